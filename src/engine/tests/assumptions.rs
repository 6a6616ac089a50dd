//! No bound rests on a description or an assumption that nobody has checked.

use super::{holds, spec_for};
use crate::engine::{JobSpec, Knowledge, Status, StrategyRule, Update};
use crate::model::{SimulatorInfo, StateInfo};
use crate::sim::{ExplicitModel, Gambler, Simulator, SimulatorError, Successor, Transition};
use crate::testing::{Model, Question, finish, start};

/// It plays one model, and lists the successors of another.
#[derive(Clone)]
struct Described {
    played: ExplicitModel,
    listed: ExplicitModel,
}

impl Simulator for Described {
    type State = u32;

    fn info(&self) -> SimulatorInfo {
        self.played.info()
    }

    fn reset(&mut self, seed: u64) -> Result<u32, SimulatorError> {
        self.played.reset(seed)
    }

    fn step(
        &mut self,
        action: usize,
        rewards: &mut [f64],
    ) -> Result<Transition<u32>, SimulatorError> {
        self.played.step(action, rewards)
    }

    fn describe(&self, state: &u32) -> StateInfo {
        self.played.describe(state)
    }

    fn initial_states(&self) -> Result<Vec<u32>, SimulatorError> {
        self.listed.initial_states()
    }

    fn expand(&self, state: &[u8]) -> Result<Vec<Vec<Successor<u32>>>, SimulatorError> {
        self.listed.expand(state)
    }
}

fn updates(simulator: impl Simulator, spec: JobSpec) -> Vec<Update> {
    finish(&mut start(
        simulator,
        JobSpec {
            delta: 1e-6,
            ..spec
        },
    ))
}

fn last(simulator: impl Simulator, spec: JobSpec) -> Update {
    updates(simulator, spec).pop().unwrap()
}

fn black(property: &str, p_min: Option<f64>) -> JobSpec {
    JobSpec {
        knowledge: Some(Knowledge::Black),
        p_min,
        epsilon: 0.1,
        ..JobSpec::new(property)
    }
}

#[test]
fn a_list_that_settles_the_value_wrongly_is_caught_before_any_bound() {
    let hopeless = Model::with_sinks(&[&[&[(3, 1.0)]], &[&[(1, 1.0)]]]);
    let lucky = Model::with_sinks(&[&[&[(3, 1.0)]], &[&[(0, 0.3), (1, 0.7)]]]);
    let ask = |played: &Model| {
        let simulator = Described {
            played: played.simulator(),
            listed: hopeless.simulator(),
        };
        updates(simulator, JobSpec::new("P=? [F \"goal\"]"))
    };
    let [wrong] = &ask(&lucky)[..] else {
        panic!("a bound came first")
    };
    assert!(
        wrong.status == Status::Failed && holds(wrong, 0.3),
        "{wrong:?}"
    );
    assert!(wrong.message.contains("not among the successors"));
    let [right] = &ask(&hopeless)[..] else {
        panic!("the graph decides it")
    };
    assert_eq!(
        (right.upper, right.episodes, right.unused_steps),
        (0.0, 0, 200)
    );
    assert!(right.message.contains("rests on the successors"));
}

#[test]
fn the_graph_decides_thresholds_of_0_and_1() {
    let nearly =
        Model::with_sinks(&[&[&[(0, 1.0 - 1e-9), (1, 1e-9)], &[(0, 1e-9), (1, 1.0 - 1e-9)]]]);
    for (threshold, verdict) in [
        ("P>=1", false),
        ("Pmax>=1", false),
        ("P<1", true),
        ("P>0", true),
        ("Pmin<=0", false),
        ("P<=0", false),
    ] {
        let end = last(
            nearly.simulator(),
            JobSpec::new(format!("{threshold} [F \"goal\"]")),
        );
        assert_eq!(
            (end.verdict, end.episodes),
            (Some(verdict), 0),
            "{threshold}"
        );
    }
}

#[test]
fn black_box_waits_for_the_supports_that_decide_a_threshold() {
    let retry = Model::with_sinks(&[&[&[(0, 0.5), (2, 0.5)]]]);
    let leak = Model::with_sinks(&[&[&[(0, 0.99), (1, 0.01)]]]);
    for (model, property, verdict) in [
        (&retry, "P>=1 [F \"goal\"]", true),
        (&retry, "P>0 [F \"avoid\"]", false),
        (&leak, "P>=1 [F \"goal\"]", false),
        (&leak, "P>0 [F \"avoid\"]", true),
    ] {
        let end = last(
            model.simulator(),
            JobSpec {
                epsilon: 0.5,
                ..black(property, Some(0.01))
            },
        );
        assert_eq!(end.verdict, Some(verdict), "{property}: {end:?}");
    }
}

/// Every run passes through the goal, which is a rare initial state too.
#[test]
fn a_rare_second_initial_state_gives_no_wrong_bound() {
    let mut model = Model::with_sinks(&[&[&[(0, 1.0)]]]);
    model.initial = vec![(2, 0.999, 0.0), (0, 0.001, 0.0)];
    let property = "P=? [F (\"init\" & \"goal\")]";
    let stream = updates(model.simulator(), black(property, Some(0.001)));
    assert!(stream.iter().all(|update| holds(update, 1.0)));
    assert!(
        stream
            .last()
            .unwrap()
            .message
            .contains("single initial state")
    );
    model.initial = vec![(2, 1.0, 0.0)];
    assert!(
        last(model.simulator(), black(property, None))
            .message
            .contains("cannot be ruled out")
    );
    let confirmed = last(model.simulator(), black(property, Some(0.001)));
    assert!(
        confirmed.status == Status::Converged
            && confirmed.message.is_empty()
            && holds(&confirmed, 0.0)
    );
}

#[test]
fn a_rule_that_matches_nothing_is_named() {
    let rule = |state: &str, memory| StrategyRule {
        state: state.to_owned(),
        memory,
        action: "stake 1".to_owned(),
    };
    for knowledge in [Knowledge::Grey, Knowledge::Black] {
        let end = |stray| {
            let strategy = Some(vec![rule("purse 3", None), stray]);
            let spec = JobSpec {
                strategy,
                knowledge: Some(knowledge),
                ..black(Gambler::PROPERTY, Some(0.4))
            };
            last(Gambler::default(), spec)
        };
        for slip in ["Purse 4", "purse4", "pruse 4", "purse 4.0"] {
            let end = end(rule(slip, None));
            assert!(
                end.status == Status::Failed
                    && end.message.contains(slip)
                    && end.message.contains("\"purse 4\""),
                "{end:?}"
            );
        }
        for (stray, words) in [
            (rule("purse 40", None), "\"purse 40\""),
            (rule("purse 4", Some(7)), "with memory 7"),
        ] {
            let end = end(stray);
            assert!(
                end.status == Status::Converged && end.message.contains(words),
                "{end:?}"
            );
        }
        assert_eq!(end(rule("purse 4", None)).message, "");
    }
}

#[test]
fn the_result_names_its_reward() {
    let property = "Rmax=? [C<=2]";
    let end = last(
        Gambler::default(),
        JobSpec {
            epsilon: 1.0,
            ..JobSpec::new(property)
        },
    );
    assert_eq!(end.reward.as_deref(), Some("bets"));
    assert!(
        crate::export::sentence(property, &end).starts_with("Rmax=? [C<=2] (reward \"bets\") is")
    );
}

#[test]
fn a_range_that_allows_losses_on_the_way_to_a_goal_gets_a_word() {
    let model = Model::with_sinks(&[&[&[(0, 1.0)]]]);
    for least in [-1.0, 0.0] {
        let spec = JobSpec {
            reward_range: Some((least, 1.0)),
            ..spec_for(&model, Question::RewardUntilGoal, 3)
        };
        let last = finish(&mut start(model.simulator(), spec)).pop().unwrap();
        assert_eq!(last.message.contains("none is negative"), least < 0.0);
    }
}
