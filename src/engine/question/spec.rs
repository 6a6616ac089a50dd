//! A job's question and settings.

use serde::{Deserialize, Serialize};

use super::access::Access;
use crate::engine::JobError;
use crate::model::{Interval, SimulatorInfo, USUAL_SEED_BITS};
use crate::property::{Property, parse};
use crate::stats::Delta;

const LEAST_DELTA: f64 = 1e-30;
pub(super) const LEAST_EPSILON: f64 = 1e-12;
pub(crate) const USUAL_EPSILON: f64 = 0.01;
const MOST_STEPS: u64 = 100_000_000;
const MOST_STATES: u64 = 200_000_000;
const MOST_LOOKAHEAD: u32 = 1 << 20;
const MOST_PROPERTIES: usize = 100;
/// Sums and squares of larger rewards could overflow.
const LARGEST_LIMIT: f64 = 1e100;

/// What is known about the simulator beforehand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Knowledge {
    /// The successors of each action are known
    Grey,
    /// Only p_min is known
    Black,
}

/// How actions are picked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Sampling {
    /// Where the bounds need samples
    #[default]
    Guided,
    /// Uniformly at random
    Uniform,
}

/// A way of saving samples, which can be switched off to see what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    /// Larger shares of delta for the coins that matter more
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

/// One more property of a job. Start from [`Question::new`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Question {
    /// In PRISM's syntax.
    pub property: String,
    /// The width at which it is answered. `None` stands for the job's.
    pub epsilon: Option<f64>,
}

impl Question {
    /// `property`, at the job's epsilon.
    pub fn new(property: impl Into<String>) -> Self {
        Self {
            property: property.into(),
            epsilon: None,
        }
    }
}

/// What is asked of one simulator, with its settings. Start from [`JobSpec::new`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct JobSpec {
    /// The question, in PRISM's syntax.
    pub property: String,
    /// The full width, upper - lower, at which the job stops. See also
    /// [`JobSpec::with_default_epsilon`].
    pub epsilon: f64,
    /// No epsilon was given, and some property has a threshold to take one from.
    pub(crate) thresholds_set_epsilon: bool,
    /// Whether `epsilon` is a fraction of the value.
    pub relative: bool,
    /// The chance that any interval of the job misses the value.
    pub delta: f64,
    /// Fixes every episode's seed, and so the whole stream of bounds.
    pub seed: u64,
    /// The simulator's seeds are below 2 to this power. The default, 53, survives doubles and JSON.
    #[serde(default = "seed_bits_of_older_jobs")]
    pub seed_bits: u32,
    /// `None` picks grey box if the simulator can list successors.
    pub knowledge: Option<Knowledge>,
    /// Reads whole episodes under a policy, and keeps no states. `knowledge` must be `None`. A
    /// property or a simulator that allows nothing else makes a job opaque without this.
    pub opaque: bool,
    /// `None` picks restore if the simulator offers it and is neither a model file nor an example.
    pub access: Option<Access>,
    /// Properties after the first. `delta` covers them all together.
    pub more_properties: Vec<Question>,
    /// The least and the most that an episode can return. A bound on a mean needs the limit on its
    /// own side, unless that follows from `reward_range`.
    pub return_range: (Option<f64>, Option<f64>),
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
    /// A promise that each step's reward follows from its state, its action and the state reached.
    pub fixed_rewards: bool,
    /// The job comes from the first release, whose bounds assumed that with no promise.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) assumed_fixed_rewards: bool,
    /// Bounds the value of this strategy instead of the best or worst one.
    pub(crate) strategy: Option<Vec<StrategyRule>>,
}

/// A stored job must play a lost episode again with the very seed that it had.
fn seed_bits_of_older_jobs() -> u32 {
    u64::BITS
}

impl Default for JobSpec {
    fn default() -> Self {
        Self {
            property: String::new(),
            epsilon: USUAL_EPSILON,
            thresholds_set_epsilon: false,
            relative: false,
            delta: 0.05,
            seed: 0,
            seed_bits: USUAL_SEED_BITS,
            knowledge: None,
            opaque: false,
            access: None,
            more_properties: Vec::new(),
            return_range: (None, None),
            p_min: None,
            estimator: crate::stats::DEFAULT_ESTIMATOR.to_owned(),
            max_episodes: None,
            max_steps: 1_000_000,
            max_states: 3_000_000,
            lookahead: 8,
            sampling: Sampling::Guided,
            without: Vec::new(),
            one_look: false,
            reward_range: None,
            fixed_rewards: false,
            assumed_fixed_rewards: false,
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

    /// One look leaves only what the paper has.
    pub(crate) fn uses(&self, improvement: Improvement) -> bool {
        use Improvement::{Equivalences, Fragments, Independence, SmallSupport};
        let in_paper = matches!(
            improvement,
            SmallSupport | Independence | Equivalences | Fragments
        );
        !self.without.contains(&improvement) && (in_paper || !self.one_look)
    }

    /// The knowledge asked for, or else the most that the simulator offers.
    pub(crate) fn knowledge_of(&self, info: &SimulatorInfo) -> Result<Knowledge, JobError> {
        match self.knowledge {
            Some(Knowledge::Grey) if !info.can_expand => Err(JobError::Request(
                "grey box needs a simulator that lists successors; use --knowledge black with --p-min".to_owned(),
            )),
            Some(knowledge) => Ok(knowledge),
            None if info.can_expand => Ok(Knowledge::Grey),
            None => Ok(Knowledge::Black),
        }
    }

    pub(crate) fn properties(&self) -> impl Iterator<Item = &str> {
        let more = self.more_properties.iter().map(|one| one.property.as_str());
        [self.property.as_str()].into_iter().chain(more)
    }

    pub(crate) fn parsed_property(&self) -> Result<Property, JobError> {
        parse(&self.property).map_err(|error| JobError::Request(error.to_string()))
    }

    pub(crate) fn parsed_properties(&self) -> Result<Vec<Property>, JobError> {
        self.one_for_each_property()
            .iter()
            .map(Self::parsed_property)
            .collect()
    }

    /// The job as if it had each property alone, with an equal share of delta.
    pub(crate) fn one_for_each_property(&self) -> Vec<Self> {
        let alone = Self {
            delta: self.delta / (1 + self.more_properties.len()) as f64,
            more_properties: Vec::new(),
            ..self.clone()
        };
        let more = self.more_properties.iter().map(|question| {
            let own = Self {
                property: question.property.clone(),
                epsilon: question.epsilon.unwrap_or(self.epsilon),
                thresholds_set_epsilon: false,
                ..alone.clone()
            };
            match self.thresholds_set_epsilon && question.epsilon.is_none() {
                true => own.with_default_epsilon(),
                false => own,
            }
        });
        [alone.clone()].into_iter().chain(more).collect()
    }

    /// With new limits. Properties with an epsilon of their own keep its ratio to the first's.
    pub(crate) fn refined(
        &self,
        epsilon: f64,
        max_episodes: Option<u64>,
    ) -> Result<Self, JobError> {
        let mut spec = Self {
            epsilon,
            thresholds_set_epsilon: false,
            max_episodes,
            ..self.clone()
        };
        let before = self.one_for_each_property();
        for (question, own) in spec.more_properties.iter_mut().zip(&before[1..]) {
            let has_own = question.epsilon.is_some() || own.epsilon != self.epsilon;
            question.epsilon = has_own.then(|| own.epsilon * (epsilon / self.epsilon));
        }
        spec.validate().map(|()| spec)
    }

    /// Whether it is the same request as a `stored` one. Earlier releases had other defaults for
    /// the width of seeds, and for a threshold's epsilon.
    pub(crate) fn repeats(&self, stored: &Self) -> bool {
        let mut as_read_earlier = self.clone();
        as_read_earlier.assumed_fixed_rewards = stored.assumed_fixed_rewards;
        if self.seed_bits == USUAL_SEED_BITS {
            as_read_earlier.seed_bits = seed_bits_of_older_jobs();
        }
        if std::mem::take(&mut as_read_earlier.thresholds_set_epsilon) {
            as_read_earlier.epsilon = USUAL_EPSILON;
        }
        self == stored
            || stored.seed_bits == seed_bits_of_older_jobs() && as_read_earlier == *stored
    }

    /// The range of returns, if either end of it was given.
    pub(crate) fn return_limits(&self) -> Option<Interval> {
        let (least, most) = self.return_range;
        least.or(most).map(|_| {
            Interval::new(
                least.unwrap_or(f64::NEG_INFINITY),
                most.unwrap_or(f64::INFINITY),
            )
        })
    }

    pub(crate) fn checked_delta(&self) -> Result<Delta, JobError> {
        Delta::new(self.delta).filter(|delta| delta.get() >= LEAST_DELTA).ok_or_else(|| {
            JobError::Request(format!(
                "delta is the chance of being wrong, from {LEAST_DELTA:e} to below 1, and {} is \
                 not; for 95% confidence give 0.05",
                self.delta
            ))
        })
    }

    /// Checks all that can be checked without the simulator, the property's syntax included.
    pub(crate) fn validate(&self) -> Result<(), JobError> {
        self.checked_delta()?;
        let count = 1 + self.more_properties.len();
        if count > MOST_PROPERTIES {
            return Err(JobError::Request(format!(
                "a job has at most {MOST_PROPERTIES} properties, not {count}; make several jobs"
            )));
        } else if count > 1 {
            let each = self.one_for_each_property();
            return each
                .iter()
                .try_for_each(|own| own.validate().map_err(|error| error.about(&own.property)));
        }
        let property = self.parsed_property()?;
        let returns = [self.return_range.0, self.return_range.1];
        let widest = if property.range().1.is_infinite() || self.relative {
            f64::MAX
        } else {
            1.0
        };
        let (epsilon, p_min) = (self.epsilon, self.p_min.unwrap_or(1.0));
        let (least, most) = self.reward_range.unwrap_or_default();
        let fault = if !(LEAST_EPSILON..=widest).contains(&epsilon) {
            format!(
                "epsilon is the width to stop at, from {LEAST_EPSILON:e} (and for a probability \
                 up to 1), and {epsilon} is not; try 0.01"
            )
        } else if !(f64::MIN_POSITIVE..=1.0).contains(&p_min) {
            format!(
                "p_min is the least positive probability of a step, so above 0 and at most 1, and {p_min} is not"
            )
        } else if !(least <= most && least.abs().max(most.abs()) <= LARGEST_LIMIT) {
            format!(
                "the reward range {least},{most} must be two numbers within ±1e100, the least first"
            )
        } else if !returns
            .iter()
            .flatten()
            .all(|limit| limit.abs() <= LARGEST_LIMIT)
            || self
                .return_limits()
                .is_some_and(|limits| limits.lower > limits.upper)
        {
            "the return range must be numbers within ±1e100, the least first; leave out an end that has no limit".to_owned()
        } else if self.opaque && self.knowledge.is_some() {
            "an opaque job is neither grey nor black box; leave `knowledge` unset".to_owned()
        } else if self.access == Some(Access::Restore)
            && (self.opaque || property.opaque_part().is_some())
        {
            "an opaque job reads whole episodes, and has no states to restore; leave out --access"
                .to_owned()
        } else if let Some(part) = property.opaque_part().filter(|_| self.knowledge.is_some()) {
            format!(
                "{part} is answered from whole episodes alone; leave out --knowledge, or give --knowledge opaque"
            )
        } else if self.max_steps == 0 || self.max_steps > MOST_STEPS {
            format!("max-steps must be from 1 to {MOST_STEPS}")
        } else if self.max_states == 0 || self.max_states > MOST_STATES {
            format!("max-states must be from 1 to {MOST_STATES}")
        } else if !(1..=u64::BITS).contains(&self.seed_bits) {
            format!(
                "seed-bits must be from 1 to 64, and {} is not",
                self.seed_bits
            )
        } else if self.lookahead == 0 || self.lookahead > MOST_LOOKAHEAD {
            format!("lookahead must be from 1 to {MOST_LOOKAHEAD}")
        } else {
            return Ok(());
        };
        Err(JobError::Request(fault))
    }
}
