//! Certificates turn samples into bounds. A job reports the intersection of its certificates.

mod direct;
mod exact;
mod interval;
mod residual;

pub(super) use direct::Direct;
pub(super) use exact::ExactLook;
pub(super) use interval::IntervalModel;
pub(super) use residual::Residual;

use super::harvest::Outcomes;
use super::stages::Stages;
use crate::model::Interval;
use crate::solve::Effort;
use crate::stats::Dice;

/// All that a certificate may read.
pub(super) struct Evidence<'a> {
    pub(super) stages: &'a Stages,
    pub(super) dice: &'a Dice,
    pub(super) effort: Effort,
}

/// What the next round is expected to bring. A wrong outlook costs width, never truth.
pub(super) struct Outlook<'a> {
    /// The value computed, as far as the episodes tell.
    pub(super) estimate: f64,
    /// The width to aim at, and the part of it below the value.
    pub(super) width: f64,
    pub(super) width_below: f64,
    /// How often an episode will play each action of the leading stage.
    pub(super) flow: &'a [f64],
}

/// Each pays with a share of delta drawn before the first sample that it reads.
pub(super) trait Certificate: Send {
    /// Takes in a round, and bounds the value computed.
    fn conclude(&mut self, evidence: &Evidence, outcomes: &Outcomes) -> Interval;

    /// Places the bets for the next round, before any of its samples.
    fn prepare(&mut self, _evidence: &Evidence, _outlook: &Outlook) {}

    /// For each action of the leading stage, the hope that sampling should test, if this
    /// certificate knows better than the intervals.
    fn hopes(&self) -> Option<&[f64]> {
        None
    }

    /// How many more episodes it wants before the next look.
    fn episodes_to_look(&self) -> Option<u64> {
        None
    }

    /// Whether it reads the leading stage's dice, and so ends with that stage.
    fn ends_with_stage(&self) -> bool {
        false
    }
}

/// Bisects for the end of an interval. It errs outward: the answer is `outside`, or a point that was
/// seen not to be inside.
fn first_outside(mut inside: f64, mut outside: f64, is_inside: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..48 {
        let middle = 0.5 * (inside + outside);
        *if is_inside(middle) {
            &mut inside
        } else {
            &mut outside
        } = middle;
    }
    outside
}
