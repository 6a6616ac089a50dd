//! The state machine that drivers hold.
//!
//! A driver loops: hand out the job's `work`, feed the answers back, and call `advance` after each
//! batch. Episodes run in rounds; when the last of a round
//! is in, `advance` solves and returns a checkpoint, to be stored and then published.

use std::sync::Arc;

use super::answer::{Report, Status, Update};
use super::error::JobError;
use super::inquiry::Inquiry;
use super::opaque::Evaluation;
use super::question::{JobSpec, Parts};
use super::record::Record;
use super::saved::Saved;
use super::turns::Turns;
use crate::model::{Abilities, Offer};
use crate::stats::Estimator;

/// An update, and what must be stored before it is published.
#[derive(Clone, Debug)]
pub(crate) struct Checkpoint {
    pub(crate) record: Entry,
    pub(crate) update: Update,
}

/// A record. That of one inquiry can be large, so it is encoded only for a store.
#[derive(Clone, Debug)]
pub(crate) enum Entry {
    Inquiry(Box<Record>),
    Encoded(Vec<u8>),
}

impl Entry {
    pub(crate) fn encode(&self) -> Vec<u8> {
        match self {
            Self::Inquiry(record) => record.encode(),
            Self::Encoded(bytes) => bytes.clone(),
        }
    }
}

impl From<Record> for Entry {
    fn from(record: Record) -> Self {
        Self::Inquiry(Box::new(record))
    }
}

impl From<Vec<u8>> for Entry {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Encoded(bytes)
    }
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
pub(crate) struct Job(Body);

enum Body {
    One(Box<Inquiry>),
    Several(Box<Turns>),
    Opaque(Box<Evaluation>),
}

/// Where a driver gets its work, and gives its answers.
pub(crate) enum Work<'a> {
    /// Grey or black box: the index of the inquiry whose turn it is, and one for each property.
    States(usize, &'a mut [Inquiry]),
    Episodes(&'a mut Evaluation),
}

#[cfg(test)]
impl std::ops::Deref for Job {
    type Target = Inquiry;

    fn deref(&self) -> &Inquiry {
        &self.inquiries()[0]
    }
}

#[cfg(test)]
impl std::ops::DerefMut for Job {
    fn deref_mut(&mut self) -> &mut Inquiry {
        self.inquiry().unwrap()
    }
}

impl Job {
    pub(crate) fn new(spec: JobSpec, offer: &Offer, parts: Parts) -> Result<Self, JobError> {
        spec.validate()?;
        Ok(Self(if spec.is_opaque(offer)? {
            Body::Opaque(Box::new(Evaluation::new(spec, offer, parts)?))
        } else if spec.more_properties.is_empty() {
            Body::One(Box::new(Inquiry::new(spec, offer, parts)?))
        } else {
            Body::Several(Box::new(Turns::new(spec, offer, parts)?))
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
        match &mut job.0 {
            Body::One(inquiry) => inquiry.load(saved, records, latest, &find),
            Body::Several(turns) => turns.load(saved, records, latest, &find),
            Body::Opaque(evaluation) => evaluation.load(saved, records, latest),
        }?;
        Ok(job)
    }

    /// The job as of its latest update. A round under way is left out.
    pub(crate) fn save(&self) -> Saved {
        match &self.0 {
            Body::One(inquiry) => inquiry.save(),
            Body::Several(turns) => turns.save(),
            Body::Opaque(evaluation) => evaluation.save(),
        }
    }

    pub(crate) fn update(&self) -> &Update {
        match &self.0 {
            Body::One(inquiry) => inquiry.update(),
            Body::Several(turns) => turns.update(),
            Body::Opaque(evaluation) => evaluation.update(),
        }
    }

    pub(crate) fn is_running(&self) -> bool {
        self.update().status == Status::Running
    }

    pub(crate) fn report(&self) -> Report {
        match &self.0 {
            Body::One(inquiry) => inquiry.report(),
            Body::Several(turns) => turns.report(),
            Body::Opaque(evaluation) => evaluation.report(),
        }
    }

    /// What a worker must be able to do, and promise, to serve the job now.
    pub(crate) fn needs(&self) -> Abilities {
        match &self.0 {
            Body::One(inquiry) => inquiry.needs(),
            Body::Several(turns) => turns.inquiries[turns.current()].needs(),
            Body::Opaque(evaluation) => evaluation.needs(),
        }
    }

    #[inline]
    pub(crate) fn work(&mut self) -> Work<'_> {
        match &mut self.0 {
            Body::One(inquiry) => Work::States(0, std::slice::from_mut(inquiry)),
            Body::Several(turns) => Work::States(turns.current(), &mut turns.inquiries),
            Body::Opaque(evaluation) => Work::Episodes(evaluation),
        }
    }

    /// One for each property, unless the job is opaque.
    pub(crate) fn inquiries(&self) -> &[Inquiry] {
        match &self.0 {
            Body::One(inquiry) => std::slice::from_ref(inquiry),
            Body::Several(turns) => &turns.inquiries,
            Body::Opaque(_) => &[],
        }
    }

    pub(crate) fn evaluation(&self) -> Option<&Evaluation> {
        match &self.0 {
            Body::Opaque(evaluation) => Some(evaluation),
            _ => None,
        }
    }

    /// What has the job's strategy, model and counts.
    pub(crate) fn inquiry(&mut self) -> Result<&mut Inquiry, JobError> {
        let why = match &mut self.0 {
            Body::One(inquiry) => return Ok(inquiry),
            Body::Several(_) => {
                "each property has its own strategy, model, counts and estimator, so that needs a job with one property"
            }
            Body::Opaque(_) => {
                "an opaque job keeps no states, so it has no strategy, model, counts or estimator; use grey or black box"
            }
        };
        Err(JobError::Request(why.to_owned()))
    }

    fn checkpoint(&self, record: impl Into<Entry>) -> Checkpoint {
        Checkpoint {
            record: record.into(),
            update: self.update().clone(),
        }
    }

    /// Cheap, unless it returns a checkpoint: then it has solved the model, which may take long.
    #[inline]
    pub(crate) fn advance(&mut self) -> Result<Option<Checkpoint>, JobError> {
        let record = match &mut self.0 {
            Body::One(inquiry) => inquiry.advance()?.map(Entry::from),
            Body::Several(turns) => turns.advance()?.map(Entry::from),
            Body::Opaque(evaluation) => evaluation.advance()?.map(Entry::from),
        };
        Ok(record.map(|record| self.checkpoint(record)))
    }

    /// Ends a running job with its latest bounds.
    pub(crate) fn stop(&mut self, reason: Stop) -> Checkpoint {
        let (status, message) = reason.into_status();
        let record: Entry = match &mut self.0 {
            Body::One(inquiry) => inquiry.end(status, message).into(),
            Body::Several(turns) => turns.end(status, &message).into(),
            Body::Opaque(evaluation) => evaluation.end(status, message).into(),
        };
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
                let record: Entry = match &mut self.0 {
                    Body::One(inquiry) => inquiry.refine(epsilon, max_episodes)?.into(),
                    Body::Several(turns) => turns.refine(epsilon, max_episodes)?.into(),
                    Body::Opaque(evaluation) => evaluation.refine(epsilon, max_episodes)?.into(),
                };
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
        let record = self.inquiry()?.swap_estimator(estimator)?;
        Ok(self.checkpoint(record))
    }
}
