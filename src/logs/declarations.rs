//! Reads what the user declares beside a log: labels, actions and successors.

use std::collections::BTreeSet;
use std::path::Path;

use super::cells::{as_it_looks, list_items};
use super::flags::LogFiles;
use super::header::{Column, folded};
use super::record::{CHAIN_ACTION, Record};
use super::table::Table;

const LABEL: Column = Column::required(&["label", "labels"]);
const PROBABILITY: Column = Column::optional(&["probability", "prob", "p"]);

pub(super) struct Declarations<'a> {
    pub(super) files: &'a LogFiles,
    pub(super) record: &'a mut Record,
    pub(super) notes: &'a mut Vec<String>,
}

impl Declarations<'_> {
    /// Returns the initial state, if one is declared.
    pub(super) fn read(mut self) -> Result<Option<usize>, String> {
        let files = self.files;
        for pair in &files.label {
            let (label, state) = (pair.split_once('='))
                .map(|(label, state)| (label.trim(), state.trim()))
                .filter(|(label, state)| !label.is_empty() && !state.is_empty())
                .ok_or_else(|| format!("write --label as LABEL=STATE, not {pair}"))?;
            self.label("--label", state, label)?;
        }
        if let Some(path) = &files.labels {
            self.read_labels(path)?;
        }
        self.compare_labels()?;
        let initial = files.initial.as_ref();
        let initial = initial
            .map(|name| self.state("--initial", name.trim()))
            .transpose()?;
        self.read_actions()?;
        if let Some(path) = &files.supports {
            self.read_supports(path)?;
        }
        Ok(initial)
    }

    fn state(&mut self, flag: &'static str, cell: &str) -> Result<usize, String> {
        let state = self.record.state(&self.files.naming().name(cell))?;
        self.record.states[state].named_by.get_or_insert(flag);
        Ok(state)
    }

    fn label(&mut self, flag: &'static str, state: &str, cell: &str) -> Result<(), String> {
        let (state, naming) = (self.state(flag, state)?, self.files.naming());
        let plain = as_it_looks(cell);
        let items = list_items(&plain).filter(|_| !naming.is_exact);
        for label in items.unwrap_or(vec![cell]) {
            self.record.label(state, &naming.name(label))?;
        }
        // A property may also name the cell just as it is written.
        self.record.label(state, cell)
    }

    fn read_labels(&mut self, path: &Path) -> Result<(), String> {
        let table = Table::new(self.files.open(path)?, [Column::STATE, LABEL])?;
        let leftovers = table.read(|cells| match cells.map(Option::unwrap_or_default) {
            [_, label] if self.files.naming().is_missing(label) => Ok(()),
            [state, label] => self.label("--labels", state, label),
        })?;
        let mut names = leftovers.columns.iter().map(|column| &column.name);
        let is_numbered = |name: &&String| {
            LABEL
                .names
                .contains(&folded(name).trim_end_matches(char::is_numeric))
        };
        if let Some(name) = names.find(is_numbered) {
            return Err(format!(
                "{} has more labels in the column \"{name}\"; give each label a row of its own, or list them in one cell as in \"goal,done\"",
                leftovers.file
            ));
        }
        self.notes.extend(leftovers.note());
        Ok(())
    }

    /// A state that misses a label by a slip would give narrow bounds on another question.
    fn compare_labels(&mut self) -> Result<(), String> {
        if self.files.naming().is_exact {
            return Ok(());
        }
        let labels: BTreeSet<_> = self.record.labels.iter().map(String::as_str).collect();
        let mut by_letters = std::collections::HashMap::new();
        for &label in labels.iter().filter(|label| list_items(label).is_none()) {
            if let Some(other) = by_letters.insert(label.to_lowercase(), label) {
                return Err(format!(
                    "the labels \"{other}\" and \"{label}\" differ only in letter case; write them alike, or pass --exact-names"
                ));
            }
            let mut words = label.split(' ').filter(|word| *word != label);
            if let Some(word) = words.find(|word| labels.contains(word)) {
                self.notes.push(format!(
                    "\"{label}\" is one label, which does not imply \"{word}\"; put commas between several"
                ));
            }
        }
        Ok(())
    }

    fn read_actions(&mut self) -> Result<(), String> {
        let (files, mut declared, mut absorbing) = (self.files, BTreeSet::new(), BTreeSet::new());
        for name in &files.absorbing {
            absorbing.insert(self.state("--absorbing", name.trim())?);
        }
        if let Some(path) = &files.actions {
            let table = Table::new(files.open(path)?, [Column::STATE, Column::ACTION])?;
            let leftovers = table.read(|cells| {
                let [state, action] = cells.map(Option::unwrap_or_default);
                let state = self.state("--actions", state)?;
                if files.naming().is_missing(action) {
                    absorbing.insert(state);
                } else {
                    declared.insert(state);
                    self.record.pair(state, &files.naming().name(action))?;
                }
                Ok(())
            })?;
            let has_other_use = files.supports.as_ref() == Some(path) || files.log == *path;
            self.notes
                .extend(leftovers.note().filter(|_| !has_other_use));
        }
        if let Some(&state) = declared.intersection(&absorbing).next() {
            return Err(format!(
                "state {} is declared to be absorbing, by --absorbing or by a missing action, yet --actions gives it actions; correct one or the other",
                self.record.states[state].name
            ));
        }
        for &state in declared.union(&absorbing) {
            self.record.states[state].complete = true;
        }
        Ok(())
    }

    fn read_supports(&mut self, path: &Path) -> Result<(), String> {
        let columns = [Column::STATE, Column::ACTION, Column::NEXT, PROBABILITY];
        let (table, naming) = (
            Table::of_transitions(self.files.open(path)?, columns)?,
            self.files.naming(),
        );
        if let Some(name) = table.name_of(3) {
            self.notes.push(format!(
                "the column \"{name}\" of {} plays no part, since probabilities are learnt from the log",
                path.display()
            ));
        }
        let leftovers = table.read(|cells| {
            let [state, action, next, probability] = cells.map(Option::unwrap_or_default);
            if probability.replace(',', ".").parse() == Ok(0.0) {
                return Err("a listed successor must be possible, and this one has probability 0; remove the row".to_owned());
            }
            let from = self.state("--supports", state)?;
            let is_missing = |cell| naming.is_missing(cell);
            if is_missing(action) && is_missing(next) && self.record.states[from].is_absorbing() {
                return Ok(());
            }
            let to = self.state("--supports", next)?;
            let action = naming.name(cells[1].unwrap_or(CHAIN_ACTION));
            self.record.declare_successor(from, &action, to)
        })?;
        self.notes
            .extend(leftovers.note().filter(|_| self.files.log != path));
        Ok(())
    }
}
