//! An estimator that panics, to show that the panic stops at the boundary.

use oddsmith_plugin::{Estimator, Parameters, Query, export};

struct Panicking;

impl Estimator for Panicking {
    const NAME: &str = "panicking";
    const DESCRIPTION: &str = "never answers";
    const ALL_TIMES: bool = false;

    fn new(_: &mut Parameters) -> Result<Self, String> {
        Ok(Self)
    }

    fn interval(&self, _: Query) -> (f64, f64) {
        panic!("out of ideas")
    }
}

export!(estimator Panicking);
