//! What a simulator says about itself and about its states.

use serde::{Deserialize, Serialize};

/// A simulator's account of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SimulatorInfo {
    /// Changes whenever the simulator's version or parameters do.
    pub fingerprint: String,
    /// The names of its labels, which [`StateInfo::labels`] indexes.
    pub labels: Vec<String>,
    /// The names of its rewards, in the order in which a step reports them.
    pub rewards: Vec<String>,
    /// Whether it can list initial states and successors, as grey box needs.
    pub can_expand: bool,
}

/// The facts about a state that never change.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StateInfo {
    /// The state's identity. Equal states have equal bytes, in every process.
    pub bytes: Vec<u8>,
    /// How to show the state to a person. May be empty.
    pub name: String,
    /// The names of its actions. A state without actions is absorbing.
    pub actions: Vec<String>,
    /// The labels that hold in it, as indices into [`SimulatorInfo::labels`].
    pub labels: Vec<u32>,
}
