//! The only place where delta is spent.

/// A probability of being wrong.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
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
