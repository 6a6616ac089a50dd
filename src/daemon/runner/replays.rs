//! Tests that a job's episodes are functions of their seeds, by playing some of them again.
//!
//! It knows only batches and results, so it serves every kind of job and worker. Replays borrow
//! lanes of their own and never reach the engine, so they change no update's bounds or counts.

mod recorder;
mod recording;
mod rerun;
mod schedule;
mod variety;

use std::sync::Arc;
use std::sync::mpsc::Sender;

use recorder::Recorder;
use rerun::{Purpose, Rerun, Trial};
use rustc_hash::FxHashMap;
use schedule::Schedule;

use crate::daemon::mail::Mail;
use crate::daemon::pool::{Answer, Fleet, Lane, Reply};
use crate::daemon::seeding::SeedFindings;
use crate::engine::{JobError, JobSpec, Seeding, Update};
use crate::model::Abilities;
use crate::process::random;

/// The keys of its batches start here, above those of the job's own.
pub(super) const FIRST_KEY: u64 = 1 << 63;
/// Copies of one generator agree on their first draws. So replays keep to few lanes, and the first
/// go in small groups that follow each other on the same instances.
const MOST_LANES: usize = 2;
const LARGEST_FIRST_GROUP: u64 = 3;
const FIRST_GROUPS: u64 = 6;
/// So many batches lost in a row are what kills their workers.
const MOST_LOSSES: u32 = 100;

pub(super) struct Replays {
    pub(super) findings: SeedFindings,
    recorder: Recorder,
    schedule: Schedule,
    waiting: Vec<Trial>,
    reruns: FxHashMap<u64, Rerun>,
    groups: u64,
    losses: u32,
    fleet: Arc<Fleet>,
    borrower: u64,
    mailbox: Sender<Mail>,
    next_key: u64,
}

impl Drop for Replays {
    fn drop(&mut self) {
        self.fleet.stop_waiting(self.borrower);
    }
}

impl Replays {
    /// Goes on from the `findings` that were stored with the job's `latest` update.
    pub(super) fn new(
        spec: &JobSpec,
        (findings, latest): (SeedFindings, &Update),
        fleet: Arc<Fleet>,
        mailbox: Sender<Mail>,
    ) -> Self {
        let mut recorder = Recorder::new(spec.seed_bits, latest);
        recorder.variety.differs = findings.episodes_differ;
        Self {
            schedule: Schedule::new(spec, latest.episodes, findings.replayed),
            findings,
            recorder,
            waiting: Vec::new(),
            reruns: FxHashMap::default(),
            groups: 0,
            losses: 0,
            fleet,
            borrower: random(),
            mailbox,
            next_key: FIRST_KEY,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.reruns.is_empty()
    }

    pub(super) fn wants_lane(&self) -> bool {
        let most = if self.goes_one_by_one() {
            1
        } else {
            MOST_LANES
        };
        !self.waiting.is_empty() && self.reruns.len() < most
    }

    /// First episodes that are all the same may come from copies. Side by side, those would make one
    /// draw for a whole group, where a single instance makes a new one for each replay.
    fn goes_one_by_one(&self) -> bool {
        self.findings.replayed == 0 && !self.findings.episodes_differ
    }

    /// Hands every lane back. What was under way waits for a refine.
    pub(super) fn let_go(&mut self) {
        self.fleet.stop_waiting(self.borrower);
        let reruns = self.reruns.drain();
        self.waiting
            .extend(reruns.flat_map(|(_, rerun)| rerun.trials));
    }

    /// Reads an answer with samples for the job, which uses the `rewards` with these indices.
    pub(super) fn record(&mut self, answer: &Answer, rewards: &[u32]) {
        let (batch, origin) = (&answer.batch, answer.origin);
        // Which slots a worker plays whole episodes in is its own affair.
        let played_in = batch.play.iter().flat_map(|_| 0..origin.slots.min(2));
        let rolled_in = batch.orders.first().map(|_| batch.order_slot);
        for slot in played_in
            .chain(rolled_in)
            .chain(batch.reset_slots.iter().copied().take(2))
        {
            self.findings.note_instance((origin.connection, slot));
        }
        self.recorder.read(answer, rewards);
    }

    /// Takes in what a worker says of itself.
    pub(super) fn heed(&mut self, answer: &Answer) -> Result<(), JobError> {
        self.findings.keep_notes(&answer.results.notes);
        self.findings.needs_seeding |= answer.origin.needs_seeding;
        if answer.results.ignores_seeds {
            self.findings.seeding.get_or_insert(Seeding::Ignored);
        }
        self.findings.check()
    }

    pub(super) fn note_lost_episode(&mut self, why: &str) -> Result<(), JobError> {
        self.findings.loss.get_or_insert_with(|| why.to_owned());
        self.findings.check()
    }

    /// Plans the replays that are due. Returns whether the job may conclude anything from its
    /// samples now. It `is_at_rest` if none of its own work is waiting or under way.
    pub(super) fn permit_advance(&mut self, is_at_rest: bool) -> Result<bool, JobError> {
        if is_at_rest {
            self.recorder.close_episodes();
        }
        let is_first = self.schedule.awaits_first_set();
        if !self.settle(false)? {
            return Ok(false);
        }
        let seen = &mut self.recorder;
        if self.findings.seeding.is_some() {
            if self.schedule.take_turn(seen.episodes) {
                self.findings.has_copies = seen.draws.come_from_copies();
            }
            return self.findings.check().map(|()| true);
        } else if is_first && !(is_at_rest && seen.has_recordings()) {
            return Ok(!seen.has_recordings());
        } else if self.schedule.take_turn(seen.episodes) {
            self.waiting = self.schedule.next_set(seen, is_first);
        }
        Ok(self.waiting.is_empty())
    }

    /// Brings the findings up to date. Returns whether no trial is out, and no doubt calls for more.
    pub(super) fn settle(&mut self, is_ending: bool) -> Result<bool, JobError> {
        let (seen, schedule, findings) = (&self.recorder, &mut self.schedule, &mut self.findings);
        findings.episodes_differ |= seen.variety.differs || schedule.wide_seed_departed;
        findings.episodes_are_alike |= seen.variety.is_lacking();
        findings.small_seeds_differ |= schedule.has_departed_probes();
        if findings.seeding.is_some() {
            self.waiting.clear();
            return Ok(true);
        } else if !self.waiting.is_empty() || !self.reruns.is_empty() {
            return Ok(false);
        }
        self.waiting = schedule.follow_up();
        if !self.waiting.is_empty() {
            return Ok(false);
        }
        findings.replayed = schedule.episodes;
        match schedule.test_clipping(seen, is_ending) {
            Some(trials) => self.waiting = trials,
            None => findings.seeding = Some(Seeding::Clipped),
        }
        findings.check().map(|()| self.waiting.is_empty())
    }

    pub(super) fn borrow_more(&mut self, needs: &Abilities) {
        while self.wants_lane() {
            let mailbox = self.mailbox.clone();
            let deliver = move |lane| _ = mailbox.send(Mail::Lane(lane));
            match self.fleet.borrow(self.borrower, needs, deliver) {
                Some((lane, _)) => self.take(lane),
                None => break,
            }
        }
    }

    /// Gives the lane some of the trials waiting, and first those that another worker recorded.
    pub(super) fn take(&mut self, lane: Lane) {
        let is_own = |trial: &Trial| trial.recording.instance.0 == lane.worker.origin.connection;
        self.waiting.sort_by_key(is_own);
        let size = match self.groups < FIRST_GROUPS {
            _ if self.goes_one_by_one() => 1,
            true => (1 + self.groups % LARGEST_FIRST_GROUP) as usize,
            false => usize::MAX,
        };
        self.groups += 1;
        let first = self.waiting.remove(0);
        let fits = |trial: &mut Trial| trial.recording.fits_a_batch_with(&first.recording);
        let companions = self.waiting.extract_if(.., fits);
        let mut trials: Vec<_> = companions.take(size.min(lane.slots.len()) - 1).collect();
        trials.push(first);
        self.go_on(Rerun::new(lane, trials));
    }

    /// With nothing more to send, the lane gets the next group or goes back.
    fn go_on(&mut self, rerun: Rerun) {
        let Some(batch) = rerun.next_batch() else {
            (rerun.trials.into_iter()).for_each(|trial| self.schedule.note(trial));
            if self.wants_lane() {
                self.take(rerun.lane);
            }
            return;
        };
        self.next_key += 1;
        let (key, mailbox) = (self.next_key, self.mailbox.clone());
        rerun.lane.worker.send(batch, move |reply| {
            _ = mailbox.send(Mail::Reply(key, Box::new(reply)))
        });
        self.reruns.insert(key, rerun);
    }

    pub(super) fn receive(&mut self, key: u64, reply: Reply) -> Result<(), JobError> {
        let Some(mut rerun) = self.reruns.remove(&key) else {
            return Ok(());
        };
        let answer = match reply {
            Ok(answer) => answer,
            Err(why) => return self.lose(rerun, &why),
        };
        if let Some(failure) = &answer.results.failure {
            return Err(rerun.blame(failure));
        }
        self.losses = 0;
        rerun.read(&answer);
        let differs = |trial: &&Trial| trial.departed && trial.purpose == Purpose::Replay;
        if let Some(trial) = rerun.trials.iter().find(differs) {
            self.findings.seeding = Some(Seeding::Ignored);
            let seed = &mut self.findings.unrepeated_seed;
            seed.get_or_insert(trial.recording.seed);
        }
        self.heed(&answer)?;
        if self.findings.seeding.is_none() {
            self.go_on(rerun);
        }
        Ok(())
    }

    /// A replay is no sample, so its loss hides nothing.
    fn lose(&mut self, rerun: Rerun, why: &str) -> Result<(), JobError> {
        self.losses += 1;
        if self.losses >= MOST_LOSSES {
            let cause = format!("one worker after another was lost over its replay ({why})");
            let seed = rerun.trials[0].recording.seed;
            return Err(JobError::simulator_failed(&cause, Some(seed)));
        }
        self.waiting.extend(rerun.into_unfinished());
        Ok(())
    }
}
