//! The strategy that plays the best actions.

use crate::model::{Choice, Mdp};
use crate::solve::IntervalMdp;

/// Qualities that differ by less than this part differ by rounding alone.
const TIE: f64 = 1e-10;

/// Sets `weights` to play each node's best actions, all equally often.
pub(crate) fn favour_best(
    weights: &mut Vec<f64>,
    model: IntervalMdp,
    quality: impl Fn(Choice) -> f64,
) {
    let sign = model.odds.hopeful_and_sure().0.sign();
    favour_highest(weights, model.mdp, |action| sign * quality(action));
}

/// The same, where higher is better.
pub(super) fn favour_highest(weights: &mut Vec<f64>, mdp: &Mdp, quality: impl Fn(Choice) -> f64) {
    weights.clear();
    weights.resize(mdp.choice_count(), 1.0);
    let mut qualities = Vec::new();
    for actions in mdp.live_nodes().map(|node| mdp.choices(node)) {
        if actions.len() == 1 {
            continue;
        }
        qualities.clear();
        qualities.extend(actions.clone().map(&quality));
        let best = qualities.iter().copied().fold(qualities[0], f64::max);
        let ties = |quality: f64| {
            quality == best || (quality - best).abs() < TIE * best.abs().min(quality.abs())
        };
        let share = 1.0
            / qualities
                .iter()
                .filter(|&&quality| ties(quality))
                .count()
                .max(1) as f64;
        for (weight, &quality) in weights[actions].iter_mut().zip(&qualities) {
            *weight = if ties(quality) { share } else { 0.0 };
        }
    }
}
