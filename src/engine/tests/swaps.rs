//! A swap may depend on the round under way, so an estimator chosen freely must not read it.

use std::sync::{Arc, Mutex};

use crate::engine::{Improvement, Job, JobSpec, Knowledge, Saved};
use crate::local::{LocalRun, Run};
use crate::model::{Interval, Offer};
use crate::plugin::Registry;
use crate::stats::{Estimator, EstimatorError, Query, Validity};
use crate::testing::Model;

/// Notes the most trials that it was asked about, and concludes nothing.
#[derive(Default)]
struct Spy(Mutex<u64>);

impl Estimator for Spy {
    fn id(&self) -> String {
        "spy".to_owned()
    }

    fn validity(&self) -> Validity {
        Validity::AllTimes
    }

    fn intervals(&self, queries: &[Query]) -> Result<Vec<Interval>, EstimatorError> {
        let mut most = self.0.lock().unwrap();
        *most = queries
            .iter()
            .map(|query| query.trials)
            .fold(*most, u64::max);
        Ok(vec![Interval::UNIT; queries.len()])
    }
}

#[derive(Clone, Copy)]
enum Restart {
    Never,
    FromSave,
    FromRecords,
}

const RESTARTS: [Restart; 3] = [Restart::Never, Restart::FromSave, Restart::FromRecords];

/// Swaps after so many updates, in a job whose episodes each roll one coin. For the round under way
/// and the next: the episodes so far, and the most trials that the new estimator has read.
fn read_after_swap(
    knowledge: Knowledge,
    updates: usize,
    on_menu: bool,
    restart: Restart,
) -> [(u64, u64); 2] {
    let simulator = Model::with_sinks(&[&[&[(0, 0.5), (1, 0.5)]]]).simulator();
    let spec = JobSpec {
        knowledge: Some(knowledge),
        without: vec![Improvement::Direct, Improvement::ExactLook],
        lookahead: 64,
        ..JobSpec::new(r#"Pmax=? [F "goal"]"#)
    };
    let (registry, offer, spy) = (
        Registry::built_in(),
        Offer::of(&simulator),
        Arc::new(Spy::default()),
    );
    let parts = || {
        let mut parts = registry.parts(&spec).unwrap();
        parts.menu.extend(on_menu.then(|| spy.id()));
        parts
    };
    let mut run = LocalRun::new(
        Job::new(spec.clone(), &offer, parts()).unwrap(),
        simulator.clone(),
    );
    let mut records: Vec<_> = (0..updates)
        .map(|_| run.next_checkpoint(|| None).record.encode())
        .collect();
    records.push(run.job.swap_estimator(spy.clone()).unwrap().record.encode());
    let stored = match restart {
        Restart::Never => None,
        Restart::FromSave => Some((run.job.save(), Vec::new())),
        Restart::FromRecords => Some((Saved::default(), records)),
    };
    if let Some((saved, records)) = stored {
        let find = |id: &str| match id {
            "spy" => Ok(spy.clone() as Arc<dyn Estimator>),
            _ => Ok(registry.stored_estimator(id).unwrap()),
        };
        let job = Job::load(
            spec.clone(),
            &offer,
            parts(),
            saved,
            &records,
            run.job.update(),
            find,
        );
        run = LocalRun::new(job.unwrap(), simulator);
    }
    [(); 2].map(|()| {
        (
            run.next_checkpoint(|| None).update.episodes,
            *spy.0.lock().unwrap(),
        )
    })
}

#[test]
fn an_estimator_off_the_menu_reads_nothing_of_the_round_under_way() {
    for knowledge in [Knowledge::Grey, Knowledge::Black] {
        for restart in RESTARTS {
            let [first, second] = read_after_swap(knowledge, 4, false, restart);
            assert_eq!((first.1, second.1), (0, second.0 - first.0));
        }
    }
}

#[test]
fn an_estimator_on_the_menu_reads_that_round_only_where_the_swap_paid_for_it() {
    for restart in RESTARTS {
        let [first, _] = read_after_swap(Knowledge::Grey, 4, true, restart);
        assert_eq!(first.1, first.0);
        // Black box has no dice before its first round.
        let [first, second] = read_after_swap(Knowledge::Black, 1, true, restart);
        assert_eq!((first.1, second.1), (0, second.0 - first.0));
    }
}
