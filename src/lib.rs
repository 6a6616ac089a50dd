//! Oddsmith drives a simulator as a black-box sampler and streams bounds on the best or worst
//! probability of reaching a goal. With the confidence asked for, every bound holds.
//!
//! The two main types are [`Simulator`], the system under study, and [`JobSpec`], the question.
//! [`check`] answers it in this process, and [`serve`] offers the simulator to a daemon.
//!
//! A [`Player`] is a system that runs under its own policy and shows no states. [`evaluate`] and
//! [`serve_player`] do the same for it.

mod cli;
mod daemon;
mod engine;
mod export;
mod format1;
mod local;
mod logs;
mod model;
mod plugin;
mod process;
mod property;
mod reduce;
pub mod sim;
mod solve;
mod stats;
#[cfg(test)]
mod testing;
mod wire;
mod worker;

#[doc(hidden)]
pub use cli::run_command_line;
pub use engine::{
    Access, Answer, Improvement, JobSpec, Knowledge, Question, Rung, Sampling, Seeding, Status,
    Update,
};
pub use local::{check, evaluate};
pub use model::{Abilities, SimulatorInfo, StateInfo};
pub use sim::{Player, Simulator};
pub use wire::Connection;
pub use worker::{serve, serve_player};
