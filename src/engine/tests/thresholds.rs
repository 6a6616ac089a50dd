//! Without an epsilon, a threshold sets its own scale.

use crate::engine::{Access, Job, JobSpec, Knowledge, Question, Saved, Status, Update};
use crate::local::{LocalRun, Run};
use crate::model::Offer;
use crate::plugin::Registry;
use crate::sim::ExplicitModel;
use crate::testing::{Model, finish, start};

fn coin(chance: f64) -> ExplicitModel {
    Model::with_sinks(&[&[&[(0, chance), (1, 1.0 - chance)]]]).simulator()
}

/// Only a miss can leave a job here with the wrong verdict or none, so delta is tiny.
fn spec(threshold: &str) -> JobSpec {
    JobSpec {
        delta: 1e-6,
        ..JobSpec::new(format!("P{threshold} [F \"goal\"]"))
    }
}

fn of_every_kind(threshold: &str) -> [JobSpec; 4] {
    let kinds = [
        (Some(Knowledge::Grey), Some(Access::Reset)),
        (Some(Knowledge::Black), Some(Access::Reset)),
        (Some(Knowledge::Grey), Some(Access::Restore)),
        (None, None),
    ];
    kinds.map(|(knowledge, access)| {
        let spec = JobSpec {
            knowledge,
            access,
            opaque: knowledge.is_none(),
            ..spec(threshold)
        };
        spec.with_default_epsilon()
    })
}

fn last(chance: f64, spec: JobSpec) -> Update {
    finish(&mut start(coin(chance), spec)).pop().unwrap()
}

#[test]
fn thresholds_near_0_and_1_are_decided_in_every_kind_of_job() {
    for (threshold, chance, verdict) in [
        ("<0.001", 1e-9, true),
        ("<0.01", 0.005, true),
        ("<0.001", 0.002, false),
        (">=0.999", 0.9995, true),
    ] {
        for spec in of_every_kind(threshold) {
            let last = last(chance, spec);
            assert_eq!(last.verdict, Some(verdict), "{threshold}: {last:?}");
        }
    }
}

#[test]
fn a_value_at_its_threshold_still_ends_the_job() {
    for spec in of_every_kind("<0.05") {
        let last = last(0.05, spec);
        assert!(
            last.status == Status::Converged && last.verdict.is_none(),
            "{last:?}"
        );
        assert!(last.upper - last.lower <= 0.005 && last.message.contains("too close to call"));
    }
}

#[test]
fn an_epsilon_that_is_given_is_kept() {
    let last = last(0.001, spec("<0.001"));
    assert!(last.epsilon == 0.01 && last.verdict.is_none() && last.upper > 0.002);
}

#[test]
fn the_default_follows_the_threshold_and_the_ranges() {
    for (property, most, epsilon) in [
        (r#"P=? [F "a"]"#, None, 0.01),
        (r#"P>=0.5 [F "a"]"#, None, 0.01),
        (r#"P>=1 [F "a"]"#, None, 0.01),
        (r#"P>0 [F "a"]"#, None, 0.01),
        (r#"P<0.001 [F "a"]"#, None, 1e-4),
        (r#"P>0.999 [F "a"]"#, None, 1e-4),
        (r#"P<1e-300 [F "a"]"#, None, 1e-12),
        ("R<0.002 [C]", None, 2e-4),
        ("R>=475 [C]", Some(500.0), 0.01),
        ("R>=0.05 [C]", Some(0.1), 0.001),
    ] {
        let spec = JobSpec {
            return_range: (most.map(|_| 0.0), most),
            ..JobSpec::new(property)
        };
        let spec = spec.with_default_epsilon();
        assert_eq!(
            (spec.epsilon, spec.validate().is_ok()),
            (epsilon, true),
            "{property}"
        );
    }
}

#[test]
fn a_large_reward_at_its_threshold_ends_at_a_width_to_match() {
    let model = Model::from_rows(vec![vec![vec![(0, 0.5, 1000.0), (1, 0.5, 0.0)]]]);
    let spec = JobSpec {
        delta: 1e-6,
        max_episodes: Some(10_000_000),
        ..JobSpec::new("R>=500 [C<=1]")
    };
    let last = finish(&mut start(model.simulator(), spec.with_default_epsilon()))
        .pop()
        .unwrap();
    assert!(
        last.status == Status::Converged && last.upper - last.lower <= 5.0,
        "{last:?}"
    );
}

#[test]
fn each_of_several_properties_has_its_own_default() {
    let more = [r#"P=? [F "goal"]"#, r#"P<0.01 [F "goal"]"#];
    for opaque in [false, true] {
        let spec = JobSpec {
            opaque,
            more_properties: more.map(Question::new).into(),
            ..spec("<0.001")
        };
        let answers = last(0.005, spec.with_default_epsilon()).answers;
        let found: Vec<_> = answers
            .iter()
            .map(|one| (one.epsilon, one.verdict))
            .collect();
        assert_eq!(
            found,
            [(1e-4, Some(false)), (0.01, None), (0.001, Some(true))]
        );
    }
}

#[test]
fn a_restart_remembers_whether_refine_has_given_an_epsilon() {
    let (spec, registry) = (spec("<0.5").with_default_epsilon(), Registry::built_in());
    let mut run = start(coin(0.5), spec.clone());
    run.next_checkpoint(|| None);
    let message_after_restart = |saved: Saved, latest: &Update| {
        let (parts, offer) = (registry.parts(&spec).unwrap(), Offer::of(&coin(0.5)));
        let find = |id: &str| Ok(registry.stored_estimator(id).unwrap());
        let job = Job::load(spec.clone(), &offer, parts, saved, &[], latest, find).unwrap();
        finish(&mut LocalRun::new(job, coin(0.5)))
            .pop()
            .unwrap()
            .message
    };
    assert!(message_after_restart(run.job.save(), run.job.update()).contains("give an --epsilon"));
    run.job.stop(crate::engine::Stop::Cancelled);
    run.job.refine(spec.epsilon, None).unwrap();
    assert!(message_after_restart(run.job.save(), run.job.update()).contains("lower --epsilon"));
}
