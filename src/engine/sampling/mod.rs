//! The ways of getting samples from a simulator.

mod errands;
mod favour;
mod guide;
mod listing;
mod lot;
mod pilot;
mod rehearsal;
pub(crate) mod resets;
mod restores;
mod round;
mod sampler;
mod spot_check;
mod steering;

pub(crate) use favour::favour_best;
pub(crate) use guide::Guide;
pub(crate) use listing::{Listing, Successors};
pub(crate) use resets::Resets;
pub(crate) use restores::Restores;
pub(crate) use round::{Losses, Ticket, episode_seed};
pub(crate) use sampler::{Landing, MOST_ROLLS, Observation, Order, Sampler};
pub(crate) use spot_check::{SPOT_CHECKS, SpotCheck};
