//! One job as a state machine. It has no sockets, clock or files: a driver asks it what to run and
//! tells it what happened.
//!
//! A [`Job`] holds one [`Analysis`]. `inquiry.rs` learns a model, `turns.rs` runs one inquiry for
//! each of several properties, and `opaque` keeps no states. Below them are five folders, each of
//! which imports only those before it: `question`, `knowledge`, `certificates`, `sampling` and
//! `answer`.

mod analysis;
pub(crate) mod answer;
pub(crate) mod certificates;
mod error;
pub(crate) mod inquiry;
mod job;
pub(crate) mod knowledge;
mod log;
mod opaque;
mod past;
pub(crate) mod question;
mod record;
pub(crate) mod sampling;
pub(crate) mod saved;
pub(crate) mod study;
#[cfg(test)]
mod tests;
mod turns;

pub(crate) use analysis::Analysis;
pub use answer::{Answer, Seeding, Status, Update};
pub(crate) use answer::{Explanation, LearntModel, LearntState, Report, StrategyExport};
pub(crate) use error::JobError;
pub(crate) use inquiry::Inquiry;
pub(crate) use job::{Checkpoint, Job, Stop};
pub(crate) use log::{Endings, LogEstimate, LoggedPair, estimate_from_log};
pub(crate) use opaque::{Deal, Evaluation, Next, Walk};
pub use question::{Access, Improvement, JobSpec, Knowledge, Question, Rung, Sampling};
pub(crate) use question::{Parts, StrategyRule};
pub(crate) use sampling::{
    Guide, Landing, MOST_ROLLS, Observation, Order, Successors, Ticket, episode_seed,
};
pub(crate) use saved::Saved;
