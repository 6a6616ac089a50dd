//! Sends explorers on purpose to the pairs that need a known number of rolls.
//!
//! Hopes do not lead there. Infinite ones all tie, and an open pair that no hope rests on still
//! keeps the bounds on visits loose. Instead each roll that is needed is a gain, and each step has a
//! cost. A round is planned in parts, and each part gains what it can once those before it have had
//! their rolls. It stops where a new episode would do better.

use std::f64::consts::SQRT_2;

use super::favour::favour_highest;
use super::rehearsal::{Extent, HEAD_START, SWEEPS};
use crate::engine::certificates::{Sides, Wishes};
use crate::engine::knowledge::{Evidence, Stage};
use crate::engine::question::Sampling;
use crate::model::{Choice, Node, START};
use crate::solve::{Effort, assign};

/// A step costs this part of what the steps of the last part gained on average.
const COST: f64 = 0.5;
/// A reset is taken to cost so many steps.
const STEPS_A_RESET: f64 = 4.0;
/// A job could do without confirming all supports, so it waits until that adds only this part to its steps.
const AFFORDABLE: f64 = 0.5;
/// It then takes about this part of the rounds, so that a pair out of reach cannot stall the job.
const MOST_ROUNDS: f64 = 0.5;

pub(super) struct Errands<'a> {
    stage: &'a Stage,
    /// By action, the rolls that it lacks. They are infinite where nobody can tell.
    needs: Vec<f64>,
    /// Of one step.
    cost: f64,
}

impl<'a> Errands<'a> {
    /// On the leading stage. `None` if explorers do better to follow the hopes.
    pub(super) fn due(evidence: &Evidence<'a>, wishes: &Wishes) -> Option<Self> {
        let (world, stage) = (evidence.world, evidence.stage());
        // Without choices, an errand saves only the end of an episode that would serve both bounds.
        let is_slow_to_close =
            world.is_black() && stage.has_infinite_hope() && evidence.waits_for_a_finite_hope();
        let episodes_suffice = wishes.whole_episodes == Some(Sides::Both) && !is_slow_to_close;
        if episodes_suffice || world.spec.sampling != Sampling::Guided || evidence.estimates.frozen
        {
            return None;
        }
        let budget = AFFORDABLE * evidence.totals.steps as f64;
        let is_their_turn = (evidence.totals.episodes as f64 * SQRT_2).fract() < MOST_ROUNDS;
        let needs = match stage.has_infinite_hope() {
            true => needs_of_a_finite_bound(evidence, stage),
            false if is_their_turn => needs_of_supports(evidence, stage, budget)?,
            false => return None,
        };
        let mut errands = Self {
            stage,
            needs,
            cost: 0.0,
        };
        // The first plan only finds the cost of a step.
        errands.next_part(|_| 0.0);
        if stage.has_infinite_hope() {
            return Some(errands);
        }
        let flow = errands.next_part(|_| 0.0);
        let needed = flow
            .iter()
            .zip(&errands.needs)
            .filter(|(_, need)| **need > 0.0);
        let useful = needed.map(|(flow, _)| flow).sum::<f64>() / steps(&flow);
        (errands.needs.iter().sum::<f64>() < useful * budget).then_some(errands)
    }

    /// The flow of the strategy that gains most, once each action has had its `planned` rolls.
    fn next_part(&mut self, planned: impl Fn(Choice) -> f64) -> Vec<f64> {
        let (stage, cost) = (self.stage, self.cost);
        let (mdp, guess) = (&stage.quotient.mdp, &stage.guess);
        let effort = |sweeps: usize| Effort {
            tolerance: 0.0,
            updates: sweeps * mdp.live_nodes().len(),
        };
        // The pairs that are hardest to get to come first, and the others are rolled on the way.
        let gain = |action: Choice| match planned(action) {
            planned if planned >= self.needs[action] => 0.0,
            planned => (stage.trials[action] as f64 + planned + HEAD_START).powi(-2),
        };
        let gains: Vec<_> = (0..self.needs.len()).map(gain).collect();
        let prospect = |action: Choice, prospects: &[f64]| {
            let onward = |branch: usize| guess.chances[branch] * prospects[mdp.target(branch)];
            gains[action] - cost + mdp.branches(action).map(onward).sum::<f64>()
        };
        let (mut prospects, mut weights) = (vec![0.0; mdp.node_count()], Vec::new());
        effort(SWEEPS).iterate(&stage.components, |node| {
            let own = mdp.choices(node).map(|action| prospect(action, &prospects));
            let best = own.fold(0.0, f64::max);
            assign(&mut prospects[node], best)
        });
        favour_highest(&mut weights, mdp, |action| prospect(action, &prospects));
        for node in mdp.live_nodes().filter(|&node| prospects[node] == 0.0) {
            weights[mdp.choices(node)].fill(0.0);
        }
        let flow = guess.flow(
            stage.model(),
            &stage.components,
            &weights,
            effort(4 * SWEEPS),
        );
        let gained = flow.iter().zip(&gains).map(|(flow, gain)| flow * gain);
        self.cost = COST * gained.sum::<f64>() / steps(&flow);
        flow
    }

    /// Replaces the `weights` wherever some part of the `round` goes.
    pub(super) fn run(mut self, weights: &mut [f64], round: Extent) {
        let (stage, parts) = (self.stage, round.parts(self.stage).max(1));
        let mdp = &stage.quotient.mdp;
        let (mut played, mut arrived) = (vec![0.0; weights.len()], vec![0.0; mdp.node_count()]);
        for _ in 0..parts {
            let flow = self.next_part(|action| played[action] * round.episodes / parts as f64);
            for (action, flow) in flow.into_iter().enumerate() {
                played[action] += flow;
                for branch in mdp.branches(action) {
                    arrived[mdp.target(branch)] += flow * stage.guess.chances[branch];
                }
            }
        }
        for node in mdp.live_nodes().filter(|&node| node != START) {
            let arrived = arrived[node].max(played[mdp.choices(node)].iter().sum());
            for action in mdp.choices(node).filter(|_| arrived.is_normal()) {
                weights[action] = played[action] / arrived;
            }
        }
    }
}

fn steps(flow: &[f64]) -> f64 {
    flow.iter().sum::<f64>() + STEPS_A_RESET
}

/// Open pairs come first. Once there are none, nature may still keep to a cycle until its ways out
/// have shown.
fn needs_of_a_finite_bound(evidence: &Evidence, stage: &Stage) -> Vec<f64> {
    let mdp = &stage.quotient.mdp;
    let (mut to_confirm, mut to_leave) =
        (vec![0.0; mdp.choice_count()], vec![0.0; mdp.choice_count()]);
    for (nodes, cyclic) in stage.components.iter() {
        let is_endless = |&&node: &&Node| stage.values.upper[node].is_infinite();
        let endless = nodes.iter().filter(is_endless);
        for action in endless.flat_map(|&node| mdp.choices(node)) {
            if stage.is_open(action) {
                to_confirm[action] = evidence.rolls_to_confirm(stage, action);
            } else if cyclic && stage.dice[action].is_some() {
                to_leave[action] = f64::INFINITY;
            }
        }
    }
    match to_confirm.iter().any(|&rolls| rolls > 0.0) {
        true => to_confirm,
        false => to_leave,
    }
}

/// Of the open pairs that an optimal strategy may come to play, unless those need no rolls, or more
/// than the `budget`.
fn needs_of_supports(evidence: &Evidence, stage: &Stage, budget: f64) -> Option<Vec<f64>> {
    evidence.world.p_min()?;
    let (mdp, allowed) = (&stage.quotient.mdp, stage.candidates());
    let mut needs = vec![0.0; mdp.choice_count()];
    let (mut pending, mut is_reached) = (vec![START], vec![false; mdp.node_count()]);
    while let Some(node) = pending.pop() {
        for action in mdp.choices(node).filter(|&action| allowed[action]) {
            if stage.is_open(action) {
                needs[action] = evidence.rolls_to_confirm(stage, action);
            }
            let is_new = |&target: &Node| !std::mem::replace(&mut is_reached[target], true);
            pending.extend(mdp.targets(action).filter(is_new));
        }
    }
    let total: f64 = needs.iter().sum();
    (0.0 < total && total < budget).then_some(needs)
}
