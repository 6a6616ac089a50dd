//! How often any update of a job misses the exact value.

use super::{holds, maximises, spec_for};
use crate::engine::{Improvement, JobSpec, Knowledge, Status};
use crate::local::Run;
use crate::sim::Simulator;
use crate::testing::{Model, Question, exact_value, finish, inquiry, misses_allowed, start};

const PROBABILITIES: [Question; 7] = {
    use Question::{Always, AlwaysWithin, Eventually, Until, UntilWithin};
    [
        Eventually,
        Until,
        Until,
        Always,
        UntilWithin(4),
        AlwaysWithin(3),
        Eventually,
    ]
};

#[derive(Debug, Default)]
pub(super) struct Count {
    pub(super) jobs: u64,
    pub(super) misses: u64,
    pub(super) unconverged: u64,
}

/// Runs `jobs` jobs whose value the graph alone does not decide. A failed job counts as a miss.
pub(super) fn count(
    jobs: u64,
    case: impl Fn(u64) -> (Model, Question),
    tweak: impl Fn(&mut JobSpec),
) -> Count {
    count_on(jobs, case, Model::simulator, tweak)
}

pub(super) fn count_on<S: Simulator>(
    jobs: u64,
    case: impl Fn(u64) -> (Model, Question),
    simulator: impl Fn(&Model) -> S,
    tweak: impl Fn(&mut JobSpec),
) -> Count {
    let mut count = Count::default();
    for seed in 0.. {
        let (model, question) = case(seed);
        let mut spec = spec_for(&model, question, seed);
        spec.max_episodes = Some(300_000);
        tweak(&mut spec);
        let value = exact_value(&model, question, maximises(seed));
        let updates = finish(&mut start(simulator(&model), spec));
        let last = updates.last().unwrap();
        let missed =
            last.status == Status::Failed || !updates.iter().all(|update| holds(update, value));
        let sampled = last.episodes > 0 && (last.lower != last.upper || missed);
        assert!(
            last.episodes > 0 || !missed,
            "seed {seed}: {value} is not in {last:?}"
        );
        if missed || last.status == Status::Exhausted {
            let (lower, upper, why) = (last.lower, last.upper, &last.message);
            println!("seed {seed}, {question:?}: {value} and [{lower}, {upper}] {why}");
        }
        count.jobs += u64::from(sampled);
        count.misses += u64::from(missed);
        count.unconverged += u64::from(last.status == Status::Exhausted);
        if count.jobs == jobs {
            break;
        }
    }
    println!("{count:?}");
    count
}

pub(super) fn assert_covers(count: &Count, delta: f64) {
    assert!(
        count.misses <= misses_allowed(count.jobs, delta),
        "{count:?}"
    );
    assert_eq!(count.unconverged, 0, "{count:?}");
}

pub(super) fn random(questions: &[Question]) -> impl Fn(u64) -> (Model, Question) {
    move |seed| {
        (
            Model::random(seed, 7),
            questions[seed as usize / 4 % questions.len()],
        )
    }
}

fn one_coin(seed: u64) -> (Model, Question) {
    let chance = [0.5, 0.3, 0.1, 0.97][seed as usize / 4 % 4];
    (
        Model::with_sinks(&[&[&[(0, chance), (1, 1.0 - chance)]]]),
        Question::Eventually,
    )
}

#[test]
fn random_models_are_covered() {
    assert_covers(
        &count(2000, random(&PROBABILITIES), |spec| spec.delta = 0.1),
        0.1,
    );
}

#[test]
fn random_models_are_covered_where_a_leak_shows_sooner() {
    assert_covers(
        &count(10_000, random(&PROBABILITIES), |spec| {
            (spec.delta, spec.epsilon) = (0.3, 0.15)
        }),
        0.3,
    );
}

/// Loose coverage would hide a wrong reduction or solver; at this delta any miss is a bug.
#[test]
fn nothing_misses_at_a_tiny_delta() {
    use Improvement::{Equivalences, Fragments, SmallSupport};
    let count = count(1500, random(&PROBABILITIES), |spec| {
        spec.delta = 1e-9;
        spec.without = [
            vec![],
            vec![Fragments],
            vec![Equivalences],
            vec![Equivalences, Fragments, SmallSupport],
            vec![],
        ][spec.seed as usize % 5]
            .clone();
    });
    assert_covers(&count, 1e-9);
}

#[test]
fn scheduled_looks_are_covered_and_a_look_after_every_round_is_caught() {
    let settings = |one_look| {
        move |spec: &mut JobSpec| {
            (spec.delta, spec.epsilon, spec.one_look) = (0.1, 0.05, one_look);
            (spec.estimator, spec.knowledge) =
                ("clopper-pearson".to_owned(), Some(Knowledge::Grey));
        }
    };
    assert_covers(&count(1000, one_coin, settings(false)), 0.1);
    assert!(count(1000, one_coin, settings(true)).misses > misses_allowed(1000, 0.1));
    assert_covers(
        &count(300, random(&PROBABILITIES), |spec| {
            spec.estimator = "hoeffding".to_owned()
        }),
        0.05,
    );
}

/// The exact look spends nearly all of delta, so this is where the guarantee is tightest.
#[test]
fn the_exact_look_is_covered() {
    let settings = |spec: &mut JobSpec| (spec.delta, spec.knowledge) = (0.3, Some(Knowledge::Grey));
    assert_covers(&count(6000, one_coin, settings), 0.3);
}

/// Layers of nearly tied actions, with a cycle and a rare branch: the hardest case for
/// certificates that take a maximum over noisy means.
pub(super) fn tied_layers(seed: u64) -> (Model, Question) {
    let (layers, width) = (2 + seed as usize / 4 % 2, 2 + seed as usize / 8 % 3);
    let layer = |index: usize| {
        let next = if index + 1 == layers { 0 } else { index + 3 };
        let row = |action: usize| {
            vec![
                (next, 0.7 - 0.002 * action as f64, 0.0),
                (2, 0.1, 0.0),
                (1, 0.19 + 0.002 * action as f64, 0.0),
                (0, 0.01, 0.0),
            ]
        };
        (0..width).map(row).collect()
    };
    (
        Model::from_rows((0..layers).map(layer).collect()),
        Question::Eventually,
    )
}

#[test]
fn tied_actions_are_covered_by_the_residual_certificate_alone() {
    let count = count(400, tied_layers, |spec| {
        (spec.delta, spec.knowledge) = (0.3, Some(Knowledge::Grey));
        spec.without = vec![
            Improvement::Direct,
            Improvement::Fragments,
            Improvement::Pruning,
        ];
    });
    assert_covers(&count, 0.3);
}

/// Half of the runs leave for the goal before the choice. Credited to every macro-action that they
/// fit, those would make each look better than it is: 7/9 instead of 2/3 for the best.
#[test]
fn macro_actions_are_chosen_on_entry() {
    let model = Model::with_sinks(&[
        &[&[(0, 0.5), (3, 0.5)]],
        &[&[(0, 1.0 / 3.0), (1, 2.0 / 3.0)], &[(0, 0.25), (1, 0.75)]],
    ]);
    let mut run = start(model.simulator(), spec_for(&model, Question::Eventually, 0));
    run.next_checkpoint(|| None);
    assert_eq!(
        inquiry(&mut run.job).explanation().unwrap().actions.len(),
        2
    );
    let settings = |spec: &mut JobSpec| {
        (spec.epsilon, spec.sampling) = (0.05, crate::engine::Sampling::Uniform)
    };
    assert_covers(
        &count(200, |_| (model.clone(), Question::Eventually), settings),
        0.05,
    );
}

#[test]
fn episodes_that_are_cut_off_never_narrow_a_bound_wrongly() {
    let count = count(500, random(&PROBABILITIES), |spec| {
        (spec.max_steps, spec.max_episodes, spec.delta) = (2, Some(3000), 1e-6);
    });
    assert!(
        count.misses <= misses_allowed(count.jobs, 1e-6),
        "{count:?}"
    );
}

/// The second action is dropped as dominated, and returns when the slow loop is given up. Its
/// failures say nothing of the value.
#[test]
fn actions_that_return_after_cut_offs_do_not_lower_the_upper_bound() {
    let model = Model::with_sinks(&[
        &[&[(0, 0.9), (3, 0.1)], &[(3, 0.1), (1, 0.9)]],
        &[&[(4, 0.8), (5, 0.2)]],
        &[&[(3, 0.8), (5, 0.2)]],
        &[&[(0, 0.5), (1, 0.5)]],
    ]);
    let count = count(
        20,
        |_| (model.clone(), Question::Eventually),
        |spec| {
            (spec.delta, spec.epsilon, spec.max_steps) = (1e-6, 0.02, 4);
            (spec.without, spec.sampling) =
                (vec![Improvement::Fragments], crate::Sampling::Uniform);
        },
    );
    assert!(
        count.misses <= misses_allowed(count.jobs, 1e-6),
        "{count:?}"
    );
}

#[test]
fn rewards_are_covered() {
    use Question::{AverageReward, Discounted, RewardUntilGoal, RewardWithin, TimeShare};
    for (questions, epsilon) in [
        (&[RewardUntilGoal][..], 0.3),
        (&[RewardWithin(0), RewardWithin(1), RewardWithin(5)], 0.3),
        (&[Discounted(0.8)], 0.3),
        (&[AverageReward, TimeShare], 0.3),
    ] {
        let settings = |spec: &mut JobSpec| {
            (spec.delta, spec.epsilon, spec.relative) =
                (1e-6, epsilon, questions[0] == RewardUntilGoal)
        };
        assert_covers(&count(300, random(questions), settings), 1e-6);
    }
}

/// Rewards of both signs, which only sums with a horizon and averages allow.
#[test]
fn negative_rewards_are_covered() {
    let questions = [
        Question::RewardWithin(3),
        Question::Discounted(0.7),
        Question::AverageReward,
    ];
    let shifted = |seed| {
        let (mut model, question) = random(&questions)(seed);
        model
            .actions
            .iter_mut()
            .flatten()
            .flatten()
            .for_each(|branch| branch.2 -= 1.5);
        (model, question)
    };
    let settings = |spec: &mut JobSpec| {
        (spec.delta, spec.epsilon, spec.reward_range) = (1e-6, 0.3, Some((-1.5, 0.5)))
    };
    assert_covers(&count(400, shifted, settings), 1e-6);
}

/// The harness can fail for rewards too.
#[test]
fn rewards_with_a_look_after_every_round_are_caught() {
    let coin = |seed| {
        let (mut model, _) = one_coin(seed);
        model.actions[2][0][0].2 = 0.0;
        (model, Question::RewardWithin(1))
    };
    let count = count(1000, coin, |spec| {
        (spec.delta, spec.epsilon, spec.one_look) = (0.1, 0.05, true);
        (spec.estimator, spec.knowledge) = ("clopper-pearson".to_owned(), Some(Knowledge::Grey));
    });
    assert!(count.misses > misses_allowed(1000, 0.1));
}
