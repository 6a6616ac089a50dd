//! Compares a log with what was declared beside it, to find names that were meant to match.

use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::cells::as_it_looks;
use super::names::suggestion;
use super::numerals::without_float_form;
use super::record::{Record, State};
use crate::engine::StrategyRule;

const ALLOW_UNSEEN: &str = "correct its spelling, or pass --allow-unseen if it just never occurred";

fn nearest_logged(record: &Record, name: &str) -> String {
    let logged = record.states.iter().filter(|state| state.is_in_log);
    suggestion(name, logged.map(|state| state.name.as_str()))
}

/// The first of some states, and how many more there are, in words.
fn first_of<'a>(mut states: impl Iterator<Item = &'a State>) -> Option<(&'a State, String)> {
    let first = states.next()?;
    let words = match states.count() {
        0 => format!("state {}", first.name),
        more => format!("state {} and {more} more", first.name),
    };
    Some((first, words))
}

/// Finds declared states that the log never shows, and to which no declared successors lead from
/// one that it does. Such a state is an error wherever it could be a slip for a state of the log.
pub(super) fn check_unseen_states(
    record: &Record,
    initial: usize,
    allowed: bool,
) -> Result<Option<String>, String> {
    let states = &record.states;
    let logged = || states.iter().filter(|state| state.is_in_log);
    let lacks_actions = logged().any(|state| !state.complete);
    let lacks_supports = logged()
        .flat_map(|state| state.pairs.values())
        .any(|pair| !pair.declared);
    let is_anchored = record.reachable((0..states.len()).filter(|&state| states[state].is_in_log));
    let unseen = || (0..states.len()).filter(|&state| !is_anchored[state]);
    let may_be_a_slip = |&index: &usize| {
        let state = &states[index];
        index == initial
            || !state.labels.is_empty()
            || (state.complete && lacks_actions)
            || (state.pairs.values().any(|pair| pair.declared) && lacks_supports)
    };
    if let Some(index) = unseen().find(may_be_a_slip).filter(|_| !allowed) {
        let State { name, named_by, .. } = &states[index];
        let is_list =
            name.split(',').all(|part| record.has_state(part.trim())) && name.contains(',');
        return Err(format!(
            "{} names the state \"{name}\", which no row of the log mentions{}; {}",
            named_by.unwrap_or("a flag"),
            nearest_logged(record, name),
            if is_list {
                "name one state at a time"
            } else {
                ALLOW_UNSEEN
            }
        ));
    }
    Ok(
        first_of(unseen().map(|index| &states[index])).map(|(first, words)| {
            format!(
                "no row of the log mentions {words}{}",
                nearest_logged(record, &first.name)
            )
        }),
    )
}

/// Under `--all-actions-logged`, a misspelt action in `--supports` would be one more choice.
pub(super) fn check_unseen_actions(record: &Record) -> Result<(), String> {
    let promised = |state: &&State| record.all_actions_logged && state.is_left();
    for State { name, pairs, .. } in record.states.iter().filter(promised) {
        if let Some((action, _)) = pairs.iter().find(|(_, pair)| !pair.is_in_log) {
            return Err(format!(
                "--supports gives state {name} the action \"{action}\", which no row of the log mentions there{}; {ALLOW_UNSEEN}",
                suggestion(action, pairs.keys().map(String::as_str))
            ));
        }
    }
    Ok(())
}

/// A rule for a misspelt state would leave the choice there open.
pub(super) fn check_strategy(
    record: &Record,
    rules: &[StrategyRule],
    allowed: bool,
) -> Result<Option<String>, String> {
    let mut strays = rules.iter().filter(|rule| !record.has_state(&rule.state));
    let Some(StrategyRule { state, .. }) = strays.next() else {
        return Ok(None);
    };
    let others = match strays.count() {
        0 => String::new(),
        more => format!(", and {more} more such rules"),
    };
    let fault = format!(
        "the strategy has a rule for the state \"{state}\", which no row of the log mentions{}{others}",
        nearest_logged(record, state)
    );
    let ruled: HashSet<_> = rules.iter().map(|rule| &rule.state).collect();
    let is_open = |state: &State| state.pairs.len() > 1 && !ruled.contains(&state.name);
    if !allowed && record.states.iter().any(is_open) {
        return Err(format!("{fault}; {ALLOW_UNSEEN}"));
    }
    Ok(Some(fault))
}

/// Rows that begin in `Start` would be lost to `start`, and with them perhaps one of its outcomes.
pub(super) fn check_lookalikes(record: &Record, initial: usize) -> Result<(), String> {
    let letters = |state: &State| {
        state
            .name
            .trim_end_matches('.')
            .nfkc()
            .collect::<String>()
            .to_lowercase()
    };
    let states = record.states.iter().zip(record.reachable([initial]));
    let unreached = states
        .clone()
        .filter(|(state, is_reached)| !is_reached && state.is_left());
    let unreached: HashMap<_, _> = unreached
        .map(|(state, _)| (letters(state), &state.name))
        .collect();
    let mut reached = states.filter(|(_, is_reached)| *is_reached && !unreached.is_empty());
    match reached.find_map(|(state, _)| Some((&state.name, unreached.get(&letters(state))?))) {
        Some((name, twin)) => Err(format!(
            "no step leads to state \"{twin}\", which looks like \"{name}\"; write them alike, or pass --exact-names if they differ"
        )),
        None => Ok(()),
    }
}

/// A control character within a name may be a slip, or may be all that tells two names apart.
pub(super) fn check_control_characters(record: &Record) -> Result<Vec<String>, String> {
    let states = record.states.iter();
    let actions = states.clone().flat_map(|state| state.pairs.keys());
    // A label is also kept just as its cell was written.
    let labels = (record.labels.iter()).filter(|label| as_it_looks(label) == **label);
    let notes = [
        compare_without_controls("state", states.map(|state| &state.name))?,
        compare_without_controls("action", actions)?,
        compare_without_controls("label", labels)?,
    ];
    Ok(notes.into_iter().flatten().collect())
}

/// Refuses a name that is another one but for its control characters, or has one between them.
fn compare_without_controls<'a>(
    kind: &str,
    names: impl Iterator<Item = &'a String> + Clone,
) -> Result<Option<String>, String> {
    let mut odd = names.clone().filter(|name| name.contains(char::is_control));
    let Some(first) = odd.clone().next() else {
        return Ok(None);
    };
    let bare = |name: &str| {
        without_float_form(&name.replace(|c: char| c.is_control() || c == ' ', "")).into_owned()
    };
    let mut alike: HashMap<String, Vec<&String>> = HashMap::new();
    names.for_each(|name| alike.entry(bare(name)).or_default().push(name));
    let twins = odd.find_map(|name| {
        let forms = name.split(char::is_control).chain([name.as_str()]);
        let mut others = forms.filter_map(|form| alike.get(&bare(form))).flatten();
        Some((name, *others.find(|&&other| other != name)?))
    });
    match twins {
        Some((name, twin)) => Err(format!(
            "the {kind} {name:?} has a control character, and may be meant as {twin:?}; write them alike, or pass --exact-names if they differ"
        )),
        None => Ok(Some(format!(
            "the {kind} {first:?} has a control character, which is taken as part of its name"
        ))),
    }
}

/// What makes the bounds wider than the user may expect.
pub(super) fn gaps(record: &Record, initial: usize) -> Vec<String> {
    let mut notes = Vec::new();
    let states = record.states.iter().zip(record.reachable([initial]));
    let reached = || {
        states
            .clone()
            .filter_map(|(state, is_reached)| is_reached.then_some(state))
    };
    let unreached = states
        .clone()
        .filter(|(state, is_reached)| !is_reached && state.is_left());
    if let Some((first, words)) = first_of(unreached.map(|(state, _)| state)) {
        notes.push(format!(
            "no step leads to {words} on any path from the initial state, so those rows play no part; check --initial, and the spelling{}",
            suggestion(&first.name, reached().map(|state| state.name.as_str()))
        ));
    }
    let unsure = reached().filter(|state| !record.knows_actions(state) && state.labels.is_empty());
    if let Some((_, words)) = first_of(unsure) {
        notes.push(format!(
            "the actions of {words} are not known, so anything may follow there; name absorbing states with --absorbing"
        ));
    }
    let has_supports =
        |state: &State| !state.pairs.is_empty() && state.pairs.values().all(|pair| pair.declared);
    if record.all_actions_logged
        && reached().any(has_supports)
        && reached().all(|state| state.is_absorbing() || has_supports(state))
    {
        notes.push("if the file of --supports lists every action, give it as --actions too, in place of --all-actions-logged, for narrower bounds".to_owned());
    }
    notes
}
