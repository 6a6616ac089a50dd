//! Simulators: the only place where probabilities live.

mod simulator;

pub use simulator::{Simulator, SimulatorError, Successor, Transition};
