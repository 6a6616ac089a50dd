//! Jobs that sample from restored states.

use proptest::prelude::*;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{holds, maximises, spec_for};
use crate::engine::{
    Access, Job, JobError, JobSpec, Knowledge, Landing, MOST_ROLLS, Status, Stop, Update,
};
use crate::local::{LocalRun, Run};
use crate::model::{Offer, StateRef};
use crate::plugin::Registry;
use crate::sim::{Gambler, Ladder, Simulator, roll};
use crate::testing::{Model, Question, exact_value, finish, inquiry, misses_allowed, start};

const QUESTIONS: [Question; 8] = [
    Question::Until,
    Question::Always,
    Question::UntilWithin(4),
    Question::RewardUntilGoal,
    Question::RewardWithin(3),
    Question::Discounted(0.5),
    Question::AverageReward,
    Question::TimeShare,
];

fn restoring(spec: JobSpec) -> JobSpec {
    JobSpec {
        access: Some(Access::Restore),
        ..spec
    }
}

fn case(seed: u64) -> (Model, Question, JobSpec) {
    let (model, question) = (Model::random(seed, 7), QUESTIONS[seed as usize / 4 % 8]);
    let spec = JobSpec {
        epsilon: 0.3,
        relative: question == Question::RewardUntilGoal,
        ..restoring(spec_for(&model, question, seed))
    };
    (model, question, spec)
}

fn short_case(seed: u64) -> (Model, JobSpec) {
    let (model, _, mut spec) = case(seed);
    (spec.epsilon, spec.max_episodes) = (0.05, Some(3000));
    if seed.is_multiple_of(3) {
        spec.estimator = "clopper-pearson".to_owned();
    }
    (model, spec)
}

/// Fills a round's orders in random order, with their rows shuffled and split, and loses some.
fn disorderly(model: &Model, spec: JobSpec) -> Vec<Update> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(spec.seed);
    let (mut run, mut simulator) = (start(model.simulator(), spec), model.simulator());
    let mut updates = vec![run.next_checkpoint(|| None).update];
    let (job, mut placed) = (&mut run.job, Vec::new());
    while job.is_running() {
        placed.extend(std::iter::from_fn(|| inquiry(job).start_order()));
        let order = placed.swap_remove(rng.random_range(0..placed.len()));
        assert!((1..=MOST_ROLLS).contains(&order.count));
        if rng.random_bool(0.01) {
            inquiry(job).abandon_episode(order.ticket);
            continue;
        }
        let is_reset = order.state == StateRef::START;
        let pair = (!is_reset).then(|| (inquiry(job).state_bytes(order.state), order.action));
        let mut outcomes = roll(
            &mut simulator,
            pair,
            order.count,
            (order.seed, order.seed_bits),
            &mut [0.0],
        )
        .unwrap();
        outcomes.shuffle(&mut rng);
        let mut landings = Vec::new();
        for (outcome, count) in outcomes {
            let state = inquiry(job)
                .describe(&simulator.describe(&outcome.state))
                .unwrap();
            let reward = inquiry(job)
                .reward_index()
                .map_or(0.0, |index| outcome.rewards[index]);
            let parts = [count / 2, count - count / 2]
                .into_iter()
                .filter(|&count| count > 0);
            landings.extend(parts.map(|count| Landing {
                state,
                reward,
                count,
            }));
        }
        inquiry(job).fill(order.ticket, landings).unwrap();
        updates.extend(job.advance().unwrap().map(|checkpoint| Update {
            unused_episodes: 0,
            unused_steps: 0,
            ..checkpoint.update
        }));
    }
    updates
}

proptest! {
    #![proptest_config(crate::testing::seeded(100))]

    #[test]
    fn the_order_of_answers_and_of_their_rows_changes_nothing(seed: u64) {
        let (model, spec) = short_case(seed);
        prop_assert_eq!(disorderly(&model, spec.clone()), finish(&mut start(model.simulator(), spec)));
    }

    #[test]
    fn a_loaded_job_goes_on_as_the_original(seed: u64, before in 0..20_usize, after in 0..5_usize, stops: bool) {
        let (model, spec) = short_case(seed);
        let mut original = start(model.simulator(), spec.clone());
        let records = |run: &mut LocalRun<_>, count| -> Vec<_> {
            let next = || run.job.is_running().then(|| run.next_checkpoint(|| None).record.encode());
            std::iter::from_fn(next).take(count).collect()
        };
        records(&mut original, before);
        let saved = original.job.save();
        let mut tail = records(&mut original, after);
        if stops && original.job.is_running() {
            tail.push(original.job.stop(Stop::Cancelled).record.encode());
        }
        let (registry, simulator) = (Registry::built_in(), model.simulator());
        let (parts, find) = (registry.parts(&spec).unwrap(), |id: &str| Ok(registry.stored_estimator(id).unwrap()));
        let job = Job::load(spec, &Offer::of(&simulator), parts, saved, &tail, original.job.update(), find);
        let mut copy = LocalRun::new(job.unwrap(), simulator);
        for run in [&mut original, &mut copy] {
            _ = run.job.refine(0.04, Some(4000));
        }
        prop_assert_eq!(finish(&mut copy), finish(&mut original));
    }
}

/// At this delta any miss is a bug.
#[test]
fn every_objective_converges_on_its_value() {
    for seed in 0..640 {
        let (model, question, mut spec) = case(seed);
        (spec.delta, spec.max_episodes) = (1e-9, Some(20_000_000));
        let value = exact_value(&model, question, maximises(seed));
        let updates = finish(&mut start(model.simulator(), spec));
        let last = updates.last().unwrap();
        let is_true = updates.iter().all(|update| holds(update, value));
        assert!(
            is_true && last.status == Status::Converged,
            "seed {seed}: {value} and {last:?}"
        );
    }
}

/// An order's counts come in no order. Read as they are sorted, they would show a scheduled look
/// one outcome alone, and a new successor's coin a run of successes.
#[test]
fn large_orders_are_covered_by_scheduled_looks_and_new_coins() {
    let model = Model::with_sinks(&[&[&[(0, 0.4), (1, 0.6)]]]);
    let misses = (0..400).filter(|&seed| {
        let mut spec = restoring(spec_for(&model, Question::Eventually, seed));
        (spec.lookahead, spec.epsilon) = (1, 0.08);
        spec.estimator = "clopper-pearson".to_owned();
        let updates = finish(&mut start(model.simulator(), spec));
        let is_wrong = |update: &Update| !holds(update, 0.4) || update.status == Status::Failed;
        updates.iter().any(is_wrong)
    });
    assert!(misses.count() as u64 <= misses_allowed(400, 0.05));
}

fn climb(top: u8, property: &str, tweak: impl FnOnce(&mut JobSpec)) -> Update {
    let mut spec = restoring(JobSpec::new(property));
    (spec.delta, spec.max_episodes) = (1e-4, Some(20_000_000));
    tweak(&mut spec);
    finish(&mut start(Ladder::walk(top), spec)).pop().unwrap()
}

/// From resets, 20 million steps would not show the top once.
#[test]
fn a_rare_event_is_found_and_bounded_from_both_sides() {
    let value = 1.0 / (2_f64.powi(26) - 1.0);
    for knowledge in [Knowledge::Grey, Knowledge::Black] {
        let last = climb(26, Ladder::WALK_PROPERTY, |spec| {
            (spec.relative, spec.epsilon) = (true, 20.0);
            (spec.knowledge, spec.p_min) = (Some(knowledge), Some(1.0 / 3.0));
        });
        let is_true = last.lower <= value && value <= last.upper;
        assert!(
            is_true && last.lower > 0.0 && last.status == Status::Converged,
            "{last:?}"
        );
        assert_eq!(
            (last.access, last.episodes),
            (Some(Access::Restore), last.steps)
        );
    }
}

#[test]
fn a_threshold_below_epsilon_is_decided() {
    let verdict = |property| climb(20, property, |_| ()).verdict;
    assert_eq!(verdict(r#"P<=1e-5 [F "top"]"#), Some(true));
    assert_eq!(verdict(r#"P<=1e-7 [F "top"]"#), Some(false));
}

#[test]
fn the_limit_on_episodes_limits_the_rolls() {
    let last = climb(5, Ladder::WALK_PROPERTY, |spec| {
        spec.max_episodes = Some(1234)
    });
    assert_eq!((last.status, last.steps), (Status::Exhausted, 1234));
}

#[test]
fn only_a_simulator_that_is_no_model_is_restored_unasked() {
    let access = |asked, can_restore, steps_from_table| {
        let mut offer = Offer::of(&Gambler::default());
        (
            offer.abilities.can_restore,
            offer.abilities.steps_from_table,
        ) = (can_restore, steps_from_table);
        let spec = JobSpec {
            access: asked,
            ..JobSpec::new(Gambler::PROPERTY)
        };
        let parts = Registry::built_in().parts(&spec).unwrap();
        Job::new(spec, &offer, parts).map(|job| job.update().access.unwrap())
    };
    assert_eq!(access(None, true, false), Ok(Access::Restore));
    assert_eq!(access(None, true, true), Ok(Access::Reset));
    assert_eq!(access(None, false, false), Ok(Access::Reset));
    assert_eq!(access(Some(Access::Reset), true, false), Ok(Access::Reset));
    assert!(matches!(
        access(Some(Access::Restore), false, false),
        Err(JobError::Request(_))
    ));
}

#[test]
fn counts_that_do_not_add_up_are_refused() {
    let mut run = start(
        Gambler::default(),
        restoring(JobSpec::new(Gambler::PROPERTY)),
    );
    run.next_checkpoint(|| None);
    let order = inquiry(&mut run.job).start_order().unwrap();
    let landing = Landing {
        state: order.state,
        reward: 0.0,
        count: order.count + 1,
    };
    let refusal = inquiry(&mut run.job)
        .fill(order.ticket, vec![landing])
        .unwrap_err();
    assert!(refusal.to_string().contains("count every roll once"));
}
