//! The learnt interval MDP in the Unified Markov Binary format.

use serde_json::json;

use crate::engine::LearntModel;

/// Storm refuses intervals that start at 0. This is too small to change any sum.
const LEAST_CHANCE: f64 = 1e-300;

fn words(values: impl IntoIterator<Item = u64>) -> Vec<u8> {
    values.into_iter().flat_map(u64::to_le_bytes).collect()
}

fn starts(lengths: impl Iterator<Item = usize>) -> Vec<u8> {
    let ends = lengths.scan(0, |sum, length| {
        *sum += length as u64;
        Some(*sum)
    });
    words([0].into_iter().chain(ends))
}

pub(super) fn interval_umb(model: &LearntModel) -> Vec<u8> {
    let states = &model.states;
    let own_actions =
        |(index, state): (usize, &crate::engine::LearntState)| match state.actions.is_empty() {
            true => vec![vec![(index, 1.0, 1.0)]],
            false => state.actions.clone(),
        };
    let actions: Vec<_> = states.iter().enumerate().map(own_actions).collect();
    let branches = || actions.iter().flatten().flatten();
    let flags = |holds: &dyn Fn(usize) -> bool| {
        let word = |first: usize| {
            (first..states.len().min(first + 64))
                .filter(|&state| holds(state))
                .fold(0, |word, state| word | 1 << (state % 64))
        };
        words((0..states.len()).step_by(64).map(word))
    };
    let label = |name| json!({"alias": name, "applies-to": ["states"], "type": {"type": "bool", "size": 1}});
    let index = json!({
        "format-version": 1,
        "format-revision": 0,
        "model-data": {"description": "The highest probability of reaching goal lies between file-data's lower and upper, the latter with unknown counted as goal. If complemented, the job's value is one minus that."},
        "file-data": {
            "tool": "Oddsmith",
            "tool-version": env!("CARGO_PKG_VERSION"),
            "parameters": {"lower": model.lower, "upper": model.upper, "complemented": model.complemented},
        },
        "transition-system": {
            "time": "discrete",
            "#players": 1,
            "#states": states.len(),
            "#initial-states": 1,
            "#choices": actions.iter().flatten().count(),
            "#choice-actions": 0,
            "#branches": branches().count(),
            "#branch-actions": 0,
            "#observations": 0,
            "branch-probability-type": {"type": "double-interval", "size": 128},
        },
        "annotations": {"aps": {"goal": label("goal"), "unknown": label("unknown")}},
    });
    let files = [
        ("index.json", index.to_string().into_bytes()),
        ("state-to-choices.bin", starts(actions.iter().map(Vec::len))),
        (
            "state-is-initial.bin",
            flags(&|state| state == model.initial),
        ),
        (
            "choice-to-branches.bin",
            starts(actions.iter().flatten().map(Vec::len)),
        ),
        (
            "branch-to-target.bin",
            words(branches().map(|branch| branch.0 as u64)),
        ),
        (
            "branch-to-probability.bin",
            words(
                branches()
                    .flat_map(|branch| [branch.1.max(LEAST_CHANCE), branch.2].map(f64::to_bits)),
            ),
        ),
        (
            "annotations/aps/goal/states/values.bin",
            flags(&|state| states[state].goal),
        ),
        (
            "annotations/aps/unknown/states/values.bin",
            flags(&|state| states[state].unknown),
        ),
    ];
    crate::sim::umb::pack(files.iter().map(|(name, bytes)| (*name, &bytes[..])))
        .expect("writing to memory cannot fail")
}
