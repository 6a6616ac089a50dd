//! Both bounds over episodes, as SVG.

use plotters::prelude::*;

use crate::engine::Update;
use crate::model::Interval;

/// The style sheet finds these by value, and replaces them to suit light and dark.
const INK: RGBColor = RGBColor(1, 1, 1);
const GRID: RGBColor = RGBColor(2, 2, 2);
const BOUND: RGBColor = RGBColor(3, 3, 3);
const TARGET: RGBColor = RGBColor(4, 4, 4);

/// It holds only numbers and fixed words. `None` until there is something to draw.
pub(super) fn bounds_over_episodes(
    updates: &[Update],
    size: (u32, u32),
    relative: bool,
) -> Option<String> {
    let last = updates.last().filter(|last| last.episodes > 0)?;
    let points: Vec<_> = updates
        .iter()
        .filter(|update| update.episodes > 0)
        .collect();
    let middle = Some(0.5 * (last.lower + last.upper)).filter(|middle| middle.is_finite());
    let half = 0.5
        * last.epsilon
        * if relative {
            middle.unwrap_or(0.0).abs()
        } else {
            1.0
        };
    // Early bounds are so wide that they would squeeze the later ones into a line.
    let reach = 8.0 * (last.upper - last.lower).max(2.0 * half);
    let ends = points
        .iter()
        .flat_map(|update| [update.lower, update.upper])
        .filter(|end| end.is_finite());
    let seen = Interval::spanning(
        ends.chain(
            middle
                .into_iter()
                .flat_map(|middle| [middle - half, middle + half]),
        ),
    );
    let view = middle.map_or(seen, |middle| {
        seen.intersect(Interval::new(middle - reach, middle + reach))
    });
    let margin = Some(0.04 * view.width().max(half))
        .filter(|margin| margin.is_normal() && view.lower.is_finite())?;
    let view = Interval::new(view.lower - margin, view.upper + margin);
    let (first, end) = (
        points[0].episodes as f64,
        (last.episodes as f64).max(2.0 * points[0].episodes as f64),
    );
    let line = |pick: fn(&Update) -> f64| {
        points.iter().map(move |update| {
            (
                update.episodes as f64,
                pick(update).clamp(view.lower, view.upper),
            )
        })
    };
    let (lower, upper) = (line(|update| update.lower), line(|update| update.upper));

    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    let mut chart = ChartBuilder::on(&area)
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(56)
        .build_cartesian_2d((first..end).log_scale(), view.lower..view.upper)
        .ok()?;
    let font = ("sans-serif", 16).into_font().color(&INK);
    let episodes = |count: &f64| {
        if *count < 1e6 {
            super::count(count.round() as u64)
        } else {
            format!("{count:.0e}")
        }
    };
    let mut mesh = chart.configure_mesh();
    mesh.x_desc("episodes")
        .x_label_formatter(&episodes)
        .x_labels(6)
        .y_labels(6)
        .max_light_lines(0);
    mesh.bold_line_style(GRID)
        .axis_style(GRID)
        .label_style(font.clone())
        .axis_desc_style(font)
        .draw()
        .ok()?;
    let band: Vec<_> = lower.clone().chain(upper.clone().rev()).collect();
    chart
        .draw_series([Polygon::new(band, BOUND.mix(0.16))])
        .ok()?;
    for level in middle
        .into_iter()
        .flat_map(|middle| [middle - half, middle + half])
    {
        chart
            .draw_series(DashedLineSeries::new(
                [(first, level), (end, level)],
                6,
                5,
                TARGET.into(),
            ))
            .ok()?;
    }
    for series in [lower, upper] {
        // A line along the edge would show a bound as tighter than it was.
        let in_view = series.filter(|&(_, bound)| view.lower < bound && bound < view.upper);
        chart
            .draw_series(LineSeries::new(in_view, BOUND.stroke_width(2)))
            .ok()?;
    }
    drop((chart, area));
    Some(svg)
}
