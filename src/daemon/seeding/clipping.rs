//! Tests whether a simulator reads all wide seeds as one number, as C's `atol` and C++'s `cin` do.

/// Seeds of so many bits fit a C `int`. Narrower ones would not do for the test, since simple
/// generators start with unusual draws from tiny seeds.
pub(in crate::daemon) const SMALL_SEED_BITS: u32 = 31;
/// An honest simulator is accused with a chance of at most 2 to the minus this, below 1e-9.
const DEPARTURES_TO_ACCUSE: u32 = 30;
/// The test gives up if fewer than about one small seed in so many departs.
const PAIRS_A_DEPARTURE: u32 = 128;

/// Whether it is in the upper half of its range, which is clipped if any part is.
pub(in crate::daemon) fn is_wide(seed: u64, bits: u32) -> bool {
    seed >> (bits - 1) > 0
}

pub(in crate::daemon) fn wide_seed(seed: u64, bits: u32) -> u64 {
    seed | 1 << (bits - 1)
}

/// Plays one episode's actions from equally many fresh small and wide seeds, and counts those that
/// depart from that episode.
///
/// If the width makes no difference, each departure is as likely to come from a wide seed as from a
/// small one, however rare departures are. So the first 30 all come from small seeds with a chance
/// of 2^-30, whenever the test stops.
#[derive(Default)]
pub(in crate::daemon) struct ClippingTest {
    pairs: u32,
    small_departures: u32,
    has_wide_departure: bool,
}

impl ClippingTest {
    pub(in crate::daemon) fn note_small(&mut self, departed: bool) {
        self.pairs += 1;
        self.small_departures += u32::from(departed);
    }

    pub(in crate::daemon) fn note_wide(&mut self, departed: bool) {
        self.has_wide_departure |= departed;
    }

    /// Whether seeds are clipped, or `None` if that takes more pairs. Ask only after whole pairs.
    pub(in crate::daemon) fn verdict(&self) -> Option<bool> {
        if self.has_wide_departure || self.pairs >= PAIRS_A_DEPARTURE * (1 + self.small_departures)
        {
            return Some(false);
        }
        (self.small_departures >= DEPARTURES_TO_ACCUSE).then_some(true)
    }
}
