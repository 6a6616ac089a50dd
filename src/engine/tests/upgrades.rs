//! Every kind of job outlives a release that can read none of its parts.

use super::holds;
use crate::engine::saved::{Part, decode, encode};
use crate::engine::{Evaluation, Job, JobSpec, Question, Saved, Status, Stop, Update};
use crate::local::{LocalRun, Run};
use crate::model::Offer;
use crate::sim::{ExplicitModel, Simulator};
use crate::testing::{Model, finish, load, start};

const DELTA: f64 = 1.0 / 1024.0;
const PROPERTIES: [(&str, f64); 2] = [(r#"P=? [F "goal"]"#, 0.6), (r#"P=? [F<=1 "goal"]"#, 0.3)];

fn simulator() -> ExplicitModel {
    Model::with_sinks(&[&[&[(0, 0.3), (1, 0.2), (2, 0.5)]]]).simulator()
}

fn spec(opaque: bool, several: bool) -> JobSpec {
    JobSpec {
        opaque,
        delta: DELTA,
        epsilon: 0.1,
        more_properties: Vec::from_iter(several.then(|| Question::new(PROPERTIES[1].0))),
        ..JobSpec::new(PROPERTIES[0].0)
    }
}

fn loaded(
    spec: &JobSpec,
    saved: &Saved,
    records: &[Vec<u8>],
    latest: &Update,
) -> LocalRun<impl Simulator + use<>> {
    let job = load(spec, &Offer::of(&simulator()), saved, records, latest);
    LocalRun::new(job, simulator())
}

fn outdated(job: &Job) -> Saved {
    let mut saved = job.save();
    saved.parts.iter_mut().for_each(|part| part.version += 1000);
    saved
}

#[track_caller]
fn assert_goes_on(before: &Update, updates: &[Update], delta: f64) {
    for (earlier, update) in [before].into_iter().chain(updates).zip(updates) {
        assert!(update.episodes >= earlier.episodes && update.delta >= earlier.delta);
        let both = earlier
            .each_property()
            .into_iter()
            .zip(update.each_property());
        for ((earlier, own), (_, value)) in both.zip(PROPERTIES) {
            assert!(holds(&own, value) && earlier.lower <= own.lower && own.upper <= earlier.upper);
        }
    }
    let last = updates.last().unwrap();
    assert_eq!((last.status, last.delta), (Status::Converged, delta));
    assert!(last.each_property()[0].message.contains("raised delta"));
}

#[test]
fn each_upgrade_keeps_the_bounds_and_costs_fresh_delta() {
    for (opaque, several) in [(false, false), (false, true), (true, false), (true, true)] {
        let spec = spec(opaque, several);
        let mut first = start(simulator(), spec.clone());
        while first.next_checkpoint(|| None).update.episodes < 200 {}
        let before = first.job.update();
        let mut second = loaded(&spec, &outdated(&first.job), &[], before);
        assert_eq!(second.job.update().delta, DELTA);
        assert_goes_on(before, &finish(&mut second), 2.0 * DELTA);

        let before = second.job.update();
        let third = loaded(&spec, &outdated(&second.job), &[], before);
        // A save must not forget what is owed, either before the new statistics begin or after.
        let mut third = loaded(&spec, &third.job.save(), &[], before);
        let mut updates = vec![third.job.refine(0.05, None).unwrap().update];
        updates.extend((0..5).map(|_| third.next_checkpoint(|| None).update));
        let mut copy = loaded(&spec, &third.job.save(), &[], third.job.update());
        updates.extend(finish(&mut third));
        assert_eq!(finish(&mut copy), updates[6..]);
        assert_goes_on(before, &updates, 3.0 * DELTA);
        let ledger = third.job.save().facts.ledger;
        let spent: f64 = ledger.iter().map(|(_, delta)| delta).sum();
        assert!((spent - 3.0 * DELTA).abs() < 1e-12, "{ledger:?}");
    }
}

#[test]
fn a_limit_that_refine_gave_outlives_an_upgrade() {
    for (opaque, several) in [(false, true), (true, false)] {
        let spec = spec(opaque, several);
        let mut run = start(simulator(), spec.clone());
        finish(&mut run);
        let most = 2 * run.job.update().episodes;
        run.job.refine(0.001, Some(most)).unwrap();
        let mut run = loaded(&spec, &outdated(&run.job), &[], run.job.update());
        let last = finish(&mut run).pop().unwrap();
        assert_eq!((last.status, last.epsilon), (Status::Exhausted, 0.001));
        assert!(last.episodes.abs_diff(most) <= 1, "{last:?}");
    }
}

#[test]
fn an_outdated_opaque_record_is_followed_by_new_seeds() {
    let spec = spec(true, false);
    let mut run = start(simulator(), spec.clone());
    let first_seeds = |job: &mut Job| {
        job.advance().unwrap();
        let evaluation = job.analysis::<Evaluation>(0).unwrap();
        evaluation.deal(4).unwrap().1
    };
    let old = first_seeds(&mut start(simulator(), spec.clone()).job);
    let last = (0..5).map(|_| run.next_checkpoint(|| None)).last().unwrap();
    let mut part: Part = decode(&last.record.encode()).unwrap();
    part.version += 1000;
    let mut copy = loaded(&spec, &Saved::default(), &[encode(&part)], &last.update);
    assert!(
        first_seeds(&mut copy.job)
            .iter()
            .all(|seed| !old.contains(seed))
    );
}

#[test]
fn an_opaque_job_that_cannot_afford_fresh_delta_stays_as_it_was() {
    let spec = JobSpec {
        delta: 0.5,
        ..spec(true, false)
    };
    let mut run = start(simulator(), spec.clone());
    while run.next_checkpoint(|| None).update.episodes == 0 {}
    let before = run.job.stop(Stop::Cancelled).update;
    let mut copy = loaded(&spec, &outdated(&run.job), &[], &before);
    let refusal = copy.job.refine(0.05, None).err().unwrap();
    assert!(refusal.to_string().contains("delta to 1") && *copy.job.update() == before);
}
