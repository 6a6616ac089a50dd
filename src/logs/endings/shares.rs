//! Compares shares of steps.

/// The G statistic that chance exceeds about once in ten thousand times.
const SIGNIFICANT: f64 = 15.0;
/// The share that counts as all, since a log may have damaged rows and rare starts.
const NEARLY_ALL: f64 = 0.95;

pub(super) fn is_nearly_all(part: u64, whole: u64) -> bool {
    part as f64 >= NEARLY_ALL * whole as f64
}

/// A G-test of whether the first share is the greater. Each is given as its hits and its trials.
pub(super) fn is_more_often(one: (u64, u64), other: (u64, u64)) -> bool {
    let share = |(hits, trials): (u64, u64)| hits as f64 / trials as f64;
    let log_likelihood = |(hits, trials): (u64, u64)| -> f64 {
        let counts = [hits, trials - hits].into_iter().filter(|&count| count > 0);
        counts
            .map(|count| count as f64 * share((count, trials)).ln())
            .sum()
    };
    let pooled = (one.0 + other.0, one.1 + other.1);
    let gain = log_likelihood(one) + log_likelihood(other) - log_likelihood(pooled);
    share(one) > share(other) && 2.0 * gain > SIGNIFICANT
}
