//! The residual certificate: an upper bound in which the errors of different coins cancel.

use super::evidence::{Evidence, Outlook};
use super::record::Outcomes;
use super::stage::Stage;
use super::visits::most_visits;
use crate::model::{Choice, Interval, START};
use crate::solve::End;
use crate::stats::{Delta, DieId};

/// The part of the episodes so far within which a die should make up the weight that it lacks.
const CATCH_UP: f64 = 0.5;
/// The most that one roll may move the martingale's logarithm.
const LARGEST_BET: f64 = 0.4;
/// The bound takes the noisiest of the tied actions, while the noise forecast is their mean.
const CAUTION: f64 = 0.6;

/// One die, and the actions that share it.
struct Group {
    die: DieId,
    actions: Vec<Choice>,
    /// At least the rolls that an optimal strategy expects of it, and the rolls behind that bound.
    visits: f64,
    visits_due: u64,
    /// The weight of each roll in this round, and of all rolls so far.
    weight: f64,
    total_weight: f64,
    counted: Vec<u64>,
    trials: u64,
}

/// Weighted sums over one action's rolls.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// Of the guess at the face shown.
    shown: f64,
    /// Of a bound on the guess's variance, with squared weights.
    variance: f64,
    /// The largest weight times the guess's range.
    reach: f64,
}

pub(super) struct Residual {
    threshold: f64,
    groups: Vec<Group>,
    sums: Vec<Sums>,
    /// By branch, the weighted sum of the guess at its target.
    guessed: Vec<f64>,
    /// The guess for this round.
    guess: Vec<f64>,
    /// The weight that each die should gain an episode, and should have by now.
    pace: f64,
    clock: f64,
    episodes: u64,
    visits_checked_at: u64,
    /// Values that no action improves on, and each action's claim against them.
    ceiling: Vec<f64>,
    hopes: Vec<f64>,
    leads: bool,
}

impl Residual {
    /// The stage's dice must not have been rolled yet.
    pub(super) fn new(share: Delta, stage: &Stage) -> Self {
        let mdp = &stage.quotient.mdp;
        let mut rolled: Vec<_> = (0..mdp.choice_count())
            .filter_map(|a| Some((stage.dice[a]?, a)))
            .collect();
        rolled.sort_by_key(|(die, _)| die.index());
        let group = |actions: &[(DieId, Choice)]| Group {
            die: actions[0].0,
            actions: actions.iter().map(|(_, action)| *action).collect(),
            visits: f64::INFINITY,
            visits_due: 1,
            weight: 0.0,
            total_weight: 0.0,
            counted: vec![0; mdp.branches(actions[0].1).len()],
            trials: 0,
        };
        Self {
            threshold: -share.get().ln(),
            groups: rolled
                .chunk_by(|one, other| one.0 == other.0)
                .map(group)
                .collect(),
            sums: vec![Sums::default(); mdp.choice_count()],
            guessed: vec![0.0; mdp.branch_count()],
            guess: stage.values.upper.clone(),
            pace: 0.0,
            clock: 0.0,
            episodes: 0,
            visits_checked_at: 0,
            ceiling: stage.values.upper.clone(),
            hopes: vec![1.0; mdp.choice_count()],
            leads: false,
        }
    }

    fn add_rolls(&mut self, evidence: &Evidence) {
        let stage = evidence.stages.leading();
        let (model, mdp) = (stage.model(), &stage.quotient.mdp);
        for group in &mut self.groups {
            let counts = &evidence.dice.tally(group.die).now;
            let rolls = (counts.trials - group.trials) as f64;
            for &action in group
                .actions
                .iter()
                .filter(|_| rolls > 0.0 && group.weight > 0.0)
            {
                let guess = |branch: usize| self.guess[mdp.target(branch)];
                let range = Interval::spanning(mdp.branches(action).map(guess));
                let mean: f64 = mdp
                    .branches(action)
                    .map(|b| stage.guess.chances[b] * guess(b))
                    .sum();
                let variance = model.extreme_mean(mdp.branches(action), End::Upper, |b| {
                    (guess(b) - mean).powi(2)
                });
                // Rolls that were cut off keep the highest guess.
                let mut shown = rolls * range.upper;
                for (face, branch) in mdp.branches(action).enumerate() {
                    shown -= (counts.faces[face] - group.counted[face]) as f64
                        * (range.upper - guess(branch));
                    self.guessed[branch] += group.weight * rolls * guess(branch);
                }
                let sums = &mut self.sums[action];
                sums.shown += group.weight * shown;
                sums.variance += group.weight.powi(2) * rolls * variance;
                sums.reach = sums.reach.max(group.weight * range.width());
            }
            group.total_weight += group.weight * rolls;
            group.counted.copy_from_slice(&counts.faces);
            group.trials = counts.trials;
        }
    }

    /// Finds values that no candidate action improves on, and says whether that was verified.
    fn solve(&mut self, evidence: &Evidence, candidates: &[bool]) -> bool {
        let stage = evidence.stages.leading();
        let (model, mdp) = (stage.model(), &stage.quotient.mdp);
        let mut offsets = vec![0.0; mdp.choice_count()];
        for group in self.groups.iter().filter(|group| group.total_weight > 0.0) {
            for &action in &group.actions {
                let Sums {
                    shown,
                    variance,
                    reach,
                } = self.sums[action];
                let penalty = group.visits * variance * bennett(group.visits * reach);
                // The last term covers the rounding of the sums.
                offsets[action] = (shown + penalty + 1e-11 * group.total_weight) / self.clock;
            }
        }
        let (guessed, per_clock) = (&self.guessed, self.clock.recip());
        let claim = |action: Choice, ceiling: &[f64]| {
            let rest = |branch: usize| ceiling[mdp.target(branch)] - guessed[branch] * per_clock;
            offsets[action] + model.extreme_mean(mdp.branches(action), End::Upper, rest)
        };
        let highest = |node, ceiling: &[f64]| {
            let actions = mdp.choices(node).filter(|&action| candidates[action]);
            actions
                .map(|action| claim(action, ceiling))
                .fold(f64::MIN, f64::max)
        };
        let (ceiling, effort) = (&mut self.ceiling, evidence.effort);
        ceiling
            .iter_mut()
            .for_each(|value| *value = value.clamp(0.0, 1.0));
        let slack = if stage.components.has_cycles() {
            4.0 * effort.tolerance
        } else {
            0.0
        };
        effort.iterate(&stage.components, |node| {
            let value = highest(node, ceiling) + slack;
            (std::mem::replace(&mut ceiling[node], value) - value).abs()
        });
        for (action, hope) in self.hopes.iter_mut().enumerate() {
            *hope = if candidates[action] {
                claim(action, ceiling)
            } else {
                f64::MIN
            };
        }
        (0..mdp.choice_count()).all(|action| self.hopes[action] <= ceiling[mdp.owner(action)])
    }

    /// Each bound is a solve of its own, so a die gets a new one only when its rolls have grown.
    fn bound_visits(&mut self, evidence: &Evidence) {
        if self.episodes < self.visits_checked_at + self.visits_checked_at / 4 {
            return;
        }
        self.visits_checked_at = self.episodes;
        let stage = evidence.stages.leading();
        let candidates = stage.candidates();
        for group in self
            .groups
            .iter_mut()
            .filter(|group| group.trials >= group.visits_due)
        {
            let found = most_visits(
                stage.model(),
                &stage.components,
                &candidates,
                &group.actions,
                evidence.effort.divided(8),
            );
            group.visits = group.visits.min(found);
            group.visits_due = if found.is_finite() {
                2 * group.trials + 8
            } else {
                group.trials + 1
            };
        }
    }

    pub(super) fn conclude(&mut self, evidence: &Evidence, outcomes: &Outcomes) -> Interval {
        self.add_rolls(evidence);
        self.episodes += outcomes.all.episodes;
        self.clock += self.pace * outcomes.all.episodes as f64;
        self.bound_visits(evidence);
        let stage = evidence.stages.leading();
        if self.clock == 0.0 {
            return Interval::UNIT;
        }
        let verified = self.solve(evidence, &stage.candidates());
        let luck = self.threshold / self.clock;
        self.leads = self.ceiling[START] < stage.bounds().upper;
        Interval::new(
            0.0,
            if verified {
                self.ceiling[START] + luck + 1e-12
            } else {
                1.0
            },
        )
    }

    pub(super) fn prepare(&mut self, evidence: &Evidence, outlook: &Outlook) {
        let stage = evidence.stages.leading();
        let mdp = &stage.quotient.mdp;
        // A guess near the ceiling leaves little to the intervals, and one near the counts is steady.
        for node in mdp.live_nodes() {
            self.guess[node] =
                0.5 * (stage.guess.values[node] + self.ceiling[node].clamp(0.0, 1.0));
        }
        let guess = |branch: usize| self.guess[mdp.target(branch)];
        let flow = |group: &Group| group.actions.iter().map(|&a| outlook.flow[a]).sum::<f64>();
        let past = self.episodes as f64;
        let usual = |group: &Group| (group.trials as f64 + 0.5) / (past + 1.0);
        let rate = |group: &Group| 0.5 * (flow(group) + usual(group));
        let mut noise = 0.0;
        for group in self.groups.iter().filter(|group| group.visits.is_finite()) {
            for &action in &group.actions {
                let moment = |power| {
                    mdp.branches(action)
                        .map(|b| stage.guess.chances[b] * guess(b).powi(power))
                        .sum::<f64>()
                };
                noise += outlook.flow[action] * group.visits * (moment(2) - moment(1).powi(2))
                    / usual(group);
            }
        }
        // The penalty grows with the pace and the luck term falls with it; this evens them out.
        let width_above = outlook.width - outlook.width_below;
        self.pace = CAUTION * width_above / noise.max(width_above);
        if self.groups.iter().all(|group| group.visits.is_infinite()) {
            self.pace = 0.0;
        }
        let horizon = (CATCH_UP * past).max(8.0);
        for group in &mut self.groups {
            let lacking = self.clock + self.pace * horizon - group.total_weight;
            let ranges = group
                .actions
                .iter()
                .map(|&a| Interval::spanning(mdp.branches(a).map(guess)).width());
            let most = LARGEST_BET / (group.visits * ranges.fold(1e-3, f64::max));
            group.weight = (lacking / (rate(group) * horizon + 1.0)).min(most).max(0.0);
        }
    }

    pub(super) fn hopes(&self) -> Option<&[f64]> {
        self.leads.then_some(&self.hopes)
    }
}

/// (e^x - 1 - x) / x^2, rounded up.
fn bennett(x: f64) -> f64 {
    if x < 1e-3 {
        0.5 + x
    } else {
        (x.exp_m1() - x) / (x * x) * (1.0 + 1e-9)
    }
}
