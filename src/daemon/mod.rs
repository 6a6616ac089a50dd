//! The daemon: gRPC services, the pool of workers, the store and the dashboard.
//!
//! Connections live on the async runtime. Each running job has a thread of its own, and one more
//! thread stores updates and then publishes them.

mod access;
mod admission;
mod dashboard;
mod doctor;
mod feed;
mod job_service;
mod jobs;
mod mail;
mod metrics;
mod options;
mod plugin_service;
mod pool;
mod runner;
mod seeding;
mod server;
mod store;
mod worker_service;
mod writer;

use std::sync::Arc;

pub(crate) use access::Tokens;
pub(crate) use options::{LogFormat, ServeOptions};
pub(crate) use server::Server;
use tokio_util::sync::CancellationToken;

/// What all parts of one daemon share.
struct Daemon {
    options: ServeOptions,
    registry: crate::plugin::Registry,
    store: Arc<store::Store>,
    writer: writer::Writer,
    pool: pool::Pool,
    jobs: jobs::Jobs,
    metrics: Arc<metrics::Metrics>,
    /// Cancelled once jobs have drained. It ends every stream.
    closing: CancellationToken,
}

/// Runs work that may block, away from the async runtime.
async fn blocking<T: Send + 'static>(
    daemon: &Arc<Daemon>,
    work: impl FnOnce(&Arc<Daemon>) -> Result<T, tonic::Status> + Send + 'static,
) -> Result<T, tonic::Status> {
    let daemon = daemon.clone();
    let outcome = tokio::task::spawn_blocking(move || work(&daemon)).await;
    outcome.map_err(|error| tonic::Status::internal(error.to_string()))?
}
