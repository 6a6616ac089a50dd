//! Oddsmith drives a simulator as a black-box sampler and streams bounds on the best or worst
//! probability of reaching a goal. With the confidence asked for, every bound holds.
//!
//! The two main types are [`Simulator`], the system under study, and [`JobSpec`], the question.

mod cli;
mod daemon;
mod engine;
mod local;
mod model;
mod plugin;
mod property;
mod reduce;
pub mod sim;
mod solve;
mod stats;
#[cfg(test)]
mod testing;
mod worker;

#[doc(hidden)]
pub use cli::run_command_line;
pub use engine::{Improvement, JobSpec, Knowledge, Sampling, Status, Update};
pub use local::check;
pub use model::{SimulatorInfo, StateInfo};
pub use sim::Simulator;

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(format!("K_{name}")).map_or(default, |v| v.parse().unwrap())
}
