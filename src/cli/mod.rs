//! The command line.

mod check;
mod client;
mod daemon;
mod doctor;
mod estimate;
mod exec;
mod explain;
mod exports;
mod following;
mod gate;
mod help;
mod job_flags;
mod jobs;
mod model_check;
mod outcome;
mod plan;
mod plugin;
mod printer;
mod source;
mod strategy_file;
mod unused_flags;
mod values;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use outcome::{Failure, Misuse, Outcome, block_on};

/// Bounds from a simulator: how good a policy is, how good any could be, and how rare a failure is.
#[derive(Parser)]
#[command(
    name = "oddsmith",
    version,
    mut_subcommands = help::arranged,
    after_help = "\
Examples:
  oddsmith check --example gambler
  oddsmith check --exec 'python sim.py' --property 'Pmax=? [F \"goal\"]' --p-min 0.1
  oddsmith check model.prism --properties model.props

Exit status: 0 converged, 1 error, 2 usage, 3 stopped early with valid but wider bounds,
4 a threshold is not shown to hold (with --require)."
)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Check),
    Explain(explain::Explain),
    Estimate(estimate::Estimate),
    Plan(plan::Plan),
    Doctor(doctor::Doctor),
    Serve(daemon::Serve),
    Worker(daemon::Worker),
    #[command(flatten)]
    Jobs(jobs::Command),
    /// List, reload and audit plugins
    #[command(subcommand)]
    Plugin(plugin::Command),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(oddsmith completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the `oddsmith` command on the process's arguments.
pub fn run_command_line() -> ExitCode {
    let line = CommandLine::parse();
    unused_flags::of_environment(CommandLine::command);
    let outcome = match line.command {
        Command::Check(command) => command.run(),
        Command::Explain(command) => command.run(),
        Command::Estimate(command) => command.run(),
        Command::Plan(command) => command.run(),
        Command::Doctor(command) => block_on(command.run()),
        Command::Serve(command) => command.run(),
        Command::Worker(command) => command.run(),
        Command::Jobs(command) => block_on(command.run()),
        Command::Plugin(command) => block_on(command.run()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "oddsmith", &mut script);
            printer::say(String::from_utf8_lossy(&script))
        }
    };
    outcome.unwrap_or_else(|failure| {
        // A reader such as `head` has had enough, which calls for no message.
        let reader_left = failure
            .downcast_ref::<std::io::Error>()
            .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe);
        if !reader_left {
            eprintln!("error: {}", printer::printable(&failure.to_string()));
        }
        ExitCode::from(if failure.is::<Misuse>() { 2 } else { 1 })
    })
}

#[cfg(test)]
#[test]
fn the_flags_are_consistent() {
    CommandLine::command().debug_assert();
}
