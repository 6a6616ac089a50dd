//! The exact binomial interval for one sample size.

use std::f64::consts::LN_2;

use super::binomial::ln_upper_tail;
use super::search::{End, Search};
use super::{Estimator, EstimatorError, Interval, Query, Validity, answer_each};

pub(super) struct ClopperPearson;

impl Estimator for ClopperPearson {
    fn id(&self) -> String {
        "clopper-pearson".to_owned()
    }

    fn validity(&self) -> Validity {
        Validity::OneSampleSize
    }

    fn intervals(&self, queries: &[Query]) -> Result<Vec<Interval>, EstimatorError> {
        answer_each(queries, |query| {
            let failures = query.trials - query.successes;
            let threshold = LN_2 - query.delta.get().ln();
            Interval {
                lower: lower_end(query.successes, failures, threshold).lower(),
                upper: lower_end(failures, query.successes, threshold).mirrored(),
            }
        })
    }
}

/// Where the chance of so many successes or more is exp(-threshold).
fn lower_end(successes: u64, failures: u64, threshold: f64) -> End {
    let (successes, failures) = (successes as f64, failures as f64);
    let search = Search {
        successes,
        failures,
        threshold,
        expected_ratio: (threshold - 1.5).max(0.1),
        ceiling: f64::INFINITY,
    };
    search.run(|chance| -ln_upper_tail(successes, failures, chance))
}
