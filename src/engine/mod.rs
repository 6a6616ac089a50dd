//! One job as a state machine. It has no sockets, clock or files: a driver asks it what to run and
//! tells it what happened.
//!
//! [`Job`] is the interface. Behind it a `World` holds what is known of the simulator, and a
//! `Learner` turns rounds of episodes into bounds, by way of `Stage`s and `Certificate`s.

mod certificate;
mod ending;
mod episode;
mod error;
mod expansion;
mod harvest;
mod job;
mod labels;
mod learner;
mod learnt;
mod log;
mod objective;
mod pair_dice;
mod plan;
mod policy;
mod product;
mod recurrent;
mod report;
mod restage;
mod round;
mod rules;
mod spec;
mod stage;
mod stages;
mod strategy;
#[cfg(test)]
mod tests;
mod update;
mod world;

pub(crate) use error::JobError;
pub(crate) use expansion::Successors;
pub(crate) use job::{Checkpoint, Job, Observation, Parts, Stop};
pub(crate) use learnt::{LearntModel, LearntState};
pub(crate) use log::{LogEstimate, LoggedPair, estimate_from_log};
pub(crate) use report::{Explanation, Report};
pub(crate) use round::Ticket;
pub(crate) use spec::StrategyRule;
pub use spec::{Improvement, JobSpec, Knowledge, Sampling};
pub(crate) use strategy::StrategyExport;
pub use update::{Status, Update};
