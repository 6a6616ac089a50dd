//! Whole jobs, driven in memory.

mod assumptions;
mod certificates;
mod coverage;
mod endings;
mod faults;
mod forecasts;
mod journal;
mod reductions;
mod restores;
mod seeds;
mod strategies;
mod streams;
mod swaps;
mod thresholds;
mod thrift;
mod upgrades;

use super::{JobSpec, Knowledge, Update};
use crate::testing::{Model, Question};

fn spec_for(model: &Model, question: Question, seed: u64) -> JobSpec {
    JobSpec {
        seed,
        epsilon: 0.1,
        knowledge: Some(if seed & 2 == 0 {
            Knowledge::Grey
        } else {
            Knowledge::Black
        }),
        p_min: Some(model.p_min()),
        reward_range: Some((0.0, 2.0)),
        ..JobSpec::new(question.property(maximises(seed)))
    }
}

fn maximises(seed: u64) -> bool {
    seed & 1 == 0
}

/// Allows for the exact solver's own rounding.
fn holds(update: &Update, value: f64) -> bool {
    update.lower <= value + 1e-9 && value - 1e-9 <= update.upper
}
