//! What each property means, and what a job says when it cannot answer.

use super::{Lottery, spec, updates};
use crate::engine::{JobSpec, Rung, Status, StrategyRule, Update};
use crate::sim::{Gambler, Phase, Player, PlayerInfo, SimulatorError};
use crate::testing::{finish, inquiry, start};

const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const COIN: &[(f64, f64)] = &[(0.5, -1.0), (0.5, 1.0)];

/// Step n earns n, and "late" holds from step 3 on. It is over after `length` steps.
#[derive(Clone)]
struct Clock {
    length: Option<u64>,
    now: u64,
}

fn clock(length: Option<u64>) -> Clock {
    Clock { length, now: 0 }
}

impl Player for Clock {
    fn info(&self) -> PlayerInfo {
        PlayerInfo {
            labels: vec!["late".to_owned(), "never".to_owned()],
            rewards: vec!["time".to_owned(), "fee".to_owned()],
            longest_episode: self.length,
            ..PlayerInfo::default()
        }
    }

    fn reset(&mut self, _: u64, _: usize, _: &mut [bool]) -> Result<Phase, SimulatorError> {
        self.now = 0;
        Ok(Phase::Running)
    }

    fn step(&mut self, labels: &mut [bool], rewards: &mut [f64]) -> Result<Phase, SimulatorError> {
        self.now += 1;
        labels[0] = self.now >= 3;
        rewards.copy_from_slice(&[self.now as f64, -1.0]);
        Ok(if Some(self.now) == self.length {
            Phase::Over
        } else {
            Phase::Running
        })
    }
}

fn last(player: impl Player, spec: JobSpec) -> Update {
    updates(player, spec).unwrap().pop().unwrap()
}

#[test]
fn each_property_reads_the_right_steps_and_no_more() {
    for (property, value, steps) in [
        ("Rmedian=? [C]", 15.0, 5),
        ("Rmedian=? [C<=2]", 3.0, 2),
        ("Rmedian=? [C<=9]", 15.0, 5),
        ("Rmedian=? [C<=0]", 0.0, 0),
        (r#"Rmedian{"fee"}=? [F "late"]"#, -3.0, 3),
        (r#"Rmedian=? [F "never" | "deadlock"]"#, 15.0, 5),
        (r#"Rmedian=? [F "never"]"#, f64::INFINITY, 5),
        ("Rmedian=? [Cdiscount=0.5]", 3.5625, 5),
        ("Tmedian=? [C]", 5.0, 5),
        (r#"T=? [F "late" | "deadlock"]"#, 3.0, 3),
        (r#"P=? [F<=3 "late"]"#, 1.0, 3),
        (r#"P=? [F<=2 "late"]"#, 0.0, 2),
        (r#"P=? [G<=2 !"late"]"#, 1.0, 2),
        (r#"P=? [G !"never"]"#, 1.0, 5),
        (r#"P=? [!"late" U "deadlock"]"#, 0.0, 3),
        (r#"P=? [F "late" & "deadlock"]"#, 1.0, 5),
    ] {
        let last = last(clock(Some(5)), spec(&[(property, 0.2)], FREE));
        assert!(
            last.status == Status::Converged && last.lower <= value && value <= last.upper,
            "{property}: {last:?}"
        );
        assert_eq!(last.steps, steps * last.episodes, "{property}");
    }
}

#[test]
fn limits_follow_from_the_reward_range_and_a_bound_on_steps() {
    for (length, property, limits) in [
        (Some(5), r#"R{"fee"}=? [C]"#, (-10.0, 0.0)),
        (None, r#"R{"fee"}=? [C<=7]"#, (-14.0, 0.0)),
        (None, r#"R{"fee"}=? [Cdiscount=0.75]"#, (-8.0, 0.0)),
        (None, r#"R{"fee"}=? [C]"#, (f64::NEG_INFINITY, 0.0)),
        (Some(5), r#"R{"fee"}=? [F "late"]"#, (-10.0, f64::INFINITY)),
        (Some(5), "T=? [C]", (0.0, 5.0)),
    ] {
        let spec = JobSpec {
            reward_range: Some((-2.0, -1.0)),
            max_episodes: Some(0),
            ..spec(&[(property, 0.1)], FREE)
        };
        let first = last(clock(length), spec);
        assert_eq!((first.lower, first.upper), limits, "{property}");
    }
}

#[test]
fn a_discounted_episode_without_an_end_is_cut_off_where_it_no_longer_matters() {
    let spec = JobSpec {
        reward_range: Some((-2.0, 0.0)),
        ..spec(&[(r#"R{"fee"}=? [Cdiscount=0.75]"#, 0.2)], FREE)
    };
    let last = last(clock(None), spec);
    assert!(last.status == Status::Converged && last.lower <= -4.0 && -4.0 <= last.upper);
    assert!(last.steps < 40 * last.episodes);
}

#[test]
fn a_job_that_cannot_reach_its_width_ends_and_says_why() {
    let one_limit = last(
        Lottery::new(&[COIN]),
        spec(&[("R=? [C]", 0.4)], (-1.0, f64::INFINITY)),
    );
    assert!(one_limit.status == Status::Exhausted && one_limit.message.contains("no upper bound"));
    assert!((-0.4..0.0).contains(&one_limit.lower) && one_limit.upper == f64::INFINITY);

    let endless = JobSpec {
        max_steps: 10,
        ..spec(&[(r#"P=? [F "never"]"#, 0.1)], FREE)
    };
    let endless = last(clock(None), endless);
    assert!(
        endless.message.contains("--max-steps") && (endless.lower, endless.upper) == (0.0, 1.0)
    );

    let missed = last(
        Lottery::new(&[COIN]),
        spec(&[(r#"T=? [F "won"]"#, 0.1)], FREE),
    );
    assert!(missed.lower == f64::INFINITY && missed.message.contains("\"deadlock\""));
}

#[test]
fn a_broken_promise_fails_the_job_with_the_seed() {
    let narrow_steps = JobSpec {
        reward_range: Some((0.0, 4.0)),
        ..spec(&[("R=? [C]", 1.0)], FREE)
    };
    let not_a_number = Lottery::new(&[&[(1.0, f64::NAN)]]);
    for (failed, words) in [
        (
            last(clock(Some(5)), spec(&[("R=? [C]", 1.0)], (0.0, 14.0))),
            "returned 15",
        ),
        (
            last(
                clock(Some(5)),
                spec(&[(r#"R=? [F "never"]"#, 1.0)], (0.0, 20.0)),
            ),
            "short of its goal",
        ),
        (last(clock(Some(5)), narrow_steps), "earned 5 in one step"),
        (
            last(not_a_number, spec(&[("Rmedian=? [C]", 1.0)], FREE)),
            "must be a number",
        ),
    ] {
        let seed = crate::engine::episode_seed(0, 0, crate::model::USUAL_SEED_BITS).to_string();
        assert!(
            failed.status == Status::Failed
                && failed.message.contains(words)
                && failed.message.contains(&seed),
            "{failed:?}"
        );
    }
}

#[test]
fn what_cannot_be_answered_is_refused_at_once() {
    for (property, range, words) in [
        ("R=? [C]", FREE, "--return-range"),
        (
            r#"R=? [C] under "a" - "b""#,
            (-1.0, f64::INFINITY),
            "both limits",
        ),
        (r#"Pmax=? [F "won"]"#, FREE, "leave out max and min"),
        (r#"P=? [F "won"] under "c""#, FREE, r#"no policy "c""#),
        (r#"P=? [F "lost"]"#, FREE, r#"no label "lost""#),
        ("R=? [LRA]", FREE, "long-run"),
        ("R=? [C]", (1.0, -1.0), "the least first"),
    ] {
        let error =
            updates(Lottery::new(&[COIN, COIN]), spec(&[(property, 0.1)], range)).unwrap_err();
        assert!(error.contains(words), "{property}: {error}");
    }
}

#[test]
fn the_same_seeds_show_a_small_lead_that_separate_episodes_would_hide() {
    let pair = Lottery::new(&[&[(0.5, -0.9), (0.5, 1.1)], COIN]);
    let sign = last(
        pair.clone(),
        spec(&[(r#"R>0 [C] under "a" - "b""#, 1e-6)], (-1.0, 1.1)),
    );
    let alone = last(pair, spec(&[("R=? [C]", 0.1)], (-1.0, 1.1)));
    assert_eq!(sign.verdict, Some(true));
    assert!(5 * sign.episodes < alone.episodes, "{sign:?} {alone:?}");
}

#[test]
fn relative_epsilon_serves_every_figure() {
    let lottery = Lottery::new(&[&[(0.2, -300.0), (0.2, -290.0), (0.6, -200.0)]]);
    let properties = [
        ("R=? [C]", 0.1),
        ("Rquantile(0.3)=? [C]", 0.1),
        ("Rcvar(0.4)=? [C]", 0.05),
    ];
    let last = last(
        lottery,
        JobSpec {
            relative: true,
            ..spec(&properties, (-400.0, 0.0))
        },
    );
    for (answer, value) in last.answers.iter().zip([-238.0, -290.0, -295.0]) {
        assert!(answer.lower <= value && value <= answer.upper, "{answer:?}");
        assert!(answer.upper - answer.lower <= answer.epsilon * -answer.upper);
    }
}

#[test]
fn a_simulator_with_choices_needs_a_strategy() {
    let opaque = JobSpec {
        opaque: true,
        epsilon: 0.1,
        ..JobSpec::new(Gambler::PROPERTY)
    };
    let refused = finish(&mut start(Gambler::default(), opaque.clone()))
        .pop()
        .unwrap();
    assert!(refused.message.contains("give --strategy"), "{refused:?}");

    let mut best = start(
        Gambler::default(),
        JobSpec {
            opaque: false,
            ..opaque.clone()
        },
    );
    finish(&mut best);
    let rules: Vec<StrategyRule> = inquiry(&mut best.job).strategy().unwrap().rules;
    let given = JobSpec {
        strategy: Some(rules),
        epsilon: 0.03,
        ..opaque
    };
    let [whole, grey] = [true, false].map(|opaque| {
        finish(&mut start(
            Gambler::default(),
            JobSpec {
                opaque,
                ..given.clone()
            },
        ))
        .pop()
        .unwrap()
    });
    assert_eq!(
        (whole.knowledge, whole.states, whole.status),
        (Some(Rung::Opaque), 0, Status::Converged)
    );
    assert!(whole.lower <= grey.upper && grey.lower <= whole.upper);
}
