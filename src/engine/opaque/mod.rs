//! Opaque jobs: bounds from whole episodes under a policy, with no states kept.
//!
//! An [`Evaluation`] deals seeds through a `window`. A `reader` turns each episode into a value for
//! every property, and an `estimate` for each property turns those values into bounds.

mod estimate;
mod evaluation;
mod notes;
mod plan;
mod reader;
mod reading;
mod state;
#[cfg(test)]
mod tests;
mod walk;
mod window;
mod work;

pub(crate) use evaluation::{Evaluation, NEEDS_STATES};
pub(crate) use walk::{Next, Walk};
pub(crate) use window::Deal;
