//! Finds the end of an interval: the point where the evidence against a probability runs out.

use super::binomial::Chance;

/// Log-odds beyond these are as good as 0 and 1.
const LEAST_LOG_ODDS: f64 = -700.0;
const MOST_LOG_ODDS: f64 = 100.0;
/// Evidence must pass its threshold by this much, which is far above its rounding errors.
const MARGIN: f64 = 1e-10;
/// The search ends at a point that passes the threshold by no more than this.
const TOLERANCE: f64 = 2e-8;
/// Rounding inside the evidence acts like a shift of the probability by a few last places.
const WIDENING: f64 = 8.0 * f64::EPSILON;
/// Secant steps converge in about five rounds. Past this many, every other step bisects.
const FAST_ROUNDS: u32 = 16;
const MAX_ROUNDS: u32 = 140;

/// A point below which every probability is ruled out.
#[derive(Clone, Copy, Debug)]
pub(super) struct End(Chance);

impl End {
    const NOTHING_RULED_OUT: Self = Self(Chance { p: 0.0, q: 1.0 });

    /// The lower end of the interval, rounded down.
    pub(super) fn lower(self) -> f64 {
        let Chance { p, q } = self.0;
        if p <= q {
            p * (1.0 - WIDENING)
        } else {
            (1.0 - q * (1.0 + WIDENING)).next_down()
        }
    }

    /// The upper end for the opposite outcome, rounded up.
    pub(super) fn mirrored(self) -> f64 {
        let Chance { p, q } = self.0;
        if q <= p {
            q * (1.0 + WIDENING)
        } else {
            (1.0 - p * (1.0 - WIDENING)).next_up().min(1.0)
        }
    }
}

/// The search for a lower end. The upper end is the same search with the outcomes exchanged.
pub(super) struct Search {
    pub(super) successes: f64,
    pub(super) failures: f64,
    /// The evidence that rules a probability out.
    pub(super) threshold: f64,
    /// Roughly the log-likelihood ratio at the end. It only picks the starting point.
    pub(super) expected_ratio: f64,
    /// Log-odds that the end does not exceed.
    pub(super) ceiling: f64,
}

impl Search {
    /// Below the ceiling, the probabilities whose `evidence` reaches the threshold must form an
    /// interval from 0. Only a point that was seen to be ruled out is ever returned, so a search
    /// that runs out of rounds errs outward.
    pub(super) fn run(&self, evidence: impl Fn(Chance) -> f64) -> End {
        let mut end = End::NOTHING_RULED_OUT;
        if self.successes == 0.0 {
            return end;
        }
        let (mut outside, mut inside) = (LEAST_LOG_ODDS, self.ceiling.min(MOST_LOG_ODDS));
        let mut point = self.wilson_log_odds();
        let mut previous: Option<(f64, f64)> = None;
        for round in 0..MAX_ROUNDS {
            let bracketed = point > outside && point < inside;
            if !bracketed || (round > FAST_ROUNDS && round % 2 == 0) {
                point = 0.5 * (outside + inside);
                if point <= outside || point >= inside {
                    break;
                }
            }
            let odds = point.exp();
            let q = 1.0 / (1.0 + odds);
            let chance = Chance { p: odds * q, q };
            let excess = evidence(chance) - self.threshold;
            if excess >= MARGIN {
                (outside, end) = (point, End(chance));
                if excess <= TOLERANCE {
                    break;
                }
            } else {
                inside = point;
            }
            let slope = match previous {
                Some((other, other_excess)) => (excess - other_excess) / (point - other),
                // The slope of the log-likelihood ratio, which any evidence resembles.
                None => self.failures * chance.p - self.successes * chance.q,
            };
            previous = Some((point, excess));
            point -= (excess - 0.5 * TOLERANCE) / slope;
        }
        end
    }

    fn wilson_log_odds(&self) -> f64 {
        let (k, m, ratio) = (self.successes, self.failures, self.expected_ratio);
        let n = k + m;
        let root = (ratio * (ratio + 2.0 * k * m / n)).sqrt();
        let p = k * k / (n * (k + ratio + root));
        let q = (m + ratio + root) / (n + 2.0 * ratio);
        (p / q).ln()
    }
}
