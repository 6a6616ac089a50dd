//! Reads the strategy that `--strategy` names.

use std::path::Path;

use serde_json::Value;

use crate::engine::StrategyRule;
use crate::logs::{ACTION, Column, STATE, read_table, whole_number};

const MEMORY: Column = Column {
    names: &["memory"],
    required: false,
};

pub(super) fn read(path: &Path) -> Result<Vec<StrategyRule>, String> {
    let mut rules = Vec::new();
    let text = crate::wire::read_text(path).map_err(|error| {
        format!("{error}; a strategy must be UTF-8, or UTF-16 with a byte-order mark")
    })?;
    if text.trim_start().starts_with(['{', '[']) {
        rules =
            from_json(&text).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    } else {
        read_table(path, None, [STATE, ACTION, MEMORY], |cells| {
            let [Some(state), Some(action), memory] =
                cells.map(|cell| cell.filter(|cell| !cell.is_empty()))
            else {
                return Err("it needs both a state and an action".to_owned());
            };
            rules.push(StrategyRule {
                state: state.to_owned(),
                action: action.to_owned(),
                memory: memory.map(whole_number).transpose()?,
            });
            Ok(())
        })?;
    }
    if rules.is_empty() {
        return Err(format!(
            "{} has no rules; for a model without choices, leave out --strategy",
            path.display()
        ));
    }
    Ok(rules)
}

/// An exported strategy, its list of rules alone, or an object from states to actions.
fn from_json(text: &str) -> Result<Vec<StrategyRule>, String> {
    let name = |value: &Value| match value {
        Value::String(name) => Ok(name.clone()),
        Value::Number(number) => Ok(number.to_string()),
        other => Err(format!(
            "each rule needs a state and an action, as text or a number, not {other:.40}"
        )),
    };
    let rule = |rule: &Value| {
        let memory = Some(&rule["memory"])
            .filter(|memory| !memory.is_null())
            .map(|memory| whole_number(&name(memory)?));
        Ok(StrategyRule {
            state: name(&rule["state"])?,
            action: name(&rule["action"])?,
            memory: memory.transpose()?,
        })
    };
    let whole: Value = serde_json::from_str(text).map_err(|error| error.to_string())?;
    match whole
        .get("rules")
        .filter(|rules| rules.is_array())
        .unwrap_or(&whole)
    {
        Value::Array(rules) => rules.iter().map(rule).collect(),
        other => {
            let pairs = other.as_object().into_iter().flatten();
            pairs
                .map(|(state, action)| {
                    Ok(StrategyRule {
                        state: state.clone(),
                        action: name(action)?,
                        memory: None,
                    })
                })
                .collect()
        }
    }
}
