//! The interval model of a job: its dice, and the stages that read them.

use serde::{Deserialize, Serialize};

use super::mean_rewards::{Earning, MeanRewards};
use super::pair_dice::PairDice;
use super::quotients::plain_stage;
use super::repeats::{MAKE_STATES_REPEAT, successors_never_repeat};
use super::stage::{Rolls, Stage};
use super::world::World;
use crate::engine::JobError;
use crate::engine::question::Improvement;
use crate::model::Interval;
use crate::solve::Effort;
use crate::stats::{Dice, DiceError, Estimator};

/// Grey box has one of the two. Black box always has `plain`, which grows with the graph.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Stages {
    /// Rolls the dice of pairs.
    pub(crate) plain: Option<Stage>,
    /// Rolls dice of its own, and steers for as long as an episode stays within it.
    pub(crate) reduced: Option<Stage>,
}

impl Stages {
    /// The leading stage first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Stage> {
        self.reduced.iter().chain(&self.plain)
    }

    pub(crate) fn leading(&self) -> &Stage {
        self.iter()
            .next()
            .expect("a job that has begun has a stage")
    }
}

/// When the leading stage began and was last reviewed, in episodes, and its rolls cut off.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Watch {
    pub(crate) began_at: u64,
    pub(crate) reviewed_at: u64,
    pub(crate) cut_rolls: u64,
}

impl Watch {
    pub(crate) fn new(episodes: u64) -> Self {
        Self {
            began_at: episodes,
            reviewed_at: episodes,
            cut_rolls: 0,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Estimates {
    pub(crate) dice: Dice,
    pub(crate) pair_dice: PairDice,
    /// Only if rewards are random.
    pub(crate) mean_rewards: Option<MeanRewards>,
    pub(crate) stages: Stages,
    pub(crate) watch: Watch,
    /// Macro-steps were given up, because too many were cut off.
    pub(crate) fell_back: bool,
    /// The state limit was passed. The model stays as it is, and only whole episodes count.
    pub(crate) frozen: bool,
    pub(crate) built_at_revision: u64,
    /// After a swap, the dice from this index on must not count the round under way. It is saved
    /// as a part of its own.
    #[serde(skip)]
    pub(crate) skip_round_from: Option<usize>,
}

impl Estimates {
    /// With no dice and no stages.
    pub(crate) fn new(world: &World) -> Self {
        Self {
            dice: Dice::new(
                world.spec.uses(Improvement::SmallSupport),
                world.spec.one_look,
            ),
            pair_dice: PairDice::default(),
            mean_rewards: None,
            stages: Stages::default(),
            watch: Watch::default(),
            fell_back: false,
            frozen: false,
            built_at_revision: world.graph.revision(),
            skip_round_from: None,
        }
    }

    /// `menu` is as for [`Dice::change_estimator`]. The choice may depend on the round under way,
    /// so only a die whose share is split over the menu may count that round.
    pub(crate) fn change_estimator(&mut self, menu: Option<usize>) {
        self.dice.change_estimator(menu);
        let first = menu.map_or(0, |_| self.dice.count());
        self.skip_round_from = Some(first.min(self.skip_round_from.unwrap_or(first)));
    }

    /// The stage must have its dice.
    pub(crate) fn lead_with(&mut self, stage: Stage, episodes: u64) {
        self.watch = Watch::new(episodes);
        match stage.rolls {
            Rolls::Macros => self.stages.reduced = Some(stage),
            Rolls::Pairs => {
                self.stages = Stages {
                    plain: Some(stage),
                    reduced: None,
                }
            }
        }
    }

    /// Takes in the rolls since the last time.
    pub(crate) fn refresh(
        &mut self,
        world: &mut World,
        estimator: &dyn Estimator,
        earnings: &[Earning],
        effort: Effort,
    ) -> Result<(), JobError> {
        if !self.frozen {
            let means = self.mean_rewards.as_mut();
            if let Some(pair) = means.and_then(|means| means.take_in(earnings)) {
                let name = world.catalog.pair_name(pair);
                let symptom = format!("the rewards of {name} contradict earlier ones");
                return Err(contradiction(world, &symptom));
            }
            self.estimate_dice(world, estimator)?;
            if world.is_black() {
                self.grow_plain_stage(world)?;
            }
            self.solve(world, effort);
        }
        Ok(())
    }

    pub(crate) fn solve(&mut self, world: &World, effort: Effort) {
        for stage in self.stages.plain.iter_mut().chain(&mut self.stages.reduced) {
            stage.read_rewards(self.mean_rewards.as_ref());
            stage.update(&self.dice, &self.pair_dice, world.spec.one_look, effort);
        }
    }

    /// The bounds that another estimator gives at once. The stages stay as they are, since the
    /// round under way is played on them.
    pub(crate) fn preview(
        &mut self,
        world: &World,
        estimator: &dyn Estimator,
        effort: Effort,
    ) -> Result<Interval, JobError> {
        self.narrow_intervals(world, estimator)?;
        let solved = self.stages.iter().cloned().map(|mut stage| {
            stage.update(&self.dice, &self.pair_dice, world.spec.one_look, effort);
            stage.bounds()
        });
        Ok(solved.fold(self.stages.leading().range, Interval::intersect))
    }

    pub(crate) fn estimate_dice(
        &mut self,
        world: &mut World,
        estimator: &dyn Estimator,
    ) -> Result<(), JobError> {
        let rolled = self.dice.rolled().to_vec();
        self.pair_dice.note_new_faces(&self.dice, &rolled);
        if let Some(first) = self.skip_round_from.take() {
            self.dice.skip_latest_rolls(first);
        }
        self.narrow_intervals(world, estimator)?;
        self.pair_dice.confirm(world, &self.dice, &rolled);
        Ok(())
    }

    fn narrow_intervals(
        &mut self,
        world: &World,
        estimator: &dyn Estimator,
    ) -> Result<(), JobError> {
        self.dice.estimate(estimator).map_err(|error| match error {
            DiceError::Estimator(error) => error.into(),
            DiceError::Contradiction { die, blames_p_min } => {
                let pair = self.pair_dice.pair_of(die);
                let name = pair.map_or("a macro-step".to_owned(), |pair| {
                    world.catalog.pair_name(pair)
                });
                let is_scattered = pair.is_some_and(|pair| successors_never_repeat(world, pair));
                match world.p_min().filter(|_| blames_p_min) {
                    Some(p_min) if is_scattered => JobError::Simulator(format!(
                        "{name} keeps leading to new states, so earlier bounds may be wrong; \
                         {MAKE_STATES_REPEAT}; only if it truly has so many successors is p_min \
                         {p_min} too high"
                    )),
                    Some(p_min) => JobError::Simulator(format!(
                        "the samples of {name} show a probability below p_min {p_min}, so earlier \
                         bounds may be wrong; lower p_min"
                    )),
                    None => contradiction(
                        world,
                        &format!("the samples of {name} contradict earlier ones"),
                    ),
                }
            }
        })
    }

    fn grow_plain_stage(&mut self, world: &mut World) -> Result<(), JobError> {
        // In a job that started over, a pair gets its die without a change to the graph.
        let revision = world.graph.revision() + self.pair_dice.discovered;
        if std::mem::replace(&mut self.built_at_revision, revision) != revision {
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
    pub(crate) fn overflows(&self, world: &World) -> bool {
        world.is_full()
            || self
                .stages
                .plain
                .as_ref()
                .is_some_and(|stage| stage.product.overflowed)
    }
}

pub(crate) fn contradiction(world: &World, symptom: &str) -> JobError {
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
