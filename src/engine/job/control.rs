//! What users may do to a job: stop it, continue it, or swap its estimator.

use std::sync::Arc;

use super::{Checkpoint, Event, Job, JobError, JobSpec, Progress, Status};
use crate::stats::Estimator;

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

impl Job {
    /// Ends a running job with its latest bounds.
    pub(crate) fn stop(&mut self, reason: Stop) -> Checkpoint {
        let (status, message) = reason.into_status();
        self.end(status, message)
    }

    pub(super) fn end(&mut self, status: Status, message: String) -> Checkpoint {
        self.apply_end(status, message.clone());
        self.checkpoint(Vec::new(), Event::Ended { status, message })
    }

    pub(super) fn apply_end(&mut self, status: Status, message: String) {
        self.round.discard();
        if let Some(expansion) = &mut self.expansion {
            expansion.ask_all_again();
        }
        (self.update.status, self.update.message) = (status, message);
        self.update.episodes_left = None;
    }

    /// Continues a job that ended without failing. An error leaves the job as it was.
    pub(crate) fn refine(
        &mut self,
        epsilon: f64,
        max_episodes: Option<u64>,
    ) -> Result<Checkpoint, JobError> {
        self.apply_refine(epsilon, max_episodes)?;
        Ok(self.checkpoint(
            Vec::new(),
            Event::Refined {
                epsilon,
                max_episodes,
            },
        ))
    }

    pub(super) fn apply_refine(
        &mut self,
        epsilon: f64,
        max_episodes: Option<u64>,
    ) -> Result<(), JobError> {
        let refusal = match self.update.status {
            Status::Running => {
                Some("the job is still running; wait for its end, or cancel it first")
            }
            Status::Failed => Some("a job that failed cannot go on; submit a new one"),
            _ => None,
        };
        if let Some(refusal) = refusal {
            return Err(JobError::Request(refusal.to_owned()));
        }
        let spec = JobSpec {
            epsilon,
            max_episodes,
            ..self.world.spec.clone()
        };
        spec.validate()?;
        self.world.spec = spec;
        self.progress = Progress::default();
        (self.update.status, self.update.epsilon) = (Status::Running, epsilon);
        self.update.message.clear();
        if let Some(learner) = &mut self.learner {
            learner.plan_round(&self.world, learner.effort(0));
        }
        self.open_round();
        Ok(())
    }

    /// Changes a running job's estimator, which raises its delta. A [`JobError::Request`] leaves
    /// the job as it was.
    pub(crate) fn swap_estimator(
        &mut self,
        estimator: Arc<dyn Estimator>,
    ) -> Result<Checkpoint, JobError> {
        let id = estimator.id();
        self.apply_swap(estimator)?;
        Ok(self.checkpoint(Vec::new(), Event::Swapped { estimator: id }))
    }

    pub(super) fn apply_swap(&mut self, estimator: Arc<dyn Estimator>) -> Result<(), JobError> {
        if !self.is_running() {
            return Err(JobError::Request(
                "the job has ended; continue it with `refine`, then swap".to_owned(),
            ));
        }
        if estimator.id() == self.update.estimator {
            return Err(JobError::Request(format!(
                "the job already uses {}",
                estimator.id()
            )));
        }
        let Some(learner) = &mut self.learner else {
            (self.update.estimator, self.update.unsound) = (
                estimator.id(),
                self.update.unsound || estimator.is_unsound(),
            );
            self.parts.estimator = estimator;
            return Ok(());
        };
        let menu = &self.parts.menu;
        let menu = menu.contains(&estimator.id()).then_some(menu.len());
        learner.swap_estimator(estimator, menu)?;
        learner.conclude(&mut self.world, &Default::default())?;
        self.round.discard();
        self.open_round();
        Ok(())
    }
}
