//! What jobs and the doctor share to test that an episode is a function of its seed.

mod clipping;
mod findings;
mod outline;

pub(super) use clipping::{ClippingTest, SMALL_SEED_BITS, is_wide, wide_seed};
pub(super) use findings::SeedFindings;
pub(super) use outline::{Outline, mix, mix_rewards};
