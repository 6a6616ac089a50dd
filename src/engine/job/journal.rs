//! A job's records. Replaying them in order gives the job back, without any sampling.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Harvest, Job, JobError, Status, Update};
use crate::model::StateInfo;
use crate::stats::Estimator;

/// An update, and what must be stored before it is published.
#[derive(Clone, Debug)]
pub(crate) struct Checkpoint {
    pub(crate) record: Record,
    pub(crate) update: Update,
}

/// The encoding is positional: add variants at the end, and change none.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Event {
    Began(Harvest),
    Round(Harvest),
    Ended {
        status: Status,
        message: String,
    },
    Refined {
        epsilon: f64,
        max_episodes: Option<u64>,
    },
    Swapped {
        estimator: String,
    },
}

/// What changed since the last checkpoint.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    states: Vec<StateInfo>,
    event: Event,
    unused: (u64, u64),
    /// The bounds published, which a replay must reach again.
    bounds: (f64, f64),
}

impl Record {
    pub(crate) fn encode(&self) -> Vec<u8> {
        postcard::to_stdvec(self).expect("records hold only sequences of known length")
    }
}

impl Job {
    /// The states that the next record must add. A frozen job keeps no more.
    pub(super) fn new_states(&mut self) -> Vec<StateInfo> {
        if self.learner.as_ref().is_some_and(|learner| learner.frozen) {
            return Vec::new();
        }
        let catalog = &self.world.catalog;
        let recorded = std::mem::replace(&mut self.recorded_states, catalog.len());
        catalog
            .since(recorded)
            .map(|state| catalog.info(state))
            .collect()
    }

    pub(super) fn checkpoint(&mut self, states: Vec<StateInfo>, event: Event) -> Checkpoint {
        let unused = (self.round.unused_episodes, self.round.unused_steps);
        self.update.sequence += 1;
        (self.update.unused_episodes, self.update.unused_steps) = unused;
        let record = Record {
            states,
            event,
            unused,
            bounds: (self.update.lower, self.update.upper),
        };
        Checkpoint {
            record,
            update: self.update.clone(),
        }
    }

    /// Applies the next of a new job's records. `find` gives the estimator with an id.
    pub(crate) fn replay(
        &mut self,
        record: &[u8],
        find: impl Fn(&str) -> Result<Arc<dyn Estimator>, String>,
    ) -> Result<(), JobError> {
        let Record {
            states,
            event,
            unused,
            bounds,
        } = postcard::from_bytes(record)
            .map_err(|error| JobError::Record(format!("a record is damaged: {error}")))?;
        for state in &states {
            self.describe(state)?;
        }
        self.recorded_states = self.world.catalog.len();
        match event {
            Event::Began(listed) => {
                listed.replay_pairs(&mut self.world)?;
                self.begin()?;
            }
            Event::Round(harvest) => {
                let outcomes = harvest.outcomes;
                if let Some(learner) = &mut self.learner {
                    learner.replay(&mut self.world, harvest)?;
                }
                self.conclude(&outcomes)?;
            }
            Event::Ended { status, message } => self.apply_end(status, message),
            Event::Refined {
                epsilon,
                max_episodes,
            } => self.apply_refine(epsilon, max_episodes)?,
            Event::Swapped { estimator } => {
                self.apply_swap(find(&estimator).map_err(JobError::Plugin)?)?
            }
        }
        let agrees = |stored: f64, found: f64| {
            stored == found || (stored - found).abs() <= 1e-9 * stored.abs().min(found.abs())
        };
        if !agrees(bounds.0, self.update.lower) || !agrees(bounds.1, self.update.upper) {
            return Err(JobError::Record(
                "its records do not lead to the bounds that it published".to_owned(),
            ));
        }
        (self.round.unused_episodes, self.round.unused_steps) = unused;
        (self.update.unused_episodes, self.update.unused_steps) = unused;
        self.update.sequence += 1;
        Ok(())
    }
}
