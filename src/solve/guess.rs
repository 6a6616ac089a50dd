//! The model as the counts suggest it. It guides sampling and tunes bets, and proves nothing.

use serde::{Deserialize, Serialize};

use super::sweep::assign;
use super::{Effort, IntervalMdp, Values};
use crate::model::{Choice, Components, Node, START, TOP};

/// A step that has earned nothing is guessed to earn this part of the most that its mean may be.
const IDLING: f64 = 1e-3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Guess {
    /// One for each branch.
    pub(crate) chances: Vec<f64>,
    /// One for each branch if rewards are random. Otherwise none, and the model has them.
    pub(crate) rewards: Vec<f64>,
    pub(crate) values: Vec<f64>,
}

impl Guess {
    /// All branches of a choice equally likely.
    pub(crate) fn new(model: IntervalMdp, bounds: &Values) -> Self {
        let mdp = model.mdp;
        let even = |choice| {
            mdp.branches(choice)
                .map(move |_| 1.0 / mdp.branches(choice).len() as f64)
        };
        Self {
            chances: (0..mdp.choice_count()).flat_map(even).collect(),
            rewards: Vec::new(),
            values: bounds.lower.clone(),
        }
    }

    fn reward(&self, model: IntervalMdp, branch: usize) -> f64 {
        match self.rewards.get(branch) {
            Some(&mean) => mean,
            None => model.odds.rewards.get(branch).map_or(0.0, |r| r.lower),
        }
    }

    /// The reward of one of a choice's branches, and what follows it.
    pub(crate) fn worth(&self, model: IntervalMdp, choice: Choice, branch: usize) -> f64 {
        let node = model.mdp.owner(choice);
        self.reward(model, branch)
            + model.discount_at(node) * model.value_after(node, branch, &self.values)
    }

    pub(crate) fn quality(&self, model: IntervalMdp, choice: Choice) -> f64 {
        self.quality_with(model, choice, &self.values)
    }

    /// The value of playing `choice` and going on with `values`.
    pub(crate) fn quality_with(&self, model: IntervalMdp, choice: Choice, values: &[f64]) -> f64 {
        let node = model.mdp.owner(choice);
        let discount = model.discount_at(node);
        let worth = |branch: usize| {
            let later = discount * model.value_after(node, branch, values);
            self.chances[branch] * (self.reward(model, branch) + later)
        };
        model.mdp.branches(choice).map(worth).sum()
    }

    /// Where rewards are random, a loop that has cost nothing so far is not collapsed, and would
    /// pass for the cheapest way to the goal. So it costs a little, and values come down from above.
    pub(crate) fn rule_out_idling(&mut self, model: IntervalMdp, bounds: &Values) {
        let is_least_total = !model.odds.maximise && bounds.upper[TOP].is_infinite();
        let highest = model.odds.rewards.iter().map(|reward| reward.upper);
        let is_idle = |(mean, highest): &(&mut f64, f64)| **mean == 0.0 && *highest > 0.0;
        let mut dearest: f64 = 0.0;
        let means = self.rewards.iter_mut().zip(highest);
        for (mean, highest) in means.filter(|_| is_least_total).filter(is_idle) {
            (*mean, dearest) = (IDLING * highest, dearest.max(highest));
        }
        for node in model.mdp.live_nodes().filter(|_| dearest > 0.0) {
            let raised = 2.0 * self.values[node].max(bounds.lower[node]) + dearest;
            self.values[node] = raised.min(bounds.upper[node]);
        }
    }

    pub(crate) fn solve(&mut self, model: IntervalMdp, components: &Components, effort: Effort) {
        self.solve_by(model, components, effort, |guess, choice| {
            guess.quality(model, choice)
        });
    }

    pub(crate) fn solve_by(
        &mut self,
        model: IntervalMdp,
        components: &Components,
        effort: Effort,
        quality: impl Fn(&Self, Choice) -> f64,
    ) {
        effort.iterate(components, |node| {
            let qualities = model.mdp.choices(node).map(|choice| quality(self, choice));
            let best = qualities.reduce(|one, other| model.odds.better(one, other));
            best.map_or(0.0, |best| assign(&mut self.values[node], best))
        });
    }

    /// How often an episode plays each choice, if it picks them with these `weights`.
    pub(crate) fn flow(
        &self,
        model: IntervalMdp,
        components: &Components,
        weights: &[f64],
        effort: Effort,
    ) -> Vec<f64> {
        self.weighted_flow(model, components, weights, effort, |_| 1.0)
    }

    /// The same, but it also follows runs that are rare, if most of the value comes from them.
    pub(crate) fn flow_that_matters(
        &self,
        model: IntervalMdp,
        components: &Components,
        weights: &[f64],
        effort: Effort,
    ) -> Vec<f64> {
        let whole = self.values[START].abs();
        let importance = |node: Node| match self.values[node].abs() / whole {
            part if part.is_finite() => part.max(1.0),
            _ => 1.0,
        };
        self.weighted_flow(model, components, weights, effort, importance)
    }

    /// Follows runs round a cycle until those left have little `importance`.
    fn weighted_flow(
        &self,
        model: IntervalMdp,
        components: &Components,
        weights: &[f64],
        effort: Effort,
        importance: impl Fn(Node) -> f64,
    ) -> Vec<f64> {
        let mdp = model.mdp;
        let mut flow = vec![0.0; mdp.choice_count()];
        let mut arriving = vec![0.0; mdp.node_count()];
        arriving[START] = 1.0;
        let effort = Effort {
            tolerance: 1e-5,
            updates: effort.updates / 4,
        };
        let sweeps = effort.sweeps(components);
        for (nodes, cyclic) in components.iter().rev() {
            for _ in 0..if cyclic { sweeps } else { 1 } {
                let mut moved = 0.0;
                for &node in nodes.iter().rev() {
                    let mass = std::mem::take(&mut arriving[node]);
                    moved += mass * importance(node);
                    for choice in mdp.choices(node).filter(|_| mass > 0.0) {
                        let played = mass * weights[choice];
                        flow[choice] += played;
                        for branch in mdp.branches(choice) {
                            let onward = model.discount_at(node) * self.chances[branch];
                            arriving[mdp.target(branch)] += played * onward;
                        }
                    }
                }
                if moved <= effort.tolerance {
                    break;
                }
            }
        }
        flow
    }
}
