//! What a column's header says about the ends of runs.

use crate::logs::header::folded;

/// No rows can tell a termination by chance from a truncation, so there the header is believed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum StatedMeaning {
    Termination,
    Truncation,
    Unstated,
}

impl StatedMeaning {
    pub(super) fn of(column: &str) -> Self {
        let name = folded(column);
        match name.trim_start_matches("is").trim_end_matches('s') {
            "done" | "terminal" | "terminated" => Self::Termination,
            "timeout" | "timelimit" => Self::Truncation,
            name if name.contains("trunc") && !name.contains("term") => Self::Truncation,
            _ => Self::Unstated,
        }
    }
}
