//! Upper bounds on how often any strategy plays some choices, in expectation. A play after t steps
//! counts as the discount to the power t.

use super::{Effort, End, IntervalMdp, Tolls};
use crate::model::{Choice, Components, Node, START, UNKNOWN};

/// A bound this close to its limit is good enough. Every iterate is a bound.
const CLOSE_ENOUGH: f64 = 1e-4;
/// Below this chance of never coming back, rounding would decide the bound.
const LEAST_ESCAPE: f64 = 1e-6;
/// A higher rate rules out cheaper loops, and adds itself to the chance of a first play. It is this
/// part of the bound so far, which counts as no more than the second.
const RATE: f64 = 0.25;
const MOST_RATED: f64 = 5.0;
const ROUNDED_UP: f64 = 1.0 + 1e-8;

/// What a run may do after it steps to [`UNKNOWN`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Beyond {
    /// It plays none of the model's choices again.
    Ends,
    /// It may come back to any node, as often as it likes.
    Returns,
    /// The same, but no run is longer than this.
    ReturnsWithin(f64),
}

/// Tolls, and the rate at which they are taken off a chance.
type Charge<'a> = Option<(&'a Tolls, f64)>;

/// For strategies that play only `allowed` choices.
pub(crate) struct Visits<'a> {
    model: IntervalMdp<'a>,
    components: Vec<(&'a [Node], bool)>,
    allowed: &'a [bool],
    beyond: Beyond,
    sweeps: usize,
    /// By node: its component, and bounds on the chances of getting to it by known branches, and
    /// of coming from it to a point where the run may go anywhere.
    component: Vec<u32>,
    reach: Vec<f64>,
    astray: Vec<f64>,
    /// The branches looked at so far.
    pub(crate) work: usize,
}

impl<'a> Visits<'a> {
    pub(crate) fn new(
        model: IntervalMdp<'a>,
        components: &'a Components,
        allowed: &'a [bool],
        beyond: Beyond,
        effort: Effort,
    ) -> Self {
        let nodes = model.mdp.node_count();
        let mut visits = Self {
            model,
            components: components.iter().collect(),
            allowed,
            beyond,
            sweeps: effort.sweeps(components),
            component: vec![0; nodes],
            reach: vec![0.0; nodes],
            astray: vec![0.0; nodes],
            work: 0,
        };
        for (index, (members, _)) in components.iter().enumerate() {
            for &node in members {
                visits.component[node] = index as u32;
            }
        }
        visits.spread_reach();
        if beyond != Beyond::Ends {
            visits.astray = visits.chances_of(&[UNKNOWN], None);
        }
        visits
    }

    fn playable(&self, node: Node) -> impl Iterator<Item = Choice> + use<'a> {
        let allowed = self.allowed;
        self.model.mdp.choices(node).filter(move |&c| allowed[c])
    }

    fn onward(&self, choice: Choice, values: &[f64]) -> f64 {
        let mdp = self.model.mdp;
        let worth = |branch| values[mdp.target(branch)];
        let mean = self
            .model
            .extreme_mean(mdp.branches(choice), End::Upper, worth);
        self.model.discount_at(mdp.owner(choice)) * mean
    }

    fn onward_after(&self, charge: Charge, choice: Choice, values: &[f64]) -> f64 {
        let Some((tolls, rate)) = charge else {
            return self.onward(choice, values);
        };
        let (mdp, discount) = (
            self.model.mdp,
            self.model.discount_at(self.model.mdp.owner(choice)),
        );
        let worth = |branch| discount * values[mdp.target(branch)] - rate * tolls.0[branch];
        self.model
            .extreme_mean(mdp.branches(choice), End::Upper, worth)
    }

    /// One pass forwards. Where two choices of a node lead to the same place in the end, it counts
    /// both.
    fn spread_reach(&mut self) {
        let IntervalMdp { mdp, odds } = self.model;
        let (mut by_choice, mut by_node) =
            (vec![0.0; self.reach.len()], vec![0.0; self.reach.len()]);
        self.reach[START] = 1.0;
        for index in (0..self.components.len()).rev() {
            let (nodes, cyclic) = self.components[index];
            let entering = nodes.iter().map(|&node| self.reach[node]).sum::<f64>();
            let entering = entering.min(1.0);
            nodes.iter().for_each(|&node| self.reach[node] = entering);
            for &node in nodes.iter().filter(|_| entering > 0.0) {
                for choice in self.playable(node) {
                    for branch in mdp.branches(choice) {
                        // A loop can try for the same branch until it succeeds.
                        by_choice[mdp.target(branch)] += match cyclic {
                            true => 1.0,
                            false => odds.chances[branch].upper,
                        };
                    }
                    for target in mdp.targets(choice) {
                        let chance: f64 = std::mem::take(&mut by_choice[target]);
                        by_node[target] = chance.min(1.0).max(by_node[target]);
                    }
                }
                for target in mdp.node_branches(node).map(|branch| mdp.target(branch)) {
                    let chance = std::mem::take(&mut by_node[target]);
                    if target > START && self.component[target] as usize != index {
                        self.reach[target] += entering * chance;
                    }
                }
            }
        }
    }

    /// For each node, the chance of getting to one of the sorted `goals` or astray, less the `charge`
    /// on the way. Iterating from above keeps every iterate a bound.
    fn chances_of(&mut self, goals: &[Node], charge: Charge) -> Vec<f64> {
        let mdp = self.model.mdp;
        let mut chances = self.astray.clone();
        let mut leads_there = vec![false; chances.len()];
        for &goal in goals {
            (chances[goal], leads_there[goal]) = (1.0, true);
        }
        let first = goals.iter().map(|&goal| self.component[goal]).min();
        for index in first.unwrap_or(0) as usize..self.components.len() {
            let (nodes, cyclic) = self.components[index];
            let mut branches = nodes.iter().flat_map(|&node| mdp.node_branches(node));
            self.work += 1;
            if !branches.any(|branch| leads_there[mdp.target(branch)]) {
                continue;
            }
            for &node in nodes {
                (chances[node], leads_there[node]) = (1.0, true);
            }
            for _ in 0..if cyclic { self.sweeps } else { 1 } {
                let mut is_close = true;
                for &node in nodes
                    .iter()
                    .filter(|node| goals.binary_search(node).is_err())
                {
                    let onward = self
                        .playable(node)
                        .map(|c| self.onward_after(charge, c, &chances));
                    let best = onward.fold(0.0, f64::max).min(chances[node]);
                    is_close &= best >= chances[node] * (1.0 - CLOSE_ENOUGH);
                    chances[node] = best;
                    self.work += mdp.node_branches(node).len();
                }
                if is_close {
                    break;
                }
            }
        }
        chances
    }

    /// A bound that takes no solve. It is infinite for a choice on a cycle.
    pub(crate) fn roughly(&self, choices: &[Choice]) -> f64 {
        let mut known = 0.0;
        for &choice in choices.iter().filter(|&&choice| self.allowed[choice]) {
            match self.model.mdp.owner(choice) {
                START => return 1.0,
                node if self.components[self.component[node] as usize].1 => return f64::INFINITY,
                node => known += self.reach[node],
            }
        }
        match (self.beyond, choices) {
            (Beyond::Ends, _) => known * ROUNDED_UP,
            (Beyond::ReturnsWithin(steps), _) => (known + steps * self.astray[START]) * ROUNDED_UP,
            (Beyond::Returns, &[choice]) => geometric(
                (known + self.astray[START]).min(1.0),
                self.onward(choice, &self.astray),
            ),
            (Beyond::Returns, _) => f64::INFINITY,
        }
    }

    /// The bound that the intervals allow, for sorted `choices`. It takes a solve, and may be
    /// infinite.
    pub(crate) fn closely(&mut self, choices: &[Choice]) -> f64 {
        let choices = self.begin_solve(choices);
        let is_acyclic = || self.components.iter().all(|(_, cyclic)| !cyclic);
        match self.beyond {
            _ if choices.is_empty() => 0.0,
            Beyond::Ends if choices.len() > 1 && is_acyclic() => self.count(&choices, 0.0),
            Beyond::ReturnsWithin(steps) if is_acyclic() => self.count(&choices, steps),
            _ => self.by_returns(&choices, None),
        }
    }

    /// The same for strategies that can pay their `tolls`. It beats a bound of `so_far` that comes
    /// from loops which no good strategy keeps to.
    pub(crate) fn for_tolls(&mut self, choices: &[Choice], tolls: &Tolls, so_far: f64) -> f64 {
        let choices = self.begin_solve(choices);
        self.by_returns(&choices, Some((tolls, RATE * so_far.min(MOST_RATED))))
    }

    /// Counts the work of setting a solve up, and returns those of the `choices` that are allowed.
    fn begin_solve(&mut self, choices: &[Choice]) -> Vec<Choice> {
        self.work += self.model.mdp.node_count() / 4;
        let allowed = choices.iter().filter(|&&choice| self.allowed[choice]);
        allowed.copied().collect()
    }

    fn by_returns(&mut self, choices: &[Choice], charge: Charge) -> f64 {
        let mut owners: Vec<_> = choices.iter().map(|&c| self.model.mdp.owner(c)).collect();
        owners.dedup();
        let chances = self.chances_of(&owners, charge);
        let returns = choices
            .iter()
            .map(|&c| self.onward_after(charge, c, &chances));
        let first = chances[START] + charge.map_or(0.0, |(_, rate)| rate);
        geometric(first, returns.fold(f64::MIN, f64::max))
    }

    /// In a model without cycles, one pass backwards adds the plays up.
    fn count(&mut self, choices: &[Choice], beyond: f64) -> f64 {
        let mut plays = vec![0.0; self.reach.len()];
        plays[UNKNOWN] = beyond;
        for &node in self.components.iter().flat_map(|(nodes, _)| *nodes) {
            let own = |choice: Choice| f64::from(choices.binary_search(&choice).is_ok());
            let all = self.playable(node).map(|c| own(c) + self.onward(c, &plays));
            plays[node] = all.fold(0.0, f64::max);
        }
        self.work += self.model.mdp.branch_count();
        plays[START] * ROUNDED_UP
    }
}

/// The chance of a first play, times a geometric series of returns.
fn geometric(first: f64, again: f64) -> f64 {
    match 1.0 - again {
        _ if first == 0.0 => 0.0,
        escape if escape > LEAST_ESCAPE => first / escape * ROUNDED_UP,
        _ => f64::INFINITY,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Interval, Mdp, ZERO};
    use crate::solve::Odds;

    /// The rough and the close bound on the last choice, with one choice for each node.
    fn bounds(nodes: &[&[(Node, f64)]], beyond: Beyond) -> (f64, f64) {
        let mut mdp = Mdp::new();
        for branches in nodes {
            mdp.push_choice(branches.iter().map(|branch| branch.0));
            mdp.finish_node();
        }
        let chances = nodes.iter().copied().flatten();
        let odds = Odds {
            chances: chances.map(|branch| Interval::point(branch.1)).collect(),
            ..Odds::unknown(&mdp)
        };
        let model = IntervalMdp {
            mdp: &mdp,
            odds: &odds,
        };
        let (components, allowed) = (Components::of(&mdp), vec![true; nodes.len()]);
        let mut visits = Visits::new(model, &components, &allowed, beyond, Effort::THOROUGH);
        let last = [nodes.len() - 1];
        (visits.roughly(&last), visits.closely(&last))
    }

    fn is_just_above(bound: f64, value: f64) -> bool {
        (value..value * 1.001).contains(&bound)
    }

    #[test]
    fn a_loop_multiplies_the_visits() {
        let (rough, close) = bounds(
            &[&[(ZERO, 0.5), (4, 0.5)], &[(4, 0.75), (ZERO, 0.25)]],
            Beyond::Ends,
        );
        assert!(rough.is_infinite() && is_just_above(close, 2.0), "{close}");
    }

    #[test]
    fn the_unknown_may_lead_back() {
        let nodes: [&[_]; 2] = [
            &[(ZERO, 0.7), (4, 0.2), (UNKNOWN, 0.1)],
            &[(ZERO, 0.5), (UNKNOWN, 0.5)],
        ];
        let (rough, close) = bounds(&nodes, Beyond::Ends);
        assert!(is_just_above(rough, 0.2) && is_just_above(close, 0.2));
        let (rough, close) = bounds(&nodes, Beyond::Returns);
        assert!(
            is_just_above(close, 0.6) && rough >= close,
            "{rough} {close}"
        );
    }
}
