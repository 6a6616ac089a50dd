//! Deterministic monitors: the form in which the engine takes any condition on runs.

use rustc_hash::FxHashMap;

use crate::model::Acceptance;

/// How long a monitor may take to repeat itself in an absorbing state.
const LONGEST_RUN_OUT: usize = 1 << 20;

/// A monitor that failed, which fails its job.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct MonitorError(pub(crate) String);

/// What a monitor makes of a run so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Accept,
    Reject,
    /// Undecided. `colours` is a bit set for [`Acceptance`], and depends on `memory` alone.
    Continue {
        memory: u64,
        colours: u32,
    },
}

/// A deterministic automaton that reads the labels of each state of a run, the first included.
pub(crate) trait Monitor: Send + Sync {
    /// Name, and for a plugin the hash of its code.
    fn id(&self) -> String;

    /// The labels that it reads, at most 64. Bit `i` of `step`'s `labels` stands for entry `i`.
    fn labels(&self) -> &[String];

    /// Reads one state. The memory starts at 0, and the answer depends on the arguments alone.
    fn step(&self, memory: u64, labels: u64) -> Result<Progress, MonitorError>;

    fn acceptance(&self) -> Acceptance;

    /// Whether `step` always continues with memory 0.
    fn is_memoryless(&self) -> bool {
        false
    }

    /// Whether it accepts a run that goes on with these labels for ever.
    fn accepts_for_ever(&self, mut memory: u64, labels: u64) -> Result<bool, MonitorError> {
        let mut positions = FxHashMap::default();
        let mut trail: Vec<u32> = Vec::new();
        while trail.len() < LONGEST_RUN_OUT {
            match self.step(memory, labels)? {
                Progress::Accept => return Ok(true),
                Progress::Reject => return Ok(false),
                Progress::Continue {
                    memory: next,
                    colours,
                } => {
                    if let Some(start) = positions.insert(next, trail.len()) {
                        let recurring = trail[start..].iter().fold(0, |all, one| all | one);
                        return Ok(self.acceptance().accepts(recurring));
                    }
                    trail.push(colours);
                    memory = next;
                }
            }
        }
        Err(MonitorError(format!(
            "objective {} neither decides nor repeats itself within {LONGEST_RUN_OUT} steps of an \
             absorbing state; give it finite memory",
            self.id()
        )))
    }
}
