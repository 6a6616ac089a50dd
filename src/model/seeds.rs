//! How wide the seeds are that a simulator is given.

/// Seeds of so many bits survive signed integers, doubles and JSON.
pub(crate) const USUAL_SEED_BITS: u32 = f64::MANTISSA_DIGITS;

/// The lowest `bits` bits. A width of 0, which is the protocol's unset one, keeps all 64.
pub(crate) fn narrowed(seed: u64, bits: u32) -> u64 {
    match bits {
        1..u64::BITS => seed & ((1 << bits) - 1),
        _ => seed,
    }
}
