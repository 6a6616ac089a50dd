//! The command line.

mod local;
mod plugin;
mod remote;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Any failure of a command. It is printed with its causes, and the exit status is 1.
type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Bounds on the best or worst odds of reaching a goal, learnt from a simulator.
#[derive(Parser)]
#[command(name = "oddsmith", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Local(local::Command),
    #[command(flatten)]
    Remote(remote::Command),
    #[command(flatten)]
    Plugin(plugin::Command),
}

/// Runs the `oddsmith` command on the process's arguments.
pub fn run_command_line() -> ExitCode {
    let outcome = match CommandLine::parse().command {
        Command::Local(command) => command.run(),
        Command::Remote(command) => command.run(),
        Command::Plugin(command) => command.run(),
    };
    outcome.unwrap_or_else(|failure| {
        eprintln!("error: {failure}");
        ExitCode::FAILURE
    })
}
