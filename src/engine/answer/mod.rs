//! What a job says: updates, endings, reports, and the strategy and model that it found.

mod caveats;
mod counts;
mod ending;
mod forecast;
mod interval_model;
mod report;
mod standing;
mod strategy;
pub(crate) mod update;

pub(crate) use caveats::{add_caveats, few_seeds, started_over};
pub(crate) use counts::counts;
pub(crate) use ending::{CUT_OFF, OUT_OF_EPISODES, Pace, Progress, TOO_MANY_STATES, conclusion};
pub(crate) use forecast::as_count;
pub(crate) use interval_model::{LearntModel, LearntState, learnt_model};
pub(crate) use report::{EARLIER_BOUNDS, Explanation, Report, explanation, report};
pub(crate) use standing::Standing;
pub(crate) use strategy::{MemoryUpdate, StrategyExport, strategy};
pub(crate) use update::and_advice;
pub use update::{Answer, Seeding, Status, Update};
