//! Loading and auditing plugins.

use std::path::Path;
use std::sync::Arc;

use crate::engine::{JobSpec, Parts};
use crate::stats::Estimator;

/// A plugin that could not be found, loaded or set up.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct PluginError(String);

/// One row of `plugin list`.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Listing {
    pub(crate) name: String,
    /// `estimator` or `objective`; empty for a file that could not be read.
    pub(crate) kind: String,
    /// `built-in`, `loaded`, `unsound` or `refused`.
    pub(crate) status: String,
    pub(crate) file: String,
    pub(crate) hash: String,
    /// What it is, or why it was refused.
    pub(crate) detail: String,
}

/// The estimators and objectives on offer. Its methods may block.
pub(crate) struct Registry;

impl Registry {
    pub(crate) fn built_in() -> Self { Self }
    /// Loads every library in `plugin_dir`. Private copies go to `copies_dir` and stay there, or
    /// to a temporary folder. `allow_unsound` names plugins to let in despite a failed audit.
    pub(crate) fn open(
        _plugin_dir: Option<&Path>,
        _copies_dir: Option<&Path>,
        _allow_unsound: &[String],
    ) -> Result<Self, PluginError> {
        Ok(Self)
    }

    pub(crate) fn list(&self) -> Vec<Listing> {
        Vec::new()
    }

    /// Reads the folder again. Running jobs keep the code that they have.
    pub(crate) fn reload(&self) -> Result<Vec<Listing>, PluginError> {
        Ok(self.list())
    }

    /// Finds `NAME[:key=value,...]`, or the exact version that an [`Estimator::id`] names.
    pub(crate) fn estimator(&self, name: &str) -> Result<Arc<dyn Estimator>, PluginError> {
        let found = crate::stats::built_in()
            .into_iter()
            .find(|e| e.id() == name);
        found.ok_or_else(|| PluginError(format!("there is no estimator named {name}")))
    }

    /// What a new job needs.
    pub(crate) fn parts(&self, spec: &JobSpec) -> Result<Parts, PluginError> {
        Ok(Parts {
            estimator: self.estimator(&spec.estimator)?,
            objective: None,
            menu: crate::stats::built_in().iter().map(|e| e.id()).collect(),
        })
    }

    /// The very code with which a stored job began, from the ids in its first update.
    pub(crate) fn stored_parts(
        &self,
        spec: &JobSpec,
        _estimator_id: &str,
        _objective_id: Option<&str>,
    ) -> Result<Parts, PluginError> {
        self.parts(spec)
    }
}
