//! The width of a simulator's seeds.

use crate::engine::{Access, JobSpec, Question};
use crate::testing::{Model, finish, start};

const REACH: &str = r#"P=? [F "goal"]"#;

#[test]
fn few_seeds_get_a_note_in_every_kind_of_job() {
    let usual = || JobSpec {
        epsilon: 0.3,
        ..JobSpec::new(REACH)
    };
    let kinds = [
        usual(),
        JobSpec {
            opaque: true,
            ..usual()
        },
        JobSpec {
            access: Some(Access::Restore),
            ..usual()
        },
        JobSpec {
            more_properties: vec![Question::new(REACH)],
            ..usual()
        },
    ];
    for spec in kinds {
        let message = |seed_bits| {
            let coin = Model::with_sinks(&[&[&[(0, 0.5), (1, 0.5)]]]).simulator();
            let spec = JobSpec {
                seed_bits,
                ..spec.clone()
            };
            finish(&mut start(coin, spec)).pop().unwrap().message
        };
        assert!(message(30).contains("1073741824 seeds, so the value is the mean over those"));
        assert_eq!(message(31), "");
    }
}

#[test]
fn a_request_repeats_one_that_was_stored_under_earlier_defaults() {
    let property = r#"P<0.001 [F "goal"]"#;
    let stored: JobSpec =
        serde_json::from_value(serde_json::json!({ "property": property })).unwrap();
    assert_eq!((stored.seed_bits, stored.epsilon), (64, 0.01));
    let today = JobSpec::new(property).with_default_epsilon();
    assert!(today.repeats(&stored) && today.repeats(&today));
    let narrow = JobSpec {
        seed_bits: 32,
        ..today.clone()
    };
    assert!(!narrow.repeats(&stored) && !today.repeats(&narrow));
    assert!(!today.repeats(&JobSpec::new(property)));
}
