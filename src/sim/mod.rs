//! Simulators: the only place where probabilities live.

mod explicit;
mod gambler;
mod simulator;
pub(crate) mod umb;

pub use explicit::ExplicitModel;
pub(crate) use explicit::{Branch, Table};
pub use gambler::Gambler;
pub use simulator::{Simulator, SimulatorError, Successor, Transition};
