//! Pins the updates of seeded jobs to the engine's version, so that a forgotten raise is noticed.

use sha2::{Digest, Sha256};

use super::spec_for;
use crate::engine::record::ENGINE;
use crate::engine::{self, Access, Job, JobSpec, Stop, Update};
use crate::local::{LocalPlay, LocalRun, Run};
use crate::model::Offer;
use crate::plugin::Registry;
use crate::sim::{Gambler, Recorder};
use crate::testing::{Lottery, Model, Question, load};

/// The engine's version, and a hash for each kind of job.
const PINNED: (u32, [&str; 5]) = (
    5,
    [
        "12f4b48ccdcb",
        "6f7bdd472856",
        "e9020dabba46",
        "7042a8b03eb2",
        "e9a5c334d20d",
    ],
);

/// What befalls a job after its first few updates.
#[derive(Clone, Copy)]
enum Event {
    Nothing,
    Refine,
    Swap,
    /// From a save, and the records after it.
    Resume,
}

const EVENTS: [Event; 4] = [Event::Nothing, Event::Refine, Event::Swap, Event::Resume];

fn stream<R: Run>(spec: JobSpec, offer: &Offer, event: Event, run: impl Fn(Job) -> R) -> String {
    let spec = JobSpec {
        max_episodes: Some(3000),
        ..spec
    };
    let registry = Registry::built_in();
    let parts = registry.parts(&spec).unwrap();
    let mut local = run(Job::new(spec.clone(), offer, parts).unwrap());
    let mut all = Vec::new();
    let mut go_on = |local: &mut R, count| -> Vec<_> {
        let next = || (local.job().is_running()).then(|| local.next_checkpoint(|| None));
        let checkpoints: Vec<_> = std::iter::from_fn(next).take(count).collect();
        all.extend(checkpoints.iter().map(|each| figures(&each.update)));
        let records = checkpoints.iter().map(|each| each.record.encode());
        records.collect()
    };
    go_on(&mut local, 3);
    let saved = local.job().save();
    let records = go_on(&mut local, 3);
    let job = local.job();
    match event {
        Event::Nothing => {}
        Event::Refine => {
            if job.is_running() {
                job.stop(Stop::Cancelled);
            }
            job.refine(0.8 * spec.epsilon, Some(4000)).unwrap();
        }
        // Not every job allows it.
        Event::Swap => _ = job.swap_estimator(registry.estimator("hoeffding").unwrap()),
        Event::Resume => local = run(load(&spec, offer, &saved, &records, job.update())),
    }
    go_on(&mut local, usize::MAX);
    all.concat()
}

/// Rounded, since mathematical libraries differ in their last digits. Wording and forecasts are
/// left out, since no bound rests on them.
fn figures(update: &Update) -> String {
    let of = |own: &Update| {
        let rounded = [own.lower, own.upper, own.delta].map(|value| (value * 1e5).round() as i64);
        let counts = [own.sequence, own.episodes, own.steps, own.states, own.coins];
        format!("{:?}", (own.status, own.verdict, rounded, counts))
    };
    update.each_property().iter().map(of).collect()
}

fn random_model(seed: u64, access: Access) -> String {
    use Question::*;
    let questions = [
        Until,
        Discounted(0.5),
        UntilWithin(5),
        RewardWithin(4),
        TimeShare,
        RewardUntilGoal,
        Always,
    ];
    let model = Model::random(seed, 9);
    let spec = JobSpec {
        access: Some(access),
        ..spec_for(&model, questions[seed as usize % questions.len()], seed)
    };
    let (offer, event) = (Offer::of(&model.simulator()), EVENTS[seed as usize / 3 % 4]);
    stream(spec, &offer, event, |job| {
        LocalRun::new(job, model.simulator())
    })
}

fn asking(properties: &[&str]) -> JobSpec {
    let more = properties[1..].iter().copied();
    JobSpec {
        epsilon: 0.15,
        more_properties: more.map(engine::Question::new).collect(),
        ..JobSpec::new(properties[0])
    }
}

fn several(event: Event) -> String {
    let spec = asking(&[r#"Pmax=? [F "rich"]"#, r#"Pmin>0.1 [F "rich"]"#]);
    stream(spec, &Offer::of(&Gambler::default()), event, |job| {
        LocalRun::new(job, Gambler::default())
    })
}

fn walked(event: Event) -> String {
    let model = Model::with_sinks(&[&[&[(0, 0.3), (1, 0.4), (2, 0.3)]]]);
    let spec = JobSpec {
        opaque: true,
        ..asking(&[r#"P=? [F "goal"]"#])
    };
    stream(spec, &Offer::of(&model.simulator()), event, |job| {
        LocalRun::new(job, model.simulator())
    })
}

fn played((properties, event): (&[&str], Event)) -> String {
    let lottery = Lottery::new(&[&[(0.6, -1.0), (0.4, 3.0)], &[(0.3, -2.0), (0.7, 1.0)]]);
    let spec = JobSpec {
        return_range: (Some(-2.0), Some(3.0)),
        ..asking(properties)
    };
    let recorder = || Recorder::new(lottery.clone());
    stream(spec, &recorder().offer, event, |job| LocalPlay {
        job,
        recorder: recorder(),
    })
}

fn hash(streams: impl Iterator<Item = String>) -> String {
    let digest = Sha256::digest(streams.collect::<String>());
    let digits = digest[..6].iter().map(|byte| format!("{byte:02x}"));
    digits.collect()
}

#[test]
fn the_same_engine_gives_the_same_updates() {
    let opaque: [&[&str]; 7] = [
        &["R=? [C]"],
        &["Rquantile(0.5)=? [C]"],
        &[r#"P>0.3 [F "won"]"#],
        &[r#"R=? [C] under "b" - "a""#],
        &[r#"Rcvar(0.7)=? [C] under "b" - "a""#],
        &[r#"P=? [F "won"]"#, "Rcvar(0.7)=? [C]"],
        &["Rquantile(0.8)=? [C]", "R=? [C]"],
    ];
    let found = [
        hash((0..24).map(|seed| random_model(seed, Access::Reset))),
        hash((24..36).map(|seed| random_model(seed, Access::Restore))),
        hash(EVENTS.into_iter().map(several)),
        hash(EVENTS.into_iter().map(walked)),
        hash((opaque.into_iter().zip(EVENTS.into_iter().cycle())).map(played)),
    ];
    assert_eq!(
        (ENGINE.1, found.each_ref().map(String::as_str)),
        PINNED,
        "if the engine now concludes otherwise, raise ENGINE, and the version of each part whose \
         meaning has changed; only then pin the new hashes"
    );
}
