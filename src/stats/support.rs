//! Decides when all successors of a pair have been seen.

use super::Delta;
use crate::model::Interval;

/// Covers rounding, and a `p_min` such as 1/3 that doubles cannot hold.
pub(super) const SLACK: f64 = 1e-9;

/// After this many samples no successor is still unseen, except with probability `share`: at most
/// 1 / p_min exist, and n samples miss each with probability at most (1 - p_min)^n.
pub(crate) fn samples_to_confirm(p_min: f64, share: Delta) -> u64 {
    let samples = (share.get().ln() + p_min.ln()) / (-p_min).ln_1p();
    (samples.ceil() as u64).max(1)
}

/// Whether the successors seen leave too little probability for another.
pub(super) fn leaves_no_room(seen: &[Interval], p_min: f64) -> bool {
    let covered: f64 = seen.iter().map(|face| face.lower.max(p_min)).sum();
    !seen.is_empty() && covered > 1.0 - p_min + SLACK
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_direct_test_takes_the_samples_that_its_bound_needs() {
        let share = Delta::new(1e-4).unwrap();
        let needed = [0.5, 1.0 / 16.0, 0.01, 1.0].map(|p_min| samples_to_confirm(p_min, share));
        assert_eq!(needed, [15, 186, 1375, 1]);
    }

    #[test]
    fn two_thirds_leave_room_for_a_third() {
        let third = Interval::new(1.0 / 3.0, 1.0);
        assert!(!leaves_no_room(&[third; 2], 1.0 / 3.0));
        assert!(leaves_no_room(&[third; 3], 1.0 / 3.0));
    }
}
