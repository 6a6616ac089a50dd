//! Bounds from recorded steps, without a simulator.

use super::{JobError, JobSpec, Parts, Report, Update};
use crate::model::{SimulatorInfo, StateInfo};

/// All that a log says about one state-action pair.
#[derive(Clone, Debug, Default)]
pub(crate) struct LoggedPair {
    /// Each successor's index and count. A declared successor that never occurred has count 0.
    pub(crate) successors: Vec<(usize, u64)>,
    /// Whether `successors` was declared in full, not merely observed.
    pub(crate) declared: bool,
}

/// A log, reduced to its counts. The order of the rows plays no part.
#[derive(Clone, Debug, Default)]
pub(crate) struct LogEstimate {
    pub(crate) info: SimulatorInfo,
    /// Each state, and a pair for each of its actions.
    pub(crate) states: Vec<(StateInfo, Vec<LoggedPair>)>,
    pub(crate) initial: usize,
}

/// Fixed-sample estimators need `spec.one_look`.
pub(crate) fn estimate_from_log(
    _log: &LogEstimate,
    _spec: &JobSpec,
    _parts: Parts,
) -> Result<(Update, Report), JobError> {
    unimplemented!()
}
