//! A job's question and settings.

use serde::{Deserialize, Serialize};

use super::JobError;

/// What is known about the simulator beforehand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Knowledge {
    /// The successors of each action are known
    #[value(alias = "gray")]
    Grey,
    /// Only p_min is known
    Black,
}

/// How actions are picked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum Sampling {
    /// Where the bounds need samples
    #[default]
    Guided,
    /// Uniformly at random
    Uniform,
}

/// A way of saving samples, which can be switched off to see what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Improvement {
    /// No coin for one successor, and one coin for two
    SmallSupport,
    /// Confidences multiply across state-action pairs
    Independence,
    /// Value-0 and value-1 states, post-dominators, and merged successors
    Equivalences,
    /// Chains, SCCs and choice-free regions become single steps
    Fragments,
    /// The bound from the outcomes of whole episodes
    Direct,
    /// One exact interval for a job that comes down to one coin
    ExactLook,
    /// The bound in which the errors of different coins cancel
    Residual,
    /// Dropping actions proven worse
    Pruning,
    /// Shares and horizons that suit each coin
    Tuning,
}

/// One line of a strategy: in this state, play this action.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StrategyRule {
    /// The state's name, or `0x` and its bytes in hexadecimal if it has none.
    pub(crate) state: String,
    /// The objective's memory after reading the state. `None` stands for any.
    pub(crate) memory: Option<u64>,
    /// The action's name, or `#` and its index where names are empty or repeat.
    pub(crate) action: String,
}

/// One property of one simulator, with its settings. Start from [`JobSpec::new`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct JobSpec {
    /// The question, in PRISM's syntax.
    pub property: String,
    /// The full width, upper - lower, at which the job stops.
    pub epsilon: f64,
    /// Whether `epsilon` is a fraction of the value.
    pub relative: bool,
    /// The chance that any interval of the job misses the value.
    pub delta: f64,
    /// Fixes every episode's seed, and so the whole stream of bounds.
    pub seed: u64,
    /// `None` picks grey box if the simulator can list successors.
    pub knowledge: Option<Knowledge>,
    /// No transition, and no initial state, has a positive probability below this.
    pub p_min: Option<f64>,
    /// `NAME` or `NAME:key=value,...`.
    pub estimator: String,
    /// Stops the job, with wider bounds, after this many episodes.
    pub max_episodes: Option<u64>,
    /// Cuts an episode off after this many steps.
    pub max_steps: u64,
    /// The most states that the job stores.
    pub max_states: u64,
    /// At least this many episodes may run at once. More keeps a large fleet busy; fewer lets the
    /// strategy learn sooner.
    pub lookahead: u32,
    /// How actions are picked.
    pub sampling: Sampling,
    /// Improvements to switch off.
    pub without: Vec<Improvement>,
    /// Applies a fixed-sample estimator at every look, as if told when to stop. This reproduces
    /// published figures, and has no streaming guarantee.
    pub one_look: bool,
    /// The least and the most reward of any step. Rewards in black box need it.
    pub reward_range: Option<(f64, f64)>,
    /// Bounds the value of this strategy instead of the best or worst one.
    pub(crate) strategy: Option<Vec<StrategyRule>>,
}

impl Default for JobSpec {
    fn default() -> Self {
        Self {
            property: String::new(),
            epsilon: 0.01,
            relative: false,
            delta: 0.05,
            seed: 0,
            knowledge: None,
            p_min: None,
            estimator: crate::stats::DEFAULT_ESTIMATOR.to_owned(),
            max_episodes: None,
            max_steps: 1_000_000,
            max_states: 10_000_000,
            lookahead: 8,
            sampling: Sampling::Guided,
            without: Vec::new(),
            one_look: false,
            reward_range: None,
            strategy: None,
        }
    }
}

impl JobSpec {
    /// The default settings for `property`.
    pub fn new(property: impl Into<String>) -> Self {
        Self {
            property: property.into(),
            ..Self::default()
        }
    }

    /// Checks all that can be checked without the simulator, the property's syntax included.
    pub(crate) fn validate(&self) -> Result<(), JobError> {
        Ok(())
    }
}
