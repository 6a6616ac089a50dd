//! The thread that owns one job. It lives while the job runs or has mail.

mod carrier;
mod deals;
mod guidance;
mod keeping;
mod lanes;
mod numbers;
mod orders;
mod replays;
mod walks;

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use carrier::Carrier;
use keeping::Keeper;
use tonic::Status;

use super::Daemon;
use super::jobs::Handle;
use super::mail::{Controls, Mail};
use super::seeding::SeedFindings;
use super::store::{Entry, Request};
use crate::engine::{self, Access, Checkpoint, Evaluation, Job, JobError, Parts, Stop, Update};
use crate::model::{Abilities, Offer};
use crate::process::{catch_panic, lock, unix_time};

/// A job that hears nothing for this long says what it is waiting for.
const SILENCE: Duration = Duration::from_secs(3);

struct Runner {
    daemon: Arc<Daemon>,
    handle: Arc<Handle>,
    mailbox: Sender<Mail>,
    request: Request,
    parts: Parts,
    keeper: Keeper,
    /// From the first worker on.
    job: Option<(Job, Carrier)>,
    /// The last update handed to the writer.
    update: Update,
    /// The job's last checkpoint, while it waits for a test of its seeds.
    ending: Option<Checkpoint>,
    unstored_info: Option<Offer>,
    stored_findings: SeedFindings,
    deadline_millis: Option<i64>,
    draining: bool,
    /// Whether the job's notice names a slow worker.
    is_held_up: bool,
}

fn refused(error: JobError) -> Status {
    Status::failed_precondition(error.to_string())
}

impl Daemon {
    /// Gives the job a thread if it has none. That thread first loads it from the store.
    pub(super) fn wake(self: &Arc<Self>, handle: &Arc<Handle>, mail: Mail) {
        let mut mailbox = lock(&handle.mailbox);
        let sender = mailbox.get_or_insert_with(|| Runner::spawn(self.clone(), handle.clone()));
        _ = sender.send(mail);
    }

    /// Runs `task` on the job's thread, and waits for it.
    pub(super) fn ask<T: Send + 'static>(
        self: &Arc<Self>,
        handle: &Arc<Handle>,
        task: impl FnOnce(&mut dyn Controls) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let (reply, answer) = channel();
        let mail = Mail::Task(Box::new(move |job| _ = reply.send(job.and_then(task))));
        self.wake(handle, mail);
        answer
            .recv()
            .unwrap_or_else(|_| Err(Status::unavailable("the daemon is shutting down")))
    }
}

impl Runner {
    fn spawn(daemon: Arc<Daemon>, handle: Arc<Handle>) -> Sender<Mail> {
        let (sender, inbox) = channel();
        let mailbox = sender.clone();
        std::thread::spawn(move || {
            let outcome = catch_panic(|| {
                Self::load(daemon.clone(), handle.clone(), mailbox).map(|runner| runner.run(&inbox))
            });
            if let Err(why) = outcome.flatten() {
                daemon.writer.flush();
                give_up(&handle, &inbox, &why);
            }
        });
        sender
    }

    fn load(
        daemon: Arc<Daemon>,
        handle: Arc<Handle>,
        mailbox: Sender<Mail>,
    ) -> Result<Self, String> {
        let stored = daemon.store.job(&handle.id).map_err(|error| error.0)?;
        let (request, first) = (&stored.request, &stored.first);
        let parts = daemon.registry.stored_parts(
            &request.spec,
            &first.estimator,
            first.objective.as_deref(),
            request.menu.clone(),
        );
        let parts = parts.map_err(|error| error.to_string())?;
        let mut keeper = Keeper::new(daemon.clone(), handle.id.clone(), &stored);
        let carrier = stored.simulator_info.as_ref().map(|offer| {
            let fleet = daemon.pool.fleet(&request.simulator, &offer.info);
            let past = (stored.seed_findings.clone(), &stored.latest);
            Carrier::new(&stored.request.spec, past, fleet, mailbox.clone())
        });
        Ok(Self {
            job: keeper.load(&stored, &parts)?.zip(carrier),
            update: stored.latest,
            request: stored.request,
            deadline_millis: stored.deadline_millis,
            ending: None,
            unstored_info: None,
            stored_findings: stored.seed_findings,
            draining: false,
            is_held_up: false,
            daemon,
            handle,
            mailbox,
            parts,
            keeper,
        })
    }

    fn is_running(&self) -> bool {
        self.update.status == engine::Status::Running
    }

    fn run(mut self, inbox: &Receiver<Mail>) {
        loop {
            let at_rest = self.draining
                && self
                    .job
                    .as_ref()
                    .is_none_or(|(_, carrier)| carrier.is_idle());
            let mail = if self.is_running() && !at_rest {
                let left = self.deadline_millis.map(|deadline| {
                    Duration::from_millis(deadline as u64).saturating_sub(unix_time())
                });
                if left == Some(Duration::ZERO) {
                    self.stop(Stop::TimedOut);
                    continue;
                }
                let Ok(mail) = inbox.recv_timeout(left.unwrap_or(SILENCE).min(SILENCE)) else {
                    self.name_slow_worker();
                    continue;
                };
                mail
            } else if let Some(mail) = self.wind_down(inbox) {
                mail
            } else {
                return;
            };
            if let Err(error) = self.open(mail) {
                self.stop(Stop::Failed(error.to_string()));
            }
        }
    }

    /// Puts the job away and gives up the thread, unless there is more mail.
    fn wind_down(&mut self, inbox: &Receiver<Mail>) -> Option<Mail> {
        if let Some((job, carrier)) = &mut self.job {
            carrier.let_go();
            // The store of a private daemon could not give the job back.
            if self.daemon.options.is_private {
                if !self.draining {
                    return inbox.recv().ok();
                }
            } else if let Ok(mail) = inbox.try_recv() {
                return Some(mail);
            } else {
                self.keeper.put_away(job, &self.update, &self.parts);
            }
        }
        // The next thread for this job must find all of it in the store.
        self.daemon.writer.flush();
        let mut mailbox = lock(&self.handle.mailbox);
        let mail = inbox.try_recv().ok();
        mailbox.take_if(|_| mail.is_none());
        mail
    }

    fn open(&mut self, mail: Mail) -> Result<(), JobError> {
        let looks = match &mail {
            Mail::Reply(_, reply) => reply.is_err(),
            other => matches!(other, Mail::Look | Mail::Task(_)),
        };
        let wants_lanes = self.is_running() && !self.draining;
        match (mail, &mut self.job) {
            (Mail::Task(task), _) => task(Ok(self)),
            (Mail::Drain, _) => self.draining = true,
            (Mail::Lane(lane), Some((job, carrier))) if wants_lanes => carrier.take(job, lane),
            // It is the daemon that hung up, which says nothing of the episodes under way.
            (Mail::Reply(_, reply), _) if reply.is_err() && self.daemon.closing.is_cancelled() => {}
            (Mail::Reply(key, reply), Some((job, carrier))) => carrier.receive(job, key, *reply)?,
            _ => {}
        }
        if !self.is_running() {
            return Ok(());
        }
        if let (None, Some((fleet, offer))) = (
            &self.job,
            looks
                .then(|| self.daemon.pool.newest(&self.request.simulator))
                .flatten(),
        ) {
            let job = Job::new(self.request.spec.clone(), &offer, self.parts.clone())?;
            self.unstored_info = Some(offer);
            let past = (SeedFindings::default(), &self.update);
            let carrier = Carrier::new(&self.request.spec, past, fleet, self.mailbox.clone());
            self.job = Some((job, carrier));
        }
        let long_walk = self.evaluation().and_then(Evaluation::advice_on_long_walk);
        if let Some(advice) = long_walk.filter(|_| !looks) {
            if !std::mem::replace(&mut self.is_held_up, true) {
                self.handle.feed.set_waiting(advice);
            }
        } else if std::mem::take(&mut self.is_held_up) || looks {
            self.handle.feed.set_waiting(self.why_waiting());
        }
        let mut began_round = false;
        while let Some((job, carrier)) = &mut self.job
            && job.is_running()
            && carrier.permits_advance(job)?
            && let Some(checkpoint) = job.advance()?
        {
            match job.is_running() {
                true => self.store(checkpoint),
                false => self.ending = Some(checkpoint),
            }
            began_round = true;
        }
        if let (Some((_, carrier)), Some(_)) = (&mut self.job, &self.ending)
            && (carrier.permits_ending()? || self.draining)
        {
            self.store_ending();
        }
        if self.is_running()
            && !(self.draining && began_round)
            && let Some((job, carrier)) = &mut self.job
        {
            carrier.borrow_more(job);
            if began_round && job.is_running() {
                self.keeper.save_if_cheap(job, &self.update);
            }
        }
        Ok(())
    }

    fn evaluation(&mut self) -> Option<&Evaluation> {
        Some(self.job.as_mut()?.0.analysis::<Evaluation>(0)?)
    }

    fn name_slow_worker(&mut self) {
        let fleet = self.job.as_ref().map(|(_, carrier)| &carrier.fleet);
        let slow = fleet.and_then(|fleet| self.daemon.pool.slow_worker(fleet, SILENCE));
        if let Some((id, task)) = slow {
            self.is_held_up = true;
            let advice = self.evaluation().and_then(Evaluation::advice_on_waiting);
            self.handle.feed.set_waiting(format!(
                "waiting for worker {id} of simulator \"{}\" to {task}, which has taken it more \
                 than {SILENCE:?}; if it hangs, it is dropped after {} (--stall-timeout){}",
                self.request.simulator,
                humantime::format_duration(self.daemon.options.stall_timeout()),
                advice
                    .map(|advice| format!("; {advice}"))
                    .unwrap_or_default()
            ));
        }
    }

    fn why_waiting(&self) -> String {
        let name = &self.request.simulator;
        let carrier = self.job.as_ref().map(|(_, carrier)| carrier);
        if self
            .job
            .as_ref()
            .is_some_and(|(job, carrier)| carrier.fleet.has_workers(&job.needs()))
        {
            return String::new();
        }
        let mut why = format!("waiting for a worker of simulator \"{name}\"");
        if let Some(carrier) = carrier {
            if carrier.fleet.has_workers(&Abilities::default())
                && self.update.access == Some(Access::Restore)
            {
                why += " that can restore states, as those connected cannot";
            } else if self.daemon.pool.newest(name).is_some() {
                why += &format!(
                    " with fingerprint {}, as those connected serve another version",
                    carrier.fleet.info.fingerprint
                );
            }
            why.extend(carrier.last_loss().map(|loss| format!(" ({loss})")));
        }
        why
    }

    fn store(&mut self, Checkpoint { record, update }: Checkpoint) {
        let is_kept = !self.daemon.options.is_private;
        self.publish(update, is_kept.then(|| record.encode()));
    }

    /// Whatever changes the job must call this first, so that its records stay in order.
    fn store_ending(&mut self) {
        if let Some(checkpoint) = self.ending.take() {
            self.store(checkpoint);
        }
    }

    fn publish(&mut self, update: Update, record: Option<Vec<u8>>) {
        self.update = Update {
            sequence: self.update.sequence + 1,
            ..update
        };
        let (mut report, mut seed_findings) = (None, None);
        if let Some((_, carrier)) = &self.job {
            let findings = carrier.seed_findings();
            findings.add_to(&mut self.update);
            if *findings != self.stored_findings {
                self.stored_findings = findings.clone();
                seed_findings = Some(findings.clone());
            }
        }
        if !self.is_running() {
            let Update {
                status,
                lower,
                upper,
                episodes,
                ..
            } = self.update;
            tracing::info!(
                job = &*self.handle.id,
                status = status.name(),
                lower,
                upper,
                episodes,
                "job ended"
            );
            self.handle.feed.set_waiting(String::new());
            report = self.job.as_ref().map(|(job, _)| job.report());
        }
        let entry = Entry {
            update: self.update.clone(),
            record,
            simulator_info: self.unstored_info.take(),
            seed_findings,
            report,
            deadline_millis: self.deadline_millis,
        };
        self.daemon
            .writer
            .publish(self.handle.id.clone(), self.handle.feed.clone(), entry);
    }
}

impl Controls for Runner {
    fn stop(&mut self, reason: Stop) {
        // The store needs the record of a round that was held back, but its bounds stay unpublished.
        if let (Stop::Failed(why), Some((job, _))) = (&reason, &mut self.job)
            && let Some(mut held) = self.ending.take()
        {
            let mut failed = job.stop(reason.clone());
            (held.update, failed.update) = (self.update.clone(), self.update.clone());
            failed.update.end(engine::Status::Failed, why.clone());
            self.store(held);
            return self.store(failed);
        }
        self.store_ending();
        match &mut self.job {
            _ if self.update.status != engine::Status::Running => {}
            Some((job, _)) => {
                let checkpoint = job.stop(reason);
                self.store(checkpoint);
            }
            None => {
                let (status, message) = reason.into_status();
                self.publish(
                    Update {
                        status,
                        message,
                        ..self.update.clone()
                    },
                    None,
                );
            }
        }
    }

    fn job(&mut self) -> Result<&mut Job, Status> {
        let job = self.job.as_mut().map(|(job, _)| job);
        job.ok_or_else(|| Status::failed_precondition("the job has met no worker, so it has nothing yet; start a worker, or submit a new job"))
    }

    fn refine(
        &mut self,
        epsilon: f64,
        max_episodes: Option<u64>,
        deadline_millis: Option<i64>,
    ) -> Result<(), Status> {
        self.store_ending();
        let checkpoint = self.job()?.refine(epsilon, max_episodes).map_err(refused)?;
        self.deadline_millis = deadline_millis;
        self.store(checkpoint);
        Ok(())
    }

    fn swap(&mut self, estimator: Arc<dyn crate::stats::Estimator>) -> Result<(), Status> {
        self.store_ending();
        match self.job()?.swap_estimator(estimator) {
            Ok(checkpoint) => self.store(checkpoint),
            Err(error @ JobError::Request(_)) => return Err(refused(error)),
            Err(error) => {
                self.stop(Stop::Failed(error.to_string()));
                return Err(refused(error));
            }
        }
        Ok(())
    }
}

/// Nothing is stored, so once the cause is put right, a restart resumes the job.
fn give_up(handle: &Handle, inbox: &Receiver<Mail>, why: &str) {
    let message = format!(
        "the job cannot go on: {why}; its samples are kept, and a restart of the daemon tries again"
    );
    tracing::error!(job = &*handle.id, why, "a job cannot go on");
    if handle.is_running() {
        handle.feed.interrupt(message.clone());
    }
    *lock(&handle.mailbox) = None;
    for mail in inbox.try_iter() {
        if let Mail::Task(task) = mail {
            task(Err(Status::failed_precondition(&message)));
        }
    }
}
