//! The files to write when a job ends.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::{Failure, Misuse};
use crate::engine::JobSpec;
use crate::export::{Findings, Format};

#[derive(Default, clap::Args)]
#[command(next_help_heading = "Exports")]
pub(super) struct Exports {
    /// The best strategy found and its certified bound, as CSV if the name ends in .csv, else JSON
    #[arg(long, value_name = "FILE")]
    export_strategy: Option<PathBuf>,
    /// The learnt interval MDP
    #[arg(long, value_name = "FILE.umb")]
    export_model: Option<PathBuf>,
    /// How often each transition was seen
    #[arg(long, value_name = "FILE.csv")]
    export_counts: Option<PathBuf>,
    /// Every update
    #[arg(long, value_name = "FILE.csv")]
    export_history: Option<PathBuf>,
    /// The job's page, as one standalone file
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

impl Exports {
    pub(super) fn wanted(&self) -> Vec<(Format, &Path)> {
        let is_csv = self
            .export_strategy
            .as_ref()
            .and_then(|path| path.extension())
            .is_some_and(|end| end.eq_ignore_ascii_case("csv"));
        let all = [
            (Format::History, &self.export_history),
            (Format::Page, &self.report),
            (Format::Findings(Findings::Counts), &self.export_counts),
            (Format::Findings(Findings::Model), &self.export_model),
            (
                Format::Findings(if is_csv {
                    Findings::StrategyCsv
                } else {
                    Findings::StrategyJson
                }),
                &self.export_strategy,
            ),
        ];
        all.into_iter()
            .filter_map(|(format, path)| Some((format, path.as_deref()?)))
            .collect()
    }

    /// Finds a bad path before any sample is spent.
    pub(super) fn check(&self) -> Result<(), Misuse> {
        let wanted = self.wanted();
        for (index, (_, path)) in wanted.iter().enumerate() {
            let fault = if path.is_dir() {
                Some("it is a folder".to_owned())
            } else if wanted[..index].iter().any(|(_, other)| other == path) {
                Some("another export goes there".to_owned())
            } else {
                (!path.exists())
                    .then(|| tempfile::tempfile_in(folder(path)).err())
                    .flatten()
                    .map(|error| error.kind().to_string())
            };
            if let Some(fault) = fault {
                return Err(Misuse(format!(
                    "cannot write {}: {fault}; choose another path",
                    path.display()
                )));
            }
        }
        Ok(())
    }

    /// Whether a strategy, a model or counts are wanted.
    pub(super) fn wants_findings(&self) -> bool {
        let is_finding = |(format, _): &(Format, _)| matches!(format, Format::Findings(_));
        self.wanted().iter().any(is_finding)
    }

    /// Finds a file that the job will not have, before any sample is spent.
    pub(super) fn check_against(&self, spec: &JobSpec) -> Result<(), Misuse> {
        match self.wants_findings() && (spec.must_be_opaque() || !spec.more_properties.is_empty()) {
            true => Err(Misuse(
                "a strategy, a model and counts come from a job with one property, in grey or black box; this one has --report and --export-history".to_owned(),
            )),
            false => Ok(()),
        }
    }

    /// One that fails does not keep the others from being written.
    pub(super) async fn write(
        &self,
        mut contents: impl AsyncFnMut(Format) -> Result<Vec<u8>, Failure>,
    ) -> Result<(), Failure> {
        let mut outcome = Ok(());
        for (format, path) in self.wanted() {
            let written = contents(format)
                .await
                .and_then(|bytes| Ok(write_file(path, &bytes)?));
            outcome = outcome.and(
                written.map_err(|error| format!("cannot write {}: {error}", path.display()).into()),
            );
        }
        outcome
    }
}

fn folder(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Replaces a file in one step, so that a failure leaves the old one whole.
pub(super) fn write_file(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    use std::os::unix::fs::PermissionsExt;
    let permissions = match path.symlink_metadata() {
        Ok(old) if !old.is_file() => return std::fs::write(path, bytes),
        Ok(old) => old.permissions(),
        Err(_) => std::fs::Permissions::from_mode(0o666),
    };
    let mut file = tempfile::Builder::new()
        .permissions(permissions)
        .tempfile_in(folder(path))?;
    file.write_all(bytes)?;
    file.persist(path).map(drop).map_err(|error| error.error)
}
