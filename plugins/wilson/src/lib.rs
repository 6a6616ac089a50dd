//! Wilson's score interval with continuity correction. It is often taken to be safe, but misses
//! rare probabilities too often, so this is the example of a plugin that the audit refuses.

use oddsmith_plugin::{Estimator, Parameters, Query, export};
use statrs::function::erf::erfc_inv;

struct Wilson;

fn lower_end(successes: u64, trials: u64, z: f64) -> f64 {
    if successes == 0 {
        return 0.0;
    }
    let (corrected, n) = (successes as f64 - 0.5, trials as f64);
    let spread = z * (corrected * (1.0 - corrected / n) + z * z / 4.0).sqrt();
    ((corrected + z * z / 2.0 - spread) / (n + z * z)).max(0.0)
}

impl Estimator for Wilson {
    const NAME: &str = "wilson";
    const DESCRIPTION: &str = "Wilson's interval with continuity correction";
    const ALL_TIMES: bool = false;

    fn new(_: &mut Parameters) -> Result<Self, String> {
        Ok(Self)
    }

    fn interval(
        &self,
        Query {
            successes,
            trials,
            delta,
            ..
        }: Query,
    ) -> (f64, f64) {
        let z = std::f64::consts::SQRT_2 * erfc_inv(delta);
        (
            lower_end(successes, trials, z),
            1.0 - lower_end(trials - successes, trials, z),
        )
    }
}

export!(estimator Wilson);
