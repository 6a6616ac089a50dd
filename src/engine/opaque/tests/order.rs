//! A job is the same whatever the order of replies, and wherever it is put away and taken up.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Lottery, spec, updates};
use crate::engine::{Evaluation, Job, JobSpec, Question, Saved, Status, Stop, Update};
use crate::local::{LocalRun, Run};
use crate::model::Offer;
use crate::plugin::Registry;
use crate::sim::{Gambler, Recorder};
use crate::testing::{finish, load, start};

fn case(seed: u64) -> (Lottery, JobSpec) {
    let lottery = Lottery::new(&[&[(0.6, -1.0), (0.4, 3.0)], &[(0.3, -2.0), (0.7, 1.0)]]);
    let properties = [
        (r#"R=? [C] under "b" - "a""#, 0.8),
        (r#"P=? [F "won"]"#, 0.15),
        ("Rcvar(0.7)=? [C]", 0.6),
    ];
    (
        lottery,
        JobSpec {
            seed,
            ..spec(&properties, (-2.0, 3.0))
        },
    )
}

fn without_waste(update: &Update) -> Update {
    Update {
        unused_episodes: 0,
        unused_steps: 0,
        ..update.clone()
    }
}

pub(super) fn evaluation(job: &mut Job) -> &mut Evaluation {
    job.analysis(0).expect("the job should be opaque")
}

#[test]
fn replies_out_of_order_lost_workers_and_crashes_change_nothing() {
    for seed in 0..8 {
        let ((lottery, spec), mut rng) = (case(seed), Xoshiro256PlusPlus::seed_from_u64(seed));
        let mut recorder = Recorder::new(lottery.clone());
        let (offer, parts) = (
            recorder.offer.clone(),
            Registry::built_in().parts(&spec).unwrap(),
        );
        let mut job = Job::new(spec.clone(), &offer, parts).unwrap();
        let (mut stream, mut out) = (Vec::new(), Vec::new());
        let (mut saved, mut records) = (Saved::default(), Vec::new());
        while job.is_running() {
            if let Some(checkpoint) = job.advance().unwrap() {
                stream.push(without_waste(&checkpoint.update));
                records.push(checkpoint.record.encode());
                if rng.random_bool(0.2) {
                    (saved, records) = (job.save(), Vec::new());
                }
                if rng.random_bool(0.1) {
                    (job, out) = (
                        load(&spec, &offer, &saved, &records, &checkpoint.update),
                        Vec::new(),
                    );
                }
                continue;
            }
            let job = evaluation(&mut job);
            out.extend(std::iter::from_fn(|| job.deal(rng.random_range(1..20))));
            let (deal, seeds) = out.swap_remove(rng.random_range(0..out.len()));
            if rng.random_bool(0.1) {
                assert_eq!(job.abandon(&deal, 0), None);
                continue;
            }
            let script = job.script().unwrap().clone();
            let pairs = script
                .policies
                .iter()
                .flat_map(|&policy| seeds.iter().map(move |&seed| (seed, policy)));
            let played: Vec<_> = pairs
                .map(|(seed, policy)| recorder.play(&script, seed, policy).unwrap())
                .collect();
            job.hand_in(&deal, &played).unwrap();
        }
        assert!(job.update().unused_episodes > 0 && job.update().status == Status::Converged);
        assert_eq!(stream, updates(lottery, spec).unwrap());
    }
}

#[test]
fn an_episode_that_kills_every_worker_is_found_and_blamed() {
    let (lottery, spec) = case(0);
    let (offer, parts) = (
        Recorder::new(lottery).offer,
        Registry::built_in().parts(&spec).unwrap(),
    );
    let mut job = Job::new(
        JobSpec {
            lookahead: 500,
            ..spec
        },
        &offer,
        parts,
    )
    .unwrap();
    job.advance().unwrap();
    let (job, killer) = (
        evaluation(&mut job),
        crate::engine::episode_seed(0, 321, crate::model::USUAL_SEED_BITS),
    );
    let mut losses = 0;
    let blamed = loop {
        let (deal, seeds) = job.deal(500).unwrap();
        losses += u32::from(seeds.contains(&killer));
        if let Some(seed) = seeds
            .contains(&killer)
            .then(|| job.abandon(&deal, 0))
            .flatten()
        {
            break seed;
        }
    };
    assert_eq!((blamed, losses), (killer, 13));
}

fn gambler(properties: &[&str]) -> JobSpec {
    JobSpec {
        epsilon: 0.2,
        more_properties: properties[1..]
            .iter()
            .map(|&text| Question::new(text))
            .collect(),
        ..JobSpec::new(properties[0])
    }
}

const BEST_AND_WORST: [&str; 3] = [
    r#"Pmax=? [F "rich"]"#,
    r#"Pmin=? [F "rich"]"#,
    r#"Pmax=? [F<=3 "rich"]"#,
];

#[test]
fn in_grey_box_each_property_is_its_own_job_with_a_share_of_delta() {
    let spec = gambler(&BEST_AND_WORST);
    let last = finish(&mut start(Gambler::default(), spec.clone()))
        .pop()
        .unwrap();
    let mut episodes = 0;
    for (property, answer) in BEST_AND_WORST.into_iter().zip(&last.answers) {
        let alone = JobSpec {
            delta: spec.delta / 3.0,
            ..gambler(&[property])
        };
        let alone = finish(&mut start(Gambler::default(), alone)).pop().unwrap();
        assert_eq!((answer.lower, answer.upper), (alone.lower, alone.upper));
        episodes += alone.episodes;
    }
    assert_eq!(
        (last.status, last.delta, last.episodes),
        (Status::Converged, spec.delta, episodes)
    );
}

#[test]
fn several_properties_in_grey_box_are_put_away_stopped_and_refined() {
    let (spec, offer) = (gambler(&BEST_AND_WORST), Offer::of(&Gambler::default()));
    let whole = finish(&mut start(Gambler::default(), spec.clone()));
    for (save_at, crash_at) in [(0, 1), (1, 2), (5, 20), (20, 20)] {
        let mut run = start(Gambler::default(), spec.clone());
        let (mut saved, mut records) = (Saved::default(), Vec::new());
        for sequence in 1..=crash_at {
            records.push(run.next_checkpoint(|| None).record.encode());
            if sequence == save_at {
                (saved, records) = (run.job.save(), Vec::new());
            }
        }
        let job = load(&spec, &offer, &saved, &records, run.job.update());
        let rest = finish(&mut LocalRun::new(job, Gambler::default()));
        assert_eq!(rest, whole[crash_at..]);

        let stopped = run.job.stop(Stop::Cancelled).update;
        assert!(
            stopped
                .answers
                .iter()
                .all(|answer| answer.status == Status::Cancelled)
        );
        run.job.refine(0.15, None).unwrap();
        let last = finish(&mut run).pop().unwrap();
        assert!(
            last.answers
                .iter()
                .all(|answer| answer.upper - answer.lower <= 0.15)
        );
    }
}
