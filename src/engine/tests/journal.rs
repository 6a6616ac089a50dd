//! A job is the same whatever the order of replies, and after a replay of its records.

use proptest::prelude::*;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{holds, maximises, spec_for};
use crate::engine::{Job, JobError, JobSpec, Observation, Saved, Status, Stop, Update};
use crate::local::{LocalRun, Run};
use crate::model::Offer;
use crate::plugin::Registry;
use crate::sim::{ExplicitModel, Simulator};
use crate::testing::{Model, Question, exact_value, finish, inquiry, start};

const QUESTIONS: [Question; 5] = [
    Question::Until,
    Question::UntilWithin(5),
    Question::Discounted(0.5),
    Question::TimeShare,
    Question::RewardWithin(5),
];

fn case(seed: u64) -> (Model, JobSpec) {
    let model = Model::random(seed, 9);
    let spec = JobSpec {
        max_episodes: Some(2000),
        ..spec_for(&model, QUESTIONS[seed as usize / 4 % QUESTIONS.len()], seed)
    };
    (model, spec)
}

fn without_waste(update: Update) -> Update {
    Update {
        unused_episodes: 0,
        unused_steps: 0,
        ..update
    }
}

/// Runs many episodes at once, steps them in random order, and loses some.
fn shuffled(model: &Model, spec: JobSpec) -> Vec<Update> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(spec.seed);
    let mut run = start(model.simulator(), spec);
    let mut updates = vec![run.next_checkpoint(|| None).update];
    let (job, mut running) = (&mut run.job, Vec::new());
    while job.is_running() {
        while let Some((ticket, seed)) = inquiry(job).start_episode() {
            let mut simulator = model.simulator();
            running.push((ticket, simulator.reset(seed).unwrap(), 0.0, simulator));
        }
        let (ticket, state, reward, mut simulator) =
            running.swap_remove(rng.random_range(0..running.len()));
        let seen = Observation {
            state: inquiry(job).describe(&simulator.describe(&state)).unwrap(),
            reward,
            truncated: false,
        };
        if rng.random_bool(0.001) {
            inquiry(job).abandon_episode(ticket);
        } else if let Some(action) = inquiry(job).observe(ticket, seen).unwrap() {
            let mut rewards = [0.0];
            let next = simulator.step(action as usize, &mut rewards).unwrap().state;
            running.push((ticket, next, rewards[0], simulator));
        }
        updates.extend(
            job.advance()
                .unwrap()
                .map(|checkpoint| without_waste(checkpoint.update)),
        );
    }
    updates
}

/// Those of the next few updates, or of fewer if the job ends.
fn records(run: &mut LocalRun<ExplicitModel>, count: usize) -> Vec<Vec<u8>> {
    let next = || {
        run.job
            .is_running()
            .then(|| run.next_checkpoint(|| None).record.encode())
    };
    std::iter::from_fn(next).take(count).collect()
}

fn loaded(
    model: &Model,
    spec: JobSpec,
    saved: Saved,
    tail: &[Vec<u8>],
    latest: &Update,
) -> Result<LocalRun<ExplicitModel>, JobError> {
    let (registry, simulator) = (Registry::built_in(), model.simulator());
    let parts = registry.parts(&spec).unwrap();
    let find = |id: &str| Ok(registry.stored_estimator(id).unwrap());
    let job = Job::load(
        spec,
        &Offer::of(&simulator),
        parts,
        saved,
        tail,
        latest,
        find,
    );
    Ok(LocalRun::new(job?, simulator))
}

proptest! {
    #![proptest_config(crate::testing::seeded(150))]

    #[test]
    fn the_order_of_replies_changes_nothing(seed: u64) {
        let (model, spec) = case(seed);
        prop_assert_eq!(shuffled(&model, spec.clone()), finish(&mut start(model.simulator(), spec)));
    }

    #[test]
    fn a_replayed_job_goes_on_as_the_original(seed: u64, moves in prop::collection::vec(0..12_u8, 1..25)) {
        let (model, spec) = case(seed);
        let registry = Registry::built_in();
        let (mut original, mut tail) = (start(model.simulator(), spec.clone()), Vec::new());
        for choice in moves {
            let checkpoint = match (original.job.is_running(), choice) {
                (false, _) => original.job.refine(0.08, Some(3000)).ok(),
                (true, 0) => Some(original.job.stop(Stop::Cancelled)),
                (true, 1) => original.job.swap_estimator(registry.estimator("clopper-pearson").unwrap()).ok(),
                (true, _) => Some(original.next_checkpoint(|| None)),
            };
            tail.extend(checkpoint.map(|checkpoint| checkpoint.record.encode()));
        }
        let mut copy = loaded(&model, spec, Saved::default(), &tail, original.job.update()).unwrap();
        prop_assert_eq!(finish(&mut copy), finish(&mut original));
    }

    #[test]
    fn a_loaded_job_goes_on_as_the_original(seed: u64, before in 0..20_usize, after in 0..5_usize, stops: bool) {
        let (model, spec) = case(seed);
        let mut original = start(model.simulator(), spec.clone());
        records(&mut original, before);
        let saved = original.job.save();
        let mut tail = records(&mut original, after);
        if stops && original.job.is_running() {
            tail.push(original.job.stop(Stop::Cancelled).record.encode());
        }
        let mut copy = loaded(&model, spec, saved, &tail, original.job.update()).unwrap();
        for run in [&mut original, &mut copy] {
            _ = run.job.refine(0.08, Some(3000));
        }
        prop_assert_eq!(finish(&mut copy), finish(&mut original));
        prop_assert_eq!(inquiry(&mut copy.job).strategy(), inquiry(&mut original.job).strategy());
    }

    /// The time of a stop depends on outcomes, so it must not choose between two plans.
    #[test]
    fn an_interrupted_round_runs_again_under_its_plan(seed: u64, before in 1..20_usize, swaps: bool) {
        let (model, spec) = case(seed);
        let [mut left_alone, mut disturbed] = [(); 2].map(|()| start(model.simulator(), spec.clone()));
        records(&mut left_alone, before);
        records(&mut disturbed, before);
        if swaps {
            _ = disturbed.job.swap_estimator(Registry::built_in().estimator("hoeffding").unwrap());
        } else if disturbed.job.is_running() {
            disturbed.job.stop(Stop::Cancelled);
            disturbed.job.refine(0.001, None).unwrap();
        }
        if left_alone.job.is_running() && disturbed.job.is_running() {
            records(&mut left_alone, 1);
            records(&mut disturbed, 1);
            prop_assert!(inquiry(&mut left_alone.job).counts().eq(inquiry(&mut disturbed.job).counts()));
        }
    }

    #[test]
    fn what_cannot_be_carried_on_costs_fresh_delta_openly(seed: u64, lost in 0..3_usize) {
        let (model, spec) = case(seed);
        let spec = JobSpec { delta: 1e-9, max_episodes: Some(300), ..spec };
        let value = exact_value(&model, QUESTIONS[seed as usize / 4 % QUESTIONS.len()], maximises(seed));
        let mut original = start(model.simulator(), spec.clone());
        let before = finish(&mut original).pop().unwrap();
        let mut saved = original.job.save();
        saved.parts[lost].version += 1;
        let mut copy = loaded(&model, spec, saved, &[], &before).unwrap();
        prop_assert!(inquiry(&mut copy.job).counts().eq(inquiry(&mut original.job).counts()));
        copy.job.refine(0.02, Some(3000)).unwrap();
        for update in finish(&mut copy) {
            prop_assert!(holds(&update, value) && update.status != Status::Failed, "{:?}", update);
            prop_assert!(before.lower <= update.lower && update.upper <= before.upper);
            prop_assert_eq!(update.delta, if before.episodes > 0 { 2e-9 } else { 1e-9 });
            prop_assert_eq!(update.message.contains("raised delta"), before.episodes > 0);
        }
    }
}

#[test]
fn a_swap_keeps_the_samples_and_raises_delta() {
    let model = Model::with_sinks(&[&[&[(0, 0.3), (1, 0.7)], &[(0, 0.6), (1, 0.4)]]]);
    let width_after_swap = |on_menu: bool| {
        let spec = JobSpec {
            estimator: "hoeffding".to_owned(),
            without: vec![crate::Improvement::Direct],
            epsilon: 0.02,
            ..spec_for(&model, Question::Eventually, 0)
        };
        let registry = Registry::built_in();
        let mut parts = registry.parts(&spec).unwrap();
        parts.menu.retain(|_| on_menu);
        let job =
            crate::engine::Job::new(spec, &crate::model::Offer::of(&model.simulator()), parts)
                .unwrap();
        let mut run = crate::local::LocalRun::new(job, model.simulator());
        let before = (0..60)
            .map(|_| run.next_checkpoint(|| None).update)
            .last()
            .unwrap();
        let after = run
            .job
            .swap_estimator(registry.estimator("sequence").unwrap())
            .unwrap()
            .update;
        assert!(
            after.delta > before.delta
                && after.delta <= 2.0 * before.delta
                && after.episodes == before.episodes
        );
        let last = finish(&mut run).pop().unwrap();
        assert!(last.status == Status::Converged && last.delta == after.delta);
        assert!(holds(
            &last,
            exact_value(&model, Question::Eventually, maximises(0))
        ));
        (after.upper - after.lower) / (before.upper - before.lower)
    };
    assert!(width_after_swap(true) < 1.0);
    assert_eq!(width_after_swap(false), 1.0);
}

#[test]
fn records_that_do_not_fit_are_never_carried_on() {
    let model = Model::with_sinks(&[&[&[(0, 0.3), (1, 0.7)]]]);
    let spec = spec_for(&model, Question::Eventually, 0);
    let mut original = start(model.simulator(), spec.clone());
    let records = records(&mut original, 4);
    let next_delta = |spec: JobSpec, records: &[Vec<u8>]| {
        let copy = loaded(
            &model,
            spec,
            Saved::default(),
            records,
            original.job.update(),
        );
        copy.ok()
            .map(|mut copy| copy.next_checkpoint(|| None).update.delta)
    };
    assert_eq!(next_delta(spec.clone(), &records), Some(0.05));
    assert_eq!(next_delta(spec.clone(), &records[1..]), None);
    assert_eq!(next_delta(spec.clone(), &[records[0][..9].to_vec()]), None);
    assert_eq!(
        next_delta(JobSpec { delta: 0.5, ..spec }, &records),
        Some(0.55)
    );
}
