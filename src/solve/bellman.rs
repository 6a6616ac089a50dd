//! One step of robust value iteration, rounded outward.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::model::{Choice, Interval, Mdp, Node, START, UNKNOWN};

/// Which bound is meant. Nature picks the probabilities that push towards it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum End {
    Lower,
    Upper,
}

impl End {
    pub(crate) fn of(self, interval: Interval) -> f64 {
        match self {
            Self::Lower => interval.lower,
            Self::Upper => interval.upper,
        }
    }

    /// The values whose product with [`End::sign`] is at most `signed`.
    pub(crate) fn interval(self, signed: f64) -> Interval {
        match self {
            Self::Lower => Interval::new(-signed, f64::INFINITY),
            Self::Upper => Interval::new(f64::NEG_INFINITY, signed),
        }
    }

    /// Multiplying by this turns a bound at this end into an upper one.
    pub(crate) fn sign(self) -> f64 {
        match self {
            Self::Lower => -1.0,
            Self::Upper => 1.0,
        }
    }
}

/// What turns the shape of an MDP into an interval MDP.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Odds {
    /// One for each branch.
    pub(crate) chances: Vec<Interval>,
    /// One for each branch, or none at all.
    pub(crate) rewards: Vec<Interval>,
    /// Applies to every step but the reset.
    pub(crate) discount: f64,
    pub(crate) maximise: bool,
    /// By node, or none at all: the part of the unknown's value that a step from it can still reach.
    /// It follows from the model's shape, and so is not saved.
    #[serde(skip)]
    pub(crate) parts_to_go: Vec<f64>,
}

impl Odds {
    /// The highest probability, with nothing known yet.
    pub(crate) fn unknown(mdp: &Mdp) -> Self {
        Self {
            chances: vec![Interval::UNIT; mdp.branch_count()],
            rewards: Vec::new(),
            discount: 1.0,
            maximise: true,
            parts_to_go: Vec::new(),
        }
    }

    /// The bound that flatters a strategy, and the one that it is sure of.
    pub(crate) fn hopeful_and_sure(&self) -> (End, End) {
        if self.maximise {
            (End::Upper, End::Lower)
        } else {
            (End::Lower, End::Upper)
        }
    }

    pub(crate) fn better(&self, one: f64, other: f64) -> f64 {
        if (one > other) == self.maximise {
            one
        } else {
            other
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct IntervalMdp<'a> {
    pub(crate) mdp: &'a Mdp,
    pub(crate) odds: &'a Odds,
}

impl IntervalMdp<'_> {
    /// A bound on the mean of `worth` over one choice's branches, under any distribution that
    /// fits the intervals. An infinite branch makes it infinite, since branches are possible.
    #[inline]
    pub(crate) fn extreme_mean(
        self,
        branches: Range<usize>,
        end: End,
        worth: impl Fn(usize) -> f64,
    ) -> f64 {
        let first = branches.start;
        let sign = end.sign();
        match &self.odds.chances[branches] {
            [_] => worth(first),
            &[one, other] => {
                let (a, b) = (sign * worth(first), sign * worth(first + 1));
                if a == b {
                    return sign * a;
                }
                if !(a + b).is_finite() {
                    return f64::INFINITY;
                }
                let (high, low, most) = if a > b {
                    (a, b, one.upper.min(1.0 - other.lower))
                } else {
                    (b, a, other.upper.min(1.0 - one.lower))
                };
                let rounding = 8.0 * f64::EPSILON * (a.abs() + b.abs());
                sign * (low + most * (high - low) + rounding).min(high)
            }
            chances => {
                let worths = (first..first + chances.len()).map(|branch| sign * worth(branch));
                let mean = highest_mean(chances, worths);
                if mean.is_finite() {
                    sign * mean
                } else {
                    f64::INFINITY
                }
            }
        }
    }

    /// One end of the value of playing `choice` and going on with `values`.
    #[inline]
    pub(crate) fn quality(self, choice: Choice, end: End, values: &[f64]) -> f64 {
        let branches = self.mdp.branches(choice);
        if self.odds.rewards.is_empty() {
            return self.extreme_mean(branches, end, |branch| values[self.mdp.target(branch)]);
        }
        let node = self.mdp.owner(choice);
        let discount = self.discount_at(node);
        self.extreme_mean(branches, end, |branch| {
            let (now, later) = (
                end.of(self.odds.rewards[branch]),
                self.value_after(node, branch, values),
            );
            match now + discount * later {
                sum if sum.is_infinite() || (now == 0.0 && discount == 1.0) => sum,
                sum => sum + end.sign() * 2.0 * f64::EPSILON * (now.abs() + later.abs()),
            }
        })
    }

    /// What `values` make of the target of one of a node's branches.
    #[inline]
    pub(crate) fn value_after(self, node: Node, branch: usize, values: &[f64]) -> f64 {
        match self.mdp.target(branch) {
            UNKNOWN => self.odds.parts_to_go.get(node).unwrap_or(&1.0) * values[UNKNOWN],
            target => values[target],
        }
    }

    pub(crate) fn discount_at(self, node: Node) -> f64 {
        if node == START {
            1.0
        } else {
            self.odds.discount
        }
    }

    #[inline]
    pub(crate) fn best_quality(self, node: Node, end: End, values: &[f64]) -> f64 {
        let qualities = self
            .mdp
            .choices(node)
            .map(|choice| self.quality(choice, end, values));
        qualities
            .reduce(|one, other| self.odds.better(one, other))
            .unwrap_or(values[node])
    }

    /// The first choice that attains [`IntervalMdp::best_quality`].
    pub(crate) fn best_choice(self, node: Node, end: End, values: &[f64]) -> Choice {
        let best = self.best_quality(node, end, values);
        let mut choices = self.mdp.choices(node);
        let first = choices.start;
        choices
            .find(|&choice| self.quality(choice, end, values) == best)
            .unwrap_or(first)
    }
}

/// Starts from the lower ends, and gives what is left to the best branches first.
#[inline]
fn highest_mean(chances: &[Interval], worths: impl Iterator<Item = f64>) -> f64 {
    match chances.len() {
        3 => highest_mean_in(&mut [(0.0, 0.0); 3], chances, worths),
        4 => highest_mean_in(&mut [(0.0, 0.0); 4], chances, worths),
        faces @ ..=32 => highest_mean_in(&mut [(0.0, 0.0); 32][..faces], chances, worths),
        faces => highest_mean_in(&mut vec![(0.0, 0.0); faces], chances, worths),
    }
}

/// `room` has a place for each branch. A known length lets the compiler unroll the loops.
#[inline(always)]
fn highest_mean_in(
    room: &mut [(f64, f64)],
    chances: &[Interval],
    worths: impl Iterator<Item = f64>,
) -> f64 {
    let (mut mean, mut left, mut scale) = (0.0, 1.0, 0.0_f64);
    for ((place, chance), worth) in room.iter_mut().zip(chances).zip(worths) {
        mean += chance.lower * worth;
        left -= chance.lower;
        scale = scale.max(worth.abs());
        *place = (worth, chance.upper - chance.lower);
    }
    if !mean.is_finite() {
        return f64::INFINITY;
    }
    match room.len() {
        faces @ ..=4 => {
            for last in 1..faces {
                for at in (0..last).rev() {
                    if room[at + 1].0 > room[at].0 {
                        room.swap(at, at + 1);
                    }
                }
            }
        }
        _ => room.sort_unstable_by(|one, other| other.0.total_cmp(&one.0)),
    }
    let (highest, lowest) = (room[0].0, room[room.len() - 1].0);
    for &(worth, room) in &*room {
        let given = room.min(left);
        mean += given * worth;
        left -= given;
    }
    let rounding = (chances.len() + 2) as f64 * 8.0 * f64::EPSILON * scale;
    (mean + left * highest + rounding).min(highest).max(lowest)
}
