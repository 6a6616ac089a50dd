//! The exact look: a sequential test, for a job that comes down to one coin.

use super::evidence::{Evidence, first_outside};
use crate::model::Interval;
use crate::stats::{Delta, DieId, binomial_cdf, least};

/// Closer looks overshoot less, and pay more for the chance of having stopped before.
const LOOK_RATIO: f64 = 1.15;
/// Early looks stop only at this part of the width, which leaves later ones room to pay for them.
const EARLY_WIDTH: f64 = 0.94;
/// Past this many rolls, no job would get to the look.
const MOST_TRIALS: u64 = 1 << 40;

pub(super) struct ExactLook {
    die: DieId,
    tail: f64,
    width: f64,
    /// The looks still to come, the nearest last. The farthest always stops.
    ahead: Vec<u64>,
    /// The trials and boundary of each look passed that could have stopped.
    passed: Vec<(u64, u64)>,
}

impl ExactLook {
    /// The die's second face is the success.
    pub(super) fn new(share: Delta, die: DieId, width: f64) -> Self {
        let (tail, early_width) = (0.5 * share.get() * (1.0 - 1e-8), EARLY_WIDTH * width);
        let first = least(1, MOST_TRIALS, |trials| {
            plain_width(0, trials, tail) <= early_width
        });
        let last = least(1, MOST_TRIALS, |trials| {
            plain_width(trials / 2, trials, tail) <= 0.997 * width
        });
        let shrinking = std::iter::successors(Some(last), |&trials| {
            Some((trials as f64 / LOOK_RATIO) as u64)
        });
        let ahead = shrinking
            .take_while(|&trials| trials > first)
            .chain([first.min(last)])
            .collect();
        Self {
            die,
            tail,
            width,
            ahead,
            passed: Vec::new(),
        }
    }

    fn upper(&self, successes: u64, trials: u64) -> f64 {
        first_outside(0.0, 1.0, |p| {
            // An outcome this low also means that the look before did not stop high.
            let (mut earlier, mut lesser) = (0.0, 1.0_f64);
            for &(trials, boundary) in &self.passed {
                lesser = earlier + binomial_cdf(trials - boundary - 1, trials, p);
                earlier += binomial_cdf(boundary, trials, p);
            }
            lesser.min(earlier + binomial_cdf(successes, trials, p)) > self.tail
        })
    }

    fn interval(&self, successes: u64, trials: u64) -> Interval {
        let opposite = Interval::new(0.0, self.upper(trials - successes, trials));
        Interval::new(opposite.complement().lower, self.upper(successes, trials))
    }

    /// It depends on no roll. `None` skips a look at which a stop could be too wide to end the job.
    fn boundary(&self, trials: u64) -> Option<u64> {
        let width = |rarer| self.interval(rarer, trials).width();
        let fewest = self.passed.last().map_or(0, |(_, boundary)| boundary + 1);
        let early = EARLY_WIDTH * self.width;
        let too_many = least(fewest, trials / 2, |rarer| {
            plain_width(rarer, trials, self.tail) > early
        });
        let most = too_many.checked_sub(1).filter(|&most| most >= fewest)?;
        let samples = (0..=4).map(|part| fewest + (most - fewest) * part / 4);
        (samples.map(width).all(|width| width <= 0.99 * self.width)).then_some(most)
    }

    pub(super) fn conclude(&mut self, evidence: &Evidence) -> Interval {
        let counts = &evidence.dice.tally(self.die).now;
        // After a roll that was cut off, nobody knows where sampling would have stopped.
        if counts.cut > 0 || self.ahead.last().is_some_and(|&look| look < counts.trials) {
            self.ahead.clear();
        }
        let Some(trials) = self.ahead.pop_if(|look| *look == counts.trials) else {
            return Interval::UNIT;
        };
        let (failures, successes) = (counts.faces[0], counts.faces[1]);
        let boundary = if self.ahead.is_empty() {
            Some(trials)
        } else {
            self.boundary(trials)
        };
        if boundary.is_some_and(|boundary| successes.min(failures) <= boundary) {
            self.ahead.clear();
            return self.interval(successes, trials);
        }
        self.passed
            .extend(boundary.map(|boundary| (trials, boundary)));
        Interval::UNIT
    }
}

/// The width of a Clopper-Pearson interval.
fn plain_width(successes: u64, trials: u64, tail: f64) -> f64 {
    let upper = |count| first_outside(0.0, 1.0, |p| binomial_cdf(count, trials, p) > tail);
    upper(successes) + upper(trials - successes) - 1.0
}
