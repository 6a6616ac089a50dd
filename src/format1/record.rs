//! What format 1 stored beside each update. The encoding is postcard's, which is positional.

use serde::Deserialize;

use crate::engine::saved::PairFacts;
use crate::engine::{JobError, JobSpec, Knowledge, Update};
use crate::model::{self, Catalog, Offer, PairId, StateInfo, StateRef};
use crate::stats::{DieId, Tally};

pub(super) fn damaged(fault: &str) -> JobError {
    JobError::Record(fault.to_owned())
}

#[derive(Deserialize)]
pub(super) struct Record {
    /// Those that no earlier record has.
    pub(super) states: Vec<StateInfo>,
    pub(super) event: Event,
    _unused_episodes_and_steps: (u64, u64),
    /// The bounds published, which a replay must reach again.
    pub(super) bounds: (f64, f64),
}

impl Record {
    pub(super) fn decode(bytes: &[u8]) -> Result<Self, JobError> {
        postcard::from_bytes(bytes)
            .map_err(|error| JobError::Record(format!("a record is damaged: {error}")))
    }
}

#[derive(Deserialize)]
pub(super) enum Event {
    Began(Harvest),
    Round(Harvest),
    Ended {
        _status: u32,
        _message: String,
    },
    Refined {
        epsilon: f64,
        max_episodes: Option<u64>,
    },
    Swapped {
        estimator: String,
    },
}

/// The new state of all that a round touched.
#[derive(Deserialize)]
pub(super) struct Harvest {
    pub(super) pairs: Vec<(PairId, Vec<Edge>)>,
    pub(super) tallies: Vec<(DieId, Tally)>,
    pub(super) outcomes: Outcomes,
}

impl Harvest {
    /// Grey box lists whole pairs, which are then closed.
    pub(super) fn pair_facts(
        &self,
        is_black: bool,
        catalog: &Catalog,
    ) -> impl Iterator<Item = Result<PairFacts, JobError>> {
        let edge = |edge: &Edge| model::Edge {
            target: edge.target,
            reward: edge.reward,
            count: edge.count,
        };
        self.pairs.iter().map(move |&(pair, ref edges)| {
            let is_known = |edge: &Edge| edge.target.index() < catalog.len();
            if pair.index() >= catalog.pair_count()
                || edges.is_empty()
                || !edges.iter().all(is_known)
            {
                return Err(damaged("a record names a state that none describes"));
            }
            Ok(PairFacts {
                pair,
                closed: !is_black,
                edges: edges.iter().map(edge).collect(),
            })
        })
    }
}

#[derive(Deserialize)]
pub(super) struct Edge {
    pub(super) target: StateRef,
    pub(super) reward: f64,
    pub(super) count: u64,
}

/// Episodes that were cut off are neither successes nor failures.
#[derive(Clone, Copy, Default, Deserialize)]
pub(super) struct Score {
    pub(super) episodes: u64,
    pub(super) successes: u64,
    pub(super) failures: u64,
}

#[derive(Clone, Copy, Default, Deserialize)]
pub(super) struct Outcomes {
    pub(super) all: Score,
    /// The episodes marked beforehand for the direct certificate.
    pub(super) counted: Score,
    pub(super) steps: u64,
    _longest_and_hit_limit: (u64, u64),
    /// How many episodes hit a step limit inside a macro-step.
    pub(super) cut_rolls: u64,
}

/// All that format 1 holds of a job that has met a worker.
pub(crate) struct Journal<'a> {
    pub(crate) spec: &'a JobSpec,
    pub(crate) menu: &'a [String],
    pub(crate) offer: &'a Offer,
    pub(crate) first: &'a Update,
    pub(crate) latest: &'a Update,
    pub(crate) records: &'a [Vec<u8>],
}

impl Journal<'_> {
    pub(super) fn is_black(&self) -> bool {
        let asked = self.spec.knowledge;
        asked.map_or(!self.offer.info.can_expand, |asked| {
            asked == Knowledge::Black
        })
    }
}
