//! The record of an inquiry: facts, and what it takes to repeat the step.

use serde::{Deserialize, Serialize};

use super::error::JobError;
use super::knowledge::Harvest;
use super::past::Past;
use super::saved::{Facts, Record, decode};
use crate::engine::answer::Status;

/// Steps are repeated only by the engine that took them: another might bet otherwise on the same
/// samples, which would be a second try. Raise the number with any change to what it concludes.
pub(super) const ENGINE: (&str, u32) = (env!("CARGO_PKG_VERSION"), 5);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Event {
    Began(Option<Past>),
    Round(Box<Harvest>),
    Ended { status: Status, message: String },
    Refined { epsilon: f64 },
    Swapped { estimator: String },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Step {
    pub(crate) event: Event,
    /// Episodes and steps sampled in vain so far.
    pub(crate) unused: (u64, u64),
    /// The bounds published, which a replay must reach again.
    pub(crate) bounds: (f64, f64),
}

impl Step {
    pub(crate) fn record(self, facts: Facts) -> Record {
        Record::of((facts, ENGINE, self))
    }

    /// The facts, and the step unless another engine took it.
    pub(crate) fn decode(bytes: &[u8]) -> Result<(Facts, Option<Self>), JobError> {
        let ((facts, engine), rest) = postcard::take_from_bytes::<(Facts, (&str, u32))>(bytes)
            .map_err(|error| JobError::Record(format!("a record is damaged: {error}")))?;
        Ok((facts, decode(rest).filter(|_| engine == ENGINE)))
    }
}
