//! A `refine` may depend on the episodes that were handed out, so it must not change their bets.

use super::order::evaluation;
use super::{Lottery, spec};
use crate::engine::opaque::estimate::Estimate;
use crate::engine::opaque::plan::Plan;
use crate::engine::saved::Part;
use crate::engine::{Job, JobSpec, Saved, Status, Stop};
use crate::local::{LocalPlay, Run};
use crate::plugin::Registry;
use crate::sim::Recorder;
use crate::testing::load;

const STOP_AFTER: u64 = 400;

/// It has passed `STOP_AFTER` episodes, far from its end.
fn under_way(spec: &JobSpec) -> LocalPlay<Lottery> {
    let recorder = Recorder::new(Lottery::new(&[&[(0.5, -1.0), (0.3, 1.0), (0.2, 3.0)]]));
    let parts = Registry::built_in().parts(spec).unwrap();
    let job = Job::new(spec.clone(), &recorder.offer, parts).unwrap();
    let mut run = LocalPlay { job, recorder };
    while run.next_checkpoint(|| None).update.episodes < STOP_AFTER {}
    run
}

/// Hands out every seed on offer, cancels the job, and returns the first seed that nobody has seen.
fn interrupt(job: &mut Job) -> u64 {
    let (_, seeds) = evaluation(job).deal(usize::MAX).unwrap();
    job.stop(Stop::Cancelled).update.episodes + seeds.len() as u64
}

/// The episodes and the bounds of each further update, up to the first with so many `episodes`.
fn bounds_until(run: &mut LocalPlay<Lottery>, episodes: u64) -> Vec<(u64, f64, f64)> {
    let mut all = Vec::new();
    while run.job.is_running() && run.job.update().episodes < episodes {
        let update = run.next_checkpoint(|| None).update;
        all.push((update.episodes, update.lower, update.upper));
    }
    all
}

#[test]
fn seeds_that_were_on_offer_keep_their_aim_across_restarts() {
    for property in ["R=? [C]", "Rcvar(0.7)=? [C]"] {
        let spec = spec(&[(property, 0.1)], (-1.0, 3.0));
        let refined_to = |epsilon, restarts: bool| {
            let mut run = under_way(&spec);
            let unseen = interrupt(&mut run.job);
            let offer = run.recorder.offer.clone();
            if restarts {
                run.job = load(&spec, &offer, &run.job.save(), &[], run.job.update());
            }
            let record = run.job.refine(epsilon, None).unwrap().record.encode();
            if restarts {
                run.job = load(
                    &spec,
                    &offer,
                    &Saved::default(),
                    &[record],
                    run.job.update(),
                );
            }
            let seen = bounds_until(&mut run, unseen);
            (seen, bounds_until(&mut run, 4 * unseen))
        };
        let (seen, later) = refined_to(0.001, false);
        assert_eq!(refined_to(0.001, true), (seen.clone(), later.clone()));
        let (seen_otherwise, later_otherwise) = refined_to(0.05, true);
        assert!(seen.len() > 10 && seen == seen_otherwise && later != later_otherwise);

        // The last of those rounds is cut short.
        let whole = &seen[..seen.len() - 1];
        let left_alone = bounds_until(&mut under_way(&spec), whole[whole.len() - 1].0);
        assert_eq!(whole, left_alone);
    }
}

#[test]
fn a_new_limit_on_episodes_ends_the_job_and_changes_no_bet_on_a_seed_seen() {
    let spec = spec(&[("R=? [C]", 0.01)], (-1.0, 3.0));
    let mut run = under_way(&spec);
    let most = interrupt(&mut run.job) - 1;
    run.job.refine(0.01, Some(most)).unwrap();
    let mut limited = bounds_until(&mut run, u64::MAX);
    assert_eq!(run.job.update().status, Status::Exhausted);
    assert_eq!(limited.pop().unwrap().0, most);
    let left_alone = bounds_until(&mut under_way(&spec), limited.last().unwrap().0);
    assert_eq!(limited, left_alone);
}

#[test]
fn a_save_that_names_no_seeds_on_offer_goes_on() {
    let spec = spec(&[("R=? [C]", 0.1)], (-1.0, 3.0));
    let refined_to = |epsilon| {
        let mut run = under_way(&spec);
        let unseen = interrupt(&mut run.job);
        let mut saved = run.job.save();
        let (seeds, steps, estimates, ..): (u64, u64, Vec<Estimate>, Plan, bool) =
            Part::read(&saved.parts, "opaque", 2).unwrap();
        saved.parts = vec![Part::of(
            "opaque",
            1,
            &(seeds, steps, None::<u64>, estimates),
        )];
        run.job = load(&spec, &run.recorder.offer, &saved, &[], run.job.update());
        run.job.refine(epsilon, None).unwrap();
        (bounds_until(&mut run, unseen), run)
    };
    let (seen, mut run) = refined_to(0.05);
    assert_eq!(seen, refined_to(0.001).0);
    bounds_until(&mut run, u64::MAX);
    let last = run.job.update();
    assert!(last.status == Status::Converged && last.upper - last.lower <= 0.05);
}
