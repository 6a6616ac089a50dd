//! Whole opaque jobs, driven in memory.

mod coverage;
mod notes;
mod order;
mod questions;
mod refining;

use std::ops::ControlFlow;

use crate::engine::{JobSpec, Question, Update};
use crate::sim::Player;
use crate::testing::Lottery;

/// Each property comes with its epsilon.
fn spec(properties: &[(&str, f64)], range: (f64, f64)) -> JobSpec {
    let question = |&(property, epsilon): &(&str, f64)| Question {
        epsilon: Some(epsilon),
        ..Question::new(property)
    };
    let limit = |limit: f64| limit.is_finite().then_some(limit);
    JobSpec {
        epsilon: properties[0].1,
        more_properties: properties[1..].iter().map(question).collect(),
        return_range: (limit(range.0), limit(range.1)),
        ..JobSpec::new(properties[0].0)
    }
}

fn updates(player: impl Player, spec: JobSpec) -> Result<Vec<Update>, String> {
    let mut all = Vec::new();
    let keep = |update: &Update| {
        all.push(update.clone());
        ControlFlow::Continue(())
    };
    crate::evaluate(player, spec, keep).map_err(|error| error.to_string())?;
    Ok(all)
}
