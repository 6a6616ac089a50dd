//! Commands about plugins.

use std::process::ExitCode;

use super::Failure;

#[derive(clap::Subcommand)]
pub(super) enum Command {}

impl Command {
    pub(super) fn run(self) -> Result<ExitCode, Failure> {
        match self {}
    }
}
