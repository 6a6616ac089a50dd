//! A stage under one strategy, as it was at one time. Successors found later count as unknown.

use serde::{Deserialize, Serialize};

use super::game::{Game, Seat};
use crate::engine::knowledge::{Evidence, Stage, World, guess_chances};
use crate::engine::question::Kind;
use crate::model::{
    Choice, Components, Interval, Mdp, Node, PairId, Predecessors, START, TOP, UNKNOWN, ZERO,
};
use crate::solve::{Beyond, End, Guess, IntervalMdp, Odds};

#[derive(Serialize, Deserialize)]
pub(super) struct Chain {
    mdp: Mdp,
    odds: Odds,
    components: Components,
    pub(super) guess: Guess,
    /// By node, which has one action.
    seats: Vec<Option<Seat>>,
    is_open: Vec<bool>,
    allowed: Vec<bool>,
}

impl Chain {
    /// The strategy that looks best. `None` if it is sure of nothing.
    pub(super) fn new(evidence: &Evidence) -> Option<Self> {
        let stage = evidence.stage();
        let (whole, (_, sure)) = (&stage.quotient.mdp, stage.odds.hopeful_and_sure());
        let actions = strategy(stage, evidence.world.objective.kind);
        let mut renamed: Vec<_> = (0..whole.node_count())
            .map(|node| (node <= START).then_some(node))
            .collect();
        let (mut order, mut mdp) = (vec![actions[START]?], Mdp::new());
        while let Some(&action) = order.get(mdp.choice_count()) {
            mdp.push_choice(whole.targets(action).map(|target| {
                *renamed[target].get_or_insert_with(|| match actions[target] {
                    Some(action) => {
                        order.push(action);
                        START + order.len() - 1
                    }
                    None => UNKNOWN,
                })
            }));
            mdp.finish_node();
        }
        let sinks = [ZERO, TOP, UNKNOWN].map(|sink| sure.of(stage.values.at(sink)));
        let is_finite = |branch| sinks.get(mdp.target(branch)).is_none_or(|v| v.is_finite());
        if !(0..mdp.branch_count()).all(is_finite) {
            return None;
        }
        let branches = || order.iter().flat_map(|&action| whole.branches(action));
        let guessed = order.iter().map(|&a| stage.guess.values[whole.owner(a)]);
        let seat = |&action| Seat::of(stage, action, |pair| evidence.estimates.pair_dice.get(pair));
        let of_branches = |all: &[f64]| branches().filter_map(|b| all.get(b).copied()).collect();
        Some(Self {
            odds: Odds {
                chances: branches().map(|b| stage.odds.chances[b]).collect(),
                rewards: branches()
                    .filter_map(|b| stage.odds.rewards.get(b).copied())
                    .collect(),
                parts_to_go: Vec::new(),
                ..stage.odds
            },
            guess: Guess {
                chances: of_branches(&stage.guess.chances),
                rewards: of_branches(&stage.guess.rewards),
                values: sinks.into_iter().chain(guessed).collect(),
            },
            components: Components::of(&mdp),
            seats: order.iter().map(seat).collect(),
            is_open: order.iter().map(|&action| stage.is_open(action)).collect(),
            allowed: vec![true; order.len()],
            mdp,
        })
    }

    fn model(&self) -> IntervalMdp<'_> {
        IntervalMdp {
            mdp: &self.mdp,
            odds: &self.odds,
        }
    }

    /// As [`Stage::count_steps_down`] does, unless that is done.
    pub(super) fn count_steps_down(&mut self, world: &World) {
        if self.odds.parts_to_go.is_empty() {
            let keys = self.seats.iter().map(|seat| Some(seat.as_ref()?.key));
            self.odds.parts_to_go = world.parts_to_go([None; START].into_iter().chain(keys));
        }
    }

    /// Reads the dice, and solves for the guess.
    pub(super) fn refresh(&mut self, evidence: &Evidence) {
        self.count_steps_down(evidence.world);
        let estimates = evidence.estimates;
        for (action, seat) in self.seats.iter().enumerate() {
            let Some(seat) = seat else { continue };
            let (branches, is_open) = (self.mdp.branches(action), self.is_open[action]);
            let known = branches.len() - usize::from(is_open);
            let intervals = &estimates.dice.intervals(seat.die)[..known];
            self.odds.chances[branches.clone()][..known].copy_from_slice(intervals);
            let counts = estimates.dice.tally(seat.die);
            guess_chances(counts, is_open, &mut self.guess.chances[branches.clone()]);
            if let Some(means) = estimates.mean_rewards.as_ref()
                && seat.pair != PairId::RESET
            {
                let (bounds, mean) = means.estimate(seat.pair);
                self.odds.rewards[branches.clone()].fill(bounds);
                self.guess.rewards[branches].fill(mean);
            }
        }
        let model = IntervalMdp {
            mdp: &self.mdp,
            odds: &self.odds,
        };
        self.guess.solve(model, &self.components, evidence.effort);
    }

    pub(super) fn flow(&self, evidence: &Evidence) -> Vec<f64> {
        let always = vec![1.0; self.allowed.len()];
        self.guess
            .flow_that_matters(self.model(), &self.components, &always, evidence.effort)
    }

    pub(super) fn game<'a>(&'a self, evidence: &Evidence<'a>, end: End) -> Game<'a> {
        Game {
            estimates: evidence.estimates,
            model: self.model(),
            components: &self.components,
            guess: &self.guess,
            end,
            allowed: &self.allowed,
            seats: &self.seats,
            beyond: Beyond::Ends,
            longest: evidence.world.longest_run(),
            most_reward: f64::INFINITY,
        }
    }

    /// Where iterates may start.
    pub(super) fn plausible(&self, node: Node, range: Interval) -> Interval {
        range.intersect(Interval::new(
            f64::MIN,
            match range.upper.is_finite() {
                true => f64::MAX,
                false => 4.0 * self.guess.values[node],
            },
        ))
    }
}

/// By node, the action that looks best. The proof needs runs to end, so where they would not
/// without a successor that may not exist, a node gets none.
fn strategy(stage: &Stage, kind: Kind) -> Vec<Option<Choice>> {
    let mdp = &stage.quotient.mdp;
    let best = |node| {
        let appeals = mdp.choices(node).map(|a| (a, stage.prospect(a)));
        let better = |one: (_, f64), other: (_, f64)| match stage.odds.better(one.1, other.1) {
            best if best == one.1 => one,
            _ => other,
        };
        appeals.reduce(better).map(|(action, _)| action)
    };
    let picked: Vec<_> = (0..mdp.node_count()).map(best).collect();
    if matches!(kind, Kind::Steps(_) | Kind::Discounted(_)) {
        return picked;
    }
    let mut ending = vec![None; picked.len()];
    let is_picked = |action| picked[mdp.owner(action)] == Some(action);
    Predecessors::of(mdp).attract(mdp, vec![ZERO, TOP], &mut ending, is_picked);
    ending
}
