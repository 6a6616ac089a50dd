//! Carries one job's episodes, orders and expansions over the lanes that it has borrowed.

use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::Instant;

use rustc_hash::FxHashMap;

use super::guidance::{Guidance, Pace};
use super::numbers::Numbers;
use super::orders::{self, Portion};
use crate::daemon::mail::Mail;
use crate::daemon::pool::{Answer, Fleet, Lane, Reply, TURN, Worker};
use crate::engine::{Analysis, Inquiry, JobError, Observation, Order, Ticket};
use crate::model::StateRef;
use crate::process::random;
use crate::wire::proto::{Batch, Sequels};

const EXPANSIONS_A_BATCH: usize = 512;
/// So many batches of expansions lost in a row are what kills their workers.
const MOST_EXPANSIONS_LOST: u32 = 100;

struct Lease {
    lane: Lane,
    since: Instant,
    /// When the batch under way was sent.
    sent: Instant,
    guidance: Guidance,
    /// The most episodes to run at once, so that other lanes get their part of the round.
    quota: usize,
    /// The episodes in the batch under way, in the order of its results.
    running: Vec<Running>,
    /// Slots that were used and are free again. Those from `fresh` on were never used.
    free: Vec<u32>,
    fresh: u32,
    resets: usize,
    expanding: Vec<StateRef>,
    orders: Vec<Order>,
}

#[derive(Clone, Copy)]
struct Running {
    slot: u32,
    ticket: Ticket,
    seed: u64,
}

/// What this job knows of one worker.
struct Contact {
    worker: Arc<Worker>,
    numbers: Numbers,
    /// Unless it follows no guides, or has strayed from one.
    pace: Option<Pace>,
}

/// Also drops those of workers that are gone.
fn contact<'a>(contacts: &'a mut FxHashMap<u64, Contact>, worker: &Arc<Worker>) -> &'a mut Contact {
    if !contacts.contains_key(&worker.id) {
        contacts.retain(|_, contact| !contact.worker.is_gone());
    }
    contacts.entry(worker.id).or_insert_with(|| Contact {
        worker: worker.clone(),
        numbers: Numbers::default(),
        pace: worker.follows_guides.then(Pace::default),
    })
}

pub(super) struct Lanes {
    fleet: Arc<Fleet>,
    pub(super) last_loss: Option<String>,
    /// An episode was dropped because its worker strayed from a guide.
    pub(super) has_met_stray: bool,
    borrower: u64,
    mailbox: Sender<Mail>,
    leases: FxHashMap<u64, Lease>,
    next_key: u64,
    contacts: FxHashMap<u64, Contact>,
    expansions_lost: u32,
    portion: Portion,
}

impl Drop for Lanes {
    fn drop(&mut self) {
        self.fleet.stop_waiting(self.borrower);
    }
}

impl Lanes {
    /// Its batches get the keys after `first_key`.
    pub(super) fn new(fleet: Arc<Fleet>, mailbox: Sender<Mail>, first_key: u64) -> Self {
        Self {
            fleet,
            last_loss: None,
            has_met_stray: false,
            borrower: random(),
            mailbox,
            leases: FxHashMap::default(),
            next_key: first_key,
            contacts: FxHashMap::default(),
            expansions_lost: 0,
            portion: Portion::default(),
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.leases.is_empty()
    }

    /// Hands every lane back. Replies still to come are ignored.
    pub(super) fn let_go(&mut self) {
        self.fleet.stop_waiting(self.borrower);
        self.leases.clear();
    }

    pub(super) fn borrow_more(&mut self, job: &mut Inquiry) {
        while job.work_waiting() > 0 {
            let mailbox = self.mailbox.clone();
            match self.fleet.borrow(self.borrower, &job.needs(), move |lane| {
                _ = mailbox.send(Mail::Lane(lane))
            }) {
                Some((lane, idle)) => self.take(job, lane, idle),
                None => break,
            }
        }
    }

    /// Gives the lane its part of the work waiting, as one of so many `lanes`.
    pub(super) fn take(&mut self, job: &mut Inquiry, lane: Lane, lanes: usize) {
        let (quota, fresh) = (job.work_waiting().div_ceil(lanes), lane.slots.start);
        let lease = Lease {
            lane,
            since: Instant::now(),
            sent: Instant::now(),
            guidance: Guidance::new(fresh),
            quota,
            running: Vec::new(),
            free: Vec::new(),
            fresh,
            resets: 0,
            expanding: Vec::new(),
            orders: Vec::new(),
        };
        self.send(job, lease, Batch::default(), true);
    }

    /// Adds new work to the steps in `batch` and sends it. With nothing to send, the lane goes back.
    fn send(&mut self, job: &mut Inquiry, mut lease: Lease, mut batch: Batch, may_start: bool) {
        let stepping = lease.running.len();
        let Contact { numbers, pace, .. } = contact(&mut self.contacts, &lease.lane.worker);
        let pace = pace.filter(|_| job.guided_round().is_some());
        let slots = lease.quota.min(lease.lane.slots.len());
        let room = pace.map_or(slots, |pace| pace.episodes(job, slots));
        while may_start && lease.running.len() < room {
            let Some((ticket, seed)) = job.start_episode() else {
                break;
            };
            let slot = lease.free.pop().unwrap_or_else(|| {
                lease.fresh += 1;
                lease.fresh - 1
            });
            batch.reset_slots.push(slot);
            batch.seeds.push(seed);
            lease.running.push(Running { slot, ticket, seed });
        }
        lease.running.rotate_left(stepping);
        lease.resets = batch.seeds.len();
        lease.expanding = job.next_expansions(if may_start { EXPANSIONS_A_BATCH } else { 0 });
        for &state in &lease.expanding {
            match state {
                StateRef::START => batch.list_initial_states = true,
                _ => batch.expand.push(job.state_bytes(state).to_vec()),
            }
        }
        lease.orders = self
            .portion
            .take(job, if may_start { lease.quota } else { 0 });
        orders::write(job, &lease.orders, lease.lane.slots.start, &mut batch);
        if lease.running.is_empty() && lease.expanding.is_empty() && lease.orders.is_empty() {
            return;
        }
        if let Some(pace) = pace {
            numbers.check_epochs(numbers.table_epoch(), job);
            let tickets = lease.running.iter().map(|episode| episode.ticket);
            batch.follow =
                lease
                    .guidance
                    .follow(job, tickets, (lease.resets, slots), numbers, pace);
        }
        self.next_key += 1;
        lease.sent = Instant::now();
        let (key, mailbox) = (self.next_key, self.mailbox.clone());
        lease
            .lane
            .worker
            .send_with_cues(batch, numbers.table_epoch(), move |reply| {
                _ = mailbox.send(Mail::Reply(key, Box::new(reply)))
            });
        self.leases.insert(key, lease);
    }

    pub(super) fn receive(
        &mut self,
        job: &mut Inquiry,
        key: u64,
        reply: Reply,
    ) -> Result<(), JobError> {
        let Some(mut lease) = self.leases.remove(&key).filter(|_| job.is_running()) else {
            return Ok(());
        };
        let answer = match reply {
            Ok(answer) => answer,
            Err(why) => return self.lose(job, &lease, why),
        };
        if let Some(failure) = &answer.results.failure {
            if !lease.orders.is_empty() {
                return Err(orders::blame(job, &lease.orders, failure));
            }
            let blamed = lease
                .running
                .iter()
                .find(|episode| Some(episode.slot) == failure.slot);
            return Err(JobError::simulator_failed(
                &failure.cause(),
                blamed.map(|episode| episode.seed),
            ));
        }
        self.portion.note(&lease.orders, lease.sent.elapsed());
        let batch = self.read(job, &mut lease, &answer)?;
        let turn_is_over = lease.since.elapsed() > TURN && self.fleet.others_wait(self.borrower);
        self.send(job, lease, batch, !turn_is_over);
        Ok(())
    }

    /// Feeds the job, and returns the next steps.
    fn read(
        &mut self,
        job: &mut Inquiry,
        lease: &mut Lease,
        Answer { results, table, .. }: &Answer,
    ) -> Result<Batch, JobError> {
        let worker = &lease.lane.worker;
        let Contact { numbers, pace, .. } = contact(&mut self.contacts, worker);
        numbers.check_epochs(table.epoch, job);
        let (reward, width) = (job.reward_index(), worker.info.rewards.len());

        let mut expansions = results.expansions.iter();
        for &state in &lease.expanding {
            let mut resolve = |number| numbers.resolve(job, table, number);
            let actions = match (state != StateRef::START)
                .then(|| expansions.next())
                .flatten()
            {
                Some(expansion) => expansion.split(reward, width, resolve)?,
                None => vec![
                    results
                        .initial_states
                        .iter()
                        .map(|&number| Ok((resolve(number)?, 0.0)))
                        .collect::<Result<_, JobError>>()?,
                ],
            };
            job.expanded(state, &actions)?;
            self.expansions_lost = 0;
        }

        for (order, tally) in lease.orders.iter().zip(&results.tallies) {
            if job.wants(order.ticket) {
                let reward = reward.filter(|_| order.state != StateRef::START);
                let resolve = |number| numbers.resolve(job, table, number);
                let landings = tally.landings(reward, width, resolve)?;
                job.fill(order.ticket, landings)?;
            }
        }

        let count = lease.running.len();
        let mut batch = Batch {
            step_slots: Vec::with_capacity(count),
            actions: Vec::with_capacity(count),
            ..Batch::default()
        };
        let none = Sequels::default();
        let sequels = results.sequels.as_ref().unwrap_or(&none);
        if let Some(pace) = pace.as_mut().filter(|_| count > 0) {
            pace.note(count + sequels.actions.len(), lease.sent.elapsed());
        }
        let mut end = 0;
        for (position, &number) in results.reached.iter().enumerate() {
            let episode = lease.running[position];
            let step = position.checked_sub(lease.resets);
            let start = end;
            end += sequels
                .lengths
                .get(position)
                .map_or(0, |&steps| steps as usize);
            let is_truncated = results.truncated_slots.binary_search(&episode.slot).is_ok();
            let mut observe = |job: &mut Inquiry, number, reward, is_last: bool| {
                let seen = Observation {
                    state: numbers.resolve(job, table, number)?,
                    reward,
                    truncated: is_truncated && is_last,
                };
                job.observe(episode.ticket, seen)
            };
            let mut action = None;
            if job.wants(episode.ticket) {
                let earned = step
                    .zip(reward)
                    .map_or(0.0, |(step, index)| results.rewards[step * width + index]);
                action = observe(job, number, earned, start == end)?;
            }
            for step in start..end {
                let Some(due) = action else { break };
                if due != sequels.actions[step] {
                    if pace.take().is_some() {
                        tracing::warn!(
                            worker = worker.id,
                            "a worker strayed from its guide, so it now goes step by step; mend how it answers `Batch.follow`"
                        );
                    }
                    job.abandon_episode(episode.ticket);
                    self.has_met_stray = true;
                    action = None;
                    break;
                }
                let earned = sequels.rewards.get(step).copied().unwrap_or(0.0);
                action = observe(job, sequels.reached[step], earned, step + 1 == end)?;
            }
            match action {
                Some(action) => {
                    lease.running[batch.actions.len()] = episode;
                    batch.step_slots.push(episode.slot);
                    batch.actions.push(action);
                }
                None => lease.free.push(episode.slot),
            }
        }
        lease.running.truncate(batch.actions.len());
        Ok(batch)
    }

    fn lose(&mut self, job: &mut Inquiry, lease: &Lease, why: String) -> Result<(), JobError> {
        job.abandon_expansions(&lease.expanding);
        self.expansions_lost += u32::from(!lease.expanding.is_empty());
        let cause = format!("one worker after another was lost over it ({why})");
        if let Some(order) = lease
            .orders
            .iter()
            .find(|order| job.abandon_episode(order.ticket))
        {
            return Err(job.blame(order, &cause));
        }
        let blamed = lease
            .running
            .iter()
            .find(|episode| job.abandon_episode(episode.ticket));
        let seed = blamed.map(|episode| episode.seed);
        if seed.is_some() || self.expansions_lost >= MOST_EXPANSIONS_LOST {
            return Err(JobError::simulator_failed(&cause, seed));
        }
        self.last_loss = Some(why);
        Ok(())
    }
}
