//! The state machine.
//!
//! A driver loops: hand out `next_expansions` and `start_episode`, feed back `expanded` and
//! `observe`, and call `advance` after each batch. Episodes run in rounds; when the last of a round
//! is in, `advance` solves and returns a checkpoint, to be stored and then published.

use std::sync::Arc;

use super::{Explanation, JobError, JobSpec, LearntModel, Report, StrategyExport, Update};
use crate::model::{SimulatorInfo, StateInfo};
use crate::property::Monitor;
use crate::stats::Estimator;

/// The code that a job runs with.
#[derive(Clone)]
pub(crate) struct Parts {
    pub(crate) estimator: Arc<dyn Estimator>,
    /// The monitor, if the property names an objective plugin.
    pub(crate) objective: Option<Arc<dyn Monitor>>,
    /// Ids of the sound estimators on offer when the job began. A swap to one of them may read old
    /// samples again; any other was picked from an open-ended set, and counts only later ones.
    pub(crate) menu: Vec<String>,
}

/// A job's handle on a state. It is valid until [`Job::state_epoch`] changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct StateRef(u32);

impl StateRef {
    /// Stands before every episode. Its one action is the reset, whose successors are the initial
    /// states.
    pub(crate) const START: Self = Self(0);
}

/// One attempt at one episode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ticket(u32);

/// The answer to a reset or a step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Observation {
    pub(crate) state: StateRef,
    /// The reward at [`Job::reward_index`]; 0 if there is none, and for a reset.
    pub(crate) reward: f64,
    pub(crate) truncated: bool,
}

/// What to do next with an episode's slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// Play the action with this index.
    Step(u32),
    /// The slot is free, and the ticket spent.
    Done,
}

/// Why a driver ends a job.
#[derive(Clone, Debug)]
pub(crate) enum Stop {
    Cancelled,
    TimedOut,
    Failed(String),
}

/// An update, and what must be stored before it is published.
#[derive(Clone, Debug)]
pub(crate) struct Checkpoint {
    /// What changed since the last checkpoint, for [`Job::restore`].
    pub(crate) record: Vec<u8>,
    pub(crate) update: Update,
}

/// One job. After any error, end it with `stop(Stop::Failed(..))`.
pub(crate) struct Job;

#[allow(unused_variables)]
impl Job {
    pub(crate) fn new(spec: JobSpec, info: SimulatorInfo, parts: Parts) -> Result<Self, JobError> {
        unimplemented!()
    }

    /// Replays all of a job's records, in order. `find` gives the estimator with an id, for swaps.
    pub(crate) fn restore(
        spec: JobSpec,
        info: SimulatorInfo,
        parts: Parts,
        records: impl IntoIterator<Item = Vec<u8>>,
        find: &dyn Fn(&str) -> Result<Arc<dyn Estimator>, String>,
    ) -> Result<Self, JobError> {
        unimplemented!()
    }

    /// The latest update.
    pub(crate) fn update(&self) -> &Update {
        unimplemented!()
    }

    /// Which of the simulator's rewards the property reads.
    pub(crate) fn reward_index(&self) -> Option<usize> {
        unimplemented!()
    }

    /// Registers a state, or checks it against what was said of it before.
    pub(crate) fn describe(&mut self, state: &StateInfo) -> Result<StateRef, JobError> {
        unimplemented!()
    }

    /// Changes, only within `advance`, when a job past its state limit forgets states. Drivers must
    /// then drop their `StateRef`s and describe states again.
    pub(crate) fn state_epoch(&self) -> u64 {
        unimplemented!()
    }

    /// Grey box: up to `most` states whose successors are wanted. Each is handed out once.
    pub(crate) fn next_expansions(&mut self, most: usize) -> Vec<StateRef> {
        unimplemented!()
    }

    pub(crate) fn state_bytes(&self, state: StateRef) -> &[u8] {
        unimplemented!()
    }

    /// For each action of `state`, its successors and their rewards at [`Job::reward_index`].
    pub(crate) fn expanded(
        &mut self,
        state: StateRef,
        actions: &[Vec<(StateRef, f64)>],
    ) -> Result<(), JobError> {
        unimplemented!()
    }

    /// Takes back expansions that a lost worker owed.
    pub(crate) fn abandon_expansions(&mut self, states: &[StateRef]) {
        unimplemented!()
    }

    /// The next episode and the seed to reset with, or `None` until running ones finish.
    pub(crate) fn start_episode(&mut self) -> Option<(Ticket, u64)> {
        unimplemented!()
    }

    /// Tickets from before a stop, a swap or a refinement get `Done`, so late replies do no harm.
    pub(crate) fn observe(&mut self, ticket: Ticket, seen: Observation) -> Result<Next, JobError> {
        unimplemented!()
    }

    /// Takes back a lost worker's episode. It runs again from its seed.
    pub(crate) fn abandon_episode(&mut self, ticket: Ticket) {
        unimplemented!()
    }

    /// Cheap, unless it returns a checkpoint: then it has solved the model, which may take long.
    pub(crate) fn advance(&mut self) -> Result<Option<Checkpoint>, JobError> {
        unimplemented!()
    }

    /// Ends a running job with its latest bounds.
    pub(crate) fn stop(&mut self, reason: Stop) -> Checkpoint {
        unimplemented!()
    }

    /// Continues a job that ended without failing. An error leaves the job as it was.
    pub(crate) fn refine(
        &mut self,
        epsilon: f64,
        max_episodes: Option<u64>,
    ) -> Result<Checkpoint, JobError> {
        unimplemented!()
    }

    /// Changes a running job's estimator, which raises its delta. An error leaves the job as it was.
    pub(crate) fn swap_estimator(
        &mut self,
        estimator: Arc<dyn Estimator>,
    ) -> Result<Checkpoint, JobError> {
        unimplemented!()
    }

    /// Linear in the quotient. In grey box it is complete from the first checkpoint, which comes
    /// before any episode.
    pub(crate) fn report(&self) -> Report {
        unimplemented!()
    }

    pub(crate) fn explanation(&self) -> Explanation {
        unimplemented!()
    }

    pub(crate) fn strategy(&self) -> Result<StrategyExport, JobError> {
        unimplemented!()
    }

    pub(crate) fn learnt_model(&self) -> Result<LearntModel, JobError> {
        unimplemented!()
    }

    /// Every step counted, as (state, action, next state, count).
    pub(crate) fn counts(&self) -> Vec<(String, String, String, u64)> {
        unimplemented!()
    }
}
