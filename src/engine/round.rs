//! The episodes of one round. They may finish in any order, and are read in the order issued.

use rustc_hash::FxHashMap;

use super::episode::{Episode, Trace};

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

#[derive(Default)]
pub(super) struct Round {
    /// Changes whenever a round ends, which spends its tickets.
    generation: u32,
    size: usize,
    episodes: Vec<Episode>,
    finished: usize,
    /// Episodes whose worker was lost.
    abandoned: Vec<u32>,
    /// The steps at which each episode was lost.
    losses: FxHashMap<u32, Vec<u64>>,
    spare: Vec<Trace>,
    pub(super) unused_episodes: u64,
    pub(super) unused_steps: u64,
}

impl Round {
    /// Ends the round and opens one of `size` episodes.
    pub(super) fn restart(&mut self, size: usize) {
        // A long episode's buffers would otherwise stay with its position for good.
        let modest = |trace: &Trace| trace.steps.capacity() <= 1 << 10;
        self.spare.extend(
            self.episodes
                .drain(..)
                .map(|episode| episode.trace)
                .filter(modest),
        );
        if size == 0 {
            (self.spare, self.episodes) = Default::default();
        }
        self.abandoned.clear();
        self.losses.clear();
        self.generation = self.generation.wrapping_add(1);
        (self.size, self.finished) = (size, 0);
    }

    /// Ends the round without using its episodes.
    pub(super) fn discard(&mut self) {
        self.unused_episodes += (self.episodes.len() - self.abandoned.len()) as u64;
        self.unused_steps += self.episodes.iter().map(Episode::steps).sum::<u64>();
        self.restart(0);
    }

    /// `begin` makes the episode at a position, and its seed.
    pub(super) fn start(
        &mut self,
        begin: impl FnOnce(Trace, u64) -> (Episode, u64),
    ) -> Option<(Ticket, u64)> {
        let fresh = (self.episodes.len() < self.size).then_some(self.episodes.len() as u32);
        let position = self.abandoned.pop().or(fresh)?;
        let (episode, seed) = begin(self.spare.pop().unwrap_or_default(), position.into());
        match self.episodes.get_mut(position as usize) {
            Some(slot) => *slot = episode,
            None => self.episodes.push(episode),
        }
        Some((
            Ticket {
                generation: self.generation,
                position,
            },
            seed,
        ))
    }

    #[inline]
    pub(super) fn episode(&mut self, ticket: Ticket) -> Option<&mut Episode> {
        self.episodes
            .get_mut(ticket.position as usize)
            .filter(|_| ticket.generation == self.generation)
    }

    pub(super) fn finish_one(&mut self) {
        self.finished += 1;
    }

    /// Returns whether the episode is to blame.
    pub(super) fn abandon(&mut self, ticket: Ticket) -> bool {
        let Some(episode) = self.episode(ticket) else {
            return false;
        };
        let steps = episode.steps();
        episode.trace.steps.clear();
        self.unused_episodes += 1;
        self.unused_steps += steps;
        self.abandoned.push(ticket.position);
        let losses = self.losses.entry(ticket.position).or_default();
        losses.push(steps);
        let here = losses.iter().filter(|&&step| step == steps).count();
        here >= MOST_LOSSES_AT_ONE_STEP || losses.len() >= MOST_LOSSES
    }

    /// The episodes that are ready to start.
    pub(super) fn waiting(&self) -> usize {
        self.size - self.episodes.len() + self.abandoned.len()
    }

    pub(super) fn is_complete(&self) -> bool {
        self.size > 0 && self.finished == self.size
    }

    pub(super) fn traces(&self) -> impl Iterator<Item = &Trace> {
        self.episodes.iter().map(|episode| &episode.trace)
    }
}
