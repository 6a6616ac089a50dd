//! A confidence sequence: the likelihood averaged over a Beta(prior, prior), against that of p.
//! The ratio is a martingale if p is true, so it ever reaches 1 / delta with chance at most delta.

use oddsmith_plugin::{Estimator, Parameters, Query, export};
use statrs::function::beta::ln_beta;

struct BetaMixture {
    prior: f64,
}

impl BetaMixture {
    /// Bisects, and returns a point that was ruled out.
    fn lower_end(&self, successes: f64, failures: f64, delta: f64) -> f64 {
        let mixture = ln_beta(successes + self.prior, failures + self.prior)
            - ln_beta(self.prior, self.prior);
        // Log-gammas of large counts lose digits, so the threshold grows with them.
        let threshold = 1e-9 + 1e-13 * (successes + failures) - delta.ln();
        let (mut outside, mut inside) = (0.0, successes / (successes + failures));
        for _ in 0..48 {
            let p: f64 = 0.5 * (outside + inside);
            if p > 0.0 && mixture - successes * p.ln() - failures * (-p).ln_1p() > threshold {
                outside = p;
            } else {
                inside = p;
            }
        }
        outside
    }
}

impl Estimator for BetaMixture {
    const NAME: &str = "beta-mixture";
    const DESCRIPTION: &str = "a beta-binomial confidence sequence (prior=0.5 is Jeffreys')";
    const ALL_TIMES: bool = true;

    fn new(parameters: &mut Parameters) -> Result<Self, String> {
        match parameters.take("prior")?.unwrap_or(0.5) {
            prior @ 0.01..=1e4 => Ok(Self { prior }),
            prior => Err(format!("prior must be from 0.01 to 10000, not {prior}")),
        }
    }

    fn interval(&self, query: Query) -> (f64, f64) {
        let (successes, failures) = (
            query.successes as f64,
            (query.trials - query.successes) as f64,
        );
        (
            self.lower_end(successes, failures, query.delta),
            1.0 - self.lower_end(failures, successes, query.delta),
        )
    }
}

export!(estimator BetaMixture);
