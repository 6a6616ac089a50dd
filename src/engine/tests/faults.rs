//! Questions and simulators that are wrong, or that never end.

use super::{holds, spec_for};
use crate::engine::{Job, JobSpec, Knowledge, Status, Update};
use crate::local::Run;
use crate::model::{SimulatorInfo, StateInfo};
use crate::plugin::Registry;
use crate::sim::{Gambler, Simulator, SimulatorError, Successor, Transition};
use crate::testing::{Model, Question, finish, inquiry, start};

/// A simulator with one action, given as a function of its state and a random number.
#[derive(Clone)]
struct Scripted {
    next: fn(u64, u64) -> Result<(u64, f64), SimulatorError>,
    state: u64,
    noise: u64,
}

fn scripted(next: fn(u64, u64) -> Result<(u64, f64), SimulatorError>) -> Scripted {
    Scripted {
        next,
        state: 2,
        noise: 0,
    }
}

impl Simulator for Scripted {
    type State = u64;

    fn info(&self) -> SimulatorInfo {
        SimulatorInfo {
            labels: vec!["goal".into()],
            rewards: vec!["r".into()],
            can_expand: true,
            ..Default::default()
        }
    }

    fn reset(&mut self, seed: u64) -> Result<u64, SimulatorError> {
        (self.state, self.noise) = (2, seed);
        Ok(2)
    }

    fn step(&mut self, _: usize, rewards: &mut [f64]) -> Result<Transition<u64>, SimulatorError> {
        self.noise = self
            .noise
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (self.state, rewards[0]) = (self.next)(self.state, self.noise >> 20)?;
        Ok(Transition {
            state: self.state,
            truncated: false,
        })
    }

    fn describe(&self, &state: &u64) -> StateInfo {
        let actions = if state < 2 {
            vec![]
        } else {
            vec!["go".to_owned()]
        };
        StateInfo {
            bytes: state.to_le_bytes().into(),
            name: state.to_string(),
            actions,
            labels: [0].into_iter().filter(|_| state == 0).collect(),
        }
    }

    fn initial_states(&self) -> Result<Vec<u64>, SimulatorError> {
        Ok(vec![2])
    }

    /// It lists what the random numbers 0 and 1 lead to, which may not be all.
    fn expand(&self, state: &[u8]) -> Result<Vec<Vec<Successor<u64>>>, SimulatorError> {
        let successor = |noise| {
            (self.next)(u64::from_le_bytes(state.try_into()?), noise).map(|(state, reward)| {
                Successor {
                    state,
                    rewards: vec![reward],
                }
            })
        };
        Ok(vec![vec![successor(0)?, successor(1)?]])
    }
}

fn last(simulator: impl Simulator, spec: JobSpec) -> Update {
    finish(&mut start(simulator, spec)).pop().unwrap()
}

fn black(property: &str) -> JobSpec {
    JobSpec {
        knowledge: Some(Knowledge::Black),
        delta: 1e-4,
        ..JobSpec::new(property)
    }
}

#[track_caller]
fn assert_ends(update: &Update, status: Status, words: &str) {
    assert!(
        update.status == status && update.message.contains(words),
        "{update:?}"
    );
}

const REACH: &str = "Pmax=? [F \"goal\"]";

#[test]
fn bad_questions_are_refused_with_the_fix() {
    let usual = || JobSpec::new(Gambler::PROPERTY);
    let many: Vec<_> = (0..65).map(|label| format!("\"{label}\"")).collect();
    for (spec, words) in [
        (
            JobSpec::new(REACH),
            "no label \"goal\"; it has \"broke\", \"rich\", \"init\", \"deadlock\"",
        ),
        (JobSpec::new("R{\"time\"}max=? [C<=3]"), "it has \"bets\""),
        (
            JobSpec::new(format!("P=? [F {}]", many.join("|"))),
            "the limit is 64",
        ),
        (black("Rmax=? [C<=3]"), "--reward-range"),
        (
            JobSpec {
                epsilon: 0.0,
                ..usual()
            },
            "epsilon",
        ),
        (
            JobSpec {
                epsilon: f64::NAN,
                ..usual()
            },
            "epsilon",
        ),
        (
            JobSpec {
                delta: 1.0,
                ..usual()
            },
            "delta",
        ),
        (
            JobSpec {
                p_min: Some(1.5),
                ..usual()
            },
            "p_min",
        ),
    ] {
        let parts = Registry::built_in().parts(&spec).unwrap();
        let message = Job::new(spec, &crate::model::Offer::of(&Gambler::default()), parts)
            .err()
            .unwrap()
            .to_string();
        assert!(message.contains(words), "{message}");
    }
    assert_ends(
        &last(Gambler::default(), JobSpec::new("P=? [F \"rich\"]")),
        Status::Failed,
        "Pmax or Pmin",
    );
}

#[test]
fn a_state_may_not_change_or_pass_a_limit() {
    let mut run = start(Gambler::default(), JobSpec::new(Gambler::PROPERTY));
    let state = Gambler::default().describe(&3);
    inquiry(&mut run.job).describe(&state).unwrap();
    inquiry(&mut run.job)
        .describe(&StateInfo {
            bytes: vec![0; 1 << 16],
            ..state.clone()
        })
        .unwrap();
    for (changed, words) in [
        (
            StateInfo {
                actions: vec![],
                ..state.clone()
            },
            "changed the actions of state purse 3",
        ),
        (
            StateInfo {
                labels: vec![1],
                ..state.clone()
            },
            "changed the labels",
        ),
        (
            StateInfo {
                labels: vec![2],
                ..state.clone()
            },
            "declared 2 labels",
        ),
        (
            StateInfo {
                bytes: vec![0; (1 << 16) + 1],
                ..state.clone()
            },
            "the limit is 65536",
        ),
        (
            StateInfo {
                actions: vec![String::new(); (1 << 16) + 1],
                ..state.clone()
            },
            "the limit is 65536",
        ),
        (
            StateInfo {
                name: "x".repeat(4097),
                ..state.clone()
            },
            "the limit is 4096",
        ),
    ] {
        let message = inquiry(&mut run.job)
            .describe(&changed)
            .unwrap_err()
            .to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_faulty_simulator_fails_its_job() {
    assert_ends(
        &last(scripted(|_, _| Err("boom".into())), black(REACH)),
        Status::Failed,
        "with seed",
    );
    let unlisted =
        scripted(|state, noise| Ok((if state == 2 { noise % 3 * 3 / 2 } else { 0 }, 0.0)));
    assert_ends(
        &last(unlisted, JobSpec::new(REACH)),
        Status::Failed,
        "not among the successors",
    );
    let ranged = |property| JobSpec {
        reward_range: Some((-1.0, 1.0)),
        ..black(property)
    };
    assert_ends(
        &last(scripted(|_, _| Ok((0, 2.0))), ranged("R=? [C<=3]")),
        Status::Failed,
        "outside the declared range",
    );
    assert_ends(
        &last(
            scripted(|_, noise| Ok((0, (noise % 2) as f64))),
            JobSpec {
                fixed_rewards: true,
                ..ranged("R=? [C<=3]")
            },
        ),
        Status::Failed,
        "earned both",
    );
    assert_ends(
        &last(scripted(|_, _| Ok((0, -1.0))), ranged("R=? [F \"goal\"]")),
        Status::Failed,
        "must not be negative",
    );
}

#[test]
fn a_p_min_that_is_too_high_is_reported() {
    let coin = || scripted(|_, noise| Ok((u64::from(noise % 10 == 0), 0.0)));
    assert_ends(
        &last(
            coin(),
            JobSpec {
                p_min: Some(0.2),
                ..black(REACH)
            },
        ),
        Status::Failed,
        "p_min",
    );
    let three = scripted(|state, noise| Ok((if state == 2 { noise % 3 * 3 / 2 } else { 0 }, 0.0)));
    assert_ends(
        &last(
            three,
            JobSpec {
                p_min: Some(0.4),
                ..black(REACH)
            },
        ),
        Status::Failed,
        "p_min",
    );
    let first = start(
        coin(),
        JobSpec {
            p_min: Some(1e-5),
            ..black(REACH)
        },
    )
    .next_checkpoint(|| None)
    .update;
    assert!(first.episodes == 0 && first.message.contains("so small a p_min"));
}

#[test]
fn a_forecast_past_all_counting_is_not_spelt_out() {
    let spec = JobSpec {
        p_min: Some(1e-300),
        ..black(REACH)
    };
    let coin = scripted(|_, noise| Ok((noise % 2, 0.0)));
    let message = start(coin, spec).next_checkpoint(|| None).update.message;
    assert!(message.contains("more than 1e15 samples"), "{message}");
}

#[test]
fn states_that_never_repeat_are_not_blamed_on_p_min() {
    let drifting = || {
        scripted(|state, noise| match state == 2 || noise % 8 > 0 {
            true => Ok((noise + 3, 0.0)),
            false => Ok((noise / 8 % 2, 0.0)),
        })
    };
    for (p_min, status) in [
        (None, Status::Exhausted),
        (Some(1e-9), Status::Exhausted),
        (Some(0.1), Status::Failed),
    ] {
        let spec = JobSpec {
            p_min,
            max_episodes: Some(2000),
            ..black(REACH)
        };
        let update = last(drifting(), spec);
        assert_ends(&update, status, "states never repeat if");
        let blames = ["lower p_min", "--p-min", "so small a p_min"];
        assert!(!blames.iter().any(|words| update.message.contains(words)));
    }
}

#[test]
fn endless_loops_hang_nothing() {
    let spinning =
        || scripted(|state, noise| Ok((if state == 2 { noise % 2 * 3 } else { 7 - state }, 0.0)));
    for spec in [
        JobSpec::new(REACH),
        JobSpec {
            p_min: Some(0.4),
            ..black(REACH)
        },
    ] {
        let update = last(
            spinning(),
            JobSpec {
                delta: 1e-4,
                ..spec
            },
        );
        assert!(
            update.status == Status::Converged && holds(&update, 0.5),
            "{update:?}"
        );
    }
    let update = last(spinning(), black(REACH));
    assert_ends(&update, Status::Exhausted, "--p-min");
    assert!(holds(&update, 0.5) && update.lower > 0.4);
}

#[test]
fn a_continuous_state_leaves_the_direct_bound() {
    let drifting = || {
        scripted(|state, noise| {
            Ok((
                if state == 2 {
                    noise + 3
                } else {
                    u64::from(state % 4 == 0)
                },
                0.0,
            ))
        })
    };
    let limited = |property| JobSpec {
        max_states: 100,
        epsilon: 0.02,
        ..black(property)
    };
    let one_sided = last(drifting(), limited(REACH));
    assert_ends(&one_sided, Status::Exhausted, "--max-states");
    assert!(
        holds(&one_sided, 0.75) && one_sided.lower > 0.72 && one_sided.states < 200,
        "{one_sided:?}"
    );
    let two_sided = last(drifting(), limited("P=? [F \"goal\"]"));
    assert!(
        two_sided.status == Status::Converged && holds(&two_sided, 0.75),
        "{two_sided:?}"
    );
    let counting = scripted(|state, _| Ok((state + 1, 0.0)));
    assert_ends(
        &last(
            counting,
            JobSpec {
                knowledge: None,
                ..limited(REACH)
            },
        ),
        Status::Exhausted,
        "--max-states",
    );
}

/// The fragment takes 20 steps on average, so most macro-steps are cut off.
#[test]
fn a_fragment_that_outlasts_the_step_limit_is_given_up() {
    let model = Model::with_sinks(&[&[&[(3, 0.95), (0, 0.05)]], &[&[(2, 0.95), (1, 0.05)]]]);
    let update = last(
        model.simulator(),
        JobSpec {
            max_steps: 5,
            delta: 1e-4,
            ..spec_for(&model, Question::Eventually, 0)
        },
    );
    assert!(
        update.status == Status::Converged && update.coins == 2 && holds(&update, 1.0 / 1.95),
        "{update:?}"
    );
}

#[test]
fn thresholds_stop_once_decided() {
    let decide = |property| {
        last(
            Gambler::default(),
            JobSpec {
                delta: 1e-4,
                ..JobSpec::new(property)
            },
        )
    };
    let (far, near) = (
        decide("Pmax>=0.1 [F \"rich\"]"),
        decide("P<0.24 [F \"rich\"]"),
    );
    assert_eq!((far.verdict, near.verdict), (Some(true), Some(false)));
    assert!(far.upper - far.lower > 0.1 && far.episodes < near.episodes);
    assert_ends(
        &decide("P<=0.256 [F \"rich\"]"),
        Status::Converged,
        "too close to call",
    );
}

#[test]
fn init_and_deadlock_are_built_in() {
    for knowledge in [Knowledge::Grey, Knowledge::Black] {
        let value = |property| {
            let update = last(
                Gambler::default(),
                JobSpec {
                    knowledge: Some(knowledge),
                    p_min: Some(0.4),
                    ..black(property)
                },
            );
            (update.lower + update.upper) / 2.0
        };
        assert!(value("Pmin=? [F \"deadlock\"]") > 0.99 && value("Pmin=? [F<=0 \"init\"]") > 0.99);
        assert!(value("Pmax=? [G<=1 \"init\"]") < 0.01);
    }
}

#[test]
fn a_relative_epsilon_follows_a_rare_event() {
    let model = Model::with_sinks(&[&[&[(0, 0.001), (1, 0.999)]]]);
    let update = last(
        model.simulator(),
        JobSpec {
            relative: true,
            epsilon: 0.5,
            delta: 1e-4,
            ..JobSpec::new(REACH)
        },
    );
    assert!(
        update.status == Status::Converged
            && holds(&update, 0.001)
            && update.upper <= 1.5 * update.lower
    );
}
