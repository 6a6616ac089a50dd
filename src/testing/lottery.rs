//! A player whose returns have a known distribution.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::sim::{Phase, Player, PlayerInfo, SimulatorError};

/// Each policy is a list of chances and returns, in rising order of return. All policies read the
/// same draw. An episode earns its return in two halves, and "won" holds at its end if that is
/// positive.
#[derive(Clone, Default)]
pub(crate) struct Lottery {
    pub(crate) policies: Vec<Vec<(f64, f64)>>,
    /// Episodes whose draw is below this are cut off after one step.
    pub(crate) cut_below: f64,
    pub(crate) draw: f64,
    pub(crate) prize: f64,
    pub(crate) steps: u32,
}

impl Lottery {
    pub(crate) fn new(policies: &[&[(f64, f64)]]) -> Self {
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
