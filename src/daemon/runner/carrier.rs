//! Carries a job's work to its fleet, whatever kind of job it is.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use smallvec::SmallVec;

use super::deals::Deals;
use super::lanes::Lanes;
use super::replays::{self, Replays};
use crate::daemon::mail::Mail;
use crate::daemon::pool::{Fleet, Lane, Reply};
use crate::daemon::seeding::SeedFindings;
use crate::engine::{Analysis, Inquiry, Job, JobError, JobSpec, Rung, Update};

/// The keys of an inquiry's batches have its index in the bits from here up.
const INDEX_SHIFT: u32 = 48;

pub(super) struct Carrier {
    pub(super) fleet: Arc<Fleet>,
    /// One for each of the job's properties.
    lanes: Vec<Lanes>,
    deals: Deals,
    replays: Replays,
}

impl Carrier {
    /// The `past` is what the job has found of seeds so far, and its latest update.
    pub(super) fn new(
        spec: &JobSpec,
        past: (SeedFindings, &Update),
        fleet: Arc<Fleet>,
        mailbox: Sender<Mail>,
    ) -> Self {
        let lanes = |index| {
            Lanes::new(
                fleet.clone(),
                mailbox.clone(),
                (index as u64) << INDEX_SHIFT,
            )
        };
        Self {
            lanes: (0..=spec.more_properties.len()).map(lanes).collect(),
            replays: Replays::new(spec, past, fleet.clone(), mailbox.clone()),
            deals: Deals::new(fleet.clone(), mailbox),
            fleet,
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.replays.is_idle() && self.deals.is_idle() && self.lanes.iter().all(Lanes::is_idle)
    }

    pub(super) fn seed_findings(&self) -> &SeedFindings {
        &self.replays.findings
    }

    /// Whether the job may advance, which it may not while replays are due.
    pub(super) fn permits_advance(&mut self, job: &Job) -> Result<bool, JobError> {
        let is_round_over = job.work_waiting() == 0 && self.is_idle();
        self.replays.permit_advance(is_round_over)
    }

    /// Whether the job's last update may go out, which it may not while its seeds are in doubt.
    pub(super) fn permits_ending(&mut self) -> Result<bool, JobError> {
        self.replays.settle(true)
    }

    pub(super) fn last_loss(&self) -> Option<&String> {
        let of_lanes = self.lanes.iter().find_map(|lanes| lanes.last_loss.as_ref());
        of_lanes.or(self.deals.last_loss.as_ref())
    }

    /// Hands every lane back. Replies still to come are ignored.
    pub(super) fn let_go(&mut self) {
        self.lanes.iter_mut().for_each(Lanes::let_go);
        self.deals.let_go();
        self.replays.let_go();
    }

    pub(super) fn borrow_more(&mut self, job: &mut Job) {
        if self.replays.wants_lane() {
            self.replays.borrow_more(&job.needs());
        }
        let turn = job.turn();
        if let Some(inquiry) = job.analysis(turn) {
            self.lanes[turn].borrow_more(inquiry);
        } else if let Some(evaluation) = job.analysis(turn) {
            self.deals.borrow_more(evaluation);
        }
    }

    /// For a lane that the job had been waiting for.
    pub(super) fn take(&mut self, job: &mut Job, lane: Lane) {
        if !lane.worker.abilities.cover(&job.needs()) {
            return;
        } else if self.replays.wants_lane() {
            return self.replays.take(lane);
        }
        let turn = job.turn();
        if let Some(inquiry) = job.analysis(turn) {
            self.lanes[turn].take(inquiry, lane, 1);
        } else if let Some(evaluation) = job.analysis(turn) {
            self.deals.take(evaluation, lane, 1);
        }
    }

    pub(super) fn receive(
        &mut self,
        job: &mut Job,
        key: u64,
        reply: Reply,
    ) -> Result<(), JobError> {
        if key >= replays::FIRST_KEY {
            return self.replays.receive(key, reply);
        }
        let index = (key >> INDEX_SHIFT) as usize;
        self.show_to_replays(job, index, &reply)?;
        if let Some(inquiry) = job.analysis(index) {
            self.lanes[index].receive(inquiry, key, reply)?;
            if self.lanes[index].has_met_stray {
                (self.replays).note_lost_episode("a worker strayed from its guide")?;
            }
        } else if let Some(evaluation) = job.analysis(index) {
            self.deals.receive(evaluation, key, reply)?;
        }
        Ok(())
    }

    /// The reply is for the job's inquiry with this index, if it has any.
    fn show_to_replays(
        &mut self,
        job: &mut Job,
        index: usize,
        reply: &Reply,
    ) -> Result<(), JobError> {
        let is_running = job.is_running();
        let inquiry = job.analysis::<Inquiry>(index).map(|inquiry| &*inquiry);
        // No bound rests on the listing or the spot check, which come before any update.
        let is_listing = inquiry
            .map(Inquiry::update)
            .is_some_and(|update| update.knowledge == Some(Rung::Grey) && update.sequence == 0);
        let is_sampling = is_running && !is_listing;
        match reply {
            Ok(answer) if answer.results.failure.is_none() => {
                let rewards: SmallVec<[u32; 4]> = match inquiry.map(Inquiry::reward_index) {
                    Some(index) => index.iter().map(|&index| index as u32).collect(),
                    None => (0..self.fleet.info.rewards.len() as u32).collect(),
                };
                if is_sampling {
                    self.replays.record(answer, &rewards);
                }
                self.replays.heed(answer)
            }
            Err(why) if is_sampling => self.replays.note_lost_episode(why),
            _ => Ok(()),
        }
    }
}
