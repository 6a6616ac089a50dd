//! All that a log and its side files say, reduced to counts.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::names::suggestion;
use crate::engine::{Endings, LogEstimate, LoggedPair};
use crate::model::{SimulatorInfo, StateInfo};
use crate::stats::Spread;

/// What each state of a Markov chain does.
pub(super) const CHAIN_ACTION: &str = "step";
/// Keeps sums of counts exact as doubles.
const MOST_ROWS: u64 = 1 << 50;
const MOST_LABELS: usize = 4096;
/// How many states, actions and transitions are allowed for each of `--max-states`.
const ENTRIES_A_STATE: u64 = 8;

#[derive(Default)]
pub(super) struct Pair {
    pub(super) counts: BTreeMap<usize, u64>,
    /// Whether `counts` was declared to hold all its successors.
    pub(super) declared: bool,
    pub(super) is_in_log: bool,
    /// Steps whose outcome the log does not give.
    pub(super) unfinished: u64,
    rewards: Spread,
    fixed_rewards: BTreeMap<usize, f64>,
}

impl Pair {
    pub(super) fn has_steps(&self) -> bool {
        self.counts.values().any(|&count| count > 0)
    }
}

#[derive(Default)]
pub(super) struct State {
    pub(super) name: String,
    pub(super) labels: BTreeSet<u32>,
    pub(super) pairs: BTreeMap<String, Pair>,
    /// Whether `pairs` was declared to hold all its actions.
    pub(super) complete: bool,
    pub(super) is_in_log: bool,
    /// The first flag that names it.
    pub(super) named_by: Option<&'static str>,
}

impl State {
    pub(super) fn is_absorbing(&self) -> bool {
        self.complete && self.pairs.is_empty()
    }

    pub(super) fn is_left(&self) -> bool {
        self.pairs.values().any(Pair::has_steps)
    }

    pub(super) fn successors(&self) -> impl Iterator<Item = usize> {
        self.pairs
            .values()
            .flat_map(|pair| pair.counts.keys().copied())
    }
}

pub(super) struct Record {
    pub(super) states: Vec<State>,
    pub(super) labels: Vec<String>,
    /// The name of the reward that is read.
    pub(super) reward: Option<String>,
    pub(super) all_actions_logged: bool,
    pub(super) endings: Endings,
    indices: HashMap<String, usize>,
    entries_left: u64,
    steps: u64,
}

impl Record {
    pub(super) fn new(max_states: u64, all_actions_logged: bool) -> Self {
        Self {
            states: Vec::new(),
            labels: Vec::new(),
            reward: None,
            all_actions_logged,
            endings: Endings::default(),
            indices: HashMap::new(),
            entries_left: max_states.saturating_mul(ENTRIES_A_STATE),
            steps: 0,
        }
    }

    pub(super) fn has_state(&self, name: &str) -> bool {
        self.indices.contains_key(name)
    }

    pub(super) fn state(&mut self, name: &str) -> Result<usize, String> {
        if let Some(&index) = self.indices.get(name) {
            return Ok(index);
        }
        if name.is_empty() {
            return Err("a state is missing; fill it in, or remove the row".to_owned());
        }
        self.grow()?;
        self.indices.insert(name.to_owned(), self.states.len());
        self.states.push(State {
            name: name.to_owned(),
            ..State::default()
        });
        Ok(self.states.len() - 1)
    }

    fn grow(&mut self) -> Result<(), String> {
        self.entries_left = (self.entries_left.checked_sub(1))
            .ok_or("there are too many states and transitions; raise --max-states")?;
        Ok(())
    }

    pub(super) fn label(&mut self, state: usize, label: &str) -> Result<(), String> {
        let index = match self.labels.iter().position(|known| known == label) {
            Some(index) => index,
            None if self.labels.len() >= MOST_LABELS => {
                return Err(format!("the limit is {MOST_LABELS} labels"));
            }
            None => {
                self.labels.push(label.to_owned());
                self.labels.len() - 1
            }
        };
        self.states[state].labels.insert(index as u32);
        Ok(())
    }

    /// Whether the state's declared actions leave no room for this one.
    pub(super) fn rules_out(&self, state: usize, action: &str) -> bool {
        self.states[state].complete && !self.states[state].pairs.contains_key(action)
    }

    /// Adds the pair if it is new.
    pub(super) fn pair(&mut self, state: usize, action: &str) -> Result<&mut Pair, String> {
        if action.is_empty() {
            return Err("the action is missing; fill it in or remove the row, or for a Markov chain remove the column".to_owned());
        }
        let State {
            name,
            pairs,
            complete,
            ..
        } = &self.states[state];
        if !pairs.contains_key(action) {
            if *complete {
                let near = suggestion(action, pairs.keys().map(String::as_str));
                return Err(format!(
                    "state {name} was not declared to have the action {action}{near}; correct one or the other"
                ));
            }
            self.grow()?;
            self.states[state]
                .pairs
                .insert(action.to_owned(), Pair::default());
        }
        Ok(self.states[state]
            .pairs
            .get_mut(action)
            .expect("it is there by now"))
    }

    pub(super) fn declare_successor(
        &mut self,
        from: usize,
        action: &str,
        to: usize,
    ) -> Result<(), String> {
        let pair = self.pair(from, action)?;
        pair.declared = true;
        match pair.counts.insert(to, 0) {
            None => self.grow(),
            Some(_) => Ok(()),
        }
    }

    /// Returns whether the transition was counted before. A `count` of 0 shows only that the action
    /// exists.
    pub(super) fn count(
        &mut self,
        from: usize,
        action: &str,
        to: usize,
        count: u64,
    ) -> Result<bool, String> {
        if count == 0 && self.rules_out(from, action) {
            return Ok(false);
        }
        self.steps = (self.steps.checked_add(count))
            .filter(|&steps| steps <= MOST_ROWS)
            .ok_or("the counts add up to more than 2^50")?;
        let pair = self.pair(from, action)?;
        pair.is_in_log = true;
        if let Some(total) = pair.counts.get_mut(&to) {
            return Ok(std::mem::replace(total, *total + count) > 0);
        } else if count == 0 {
            return Ok(false);
        } else if !pair.declared {
            pair.counts.insert(to, count);
            return self.grow().map(|()| false);
        }
        let name = |state: usize| self.states[state].name.as_str();
        let near = suggestion(name(to), self.states[from].successors().map(name));
        Err(format!(
            "--supports does not list {} for action {action} of state {}{near}; add it",
            name(to),
            name(from)
        ))
    }

    /// Adds what some steps earned. If rewards are fixed, they may differ by at most `fixed_within`
    /// from those of the same transition's first row.
    pub(super) fn earn(
        &mut self,
        (from, action, to): (usize, &str, usize),
        rewards: Spread,
        fixed_within: Option<f64>,
    ) -> Result<(), String> {
        let pair = self.pair(from, action)?;
        let Some(slack) = fixed_within else {
            pair.rewards.merge(rewards);
            return Ok(());
        };
        let first = *pair.fixed_rewards.entry(to).or_insert(rewards.mean);
        if (first - rewards.mean).abs() <= slack {
            return Ok(());
        }
        Err(format!(
            "action {action} of state {} earned both {first} and {} on the way to state {}, which --fixed-rewards rules out; leave that flag out if rewards are random",
            self.states[from].name, rewards.mean, self.states[to].name
        ))
    }

    pub(super) fn knows_actions(&self, state: &State) -> bool {
        state.complete || (self.all_actions_logged && state.is_left())
    }

    /// For each state, whether a known transition leads there from the `roots`, in any number of
    /// steps.
    pub(super) fn reachable(&self, roots: impl IntoIterator<Item = usize>) -> Vec<bool> {
        let mut reached = vec![false; self.states.len()];
        let mut waiting: Vec<_> = roots.into_iter().collect();
        while let Some(state) = waiting.pop() {
            if !std::mem::replace(&mut reached[state], true) {
                waiting.extend(self.states[state].successors());
            }
        }
        reached
    }

    /// Whether the actions and successors of all that `initial` can reach were declared. No row of
    /// the log can change the answer, since a row that goes beyond a declaration is refused.
    fn declares_all_from(&self, initial: usize) -> bool {
        let is_declared =
            |state: &State| state.complete && state.pairs.values().all(|pair| pair.declared);
        let mut states = self.states.iter().zip(self.reachable([initial]));
        states.all(|(state, is_reached)| !is_reached || is_declared(state))
    }

    pub(super) fn finish(mut self, initial: usize) -> LogEstimate {
        let graph_is_declared = self.declares_all_from(initial);
        if graph_is_declared {
            // What is left undeclared cannot be reached.
            for state in &mut self.states {
                state.pairs.retain(|_, pair| pair.declared);
                state.complete = true;
            }
        }
        let may_absorb = |&index: &usize| {
            let state = &self.states[index];
            !state.complete && state.pairs.values().all(|pair| pair.counts.is_empty())
        };
        let may_absorb = (0..self.states.len()).filter(may_absorb).collect();
        let states = std::mem::take(&mut self.states).into_iter();
        LogEstimate {
            states: states.map(|state| self.describe(state)).collect(),
            info: SimulatorInfo {
                labels: self.labels,
                rewards: self.reward.into_iter().collect(),
                ..SimulatorInfo::default()
            },
            initial,
            may_absorb,
            endings: self.endings,
            graph_is_declared,
        }
    }

    /// A state whose actions are not all known gets one more, about which nothing is known.
    fn describe(&self, mut state: State) -> (StateInfo, Vec<LoggedPair>) {
        if !self.knows_actions(&state) {
            state.pairs.entry(String::new()).or_default();
        }
        let logged = |pair: Pair| LoggedPair {
            successors: pair.counts.into_iter().collect(),
            declared: pair.declared,
            rewards: pair.rewards,
            fixed_rewards: pair.fixed_rewards,
        };
        let pairs = state.pairs.into_iter();
        let (actions, pairs) = pairs.map(|(action, pair)| (action, logged(pair))).unzip();
        let info = StateInfo {
            bytes: state.name.clone().into_bytes(),
            name: state.name,
            actions,
            labels: state.labels.into_iter().collect(),
        };
        (info, pairs)
    }
}
