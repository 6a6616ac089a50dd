//! A strategy given by the user, which leaves one action in each state that it has a rule for.

use std::collections::HashMap;

use super::spec::StrategyRule;
use crate::engine::JobError;
use crate::model::{Catalog, StateInfo, StateRef, action_name, listed, nearest};

pub(crate) struct GivenStrategy {
    by_state: HashMap<String, HashMap<Option<u64>, String>>,
    /// Whether `#` and a number stand for an action's index.
    reads_indices: bool,
}

impl GivenStrategy {
    pub(crate) fn new(rules: &[StrategyRule]) -> Result<Self, JobError> {
        let mut by_state: HashMap<_, HashMap<_, _>> = HashMap::new();
        for StrategyRule {
            state,
            memory,
            action,
        } in rules
        {
            let earlier = by_state
                .entry(state.clone())
                .or_default()
                .insert(*memory, action.clone());
            if let Some(earlier) = earlier.filter(|earlier| earlier != action) {
                return Err(JobError::Request(format!(
                    "the strategy plays both {earlier} and {action} in state {state}; keep one rule"
                )));
            }
        }
        Ok(Self {
            by_state,
            reads_indices: true,
        })
    }

    /// For a log, whose actions all have names of their own, and no order.
    pub(crate) fn go_by_names_alone(&mut self) {
        self.reads_indices = false;
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.by_state.is_empty()
    }

    pub(crate) fn names(&self, state: &str) -> bool {
        self.by_state.contains_key(state)
    }

    /// The state and memory of each rule.
    pub(crate) fn sorted(&self) -> Vec<(&str, Option<u64>)> {
        let by_state = self.by_state.iter();
        let mut rules: Vec<_> = by_state
            .flat_map(|(state, rules)| rules.keys().map(move |&memory| (state.as_str(), memory)))
            .collect();
        rules.sort_unstable();
        rules
    }

    /// A strategy with the wrong names would otherwise pass for the best one.
    pub(crate) fn check_any_applies(&self, catalog: &Catalog) -> Result<(), JobError> {
        if self.is_empty() {
            return Ok(());
        }
        let named = |state| self.by_state.contains_key(&catalog.name(state));
        match catalog
            .since(1)
            .find(|&state| catalog.actions(state).len() > 1)
        {
            Some(state) if !catalog.since(1).any(named) => Err(JobError::Request(format!(
                "no rule in the strategy names a state met so far; their names are like \"{}\"",
                self.by_state
                    .keys()
                    .min()
                    .and_then(|rule| nearest(
                        rule,
                        catalog.since(1).map(|state| catalog.name(state))
                    ))
                    .unwrap_or_else(|| catalog.name(state))
            ))),
            _ => Ok(()),
        }
    }

    pub(crate) fn action(
        &self,
        catalog: &Catalog,
        state: StateRef,
        memory: u64,
    ) -> Result<Option<u32>, JobError> {
        if self.is_empty() || state == StateRef::START {
            return Ok(None);
        }
        self.action_among(&catalog.name(state), catalog.actions(state), memory)
    }

    /// The same for a state that no catalog holds.
    #[inline]
    pub(crate) fn action_in(
        &self,
        state: &StateInfo,
        memory: u64,
    ) -> Result<Option<u32>, JobError> {
        match self.is_empty() {
            true => Ok(None),
            false => self.action_among(&state.display_name(), &state.actions, memory),
        }
    }

    fn action_among(
        &self,
        name: &str,
        actions: &[String],
        memory: u64,
    ) -> Result<Option<u32>, JobError> {
        let rules = self.by_state.get(name);
        let Some(wanted) = rules.and_then(|rules| rules.get(&Some(memory)).or(rules.get(&None)))
        else {
            return Ok(None);
        };
        let by_index = wanted
            .strip_prefix('#')
            .filter(|_| self.reads_indices)
            .and_then(|index| index.parse().ok());
        let by_name = || {
            let mut named = (0..actions.len()).filter(|&index| actions[index] == *wanted);
            named.next().filter(|_| named.next().is_none())
        };
        match by_index
            .filter(|&index| index < actions.len())
            .or_else(by_name)
        {
            Some(index) => Ok(Some(index as u32)),
            None => {
                let called = |action: u32| match self.reads_indices {
                    true => action_name(actions, action),
                    false => actions[action as usize].clone(),
                };
                let mut known: Vec<_> = (0..actions.len().min(50) as u32).map(called).collect();
                known.retain(|name| !name.is_empty());
                Err(JobError::Request(format!(
                    "the strategy plays \"{wanted}\" in state {name}, whose actions are {}",
                    listed(&known)
                )))
            }
        }
    }
}
