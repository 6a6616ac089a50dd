//! Interval iteration on interval MDPs, and the rough point model that guides sampling.

mod bellman;
mod gain;
mod guess;
mod iteration;
mod sweep;
mod threads;
mod tolls;
mod traps;
mod visits;

pub(crate) use bellman::{End, IntervalMdp, Odds};
pub(crate) use gain::Gain;
pub(crate) use guess::Guess;
pub(crate) use iteration::Values;
pub(crate) use sweep::{Effort, assign};
pub(crate) use threads::both;
pub(crate) use tolls::Tolls;
pub(crate) use visits::{Beyond, Visits};
