//! All that a job knows of its simulator, and the question asked of it.

use crate::engine::JobError;
use crate::engine::question::{Access, JobSpec, Key, Kind, Knowledge, Objective, USUAL_EPSILON};
use crate::model::{Abilities, Catalog, Graph, Interval, PairId, StateRef};
use crate::property::{Measure, Path};

/// Leaves room to add up the rewards of any run.
const LARGEST_REWARD: f64 = 1e100;
/// The most that a job's states and their names may take together.
const MAX_STORED_BYTES: usize = 1 << 30;

pub(crate) struct World {
    pub(crate) spec: JobSpec,
    pub(crate) knowledge: Knowledge,
    pub(crate) access: Access,
    pub(crate) abilities: Abilities,
    /// Whether the same step may earn different rewards. An edge then holds the first one seen.
    pub(crate) rewards_vary: bool,
    pub(crate) objective: Objective,
    pub(crate) catalog: Catalog,
    pub(crate) graph: Graph,
}

impl World {
    pub(crate) fn new(
        spec: JobSpec,
        knowledge: Knowledge,
        objective: Objective,
    ) -> Result<Self, JobError> {
        let needs_range = objective.reward_index.is_some() && knowledge == Knowledge::Black;
        if needs_range && spec.reward_range.is_none() {
            return Err(JobError::Request(
                "rewards in black box need their range, since steps not yet seen could earn \
                 anything; give it with --reward-range LEAST,MOST"
                    .to_owned(),
            ));
        }
        Ok(Self {
            spec,
            knowledge,
            access: Access::Reset,
            abilities: Abilities::default(),
            rewards_vary: false,
            objective,
            catalog: Catalog::new(),
            graph: Graph::default(),
        })
    }

    pub(crate) fn is_black(&self) -> bool {
        self.knowledge == Knowledge::Black
    }

    /// Whether samples are single steps from restored states, so that no episode runs its course.
    pub(crate) fn restores(&self) -> bool {
        self.access == Access::Restore
    }

    /// Grey box has no use for it, so there a wrong one does no harm.
    pub(crate) fn p_min(&self) -> Option<f64> {
        self.spec.p_min.filter(|_| self.is_black())
    }

    /// Whether the label `init` is read while an initial state may yet show up.
    pub(crate) fn assumes_one_start(&self) -> bool {
        self.objective.labelling.reads_init() && !self.graph.is_closed(PairId::RESET)
    }

    /// Whether bounds rest on an assumption that more samples will confirm or refute.
    pub(crate) fn withholds_bounds(&self) -> bool {
        self.assumes_one_start() && self.p_min().is_some()
    }

    pub(crate) fn is_full(&self) -> bool {
        let count = self.catalog.len().max(self.objective.memory_count()) as u64;
        count > self.spec.max_states + 1 || self.catalog.stored_bytes() > MAX_STORED_BYTES
    }

    /// What an epsilon that is not relative is a part of. One that is wider than the threshold
    /// would leave every rare event undecided, though restoring can decide it.
    pub(crate) fn unit_of_epsilon(&self) -> f64 {
        let epsilon = self.epsilon_as_given();
        let is_rare = |&value: &f64| 0.0 < value && value <= epsilon.min(1.0);
        let threshold = self.objective.property.threshold.map(|given| given.value);
        let rare = threshold.filter(is_rare).filter(|_| self.restores());
        rare.map_or(1.0, |rare| rare * (epsilon / self.spec.epsilon))
    }

    /// Epsilon before any threshold scaled it.
    pub(crate) fn epsilon_as_given(&self) -> f64 {
        match self.spec.thresholds_set_epsilon {
            true => USUAL_EPSILON,
            false => self.spec.epsilon,
        }
    }

    /// A lowest probability is one minus the highest of the opposite event. Restoring can bound a
    /// tiny one, which that subtraction would round away, so there all values are lowered by 1.
    pub(crate) fn is_lowered(&self) -> bool {
        self.objective.complemented && self.restores()
    }

    /// The range of all values computed.
    pub(crate) fn value_range(&self) -> Interval {
        match self.is_lowered() {
            true => Interval::new(-1.0, 0.0),
            false => self.objective.value_range(self.reward_range()),
        }
    }

    /// Turns bounds on the value computed into bounds on the value sought, and back.
    pub(crate) fn outward(&self, bounds: Interval) -> Interval {
        match self.is_lowered() {
            true => Interval::new(0.0 - bounds.upper, 0.0 - bounds.lower),
            false => self.objective.outward(bounds),
        }
    }

    /// The width of the value computed at which the job will stop, as far as `bounds` on it tell.
    pub(crate) fn final_width(&self, bounds: Interval) -> f64 {
        let sought = self.outward(bounds);
        let middle = 0.5 * (sought.lower + sought.upper);
        let middle = if middle.is_finite() {
            middle
        } else {
            sought.lower.max(0.0)
        };
        let scale = if self.spec.relative {
            middle.abs().max(1e-300)
        } else {
            self.unit_of_epsilon()
        };
        let width = self.spec.epsilon * scale;
        let threshold = self.objective.property.threshold;
        threshold.map_or(width, |threshold| {
            width.max((middle - threshold.value).abs())
        })
    }

    /// Whether nothing rules out that the same step earns different rewards.
    pub(crate) fn rewards_may_vary(&self) -> bool {
        let is_promised = self.spec.fixed_rewards
            || self.abilities.fixed_rewards
            || self.abilities.steps_from_table
            || self.reward_range().width() == 0.0;
        self.is_black() && self.objective.reward_index.is_some() && !is_promised
    }

    /// [`Odds::parts_to_go`](crate::solve::Odds::parts_to_go), for nodes with these keys.
    pub(crate) fn parts_to_go(&self, keys: impl Iterator<Item = Option<Key>>) -> Vec<f64> {
        if !self.is_black() || !matches!(self.objective.kind, Kind::Steps(_)) {
            return Vec::new();
        }
        let part = |key: Option<Key>| {
            // The reset is no step.
            let key = key.filter(|&key| key != Key::START)?;
            let (left, all) = self.objective.steps_left(key)?;
            // It is rounded up, by more than a product with it can lose.
            Some((left - 1) as f64 / all as f64 * (1.0 + 8.0 * f64::EPSILON))
        };
        keys.map(|key| part(key).unwrap_or(1.0)).collect()
    }

    /// The steps after which every run is decided, if the property says so.
    pub(crate) fn step_bound(&self) -> Option<u64> {
        match (self.objective.kind, &self.objective.property.measure) {
            (Kind::Steps(steps), _) => Some(steps),
            (_, Measure::Probability(Path::Until(path))) => path.within,
            _ => None,
        }
    }

    /// No strategy expects to play one pair more often, if later steps count as they are discounted.
    pub(crate) fn longest_run(&self) -> f64 {
        match (self.objective.kind, self.step_bound()) {
            (Kind::Discounted(factor), _) => (1.0 + 1e-9) / (1.0 - factor),
            (_, Some(steps)) => steps.max(1) as f64,
            _ => f64::INFINITY,
        }
    }

    /// What any one step can earn.
    pub(crate) fn reward_range(&self) -> Interval {
        match self.spec.reward_range {
            _ if self.objective.reward_index.is_none() => Interval::UNIT,
            Some((least, most)) if self.is_black() => match self.objective.kind {
                Kind::UntilGoal => Interval::new(least.max(0.0), most.max(0.0)),
                _ => Interval::new(least, most),
            },
            _ => Interval::spanning(self.graph.rewards().chain([0.0])),
        }
    }

    /// Finds the edge for a transition, and adds it if the pair is open. Checks its reward.
    #[inline]
    pub(crate) fn edge(
        &mut self,
        pair: PairId,
        target: StateRef,
        reward: f64,
    ) -> Result<usize, JobError> {
        match self.graph.find(pair, target) {
            Some(edge) if self.graph.edges(pair)[edge].reward == reward => Ok(edge),
            Some(edge) => self.checked_reward(pair, target, reward).map(|_| edge),
            None if self.graph.is_closed(pair) => Err(self.unexpected_successor(pair, target)),
            None => {
                self.check_reward(pair, reward)?;
                Ok(self.graph.add(pair, target, reward))
            }
        }
    }

    /// The reward of a step, if it keeps to its range and to any promise.
    #[inline]
    pub(crate) fn checked_reward(
        &self,
        pair: PairId,
        target: StateRef,
        reward: f64,
    ) -> Result<f64, JobError> {
        let edge = self.graph.find(pair, target);
        match edge.map(|edge| self.graph.edges(pair)[edge].reward) {
            Some(known) if known == reward => Ok(reward),
            Some(known) if !self.rewards_vary => Err(JobError::Simulator(format!(
                "{} earned both {known} and {reward} on the way to state {}, but this job takes a \
                 reward to follow from state, action and next state; for random rewards, start a \
                 job with --knowledge black and no promise of fixed rewards",
                self.catalog.pair_name(pair),
                self.catalog.name(target)
            ))),
            _ => self.check_reward(pair, reward).map(|()| reward),
        }
    }

    fn check_reward(&self, pair: PairId, reward: f64) -> Result<(), JobError> {
        let fault = match self.spec.reward_range {
            _ if pair == PairId::RESET || self.objective.reward_index.is_none() => return Ok(()),
            _ if reward.is_nan() || reward.abs() > LARGEST_REWARD => {
                format!("but a reward must be a number within ±{LARGEST_REWARD:e}")
            }
            Some((least, most)) if reward < least || reward > most => {
                format!("outside the declared range {least} to {most}; widen --reward-range")
            }
            _ if reward < 0.0 && self.objective.kind == Kind::UntilGoal => {
                "but rewards until a goal must not be negative; ask for C<=k, the sum over k steps, \
                 or for Cdiscount=0.99; if none is positive, negate them and swap min for max"
                    .to_owned()
            }
            _ => return Ok(()),
        };
        Err(JobError::Simulator(format!(
            "{} earned {reward}, {fault}",
            self.catalog.pair_name(pair)
        )))
    }

    pub(crate) fn unexpected_successor(&self, pair: PairId, target: StateRef) -> JobError {
        let (pair, target) = (self.catalog.pair_name(pair), self.catalog.name(target));
        JobError::Simulator(match self.p_min() {
            None => format!(
                "{pair} led to state {target}, which is not among the successors listed for it; \
                 list every successor, or use --knowledge black"
            ),
            Some(p_min) => format!(
                "{pair} led to state {target} after its successors were confirmed, so earlier \
                 bounds may be wrong; p_min {p_min} is probably too high, so lower it (or else \
                 the chance delta has struck)"
            ),
        })
    }
}
