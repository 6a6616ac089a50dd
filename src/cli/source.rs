//! The simulators that come with the command: a model file, or an example.

use std::path::PathBuf;

use super::{Misuse, Outcome};
use crate::sim::{ExplicitModel, Gambler, Simulator};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Example {
    /// Turn 3 coins into 8 against the odds. The best chance is 0.256
    Gambler,
}

#[derive(clap::Args)]
#[group(id = "source", multiple = false)]
pub(super) struct Source {
    /// An MDP or a Markov chain in UMB format
    #[arg(value_name = "MODEL.umb")]
    model: Option<PathBuf>,
    /// A built-in simulator, which has a default property
    #[arg(long, value_name = "NAME", ignore_case = true)]
    example: Option<Example>,
}

/// Something to do with a simulator of any type.
pub(super) trait Use {
    fn with<S: Simulator>(self, simulator: S) -> Outcome;
}

impl Source {
    pub(super) fn name(&self) -> String {
        let stem = self.model.as_ref().and_then(|path| path.file_stem());
        stem.map_or("gambler".to_owned(), |stem| {
            stem.to_string_lossy().into_owned()
        })
    }

    pub(super) fn usual_property(&self) -> Option<&'static str> {
        self.example.map(|Example::Gambler| Gambler::PROPERTY)
    }

    pub(super) fn open(&self, user: impl Use) -> Outcome {
        match (&self.model, self.example) {
            (Some(path), _) => user.with(ExplicitModel::open(path)?),
            (None, Some(Example::Gambler)) => user.with(Gambler::default()),
            (None, None) => {
                Err(Misuse("name a MODEL.umb, or try --example gambler".to_owned()).into())
            }
        }
    }
}
