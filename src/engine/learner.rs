//! The statistics of one job: from committed rounds to bounds, and to the next round's plan.

use std::sync::Arc;

use super::certificate::{Certificate, Evidence, IntervalModel};
use super::harvest::Outcomes;
use super::pair_dice::PairDice;
use super::plan::Plan;
use super::restage::Watch;
use super::stages::{Stages, plain_stage};
use super::world::World;
use super::{Improvement, JobError};
use crate::model::Interval;
use crate::solve::Effort;
use crate::stats::{Dice, DiceError, Estimator, Ledger};

/// How much of its weight an episode keeps in the estimate, from one round to the next.
const RECALL: f64 = 0.97;

pub(super) struct Learner {
    pub(super) estimator: Arc<dyn Estimator>,
    pub(super) ledger: Ledger,
    pub(super) dice: Dice,
    pub(super) pair_dice: PairDice,
    pub(super) stages: Stages,
    pub(super) certificates: Vec<Box<dyn Certificate>>,
    /// On the value computed.
    pub(super) bounds: Interval,
    pub(super) plan: Plan,
    pub(super) watch: Watch,
    pub(super) episodes: u64,
    pub(super) steps: u64,
    pub(super) longest_episode: u64,
    pub(super) recent_episodes: f64,
    pub(super) recent_successes: f64,
    pub(super) has_direct: bool,
    pub(super) has_residual: bool,
    pub(super) choice_free: bool,
    /// Macro-steps were given up, because too many were cut off.
    pub(super) fell_back: bool,
    /// The state limit was passed. The model stays as it is, and only whole episodes count.
    pub(super) frozen: bool,
    built_at_revision: u64,
}

impl Learner {
    /// A learner without stages.
    pub(super) fn blank(world: &World, estimator: Arc<dyn Estimator>) -> Result<Self, JobError> {
        let spec = &world.spec;
        Ok(Self {
            estimator,
            ledger: Ledger::new(spec.checked_delta()?),
            dice: Dice::new(spec.uses(Improvement::SmallSupport), spec.one_look),
            pair_dice: PairDice::default(),
            stages: Stages::default(),
            certificates: vec![Box::new(IntervalModel)],
            bounds: world.objective.value_range(world.reward_range()),
            plan: Plan {
                width: spec.epsilon,
                ..Plan::default()
            },
            watch: Watch::default(),
            episodes: 0,
            steps: 0,
            longest_episode: 0,
            recent_episodes: 0.0,
            recent_successes: 0.0,
            has_direct: false,
            has_residual: false,
            choice_free: false,
            fell_back: false,
            frozen: false,
            built_at_revision: world.graph.revision(),
        })
    }

    /// In grey box the graph must be complete.
    pub(super) fn new(world: &mut World, estimator: Arc<dyn Estimator>) -> Result<Self, JobError> {
        let mut learner = Self::blank(world, estimator)?;
        if world.is_black() {
            learner.open_black(world)?
        } else {
            learner.open_grey(world)?
        }
        learner.conclude(world, &Outcomes::default())?;
        Ok(learner)
    }

    /// Solving may take about as long as the round's sampling did.
    pub(super) fn effort(&self, steps: u64) -> Effort {
        Effort {
            tolerance: 1e-5 * self.plan.width.min(1.0),
            updates: (1 << 16) + 4 * steps as usize,
        }
    }

    /// Draws all conclusions from a round that was committed.
    pub(super) fn conclude(
        &mut self,
        world: &mut World,
        outcomes: &Outcomes,
    ) -> Result<(), JobError> {
        self.episodes += outcomes.all.episodes;
        self.steps += outcomes.steps;
        self.longest_episode = self.longest_episode.max(outcomes.longest);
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
            if world.is_black() {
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
        let found = self
            .certificates
            .iter_mut()
            .map(|certificate| certificate.conclude(&evidence, outcomes));
        let bounds = found.fold(start, Interval::intersect);
        if bounds.lower > bounds.upper {
            return Err(contradiction(world, "the bounds crossed"));
        }
        self.bounds = bounds;
        if !self.frozen && self.review_stage(world, outcomes)? {
            self.stages
                .iter_mut()
                .for_each(|stage| stage.update(&self.dice, &self.pair_dice, afresh, effort));
        }
        self.plan_round(world, effort);
        Ok(())
    }

    pub(super) fn estimate_dice(&mut self, world: &mut World) -> Result<(), JobError> {
        let rolled = self.dice.rolled().to_vec();
        self.dice.estimate(&*self.estimator).map_err(|error| match error {
            DiceError::Estimator(error) => error.into(),
            DiceError::Contradiction { die, blames_p_min } => {
                let pair = self.pair_dice.pair_of(die);
                let name = pair.map_or("a macro-step".to_owned(), |pair| world.catalog.pair_name(pair));
                match world.p_min().filter(|_| blames_p_min) {
                    Some(p_min) => JobError::Simulator(format!(
                        "the samples of {name} show a probability below p_min {p_min}, so earlier \
                         bounds may be wrong; lower p_min"
                    )),
                    None => contradiction(world, &format!("the samples of {name} contradict earlier ones")),
                }
            }
        })?;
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

    /// The intervals so far stay, so the new estimator's shares come on top. An error changes
    /// nothing. `menu` is the size of the fixed set that the estimator comes from, if it does.
    pub(super) fn swap_estimator(
        &mut self,
        estimator: Arc<dyn Estimator>,
        menu: Option<usize>,
    ) -> Result<(), JobError> {
        if !self.ledger.surcharge(
            &format!("swap to {}", estimator.id()),
            self.dice.total_share(),
        ) {
            return Err(JobError::Request(
                "another swap would raise the job's delta to 1; start a new job instead".to_owned(),
            ));
        }
        self.dice.change_estimator(menu);
        self.estimator = estimator;
        Ok(())
    }
}

fn contradiction(world: &World, symptom: &str) -> JobError {
    let p_min = if world.p_min().is_some() {
        "p_min is too high, or "
    } else {
        ""
    };
    JobError::Simulator(format!(
        "{symptom}, so earlier bounds may be wrong; either {p_min}the simulator depends on more \
         than its state (try `oddsmith doctor`), or the chance delta has struck"
    ))
}
