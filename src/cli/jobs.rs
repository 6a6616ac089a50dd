//! The commands that talk to a daemon about jobs.

use std::process::ExitCode;

use super::client::Client;
use super::exports::Exports;
use super::gate::{Gate, Require};
use super::job_flags::{JobFlags, Limits};
use super::printer::{Printer, say, say_json, say_table};
use super::{Misuse, Outcome, unused_flags};
use crate::engine::{Rung, Update};
use crate::export::{bounds, count, sentence};
use crate::wire::Connection;
use crate::wire::proto::{
    self, DeleteJobRequest, ListJobsRequest, RefineJobRequest, SwapEstimatorRequest,
};

#[derive(clap::Args)]
pub(super) struct Target {
    /// The id that `submit` printed
    #[arg(value_name = "JOB")]
    id: String,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Args)]
pub(super) struct Listing {
    /// Print each as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(clap::Subcommand)]
pub(super) enum Command {
    /// Give a job to a daemon, and print its id
    #[command(
        after_help = "Example:\n  oddsmith watch $(oddsmith submit --simulator lake --property 'Pmax=? [F \"goal\"]')"
    )]
    Submit {
        /// The name that the simulator's workers give
        #[arg(long, value_name = "NAME")]
        simulator: String,
        /// Submitting the same job again with this key gives the first one's id
        #[arg(
            long,
            value_name = "KEY",
            default_value = "",
            hide_default_value = true
        )]
        idempotency_key: String,
        #[command(flatten)]
        job: Box<JobFlags>,
        #[command(flatten)]
        require: Require,
        #[command(flatten)]
        connection: Connection,
    },
    /// Follow a job to its end. Ctrl-C leaves it running
    #[command(after_help = "Example:\n  oddsmith watch 3f9c01ab77de --json --after 0")]
    Watch {
        /// Print each update as one line of JSON
        #[arg(long)]
        json: bool,
        /// Start with the updates after this one, instead of with the latest
        #[arg(long, value_name = "SEQUENCE")]
        after: Option<u64>,
        #[command(flatten)]
        require: Require,
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        exports: Exports,
    },
    /// List a daemon's jobs
    Jobs(Listing),
    /// List a daemon's workers
    Workers(Listing),
    /// End a job with the bounds that it has
    Cancel(Target),
    /// Continue a job that has ended, with its samples and its guarantee
    #[command(after_help = "Example:\n  oddsmith refine 3f9c01ab77de --epsilon 0.001")]
    Refine {
        /// The new width
        #[arg(long)]
        epsilon: f64,
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        limits: Limits,
        #[command(flatten)]
        require: Require,
    },
    /// Give a running job another estimator. This raises its delta
    #[command(after_help = "Example:\n  oddsmith swap 3f9c01ab77de --estimator chernoff")]
    Swap {
        /// NAME or NAME:key=value
        #[arg(long, value_name = "NAME")]
        estimator: String,
        #[command(flatten)]
        target: Target,
    },
    /// Write what a job has found so far
    #[command(
        after_help = "Example:\n  oddsmith export 3f9c01ab77de --export-strategy best.json --report job.html"
    )]
    Export {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        exports: Exports,
    },
    /// Remove a job that has ended, with all its samples
    Delete(Target),
}

impl Command {
    pub(super) async fn run(self) -> Outcome {
        match self {
            Self::Submit {
                simulator,
                idempotency_key,
                job,
                require,
                connection,
            } => {
                let (spec, mut client) = (job.spec(None)?, Client::new(&connection)?);
                let gate = require.gate(spec.properties())?;
                let worker = client.newest_worker(&simulator).await;
                let rung = spec.rung().or(worker.only_plays.then_some(Rung::Opaque));
                unused_flags::of_job(&spec.clone().on_rung(rung), worker.can_expand);
                let mut spec = proto::JobSpec::from(spec);
                // A retry must not differ from the first request by its random seed.
                spec.seed = spec.seed.filter(|_| job.has_seed());
                let submitted = client
                    .submit(simulator, spec, job.limits.timeout, idempotency_key)
                    .await?;
                say_id_and_await(client, &submitted, gate).await
            }
            Self::Watch {
                json,
                after,
                require,
                target: Target { id, connection },
                exports,
            } => {
                exports.check()?;
                let mut client = Client::new(&connection)?;
                let job = client.job(id).await?;
                let printer = printer_for(&job, json, gate_for(&job, require)?);
                client.follow(&job, after, printer, &exports).await
            }
            Self::Jobs(listing) => list_jobs(listing).await,
            Self::Workers(listing) => list_workers(listing).await,
            Self::Cancel(Target { id, connection }) => {
                say_state(Client::new(&connection)?.cancel(id).await?)
            }
            Self::Refine {
                epsilon,
                target: Target { id, connection },
                limits,
                require,
            } => {
                let mut client = Client::new(&connection)?;
                let gate = match require.is_given() {
                    true => gate_for(&client.job(id.clone()).await?, require)?,
                    false => None,
                };
                let timeout_seconds = limits.timeout.map(|time| time.as_secs_f64());
                let request = RefineJobRequest {
                    job_id: id,
                    epsilon,
                    max_episodes: limits.max_episodes,
                    timeout_seconds,
                };
                let refined = client
                    .call(async |calls| calls.refine_job(request).await)
                    .await?;
                say_id_and_await(client, &refined.job.unwrap_or_default(), gate).await
            }
            Self::Swap {
                estimator,
                target: Target { id, connection },
            } => {
                let request = SwapEstimatorRequest {
                    job_id: id,
                    estimator,
                };
                say_state(
                    Client::new(&connection)?
                        .call(async |calls| calls.swap_estimator(request).await)
                        .await?
                        .job
                        .unwrap_or_default(),
                )
            }
            Self::Export { target, exports } => {
                if exports.wanted().is_empty() {
                    return Err(Misuse(
                        "name a file to write, with --report or one of the --export flags"
                            .to_owned(),
                    )
                    .into());
                }
                Client::new(&target.connection)?
                    .export(&target.id, &exports)
                    .await
                    .map(|()| ExitCode::SUCCESS)
            }
            Self::Delete(Target { id, connection }) => {
                Client::new(&connection)?
                    .call(async |calls| calls.delete_job(DeleteJobRequest { job_id: id }).await)
                    .await?;
                Ok(ExitCode::SUCCESS)
            }
        }
    }
}

fn gate_for(job: &proto::Job, require: Require) -> Result<Option<Gate>, Misuse> {
    let latest = Update::from(job.latest.clone().unwrap_or_default());
    require.gate(latest.by_property(&job.property).map(|(text, _)| text))
}

fn printer_for(job: &proto::Job, json: bool, gate: Option<Gate>) -> Printer {
    let printer = Printer::new(vec![job.property.clone()], job.seed, json);
    printer.with_gate(gate).naming_rung(|_, _| ())
}

/// A gate needs the job's end, so only then is the job followed.
async fn say_id_and_await(mut client: Client, job: &proto::Job, gate: Option<Gate>) -> Outcome {
    let said = say(&job.id)?;
    if gate.is_none() {
        return Ok(said);
    }
    let printer = printer_for(job, false, gate);
    client.follow(job, None, printer, &Exports::default()).await
}

fn say_state(job: proto::Job) -> Outcome {
    let update = Update::from(job.latest.unwrap_or_default());
    let detail = if update.status == crate::Status::Failed {
        update.message.clone()
    } else {
        let each = update.by_property(&job.property);
        let sentences: Vec<_> = each
            .map(|(property, update)| sentence(property, &update))
            .collect();
        sentences.join("\n")
    };
    say(format!("{}: {detail}", update.status.name()))
}

async fn list_jobs(Listing { json, connection }: Listing) -> Outcome {
    let jobs = Client::new(&connection)?
        .call(async |calls| calls.list_jobs(ListJobsRequest {}).await)
        .await?
        .jobs;
    let mut rows = Vec::new();
    for proto::Job {
        id,
        simulator,
        property,
        seed,
        submitted_unix_millis,
        latest,
        notice,
    } in jobs
    {
        let latest = Update::from(latest.unwrap_or_default());
        if json {
            say_json(&serde_json::json!({
                "id": id, "simulator": simulator, "property": property, "seed": seed,
                "submitted_unix_millis": submitted_unix_millis, "latest": latest, "notice": notice,
            }))?;
        }
        for (property, own) in latest.by_property(&property) {
            let (lower, upper) = bounds(own.lower, own.upper);
            let status = if notice.is_empty() {
                own.status.name()
            } else {
                "waiting"
            };
            rows.push([
                id.clone(),
                status.to_owned(),
                lower,
                upper,
                count(own.episodes),
                simulator.clone(),
                format!("{:.80}", property.replace('\n', " ")),
            ]);
        }
    }
    if json {
        Ok(ExitCode::SUCCESS)
    } else {
        say_table(
            [
                "JOB",
                "STATUS",
                "LOWER",
                "UPPER",
                "EPISODES",
                "SIMULATOR",
                "PROPERTY",
            ],
            rows,
        )
    }
}

async fn list_workers(Listing { json, connection }: Listing) -> Outcome {
    let mut rows = Vec::new();
    for proto::Worker {
        id,
        simulator,
        fingerprint,
        slots,
        address,
        steps,
        can_expand,
        policies,
        only_plays,
        can_restore,
    } in Client::new(&connection)?.workers().await?
    {
        if json {
            say_json(&serde_json::json!({
                "id": id, "simulator": simulator, "fingerprint": fingerprint, "slots": slots,
                "address": address, "steps": steps, "can_expand": can_expand,
                "policies": policies, "only_plays": only_plays, "can_restore": can_restore,
            }))?;
        }
        rows.push([
            simulator,
            match (only_plays, can_expand) {
                (true, _) => "opaque",
                (_, true) => "grey",
                _ => "black",
            }
            .to_owned()
                + if can_restore { ", restore" } else { "" },
            slots.to_string(),
            count(steps),
            address,
            fingerprint,
        ]);
    }
    if json {
        Ok(ExitCode::SUCCESS)
    } else {
        say_table(
            [
                "SIMULATOR",
                "BOX",
                "SLOTS",
                "STEPS",
                "ADDRESS",
                "FINGERPRINT",
            ],
            rows,
        )
    }
}
