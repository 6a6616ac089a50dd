//! Estimators, the ledger, and support inference.

pub(crate) mod betting;
mod bounded_mean;
mod dice;
mod estimator;
mod exact_looks;
mod ledger;
pub(crate) mod moments;
mod plan;
pub(crate) mod summary;
mod support;
mod tally;
mod tilts;
mod unseen;

pub(crate) use bounded_mean::Spread;
pub(crate) use dice::{Dice, DiceError, DieId, Faces, coins_for};
pub(crate) use estimator::{
    DEFAULT_ESTIMATOR, Estimator, EstimatorError, Query, Validity, binomial_cdf, built_in,
};
pub(crate) use exact_looks::ExactLooks;
pub(crate) use ledger::{Account, Delta, Ledger, open_ended_fraction};
pub(crate) use plan::{Plan, first_outside, least};
pub(crate) use support::samples_to_confirm;
pub(crate) use tally::Tally;
pub(crate) use tilts::Tilts;
pub(crate) use unseen::{OneBank, Unseen};
