//! The property language, and the monitors that give a property its meaning.

mod monitor;
mod parse;
mod syntax;

pub(crate) use monitor::{Acceptance, Monitor, MonitorError, Progress};
pub(crate) use parse::{ParseError, parse};
pub(crate) use syntax::{
    Accumulation, Comparison, Direction, Formula, Measure, Path, Property, Threshold,
};
