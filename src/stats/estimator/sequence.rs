//! A confidence sequence from mixtures of likelihood ratios.
//!
//! To test a probability p, average the likelihood ratio of an alternative against p over a prior
//! on the alternative. If p is true this is a martingale with mean 1, so by Ville's inequality it
//! ever reaches 1 / delta with probability at most delta. The prior may depend on p, delta and the
//! horizon, but not on the samples.
//!
//! With the prior Beta(c p + a, c q + a), q = 1 - p, the martingale after k successes and m
//! failures is a constant times
//!
//! ```text
//! product over i < k of (c + (a + i) / p)  *  product over j < m of (c + (a + j) / q).
//! ```
//!
//! Each factor is log-convex in p, and so is a weighted sum of such products. The probabilities
//! not ruled out therefore form an interval, and it holds k / (k + m), where no likelihood ratio
//! exceeds 1. For a <= 1, turning a failure into a success raises the product at every p below
//! k / (k + m), so the ends move up with the successes.

use super::binomial::{Chance, ln_beta_ratio};
use super::search::{End, Search};
use super::{Estimator, EstimatorError, Interval, Query, Validity, answer_each};

pub(super) struct Sequence;

/// The `a` of every prior. A low one keeps the prior centred on rare probabilities too, which
/// matters most when nothing has succeeded yet.
const FLOOR: f64 = 0.05;

/// Beta(concentration * p + FLOOR, concentration * q + FLOOR), and its weight in the mixture. It
/// is strongest after ten to thirty times `concentration` trials.
#[derive(Clone, Copy)]
struct Prior {
    weight: f64,
    concentration: f64,
}

impl Prior {
    const fn new(weight: f64, concentration: f64) -> Self {
        Self {
            weight,
            concentration,
        }
    }

    fn ln_martingale(self, successes: f64, failures: f64, chance: Chance) -> f64 {
        let a = self.concentration * chance.p + FLOOR;
        let b = self.concentration * chance.q + FLOOR;
        ln_beta_ratio(a + successes, b + failures, chance) - ln_beta_ratio(a, b, chance)
    }
}

const UNTUNED: [Prior; 3] = [
    Prior::new(0.5, 1.5),
    Prior::new(0.35, 25.0),
    Prior::new(0.15, 1000.0),
];

/// Goes beside a tuned prior, for coins that never succeed and horizons that are far too late.
const INSURANCE: Prior = Prior::new(0.25, 1.5);

impl Estimator for Sequence {
    fn id(&self) -> String {
        super::DEFAULT_ESTIMATOR.to_owned()
    }

    fn validity(&self) -> Validity {
        Validity::AllTimes
    }

    fn intervals(&self, queries: &[Query]) -> Result<Vec<Interval>, EstimatorError> {
        answer_each(queries, |query| match query.horizon {
            0 => interval(UNTUNED, query),
            horizon => interval(tuned(horizon), query),
        })
    }
}

/// For a normal mixture the best ratio of horizon to concentration is 2 L + ln(1 + 2 L), with
/// L = ln(1 / delta). The optimum is flat, and a ratio that ignores delta keeps the intervals
/// nested in delta.
fn tuned(horizon: u64) -> [Prior; 2] {
    const TRIALS_PER_CONCENTRATION: f64 = 16.0;
    let concentration = horizon as f64 / TRIALS_PER_CONCENTRATION;
    [INSURANCE, Prior::new(1.0 - INSURANCE.weight, concentration)]
}

fn interval<const N: usize>(priors: [Prior; N], query: &Query) -> Interval {
    let successes = query.successes as f64;
    let failures = (query.trials - query.successes) as f64;
    let threshold = -query.delta.get().ln();
    Interval {
        lower: lower_end(priors, successes, failures, threshold).lower(),
        upper: lower_end(priors, failures, successes, threshold).mirrored(),
    }
}

fn lower_end<const N: usize>(
    priors: [Prior; N],
    successes: f64,
    failures: f64,
    threshold: f64,
) -> End {
    let search = Search {
        successes,
        failures,
        threshold,
        expected_ratio: threshold + 2.5,
        ceiling: (successes / failures).ln(),
    };
    search.run(|chance| {
        let logs = priors.map(|prior| prior.ln_martingale(successes, failures, chance));
        let largest = logs.into_iter().fold(f64::NEG_INFINITY, f64::max);
        let terms = priors.iter().zip(logs);
        let scaled: f64 = terms
            .map(|(prior, ln)| prior.weight * (ln - largest).exp())
            .sum();
        largest + scaled.ln()
    })
}
