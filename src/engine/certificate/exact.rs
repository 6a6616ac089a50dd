//! One nearly exact interval, for a job that comes down to one coin.
//!
//! The looks, and at each a boundary, are fixed before the first roll: sampling stops at the first
//! look at which the rarer face has shown at most `boundary` times. Order the ways to stop by how
//! much they favour low probabilities, earlier stops being more extreme. Then the chance of an
//! outcome as low as the one seen is at most that of each earlier low stop, plus that of so few
//! successes now. Ruling out where this falls below delta / 2 is a test at that level.

use super::{Certificate, Evidence, Interval, Outcomes, first_outside};
use crate::stats::{Delta, DieId, binomial_cdf};

/// Closer looks overshoot less, and pay more for the chance of having stopped before.
const LOOK_RATIO: f64 = 1.2;
/// Past this many rolls, no job would get to the look.
const MOST_TRIALS: u64 = 1 << 40;

pub(in crate::engine) struct ExactLook {
    die: DieId,
    tail: f64,
    width: f64,
    /// The looks still to come, the nearest last.
    ahead: Vec<u64>,
    /// The trials and boundary of each look passed that could have stopped.
    passed: Vec<(u64, u64)>,
    trials: u64,
}

impl ExactLook {
    /// The die's second face is the success.
    pub(in crate::engine) fn new(share: Delta, die: DieId, width: f64) -> Self {
        let mut look = Self { die, tail: 0.5 * share.get(), width: width * (1.0 - 1e-9), ahead: Vec::new(), passed: Vec::new(), trials: 0 };
        let first = least(1, MOST_TRIALS, |trials| look.is_narrow(0, trials));
        let worst = least(first, MOST_TRIALS, |trials| look.is_narrow(trials / 2, trials));
        let ratio = crate::knob("LOOK", LOOK_RATIO);
        let shrinking = std::iter::successors(Some(worst), |&n| Some((n as f64 / ratio) as u64));
        look.ahead = (1..=8).rev().map(|extra| worst + extra * worst.div_ceil(32)).collect();
        look.ahead.extend(shrinking.take_while(|&trials| trials > first));
        look.ahead.push(first);
        look
    }

    fn upper(&self, successes: u64, trials: u64) -> f64 {
        first_outside(0.0, 1.0, |p| {
            let earlier = self.passed.iter().map(|&(trials, boundary)| binomial_cdf(boundary, trials, p));
            earlier.sum::<f64>() + binomial_cdf(successes, trials, p) > self.tail * (1.0 - 1e-8)
        })
    }

    fn interval(&self, successes: u64, trials: u64) -> Interval {
        let failures = Interval::new(0.0, self.upper(trials - successes, trials));
        Interval::new(failures.complement().lower, self.upper(successes, trials))
    }

    fn is_narrow(&self, successes: u64, trials: u64) -> bool {
        self.interval(successes, trials).width() <= self.width
    }
}

impl Certificate for ExactLook {
    fn conclude(&mut self, evidence: &Evidence, _: &Outcomes) -> Interval {
        let counts = &evidence.dice.tally(self.die).now;
        self.trials = counts.trials;
        // After a roll that was cut off, nobody knows where sampling would have stopped.
        if counts.cut > 0 || self.ahead.last().is_some_and(|&look| look < counts.trials) {
            self.ahead.clear();
        }
        let Some(trials) = self.ahead.pop_if(|look| *look == counts.trials) else {
            return Interval::UNIT;
        };
        let too_many = least(0, trials / 2 + 1, |rarer| !self.is_narrow(rarer, trials));
        if counts.faces[0].min(counts.faces[1]) < too_many {
            self.ahead.clear();
            return self.interval(counts.faces[1], trials);
        }
        self.passed.extend(too_many.checked_sub(1).map(|boundary| (trials, boundary)));
        Interval::UNIT
    }

    fn episodes_to_look(&self) -> Option<u64> {
        self.ahead.last().map(|look| look - self.trials)
    }

    fn ends_with_stage(&self) -> bool {
        true
    }
}

/// The least number from `low` that `holds`, or `high`. It probes small numbers first.
fn least(mut low: u64, mut high: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = (low + (high - low) / 2).min(2 * low + 1);
        if holds(middle) { high = middle } else { low = middle + 1 }
    }
    low
}
