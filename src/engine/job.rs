//! The state machine that drivers hold: what every job has, around one [`Analysis`].
//!
//! A driver loops: hand out the work of the job's `analysis`, feed the answers back, and call
//! `advance` after each batch. Episodes run in rounds; when the last of a round is in, `advance`
//! solves and returns a checkpoint, to be stored and then published.

use std::any::Any;
use std::sync::Arc;

use super::analysis::{Analysis, Stored};
use super::answer::{Report, Status, Update};
use super::error::JobError;
use super::inquiry::Inquiry;
use super::opaque::{Evaluation, NEEDS_STATES};
use super::question::{JobSpec, Parts};
use super::saved::{Record, Saved};
use super::turns::{NEEDS_ONE_PROPERTY, Turns};
use crate::model::{Abilities, Offer};
use crate::stats::Estimator;

/// An update, and what must be stored before it is published.
pub(crate) struct Checkpoint {
    pub(crate) record: Record,
    pub(crate) update: Update,
}

/// Why a driver ends a job.
#[derive(Clone, Debug)]
pub(crate) enum Stop {
    Cancelled,
    TimedOut,
    Failed(String),
}

impl Stop {
    pub(crate) fn into_status(self) -> (Status, String) {
        match self {
            Self::Cancelled => (Status::Cancelled, "the job was cancelled".to_owned()),
            Self::TimedOut => (Status::Exhausted, "the job reached --timeout".to_owned()),
            Self::Failed(message) => (Status::Failed, message),
        }
    }
}

/// One job. After any error, end it with `stop(Stop::Failed(..))`.
pub(crate) struct Job(Box<dyn Analysis>);

impl Job {
    pub(crate) fn new(spec: JobSpec, offer: &Offer, parts: Parts) -> Result<Self, JobError> {
        spec.validate()?;
        Ok(Self(if spec.is_opaque(offer)? {
            Box::new(Evaluation::new(spec, offer, parts)?)
        } else if spec.more_properties.is_empty() {
            Box::new(Inquiry::new(spec, offer, parts)?)
        } else {
            Box::new(Turns::new(spec, offer, parts)?)
        }))
    }

    /// The job as it stood at its `latest` update, from a save and the records after it. `find`
    /// gives the estimator with an id.
    pub(crate) fn load(
        spec: JobSpec,
        offer: &Offer,
        parts: Parts,
        saved: Saved,
        records: &[Vec<u8>],
        latest: &Update,
        find: impl Fn(&str) -> Result<Arc<dyn Estimator>, String>,
    ) -> Result<Self, JobError> {
        let mut job = Self::new(spec, offer, parts)?;
        job.0.load(&Stored {
            saved,
            records,
            latest,
            find: &find,
        })?;
        Ok(job)
    }

    /// The job as of its latest update. A round under way is left out.
    pub(crate) fn save(&self) -> Saved {
        self.0.save()
    }

    pub(crate) fn update(&self) -> &Update {
        self.0.update()
    }

    pub(crate) fn is_running(&self) -> bool {
        self.0.is_running()
    }

    pub(crate) fn report(&self) -> Report {
        self.0.report()
    }

    /// What a worker must be able to do, and promise, to serve the job now.
    pub(crate) fn needs(&self) -> Abilities {
        self.0.needs()
    }

    pub(crate) fn work_waiting(&self) -> usize {
        self.0.work_waiting()
    }

    /// The index of the analysis that has work now.
    pub(crate) fn turn(&self) -> usize {
        self.0.turn()
    }

    /// The analysis that does the sampling at this index, if it is an `A`. A driver gets its work
    /// there and gives its answers, with no dynamic call for each step.
    pub(crate) fn analysis<A: Analysis>(&mut self, index: usize) -> Option<&mut A> {
        let analysis: &mut dyn Any = match self.0.member(index).is_some() {
            true => self.0.member(index)?,
            false => &mut *self.0,
        };
        analysis.downcast_mut()
    }

    /// What has the job's strategy, model and counts.
    pub(crate) fn inquiry(&mut self) -> Result<&mut Inquiry, JobError> {
        let analysis: &mut dyn Any = &mut *self.0;
        let why = match analysis.is::<Turns>() {
            true => NEEDS_ONE_PROPERTY,
            false => NEEDS_STATES,
        };
        let inquiry = analysis.downcast_mut();
        inquiry.ok_or_else(|| JobError::Request(why.to_owned()))
    }

    fn checkpoint(&self, record: Record) -> Checkpoint {
        let update = self.update().clone();
        Checkpoint { record, update }
    }

    /// Cheap, unless it returns a checkpoint: then it has solved the model, which may take long.
    pub(crate) fn advance(&mut self) -> Result<Option<Checkpoint>, JobError> {
        if !self.is_running() {
            return Ok(None);
        }
        Ok(self.0.advance()?.map(|record| self.checkpoint(record)))
    }

    /// Ends a running job with its latest bounds.
    pub(crate) fn stop(&mut self, reason: Stop) -> Checkpoint {
        let (status, message) = reason.into_status();
        let record = self.0.end(status, message);
        self.checkpoint(record)
    }

    /// Continues a job that ended without failing. An error leaves the job as it was.
    pub(crate) fn refine(
        &mut self,
        epsilon: f64,
        max_episodes: Option<u64>,
    ) -> Result<Checkpoint, JobError> {
        let refusal = match self.update().status {
            Status::Running => "the job is still running; wait for its end, or cancel it first",
            Status::Failed => "a job that failed cannot go on; submit a new one",
            _ => {
                let record = self.0.refine(epsilon, max_episodes)?;
                return Ok(self.checkpoint(record));
            }
        };
        Err(JobError::Request(refusal.to_owned()))
    }

    /// Changes a running job's estimator, which raises its delta. A [`JobError::Request`] leaves
    /// the job as it was.
    pub(crate) fn swap_estimator(
        &mut self,
        estimator: Arc<dyn Estimator>,
    ) -> Result<Checkpoint, JobError> {
        if !self.is_running() {
            return Err(JobError::Request(
                "the job has ended; continue it with `refine`, then swap".to_owned(),
            ));
        }
        if estimator.id() == self.update().estimator {
            return Err(JobError::Request(format!(
                "the job already uses {}",
                estimator.id()
            )));
        }
        let record = self.0.swap_estimator(estimator)?;
        Ok(self.checkpoint(record))
    }
}
