//! The bounds and the delta that a job keeps when this release cannot carry its statistics on.

use serde::{Deserialize, Serialize};

use super::answer::{EARLIER_BOUNDS, Update};
use super::error::JobError;
use crate::model::Interval;
use crate::stats::Ledger;

/// What a job had published when its statistics had to start over.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Past {
    pub(crate) delta: f64,
    /// On the value sought.
    pub(crate) bounds: Interval,
    pub(crate) episodes: u64,
    pub(crate) steps: u64,
}

impl Past {
    /// Bounds without samples are certain, and have spent nothing.
    pub(super) fn of(latest: &Update) -> Option<Self> {
        (latest.episodes > 0).then(|| Self {
            delta: latest.delta,
            bounds: Interval::new(latest.lower, latest.upper),
            episodes: latest.episodes,
            steps: latest.steps,
        })
    }

    /// Adds its delta to that of the new statistics.
    pub(super) fn charge(&self, ledger: &mut Ledger) -> Result<(), JobError> {
        match ledger.surcharge(EARLIER_BOUNDS, self.delta) {
            true => Ok(()),
            false => Err(JobError::Request("this release cannot carry on the job's statistics, and fresh ones would raise its delta to 1; submit a new job".to_owned())),
        }
    }
}
