//! From a job of format 1 to what format 2 holds of it.

use super::observed::Observed;
use super::record::Journal;
use super::replay::Replay;
use super::strategy::strategy;
use crate::engine::JobError;
use crate::engine::saved::Facts;
use crate::export::{Files, files};
use crate::model::Graph;
use crate::plugin::Registry;
use crate::process::catch_panic;

pub(crate) struct Converted {
    pub(crate) facts: Facts,
    pub(crate) files: Files,
    /// Why it has only the graph and the counts, if that is so.
    pub(crate) fault: Option<String>,
}

pub(crate) fn convert(journal: &Journal, registry: &Registry) -> Converted {
    let observed = Observed::of(journal);
    let whole =
        catch_panic(|| replay(journal, registry, &observed).map_err(|error| error.to_string()));
    let (files, graph, fault) = match whole.flatten() {
        Ok((files, graph)) => (files, Some(graph), None),
        Err(why) => {
            let refusal = format!(
                "the job comes from a store of format 1, and only its updates and counts could be \
                 converted: {why}; each start of the daemon tries again"
            );
            (only_counts(&observed, &refusal), None, Some(why))
        }
    };
    Converted {
        facts: observed.into_facts(journal.latest.delta, graph.as_ref()),
        files,
        fault,
    }
}

fn only_counts(observed: &Observed, why: &str) -> Files {
    let refusal = || JobError::Request(why.to_owned());
    files(
        Err(refusal()),
        Err(refusal()),
        Err(refusal()),
        observed.counts(),
    )
}

fn replay(
    journal: &Journal,
    registry: &Registry,
    observed: &Observed,
) -> Result<(Files, Graph), JobError> {
    let mut replay = Replay::of(journal, registry)?;
    let world = &mut replay.world;
    let files = match &replay.learner {
        Some(learner) => files(
            strategy(world, &learner.stages, journal.latest),
            learner.stages.leading().learnt_model(world),
            Ok(learner.stages.leading().explanation(world)),
            observed.counts(),
        ),
        None => only_counts(
            observed,
            "the job has no model yet; wait for its first update",
        ),
    };
    Ok((files, replay.world.graph))
}
