//! What it takes to play an episode or an order again, and to tell whether it came out the same.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::daemon::seeding::{Outline, mix, mix_rewards};
use crate::model::StateInfo;
use crate::wire::proto::{Order, Play, Tally};

#[derive(Clone)]
pub(super) struct Recording {
    pub(super) seed: u64,
    /// The worker's connection, and the slot if the daemon chose one.
    pub(super) instance: (u64, u32),
    pub(super) course: Course,
}

#[derive(Clone)]
pub(super) enum Course {
    /// The `Play` has one policy and no seeds.
    Played(Arc<Play>, Outline),
    /// An episode's first steps. There is an outcome for the reset too.
    Stepped {
        rewards: Vec<u32>,
        actions: Vec<u32>,
        outcomes: Vec<u64>,
    },
    /// With each roll's outcome, in ascending order.
    Rolled(Order, Vec<u64>),
}

#[inline]
pub(super) fn outcome(
    state: &StateInfo,
    rewards: impl Iterator<Item = f64>,
    truncated: bool,
) -> u64 {
    let hash = mix(FxBuildHasher.hash_one(&state.bytes), truncated.into());
    mix_rewards(hash, rewards)
}

/// Those with the `wanted` indices in one row of a table that is `width` wide.
#[inline]
pub(super) fn rewards_in<'a>(
    table: &'a [f64],
    (row, width): (usize, usize),
    wanted: &'a [u32],
) -> impl Iterator<Item = f64> + 'a {
    wanted
        .iter()
        .map(move |&index| table[row * width + index as usize])
}

/// Each outcome of a tally, and how often it came up.
pub(super) fn landings<'a>(
    tally: &'a Tally,
    states: &'a [StateInfo],
) -> impl Iterator<Item = (u64, u32)> + 'a {
    let width = tally.rewards.len() / tally.reached.len().max(1);
    let rows = tally.reached.iter().zip(&tally.counts).enumerate();
    rows.filter(|&(_, (_, &count))| count > 0)
        .map(move |(row, (&number, &count))| {
            let rewards = tally.rewards[row * width..][..width].iter().copied();
            (outcome(&states[number as usize], rewards, false), count)
        })
}

/// A tally that has too many rolls gives one too many.
pub(super) fn rolls(order: &Order, tally: &Tally, states: &[StateInfo]) -> Vec<u64> {
    let each = |(outcome, count)| std::iter::repeat_n(outcome, count as usize);
    let all = landings(tally, states).flat_map(each);
    let mut outcomes: Vec<u64> = all.take(order.count as usize + 1).collect();
    outcomes.sort_unstable();
    outcomes
}

pub(super) fn pair_hash(order: &Order) -> u64 {
    FxBuildHasher.hash_one((&order.state, order.action))
}

impl Recording {
    /// As in updates, a roll counts as an episode of one step.
    pub(super) fn episodes(&self) -> u64 {
        match &self.course {
            Course::Rolled(order, _) => order.count.into(),
            _ => 1,
        }
    }

    pub(super) fn steps(&self) -> u64 {
        match &self.course {
            Course::Played(_, outline) => outline.steps,
            Course::Stepped { actions, .. } => actions.len() as u64,
            Course::Rolled(order, _) => order.count.into(),
        }
    }

    pub(super) fn round_trips(&self) -> u64 {
        match &self.course {
            Course::Stepped { outcomes, .. } => outcomes.len() as u64,
            _ => 1,
        }
    }

    /// Keeps only so many of a stepped episode's steps.
    pub(super) fn shorten(&mut self, steps: usize) {
        if let Course::Stepped {
            actions, outcomes, ..
        } = &mut self.course
        {
            actions.truncate(steps);
            outcomes.truncate(steps + 1);
        }
    }

    pub(super) fn fits_a_batch_with(&self, other: &Self) -> bool {
        match (&self.course, &other.course) {
            (Course::Played(own, _), Course::Played(others, _)) => own == others,
            (own, others) => std::mem::discriminant(own) == std::mem::discriminant(others),
        }
    }

    /// The same actions from another seed, of so many bits. An order shrinks to one roll.
    pub(super) fn reseeded(&self, seed: u64, seed_bits: u32) -> Self {
        let mut course = self.course.clone();
        if let Course::Rolled(order, outcomes) = &mut course {
            (order.seed, order.seed_bits, order.count) = (seed, seed_bits, 1);
            outcomes.truncate(1);
        }
        Self {
            seed,
            course,
            ..*self
        }
    }

    /// What chance decided in it, each as a situation and its outcome.
    fn events(&self) -> Vec<(u64, u64)> {
        match &self.course {
            Course::Played(play, outline) => {
                let features = [outline.last_labels.into(), outline.steps, outline.table];
                let policy = u64::from(play.policies[0]);
                (0..).map(|n| mix(n, policy)).zip(features).collect()
            }
            Course::Stepped {
                actions, outcomes, ..
            } => {
                let pairs = outcomes.iter().zip(actions);
                let situations = pairs.map(|(&from, &action)| mix(from, action.into()));
                let all = [0].into_iter().chain(situations);
                all.zip(outcomes.iter().copied()).collect()
            }
            Course::Rolled(order, outcomes) => {
                let pair = pair_hash(order);
                outcomes.iter().map(|&outcome| (pair, outcome)).collect()
            }
        }
    }
}

/// Sorts by surprisal among these very recordings. If chance that no seed sets made an episode
/// unusual, its replay is all but sure to differ, where that of a common one would agree.
pub(super) fn sort_unusual_first(recordings: &mut [Recording]) {
    let mut counts = FxHashMap::<(u64, Option<u64>), u32>::default();
    for (situation, outcome) in recordings.iter().flat_map(Recording::events) {
        *counts.entry((situation, None)).or_default() += 1;
        *counts.entry((situation, Some(outcome))).or_default() += 1;
    }
    let surprisal = |(situation, outcome)| {
        let count = |outcome| f64::from(counts[&(situation, outcome)]);
        (count(None) / count(Some(outcome))).ln()
    };
    recordings.sort_by_cached_key(|recording| {
        let total: f64 = recording.events().into_iter().map(surprisal).sum();
        let each = total / recording.episodes() as f64;
        std::cmp::Reverse(((1e3 * each) as u64, recording.round_trips()))
    });
}
