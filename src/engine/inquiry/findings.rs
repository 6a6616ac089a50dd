//! What a job has found, beyond its bounds.

use super::Inquiry;
use crate::engine::JobError;
use crate::engine::answer::{self, Explanation, LearntModel, StrategyExport};
use crate::engine::knowledge::Stage;

fn no_model() -> JobError {
    JobError::Request("the job has no model yet; wait for its first update".to_owned())
}

impl Inquiry {
    pub(crate) fn leading_stage(&self) -> Result<&Stage, JobError> {
        let study = self.study.as_ref().ok_or_else(no_model)?;
        Ok(study.books.estimates.stages.leading())
    }

    pub(crate) fn explanation(&self) -> Result<Explanation, JobError> {
        Ok(answer::explanation(&self.world, self.leading_stage()?))
    }

    pub(crate) fn learnt_model(&self) -> Result<LearntModel, JobError> {
        answer::learnt_model(&self.world, self.leading_stage()?)
    }

    pub(crate) fn counts(&self) -> impl Iterator<Item = (String, String, String, u64)> {
        answer::counts(&self.world)
    }

    pub(crate) fn strategy(&mut self) -> Result<StrategyExport, JobError> {
        let study = self.study.as_ref().ok_or_else(no_model)?;
        answer::strategy(&mut self.world, &study.books.estimates.stages, &self.update)
    }
}
