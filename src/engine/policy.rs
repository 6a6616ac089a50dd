//! The two strategies that sample a stage. Neither can make a bound wrong.

use rand::{Rng, RngExt};

use crate::model::{Choice, Mdp, Node};
use crate::solve::IntervalMdp;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    /// Plays what the hopeful bound rests on, in order to lower that hope.
    #[default]
    Explore,
    /// Plays what looks best, in order to prove how good that is.
    Exploit,
}

/// For each action, the probability of playing it.
pub(super) struct Policy {
    pub(super) explore: Vec<f64>,
    pub(super) exploit: Vec<f64>,
}

impl Policy {
    pub(super) fn uniform(mdp: &Mdp) -> Self {
        let even = |action| 1.0 / mdp.choices(mdp.owner(action)).len() as f64;
        let explore: Vec<_> = (0..mdp.choice_count()).map(even).collect();
        Self {
            exploit: explore.clone(),
            explore,
        }
    }

    pub(super) fn steer(
        &mut self,
        model: IntervalMdp,
        hope: impl Fn(Choice) -> f64,
        estimate: impl Fn(Choice) -> f64,
    ) {
        favour_best(&mut self.explore, model, hope);
        favour_best(&mut self.exploit, model, estimate);
    }

    #[inline]
    pub(super) fn pick(&self, mdp: &Mdp, node: Node, role: Role, rng: &mut impl Rng) -> Choice {
        let mut actions = mdp.choices(node);
        let last = actions.end - 1;
        if actions.len() == 1 {
            return last;
        }
        let weights = if role == Role::Explore {
            &self.explore
        } else {
            &self.exploit
        };
        let mut left: f64 = rng.random();
        let drawn = actions.find(|&action| {
            left -= weights[action];
            left < 0.0
        });
        drawn.unwrap_or(last)
    }
}

fn favour_best(weights: &mut [f64], model: IntervalMdp, quality: impl Fn(Choice) -> f64) {
    let mut qualities = Vec::new();
    for actions in model.mdp.live_nodes().map(|node| model.mdp.choices(node)) {
        if actions.len() == 1 {
            continue;
        }
        qualities.clear();
        qualities.extend(actions.clone().map(&quality));
        let best = qualities
            .iter()
            .fold(qualities[0], |best, &other| model.odds.better(best, other));
        let ties = |quality: f64| {
            quality == best || (quality - best).abs() < 1e-10 * best.abs().min(quality.abs())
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
