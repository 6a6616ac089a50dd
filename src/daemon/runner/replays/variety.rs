//! Whether a job's episodes differ where they should, and only there.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use rustc_hash::FxHashMap;

const MOST_HISTORIES: usize = 1 << 16;
const MOST_RARITIES: usize = 64;
const TIMES_RARE: u64 = 3;
/// The first outcomes that are searched for copies.
const MOST_DRAWS: usize = 1024;
/// Independent instances show none of so many expected repeats with a chance of about e^-40.
const REPEATS_EXPECTED: f64 = 40.0;

/// Looks for a history of actions that has had two outcomes, until wide seeds have shown one.
#[derive(Default)]
pub(super) struct Variety {
    /// What followed each history, and whether a wide seed gave that.
    outcomes: FxHashMap<u64, (u64, bool)>,
    pub(super) differs: bool,
    pub(super) wide_seeds_differ: bool,
    /// How often another seed departed from what the wide ones gave.
    pub(super) departures: u32,
    known: u64,
    unknown: u64,
}

impl Variety {
    /// Returns whether this history has had another outcome.
    #[inline]
    pub(super) fn note(&mut self, history: u64, outcome: u64, is_wide: bool) -> bool {
        if self.wide_seeds_differ {
            return false;
        }
        let has_room = self.outcomes.len() < MOST_HISTORIES;
        let (before, was_wide) = match self.outcomes.entry(history) {
            Entry::Occupied(entry) if is_wide => entry.into_mut(),
            Entry::Occupied(entry) => &mut { *entry.get() },
            Entry::Vacant(entry) => {
                if has_room {
                    entry.insert((outcome, is_wide));
                }
                self.unknown += 1;
                return false;
            }
        };
        let differs = *before != outcome;
        self.known += 1;
        self.differs |= differs;
        self.wide_seeds_differ = differs && *was_wide && is_wide;
        self.departures += u32::from(differs && *was_wide && !is_wide);
        (*before, *was_wide) = (outcome, true);
        differs
    }

    /// Histories that never come again agree for nothing, so most must have come again.
    pub(super) fn is_lacking(&self) -> bool {
        !self.differs && self.known > self.unknown
    }
}

/// Tells the first few times that an outcome comes up.
#[derive(Default)]
pub(super) struct Rarities(FxHashMap<u64, u64>);

impl Rarities {
    /// Returns whether it is still rare.
    pub(super) fn note(&mut self, outcome: u64) -> bool {
        // Where outcomes keep being new, none is unusual.
        self.0.len() < MOST_RARITIES && {
            let count = self.0.entry(outcome).or_default();
            *count += 1;
            *count <= TIMES_RARE
        }
    }
}

/// Outcomes that no choice of the job's has a part in, each with the instance that drew it.
#[derive(Default)]
pub(super) struct Draws(Vec<((u64, u32), u64)>);

impl Draws {
    pub(super) fn note(&mut self, instance: (u64, u32), outcome: u64) {
        if self.0.len() < MOST_DRAWS {
            self.0.push((instance, outcome));
        }
    }

    /// Independent instances repeat themselves as readily as each other. Copies of one generator
    /// repeat each other, and if their outcomes are varied enough, never themselves.
    pub(super) fn come_from_copies(&self) -> bool {
        let draws = || self.0.iter();
        let share_of_own =
            equal_pairs(draws().map(|draw| draw.0)) / equal_pairs(draws().map(|_| ()));
        let expected = share_of_own * equal_pairs(draws().map(|draw| draw.1));
        expected > REPEATS_EXPECTED && equal_pairs(draws()) == 0.0
    }
}

fn equal_pairs<T: Eq + Hash>(items: impl Iterator<Item = T>) -> f64 {
    let mut counts = FxHashMap::<T, f64>::default();
    let earlier = |item| {
        let count = counts.entry(item).or_default();
        std::mem::replace(count, *count + 1.0)
    };
    items.map(earlier).sum()
}
