//! What an opaque job says about its policies, and about episodes that do not end.

use super::reader::{Asked, Reader};
use crate::model::listed;

/// Episodes longer than this are rare enough for one to suggest a stuck policy.
pub(super) const LONG_EPISODE: u64 = 10_000;
const END_EPISODES: &str =
    "give the simulator a time limit, or the property a step bound such as F<=500 or C<=500";

/// For a job that waits on its episodes, unless something keeps them short.
pub(super) fn may_be_stuck(reader: &Reader) -> Option<String> {
    let most = reader.script.max_steps;
    let is_unbounded = reader
        .asked
        .iter()
        .any(|asked| asked.reading.runs_to(asked.spec.max_steps));
    (is_unbounded && most > LONG_EPISODE).then(|| format!(
        "the simulator declares no time limit, so if a policy is stuck, each episode runs for {most} steps; {END_EPISODES}, or lower --max-steps"
    ))
}

pub(super) fn reached_max_steps(max_steps: u64) -> String {
    format!(
        "episodes are cut off at {max_steps} steps, and count as the worst case; if a policy is stuck, {END_EPISODES}; if they would end, raise --max-steps"
    )
}

/// Which of the simulator's several `policies` a property without `under` means, and which no
/// property does.
pub(super) fn on_policies(reader: &Reader, policies: &[String]) -> Option<String> {
    let names_none = |asked: &Asked| asked.property.policies.is_empty();
    let [first, _, ..] = policies else {
        return None;
    };
    if !reader.asked.iter().any(names_none) {
        return None;
    }
    let mut note = format!("without `under`, a property is about the first policy, \"{first}\"");
    let is_unused = |(index, _): &(u32, _)| !reader.script.policies.contains(index);
    let unused = (0..).zip(policies).filter(is_unused);
    let unused: Vec<_> = unused.map(|(_, name)| name.clone()).collect();
    if let Some(name) = unused.first() {
        note += &format!(
            ", and {} went unused; to evaluate another, add under \"{name}\" to a property",
            listed(&unused)
        );
    }
    Some(note)
}
