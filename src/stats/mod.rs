//! Estimators, the ledger, and support inference.

mod estimator;
mod ledger;

pub(crate) use estimator::{
    DEFAULT_ESTIMATOR, Estimator, EstimatorError, Interval, Query, Validity, built_in,
};
pub(crate) use ledger::Delta;
