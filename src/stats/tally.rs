//! The counts of one die, now and at its last scheduled look.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

const FIRST_LOOK: u64 = 4;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Counts {
    /// Rolls begun, those cut off included.
    pub(crate) trials: u64,
    /// Rolls that were cut off, and could have shown any face.
    pub(crate) cut: u64,
    pub(crate) faces: SmallVec<[u64; 2]>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) now: Counts,
    /// Kept under every estimator, since a swap may bring one that needs it.
    pub(super) at_look: Counts,
    pub(super) looks: u32,
    next_look: u64,
    /// For each face, the successes and trials from before its coin existed.
    pub(super) skipped: SmallVec<[(u64, u64); 2]>,
}

impl Tally {
    pub(super) fn new(faces: usize) -> Self {
        Self {
            now: Counts {
                faces: smallvec![0; faces],
                ..Counts::default()
            },
            at_look: Counts::default(),
            looks: 0,
            next_look: FIRST_LOOK,
            skipped: smallvec![(0, 0); faces],
        }
    }

    /// Counts whose order is unknown, for use with all-times estimators or a single look.
    pub(crate) fn of_log(counts: &[u64], faces_were_known: bool) -> Self {
        let mut tally = Self::new(counts.len());
        tally.now = Counts {
            trials: counts.iter().sum(),
            cut: 0,
            faces: counts.into(),
        };
        if !faces_were_known {
            tally.skipped.fill((1, 1));
        }
        tally
    }

    /// `None` is a roll that was cut off. A face just past the last is new: the roll that showed
    /// it defines its coin, so that coin counts only later rolls.
    pub(super) fn roll(&mut self, face: Option<usize>) {
        self.now.trials += 1;
        match face {
            None => self.now.cut += 1,
            Some(face) if face < self.now.faces.len() => self.now.faces[face] += 1,
            Some(_) => {
                self.now.faces.push(1);
                self.skipped.push((1, self.now.trials));
            }
        }
        if self.now.trials == self.next_look {
            self.at_look.clone_from(&self.now);
            self.looks += 1;
            self.next_look = look_after(self.next_look);
        }
    }

    /// The rolls up to the one that showed a face first, or 0 if it was known before. Ask before
    /// [`Tally::skip_the_past`], which forgets it.
    pub(super) fn shown_at(&self, face: usize) -> u64 {
        self.skipped[face].1
    }

    /// From here on, every coin counts only later rolls.
    pub(super) fn skip_the_past(&mut self) {
        self.skipped = self
            .now
            .faces
            .iter()
            .map(|&count| (count, self.now.trials))
            .collect();
    }
}

fn look_after(trials: u64) -> u64 {
    trials.saturating_add(trials.div_ceil(3))
}

/// The part of a coin's share that pays for its look with this number, from 1. The parts
/// telescope to 1.
pub(super) fn look_fraction(number: u32) -> f64 {
    const OFFSET: f64 = 16.0;
    let position = f64::from(number) + OFFSET;
    OFFSET / ((position - 1.0) * position)
}

/// The last scheduled look within so many trials: its trials, and its part of the share.
pub(super) fn last_look(trials: u64) -> Option<(u64, f64)> {
    let schedule = std::iter::successors(Some(FIRST_LOOK), |&look| Some(look_after(look)));
    let due = schedule.take_while(|&look| look <= trials && look < u64::MAX);
    due.zip(1..)
        .last()
        .map(|(look, number)| (look, look_fraction(number)))
}
