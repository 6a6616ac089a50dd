//! Models on which a job could keep its bounds true and yet never end.

use super::{holds, spec_for};
use crate::engine::{JobSpec, Status};
use crate::sim::Gambler;
use crate::testing::{Model, Question, Row, finish, inquiry, start};

const CORRIDOR: usize = 40;

/// States from `first` on, each with a `side` action, and all but the last with a step onward.
fn corridor(first: usize, cost: f64, side: impl Fn(usize) -> Row) -> Vec<Vec<Row>> {
    let end = first + CORRIDOR;
    let actions = |state| {
        let onward = (state + 1 < end).then(|| vec![(state + 1, 1.0, cost)]);
        [side(state)].into_iter().chain(onward).collect()
    };
    (first..end).map(actions).collect()
}

/// In grey and in black box.
fn assert_converges(rows: Vec<Vec<Row>>, question: Question, maximise: bool, value: f64) {
    let model = Model::from_rows(rows);
    for seed in [0, 2] {
        let spec = JobSpec {
            delta: 1e-6,
            epsilon: 0.3 * value,
            max_episodes: Some(300_000),
            ..spec_for(&model, question, seed + u64::from(!maximise))
        };
        let mut run = start(model.simulator(), spec);
        let last = finish(&mut run).pop().unwrap();
        assert!(
            last.status == Status::Converged && holds(&last, value),
            "{last:?}"
        );
        let certified = inquiry(&mut run.job).strategy().unwrap().certified;
        assert!((certified - value).abs() <= 0.3 * value, "{certified}");
    }
}

#[test]
fn an_average_needs_no_samples_where_no_good_strategy_goes() {
    let home = vec![vec![(2, 1.0, 1.0)], vec![(3, 1.0, 0.0)]];
    let away = corridor(3, 0.0, |state| vec![(2, 0.5, 0.0), (state, 0.5, 0.0)]);
    assert_converges(
        [vec![home], away].concat(),
        Question::AverageReward,
        true,
        1.0,
    );
}

#[test]
fn a_least_total_is_proven_finite_beside_states_that_are_not() {
    let home = vec![vec![(0, 0.5, 0.1), (2, 0.5, 0.1)], vec![(3, 1.0, 2.0)]];
    let away = corridor(3, 1.0, |state| vec![(2, 0.5, 1.0), (state, 0.5, 1.0)]);
    assert_converges(
        [vec![home], away].concat(),
        Question::RewardUntilGoal,
        false,
        0.2,
    );
}

#[test]
fn a_greatest_total_is_explored_to_the_end_of_a_corridor() {
    let rows = corridor(2, 1.0, |_| vec![(0, 0.5, 1.0), (2, 0.5, 1.0)]);
    assert_converges(rows, Question::RewardUntilGoal, true, 2.0 * CORRIDOR as f64);
}

#[test]
fn a_loop_that_costs_next_to_nothing_does_not_hold_a_least_total_down() {
    let rows = vec![vec![vec![(2, 1.0, 1e-9)], vec![(0, 1.0, 1.0)]]];
    assert_converges(rows, Question::RewardUntilGoal, false, 1.0);
}

/// In state 3, the second action soon looks too poor to sample, and so is never confirmed.
#[test]
fn a_pair_left_unconfirmed_does_not_hold_a_black_box_job_up() {
    let model = Model::with_sinks(&[
        &[&[(4, 0.7), (1, 0.3)], &[(3, 0.9), (1, 0.1)]],
        &[&[(5, 0.7), (1, 0.3)], &[(7, 0.9), (1, 0.1)]],
        &[&[(6, 0.7), (1, 0.3)], &[(5, 0.9), (1, 0.1)]],
        &[&[(0, 0.7), (1, 0.3)]],
        &[&[(0, 0.7), (1, 0.3)], &[(0, 0.9), (1, 0.1)]],
        &[],
    ]);
    for seed in (2..160).step_by(4) {
        let spec = JobSpec {
            max_episodes: Some(50_000),
            // Every job has to converge, so none may fail by the chance that delta allows.
            delta: 1e-6,
            ..spec_for(&model, Question::Eventually, seed)
        };
        let mut run = start(model.simulator(), spec);
        finish(&mut run);
        run.job.refine(0.03, Some(300_000)).unwrap();
        let last = finish(&mut run).pop().unwrap();
        assert_eq!(last.status, Status::Converged, "seed {seed}: {last:?}");
    }
}

/// People ask for a width out of reach, and stop the job when they have seen enough.
#[test]
fn a_width_out_of_reach_does_not_stop_the_bounds_narrowing() {
    let width_reached = |epsilon, seed| {
        let spec = JobSpec {
            epsilon,
            seed,
            lookahead: 1,
            max_episodes: Some(30_000),
            ..JobSpec::new(Gambler::PROPERTY)
        };
        let last = finish(&mut start(Gambler::default(), spec)).pop().unwrap();
        last.upper - last.lower
    };
    for seed in 0..10 {
        let (far, near) = (width_reached(1e-9, seed), width_reached(0.01, seed));
        assert!(far < 3.0 * near, "seed {seed}: {far} against {near}");
    }
}
