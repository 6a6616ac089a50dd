//! Reads the tables that users bring: recorded steps, the side files that say what a log cannot,
//! and strategies.

mod cells;
mod decimals;
mod declarations;
mod endings;
mod flags;
mod header;
mod marks;
mod names;
mod numerals;
mod read;
mod record;
mod review;
mod rewards;
mod spare;
mod steps;
mod strategy;
mod table;
mod text;

pub(crate) use flags::LogFiles;
pub(crate) use read::read_log;
pub(crate) use strategy::read_strategy;
