//! Hoeffding's interval for one sample size: the baseline, whose width ignores the counts.

use std::f64::consts::LN_2;

use super::{Estimator, EstimatorError, Interval, Query, Validity, answer_each};

pub(super) struct Hoeffding;

impl Estimator for Hoeffding {
    fn id(&self) -> String {
        "hoeffding".to_owned()
    }

    fn validity(&self) -> Validity {
        Validity::OneSampleSize
    }

    fn intervals(&self, queries: &[Query]) -> Result<Vec<Interval>, EstimatorError> {
        answer_each(queries, |query| {
            let trials = query.trials as f64;
            let mean = query.successes as f64 / trials;
            let radius = ((LN_2 - query.delta.get().ln()) / (2.0 * trials)).sqrt();
            let radius = radius + 8.0 * f64::EPSILON;
            Interval {
                lower: (mean - radius).max(0.0),
                upper: (mean + radius).min(1.0),
            }
        })
    }
}
