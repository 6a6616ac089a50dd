//! The flags that name a log, and say what it cannot.

use std::path::{Path, PathBuf};

use super::names::Naming;
use super::text::{Legacy, Text};

#[derive(clap::Args)]
pub(crate) struct LogFiles {
    /// A table with the columns state, action and next_state, and optionally count and reward
    #[arg(value_name = "LOG.csv")]
    pub(super) log: PathBuf,
    /// The state in which every run starts [default: that of the first row]
    #[arg(long, value_name = "STATE")]
    pub(super) initial: Option<String>,
    /// A table with the columns state and label
    #[arg(long, value_name = "FILE")]
    pub(super) labels: Option<PathBuf>,
    /// Give a state a label
    #[arg(long, value_name = "LABEL=STATE")]
    pub(super) label: Vec<String>,
    /// A table with the columns state and action, which lists all actions. An empty action marks an absorbing state
    #[arg(long, value_name = "FILE")]
    pub(super) actions: Option<PathBuf>,
    /// Promise that the log shows every action of each state that it leaves
    #[arg(long, conflicts_with = "actions")]
    pub(super) all_actions_logged: bool,
    /// A state that has no actions
    #[arg(long, value_name = "STATE")]
    pub(super) absorbing: Vec<String>,
    /// A table with the columns state, action and next_state, which lists all successors of the pairs in it
    #[arg(long, value_name = "FILE")]
    pub(super) supports: Option<PathBuf>,
    /// Accept states and actions that other flags name and the log never shows
    #[arg(long)]
    pub(super) allow_unseen: bool,
    /// The column that says how often each row's step occurred [default: count]
    #[arg(long, value_name = "COLUMN")]
    pub(super) count: Option<String>,
    /// What the reward means in a row that stands for several steps
    #[arg(long, value_name = "MEANING", ignore_case = true)]
    pub(super) row_reward: Option<RowReward>,
    /// A column of the log that plays no part, although it may look like counts or like the ends of runs
    #[arg(long, value_name = "COLUMN")]
    pub(super) ignore_column: Vec<String>,
    /// Leave out steps without a next state. Promise that its loss did not depend on what it was
    #[arg(long)]
    pub(super) skip_unfinished: bool,
    /// Compare names letter by letter, so that 1 and 1.0 differ, NA is a name, and a,b is one label
    #[arg(long)]
    exact_names: bool,
    /// The files' encoding, if it is not UTF-8 or UTF-16 with a byte-order mark
    #[arg(long, value_name = "NAME", value_parser = encoding_named)]
    encoding: Option<&'static encoding_rs::Encoding>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum RowReward {
    /// Every one of the steps earned just that
    Each,
    /// They earned that on average
    Mean,
    /// They earned that together
    Sum,
}

fn encoding_named(name: &str) -> Result<&'static encoding_rs::Encoding, String> {
    encoding_rs::Encoding::for_label(name.as_bytes())
        .ok_or_else(|| "try windows-1252, shift_jis or utf-16le".to_owned())
}

impl LogFiles {
    pub(super) fn open(&self, path: &Path) -> Result<Text, String> {
        Text::open(path, Legacy::ByFlag(self.encoding))
    }

    pub(super) fn naming(&self) -> Naming {
        Naming {
            is_exact: self.exact_names,
        }
    }
}
