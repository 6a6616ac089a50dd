//! How a job gets at its simulator's states.

use serde::{Deserialize, Serialize};

use crate::engine::error::JobError;
use crate::model::Abilities;

/// How a job gets at its simulator's states.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Access {
    /// By episodes from the start
    Reset,
    /// By putting the simulator back into states that it has been in
    Restore,
}

impl Access {
    /// The access asked for, or else the simulator's default. A model file or an example stands
    /// in for a simulator of any kind, so it is restored only on request.
    pub(crate) fn chosen(asked: Option<Self>, abilities: &Abilities) -> Result<Self, JobError> {
        match asked {
            Some(Self::Restore) if !abilities.can_restore => Err(JobError::Request(
                "--access restore needs a simulator that can restore a state, and this one does not offer that; give it a restore method, or use --access reset".to_owned(),
            )),
            Some(access) => Ok(access),
            None if abilities.can_restore && !abilities.steps_from_table => Ok(Self::Restore),
            None => Ok(Self::Reset),
        }
    }
}
