//! Figures for people to read. Bounds are rounded outward, so they stay true.

use crate::engine::{Access, Status, Update};

/// With commas between thousands.
pub(crate) fn count(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// In full, with an exponent if it is tiny.
pub(crate) fn number(value: f64) -> String {
    match value != 0.0 && value.abs() < 1e-5 {
        true => format!("{value:e}"),
        false => (value + 0.0).to_string(),
    }
}

/// Each end to about three digits of the width.
pub(crate) fn bounds(lower: f64, upper: f64) -> (String, String) {
    let decimals = if (upper - lower).is_normal() {
        2.0 - (upper - lower).log10().floor()
    } else {
        let least = lower.abs().min(upper.abs());
        match least.is_normal() && least < 1e-3 {
            true => 5.0 - least.log10().floor(),
            false => 6.0,
        }
    };
    let shown = |value: f64, outward: f64| {
        let decimals = decimals.clamp(0.0, 300.0) as usize;
        let nearest: f64 = format!("{value:.decimals$}").parse().unwrap_or(value);
        let moved = if (nearest - value) * outward < 0.0 {
            nearest + outward * 10_f64.powi(-(decimals as i32))
        } else {
            nearest
        };
        let rounded: f64 = format!("{moved:.decimals$}").parse().unwrap_or(value);
        let is_outward = (rounded - value) * outward >= 0.0;
        number(if is_outward { rounded } else { value })
    };
    (shown(lower, -1.0), shown(upper, 1.0))
}

/// The result of a job that did not fail.
pub(crate) fn sentence(property: &str, update: &Update) -> String {
    let (lower, upper) = bounds(update.lower, update.upper);
    let range = if update.lower == update.upper {
        format!("exactly {}", number(update.lower))
    } else {
        format!("between {lower} and {upper}")
    };
    let claim = match update.verdict {
        Some(true) => format!("holds: the value is {range}"),
        Some(false) => format!("does not hold: the value is {range}"),
        None if !property.contains('?') => format!("is undecided: the value is {range}"),
        None => format!("is {range}"),
    };
    let confidence = match update.delta {
        _ if update.unsound => "with NO GUARANTEE".to_owned(),
        delta if delta < 1e-6 => format!("with confidence 1 - {delta:e}"),
        delta => format!(
            "with {}% confidence",
            ((1.0 - delta) * 1e8 + 1e-6).floor() / 1e6
        ),
    };
    let cost = match (update.episodes, update.steps) {
        (0, 0) if update.status == Status::Converged => "no samples were needed".to_owned(),
        (0, 0) if update.unused_episodes > 0 => match update.unused_steps {
            0 => "stopped before any episode came back".to_owned(),
            steps => format!(
                "stopped in its first round, after at least {} steps",
                count(steps)
            ),
        },
        (0, steps) => format!("{} steps", count(steps)),
        (_, steps) if update.access == Some(Access::Restore) => {
            format!("{} steps from restored states", count(steps))
        }
        (episodes, steps) => format!("{} episodes, {} steps", count(episodes), count(steps)),
    };
    let shown: String = property
        .trim()
        .chars()
        .take(200)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect();
    let unnamed = update
        .reward
        .as_ref()
        .filter(|name| !shown.contains(&format!("{{\"{name}\"}}")));
    let reward = unnamed.map_or(String::new(), |name| format!(" (reward {name:?})"));
    format!("{shown}{reward} {claim}, {confidence} ({cost}).")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn bounds_are_short() {
        let text = |lower, upper| <[String; 2]>::from(bounds(lower, upper)).join(" ");
        assert_eq!(text(0.251_234_9, 0.261_201_1), "0.25123 0.26121");
        assert_eq!(text(0.0, 1.0), "0 1");
        assert_eq!(text(47.123_456_78, f64::INFINITY), "47.123456 inf");
        assert_eq!(text(1.234_56e-9, 3.3e-9), "1.23e-9 3.3e-9");
        assert_eq!(text(7.912_34e-31, 9.456_78e-31), "7.91e-31 9.46e-31");
        assert_eq!(text(0.0, 4.321_9e-20), "0 4.33e-20");
        assert_eq!(text(2.5e-18, 2.5e-18), "2.5e-18 2.5e-18");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn rounding_never_narrows(lower in -3.0..3.0_f64, exponent in -18.0..4.0_f64, scale in -30..=0) {
            let (lower, upper) = (lower * 10_f64.powi(scale), (lower + 10_f64.powf(exponent)) * 10_f64.powi(scale));
            let shown = bounds(lower, upper);
            prop_assert!(shown.0.parse::<f64>().unwrap() <= lower && upper <= shown.1.parse().unwrap());
        }
    }
}
