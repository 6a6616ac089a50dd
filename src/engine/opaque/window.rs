//! The seeds that are being played. They may come back in any order, and are read in the order
//! issued.
//!
//! No episode here depends on what earlier ones showed, so seeds may be dealt past the end of the
//! round, and workers need not wait for each other.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use crate::engine::sampling::Losses;
use crate::model::Interval;

/// A lost deal is dealt again in this many pieces, so that an episode that kills its workers soon
/// stands alone.
const PIECES: u64 = 8;

/// One attempt at some seeds, which are given by their numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Deal {
    generation: u32,
    pub(super) numbers: Range<u64>,
}

impl Deal {
    pub(crate) fn len(&self) -> usize {
        (self.numbers.end - self.numbers.start) as usize
    }
}

/// What one seed's episodes came to.
pub(super) struct Outcome {
    pub(super) steps: u64,
    pub(super) values: Vec<Interval>,
    /// Whether any of them took as many steps as the job allows.
    pub(super) reached_max_steps: bool,
}

#[derive(Default)]
pub(super) struct Window {
    /// Changes when the window is emptied, which spends its deals.
    generation: u32,
    /// The first seed not yet read, and the first that may not yet be dealt.
    open: Range<u64>,
    /// One for each seed dealt.
    outcomes: VecDeque<Option<Outcome>>,
    /// How many at the front are in.
    ready: usize,
    /// Deals that were lost, the next one last.
    again: Vec<Deal>,
    /// Of the seeds that were lost alone.
    losses: BTreeMap<u64, Losses>,
}

impl Window {
    /// `numbers` starts at the first seed not yet read.
    pub(super) fn open(&mut self, numbers: Range<u64>) {
        self.open = numbers;
    }

    pub(super) fn size(&self) -> usize {
        (self.open.end - self.open.start) as usize
    }

    fn fresh(&self) -> usize {
        self.size().saturating_sub(self.outcomes.len())
    }

    /// The seeds that are ready to be dealt.
    pub(super) fn waiting(&self) -> usize {
        self.fresh() + self.again.iter().map(Deal::len).sum::<usize>()
    }

    /// From one seed to `most`, which is positive.
    pub(super) fn deal(&mut self, most: usize) -> Option<Deal> {
        if let Some(mut deal) = self.again.pop() {
            if deal.len() > most {
                let rest = deal.numbers.start + most as u64..deal.numbers.end;
                deal.numbers.end = rest.start;
                self.again.push(Deal {
                    numbers: rest,
                    ..deal
                });
            }
            return Some(deal);
        }
        let (dealt, count) = (self.outcomes.len(), self.fresh().min(most));
        self.outcomes.resize_with(dealt + count, || None);
        let first = self.open.start + dealt as u64;
        (count > 0).then_some(Deal {
            generation: self.generation,
            numbers: first..first + count as u64,
        })
    }

    pub(super) fn wants(&self, deal: &Deal) -> bool {
        deal.generation == self.generation
    }

    /// The number is that of a seed in a deal that is wanted.
    pub(super) fn hand_in(&mut self, number: u64, outcome: Outcome) {
        self.outcomes[(number - self.open.start) as usize] = Some(outcome);
        while matches!(self.outcomes.get(self.ready), Some(Some(_))) {
            self.ready += 1;
        }
    }

    /// Takes back a deal that is wanted, lost after so many known steps. Returns whether its one
    /// seed is to blame.
    pub(super) fn abandon(&mut self, deal: &Deal, steps: u64) -> bool {
        let Range { start, end } = deal.numbers;
        let piece = (end - start).div_ceil(PIECES);
        let pieces = (0..PIECES).rev().map(|index| start + index * piece);
        self.again
            .extend(pieces.filter(|&first| first < end).map(|first| Deal {
                numbers: first..end.min(first + piece),
                ..*deal
            }));
        deal.len() == 1 && self.losses.entry(start).or_default().add(steps)
    }

    /// The next `count` outcomes, if they are all in.
    pub(super) fn take(&mut self, count: usize) -> Option<Vec<Outcome>> {
        self.ready = self.ready.checked_sub(count)?;
        self.open.start += count as u64;
        self.losses.retain(|&number, _| number >= self.open.start);
        Some(self.outcomes.drain(..count).flatten().collect())
    }

    /// Closes the window. Returns the seeds that it had out, and the steps known of them.
    pub(super) fn discard(&mut self) -> (u64, u64) {
        let seeds = self.outcomes.len() - self.again.iter().map(Deal::len).sum::<usize>();
        let steps = self
            .outcomes
            .iter()
            .flatten()
            .map(|outcome| outcome.steps)
            .sum();
        *self = Self {
            generation: self.generation.wrapping_add(1),
            ..Self::default()
        };
        (seeds as u64, steps)
    }
}
