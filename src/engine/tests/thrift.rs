//! Black-box jobs spend their steps where they teach something.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{holds, spec_for};
use crate::engine::{Improvement, JobSpec, Knowledge, Status, Update};
use crate::testing::{Model, Question, Row, finish, start};

/// The last updates of four jobs for a maximum, which must all have converged on the value.
fn answers(
    model: &Model,
    (question, value): (Question, f64),
    tweak: impl Fn(&mut JobSpec),
) -> Vec<Update> {
    let answer = |seed: u64| {
        let mut spec = spec_for(model, question, 2 * seed);
        (spec.knowledge, spec.delta) = (Some(Knowledge::Black), 1e-3);
        spec.max_episodes = Some(300_000);
        tweak(&mut spec);
        let last = finish(&mut start(model.simulator(), spec)).pop().unwrap();
        assert!(
            last.status == Status::Converged && holds(&last, value),
            "{last:?}"
        );
        last
    };
    (0..4).map(answer).collect()
}

fn most_steps(answers: &[Update]) -> u64 {
    answers.iter().map(|last| last.steps).max().unwrap()
}

/// The goal is ten right moves away, and every other move leads back to a room at random.
#[test]
fn explorers_that_circle_do_not_take_the_steps_of_the_sure_side() {
    const ROOMS: usize = 60;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut room = |at: usize| {
        let onward = if at + 6 >= ROOMS { 0 } else { at + 8 };
        let back = [0; 2].map(|_| 2 + rng.random_range(0..=at));
        [onward, back[0], back[1]]
            .map(|to| vec![(to, 1.0, 0.0)])
            .to_vec()
    };
    let model = Model::from_rows((0..ROOMS).map(&mut room).collect());
    let answers = answers(&model, (Question::Eventually, 1.0), |spec| {
        spec.p_min = Some(1e-3)
    });
    assert!(most_steps(&answers) < 300_000, "{answers:?}");
}

/// One run in fifty takes a side road, and the others a long main one.
#[test]
fn errands_stop_where_nothing_is_left_to_confirm() {
    const ROAD: usize = 200;
    let mut rows = vec![
        vec![vec![(3, 0.02, 1.0), (4, 0.98, 1.0)]],
        vec![vec![(0, 1.0, 1.0)]],
    ];
    let next = |at: usize| if at + 1 == ROAD { 0 } else { at + 5 };
    rows.extend((0..ROAD).map(|at| vec![vec![(next(at), 1.0, 1.0)]]));
    let settings = |spec: &mut JobSpec| spec.relative = true;
    let answers = answers(
        &Model::from_rows(rows),
        (Question::RewardUntilGoal, 197.02),
        settings,
    );
    let is_brief = |last: &Update| last.steps < last.episodes * ROAD as u64 / 4;
    assert!(answers.iter().all(is_brief), "{answers:?}");
}

/// No path wins, but an unseen one might. What the lower ends leave for it falls only with the root of
/// the rolls, which would take millions of steps.
#[test]
fn without_p_min_the_unseen_falls_with_the_rolls() {
    let coin = |at: usize| {
        let (left, right) = if at == 4 { (1, 1) } else { (3 + at, 3 + at) };
        vec![
            vec![(left, 0.5, 0.0), (7 + at, 0.5, 0.0)],
            vec![(right, 1.0, 0.0)],
        ]
    };
    let detour = |at: usize| vec![vec![(if at == 4 { 1 } else { 3 + at }, 1.0, 0.0)]];
    let model = Model::from_rows((0..5).map(coin).chain((0..5).map(detour)).collect());
    let answers = answers(&model, (Question::Eventually, 0.0), |spec| {
        (spec.p_min, spec.epsilon) = (None, 0.02);
        spec.without = vec![Improvement::Residual];
    });
    assert!(most_steps(&answers) < 120_000, "{answers:?}");
}

/// Only the lower bound can move, and every episode serves it.
#[test]
fn a_chain_runs_no_errands_that_cannot_end() {
    let model = Model::with_sinks(&[&[&[(0, 0.5), (2, 0.5)]]]);
    for p_min in [None, Some(1e-9)] {
        let spec = JobSpec {
            knowledge: Some(Knowledge::Black),
            p_min,
            reward_range: Some((0.0, 1.0)),
            max_episodes: Some(20_000),
            ..JobSpec::new(r#"R=? [F "goal"]"#)
        };
        let last = finish(&mut start(model.simulator(), spec)).pop().unwrap();
        assert!(last.lower > 1.93 && last.upper.is_infinite(), "{last:?}");
    }
}

/// Rooms with two doors each, which earn 0, 1 or 2 and lead to one of two rooms at random. Returns the
/// most that so many steps can earn as well.
fn rooms(count: usize, steps: u32) -> (Model, (Question, f64)) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut door = |_| {
        let (to, reward) = (rng.random_range(0..count), rng.random_range(0..3).into());
        let other = (to + rng.random_range(1..count)) % count;
        vec![(2 + to, 0.5, reward), (2 + other, 0.5, reward)]
    };
    let model = Model::from_rows(
        (0..count)
            .map(|_| (0..2).map(&mut door).collect())
            .collect(),
    );
    let mut values = vec![0.0; count + 2];
    for _ in 0..steps {
        let worth = |row: &Row| {
            row.iter()
                .map(|&(to, chance, reward)| chance * (reward + values[to]))
                .sum()
        };
        let best = |rows: &Vec<Row>| rows.iter().map(worth).fold(0.0, f64::max);
        values = model.actions.iter().map(best).collect();
    }
    (model, (Question::RewardWithin(steps), values[2]))
}

/// Were it worth all steps, the upper bound would stay at its limit until nearly all is confirmed.
#[test]
fn the_unknown_earns_only_on_the_steps_left() {
    let (model, asked) = rooms(30, 20);
    let answers = answers(&model, asked, |spec| {
        (spec.p_min, spec.epsilon) = (None, 6.0)
    });
    assert!(most_steps(&answers) < 35_000, "{answers:?}");
}

/// The model soon outgrows the steps, so the bets rest for a while.
#[test]
fn bets_under_a_long_step_bound_are_taken_up_again() {
    let (model, asked) = rooms(100, 150);
    let steps = |without: &[Improvement]| {
        most_steps(&answers(&model, asked, |spec| {
            (spec.epsilon, spec.without) = (6.0, without.to_vec());
        }))
    };
    let (with_bets, without) = (steps(&[]), steps(&[Improvement::Residual]));
    assert!(4 * with_bets < 3 * without, "{with_bets} {without}");
}
