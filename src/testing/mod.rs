//! What the tests share: random models, and a solver that owes nothing to the engine.

mod exact;
mod lottery;
mod models;
mod noisy;

pub(crate) use exact::{Question, exact_value};
pub(crate) use lottery::Lottery;
pub(crate) use models::{Model, Row};
pub(crate) use noisy::Noisy;
use proptest::test_runner::{Config, RngSeed};

use crate::engine::{Inquiry, Job, JobSpec, Saved, Update};
use crate::local::{LocalRun, Run};
use crate::model::Offer;
use crate::plugin::Registry;
use crate::sim::Simulator;

pub(crate) fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) fn start<S: Simulator>(simulator: S, spec: JobSpec) -> LocalRun<S> {
    let parts = Registry::built_in().parts(&spec).unwrap();
    LocalRun::new(
        Job::new(spec, &Offer::of(&simulator), parts).unwrap(),
        simulator,
    )
}

pub(crate) fn inquiry(job: &mut Job) -> &mut Inquiry {
    job.inquiry().unwrap()
}

/// A job with built-in parts, as it stood at its `latest` update.
pub(crate) fn load(
    spec: &JobSpec,
    offer: &Offer,
    saved: &Saved,
    records: &[Vec<u8>],
    latest: &Update,
) -> Job {
    let registry = Registry::built_in();
    let find = |id: &str| {
        registry
            .stored_estimator(id)
            .map_err(|error| error.to_string())
    };
    let parts = registry.parts(spec).unwrap();
    Job::load(
        spec.clone(),
        offer,
        parts,
        saved.clone(),
        records,
        latest,
        find,
    )
    .unwrap()
}

/// All further updates of a job.
pub(crate) fn finish<S: Simulator>(run: &mut LocalRun<S>) -> Vec<Update> {
    std::iter::from_fn(|| {
        run.job
            .is_running()
            .then(|| run.next_checkpoint(|| None).update)
    })
    .collect()
}

/// The most misses in `trials` that a true rate of `delta` exceeds with a chance below 10^-4.
pub(crate) fn misses_allowed(trials: u64, delta: f64) -> u64 {
    (0..)
        .find(|&misses| crate::stats::binomial_cdf(misses, trials, delta) > 1.0 - 1e-4)
        .unwrap()
}
