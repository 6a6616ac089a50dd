//! `oddsmith check`.

use std::time::Duration;

use super::client::Client;
use super::exec::{Exec, PrivateDaemon};
use super::exports::Exports;
use super::following::{Following, Signals};
use super::gate::Require;
use super::job_flags::{JobFlags, duration};
use super::model_check::{ModelCheck, PropertyFile};
use super::printer::Printer;
use super::source::{Source, Use};
use super::{Failure, Outcome, block_on, unused_flags};
use crate::engine::{Job, JobSpec};
use crate::local::LocalRun;
use crate::plugin::{PluginOptions, Registry};
use crate::sim::Simulator;

/// Run one job here, with no daemon to set up
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  oddsmith check --example gambler
  oddsmith check model.prism --properties model.props --constants K=2
  oddsmith check model.umb --property 'P>=0.9 [F<=100 \"goal\"]'
  oddsmith check --exec 'python sim.py' --workers 4 --property 'Pmax=? [F \"goal\"]' --p-min 0.1")]
pub(super) struct Check {
    #[command(flatten)]
    source: Source,
    /// A shell command that serves your simulator, such as 'python sim.py'
    #[arg(long, value_name = "COMMAND", conflicts_with = "source")]
    exec: Option<String>,
    /// How many copies of the --exec command to run [default: 1]
    #[arg(long, value_name = "N", requires = "exec", value_parser = clap::value_parser!(u16).range(1..=1024))]
    workers: Option<u16>,
    /// Drop a worker that takes longer over one batch, such as 90 (seconds) or 5m [default: 1h]
    #[arg(long, env = "ODDSMITH_STALL_TIMEOUT", value_name = "TIME", value_parser = duration)]
    stall_timeout: Option<Duration>,
    /// Print each update as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    job: JobFlags,
    #[command(flatten)]
    require: Require,
    #[command(flatten)]
    file: PropertyFile,
    #[command(flatten)]
    exports: Exports,
    #[command(flatten)]
    plugins: PluginOptions,
}

impl Check {
    pub(super) fn run(self) -> Outcome {
        self.exports.check()?;
        unused_flags::of_plugins(&self.plugins);
        if let Some(model) = self.source.for_storm()? {
            self.note_flags_for_workers();
            let registry = Registry::open(self.plugins.clone(), None)?;
            return block_on(async {
                let check = ModelCheck {
                    source: &self.source,
                    file: &self.file,
                    job: &self.job,
                    exports: &self.exports,
                    registry: &registry,
                    json: self.json,
                    require: self.require,
                    signals: Signals::listen()?,
                    rung: None.into(),
                };
                check.run(model).await
            });
        }
        self.file.refuse_if_given()?;
        match &self.exec {
            Some(command) => block_on(self.with_workers(Exec {
                command,
                workers: self.workers.unwrap_or(1),
                stall_timeout: self.stall_timeout,
            })),
            None => self.source.open(&self),
        }
    }

    fn note_flags_for_workers(&self) {
        let stall_timeout = unused_flags::was_typed("--stall-timeout");
        let given = [
            ("--workers", self.workers.is_some()),
            ("--stall-timeout", stall_timeout),
        ];
        unused_flags::of_flags(given, "without --exec");
        unused_flags::of_built_in_simulator();
    }

    /// Which flags play no part depends on the rung, so the notes on them follow its name.
    fn printer(&self, spec: &JobSpec, usual_property: Option<&str>) -> Result<Printer, Failure> {
        let printer = Printer::new(self.job.properties(usual_property)?, spec.seed, self.json)
            .with_gate(self.require.gate(spec.properties())?);
        Ok(printer.naming_rung(unused_flags::once_on_rung(spec.clone())))
    }

    async fn with_workers(&self, exec: Exec<'_>) -> Outcome {
        let spec = self.job.spec(None)?;
        self.exports.check_against(&spec)?;
        self.require.gate(spec.properties())?;
        PrivateDaemon::run(
            exec,
            self.plugins.clone(),
            async |client: &mut Client, simulator, interrupted| {
                let printer = self.printer(&spec, None)?;
                let job = client
                    .submit(
                        simulator,
                        spec.into(),
                        self.job.limits.timeout,
                        String::new(),
                    )
                    .await?;
                let (mut canceller, id) = (client.clone(), job.id.clone());
                tokio::spawn(async move {
                    interrupted.cancelled().await;
                    canceller.cancel(id).await
                });
                client.follow(&job, Some(0), printer, &self.exports).await
            },
        )
        .await
    }
}

impl Use for &Check {
    fn with<S: Simulator>(self, simulator: S) -> Outcome {
        let usual = self.source.usual_property();
        let (spec, properties) = (self.job.spec(usual)?, self.job.properties(usual)?);
        self.exports.check_against(&spec)?;
        let registry = Registry::open(self.plugins.clone(), None)?;
        let run = LocalRun::new(
            Job::new(
                spec.clone(),
                &crate::model::Offer::of(&simulator),
                registry.parts(&spec)?,
            )?,
            simulator,
        );
        let mut printer = self.printer(&spec, usual)?;
        printer.name_rung(run.job.update());
        self.note_flags_for_workers();
        block_on(async {
            let following = Following {
                simulator: self.source.name(),
                property: properties[0].clone(),
                spec: &spec,
                timeout: self.job.limits.timeout,
                signals: &Signals::listen()?,
                exports: &self.exports,
            };
            following.follow(run, printer).await
        })
    }
}
