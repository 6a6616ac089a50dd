//! A property bound to one simulator: what each state means for a run, and what is asked.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::given_strategy::GivenStrategy;
use super::labels::Labelling;
use super::spec::JobSpec;
use crate::engine::JobError;
use crate::model::{
    Acceptance, Catalog, Interval, Node, Offer, SimulatorInfo, StateRef, TOP, ZERO, listed,
};
use crate::property::{
    Accumulation, Direction, Formula, Measure, Monitor, Path, Progress, Property, Until,
};

/// A state, and the number of the monitor's memory after reading it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Key {
    pub(crate) state: StateRef,
    pub(crate) memory: u32,
}

impl Key {
    pub(crate) const START: Self = Self {
        state: StateRef::START,
        memory: 0,
    };
}

/// Where a run stands after entering a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    Decided(Node),
    Undecided(Key),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// Always maximised: a minimum is one minus the maximum of the opposite.
    Probability,
    UntilGoal,
    Steps(u64),
    Discounted(f64),
    LongRun,
}

#[derive(Clone, Copy)]
enum Move {
    Decide(Node),
    Remember(u32),
}

impl Move {
    #[inline]
    fn into_state(self, state: StateRef) -> Entry {
        match self {
            Self::Decide(sink) => Entry::Decided(sink),
            Self::Remember(memory) => Entry::Undecided(Key { state, memory }),
        }
    }
}

/// Each memory of the monitor with its colours, once those are known. Keys index it.
pub(crate) type Memories = Vec<(u64, Option<u32>)>;

pub(crate) struct Objective {
    pub(crate) kind: Kind,
    pub(crate) property: Property,
    /// Whether the value sought is one minus the value computed.
    pub(crate) complemented: bool,
    pub(crate) maximise: bool,
    pub(crate) acceptance: Acceptance,
    pub(crate) reward_index: Option<usize>,
    pub(crate) labelling: Labelling,
    pub(crate) rules: GivenStrategy,
    monitor: Arc<dyn Monitor>,
    /// For a share of time, the formula that earns 1.
    counted: Option<Until>,
    memories: Memories,
    memory_ids: FxHashMap<u64, u32>,
    moves: FxHashMap<(u32, u64, bool), Move>,
    /// By state: the move from the first memory, which for most properties is the only one.
    first_moves: Vec<Option<Move>>,
}

impl Objective {
    pub(crate) fn new(
        spec: &JobSpec,
        info: &SimulatorInfo,
        plugin: Option<Arc<dyn Monitor>>,
    ) -> Result<Self, JobError> {
        let property = spec.parsed_property()?;
        let only_opaque = || {
            let part = property.opaque_part().unwrap_or("the property");
            JobError::Request(format!("{part} needs an opaque job, on a simulator"))
        };
        if property.opaque_part().is_some() {
            return Err(only_opaque());
        }
        let never = |within| Arc::new(Until::eventually(Formula::Constant(false), within));
        let plugin = plugin.ok_or_else(|| {
            JobError::Request("the property's objective plugin is not loaded".to_owned())
        });
        let mut counted = None;
        let (kind, monitor): (_, Arc<dyn Monitor>) = match property.measure.clone() {
            Measure::Probability(path) => (
                Kind::Probability,
                match path {
                    Path::Until(path) => Arc::new(Until::new(path)),
                    Path::Plugin(_) => plugin?,
                },
            ),
            Measure::Reward { accumulation, .. } => match accumulation {
                Accumulation::UntilGoal(goal) => {
                    (Kind::UntilGoal, Arc::new(Until::eventually(goal, None)))
                }
                Accumulation::UntilAccepted(_) => (Kind::UntilGoal, plugin?),
                Accumulation::Steps(steps) => (Kind::Steps(steps), never(Some(steps))),
                Accumulation::Discounted(factor) => (Kind::Discounted(factor), never(None)),
                Accumulation::Total => return Err(only_opaque()),
                Accumulation::LongRun => (Kind::LongRun, never(None)),
            },
            Measure::Length(_) => return Err(only_opaque()),
            Measure::TimeShare(formula) => {
                counted = Some(Until::eventually(formula, None));
                (Kind::LongRun, never(None))
            }
        };
        let minimise = property.direction == Some(Direction::Min);
        let complemented = minimise && kind == Kind::Probability;
        let acceptance = monitor.acceptance();
        if kind == Kind::UntilGoal && acceptance != Acceptance::Constant(false) {
            return Err(JobError::Request("rewards add up until an objective accepts, so it must not accept infinite runs; ask for its probability instead".to_owned()));
        }
        let read = counted.as_ref().map_or(monitor.labels(), Monitor::labels);
        Ok(Self {
            kind,
            complemented,
            maximise: !minimise || complemented,
            acceptance: if complemented {
                acceptance.negated()
            } else {
                acceptance
            },
            reward_index: reward_index(&property, info)?,
            labelling: Labelling::new(read, info)?,
            rules: GivenStrategy::new(spec.strategy.as_deref().unwrap_or_default())?,
            memories: vec![(0, None)],
            memory_ids: [(0, 0)].into_iter().collect(),
            moves: FxHashMap::default(),
            first_moves: Vec::new(),
            property,
            monitor,
            counted,
        })
    }

    pub(crate) fn check_reward_is_named(&self, offer: &Offer) -> Result<(), JobError> {
        named_reward(&self.property, offer).map(drop)
    }

    pub(crate) fn is_memoryless(&self) -> bool {
        self.monitor.is_memoryless()
    }

    /// The monitor's own word for a memory.
    pub(crate) fn memory(&self, key: Key) -> u64 {
        self.memories[key.memory as usize].0
    }

    /// For a reward over a number of steps, those that are left at a node of the product, and all.
    pub(crate) fn steps_left(&self, key: Key) -> Option<(u64, u64)> {
        match self.kind {
            // The monitor counts the states that it has read.
            Kind::Steps(all @ 1..) => Some((all - self.memory(key).saturating_sub(1), all)),
            _ => None,
        }
    }

    pub(crate) fn memories(&self) -> &Memories {
        &self.memories
    }

    /// For an objective that has read no state yet.
    pub(crate) fn restore_memories(&mut self, memories: Memories) {
        self.memory_ids = memories.iter().map(|memory| memory.0).zip(0..).collect();
        self.memories = memories;
    }

    pub(crate) fn memory_count(&self) -> usize {
        self.memories.len()
    }

    pub(crate) fn colours(&self, key: Key) -> u32 {
        self.memories[key.memory as usize].1.unwrap_or(0)
    }

    #[inline]
    pub(crate) fn enter(
        &mut self,
        catalog: &Catalog,
        memory: u32,
        state: StateRef,
    ) -> Result<Entry, JobError> {
        let found = match self.first_moves.get(state.index()) {
            Some(&Some(found)) if memory == 0 => found,
            _ => self.find_move(catalog, memory, state)?,
        };
        Ok(found.into_state(state))
    }

    /// The same, if the monitor need not be asked. It changes nothing.
    pub(crate) fn entered(&self, catalog: &Catalog, memory: u32, state: StateRef) -> Option<Entry> {
        let found = match self.first_moves.get(state.index()) {
            Some(&Some(found)) if memory == 0 => found,
            _ => *self.moves.get(&self.reading(catalog, memory, state))?,
        };
        Some(found.into_state(state))
    }

    fn reading(&self, catalog: &Catalog, memory: u32, state: StateRef) -> (u32, u64, bool) {
        let labels = self.labelling.mask(catalog, state);
        (memory, labels, catalog.actions(state).is_empty())
    }

    fn find_move(
        &mut self,
        catalog: &Catalog,
        memory: u32,
        state: StateRef,
    ) -> Result<Move, JobError> {
        let reading = self.reading(catalog, memory, state);
        let found = match self.moves.get(&reading) {
            Some(&found) => found,
            None => {
                let found = self.ask_monitor(reading)?;
                self.moves.insert(reading, found);
                found
            }
        };
        if memory == 0 {
            self.first_moves.resize(catalog.len(), None);
            self.first_moves[state.index()] = Some(found);
        }
        Ok(found)
    }

    fn ask_monitor(
        &mut self,
        (memory, labels, absorbs): (u32, u64, bool),
    ) -> Result<Move, JobError> {
        let accepted = match self
            .monitor
            .step(self.memories[memory as usize].0, labels)?
        {
            Progress::Accept => true,
            Progress::Reject => false,
            Progress::Continue { memory, .. } if absorbs => match &self.counted {
                Some(formula) => formula.accepts_for_ever(0, labels)?,
                None => self.monitor.accepts_for_ever(memory, labels)?,
            },
            Progress::Continue { memory, colours } => {
                let id = *self.memory_ids.entry(memory).or_insert_with(|| {
                    self.memories.push((memory, None));
                    self.memories.len() as u32 - 1
                });
                if *self.memories[id as usize].1.get_or_insert(colours) != colours {
                    return Err(JobError::Plugin(format!(
                        "objective {} gave memory {memory} two sets of colours; make the colours \
                         part of the memory",
                        self.monitor.id()
                    )));
                }
                return Ok(Move::Remember(id));
            }
        };
        let opposite = self.complemented || self.kind == Kind::UntilGoal;
        Ok(Move::Decide(if accepted != opposite { TOP } else { ZERO }))
    }

    /// Forgets what it worked out about all but the first `len` states.
    pub(crate) fn forget_states(&mut self, len: usize) {
        self.first_moves.truncate(len);
    }

    /// The actions that the question leaves open.
    pub(crate) fn actions(&self, catalog: &Catalog, key: Key) -> Result<Range<u32>, JobError> {
        let ruled = self.rules.action(catalog, key.state, self.memory(key))?;
        let actions = ruled.map_or(catalog.action_range(key.state), |action| action..action + 1);
        if actions.len() > 1 && self.property.direction.is_none() {
            let operator = match self.property.measure {
                Measure::Probability(_) => "P",
                Measure::Reward { .. } | Measure::Length(_) => "R",
                Measure::TimeShare(_) => "S",
            };
            let (name, count) = (catalog.name(key.state), actions.len());
            let no_rule = if self.rules.is_empty() {
                ""
            } else {
                " and no rule in the strategy"
            };
            return Err(JobError::Request(format!(
                "{operator}=? needs a model without choices, but state {name} has {count} \
                 actions{no_rule}; ask for {operator}max or {operator}min, or give a policy"
            )));
        }
        Ok(actions)
    }

    /// What a step into `target` earns, if the simulator reported `reward` for it.
    pub(crate) fn earning(&self, catalog: &Catalog, target: StateRef, reward: f64) -> f64 {
        self.counted.as_ref().map_or(reward, |formula| {
            f64::from(formula.accepts_for_ever(0, self.labelling.mask(catalog, target)) == Ok(true))
        })
    }

    /// The range of all values, if each step earns within `rewards`.
    pub(crate) fn value_range(&self, rewards: Interval) -> Interval {
        let steps = match self.kind {
            Kind::Probability => return Interval::UNIT,
            Kind::LongRun if self.counted.is_some() => return Interval::UNIT,
            Kind::UntilGoal => return Interval::new(0.0, f64::INFINITY),
            Kind::Steps(0) => return Interval::point(0.0),
            Kind::Steps(steps) => steps as f64 * (1.0 + 1e-15),
            Kind::Discounted(factor) => (1.0 + 1e-15) / (1.0 - factor),
            Kind::LongRun => 1.0,
        };
        Interval::new(
            rewards.lower.min(0.0) * steps,
            rewards.upper.max(0.0) * steps,
        )
    }

    /// Turns bounds on the value computed into bounds on the value sought.
    pub(crate) fn outward(&self, bounds: Interval) -> Interval {
        if self.complemented {
            bounds.complement()
        } else {
            bounds
        }
    }
}

/// Without a name, `R` means the first reward declared, which some files do not tell.
pub(crate) fn named_reward(property: &Property, offer: &Offer) -> Result<Option<usize>, JobError> {
    let is_unnamed = matches!(property.measure, Measure::Reward { name: None, .. });
    match &offer.info.rewards[..] {
        rewards @ [first, _, ..] if is_unnamed && offer.abilities.rewards_are_unordered => {
            Err(JobError::Request(format!(
                "the model has the rewards {} and does not say which comes first; name one, \
                     as in R{{\"{first}\"}}",
                listed(rewards)
            )))
        }
        _ => reward_index(property, &offer.info),
    }
}

fn reward_index(property: &Property, info: &SimulatorInfo) -> Result<Option<usize>, JobError> {
    let Measure::Reward { name, .. } = &property.measure else {
        return Ok(None);
    };
    let fits = |known: &String| name.as_ref().is_none_or(|name| name == known);
    match (info.rewards.iter().position(fits), name) {
        (Some(index), _) => Ok(Some(index)),
        (None, Some(name)) if !info.rewards.is_empty() => Err(JobError::Request(format!(
            "the simulator has no reward \"{name}\"; it has {}",
            listed(&info.rewards)
        ))),
        (None, _) => Err(JobError::Request(
            "the simulator reports no rewards; declare one, or ask for a probability".to_owned(),
        )),
    }
}
