//! The two strategies that sample a stage. Neither can make a bound wrong.

use serde::{Deserialize, Serialize};

use super::favour::favour_best;
use super::lot::Lot;
use super::rehearsal::{Extent, rehearse};
use crate::engine::knowledge::Stage;
use crate::model::{Choice, Mdp, Node};

/// An action is played e times less often than the best, if its hope is lower by this part of what
/// the best hope exceeds the guess by.
const SOFTNESS: f64 = 0.02;
/// A node's weights that add up to more than this are meant to add up to 1.
const NEARLY_ALL: f64 = 0.99;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    /// Plays what the hopeful bound rests on, in order to lower that hope.
    #[default]
    Explore,
    /// Plays what looks best, in order to prove how good that is.
    Exploit,
}

/// For each action, the probability of playing it. An explorer stops with the chance that is left.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Steering {
    pub(crate) explore: Vec<f64>,
    pub(crate) exploit: Vec<f64>,
    /// An episode stops at a node with less doubt than this.
    pub(crate) negligible: f64,
}

impl Steering {
    /// Picks at random.
    pub(crate) fn level(&mut self, mdp: &Mdp) {
        self.explore.clear();
        self.explore
            .extend((0..mdp.choice_count()).map(|action| mdp.even_weight(action)));
        self.exploit.clone_from(&self.explore);
    }

    /// `hopes` take the place of those that the intervals give.
    pub(crate) fn steer(&mut self, stage: &Stage, hopes: Option<&[f64]>) {
        let model = stage.model();
        favour_best(&mut self.explore, model, |action| {
            hope(stage, hopes, action)
        });
        if let Some(hopes) = hopes {
            self.soften(stage, hopes);
        }
        favour_best(&mut self.exploit, model, |action| stage.prospect(action));
    }

    /// Shares a `round` of episodes between several exploring strategies.
    pub(crate) fn share_round(&mut self, stage: &Stage, hopes: Option<&[f64]>, round: Extent) {
        if !stage.has_infinite_hope() {
            rehearse(
                &mut self.explore,
                stage,
                |action| hope(stage, hopes, action),
                round,
            );
        }
    }

    #[inline]
    pub(crate) fn is_pointless(&self, stage: &Stage, node: Node) -> bool {
        stage.doubt_at(node) < self.negligible
    }

    /// Also plays the actions whose hopes come close to the best. Bets need a steady supply of
    /// rolls, which nearly tied actions would not get by taking turns from round to round.
    fn soften(&mut self, stage: &Stage, hopes: &[f64]) {
        let (mdp, sign) = (&stage.quotient.mdp, stage.odds.hopeful_and_sure().0.sign());
        for node in mdp.live_nodes().filter(|&node| mdp.choices(node).len() > 1) {
            let (hopes, weights) = (
                &hopes[mdp.choices(node)],
                &mut self.explore[mdp.choices(node)],
            );
            let best = hopes
                .iter()
                .map(|hope| sign * hope)
                .fold(f64::MIN, f64::max);
            let scale = SOFTNESS * (best - sign * stage.guess.values[node]).abs();
            if scale.is_normal() {
                let weight = |hope: &f64| ((sign * hope - best) / scale).exp();
                let total: f64 = hopes.iter().map(weight).sum();
                for (slot, hope) in weights.iter_mut().zip(hopes) {
                    *slot = weight(hope) / total;
                }
            }
        }
    }

    /// `None` ends the episode.
    #[inline]
    pub(crate) fn pick(&self, mdp: &Mdp, node: Node, role: Role, lot: &mut Lot) -> Option<Choice> {
        let actions = mdp.choices(node);
        let weights = match role {
            Role::Explore => &self.explore[actions.clone()],
            Role::Exploit => &self.exploit[actions.clone()],
        };
        if let &[only] = weights
            && only >= NEARLY_ALL
        {
            return Some(actions.start);
        }
        let may_stop = weights.iter().sum::<f64>() < NEARLY_ALL;
        let index = lot.pick(&weights[..weights.len() - usize::from(!may_stop)]);
        (index < weights.len()).then_some(actions.start + index)
    }
}

fn hope(stage: &Stage, hopes: Option<&[f64]>, action: Choice) -> f64 {
    let (hopeful, _) = stage.odds.hopeful_and_sure();
    match hopes {
        Some(hopes) => hopes[action],
        None => (stage.model()).quality(action, hopeful, stage.values.end(hopeful)),
    }
}
