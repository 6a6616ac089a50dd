//! `oddsmith estimate`.

use super::gate::Require;
use super::job_flags::{Question, range};
use super::printer::{Printer, note};
use super::{Outcome, unused_flags};
use crate::engine::{JobSpec, estimate_from_log};
use crate::logs::{LogFiles, read_log};
use crate::plugin::{PluginOptions, Registry};

/// Bound a probability or a reward from recorded steps, without a simulator
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  oddsmith estimate steps.csv --all-actions-logged --label goal=won --absorbing lost \\\n    --p-min 0.1 --property 'Pmax=? [F \"goal\"]'"
)]
pub(super) struct Estimate {
    #[command(flatten)]
    files: LogFiles,
    /// Print the result as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    question: Question,
    #[command(flatten)]
    require: Require,
    /// The least and the most that one step can earn. A reward needs it
    #[arg(long, value_name = "LEAST,MOST", value_parser = range, allow_hyphen_values = true)]
    reward_range: Option<(f64, f64)>,
    /// Promise that each step's reward follows from its state, its action and the state reached. It narrows the bounds
    #[arg(long)]
    fixed_rewards: bool,
    #[command(flatten)]
    plugins: PluginOptions,
}

impl Estimate {
    pub(super) fn run(self) -> Outcome {
        let mut spec = self.question.checked(JobSpec {
            reward_range: self.reward_range,
            fixed_rewards: self.fixed_rewards,
            ..self.question.single_spec(None)?
        })?;
        let gate = self.require.gate([spec.property.as_str()])?;
        unused_flags::of_plugins(&self.plugins);
        let registry = Registry::open(self.plugins, None)?;
        let parts = registry.parts(&spec)?;
        let (log, notes) = read_log(&self.files, &mut spec)?;
        unused_flags::of_log(&spec, &log);
        notes.iter().for_each(|text| note(text));
        let update = estimate_from_log(&log, &spec, parts)?;
        let mut printer =
            Printer::new(self.question.properties(None)?, 0, self.json).with_gate(gate);
        printer.update(&update)?;
        printer.finish(&update)
    }
}
