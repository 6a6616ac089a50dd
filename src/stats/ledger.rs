//! The only place where delta is spent.

use serde::{Deserialize, Serialize};

/// A probability of being wrong.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(crate) struct Delta(f64);

impl Delta {
    /// `None` unless strictly between 0 and 1.
    pub(crate) fn new(value: f64) -> Option<Self> {
        (value > 0.0 && value < 1.0).then_some(Self(value))
    }

    pub(crate) fn get(self) -> f64 {
        self.0
    }
}

impl Delta {
    /// A part of this share, by the union bound. `fraction` is above 0 and at most 1.
    pub(crate) fn part(self, fraction: f64) -> Self {
        Self((self.0 * fraction).max(f64::MIN_POSITIVE))
    }
}

/// Splits a job's delta into accounts, by the union bound. Nothing is ever refunded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ledger {
    granted: f64,
    left: f64,
    /// What swaps cost on top of the delta granted.
    surcharges: f64,
    rows: Vec<(String, f64)>,
}

impl Ledger {
    pub(crate) fn new(delta: Delta) -> Self {
        Self {
            granted: delta.0,
            left: delta.0,
            surcharges: 0.0,
            rows: Vec::new(),
        }
    }

    /// Spends a `fraction` of what is left, so the ledger cannot be overdrawn.
    pub(crate) fn spend(&mut self, purpose: &str, fraction: f64) -> Delta {
        let share = Delta(self.left).part(fraction.min(1.0));
        self.left = (self.left - share.0).max(0.0);
        if fraction > 0.0 {
            self.rows.push((purpose.to_owned(), share.0));
        }
        share
    }

    /// Raises the job's delta, or returns false if that would leave no confidence at all.
    pub(crate) fn surcharge(&mut self, purpose: &str, amount: f64) -> bool {
        let affordable = self.total() + amount < 1.0;
        if affordable {
            self.surcharges += amount;
            self.rows.push((purpose.to_owned(), amount));
        }
        affordable
    }

    /// The delta at which all bounds so far hold.
    pub(crate) fn total(&self) -> f64 {
        self.granted + self.surcharges
    }

    /// The delta that is still unspent.
    pub(crate) fn left(&self) -> f64 {
        self.left
    }

    /// The same, as a part of the delta granted.
    pub(crate) fn reserve(&self) -> f64 {
        self.left / self.granted
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (&str, f64)> {
        let spent = self
            .rows
            .iter()
            .map(|(purpose, delta)| (purpose.as_str(), *delta));
        spent.chain((self.left > 0.0).then_some(("reserve", self.left)))
    }
}

/// One share of delta, handed out to events that each depend on a different tape.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Account {
    independent: bool,
    capacity: f64,
    left: f64,
}

impl Account {
    /// Confidences multiply across `independent` tapes, so there -ln(1 - delta) adds up.
    pub(crate) fn new(delta: Delta, independent: bool) -> Self {
        let capacity = if independent {
            -(-delta.0).ln_1p()
        } else {
            delta.0
        };
        Self {
            independent,
            capacity,
            left: capacity,
        }
    }

    /// Hands out a `fraction` of the whole account, or what is left if that is less.
    pub(crate) fn draw(&mut self, fraction: f64) -> Delta {
        let amount = (self.capacity * fraction).min(self.left);
        self.left -= amount;
        let delta = if self.independent {
            -(-amount).exp_m1()
        } else {
            amount
        };
        Delta(delta).part(1.0)
    }
}

/// Fractions for a list of unknown length. They fall slowly, and telescope to 1.
pub(crate) fn open_ended_fraction(index: u64) -> f64 {
    const OFFSET: f64 = 16.0;
    let position = index as f64 + OFFSET;
    OFFSET.ln() * position.recip().ln_1p() / (position.ln() * (position + 1.0).ln())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn independent_shares_multiply_to_the_confidence() {
        let mut account = Account::new(Delta(0.3), true);
        let confidence: f64 = (0..10).map(|_| 1.0 - account.draw(0.1).get()).product();
        assert!((confidence - 0.7).abs() < 1e-12);
        assert!(account.draw(0.1).get() < 1e-15);
    }

    #[test]
    fn nothing_is_overdrawn() {
        assert!((0..1_000_000).map(open_ended_fraction).sum::<f64>() < 1.0);
        let mut ledger = Ledger::new(Delta(0.1));
        let spent: f64 = [0.5, 0.9, 7.0, 1.0]
            .iter()
            .map(|&f| ledger.spend("x", f).get())
            .sum();
        assert!((spent - 0.1).abs() < 1e-15);
        assert!(!ledger.surcharge("swap", 0.9));
    }
}
