//! All that the statistics of one job keep from round to round.

use std::sync::Arc;

use super::direct::Direct;
use super::exact::ExactLook;
use super::pair_dice::PairDice;
use super::residual::Residual;
use super::stage::Stages;
use super::world::World;
use crate::engine::{Improvement, JobError};
use crate::model::Interval;
use crate::solve::Effort;
use crate::stats::{Dice, Estimator, Ledger};

/// When the leading stage began and was last reviewed, in episodes, and its rolls cut off.
#[derive(Default)]
pub(super) struct Watch {
    pub(super) began_at: u64,
    pub(super) reviewed_at: u64,
    pub(super) cut_rolls: u64,
}

impl Watch {
    pub(super) fn new(episodes: u64) -> Self {
        Self {
            began_at: episodes,
            reviewed_at: episodes,
            ..Self::default()
        }
    }
}

pub(super) struct Learner {
    pub(super) estimator: Arc<dyn Estimator>,
    pub(super) ledger: Ledger,
    pub(super) dice: Dice,
    pub(super) pair_dice: PairDice,
    pub(super) stages: Stages,
    pub(super) direct: Option<Direct>,
    pub(super) exact: Option<ExactLook>,
    pub(super) residual: Option<Residual>,
    /// On the value computed.
    pub(super) bounds: Interval,
    /// The width of the value computed at which the job will stop.
    pub(super) final_width: f64,
    pub(super) watch: Watch,
    pub(super) episodes: u64,
    pub(super) recent_episodes: f64,
    pub(super) recent_successes: f64,
    pub(super) choice_free: bool,
    /// Macro-steps were given up, because too many were cut off.
    pub(super) fell_back: bool,
    /// The state limit was passed. The model stays as it is, and only whole episodes count.
    pub(super) frozen: bool,
    pub(super) built_at_revision: u64,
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
            direct: None,
            exact: None,
            residual: None,
            bounds: world.objective.value_range(world.reward_range()),
            final_width: spec.epsilon,
            watch: Watch::default(),
            episodes: 0,
            recent_episodes: 0.0,
            recent_successes: 0.0,
            choice_free: false,
            fell_back: false,
            frozen: false,
            built_at_revision: world.graph.revision(),
        })
    }

    /// Solving may take about as long as the round's sampling did.
    pub(super) fn effort(&self, steps: u64) -> Effort {
        Effort {
            tolerance: 1e-5 * self.final_width.min(1.0),
            updates: (1 << 16) + 4 * steps as usize,
        }
    }

    /// The share of recent counted episodes that succeeded.
    pub(super) fn estimate(&self) -> f64 {
        (self.recent_successes + 0.5) / (self.recent_episodes + 1.0)
    }
}
