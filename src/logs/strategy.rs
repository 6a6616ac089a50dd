//! Reads the strategy that `--strategy` names.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::Value;

use super::cells::{as_it_looks, means_missing};
use super::header::Column;
use super::numerals::whole_number;
use super::table::Table;
use super::text::{Legacy, Text};
use crate::engine::StrategyRule;
use crate::model::listed;

const MAX_JSON_BYTES: u64 = 1 << 30;
/// Only an exported strategy has it. Its names are the simulator's own, and are left as they are.
const CERTIFIED: &str = "certified";

struct Strategy {
    rules: Vec<StrategyRule>,
    was_exported: bool,
    notes: Vec<String>,
}

/// Also returns notes on what it changed or left unused.
pub(crate) fn read_strategy(path: &Path) -> Result<(Vec<StrategyRule>, Vec<String>), String> {
    let (text, file) = (Text::open(path, Legacy::Refused)?, path.display());
    let Strategy {
        mut rules,
        was_exported,
        mut notes,
    } = match text.start().trim_ascii_start() {
        [b'{' | b'[', ..] => {
            from_json(text).map_err(|error| format!("cannot read {file}: {error}"))?
        }
        _ if path.extension().is_some_and(|ending| ending == "json") => {
            from_table(text).map_err(|_| {
                format!("{file} must begin with {{ or [ to be JSON; remove what comes before")
            })?
        }
        _ => from_table(text)?,
    };
    if rules.is_empty() {
        return Err(format!(
            "{file} has no rules; for a model without choices, leave out --strategy"
        ));
    }
    let mut example = None;
    let names = rules
        .iter_mut()
        .flat_map(|rule| [&mut rule.state, &mut rule.action]);
    for name in names.filter(|_| !was_exported) {
        if let std::borrow::Cow::Owned(plain) = as_it_looks(name) {
            example.get_or_insert_with(|| plain.clone());
            *name = plain;
        }
    }
    notes.extend(example.map(|name| {
        format!("{file} has no-break spaces, invisible characters or detached accents, as in \"{name}\"; its names are read as they look")
    }));
    Ok((rules, notes))
}

fn from_table(text: Text) -> Result<Strategy, String> {
    let columns = [
        Column::STATE,
        Column::ACTION,
        Column::optional(&["memory"]),
        Column::optional(&[CERTIFIED]),
    ];
    let table = Table::new(text, columns)?;
    let (was_exported, mut rules) = (table.name_of(3).is_some(), Vec::new());
    let leftovers = table.read(|cells| {
        let [Some(state), Some(action), memory, _] =
            cells.map(|cell| cell.filter(|cell| !cell.is_empty()))
        else {
            return Err("it needs both a state and an action".to_owned());
        };
        rules.push(StrategyRule {
            state: state.to_owned(),
            action: action.to_owned(),
            memory: memory
                .filter(|cell| !means_missing(cell))
                .map(whole_number)
                .transpose()?,
        });
        Ok(())
    })?;
    Ok(Strategy {
        rules,
        was_exported,
        notes: leftovers.note().into_iter().collect(),
    })
}

/// An exported strategy, its list of rules alone, or an object from states to actions.
fn from_json(text: Text) -> Result<Strategy, String> {
    let (advice, mut bytes) = (text.encoding_advice, Vec::new());
    let mut reader = text.into_reader().take(MAX_JSON_BYTES + 1);
    reader
        .read_to_end(&mut bytes)
        .map_err(|error| error.to_string())?;
    if bytes.len() as u64 > MAX_JSON_BYTES {
        return Err(format!(
            "it is past the limit of {} GiB",
            MAX_JSON_BYTES >> 30
        ));
    }
    let json = str::from_utf8(&bytes).map_err(|_| format!("it is not UTF-8; {advice}"))?;
    let whole: Value = serde_json::from_str(json).map_err(|error| error.to_string())?;
    let Some(list) = whole["rules"].as_array().or(whole.as_array()) else {
        let entries = serde_json::Deserializer::from_str(json).deserialize_map(Entries);
        let rule = |(state, action)| {
            Ok(StrategyRule {
                state,
                action: name(&action)?,
                memory: None,
            })
        };
        let entries = entries.map_err(|error| error.to_string())?.into_iter();
        let rules = entries.map(rule).collect::<Result<_, String>>()?;
        return Ok(Strategy {
            rules,
            was_exported: false,
            notes: Vec::new(),
        });
    };
    let was_exported = whole.get(CERTIFIED).is_some();
    let mut spare: BTreeSet<_> = keys(&whole)
        .filter(|key| !was_exported && *key != "rules")
        .collect();
    let is_spare = |key: &&String| !["state", "action", "memory"].contains(&key.as_str());
    spare.extend(list.iter().flat_map(keys).filter(is_spare));
    let spare: Vec<_> = spare.into_iter().cloned().collect();
    let note = (!spare.is_empty()).then(|| {
        format!(
            "in the strategy, these keys play no part: {}",
            listed(&spare)
        )
    });
    Ok(Strategy {
        rules: list.iter().map(rule).collect::<Result<_, _>>()?,
        was_exported,
        notes: note.into_iter().collect(),
    })
}

fn keys(value: &Value) -> impl Iterator<Item = &String> {
    value
        .as_object()
        .into_iter()
        .flat_map(|object| object.keys())
}

fn name(value: &Value) -> Result<String, String> {
    match value {
        Value::String(name) => Ok(name.clone()),
        Value::Number(number) => Ok(number.to_string()),
        other => Err(format!(
            "each rule needs a state and an action, as text or a number, not {:.40}",
            other.to_string()
        )),
    }
}

fn rule(rule: &Value) -> Result<StrategyRule, String> {
    let memory = Some(&rule["memory"]).filter(|memory| !memory.is_null());
    Ok(StrategyRule {
        state: name(&rule["state"])?,
        action: name(&rule["action"])?,
        memory: memory
            .map(|memory| whole_number(&name(memory)?))
            .transpose()?,
    })
}

/// An object's entries. A map would keep only the last rule of a state that has two.
struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<(String, Value)>;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("an object from states to actions")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
