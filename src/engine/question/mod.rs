//! What is asked: the settings, the objective, its labels, and a given strategy.

mod access;
mod default_epsilon;
mod given_strategy;
mod labels;
mod objective;
mod parts;
mod rung;
mod spec;
mod stray_rules;

pub use access::Access;
pub(crate) use given_strategy::GivenStrategy;
pub(crate) use objective::{Entry, Key, Kind, Memories, Objective, named_reward};
pub(crate) use parts::{FindEstimator, Parts};
pub use rung::Rung;
pub(crate) use spec::StrategyRule;
pub(crate) use spec::USUAL_EPSILON;
pub use spec::{Improvement, JobSpec, Knowledge, Question, Sampling};
