//! A lower bound on a chance that holds at all times, from trials whose own chances may be lower.
//!
//! Let each trial succeed with a chance of at most v, given the past. For tilts t >= 0 fixed before
//! each trial, the product of exp(t X) / (1 - v + v exp(t)) is then a supermartingale. By Ville's
//! inequality it ever reaches 1 / delta with probability at most delta, and a v at which it has got
//! there is ruled out.
//!
//! Only the true v has to survive, so each v may have tilts of its own. A bet is in force for the
//! values up to its *reach*. Trials that are expected to fail then cost the higher values nothing.

use serde::{Deserialize, Serialize};

use super::first_outside;

/// Multiples of the tuned tilt, and their weights in a mixture. The bold ones pay early on.
const MIXTURE: [(f64, f64); 4] = [(1.0, 0.7), (0.4, 0.1), (2.5, 0.12), (8.0, 0.08)];
/// Past this, one failure would cost more than many successes win.
const LARGEST_TILT: f64 = 3.0;
/// No bet aims at less than this part of the estimate, where the best tilt grows without end.
const LOWEST_AIM: f64 = 0.25;
/// Tilts are rounded to powers of the first, and the log-odds of reaches to multiples of the second,
/// so that equal bets add up.
const TILT_STEP: f64 = 1.125;
const REACH_STEP: f64 = 1.0 / 32.0;
/// A bet reaches one standard error past the recent rate of hits, but no further than this.
const FARTHEST_REACH: f64 = 0.1;
/// How much of its weight a trial keeps in that rate, from one settlement to the next.
const RECALL: f64 = 0.97;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Bet {
    tilt: f64,
    reach: f64,
}

#[derive(Serialize, Deserialize)]
struct Placed {
    bet: Bet,
    hits: f64,
    trials: f64,
}

/// Call [`Tilts::aim`], then [`Tilts::settle`], and so on.
#[derive(Serialize, Deserialize)]
pub(crate) struct Tilts {
    /// The logarithm of 1 / delta.
    threshold: f64,
    next: Bet,
    placed: Vec<Placed>,
    /// The hits and the trials that are recalled.
    recent: (f64, f64),
    /// Every lower value has been ruled out.
    lower: f64,
}

impl Tilts {
    pub(crate) fn new(threshold: f64) -> Self {
        Self::in_force_everywhere(threshold, 0.0, &[])
    }

    /// Goes on from bets that had no reach: each one's tilt, hits and trials, and the `tilt` ahead.
    pub(crate) fn in_force_everywhere(threshold: f64, tilt: f64, bets: &[(f64, f64, f64)]) -> Self {
        let placed = |&(tilt, hits, trials)| Placed {
            bet: Bet { tilt, reach: 1.0 },
            hits,
            trials,
        };
        Self {
            threshold,
            next: Bet { tilt, reach: 1.0 },
            placed: bets.iter().map(placed).collect(),
            recent: bets
                .iter()
                .fold((0.0, 0.0), |sum, bet| (sum.0 + bet.1, sum.1 + bet.2)),
            lower: 0.0,
        }
    }

    /// The likelihood ratio of the `estimate` against a value `gap` below it is the best bet there.
    pub(crate) fn aim(&mut self, estimate: f64, gap: f64) {
        let log_odds = |p: f64| (p / (1.0 - p)).ln();
        let estimate = estimate.clamp(1e-12, 1.0 - 1e-12);
        let tilt = log_odds(estimate) - log_odds((estimate - gap).max(LOWEST_AIM * estimate));
        let trials = self.recent.1 + 1.0;
        let rate = (self.recent.0 + 0.5) / trials;
        let reach = rate + (rate * (1.0 - rate) / trials).sqrt().min(FARTHEST_REACH);
        let steps = (log_odds(reach.min(1.0)) / REACH_STEP).ceil();
        self.next = Bet {
            tilt: TILT_STEP.powf(tilt.clamp(1e-9, LARGEST_TILT).log(TILT_STEP).round()),
            reach: 1.0 / (1.0 + (-steps * REACH_STEP).exp()),
        };
    }

    /// Takes in the trials since [`Tilts::aim`], and returns the bound.
    pub(crate) fn settle(&mut self, hits: u64, trials: u64) -> f64 {
        let (bet, hits, trials) = (self.next, hits as f64, trials as f64);
        self.recent = (
            RECALL * self.recent.0 + hits,
            RECALL * self.recent.1 + trials,
        );
        match self.placed.iter_mut().find(|placed| placed.bet == bet) {
            Some(placed) => {
                (placed.hits, placed.trials) = (placed.hits + hits, placed.trials + trials)
            }
            None => self.placed.push(Placed { bet, hits, trials }),
        }
        self.placed.retain(|placed| placed.bet.reach > self.lower);
        // The same bets are in force up to the nearest reach, so wealth falls on the way there. A
        // value that is ruled out further on says nothing about those before it.
        while let Some(nearest) = self
            .placed
            .iter()
            .map(|placed| placed.bet.reach)
            .reduce(f64::min)
        {
            let rules_out = self.test();
            if !rules_out(nearest) {
                self.lower = first_outside(nearest, self.lower, |value| !rules_out(value));
                break;
            }
            self.lower = nearest;
            self.placed.retain(|placed| placed.bet.reach > nearest);
        }
        self.lower
    }

    /// Tells whether a value at which all bets are in force is ruled out. A search asks often, so what
    /// does not depend on the value is worked out here.
    fn test(&self) -> impl Fn(f64) -> bool + use<> {
        let terms = MIXTURE.map(|(multiple, weight)| {
            let (mut won, mut stakes) = (0.0, Vec::new());
            for Placed { bet, hits, trials } in &self.placed {
                won += multiple * bet.tilt * hits;
                stakes.push(((multiple * bet.tilt).exp_m1(), *trials));
            }
            (weight, won, stakes)
        });
        let threshold = self.threshold;
        move |value| {
            let wealth = terms.iter().map(|(weight, won, stakes)| {
                let owed = stakes
                    .iter()
                    .map(|(odds, trials)| trials * (value * odds).ln_1p());
                weight * (won - owed.sum::<f64>() * (1.0 + 1e-12) - threshold).exp()
            });
            wealth.sum::<f64>() >= 1.0 + 1e-9
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::testing::misses_allowed;

    /// Of 1,000 runs whose trials rise to a chance of one half, those whose bound ever passes it.
    fn misses(delta: f64, peeks: bool) -> u64 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut misses = || {
            let mut tilts = Tilts::new(-delta.ln());
            (1..=60).any(|round| {
                let chance = (0.1 * f64::from(round)).min(0.5);
                let hits = (0..4).filter(|_| rng.random_bool(chance)).count() as u64;
                tilts.aim(0.5, 0.1);
                if peeks {
                    tilts.next.reach = if hits > 1 { 1.0 } else { 0.1 };
                }
                tilts.settle(hits, 4) > 0.5
            })
        };
        (0..1000).filter(|_| misses()).count() as u64
    }

    #[test]
    fn the_bound_holds_unless_the_reach_is_chosen_after_the_trials() {
        assert!(misses(0.2, false) <= misses_allowed(1000, 0.2));
        assert!(misses(0.2, true) > misses_allowed(1000, 0.2));
    }

    #[test]
    fn early_failures_do_not_hold_the_bound_down() {
        let bound = |failed_rounds: usize| {
            let mut tilts = Tilts::new(4.0);
            let rounds = std::iter::repeat_n((0.01, 0), failed_rounds).chain([(0.8, 8); 500]);
            let bounds = rounds.map(|(estimate, hits)| {
                tilts.aim(estimate, 0.02);
                tilts.settle(hits, 10)
            });
            bounds.last().unwrap()
        };
        assert!((0.78..0.8).contains(&bound(0)), "{}", bound(0));
        assert!(bound(50) > bound(0) - 0.01, "{}", bound(50));
    }

    #[test]
    fn a_value_that_survives_stops_the_bound_below_others_that_do_not() {
        let mut tilts = Tilts::new(4.0);
        for (reach, hits) in [(0.3, 0), (0.9, 80)] {
            tilts.next = Bet { tilt: 1.0, reach };
            tilts.settle(hits, if hits == 0 { 1000 } else { 100 });
        }
        assert!(tilts.lower < 0.1, "{}", tilts.lower);
    }
}
