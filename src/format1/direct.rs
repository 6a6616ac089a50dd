//! The direct certificate: bets on the outcomes of whole episodes.

use super::evidence::{Outlook, first_outside};
use super::record::Outcomes;
use crate::model::Interval;
use crate::stats::Delta;

/// Multiples of the tuned tilt, and their weights in a mixture. The bold ones pay early on.
const MIXTURE: [(f64, f64); 4] = [(1.0, 0.7), (0.4, 0.1), (2.5, 0.12), (8.0, 0.08)];
const LARGEST_TILT: f64 = 3.0;
/// Tilts are rounded to powers of this, so that rounds with equal tilts add up.
const TILT_STEP: f64 = 1.125;

pub(super) struct Direct {
    successes: Bets,
    /// With no choices every strategy attains the value, so failures bound it from above.
    failures: Option<Bets>,
}

impl Direct {
    pub(super) fn new(share: Delta, choice_free: bool) -> Self {
        let share = share.part(if choice_free { 0.5 } else { 1.0 });
        let bets = || Bets {
            threshold: -share.get().ln(),
            tilt: 0.0,
            placed: Vec::new(),
        };
        Self {
            successes: bets(),
            failures: choice_free.then(bets),
        }
    }

    pub(super) fn conclude(&mut self, outcomes: &Outcomes) -> Interval {
        let counted = &outcomes.counted;
        let lower = self.successes.settle(counted.successes, counted.episodes);
        let opposite = self
            .failures
            .as_mut()
            .map_or(0.0, |bets| bets.settle(counted.failures, counted.episodes));
        Interval::new(lower, Interval::new(opposite, 1.0).complement().upper)
    }

    pub(super) fn prepare(&mut self, outlook: &Outlook) {
        match &mut self.failures {
            None => self.successes.aim(outlook.estimate, outlook.width_below),
            Some(failures) => {
                self.successes.aim(outlook.estimate, 0.5 * outlook.width);
                failures.aim(1.0 - outlook.estimate, 0.5 * outlook.width);
            }
        }
    }
}

struct Bets {
    threshold: f64,
    tilt: f64,
    /// Each tilt used, with its hits and its episodes.
    placed: Vec<(f64, f64, f64)>,
}

impl Bets {
    /// The likelihood ratio of the estimate against the bound hoped for is the best bet there.
    fn aim(&mut self, estimate: f64, gap: f64) {
        let log_odds = |p: f64| (p / (1.0 - p)).ln();
        let estimate = estimate.clamp(1e-12, 1.0 - 1e-12);
        let tilt = log_odds(estimate) - log_odds((estimate - gap).max(0.25 * estimate));
        self.tilt = TILT_STEP.powf(tilt.clamp(1e-9, LARGEST_TILT).log(TILT_STEP).round());
    }

    fn settle(&mut self, hits: u64, episodes: u64) -> f64 {
        match self.placed.iter_mut().find(|bet| bet.0 == self.tilt) {
            Some(bet) => (bet.1, bet.2) = (bet.1 + hits as f64, bet.2 + episodes as f64),
            None => self.placed.push((self.tilt, hits as f64, episodes as f64)),
        }
        let terms = MIXTURE.map(|(multiple, weight)| {
            let won: f64 = self.placed.iter().map(|bet| multiple * bet.0 * bet.1).sum();
            let stakes: Vec<_> = self
                .placed
                .iter()
                .map(|bet| ((multiple * bet.0).exp_m1(), bet.2))
                .collect();
            (weight, won, stakes)
        });
        first_outside(1.0, 0.0, |value| {
            let wealth = terms.iter().map(|(weight, won, stakes)| {
                let owed: f64 = stakes
                    .iter()
                    .map(|(odds, count)| count * (value * odds).ln_1p())
                    .sum();
                weight * (won - owed * (1.0 + 1e-12) - self.threshold).exp()
            });
            wealth.sum::<f64>() < 1.0 + 1e-9
        })
    }
}
