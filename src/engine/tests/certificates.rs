//! Coverage of each certificate alone: on rewards, on random rewards, in black box, and with
//! restored states. Deliberate faults show that these tests can fail.

use super::coverage::{Count, assert_covers, count, count_on, random, tied_layers};
use super::{holds, spec_for};
use crate::engine::certificates::residual::sabotage::{FAULT, Fault};
use crate::engine::{Access, Improvement, JobSpec, Knowledge, Status};
use crate::testing::{Model, Noisy, Question, finish, misses_allowed, start};

const TOTALS: [Question; 3] = [
    Question::RewardUntilGoal,
    Question::RewardWithin(4),
    Question::Discounted(0.7),
];
const PROBABILITIES: [Question; 4] = [
    Question::Eventually,
    Question::Always,
    Question::Until,
    Question::UntilWithin(4),
];
/// What to switch off, to leave the intervals alone, or them and one certificate that rests on them.
const INTERVALS: &[Improvement] = &[Improvement::Direct, Improvement::Residual];
const EPISODES: &[Improvement] = &[Improvement::Residual];
const RESIDUAL: &[Improvement] = &[Improvement::Direct];

/// A total until a goal has no natural scale.
fn aim_at(spec: &mut JobSpec, epsilon: f64, delta: f64) {
    spec.relative = spec.property.starts_with('R') && spec.property.contains("[F");
    (spec.epsilon, spec.delta) = (epsilon, delta);
}

fn with_fault<T>(fault: Fault, run: impl FnOnce() -> T) -> T {
    FAULT.set(Some(fault));
    let result = run();
    FAULT.set(None);
    result
}

fn assert_is_caught(count: &Count, delta: f64) {
    assert!(
        count.misses > misses_allowed(count.jobs, delta),
        "{count:?}"
    );
}

/// A leak shows sooner at a large delta, and a wrong solver at a tiny one.
const DELTAS: [f64; 2] = [0.3, 1e-7];

#[test]
fn rewards_are_covered_by_each_certificate_alone() {
    for (without, delta) in [EPISODES, RESIDUAL]
        .map(|w| DELTAS.map(|d| (w, d)))
        .concat()
    {
        let settings = |spec: &mut JobSpec| {
            aim_at(spec, 0.25, delta);
            spec.without = without.to_vec();
        };
        assert_covers(&count(200, random(&TOTALS), settings), delta);
    }
}

#[test]
fn random_rewards_are_covered_by_each_certificate_alone() {
    let questions = [&TOTALS[..], &[Question::AverageReward]].concat();
    for without in [INTERVALS, EPISODES, RESIDUAL] {
        for delta in DELTAS {
            let noisy = |model: &Model| Noisy::new(model.simulator(), 0.25);
            let count = count_on(60, random(&questions), noisy, |spec| {
                aim_at(spec, 0.6, delta);
                (spec.knowledge, spec.access) = (Some(Knowledge::Black), Some(Access::Reset));
                (spec.without, spec.reward_range) = (without.to_vec(), Some((0.0, 8.0)));
                // A value of 0 can meet no relative width, since a prize is never ruled out.
                (spec.relative, spec.max_episodes) = (false, Some(20_000));
            });
            assert!(
                count.misses <= misses_allowed(count.jobs, delta),
                "{count:?}"
            );
            assert!(count.unconverged < count.jobs / 2, "{count:?}");
        }
    }
}

#[test]
fn a_prize_that_has_not_shown_is_not_ruled_out() {
    let lottery = |_| {
        (
            Model::with_sinks(&[&[&[(0, 1.0)]]]),
            Question::RewardUntilGoal,
        )
    };
    let rare = |model: &Model| Noisy::new(model.simulator(), 1e-3);
    let settings = |spec: &mut JobSpec| {
        (spec.knowledge, spec.access) = (Some(Knowledge::Black), Some(Access::Reset));
        (spec.epsilon, spec.reward_range) = (3.0, Some((0.0, 1e3)));
    };
    assert_covers(&count_on(40, lottery, rare, settings), 0.05);
    let misled_by_a_false_promise = (0..40).filter(|&seed| {
        let (model, question) = lottery(seed);
        let mut spec = spec_for(&model, question, seed);
        settings(&mut spec);
        spec.fixed_rewards = true;
        finish(&mut start(rare(&model), spec)).pop().unwrap().upper < 1.0
    });
    assert!(misled_by_a_false_promise.count() as u64 > misses_allowed(40, 0.05));
}

/// Waiting is free, and going on costs 1 and may end in the dead end.
fn free_wait(risk: f64) -> Model {
    let go = [(0, 1.0 - risk, 1.0), (1, risk, 1.0)];
    let go = go.into_iter().filter(|branch| branch.1 > 0.0).collect();
    Model::from_rows(vec![
        vec![vec![(2, 1.0, 0.0)], vec![(3, 1.0, 1.0)]],
        vec![go],
    ])
}

#[test]
fn a_free_loop_is_no_way_to_the_goal_where_rewards_may_vary() {
    let run = |model: &Model, access, most_reward| {
        let spec = JobSpec {
            access: Some(access),
            p_min: Some(0.01),
            reward_range: Some((0.0, most_reward)),
            ..spec_for(model, Question::RewardUntilGoal, 3)
        };
        let simulator = Noisy::new(model.simulator(), 1.0);
        finish(&mut start(simulator, spec)).pop().unwrap()
    };
    let mut for_nothing = free_wait(0.5);
    let branches = for_nothing.actions.iter_mut().flatten().flatten();
    branches.for_each(|branch| branch.2 = 0.0);
    for access in [Access::Reset, Access::Restore] {
        let last = run(&free_wait(0.0), access, 1.0);
        assert!(holds(&last, 2.0) && last.steps < 30_000, "{last:?}");
        assert_eq!(run(&for_nothing, access, 0.0).upper, f64::INFINITY);
    }
}

#[test]
fn black_box_is_covered_by_the_residual_certificate_alone() {
    for delta in DELTAS {
        let count = count(200, random(&PROBABILITIES), |spec| {
            (spec.delta, spec.knowledge) = (delta, Some(Knowledge::Black));
            spec.without = RESIDUAL.to_vec();
            // Without p_min every pair stays open, and the unknown is always a step away.
            if spec.seed & 2 == 0 {
                (spec.p_min, spec.max_episodes, spec.max_steps) = (None, Some(1000), 50);
            }
        });
        assert!(
            count.misses <= misses_allowed(count.jobs, delta),
            "{count:?}"
        );
    }
}

/// Three legs on a battery of four units, where a careful leg takes two. A successor not yet seen is
/// worth far more than the steps left can earn, and the claims alone would never steer there.
#[test]
fn a_step_bound_in_black_box_does_not_stall() {
    let id = |legs: usize, units: usize| match legs.min(units) {
        0 => usize::from(legs > 0),
        _ => 2 + 4 * (3 - legs) + (4 - units),
    };
    let state = |(legs, battery): (usize, usize)| {
        let drive = |(units, risk): (usize, f64)| {
            let (next, reward) = (id(legs - 1, battery - units), units as f64);
            vec![(next, 1.0 - risk, reward), (1, risk, reward)]
        };
        let ways = [(1, 0.3), (2, 0.1)].into_iter();
        ways.filter(|way| way.0 <= battery).map(drive).collect()
    };
    let states = (1..=3)
        .rev()
        .flat_map(|legs| (1..=4).rev().map(move |units| (legs, units)));
    let model = Model::from_rows(states.map(state).collect());
    let case = |_| (model.clone(), Question::RewardWithin(3));
    let settings = |spec: &mut JobSpec| {
        (spec.knowledge, spec.max_episodes) = (Some(Knowledge::Black), Some(20_000));
    };
    assert_covers(&count(20, case, settings), 0.05);
}

/// Every step earns the most, or costs the most, so a step too few would show.
#[test]
fn the_unknown_earns_on_all_steps_left() {
    for (reward, access) in [1.0, -1.0]
        .map(|r| [(r, Access::Reset), (r, Access::Restore)])
        .concat()
    {
        let room = |at: usize| {
            let to = |ahead: usize| 2 + (at + ahead) % 6;
            vec![
                vec![(to(1), 0.5, reward), (to(2), 0.5, reward)],
                vec![(to(3), 1.0, reward)],
            ]
        };
        let model = Model::from_rows((0..6).map(room).collect());
        for seed in 0..20 {
            let steps = 1 + seed as u32 / 4;
            let mut spec = spec_for(&model, Question::RewardWithin(steps), seed);
            (spec.knowledge, spec.access, spec.p_min) =
                (Some(Knowledge::Black), Some(access), None);
            (spec.reward_range, spec.max_episodes) = (Some((reward, reward)), Some(500));
            if seed & 2 == 0 {
                spec.max_states = 4;
            }
            for update in finish(&mut start(model.simulator(), spec)) {
                assert!(holds(&update, reward * f64::from(steps)), "{update:?}");
                assert_ne!(update.status, Status::Failed, "{update:?}");
            }
        }
    }
}

/// Tied actions in a loop, whose steps each earn 1.
fn earning_layers(seed: u64) -> (Model, Question) {
    let (mut model, _) = tied_layers(seed);
    let branches = model.actions.iter_mut().flatten().flatten();
    branches.for_each(|branch| branch.2 = 1.0);
    model.goal[1] = true;
    (model, Question::RewardUntilGoal)
}

#[test]
fn too_few_visits_are_caught() {
    for case in [tied_layers, earning_layers] {
        let run = || {
            count(40, case, |spec| {
                // From restored states both bounds rest on the visits.
                aim_at(spec, 0.1, 1e-3);
                spec.access = Some(Access::Restore);
            })
        };
        assert_covers(&run(), 1e-3);
        assert_is_caught(&with_fault(Fault::TooFewVisits, run), 1e-3);
    }
}

/// Three tosses in a row, each with a good coin and a poor one. Fair coins that cannot matter lie
/// between them, so black box reduces the model.
fn tosses_with_detours(_: u64) -> (Model, Question) {
    const DETOUR: usize = 6;
    let toss = |at: usize| {
        let first = 2 + at * (1 + 2 * DETOUR);
        let next = if at == 2 { 0 } else { first + 1 + 2 * DETOUR };
        let row = |chance: f64| vec![(first + 1, chance, 0.0), (1, 1.0 - chance, 0.0)];
        let detour = (0..DETOUR).flat_map(move |leg| {
            let (aside, onward) = (first + 2 + 2 * leg, first + 3 + 2 * leg);
            let onward = if leg + 1 == DETOUR { next } else { onward };
            [
                vec![vec![(aside, 0.5, 0.0), (onward, 0.5, 0.0)]],
                vec![vec![(onward, 1.0, 0.0)]],
            ]
        });
        [vec![row(0.75), row(0.25)]].into_iter().chain(detour)
    };
    (
        Model::from_rows((0..3).flat_map(toss).collect()),
        Question::Eventually,
    )
}

#[test]
fn bets_that_go_on_in_a_reduced_stage_are_covered_and_a_false_bequest_is_caught() {
    let settings = |spec: &mut JobSpec| {
        (spec.knowledge, spec.epsilon) = (Some(Knowledge::Black), 0.05);
        spec.without = vec![Improvement::Direct, Improvement::Fragments];
    };
    let run = || count(100, tosses_with_detours, settings);
    assert_covers(&run(), 0.05);
    assert_is_caught(&with_fault(Fault::FalseBequest, run), 0.05);
}

#[test]
fn restored_states_are_covered() {
    let questions = [&PROBABILITIES[..], &TOTALS, &[Question::TimeShare]].concat();
    for delta in DELTAS {
        let settings = |spec: &mut JobSpec| {
            aim_at(
                spec,
                if spec.property.starts_with('P') {
                    0.1
                } else {
                    0.3
                },
                delta,
            );
            (spec.access, spec.max_episodes) = (Some(Access::Restore), Some(3_000_000));
        };
        assert_covers(&count(300, random(&questions), settings), delta);
    }
}

#[test]
fn random_rewards_from_restored_states_are_covered() {
    let noisy = |model: &Model| Noisy::new(model.simulator(), 0.25);
    let count = count_on(100, random(&TOTALS[1..]), noisy, |spec| {
        (spec.epsilon, spec.delta, spec.reward_range) = (0.5, 1e-4, Some((0.0, 8.0)));
        spec.knowledge = Some(Knowledge::Black);
        // Each restored step counts as an episode, and some jobs need about 300,000.
        spec.max_episodes = Some(3_000_000);
    });
    assert_covers(&count, 1e-4);
}

/// Levels with two ways up, of nearly equal odds. A slip ends the run, or leads a level down.
fn ladder(levels: usize) -> Model {
    let level = |at: usize| {
        let up = if at + 1 == levels { 0 } else { at + 3 };
        let row = |down, chance| vec![(up, chance, 0.0), (down, 1.0 - chance, 0.0)];
        vec![row(1, 0.2), row(at + 1, 0.17)]
    };
    Model::from_rows((0..levels).map(level).collect())
}

#[test]
fn rare_values_are_covered_and_stakes_chosen_after_the_rolls_are_caught() {
    let run = || {
        let case = |seed: u64| (ladder(5 + seed as usize / 4 % 3), Question::Eventually);
        count(60, case, |spec| {
            (spec.epsilon, spec.relative, spec.delta) = (0.5, true, 0.1);
            (spec.access, spec.max_episodes) = (Some(Access::Restore), Some(3_000_000));
        })
    };
    assert_covers(&run(), 0.1);
    assert_is_caught(&with_fault(Fault::StakesAfterRolls, run), 0.1);
}

#[test]
fn tiny_values_keep_their_relative_precision() {
    const LEVELS: i32 = 43;
    let level = |at: i32| {
        let up = if at + 1 == LEVELS { 0 } else { at as usize + 3 };
        vec![vec![(up, 0.2, 0.0), (1, 0.8, 0.0)]]
    };
    let model = Model::from_rows((0..LEVELS).map(level).collect());
    for seed in 0..4 {
        let spec = JobSpec {
            epsilon: 1.0,
            relative: true,
            access: Some(Access::Restore),
            max_episodes: Some(10_000_000),
            ..spec_for(&model, Question::Eventually, seed)
        };
        let last = finish(&mut start(model.simulator(), spec)).pop().unwrap();
        assert_eq!(last.status, Status::Converged, "{last:?}");
        assert!(
            (last.lower..last.upper).contains(&0.2_f64.powi(LEVELS)),
            "{last:?}"
        );
    }
}
