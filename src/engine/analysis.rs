//! What a job asks of the statistics that answer it.

use std::any::Any;
use std::sync::Arc;

use super::answer::{Report, Status, Update};
use super::error::JobError;
use super::question::FindEstimator;
use super::saved::{Facts, Part, Record, Saved};
use crate::model::Abilities;
use crate::stats::Estimator;

/// One way from samples to bounds. Each method that returns a record has made one new update. The
/// job sees to it that only an analysis that has ended is refined, and only a running one advances.
pub(crate) trait Analysis: Resumable + Any {
    fn update(&self) -> &Update;

    fn is_running(&self) -> bool {
        self.update().status == Status::Running
    }

    fn report(&self) -> Report;

    /// What a worker must be able to do, and promise, to serve it now.
    fn needs(&self) -> Abilities;

    /// How much work is ready to be handed out.
    fn work_waiting(&self) -> usize;

    /// If analyses within it do its sampling, the index of the one whose turn it is.
    fn turn(&self) -> usize {
        0
    }

    /// The analysis within it that has this index.
    fn member(&mut self, _index: usize) -> Option<&mut dyn Analysis> {
        None
    }

    /// Cheap, unless it returns a record: then it may have solved a model, which takes long.
    fn advance(&mut self) -> Result<Option<Record>, JobError>;

    /// Ends it with its latest bounds.
    fn end(&mut self, status: Status, message: String) -> Record;

    /// An error leaves it as it was.
    fn refine(&mut self, epsilon: f64, max_episodes: Option<u64>) -> Result<Record, JobError>;

    /// A [`JobError::Request`] leaves it as it was.
    fn swap_estimator(&mut self, estimator: Arc<dyn Estimator>) -> Result<Record, JobError>;
}

/// What the store has of an analysis.
pub(crate) struct Stored<'a> {
    pub(crate) saved: Saved,
    /// One for each update after the save.
    pub(crate) records: &'a [Vec<u8>],
    pub(crate) latest: &'a Update,
    pub(crate) find: FindEstimator<'a>,
}

/// How an analysis outlives its process, and its release.
pub(crate) trait Resumable {
    /// As of its latest update. A round under way is left out.
    fn save(&self) -> Saved;

    /// Returns whether this release can carry the stored statistics on.
    fn resume(&mut self, stored: &Stored) -> Result<bool, JobError>;

    /// Keeps the latest bounds, and readies new statistics, with new seeds and fresh delta. To start
    /// over at the old delta would be a second try.
    fn start_over(&mut self, stored: &Stored) -> Result<(), JobError>;

    /// Brings a new analysis to where it stood at its latest update.
    fn load(&mut self, stored: &Stored) -> Result<(), JobError> {
        match self.resume(stored)? {
            true => Ok(()),
            false => self.start_over(stored),
        }
    }
}

/// The save of an analysis that keeps no states of its own.
pub(super) fn stateless(part: Part, report: Report, max_episodes: Option<u64>) -> Saved {
    let rows = report.ledger.into_iter();
    Saved {
        facts: Facts {
            ledger: rows.map(|row| (row.purpose, row.delta)).collect(),
            max_episodes,
            ..Facts::default()
        },
        parts: vec![part],
    }
}
