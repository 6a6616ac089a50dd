//! Deterministic monitors: the form in which the engine takes any condition on runs.

/// A monitor that failed, which fails its job.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct MonitorError(pub(crate) String);

/// What a monitor makes of a run so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Accept,
    Reject,
    /// Undecided. `colours` is a bit set for [`Acceptance`].
    Continue {
        memory: u64,
        colours: u32,
    },
}

/// Which runs count as accepted among those that stay undecided for ever.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Acceptance {
    Constant(bool),
    /// The colour, below 32, recurs for ever.
    Inf(u8),
    /// The colour, below 32, stops occurring.
    Fin(u8),
    All(Vec<Acceptance>),
    Any(Vec<Acceptance>),
}

/// A deterministic automaton that reads the labels of each state of a run, the first included.
pub(crate) trait Monitor: Send + Sync {
    /// Name, and for a plugin the hash of its code.
    fn id(&self) -> String;

    /// The labels that it reads, at most 64. Bit `i` of `step`'s `labels` stands for entry `i`.
    fn labels(&self) -> &[String];

    /// The memory before the first state.
    fn start(&self) -> u64;

    /// Reads one state. The answer depends on the arguments alone.
    fn step(&self, memory: u64, labels: u64) -> Result<Progress, MonitorError>;

    fn acceptance(&self) -> Acceptance;
}
