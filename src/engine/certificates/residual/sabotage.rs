//! Deliberate faults, which show that the coverage tests can fail.

use std::cell::Cell;

use super::book::Book;
use crate::engine::knowledge::Estimates;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    /// Every bound on visits is a hundredth of what it should be.
    TooFewVisits,
    /// Stakes are doubled or withdrawn once the rolls are known.
    StakesAfterRolls,
    /// A stage that ends leaves the next a wealth that it never had.
    FalseBequest,
}

thread_local! {
    /// It affects the jobs that run on this thread.
    pub(crate) static FAULT: Cell<Option<Fault>> = const { Cell::new(None) };
}

pub(super) fn visits(bound: f64) -> f64 {
    match FAULT.get() {
        Some(Fault::TooFewVisits) => 0.01 * bound,
        _ => bound,
    }
}

pub(super) fn threshold_left(threshold: f64) -> f64 {
    match FAULT.get() {
        Some(Fault::FalseBequest) => 1e-3,
        _ => threshold,
    }
}

pub(super) fn peek(book: &mut Book, estimates: &Estimates) {
    if FAULT.get() != Some(Fault::StakesAfterRolls) {
        return;
    }
    for table in &mut book.tables {
        let counts = &estimates.dice.tally(table.die).now.faces;
        let rolls = counts.iter().zip(&table.faces);
        let rolls: Vec<_> = rolls.map(|(now, before)| (now - before) as f64).collect();
        for bet in &mut table.bets {
            let paid: f64 = bet.stakes.iter().zip(&rolls).map(|(a, b)| a * b).sum();
            let factor = if paid < 0.0 { 1.5 } else { 0.0 };
            bet.stakes.iter_mut().for_each(|stake| *stake *= factor);
        }
    }
}
