//! `oddsmith doctor`.

use std::process::ExitCode;
use std::time::Duration;

use super::client::Client;
use super::exec::{Exec, PrivateDaemon};
use super::job_flags::duration;
use super::printer::{note, say};
use super::{Outcome, unused_flags};
use crate::wire::Connection;
use crate::wire::proto::DiagnoseWorkerRequest;

/// A worker that answers no step for this long is worth a note.
const SILENCE: Duration = Duration::from_secs(3);

/// Test a worker: protocol, seeds, slots, states, successors, restores and hidden state
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  oddsmith doctor --exec 'python sim.py'\n  oddsmith doctor --simulator lake"
)]
pub(super) struct Doctor {
    /// Start a worker with this shell command, and a private daemon for it
    #[arg(long, value_name = "COMMAND", conflicts_with = "simulator")]
    exec: Option<String>,
    /// Test a worker that serves this simulator to a running daemon
    #[arg(long, value_name = "NAME", required_unless_present = "exec")]
    simulator: Option<String>,
    /// Keep the simulator's seeds below 2^BITS, as its jobs will
    #[arg(long, value_name = "BITS", default_value_t = crate::model::USUAL_SEED_BITS, value_parser = clap::value_parser!(u32).range(1..=64))]
    seed_bits: u32,
    /// With --exec, give up on a batch after this long, such as 90 (seconds) or 5m [default: 1h]
    #[arg(long, env = "ODDSMITH_STALL_TIMEOUT", value_name = "TIME", value_parser = duration)]
    stall_timeout: Option<Duration>,
    #[command(flatten)]
    connection: Connection,
}

impl Doctor {
    pub(super) async fn run(self) -> Outcome {
        let Some(command) = &self.exec else {
            let given = [(
                "--stall-timeout",
                unused_flags::was_typed("--stall-timeout"),
            )];
            unused_flags::of_flags(given, "without --exec");
            return examine(
                &mut Client::new(&self.connection)?,
                self.simulator.unwrap_or_default(),
                self.seed_bits,
            )
            .await;
        };
        unused_flags::of_idle_connection("--exec");
        PrivateDaemon::run(
            Exec {
                command,
                workers: 1,
                stall_timeout: self.stall_timeout,
            },
            Default::default(),
            async |client: &mut Client, simulator, interrupted| {
                interrupted
                    .run_until_cancelled(examine(client, simulator, self.seed_bits))
                    .await
                    .ok_or("interrupted")?
            },
        )
        .await
    }
}

async fn note_silence(mut client: Client, simulator: String) {
    let mut steps_before = None;
    while let Ok(workers) = client.workers().await {
        let own = workers
            .iter()
            .filter(|worker| worker.simulator == simulator);
        let steps: u64 = own.map(|worker| worker.steps).sum();
        if steps_before.replace(steps) == Some(steps) {
            return note(&format!(
                "waiting for simulator \"{simulator}\", which has answered no step for {SILENCE:?}; \
                 it is slow or it hangs, and --stall-timeout limits the wait"
            ));
        }
        tokio::time::sleep(SILENCE).await;
    }
}

async fn examine(client: &mut Client, simulator: String, seed_bits: u32) -> Outcome {
    let watcher = tokio::spawn(note_silence(client.clone(), simulator.clone()));
    let findings = client
        .call(async |calls| {
            calls
                .diagnose_worker(DiagnoseWorkerRequest {
                    simulator,
                    seed_bits: Some(seed_bits),
                })
                .await
        })
        .await?
        .findings;
    watcher.abort();
    for finding in &findings {
        say(format!(
            "{} {}: {}",
            if finding.passed { "ok  " } else { "FAIL" },
            finding.name,
            finding.detail
        ))?;
    }
    let has_failed = findings.iter().any(|finding| !finding.passed);
    note(match has_failed {
        true => "bounds from this simulator may be wrong until each FAIL is fixed",
        false => "the doctor found no fault",
    });
    Ok(ExitCode::from(u8::from(has_failed)))
}
