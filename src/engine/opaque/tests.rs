//! Whole opaque jobs, driven in memory.

mod coverage;
mod notes;
mod order;
mod questions;
mod refining;

use std::ops::ControlFlow;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::engine::{JobSpec, Question, Update};
use crate::sim::{Phase, Player, PlayerInfo, SimulatorError};

/// Each policy is a list of chances and returns, in rising order of return. All policies read the
/// same draw. An episode earns its return in two halves, and "won" holds at its end if that is
/// positive.
#[derive(Clone, Default)]
struct Lottery {
    policies: Vec<Vec<(f64, f64)>>,
    /// Episodes whose draw is below this are cut off after one step.
    cut_below: f64,
    draw: f64,
    prize: f64,
    steps: u32,
}

impl Lottery {
    fn new(policies: &[&[(f64, f64)]]) -> Self {
        Self {
            policies: policies.iter().map(|prizes| prizes.to_vec()).collect(),
            ..Self::default()
        }
    }
}

impl Player for Lottery {
    fn info(&self) -> PlayerInfo {
        PlayerInfo {
            labels: vec!["idle".to_owned(), "won".to_owned()],
            rewards: vec!["prize".to_owned()],
            policies: ["a", "b"][..self.policies.len()]
                .iter()
                .map(|&name| name.to_owned())
                .collect(),
            longest_episode: Some(2),
            ..PlayerInfo::default()
        }
    }

    fn reset(&mut self, seed: u64, policy: usize, _: &mut [bool]) -> Result<Phase, SimulatorError> {
        (self.draw, self.steps) = (Xoshiro256PlusPlus::seed_from_u64(seed).random(), 0);
        let mut below = 0.0;
        for &(chance, prize) in &self.policies[policy] {
            self.prize = if below <= self.draw {
                prize
            } else {
                self.prize
            };
            below += chance;
        }
        Ok(Phase::Running)
    }

    fn step(&mut self, labels: &mut [bool], rewards: &mut [f64]) -> Result<Phase, SimulatorError> {
        self.steps += 1;
        rewards[0] = self.prize / 2.0;
        labels[1] = self.steps == 2 && self.prize > 0.0;
        Ok(match self.steps {
            2 => Phase::Over,
            _ if self.draw < self.cut_below => Phase::CutOff,
            _ => Phase::Running,
        })
    }
}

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
