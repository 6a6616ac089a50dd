//! The settings that each seed is played and bet on under.
//!
//! A stop and a `refine` may depend on any episode that was handed out, and a bet must not depend
//! on its own episode or a later one. So new settings apply only to seeds that were never on offer.

use serde::{Deserialize, Serialize};

use crate::engine::error::JobError;
use crate::engine::question::JobSpec;

/// What `refine` changes.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Settings {
    /// `None` until the job is refined.
    pub(super) epsilon: Option<f64>,
    pub(super) max_episodes: Option<u64>,
}

impl Settings {
    pub(super) fn applied_to(self, submitted: &JobSpec) -> Result<JobSpec, JobError> {
        match self.epsilon {
            Some(epsilon) => submitted.refined(epsilon, self.max_episodes),
            None => Ok(submitted.clone()),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Plan {
    /// They decide when the job ends.
    pub(super) latest: Settings,
    /// Those of the seeds on offer. They decide the stakes, and where a discount cuts episodes off.
    pub(super) in_force: Settings,
    /// The first seed that has never been on offer. It does not depend on what workers took.
    offered: u64,
}

impl Plan {
    pub(super) fn new(settings: Settings, offered: u64) -> Self {
        Self {
            latest: settings,
            in_force: settings,
            offered,
        }
    }

    /// Puts the latest settings in force if all seeds that were on offer have been `read`, and
    /// returns whether it did.
    pub(super) fn catch_up(&mut self, read: u64) -> bool {
        if read >= self.offered {
            self.in_force = self.latest;
        }
        read >= self.offered
    }

    /// Offers the seeds before `end`, or fewer while new settings wait. Returns where they end.
    pub(super) fn offer(&mut self, end: u64) -> u64 {
        if self.in_force == self.latest {
            self.offered = self.offered.max(end);
        }
        end.min(self.offered)
    }
}
