//! Why a job could not start or go on.

/// Each message names the cause and the fix.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum JobError {
    /// The settings or the property are wrong, or do not fit the simulator.
    #[error("{0}")]
    Request(String),
    /// The simulator broke the protocol or an assumption of the guarantee.
    #[error("{0}")]
    Simulator(String),
    /// A stated limit was passed.
    #[error("{0}")]
    Limit(String),
    /// An estimator or objective failed.
    #[error("{0}")]
    Plugin(String),
    /// Stored records do not replay.
    #[error("{0}")]
    Record(String),
}
