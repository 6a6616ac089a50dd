//! Reads the log itself: its steps, their counts and rewards, and the rows that end a run.

use std::collections::BTreeSet;

use super::cells::as_it_looks;
use super::endings::find_endings;
use super::flags::LogFiles;
use super::header::{Column, folded};
use super::marks::{Marks, Step};
use super::names::{Spellings, suggestion};
use super::numerals::{is_digits, whole_number};
use super::record::{CHAIN_ACTION, Record};
use super::rewards::{AskedReward, RewardColumn};
use super::spare::Layout;
use super::table::{Leftovers, Table};
use crate::model::listed;

/// All but the first could mean something else, and are trusted only where no transition repeats.
const COUNT_NAMES: [&str; 5] = ["count", "counts", "freq", "frequency", "occurrences"];
/// In a sorted table of counts, at most about every other row begins where the last one ended.
const LEAST_SHARE_CHAINED: f64 = 0.75;

pub(super) struct Steps<'a> {
    files: &'a LogFiles,
    record: &'a mut Record,
    notes: &'a mut Vec<String>,
    /// Whether the property asks for a maximum or a minimum.
    optimises: bool,
    /// Whether the log has no column of actions.
    is_chain: bool,
    spellings: [Spellings; 3],
    rewards: Option<RewardColumn<'a>>,
    first_state: Option<usize>,
    /// The states of rows that have no next state.
    ends: BTreeSet<usize>,
    /// The latest row's pair, if it lacks a next state.
    left_open: Option<(usize, String)>,
    has_repeats: bool,
    /// Whether some step has a count of 0.
    has_empty_rows: bool,
    /// Where the latest step that changed the state led, unless a run has ended since.
    moved_to: Option<usize>,
    /// Rows that follow such a step, and those of them that begin where it led.
    followers: u64,
    chained: u64,
}

impl<'a> Steps<'a> {
    pub(super) fn new(
        files: &'a LogFiles,
        record: &'a mut Record,
        notes: &'a mut Vec<String>,
        optimises: bool,
    ) -> Self {
        Self {
            files,
            record,
            notes,
            optimises,
            is_chain: false,
            spellings: Default::default(),
            rewards: None,
            first_state: None,
            ends: BTreeSet::new(),
            left_open: None,
            has_repeats: false,
            has_empty_rows: false,
            moved_to: None,
            followers: 0,
            chained: 0,
        }
    }

    fn ignores(&self, column: &str) -> bool {
        self.files
            .ignore_column
            .iter()
            .any(|name| folded(name) == folded(column))
    }

    /// Returns the initial state, which is the first row's unless one is declared.
    pub(super) fn read(
        mut self,
        reward: Option<&'a AskedReward>,
        initial: Option<usize>,
    ) -> Result<usize, String> {
        let files = self.files;
        let count_names: Vec<_> = match &files.count {
            Some(name) => vec![name.as_str()],
            None => COUNT_NAMES
                .into_iter()
                .filter(|name| !self.ignores(name))
                .collect(),
        };
        let reward_names = reward.map(AskedReward::column_names).unwrap_or_default();
        let columns = [
            Column::STATE,
            Column::ACTION,
            Column::NEXT,
            Column::optional(&count_names),
            Column::optional(&reward_names),
        ];
        let table = Table::of_transitions(files.open(&files.log)?, columns)?;
        self.is_chain = table.name_of(1).is_none();
        self.check_actions_are_known()?;
        self.check_column_flags(&table)?;
        if let Some(asked) = reward {
            let column = RewardColumn::find(asked, &table)?;
            self.record.reward = Some(asked.name.as_ref().unwrap_or(&column.name).clone());
            self.rewards = Some(column);
        }
        let count_column = table.name_of(3).map(str::to_owned);
        let mut watched = table.spare_columns();
        watched.retain(|column| {
            !(self.ignores(&column.name) || column.holds_row_names() || column.holds_rewards())
        });
        let mut marks = Marks::new(watched);
        let guess = count_column
            .as_deref()
            .filter(|name| files.count.is_none() && folded(name) != COUNT_NAMES[0]);
        let leftovers = table.read_whole_rows(|[state, action, next, count, reward], row| {
            let action = action.or(Some(CHAIN_ACTION));
            let cells = [state, action, next, reward].map(Option::unwrap_or_default);
            let count = || match (
                count.map_or(Ok(1), |cell| whole_number(&as_it_looks(cell))),
                guess,
            ) {
                (Err(fault), Some(name)) => Err(format!(
                    "{fault}; if \"{name}\" holds no counts, pass --ignore-column '{name}'"
                )),
                (count, _) => count,
            };
            marks.see(self.row(cells, count)?, row);
            guess
                .filter(|_| self.has_repeats)
                .map_or(Ok(()), |name| Err(ask_about(name)))
        })?;
        self.notes
            .extend(guess.map(|name| format!("the column \"{name}\" is taken to hold counts")));
        if let Some(column) = self.rewards.take() {
            let note = (column.finish()).map_err(|fault| format!("{}: {fault}", leftovers.file))?;
            self.notes.extend(note);
        }
        if self.has_empty_rows && files.supports.as_ref() == Some(&files.log) {
            self.notes.push("--supports takes the rows with a count of 0 for steps that can occur; remove those that cannot".to_owned());
        }
        self.review_columns(leftovers, count_column.is_some())?;
        let first = (self.first_state)
            .ok_or_else(|| format!("{} has no rows below its header", files.log.display()))?;
        self.review_ends(first)?;
        self.review_unfinished()?;
        if self.is_chain {
            self.review_chain(&marks)?;
        }
        let initial = initial.unwrap_or(first);
        self.record.endings = find_endings(&marks, self.record, initial);
        Ok(initial)
    }

    fn check_actions_are_known(&mut self) -> Result<(), String> {
        if self.files.actions.is_some() || self.files.all_actions_logged {
            return Ok(());
        } else if self.optimises || !self.is_chain {
            return Err("a log cannot show the actions that nobody tried; list them with --actions FILE, or pass --all-actions-logged".to_owned());
        }
        self.record.all_actions_logged = true;
        Ok(())
    }

    /// Actions under another name would be averaged over, and not chosen between.
    fn review_chain(&mut self, marks: &Marks) -> Result<(), String> {
        let file = self.files.log.display();
        let doubtful = marks.columns.iter().find(|column| {
            let is_category = column.has_few_values() && !column.is_yes_or_no();
            let is_named_alike = folded(&column.spare.name).starts_with("act");
            column.values.len() > 1
                && !column.spare.is_bookkeeping()
                && (self.optimises || is_category || is_named_alike)
        });
        if let Some(name) = doubtful.map(|column| &column.spare.name) {
            return Err(format!(
                "{file} has no column \"action\"; if \"{name}\" holds the actions, rename it, and if it neither does that nor ends runs, pass --ignore-column '{name}'"
            ));
        }
        self.notes.push(format!(
            "{file} has no column \"action\", so it is read as a Markov chain"
        ));
        Ok(())
    }

    fn check_column_flags(&self, table: &Table<5>) -> Result<(), String> {
        let (files, names) = (self.files, table.names());
        let count = files.count.iter().map(|name| ("--count", name));
        for (flag, name) in count.chain(
            files
                .ignore_column
                .iter()
                .map(|name| ("--ignore-column", name)),
        ) {
            let is_it = |other: &str| folded(other) == folded(name);
            let uses = if flag == "--count" { 0..3 } else { 0..5 };
            let is_spare = table
                .spare_columns()
                .iter()
                .any(|column| is_it(&column.name));
            if !is_spare && !names.iter().any(|other| is_it(other)) {
                let near = suggestion(name, names.iter().map(String::as_str));
                return Err(format!(
                    "{flag} names the column \"{name}\", which {} lacks{near}; it has {}",
                    files.log.display(),
                    listed(names)
                ));
            } else if uses.filter_map(|column| table.name_of(column)).any(is_it) {
                return Err(format!(
                    "{flag} names the column \"{name}\", which has another use; name a different one"
                ));
            }
        }
        Ok(())
    }

    /// `NA` is a state's name only if the user has declared such a state.
    fn is_no_state(&self, cell: &str) -> bool {
        let naming = self.files.naming();
        naming.is_missing(cell) && !self.record.has_state(&naming.name(cell))
    }

    fn state(&mut self, column: usize, cell: &str) -> Result<usize, String> {
        let name = self.files.naming().name(cell);
        self.spellings[column].check(&name, cell)?;
        let state = self.record.state(&name)?;
        self.record.states[state].is_in_log = true;
        Ok(state)
    }

    /// Returns the row's step, if it is one.
    fn row<'r>(
        &mut self,
        [state, action, next, reward]: [&'r str; 4],
        count: impl Fn() -> Result<u64, String>,
    ) -> Result<Option<Step<'r>>, String> {
        let naming = self.files.naming();
        if self.is_no_state(state) && !naming.name(state).is_empty() {
            return Err(format!(
                "the state is {state}; fill it in, remove the row, or pass --exact-names if that is its name"
            ));
        }
        let from = self.state(0, state)?;
        self.first_state.get_or_insert(from);
        self.left_open = None;
        if let Some(moved_to) = self.moved_to.take() {
            self.followers += 1;
            self.chained += u64::from(moved_to == from);
        }
        let (has_next, has_action) = (!self.is_no_state(next), !naming.is_missing(action));
        let is_absorbing = self.record.states[from].is_absorbing();
        let is_chain_end = self.is_chain && is_absorbing;
        if is_chain_end && has_next && naming.name(next) != naming.name(state) {
            return Err(format!(
                "state {state} is declared to be absorbing, yet this row leaves it; if the row only ends a run, empty its next state"
            ));
        }
        // An absorbing state's row ends a run, even if its next state is the next run's first.
        if is_chain_end || (!has_next && !has_action) || (is_absorbing && !(has_next && has_action))
        {
            self.ends.insert(from);
            if let Some(column) = &mut self.rewards {
                column.check_end_of_run(reward)?;
            }
            return Ok(None);
        }
        let (name, count) = (naming.name(action), count()?);
        self.spellings[1].check(&name, action)?;
        if has_next {
            // Beside a state `1`, `2,0` has a decimal comma, and is no pair of coordinates.
            let whole = next.strip_suffix(",0").filter(|whole| {
                !naming.is_exact
                    && is_digits(whole)
                    && is_digits(state)
                    && !self.record.has_state(next)
            });
            let to = self.state(2, whole.unwrap_or(next))?;
            self.has_repeats |= self.record.count(from, &name, to, count)?;
            self.has_empty_rows |= count == 0;
            if let Some(column) = self.rewards.as_mut().filter(|_| count > 0) {
                let rewards = column.read(reward, count)?;
                (self.record).earn((from, &name, to), rewards, column.fixed_within())?;
            }
            self.moved_to =
                Some(to).filter(|&to| to != from && !self.record.states[to].is_absorbing());
            return Ok((count > 0).then_some(Step {
                from,
                action: name,
                to,
                count,
            }));
        } else if count > 0 {
            let pair = self.record.pair(from, &name)?;
            (pair.is_in_log, pair.unfinished) = (true, pair.unfinished.saturating_add(count));
            self.left_open = Some((from, name.into_owned()));
        }
        Ok(None)
    }

    fn layout(&self) -> Layout {
        if !self.has_repeats {
            Layout::Distinct
        } else if self.chained as f64 > LEAST_SHARE_CHAINED * self.followers as f64 {
            Layout::Runs
        } else {
            Layout::Repeating
        }
    }

    fn review_columns(&mut self, mut leftovers: Leftovers, has_counts: bool) -> Result<(), String> {
        leftovers
            .columns
            .retain(|column| !self.ignores(&column.name));
        let mut columns = leftovers.columns.iter();
        if let Some(column) =
            columns.find(|column| !has_counts && column.may_weigh_rows(self.layout()))
        {
            let question = match column.is_named {
                true => ask_about(&column.name),
                false => format!(
                    "column {} has no name, and may hold counts; name it in the header",
                    column.name
                ),
            };
            return Err(format!("{}: {question}", leftovers.file));
        }
        for column in leftovers
            .columns
            .extract_if(.., |column| column.holds_rewards())
        {
            self.notes.push(format!(
                "the column \"{}\" plays no part, since the property does not read it",
                column.name
            ));
        }
        self.notes.extend(leftovers.note());
        Ok(())
    }

    /// A run can only end where some run has been, so any other such row is a damaged one.
    fn review_ends(&self, first: usize) -> Result<(), String> {
        let states = &self.record.states;
        let is_stray = |&end: &usize| {
            end != first && states[end].named_by.is_none() && states[end].pairs.is_empty()
        };
        let mut strays: BTreeSet<_> = self.ends.iter().copied().filter(is_stray).collect();
        for state in states.iter().flat_map(|state| state.successors()) {
            strays.remove(&state);
        }
        strays.first().map_or(Ok(()), |&stray| {
            Err(format!(
                "{}: a row has only the state \"{:.60}\", to which no step leads; fill in its action and next state, or remove it",
                self.files.log.display(),
                states[stray].name
            ))
        })
    }

    /// Leaving out a pair's last step, or all of them, leaves a prefix of its outcomes, and the
    /// bounds hold for every prefix. Any other gap may hide just the outcomes that end a run.
    fn review_unfinished(&mut self) -> Result<(), String> {
        let mut total = 0_u64;
        for (index, state) in self.record.states.iter().enumerate() {
            for (action, pair) in state.pairs.iter().filter(|(_, pair)| pair.unfinished > 0) {
                total = total.saturating_add(pair.unfinished);
                let ends_log =
                    pair.unfinished == 1 && self.left_open == Some((index, action.clone()));
                if pair.has_steps() && !ends_log && !self.files.skip_unfinished {
                    return Err(format!(
                        "{}: the next state is missing in {} of the steps by action {action} of state {}; if \
                         such a step ended its run, fill in a state for that end, and if recording stopped \
                         whatever the step led to, pass --skip-unfinished",
                        self.files.log.display(),
                        pair.unfinished,
                        state.name
                    ));
                }
            }
        }
        match total {
            0 => {}
            1 => self
                .notes
                .push("one step has no next state, and is left out".to_owned()),
            _ => self.notes.push(format!(
                "{total} steps have no next state, and are left out"
            )),
        }
        Ok(())
    }
}

fn ask_about(column: &str) -> String {
    format!(
        "does the column \"{column}\" say how often each row's step occurred? If so, pass --count '{column}', and if not, --ignore-column '{column}'"
    )
}
