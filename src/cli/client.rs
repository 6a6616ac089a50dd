//! Calls to a daemon that several commands share.

use std::time::Duration;

use tonic::{Response, Status};

use super::exports::Exports;
use super::printer::Printer;
use super::{Failure, Outcome, unused_flags};
use crate::engine::{self, Update};
use crate::wire::proto::job_service_client::JobServiceClient;
use crate::wire::proto::{
    self, CancelJobRequest, ExportJobRequest, GetJobRequest, ListWorkersRequest, SubmitJobRequest,
    WatchJobRequest,
};
use crate::wire::{Connection, Link, MAX_MESSAGE_BYTES, describe, is_transient};

const RECONNECT_PAUSE: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub(super) struct Client {
    pub(super) calls: JobServiceClient<Link>,
    url: String,
}

impl Client {
    pub(super) fn new(connection: &Connection) -> Result<Self, Failure> {
        unused_flags::of_connection(connection);
        let calls =
            JobServiceClient::new(connection.link()?).max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Self {
            calls,
            url: connection.url.clone(),
        })
    }

    /// Makes a call, and puts its failure in words.
    pub(super) async fn call<T>(
        &mut self,
        call: impl AsyncFnOnce(&mut JobServiceClient<Link>) -> Result<Response<T>, Status>,
    ) -> Result<T, Failure> {
        Ok(call(&mut self.calls)
            .await
            .map_err(|status| describe(&status, &self.url))?
            .into_inner())
    }

    pub(super) async fn submit(
        &mut self,
        simulator: String,
        spec: proto::JobSpec,
        timeout: Option<Duration>,
        idempotency_key: String,
    ) -> Result<proto::Job, Failure> {
        let request = SubmitJobRequest {
            simulator,
            spec: Some(spec),
            timeout_seconds: timeout.map(|time| time.as_secs_f64()),
            idempotency_key,
        };
        Ok(self
            .call(async |calls| calls.submit_job(request).await)
            .await?
            .job
            .unwrap_or_default())
    }

    pub(super) async fn job(&mut self, job_id: String) -> Result<proto::Job, Failure> {
        let found = self.call(async |calls| calls.get_job(GetJobRequest { job_id }).await);
        Ok(found.await?.job.unwrap_or_default())
    }

    pub(super) async fn cancel(&mut self, job_id: String) -> Result<proto::Job, Failure> {
        let answer = self.calls.cancel_job(CancelJobRequest { job_id }).await;
        Ok(answer
            .map_err(|status| describe(&status, &self.url))?
            .into_inner()
            .job
            .unwrap_or_default())
    }

    pub(super) async fn workers(&mut self) -> Result<Vec<proto::Worker>, Failure> {
        Ok(self
            .call(async |calls| calls.list_workers(ListWorkersRequest {}).await)
            .await?
            .workers)
    }

    /// The simulator's newest worker, or one that can do nothing special if there is none.
    pub(super) async fn newest_worker(&mut self, simulator: &str) -> proto::Worker {
        let workers = self.workers().await.unwrap_or_default();
        let newest = workers.iter().rfind(|worker| worker.simulator == simulator);
        newest.cloned().unwrap_or_default()
    }

    /// Prints a job's updates to its end, across restarts of the daemon, then writes the exports.
    pub(super) async fn follow(
        &mut self,
        job: &proto::Job,
        mut after: Option<u64>,
        mut printer: Printer,
        exports: &Exports,
    ) -> Outcome {
        let last = loop {
            match self.watch(&job.id, &mut after, &mut printer).await? {
                Ok(last) => break last,
                Err(status) if is_transient(&status) => {
                    printer.note("the daemon is away; trying again")
                }
                Err(status) => return Err(describe(&status, &self.url).into()),
            }
            tokio::time::sleep(RECONNECT_PAUSE).await;
        };
        let outcome = printer.finish(&last);
        let written = self.export(&job.id, exports).await;
        outcome.and_then(|status| written.map(|()| status))
    }

    /// The outer error is the printer's, and the inner one the stream's.
    async fn watch(
        &mut self,
        id: &str,
        after: &mut Option<u64>,
        printer: &mut Printer,
    ) -> Result<Result<Update, Status>, Failure> {
        let mut stream = match self
            .calls
            .watch_job(WatchJobRequest {
                job_id: id.to_owned(),
                after_sequence: *after,
            })
            .await
        {
            Ok(response) => response.into_inner(),
            Err(status) => return Ok(Err(status)),
        };
        // A job that was refined has ends in its history, so only the stream's end tells.
        let mut ended = None;
        loop {
            let news = match stream.message().await {
                Ok(Some(news)) => news,
                Ok(None) => {
                    return Ok(ended.ok_or_else(|| Status::unavailable("the stream ended early")));
                }
                Err(status) => return Ok(Err(status)),
            };
            let update = Update::from(news.update.unwrap_or_default());
            printer.name_rung(&update);
            printer.note(&news.notice);
            if after.is_none_or(|seen| update.sequence > seen) {
                *after = Some(update.sequence);
                printer.update(&update)?;
            }
            ended = Some(update).filter(|update| update.status != engine::Status::Running);
        }
    }

    pub(super) async fn export(&mut self, id: &str, exports: &Exports) -> Result<(), Failure> {
        let contents = async |format: crate::export::Format| {
            let request = ExportJobRequest {
                job_id: id.to_owned(),
                format: format.on_the_wire().into(),
            };
            let mut stream = self
                .call(async |calls| calls.export_job(request).await)
                .await?;
            let mut bytes = Vec::new();
            while let Some(piece) = stream
                .message()
                .await
                .map_err(|status| describe(&status, &self.url))?
            {
                bytes.extend(piece.chunk);
            }
            Ok(bytes)
        };
        exports.write(contents).await
    }
}
