//! States, actions, the graph learnt so far, and counts. Nothing here holds a probability.

mod acceptance;
mod catalog;
mod components;
mod cues;
mod graph;
mod info;
mod mdp;
mod names;
mod offer;
mod script;
mod seeds;

pub(crate) use acceptance::Acceptance;
pub(crate) use catalog::{Catalog, PairId, StateRef, action_name};
pub(crate) use components::{Components, EndComponents};
pub(crate) use cues::{CueBook, Cues, EPISODE_OVER, Handover, draw};
pub(crate) use graph::{Edge, Graph};
pub(crate) use info::MAX_NAME_BYTES;
pub use info::{SimulatorInfo, StateInfo};
pub(crate) use mdp::{Choice, Mdp, Node, Predecessors, START, TOP, UNKNOWN, ZERO};
pub(crate) use names::{listed, nearest};
pub use offer::Abilities;
pub(crate) use offer::Offer;
pub(crate) use script::{Need, Script, Transcript};
pub(crate) use seeds::{USUAL_SEED_BITS, narrowed};

use serde::{Deserialize, Serialize};

/// A closed range of probabilities or values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Interval {
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

impl Interval {
    pub(crate) const UNIT: Self = Self::new(0.0, 1.0);
    pub(crate) const ALL: Self = Self::new(f64::NEG_INFINITY, f64::INFINITY);

    pub(crate) const fn new(lower: f64, upper: f64) -> Self {
        Self { lower, upper }
    }

    pub(crate) const fn point(value: f64) -> Self {
        Self::new(value, value)
    }

    /// The least interval that holds all the values.
    pub(crate) fn spanning(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(
            Self::new(f64::INFINITY, f64::NEG_INFINITY),
            |span, value| Self::new(span.lower.min(value), span.upper.max(value)),
        )
    }

    /// The result is crossed if the two are disjoint.
    pub(crate) fn intersect(self, other: Self) -> Self {
        Self::new(self.lower.max(other.lower), self.upper.min(other.upper))
    }

    /// The largest absolute value in it.
    pub(crate) fn magnitude(self) -> f64 {
        self.lower.abs().max(self.upper.abs())
    }

    /// Zero for a point, even an infinite one.
    pub(crate) fn width(self) -> f64 {
        if self.lower == self.upper {
            0.0
        } else {
            self.upper - self.lower
        }
    }

    /// The probabilities of the opposite event, rounded outward.
    pub(crate) fn complement(self) -> Self {
        let (lower, upper) = (1.0 - self.upper, 1.0 - self.lower);
        // Subtracting from 1 is exact for 0, and from one half up.
        let exact = |p: f64| p == 0.0 || p >= 0.5;
        Self::new(
            if exact(self.upper) {
                lower
            } else {
                lower.next_down()
            },
            if exact(self.lower) {
                upper
            } else {
                upper.next_up().min(1.0)
            },
        )
    }
}
