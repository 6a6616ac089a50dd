//! Carries an opaque job's episodes over the lanes that it borrows.

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::walks::Walks;
use crate::daemon::mail::Mail;
use crate::daemon::pool::{Fleet, Lane, Reply, TURN};
use crate::engine::{Analysis, Deal, Evaluation, JobError};
use crate::process::random;
use crate::wire::proto::{Batch, Play};

/// A deal should be back in about this time, which dwarfs a round trip and lets other jobs in.
const TIME_FOR_A_DEAL: Duration = Duration::from_millis(200);
/// A deal should have no more numbers in its answer than this, far within the limit on messages.
const NUMBERS_IN_A_DEAL: f64 = 1e6;

enum Load {
    Play(Deal),
    Walks(Walks),
}

struct Lease {
    lane: Lane,
    since: Instant,
    load: Load,
}

pub(super) struct Deals {
    fleet: Arc<Fleet>,
    pub(super) last_loss: Option<String>,
    borrower: u64,
    mailbox: Sender<Mail>,
    leases: FxHashMap<u64, Lease>,
    next_key: u64,
    /// The seeds that fitted into the time, going by the last deal.
    seeds_in_time: usize,
}

impl Drop for Deals {
    fn drop(&mut self) {
        self.fleet.stop_waiting(self.borrower);
    }
}

impl Deals {
    pub(super) fn new(fleet: Arc<Fleet>, mailbox: Sender<Mail>) -> Self {
        Self {
            fleet,
            last_loss: None,
            borrower: random(),
            mailbox,
            leases: FxHashMap::default(),
            next_key: 0,
            seeds_in_time: 1,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.leases.is_empty()
    }

    pub(super) fn let_go(&mut self) {
        self.fleet.stop_waiting(self.borrower);
        self.leases.clear();
    }

    pub(super) fn borrow_more(&mut self, job: &mut Evaluation) {
        while job.work_waiting() > 0 {
            let mailbox = self.mailbox.clone();
            let deliver = move |lane| _ = mailbox.send(Mail::Lane(lane));
            match self.fleet.borrow(self.borrower, &job.needs(), deliver) {
                Some((lane, idle)) => self.take(job, lane, idle),
                None => break,
            }
        }
    }

    /// Gives the lane its part of the seeds, as one of so many `idle` ones.
    pub(super) fn take(&mut self, job: &mut Evaluation, lane: Lane, idle: usize) {
        let share = job.most_at_once().div_ceil(self.leases.len() + idle);
        let Some(script) = job.script().cloned() else {
            let walks = Walks::new(lane.slots.clone(), share);
            return self.walk_on(job, lane, Instant::now(), walks, true);
        };
        let numbers = job.steps_a_seed() * (script.rewards.len() + 1) as f64;
        let timely = self.seeds_in_time.max(lane.worker.slots as usize);
        if let Some((deal, seeds)) = job.deal(
            share
                .min(timely)
                .min((NUMBERS_IN_A_DEAL / numbers) as usize),
        ) {
            let batch = Batch {
                play: Some(Play::new(&script, seeds)),
                ..Batch::default()
            };
            self.send(batch, lane, Instant::now(), Load::Play(deal));
        }
    }

    /// With nothing to send, the lane goes back.
    fn walk_on(
        &mut self,
        job: &mut Evaluation,
        lane: Lane,
        since: Instant,
        mut walks: Walks,
        may_start: bool,
    ) {
        if let Some(batch) = walks.next_batch(job, may_start) {
            self.send(batch, lane, since, Load::Walks(walks));
        }
    }

    fn send(&mut self, batch: Batch, lane: Lane, since: Instant, load: Load) {
        self.next_key += 1;
        let (key, mailbox) = (self.next_key, self.mailbox.clone());
        lane.worker.send(batch, move |reply| {
            _ = mailbox.send(Mail::Reply(key, Box::new(reply)))
        });
        self.leases.insert(key, Lease { lane, since, load });
    }

    pub(super) fn receive(
        &mut self,
        job: &mut Evaluation,
        key: u64,
        reply: Reply,
    ) -> Result<(), JobError> {
        let Some(Lease { lane, since, load }) =
            self.leases.remove(&key).filter(|_| job.most_at_once() > 0)
        else {
            return Ok(());
        };
        let answer = match reply {
            Ok(answer) => answer,
            Err(why) => return self.lose(job, &load, why),
        };
        if let Some(failure) = &answer.results.failure {
            let seed = match &load {
                Load::Play(_) => failure.seed,
                Load::Walks(walks) => failure.slot.and_then(|slot| walks.seed_in(slot)),
            };
            return Err(match seed {
                Some(_) => JobError::simulator_failed(&failure.cause(), seed),
                None => JobError::Simulator(format!("the simulator failed: {}", failure.cause())),
            });
        }
        match load {
            Load::Play(deal) => {
                let fits = TIME_FOR_A_DEAL.div_duration_f64(since.elapsed());
                self.seeds_in_time = (fits * deal.len() as f64) as usize;
                let episodes = answer.results.episodes.into_iter();
                job.hand_in(&deal, &episodes.map(Into::into).collect::<Vec<_>>())
            }
            Load::Walks(mut walks) => {
                walks.read(job, &answer, lane.worker.info.rewards.len())?;
                let turn_is_over = since.elapsed() > TURN && self.fleet.others_wait(self.borrower);
                self.walk_on(job, lane, since, walks, !turn_is_over);
                Ok(())
            }
        }
    }

    fn lose(&mut self, job: &mut Evaluation, load: &Load, why: String) -> Result<(), JobError> {
        let blamed = match load {
            Load::Play(deal) => job.abandon(deal, 0),
            Load::Walks(walks) => walks.abandon(job),
        };
        if blamed.is_some() {
            let cause = format!("one worker after another was lost over it ({why})");
            return Err(JobError::simulator_failed(&cause, blamed));
        }
        self.last_loss = Some(why);
        Ok(())
    }
}
