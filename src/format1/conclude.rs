//! From a round's counts to bounds, and to the next round's bets.

use std::sync::Arc;

use super::dealing::plain_stage;
use super::evidence::Evidence;
use super::learner::Learner;
use super::record::Outcomes;
use super::world::World;
use crate::engine::JobError;
use crate::model::Interval;
use crate::solve::Effort;
use crate::stats::Estimator;

/// How much of its weight an episode keeps in the estimate, from one round to the next.
const RECALL: f64 = 0.97;

impl Learner {
    /// In grey box the graph must be complete.
    pub(super) fn new(world: &mut World, estimator: Arc<dyn Estimator>) -> Result<Self, JobError> {
        let mut learner = Self::blank(world, estimator)?;
        if world.is_black {
            learner.open_black(world)?
        } else {
            learner.open_grey(world)?
        }
        learner.conclude(world, &Outcomes::default())?;
        Ok(learner)
    }

    /// Draws all conclusions from a round that was committed.
    pub(super) fn conclude(
        &mut self,
        world: &mut World,
        outcomes: &Outcomes,
    ) -> Result<(), JobError> {
        self.episodes += outcomes.all.episodes;
        self.recent_episodes = RECALL * self.recent_episodes + outcomes.counted.episodes as f64;
        self.recent_successes = RECALL * self.recent_successes + outcomes.counted.successes as f64;
        let (effort, afresh) = (self.effort(outcomes.steps), world.spec.one_look);
        let effort = if afresh {
            Effort {
                updates: 1 << 24,
                ..effort
            }
        } else {
            effort
        };
        if !self.frozen {
            self.estimate_dice(world)?;
            if world.is_black {
                self.grow_plain_stage(world)?;
            }
            self.stages
                .iter_mut()
                .for_each(|stage| stage.update(&self.dice, &self.pair_dice, afresh, effort));
        }
        let evidence = Evidence {
            stages: &self.stages,
            dice: &self.dice,
            effort,
        };
        let start = if afresh {
            self.stages.leading().range
        } else {
            self.bounds
        };
        let plain = self.stages.plain.as_ref().map(|plain| plain.bounds());
        let found = [
            Some(self.stages.leading().bounds()),
            plain,
            self.direct.as_mut().map(|direct| direct.conclude(outcomes)),
            self.exact.as_mut().map(|exact| exact.conclude(&evidence)),
            self.residual
                .as_mut()
                .map(|residual| residual.conclude(&evidence, outcomes)),
        ];
        self.bounds = found.into_iter().flatten().fold(start, Interval::intersect);
        if !self.frozen && self.review_stage(world, outcomes)? {
            self.stages
                .iter_mut()
                .for_each(|stage| stage.update(&self.dice, &self.pair_dice, afresh, effort));
        }
        self.plan_round(world, effort);
        Ok(())
    }

    fn estimate_dice(&mut self, world: &mut World) -> Result<(), JobError> {
        let rolled = self.dice.rolled().to_vec();
        let refused =
            |error| JobError::Record(format!("its estimator refuses its counts: {error:?}"));
        self.dice.estimate(&*self.estimator).map_err(refused)?;
        self.pair_dice.confirm(world, &self.dice, &rolled);
        Ok(())
    }

    fn grow_plain_stage(&mut self, world: &mut World) -> Result<(), JobError> {
        if std::mem::replace(&mut self.built_at_revision, world.graph.revision())
            != world.graph.revision()
        {
            let mut stage = plain_stage(world)?;
            stage.use_pair_dice(&self.pair_dice);
            if let Some(earlier) = &self.stages.plain {
                stage.inherit(earlier);
            }
            self.stages.plain = Some(stage);
        }
        Ok(())
    }

    /// Whether the model has outgrown the job's limit.
    pub(super) fn overflows(&self, world: &World) -> bool {
        world.is_full()
            || self
                .stages
                .plain
                .as_ref()
                .is_some_and(|stage| stage.product.overflowed)
    }

    /// `menu` is the size of the fixed set that the estimator comes from, if it does.
    pub(super) fn swap_estimator(&mut self, estimator: Arc<dyn Estimator>, menu: Option<usize>) {
        let purpose = format!("swap to {}", estimator.id());
        self.ledger.surcharge(&purpose, self.dice.total_share());
        self.dice.change_estimator(menu);
        self.estimator = estimator;
    }
}
