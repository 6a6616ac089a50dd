//! Bounds in which the errors of different coins cancel. docs/residual.md has the proofs.
//!
//! Before each round, every action gets a stake on each of its faces. The expected visits of one
//! strategy are unknown but not random, so one supermartingale covers all stakes together. If an
//! action's stakes add up to a multiple of what its faces are worth, the rolls have measured its
//! value, and the width of its intervals drops out.
//!
//! `hopeful` runs this for an optimal strategy, and `sure` for strategies that it picks.

pub(crate) mod book;
pub(crate) mod ceiling;
mod chain;
mod game;
mod growth;
pub(crate) mod hopeful;
mod pace;
mod payoff;
#[cfg(test)]
pub(crate) mod sabotage;
mod stakes;
pub(crate) mod sure;
mod visits;
mod wager;
