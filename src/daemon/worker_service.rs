//! Takes in workers, and reads their results.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Request, Response, Status, Streaming};

use super::Daemon;
use super::pool::Worker;
use crate::wire::MAX_MESSAGE_BYTES;
use crate::wire::proto::serve_request::Message;
use crate::wire::proto::worker_service_server::WorkerService;
use crate::wire::proto::{ServeRequest, ServeResponse};

const HELLO_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) struct Workers(pub(super) Arc<Daemon>);

#[tonic::async_trait]
impl WorkerService for Workers {
    type ServeStream = UnboundedReceiverStream<Result<ServeResponse, Status>>;

    async fn serve(
        &self,
        request: Request<Streaming<ServeRequest>>,
    ) -> Result<Response<Self::ServeStream>, Status> {
        let daemon = self.0.clone();
        let address = request
            .remote_addr()
            .map(|address| address.to_string())
            .unwrap_or_default();
        let mut incoming = request.into_inner();
        let first = tokio::time::timeout(HELLO_TIMEOUT, incoming.message())
            .await
            .unwrap_or(Ok(None))?;
        let Some(Message::Hello(hello)) = first.and_then(|request| request.message) else {
            return Err(Status::invalid_argument(
                "a worker must send its Hello first, and at once",
            ));
        };
        // Each lane has one batch at a time, so this queue stays short.
        let (outgoing, batches) = mpsc::unbounded_channel();
        let worker = Arc::new(
            Worker::new(hello, address, outgoing.clone()).map_err(Status::invalid_argument)?,
        );
        let most = daemon.options.max_workers();
        if !daemon.pool.join(&worker, most) {
            return Err(Status::resource_exhausted(format!(
                "the daemon has its limit of {most} workers; raise --max-workers"
            )));
        }
        tracing::info!(
            worker = worker.id,
            simulator = worker.simulator,
            "worker joined"
        );
        daemon.worker_joined(&worker.simulator);
        tokio::spawn(async move {
            let ending = tokio::select! {
                ending = read_results(&daemon, &worker, &mut incoming) => ending,
                ending = watch_for_stall(&worker, daemon.options.stall_timeout()) => ending,
                () = daemon.closing.cancelled() => Status::unavailable("the daemon is shutting down"),
            };
            tracing::info!(worker = worker.id, why = ending.message(), "worker left");
            daemon.metrics.workers_lost.inc();
            daemon.pool.leave(&worker, ending.message());
            daemon.jobs.workers_changed(&worker.simulator);
            _ = outgoing.send(Err(ending));
        });
        Ok(Response::new(UnboundedReceiverStream::new(batches)))
    }
}

async fn read_results(
    daemon: &Daemon,
    worker: &Worker,
    incoming: &mut Streaming<ServeRequest>,
) -> Status {
    loop {
        let fault = match incoming.message().await {
            Ok(Some(ServeRequest {
                message: Some(Message::Results(results)),
            })) => match worker.receive(results) {
                Ok(steps) => {
                    daemon.metrics.steps.inc_by(steps);
                    continue;
                }
                Err(fault) => fault,
            },
            Ok(Some(_)) => "after its Hello it may send only results".to_owned(),
            Err(status) if status.code() == Code::OutOfRange => format!(
                "its message is past the limit of {MAX_MESSAGE_BYTES} bytes; give it fewer slots"
            ),
            Ok(None) | Err(_) => return Status::unavailable("the worker's connection ended"),
        };
        return Status::invalid_argument(format!("the worker broke the protocol: {fault}"));
    }
}

async fn watch_for_stall(worker: &Worker, limit: Duration) -> Status {
    while let Some(left) = limit.checked_sub(worker.busy_for()) {
        tokio::time::sleep(left).await;
    }
    Status::unavailable(format!(
        "the worker took more than {limit:?} over one batch; give it fewer slots, or raise --stall-timeout"
    ))
}
