//! One job as a state machine. It has no sockets, clock or files: a driver asks it what to run and
//! tells it what happened.

mod error;
mod job;
mod log;
mod report;
mod spec;
mod update;

pub(crate) use error::JobError;
pub(crate) use job::{Checkpoint, Job, Next, Observation, Parts, StateRef, Stop, Ticket};
pub(crate) use log::{LogEstimate, LoggedPair, estimate_from_log};
pub(crate) use report::{Explanation, LearntModel, Report, StrategyExport};
pub(crate) use spec::StrategyRule;
pub use spec::{Improvement, JobSpec, Knowledge, Sampling};
pub use update::{Status, Update};
