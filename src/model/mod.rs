//! States, actions, the graph learnt so far, and counts. Nothing here holds a probability.

mod info;

pub use info::{SimulatorInfo, StateInfo};
