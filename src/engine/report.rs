//! What a job can tell about itself, beyond its bounds.

use serde::{Deserialize, Serialize};

use super::StrategyRule;

/// What the reductions saved, where delta went, and where the gap is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Report {
    /// The model's size at first, then after each reduction.
    pub(crate) reductions: Vec<ReductionRow>,
    pub(crate) ledger: Vec<LedgerRow>,
    /// The pairs that add most to the gap between the bounds, largest first.
    pub(crate) gaps: Vec<GapRow>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReductionRow {
    pub(crate) name: String,
    pub(crate) states: u64,
    pub(crate) transitions: u64,
    pub(crate) coins: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LedgerRow {
    pub(crate) purpose: String,
    pub(crate) delta: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct GapRow {
    pub(crate) state: String,
    pub(crate) action: String,
    pub(crate) samples: u64,
    /// This pair's estimated part of the gap, from 0 to 1.
    pub(crate) share: f64,
}

/// The quotient, for drawing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Explanation {
    /// The name of each state. The first is where episodes start.
    pub(crate) states: Vec<String>,
    /// A state's index, an action's name, and its successors' indices.
    pub(crate) actions: Vec<(usize, String, Vec<usize>)>,
}

/// The best strategy found, and what it is certified to achieve.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StrategyExport {
    /// In a state without a rule, any action will do.
    pub(crate) rules: Vec<StrategyRule>,
    /// For a maximum the strategy's value is at least this; for a minimum, at most.
    pub(crate) certified: f64,
    pub(crate) maximises: bool,
    /// The chance that this bound, or any of the job's, is wrong.
    pub(crate) delta: f64,
    /// How memory moves, as (memory, state entered, new memory), with `None` at the start of an
    /// episode. Empty if the rules need no memory.
    pub(crate) memory_updates: Vec<(Option<u64>, String, u64)>,
}

/// The interval MDP that the job solves: its quotient, with each coin's interval.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LearntModel {
    pub(crate) states: Vec<LearntState>,
    pub(crate) initial: usize,
    /// Whether the value is the highest probability of reaching `goal`, or the lowest.
    pub(crate) maximises: bool,
    /// What our solver finds on this model alone.
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LearntState {
    pub(crate) name: String,
    /// Absorbing, and worth 1.
    pub(crate) goal: bool,
    /// Absorbing, and worth 0 in the lower bound and 1 in the upper.
    pub(crate) unknown: bool,
    /// For each action, its successors as (index, lowest, highest probability). None if absorbing.
    pub(crate) actions: Vec<Vec<(usize, f64, f64)>>,
}
