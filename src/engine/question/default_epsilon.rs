//! The width at which a job stops if none was asked for. No bound rests on it.

use super::spec::{JobSpec, LEAST_EPSILON, USUAL_EPSILON};
use crate::property::{Measure, Property};

/// A job gives up at this part of the way from its threshold to 0 or to a limit of the value.
const PART_OF_DISTANCE: f64 = 0.1;
/// About what a fair coin takes to reach the usual epsilon. A large reward could take for ever.
const EPISODES_AT_FULL_PRECISION: u64 = 100_000;

impl JobSpec {
    /// With epsilon as the command line has it by default: 0.01, or what suits each property's
    /// threshold. Call it once the properties, the ranges and `relative` are set.
    pub fn with_default_epsilon(self) -> Self {
        let properties = self.parsed_properties().unwrap_or_default();
        let own = properties.first().and_then(|property| {
            let unit = match self.relative {
                true => property.threshold?.value.abs(),
                false => 1.0,
            };
            Some(self.width_for_threshold(property)? / unit)
        });
        Self {
            epsilon: own.map_or(USUAL_EPSILON, |own| own.clamp(LEAST_EPSILON, USUAL_EPSILON)),
            thresholds_set_epsilon: properties.iter().any(|one| one.threshold.is_some()),
            ..self
        }
    }

    /// The epsilon that ends the job after so many episodes. `property` is its only one.
    pub(crate) fn epsilon_after(&self, property: &Property, episodes: u64) -> f64 {
        let may_widen =
            self.thresholds_set_epsilon && !self.relative && episodes >= EPISODES_AT_FULL_PRECISION;
        let wider = may_widen.then(|| self.width_for_threshold(property));
        self.epsilon.max(wider.flatten().unwrap_or(0.0))
    }

    /// `None` without a threshold, or if nothing gives it a scale.
    fn width_for_threshold(&self, property: &Property) -> Option<f64> {
        let threshold = property.threshold?.value;
        let (mut least, mut most) = property.range();
        let mut sizes = Vec::new();
        if threshold != 0.0 {
            sizes.push(threshold.abs().max(1.0));
        }
        if matches!(property.measure, Measure::Reward { .. }) {
            let one_step = self.reward_range.map(|(least, most)| most - least);
            let returns = self.return_limits();
            let span = returns.map(|limits| limits.width());
            sizes.extend(span.or(one_step.filter(|_| threshold == 0.0)));
            if let Some(limits) = returns.filter(|_| property.policies.len() < 2) {
                (least, most) = (limits.lower, limits.upper);
            }
        } else if most.is_finite() {
            sizes.push(1.0);
        }
        let distances = [threshold.abs(), threshold - least, most - threshold];
        let by_distance = distances.map(|distance| PART_OF_DISTANCE * distance);
        let by_size = sizes.into_iter().map(|size| USUAL_EPSILON * size);
        let widths = by_size.chain(by_distance).filter(|width| width.is_normal());
        let width = widths.filter(|&width| width > 0.0).reduce(f64::min)?;
        // 1 - 0.999 has a tail of digits that nobody wants to read.
        format!("{width:.2e}").parse().ok()
    }
}
