//! `oddsmith doctor`.

use std::process::ExitCode;

use super::Outcome;
use super::client::Client;
use super::exec::{Exec, PrivateDaemon};
use super::printer::say;
use crate::wire::Connection;
use crate::wire::proto::DiagnoseWorkerRequest;

/// Test a worker: protocol, seeds, slots, states, successors and hidden state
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
    #[command(flatten)]
    connection: Connection,
}

impl Doctor {
    pub(super) async fn run(self) -> Outcome {
        let Some(command) = &self.exec else {
            return examine(
                &mut Client::new(&self.connection)?,
                self.simulator.unwrap_or_default(),
            )
            .await;
        };
        PrivateDaemon::run(
            Exec {
                command,
                workers: 1,
            },
            Default::default(),
            async |client: &mut Client, simulator, interrupted| {
                interrupted
                    .run_until_cancelled(examine(client, simulator))
                    .await
                    .ok_or("interrupted")?
            },
        )
        .await
    }
}

async fn examine(client: &mut Client, simulator: String) -> Outcome {
    let findings = client
        .call(async |calls| {
            calls
                .diagnose_worker(DiagnoseWorkerRequest { simulator })
                .await
        })
        .await?
        .findings;
    for finding in &findings {
        say(format!(
            "{} {}: {}",
            if finding.passed { "ok  " } else { "FAIL" },
            finding.name,
            finding.detail
        ))?;
    }
    Ok(ExitCode::from(u8::from(
        findings.iter().any(|finding| !finding.passed),
    )))
}
