//! The episodes of one round. They may finish in any order, and are read in the order issued.

use std::sync::atomic::{AtomicU32, Ordering};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::model::narrowed;

/// However young a job, its rounds have a step for so many actions of the model. Even a slow
/// simulator takes those steps in less time than the solve that follows them.
pub(super) const ACTIONS_A_STEP: f64 = 256.0;

/// An episode lost so often at one step, or so often at all, is what kills its workers. Retrying
/// until it passed would be biased.
const MOST_LOSSES_AT_ONE_STEP: usize = 10;
const MOST_LOSSES: usize = 100;

/// One attempt at one episode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ticket {
    generation: u32,
    position: u32,
}

/// What was sampled and never counted.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Unused {
    pub(crate) episodes: u64,
    pub(crate) steps: u64,
}

/// The generator of the episode with this number. Its first draw is the simulator's seed.
pub(crate) fn episode_rng(job_seed: u64, index: u64) -> Xoshiro256PlusPlus {
    // Scrambling the job's seed first keeps the episodes of neighbouring seeds apart.
    let base: u64 = Xoshiro256PlusPlus::seed_from_u64(job_seed).random();
    Xoshiro256PlusPlus::seed_from_u64(base ^ index)
}

fn next_generation() -> u32 {
    static LAST: AtomicU32 = AtomicU32::new(0);
    LAST.fetch_add(1, Ordering::Relaxed)
}

/// The simulator's seed in the episode with this number.
pub(crate) fn episode_seed(job_seed: u64, index: u64, bits: u32) -> u64 {
    narrowed(episode_rng(job_seed, index).random(), bits)
}

/// The steps at which one episode was lost.
#[derive(Default)]
pub(crate) struct Losses(Vec<u64>);

impl Losses {
    /// Returns whether the episode is to blame.
    pub(crate) fn add(&mut self, steps: u64) -> bool {
        self.0.push(steps);
        let here = self.0.iter().filter(|&&step| step == steps).count();
        here >= MOST_LOSSES_AT_ONE_STEP || self.0.len() >= MOST_LOSSES
    }
}

/// An episode, under way or finished.
pub(crate) trait Attempt {
    /// Steps so far, the reset not counted.
    fn steps(&self) -> u64;
}

pub(crate) struct Round<E> {
    /// Changes whenever a round ends, which spends its tickets. No two rounds share one.
    generation: u32,
    size: usize,
    /// `None` while an episode whose worker was lost waits to run again.
    episodes: Vec<Option<E>>,
    finished: usize,
    abandoned: Vec<u32>,
    losses: FxHashMap<u32, Losses>,
    pub(crate) unused: Unused,
}

impl<E> Default for Round<E> {
    fn default() -> Self {
        Self {
            generation: next_generation(),
            size: 0,
            episodes: Vec::new(),
            finished: 0,
            abandoned: Vec::new(),
            losses: FxHashMap::default(),
            unused: Unused::default(),
        }
    }
}

impl<E: Attempt> Round<E> {
    /// A round that is open already stays as it is, if the size is its own.
    pub(crate) fn open(&mut self, size: usize) {
        self.size = size;
    }

    /// Ends the round, and gives its episodes in the order issued.
    pub(crate) fn end(&mut self) -> impl Iterator<Item = E> {
        self.abandoned.clear();
        self.losses.clear();
        self.generation = next_generation();
        (self.size, self.finished) = (0, 0);
        self.episodes.drain(..).flatten()
    }

    /// Ends the round without using its episodes.
    pub(crate) fn discard(&mut self) {
        let mut unused = self.unused;
        for episode in self.end() {
            unused.episodes += 1;
            unused.steps += episode.steps();
        }
        (self.unused, self.episodes) = (unused, Vec::new());
    }

    /// `begin` makes the episode at a position, and its seed.
    pub(crate) fn start(&mut self, begin: impl FnOnce(u64) -> (E, u64)) -> Option<(Ticket, u64)> {
        let fresh = (self.episodes.len() < self.size).then_some(self.episodes.len() as u32);
        let position = self.abandoned.pop().or(fresh)?;
        let (episode, seed) = begin(position.into());
        match self.episodes.get_mut(position as usize) {
            Some(slot) => *slot = Some(episode),
            None => self.episodes.push(Some(episode)),
        }
        let generation = self.generation;
        Some((
            Ticket {
                generation,
                position,
            },
            seed,
        ))
    }

    #[inline]
    pub(crate) fn wants(&self, ticket: Ticket) -> bool {
        ticket.generation == self.generation
            && matches!(self.episodes.get(ticket.position as usize), Some(Some(_)))
    }

    #[inline]
    pub(crate) fn episode(&mut self, ticket: Ticket) -> Option<&mut E> {
        let slot = self.episodes.get_mut(ticket.position as usize)?;
        slot.as_mut()
            .filter(|_| ticket.generation == self.generation)
    }

    pub(crate) fn finish_one(&mut self) {
        self.finished += 1;
    }

    /// Returns whether the episode is to blame.
    pub(crate) fn abandon(&mut self, ticket: Ticket) -> bool {
        let Some(steps) = self.episode(ticket).map(|episode| episode.steps()) else {
            return false;
        };
        self.episodes[ticket.position as usize] = None;
        self.unused.episodes += 1;
        self.unused.steps += steps;
        self.abandoned.push(ticket.position);
        self.losses.entry(ticket.position).or_default().add(steps)
    }

    /// A number that no other round has, unless an episode has been lost. Those of such a round go
    /// step by step, so that the step that kills their workers is found.
    pub(crate) fn guided(&self) -> Option<u32> {
        self.losses.is_empty().then_some(self.generation)
    }

    /// The episodes that are ready to start.
    pub(crate) fn waiting(&self) -> usize {
        self.size - self.episodes.len() + self.abandoned.len()
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.size > 0 && self.finished == self.size
    }
}
