//! Exported strategies meet their certified bounds, and given ones are checked.

use std::collections::HashMap;

use super::{holds, maximises, spec_for};
use crate::engine::{JobSpec, Status, Stop, StrategyExport, StrategyRule};
use crate::local::Run;
use crate::testing::{Model, Question, exact_value, finish, inquiry, misses_allowed, start};

/// The model with the strategy's memory in its states, and only the actions that it allows.
fn under(model: &Model, strategy: &StrategyExport, steps: Option<u32>) -> Model {
    let size = model.actions.len();
    let rules: HashMap<_, _> = strategy
        .rules
        .iter()
        .map(|rule| {
            (
                (rule.state.parse().unwrap(), rule.memory),
                rule.action[1..].parse::<usize>().unwrap(),
            )
        })
        .collect();
    let updates: HashMap<_, _> = strategy
        .memory_updates
        .iter()
        .map(|one| ((one.memory, one.state.parse::<usize>().unwrap()), one.next))
        .collect();
    let layers = steps.map_or(1, |steps| steps as usize + 2);
    let enter = |memory: Option<u64>, (state, chance, reward): (usize, f64, f64)| {
        (
            state
                + size
                    * updates
                        .get(&(memory, state))
                        .map_or(0, |&next| next as usize),
            chance,
            reward,
        )
    };
    let actions = (0..layers * size).map(|index| {
        let (state, memory) = (index % size, steps.map(|_| (index / size) as u64));
        let rows = model.actions[state].iter().enumerate();
        let allowed = rows.filter(|(action, _)| {
            rules
                .get(&(state, memory))
                .is_none_or(|only| only == action)
        });
        allowed
            .map(|(_, row)| row.iter().map(|&branch| enter(memory, branch)).collect())
            .collect()
    });
    Model {
        initial: model
            .initial
            .iter()
            .map(|&branch| enter(None, branch))
            .collect(),
        actions: actions.collect(),
        goal: model.goal.repeat(layers),
        avoid: model.avoid.repeat(layers),
    }
}

/// Where the strategy has no rule, the worst action is taken.
fn misses(
    jobs: u64,
    questions: &[Question],
    tweak: impl Fn(&mut JobSpec),
    spoil: impl Fn(&mut StrategyExport),
) -> u64 {
    let mut useful = 0;
    let missed = (0..jobs).filter(|&seed| {
        let (model, question) = (
            Model::random(seed, 7),
            questions[seed as usize / 4 % questions.len()],
        );
        let mut spec = JobSpec {
            delta: 1e-6,
            epsilon: 0.2,
            max_episodes: Some(10_000),
            ..spec_for(&model, question, seed)
        };
        tweak(&mut spec);
        let mut run = start(model.simulator(), spec);
        let last = finish(&mut run).pop().unwrap();
        let mut strategy = inquiry(&mut run.job).strategy().unwrap();
        spoil(&mut strategy);
        let steps = match question {
            Question::UntilWithin(steps) | Question::RewardWithin(steps) => Some(steps),
            _ => None,
        };
        let value = exact_value(&under(&model, &strategy, steps), question, !maximises(seed));
        let sign = if strategy.maximises { 1.0 } else { -1.0 };
        let job_bound = if strategy.maximises {
            last.lower
        } else {
            last.upper
        };
        useful += u64::from(
            job_bound == strategy.certified || (job_bound - strategy.certified).abs() < 0.2,
        );
        sign * value < sign * strategy.certified - 1e-9
    });
    let missed = missed.count() as u64;
    // A bound of 0 would always be met.
    assert!(useful > jobs * 3 / 4, "{useful}");
    missed
}

#[test]
fn exported_strategies_meet_their_bounds() {
    use Question::*;
    let questions = [
        Eventually,
        Until,
        Always,
        UntilWithin(4),
        RewardUntilGoal,
        RewardWithin(3),
        Discounted(0.7),
        AverageReward,
    ];
    assert!(misses(1600, &questions, |_| {}, |_| {}) <= misses_allowed(1600, 1e-6));
    assert!(misses(800, &[Until], |spec| spec.delta = 0.2, |_| {}) <= misses_allowed(800, 0.2));
}

#[test]
fn a_strategy_that_lacks_a_rule_is_caught() {
    assert!(
        misses(
            400,
            &[Question::Until],
            |_| {},
            |strategy| _ = strategy.rules.pop()
        ) > misses_allowed(400, 1e-6)
    );
}

#[test]
fn a_given_strategy_is_checked() {
    let model = Model::with_sinks(&[&[&[(0, 0.3), (1, 0.7)], &[(0, 0.6), (1, 0.4)]]]);
    let last = |state: &str, action: &str| {
        let rule = StrategyRule {
            state: state.to_owned(),
            memory: None,
            action: action.to_owned(),
        };
        let spec = JobSpec {
            strategy: Some(vec![rule]),
            delta: 1e-6,
            ..JobSpec::new("P=? [F \"goal\"]")
        };
        finish(&mut start(
            model.simulator(),
            JobSpec {
                epsilon: 0.05,
                ..spec
            },
        ))
        .pop()
        .unwrap()
    };
    assert!(last("2", "#0").status == Status::Converged && holds(&last("2", "#0"), 0.3));
    assert!(
        last("2", "left")
            .message
            .contains("whose actions are \"#0\", \"#1\"")
    );
    assert!(last("7", "#0").message.contains("no rule in the strategy"));
    let misnamed = StrategyRule {
        state: "two".to_owned(),
        memory: None,
        action: "#0".to_owned(),
    };
    for seed in [0, 2] {
        let spec = JobSpec {
            strategy: Some(vec![misnamed.clone()]),
            ..spec_for(&model, Question::Eventually, seed)
        };
        let last = finish(&mut start(model.simulator(), spec)).pop().unwrap();
        assert!(last.message.contains("names are like \"2\""), "{last:?}");
    }
}

#[test]
fn a_strategy_from_a_job_without_a_guarantee_says_so() {
    let model = Model::with_sinks(&[&[&[(0, 0.3), (1, 0.7)], &[(0, 0.6), (1, 0.4)]]]);
    let is_unsound = |one_look, stop| {
        let spec = JobSpec {
            one_look,
            ..spec_for(&model, Question::Eventually, 0)
        };
        let mut run = start(model.simulator(), spec);
        run.next_checkpoint(|| None);
        run.job.stop(stop);
        inquiry(&mut run.job).strategy().unwrap().unsound
    };
    assert!(!is_unsound(false, Stop::Cancelled));
    assert!(is_unsound(true, Stop::Cancelled) && is_unsound(false, Stop::Failed(String::new())));
}
