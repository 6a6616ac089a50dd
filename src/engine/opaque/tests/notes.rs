//! What an opaque job says about its policies, and about episodes that do not end.

use super::order::evaluation;
use super::{Lottery, spec, updates};
use crate::engine::{Job, JobSpec, Status, Stop};
use crate::export::sentence;
use crate::plugin::Registry;
use crate::sim::{Phase, Player, PlayerInfo, Recorder, SimulatorError};

#[test]
fn a_property_without_a_policy_names_the_first_and_the_unused() {
    let messages = |policies: usize, properties: &[&str]| {
        let prizes: &[_] = &[(0.5, 0.0), (0.5, 1.0)];
        let properties: Vec<_> = properties.iter().map(|&text| (text, 0.3)).collect();
        let lottery = Lottery::new(&vec![prizes; policies]);
        let all = updates(lottery, spec(&properties, (0.0, 1.0))).unwrap();
        let last = all.last().unwrap();
        assert_eq!(last.message, last.each_property()[0].message);
        last.message.clone()
    };
    let alone = messages(2, &["R=? [C]"]);
    assert!(
        alone.contains(r#"the first policy, "a", and "b" went unused"#),
        "{alone}"
    );
    let both = messages(2, &["R=? [C]", r#"R=? [C] under "b""#]);
    assert!(both.ends_with(r#"the first policy, "a""#), "{both}");
    assert_eq!(messages(2, &[r#"R=? [C] under "b""#]), "");
    assert_eq!(messages(1, &["R=? [C]"]), "");
}

/// It has no time limit, and gets nowhere.
#[derive(Clone)]
struct Stuck;

impl Player for Stuck {
    fn info(&self) -> PlayerInfo {
        PlayerInfo {
            labels: vec!["goal".to_owned()],
            ..PlayerInfo::default()
        }
    }

    fn reset(&mut self, _: u64, _: usize, _: &mut [bool]) -> Result<Phase, SimulatorError> {
        Ok(Phase::Running)
    }

    fn step(&mut self, _: &mut [bool], _: &mut [f64]) -> Result<Phase, SimulatorError> {
        Ok(Phase::Running)
    }
}

const REACH: &str = r#"P=? [F "goal"]"#;

#[test]
fn a_stuck_policy_is_named_when_its_episodes_are_cut_off() {
    let spec = JobSpec {
        max_steps: 20_000,
        ..JobSpec::new(REACH)
    };
    let last = updates(Stuck, spec).unwrap().pop().unwrap();
    assert!(last.status == Status::Exhausted && last.steps > 0);
    assert!(last.message.contains("cut off at 20000 steps") && last.message.contains("stuck"));
}

#[test]
fn a_job_stopped_before_its_first_episode_ends_says_why_and_claims_no_count() {
    let stopped = |property: &str| {
        let spec = JobSpec::new(property);
        let parts = Registry::built_in().parts(&spec).unwrap();
        let mut job = Job::new(spec, &Recorder::new(Stuck).offer, parts).unwrap();
        job.advance().unwrap();
        evaluation(&mut job).deal(1).unwrap();
        let advice = evaluation(&mut job).advice_on_waiting();
        (advice, job.stop(Stop::TimedOut).update)
    };
    let (advice, last) = stopped(REACH);
    assert!(last.message.contains("no time limit") && last.message.ends_with(&advice.unwrap()));
    assert!(sentence(REACH, &last).contains("(stopped before any episode came back)"));
    let (advice, last) = stopped(r#"P=? [F<=500 "goal"]"#);
    assert!(advice.is_none() && !last.message.contains("stuck"));
}
