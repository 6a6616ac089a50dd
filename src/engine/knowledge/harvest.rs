//! What one round brought, in a form that can be applied again.

use serde::{Deserialize, Serialize};

use super::estimates::Estimates;
use super::mean_rewards::Earning;
use super::world::World;
use crate::engine::JobError;
use crate::model::PairId;
use crate::stats::{DieId, Tally};

/// Episodes that were cut off are neither successes nor failures.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Score {
    pub(crate) episodes: u64,
    pub(crate) successes: u64,
    pub(crate) failures: u64,
}

/// Sums over the episodes of one role.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Lengths {
    pub(crate) episodes: f64,
    pub(crate) steps: f64,
    /// Those that ran out of patience.
    pub(crate) given_up: f64,
}

/// What the counted episodes earned, for one bound. For the upper one all is negated, so that a
/// lower bound on the mean is wanted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Returns {
    /// Each return, rounded down, and how many episodes had it.
    pub(crate) values: Vec<(f64, u32)>,
    /// An episode's exposure is the least return that one more step could ever have led to. These
    /// are the median and the least of the finite ones.
    pub(crate) exposures: Option<(f64, f64)>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outcomes {
    pub(crate) all: Score,
    /// The episodes marked beforehand for the certificates that read whole episodes.
    pub(crate) counted: Score,
    pub(crate) steps: u64,
    pub(crate) explored: Lengths,
    pub(crate) exploited: Lengths,
    /// The steps of the longest episode that was decided.
    pub(crate) longest: u64,
    /// How many episodes hit a step limit, and how many did so inside a macro-step.
    pub(crate) hit_limit: u64,
    pub(crate) cut_rolls: u64,
    /// By [`End`](crate::solve::End).
    pub(crate) returns: [Returns; 2],
    /// Only if rewards are random.
    pub(crate) earnings: Vec<Earning>,
}

/// All that a round touched. The graph has the pairs' counts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Harvest {
    /// In the order of their first rolls.
    pub(crate) pairs: Vec<PairId>,
    pub(crate) tallies: Vec<(DieId, Tally)>,
    pub(crate) outcomes: Outcomes,
}

impl Estimates {
    /// Sums up a round whose rolls are counted, and not yet estimated.
    pub(crate) fn harvest(&self, pairs: Vec<PairId>, outcomes: Outcomes) -> Harvest {
        let tally = |&die: &DieId| (die, self.dice.tally(die).clone());
        Harvest {
            pairs,
            tallies: self.dice.rolled().iter().map(tally).collect(),
            outcomes,
        }
    }

    /// Does to the dice what the round did. The graph must not have its counts yet.
    pub(crate) fn count_again(&mut self, world: &World, harvest: &Harvest) -> Result<(), JobError> {
        for &pair in &harvest.pairs {
            self.pair_dice.get_or_discover(world, &mut self.dice, pair);
        }
        for (die, tally) in &harvest.tallies {
            if !self.dice.fits(*die, tally) {
                return Err(JobError::Record(
                    "a record counts a coin that the job lacks".to_owned(),
                ));
            }
            self.dice.set_tally(*die, tally.clone());
        }
        Ok(())
    }
}
