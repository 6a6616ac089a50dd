//! The calls that clients make.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore, broadcast, mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status};

use super::admission::deadline_millis;
use super::feed::News;
use super::jobs::Handle;
use super::mail::Controls;
use super::{Daemon, blocking};
use crate::engine::{self, Stop};
use crate::export::{self, Format};
use crate::process::lock;
use crate::wire::proto::job_service_server::JobService;
use crate::wire::proto::*;

const CHUNK_BYTES: usize = 1 << 20;
/// Exports and diagnoses at once. Each may hold a whole job in memory.
const MOST_HEAVY_CALLS: usize = 4;

type Answer<T> = Result<Response<T>, Status>;

pub(super) struct JobCalls {
    daemon: Arc<Daemon>,
    watchers: Arc<Semaphore>,
    heavy: Semaphore,
}

impl JobCalls {
    pub(super) fn new(daemon: Arc<Daemon>) -> Self {
        Self {
            watchers: Arc::new(Semaphore::new(daemon.options.max_watchers())),
            heavy: Semaphore::new(MOST_HEAVY_CALLS),
            daemon,
        }
    }

    /// Answers only once the change is stored.
    async fn change(
        &self,
        id: &str,
        prepare: impl FnOnce(&Arc<Daemon>, &Arc<Handle>) -> Result<(), Status> + Send + 'static,
    ) -> Result<Option<Job>, Status> {
        let handle = self.daemon.jobs.get(id)?;
        blocking(&self.daemon, move |daemon| {
            prepare(daemon, &handle)?;
            daemon.writer.flush();
            Ok(Some(handle.summary()))
        })
        .await
    }
}

#[tonic::async_trait]
impl JobService for JobCalls {
    type WatchJobStream = ReceiverStream<Result<WatchJobResponse, Status>>;
    type ExportJobStream =
        tokio_stream::Iter<std::vec::IntoIter<Result<ExportJobResponse, Status>>>;

    async fn submit_job(&self, request: Request<SubmitJobRequest>) -> Answer<SubmitJobResponse> {
        let handle = blocking(&self.daemon, |daemon| daemon.submit(request.into_inner())).await?;
        Ok(Response::new(SubmitJobResponse {
            job: Some(handle.summary()),
        }))
    }

    async fn get_job(&self, request: Request<GetJobRequest>) -> Answer<GetJobResponse> {
        Ok(Response::new(GetJobResponse {
            job: Some(self.daemon.jobs.get(&request.get_ref().job_id)?.summary()),
        }))
    }

    async fn list_jobs(&self, _: Request<ListJobsRequest>) -> Answer<ListJobsResponse> {
        let jobs = self
            .daemon
            .jobs
            .all()
            .iter()
            .rev()
            .map(|handle| handle.summary())
            .collect();
        Ok(Response::new(ListJobsResponse { jobs }))
    }

    async fn watch_job(&self, request: Request<WatchJobRequest>) -> Answer<Self::WatchJobStream> {
        let WatchJobRequest {
            job_id,
            after_sequence,
        } = request.into_inner();
        let handle = self.daemon.jobs.get(&job_id)?;
        let permit = self.watchers.clone().try_acquire_owned().map_err(|_| {
            Status::resource_exhausted(format!(
                "the daemon has its limit of {} watchers; raise --max-watchers",
                self.daemon.options.max_watchers()
            ))
        })?;
        let (sender, receiver) = mpsc::channel(1);
        tokio::spawn(watch(
            self.daemon.clone(),
            handle,
            after_sequence,
            sender,
            permit,
        ));
        Ok(Response::new(ReceiverStream::new(receiver)))
    }

    async fn cancel_job(&self, request: Request<CancelJobRequest>) -> Answer<CancelJobResponse> {
        let cancel = |runner: &mut dyn Controls| {
            runner.stop(Stop::Cancelled);
            Ok(())
        };
        let job = self.change(&request.get_ref().job_id, move |daemon, handle| {
            if handle.is_running() {
                daemon.ask(handle, cancel)
            } else {
                Ok(())
            }
        });
        Ok(Response::new(CancelJobResponse { job: job.await? }))
    }

    async fn refine_job(&self, request: Request<RefineJobRequest>) -> Answer<RefineJobResponse> {
        let RefineJobRequest {
            job_id,
            epsilon,
            max_episodes,
            timeout_seconds,
        } = request.into_inner();
        let deadline = deadline_millis(timeout_seconds)?;
        let job = self.change(&job_id, move |daemon, handle| {
            // It must be neither deleted nor let past the limit before it shows as running.
            let _admitting = lock(&daemon.jobs.admitting);
            daemon.jobs.get(&handle.id)?;
            daemon.check_room_to_run()?;
            daemon.ask(handle, move |runner| {
                runner.refine(epsilon, max_episodes, deadline)
            })?;
            daemon.writer.flush();
            Ok(())
        });
        Ok(Response::new(RefineJobResponse { job: job.await? }))
    }

    async fn swap_estimator(
        &self,
        request: Request<SwapEstimatorRequest>,
    ) -> Answer<SwapEstimatorResponse> {
        let SwapEstimatorRequest { job_id, estimator } = request.into_inner();
        let job = self.change(&job_id, move |daemon, handle| {
            let estimator = daemon
                .registry
                .estimator(&estimator)
                .map_err(|error| Status::invalid_argument(error.to_string()))?;
            daemon.ask(handle, |runner| runner.swap(estimator))
        });
        Ok(Response::new(SwapEstimatorResponse { job: job.await? }))
    }

    async fn export_job(
        &self,
        request: Request<ExportJobRequest>,
    ) -> Answer<Self::ExportJobStream> {
        let handle = self.daemon.jobs.get(&request.get_ref().job_id)?;
        let format = Format::of(request.get_ref().format())
            .ok_or_else(|| Status::invalid_argument("name a format to export"))?;
        let _turn = self.heavy.acquire().await;
        let bytes = blocking(&self.daemon, move |daemon| match format {
            Format::History => Ok(export::history_csv(&daemon.store.updates(
                &handle.id,
                0,
                1,
                u32::MAX,
            )?)),
            Format::Page => Ok(super::dashboard::job_view(daemon, &handle)?
                .standalone()
                .into_bytes()),
            Format::Findings(findings) => {
                let latest = handle.feed.latest().update.sequence;
                if let Some(stored) = daemon.store.finding(&handle.id, latest, findings)? {
                    return stored.map_err(Status::failed_precondition);
                }
                let bytes = daemon.ask(&handle, move |runner| {
                    findings
                        .write(runner.job()?)
                        .map_err(|error| Status::failed_precondition(error.to_string()))
                })?;
                // What it shows of the samples counts as published.
                daemon.writer.flush();
                Ok(bytes)
            }
        });
        let chunks: Vec<_> = bytes
            .await?
            .chunks(CHUNK_BYTES)
            .map(|chunk| {
                Ok(ExportJobResponse {
                    chunk: chunk.to_vec(),
                })
            })
            .collect();
        Ok(Response::new(tokio_stream::iter(chunks)))
    }

    async fn delete_job(&self, request: Request<DeleteJobRequest>) -> Answer<DeleteJobResponse> {
        blocking(&self.daemon, move |daemon| {
            daemon.delete(&request.get_ref().job_id)
        })
        .await?;
        Ok(Response::new(DeleteJobResponse {}))
    }

    async fn list_workers(&self, _: Request<ListWorkersRequest>) -> Answer<ListWorkersResponse> {
        let workers = self
            .daemon
            .pool
            .workers()
            .iter()
            .map(|worker| worker.summary())
            .collect();
        Ok(Response::new(ListWorkersResponse { workers }))
    }

    async fn diagnose_worker(
        &self,
        request: Request<DiagnoseWorkerRequest>,
    ) -> Answer<DiagnoseWorkerResponse> {
        let DiagnoseWorkerRequest {
            simulator: name,
            seed_bits,
        } = request.into_inner();
        let seed_bits = seed_bits.unwrap_or(crate::model::USUAL_SEED_BITS);
        if !(1..=u64::BITS).contains(&seed_bits) {
            return Err(Status::invalid_argument(format!(
                "seed-bits must be from 1 to 64, and {seed_bits} is not"
            )));
        }
        let missing = || {
            Status::not_found(format!(
                "no worker serves \"{name:.256}\"; `oddsmith workers` lists those connected"
            ))
        };
        let (fleet, offer) = self.daemon.pool.newest(&name).ok_or_else(missing)?;
        let _turn = self.heavy.acquire().await;
        let findings = blocking(&self.daemon, move |_| {
            super::doctor::diagnose(&fleet, &offer.abilities, seed_bits)
        })
        .await?;
        Ok(Response::new(DiagnoseWorkerResponse { findings }))
    }
}

type Outlet = mpsc::Sender<Result<WatchJobResponse, Status>>;

async fn watch(
    daemon: Arc<Daemon>,
    handle: Arc<Handle>,
    after: Option<u64>,
    outlet: Outlet,
    _permit: OwnedSemaphorePermit,
) {
    daemon.metrics.watchers.inc();
    let ending = tokio::select! {
        biased;
        outcome = relay(&daemon, &handle, after, &outlet) => outcome.err(),
        () = outlet.closed() => None,
        () = daemon.closing.cancelled() => Some(Status::unavailable("the daemon is shutting down")),
    };
    daemon.metrics.watchers.dec();
    if let Some(status) = ending {
        _ = outlet.send(Err(status)).await;
    }
}

async fn relay(
    daemon: &Arc<Daemon>,
    handle: &Handle,
    mut after: Option<u64>,
    outlet: &Outlet,
) -> Result<(), Status> {
    let send = async |news: &News| {
        let response = WatchJobResponse {
            update: Some(news.update.clone().into()),
            notice: news.notice.clone(),
            found_unix_micros: news.found_at.as_micros() as i64,
        };
        outlet
            .send(Ok(response))
            .await
            .map_err(|_| Status::cancelled("the watcher left"))
    };
    let (mut news, mut later) = handle.feed.subscribe();
    while let Some(first) = after
        .map(|last| last.saturating_add(1))
        .filter(|&first| first < news.update.sequence)
    {
        let (id, most) = (
            handle.id.clone(),
            (news.update.sequence - first).min(256) as u32,
        );
        let page = blocking(daemon, move |daemon| {
            Ok(daemon.store.updates(&id, first, 1, most)?)
        })
        .await?;
        after = page.last().map(|update| update.sequence);
        for update in page {
            send(&News {
                update,
                notice: String::new(),
                found_at: Default::default(),
            })
            .await?;
        }
        (news, later) = handle.feed.subscribe();
    }
    news = Arc::new(News {
        found_at: Default::default(),
        ..(*news).clone()
    });
    loop {
        send(&news).await?;
        if news.update.status != engine::Status::Running {
            return Ok(());
        }
        match later.recv().await {
            Ok(next) => news = next,
            Err(broadcast::error::RecvError::Lagged(_) | broadcast::error::RecvError::Closed) => {
                (news, later) = handle.feed.subscribe()
            }
        }
    }
}
