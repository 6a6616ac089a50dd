//! `oddsmith explain`.

use std::path::PathBuf;

use super::exports::write_file;
use super::job_flags::Question;
use super::printer::{say, say_json, say_table};
use super::source::{Source, Use};
use super::{Outcome, unused_flags};
use crate::engine::Job;
use crate::export::{Findings, count};
use crate::local::{LocalRun, Run};
use crate::plugin::{PluginOptions, Registry};
use crate::sim::Simulator;

/// Show how far a model can be simplified and how delta is shared out, without sampling
#[derive(clap::Args)]
#[command(after_help = "Example:\n  oddsmith explain --example gambler --dot quotient.dot")]
pub(super) struct Explain {
    #[command(flatten)]
    source: Source,
    /// Draw the simplified model, for Graphviz
    #[arg(long, value_name = "FILE.dot")]
    dot: Option<PathBuf>,
    /// Print the tables as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    plugins: PluginOptions,
}

impl Explain {
    pub(super) fn run(self) -> Outcome {
        self.source.open(&self)
    }
}

impl Use for &Explain {
    fn with<S: Simulator>(self, simulator: S) -> Outcome {
        let spec = self.question.single_spec(self.source.usual_property())?;
        unused_flags::of_job(&spec, simulator.info().can_expand);
        unused_flags::of_plugins(&self.plugins);
        let registry = Registry::open(self.plugins.clone(), None)?;
        let mut run = LocalRun::new(
            Job::new(
                spec.clone(),
                &crate::model::Offer::of(&simulator),
                registry.parts(&spec)?,
            )?,
            simulator,
        );
        run.job.inquiry()?;
        let first = run.next_checkpoint(|| None).update;
        let report = run.job.report();
        if report.reductions.is_empty() {
            return Err(first.message.into());
        }
        if let Some(path) = &self.dot {
            write_file(path, &Findings::Quotient.write(&mut run.job)?)
                .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        }
        if self.json {
            return say_json(
                &serde_json::json!({"reductions": report.reductions, "ledger": report.ledger}),
            );
        }
        let sizes = report.reductions.into_iter().map(|row| {
            [
                row.name,
                count(row.states),
                count(row.transitions),
                count(row.coins),
            ]
        });
        say_table(["AFTER", "STATES", "TRANSITIONS", "COINS"], sizes)?;
        say("")?;
        let shares = report.ledger.into_iter().map(|row| {
            [
                row.purpose,
                format!("{:.2e}", row.delta),
                format!("{:.0}%", 100.0 * row.delta / spec.delta),
            ]
        });
        say_table(["PURPOSE", "DELTA", "SHARE"], shares)
    }
}
