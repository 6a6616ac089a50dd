//! What a simulator says about itself and about its states.

use serde::{Deserialize, Serialize};

pub(crate) const MAX_NAME_BYTES: usize = 1 << 12;
const MAX_STATE_BYTES: usize = 1 << 16;
const MAX_ACTIONS: usize = 1 << 16;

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

impl StateInfo {
    /// Checks it against the limits, for a simulator with so many labels.
    pub(crate) fn check(&self, labels: usize) -> Result<(), String> {
        if let Some(label) = self.labels.iter().find(|&&label| label as usize >= labels) {
            return Err(format!(
                "state {:.200} has label number {label}, but the simulator declared {labels} labels, numbered from 0",
                self.display_name()
            ));
        }
        let longest_name = self
            .actions
            .iter()
            .chain([&self.name])
            .map(String::len)
            .max();
        let sizes = [
            (
                self.bytes.len(),
                MAX_STATE_BYTES,
                "bytes",
                "keep only what the future depends on",
            ),
            (
                self.actions.len(),
                MAX_ACTIONS,
                "actions",
                "split the choice into several steps",
            ),
            (
                longest_name.unwrap_or(0),
                MAX_NAME_BYTES,
                "bytes in a name",
                "shorten it",
            ),
        ];
        match sizes.into_iter().find(|(size, limit, ..)| size > limit) {
            Some((size, limit, what, fix)) => Err(format!(
                "a state has {size} {what}, and the limit is {limit}; {fix}"
            )),
            None => Ok(()),
        }
    }

    /// The state's name, or its bytes in hexadecimal if it has none.
    pub(crate) fn display_name(&self) -> String {
        if self.name.is_empty() {
            hexadecimal(&self.bytes)
        } else {
            self.name.clone()
        }
    }
}

pub(super) fn hexadecimal(bytes: &[u8]) -> String {
    let digits: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("0x{digits}")
}
