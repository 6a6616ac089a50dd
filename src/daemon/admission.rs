//! Lets jobs in, from clients and from the store, and deletes them.

use std::sync::Arc;

use tonic::Status;

use super::Daemon;
use super::jobs::Handle;
use super::mail::Mail;
use super::pool::check_simulator_name;
use super::store::{Request, StoreError};
use crate::engine::{Job, JobSpec, Update};
use crate::process::{lock, random, unix_time};
use crate::wire::proto;

const MAX_KEY_BYTES: usize = 256;

pub(super) fn deadline_millis(timeout_seconds: Option<f64>) -> Result<Option<i64>, Status> {
    match timeout_seconds {
        Some(seconds) if !(0.0..=1e10).contains(&seconds) => Err(Status::invalid_argument(
            "the timeout must be from 0 to 1e10 seconds",
        )),
        seconds => {
            Ok(seconds.map(|seconds| (1000.0 * (unix_time().as_secs_f64() + seconds)) as i64))
        }
    }
}

impl Daemon {
    pub(super) fn resume_jobs(self: &Arc<Self>) -> Result<(), StoreError> {
        let unfinished = self.store.without_findings()?;
        for (id, request, latest) in self.store.all_jobs()? {
            let handle = Handle::new(&id, &request, latest);
            self.jobs.add(handle.clone());
            if handle.is_running() && self.can_sleep(&id) {
                let why = format!(
                    "waiting for a worker of simulator \"{}\"",
                    request.simulator
                );
                handle.feed.set_waiting(why);
                lock(&self.jobs.asleep).push((request.simulator, handle));
            } else if handle.is_running() || unfinished.contains(&id) {
                self.wake(&handle, Mail::Look);
            }
        }
        Ok(())
    }

    /// A running job has findings only if it was converted. To go on spends fresh delta and replaces
    /// them, which is of no use without a worker.
    fn can_sleep(&self, id: &str) -> bool {
        self.store.job(id).is_ok_and(|job| {
            job.found_at == Some(job.latest.sequence) && job.deadline_millis.is_none()
        })
    }

    pub(super) fn worker_joined(self: &Arc<Self>, simulator: &str) {
        self.jobs.workers_changed(simulator);
        let mut asleep = lock(&self.jobs.asleep);
        for (_, handle) in asleep.extract_if(.., |(awaited, _)| awaited == simulator) {
            if handle.is_running() {
                self.wake(&handle, Mail::Look);
            }
        }
    }

    pub(super) fn check_room_to_run(&self) -> Result<(), Status> {
        let most = self.options.max_jobs();
        if self.jobs.running() >= most {
            return Err(Status::resource_exhausted(format!(
                "the daemon runs its limit of {most} jobs; wait, cancel one, or raise --max-jobs"
            )));
        }
        Ok(())
    }

    pub(super) fn submit(
        self: &Arc<Self>,
        request: proto::SubmitJobRequest,
    ) -> Result<Arc<Handle>, Status> {
        let invalid = |error: &dyn std::fmt::Display| Status::invalid_argument(error.to_string());
        let proto::SubmitJobRequest {
            simulator,
            spec,
            timeout_seconds,
            idempotency_key: key,
        } = request;
        let given = spec.unwrap_or_default();
        let (has_seed, asked_states, most_states) = (
            given.seed.is_some(),
            given.max_states,
            self.options.max_states(),
        );
        let mut spec = JobSpec::try_from(given).map_err(|error| invalid(&error))?;
        check_simulator_name(&simulator).map_err(|error| invalid(&error))?;
        spec.validate().map_err(|error| invalid(&error))?;
        if asked_states.is_some_and(|asked| asked > most_states) {
            return Err(invalid(&format!(
                "the daemon's limit is {most_states} states a job; ask for fewer, or raise its --max-states"
            )));
        }
        spec.max_states = spec.max_states.min(most_states);
        if key.len() > MAX_KEY_BYTES {
            return Err(invalid(&format!(
                "the limit for an idempotency key is {MAX_KEY_BYTES} bytes"
            )));
        }
        let deadline = deadline_millis(timeout_seconds)?;
        let parts = self
            .registry
            .parts(&spec)
            .map_err(|error| invalid(&error))?;
        if let Some((_, offer)) = self.pool.newest(&simulator) {
            Job::new(spec.clone(), &offer, parts.clone()).map_err(|error| invalid(&error))?;
        }

        let _admitting = lock(&self.jobs.admitting);
        let key = Some(key.as_str()).filter(|key| !key.is_empty());
        if let Some(id) = key
            .map(|key| self.store.id_for_key(key))
            .transpose()?
            .flatten()
        {
            let first = self.store.job(&id)?.request;
            spec.seed = if has_seed { spec.seed } else { first.spec.seed };
            if first.simulator != simulator || !spec.repeats(&first.spec) {
                return Err(Status::already_exists(format!(
                    "job {id} has this idempotency key and other settings; use a new key"
                )));
            }
            return self.jobs.get(&id);
        }
        self.check_room_to_run()?;
        let most = self.options.max_stored_jobs();
        if self.jobs.all().len() >= most {
            return Err(Status::resource_exhausted(format!(
                "the daemon keeps its limit of {most} jobs; delete some, or raise --max-stored-jobs"
            )));
        }
        let id = format!("{:012x}", random() >> 16);
        let first = Update::before_start(&spec, &parts);
        let request = Request {
            simulator,
            spec,
            menu: parts.menu,
            submitted_millis: unix_time().as_millis() as i64,
        };
        self.store.insert(&id, &request, key, deadline, &first)?;
        tracing::info!(job = id, simulator = request.simulator, "job submitted");
        let handle = Handle::new(&id, &request, first);
        self.jobs.add(handle.clone());
        self.wake(&handle, Mail::Look);
        Ok(handle)
    }

    pub(super) fn delete(&self, id: &str) -> Result<(), Status> {
        let _admitting = lock(&self.jobs.admitting);
        let handle = self.jobs.get(id)?;
        if handle.is_running() {
            return Err(Status::failed_precondition(
                "the job is running; cancel it first",
            ));
        }
        self.store.delete(&handle.id)?;
        self.jobs.remove(&handle.id);
        tracing::info!(job = id, "job deleted");
        Ok(())
    }
}
