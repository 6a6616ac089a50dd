//! Beta and binomial functions that stay accurate for billions of trials.
//!
//! Differences of log-gammas cancel at that size, and statrs stops its continued fraction for the
//! incomplete beta function after 140 terms, converged or not.

use std::f64::consts::TAU;

use statrs::function::gamma::ln_gamma;

/// The fraction is slowest at the mean, where 10^10 trials take some 10^4 terms.
const MAX_TERMS: u32 = 10_000_000;

/// A probability with its complement, so that both keep their relative accuracy.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chance {
    pub(super) p: f64,
    pub(super) q: f64,
}

impl Chance {
    fn complement(self) -> Self {
        Self {
            p: self.q,
            q: self.p,
        }
    }
}

/// P[X <= k] for X ~ Binomial(n, p), relatively accurate far into the lower tail.
pub(crate) fn binomial_cdf(k: u64, n: u64, p: f64) -> f64 {
    if k >= n || p <= 0.0 {
        return 1.0;
    }
    if p >= 1.0 {
        return 0.0;
    }
    let failure = Chance { p: 1.0 - p, q: p };
    ln_upper_tail((n - k) as f64, k as f64, failure).exp()
}

/// ln P[X >= successes] in `successes + failures` trials, for at least one success.
pub(super) fn ln_upper_tail(successes: f64, failures: f64, chance: Chance) -> f64 {
    let (a, b) = (successes, failures + 1.0);
    if a * chance.q >= b * chance.p {
        ln_incomplete_beta(a, b, chance)
    } else {
        (-ln_incomplete_beta(b, a, chance.complement()).exp()).ln_1p()
    }
}

/// ln I_p(a, b) for whole a and b, and p at most the mean a / (a + b).
///
/// This is DiDonato and Morris's continued fraction, evaluated by Lentz's method. Its terms are
/// all positive there, so nothing cancels, and it ends at term b.
fn ln_incomplete_beta(a: f64, b: f64, chance: Chance) -> f64 {
    let Chance { p, q } = chance;
    let gap = a * q - b * p + 1.0;
    let mut fraction = a * gap / (a + 1.0);
    let (mut c, mut d) = (fraction, 0.0);
    for term in 1..MAX_TERMS {
        let m = f64::from(term);
        let inverse = 1.0 / (a + 2.0 * m - 1.0);
        let shared = m * (b - m) * p * inverse;
        let numerator = shared * (a + m - 1.0) * (a + b + m - 1.0) * p * inverse;
        let denominator = m + shared + (a + m) * (gap + m * (1.0 + q)) / (a + 2.0 * m + 1.0);
        d = 1.0 / (denominator + numerator * d);
        c = denominator + numerator / c;
        fraction *= c * d;
        if (c * d - 1.0).abs() < 1e-15 || m >= b {
            break;
        }
    }
    -ln_beta_ratio(a, b, chance) - fraction.ln()
}

/// ln(B(a, b) / (p^a q^b)), in Loader's saddle-point form.
pub(super) fn ln_beta_ratio(a: f64, b: f64, chance: Chance) -> f64 {
    let sum = a + b;
    deviance(a, sum * chance.p)
        + deviance(b, sum * chance.q)
        + 0.5 * (TAU * sum / (a * b)).ln()
        + stirling_error(a)
        + stirling_error(b)
        - stirling_error(sum)
}

/// x ln(x / mean) + mean - x.
fn deviance(x: f64, mean: f64) -> f64 {
    let difference = x - mean;
    let v = difference / (x + mean);
    if v.abs() < 0.05 {
        // The series of atanh(v) - v. What is left out is below 10^-17 of the result.
        let w = v * v;
        let series = [13.0, 11.0, 9.0, 7.0, 5.0, 3.0]
            .iter()
            .fold(0.0, |sum, odd| (sum + 1.0 / odd) * w);
        v * (difference + 2.0 * x * series)
    } else if mean > 1e-280 {
        x * (x / mean).ln() - difference
    } else {
        x * (x.ln() - mean.ln()) - difference
    }
}

/// What Stirling's formula lacks of ln Gamma(x), to within 10^-12.
fn stirling_error(x: f64) -> f64 {
    if x < 7.0 {
        return ln_gamma(x) - (x - 0.5) * x.ln() + x - 0.5 * TAU.ln();
    }
    let inverse = 1.0 / x;
    let w = inverse * inverse;
    let series = 1.0 / 1260.0 - w * (1.0 / 1680.0 - w * (1.0 / 1188.0));
    inverse * (1.0 / 12.0 - w * (1.0 / 360.0 - w * series))
}
