//! What users may do to a job: continue it, or swap its estimator.

use std::sync::Arc;

use super::Inquiry;
use crate::engine::JobError;
use crate::engine::answer::{Progress, Status};
use crate::stats::Estimator;

impl Inquiry {
    pub(super) fn apply_refine(
        &mut self,
        epsilon: f64,
        max_episodes: Option<u64>,
    ) -> Result<(), JobError> {
        self.world.spec = self.world.spec.refined(epsilon, max_episodes)?;
        self.progress = Progress::default();
        (self.update.status, self.update.epsilon) = (Status::Running, epsilon);
        self.update.message.clear();
        if let Some(study) = &mut self.study {
            study.plan_again(&self.world);
        }
        self.judge();
        Ok(())
    }

    pub(super) fn apply_swap(&mut self, estimator: Arc<dyn Estimator>) -> Result<(), JobError> {
        let Some(study) = &mut self.study else {
            self.update.estimator = estimator.id();
            self.update.unsound |= estimator.is_unsound();
            self.parts.estimator = estimator;
            return Ok(());
        };
        let menu = &self.parts.menu;
        let menu = menu.contains(&estimator.id()).then_some(menu.len());
        study.swap_estimator(&self.world, estimator, menu)?;
        self.judge();
        Ok(())
    }
}
