//! Tallies which steps go with each value of a log's spare columns, as the rows stream by.

use std::borrow::Cow;
use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::{as_it_looks, may_mean_true};
use super::numerals::without_float_form;
use super::spare::SpareColumn;

/// A column with more values than this holds measurements or identifiers.
const MOST_VALUES: usize = 6;
/// Stands for every way of saying no, and for an empty cell.
pub(super) const NO: &str = "";

pub(super) struct Step<'a> {
    pub(super) from: usize,
    pub(super) action: Cow<'a, str>,
    pub(super) to: usize,
    pub(super) count: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Transition {
    pub(super) from: usize,
    pub(super) action: usize,
    pub(super) to: usize,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) steps: u64,
    /// The steps that have a row to themselves, with a step in the next row.
    pub(super) followed: u64,
    /// Those of them whose next row begins elsewhere than they led.
    pub(super) breaks: u64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.steps += other.steps;
        self.followed += other.followed;
        self.breaks += other.breaks;
    }
}

impl std::ops::Sub for Tally {
    type Output = Self;

    fn sub(self, part: Self) -> Self {
        Self {
            steps: self.steps - part.steps,
            followed: self.followed - part.followed,
            breaks: self.breaks - part.breaks,
        }
    }
}

/// Some of the log's steps.
pub(super) type Tallies = FxHashMap<Transition, Tally>;

fn add(tallies: &mut Tallies, (transition, tally): (Transition, Tally)) {
    *tallies.entry(transition).or_default() += tally;
}

#[derive(Default)]
pub(super) struct Value {
    pub(super) text: String,
    /// The steps in the rows that have this value, and in the rows just before and after those.
    pub(super) at: Tallies,
    pub(super) before: Tallies,
    pub(super) after: Tallies,
    /// If the value is taken to begin runs: the fewest steps of one that ended in each state, and the
    /// most of any.
    pub(super) shortest_runs: FxHashMap<usize, u64>,
    pub(super) longest_run: u64,
    latest_row: Option<u64>,
}

impl Value {
    fn number(&self) -> Option<f64> {
        self.text.replace(',', ".").parse().ok()
    }

    pub(super) fn is_word(&self) -> bool {
        self.number().is_none()
    }
}

pub(super) struct MarkedColumn {
    pub(super) spare: SpareColumn,
    /// Once there are too many, only [`NO`] is kept up to date.
    pub(super) values: Vec<Value>,
    /// The steps after which the value changes, as an episode's number does.
    pub(super) changes: Tallies,
    /// The steps after which its number falls, as that of a step within its episode does.
    pub(super) falls: Tallies,
    /// Whether each value is one more than the last, or else 0 or 1.
    pub(super) counts_steps: bool,
    has_many_values: bool,
    latest: String,
    rows: u64,
}

impl MarkedColumn {
    pub(super) fn has_few_values(&self) -> bool {
        !self.has_many_values
    }

    pub(super) fn is_yes_or_no(&self) -> bool {
        self.values.len() == 2 && self.has_few_values() && self.value(NO).is_some()
    }

    /// Whether a step's state and action settle the value.
    pub(super) fn is_fixed_by_pair(&self) -> bool {
        self.is_fixed_by(|step| (step.from, step.action))
    }

    /// Whether the state that a step leaves settles the value.
    pub(super) fn is_fixed_by_state(&self) -> bool {
        self.is_fixed_by(|step| step.from)
    }

    fn is_fixed_by<K: Eq + Hash>(&self, key: impl Fn(&Transition) -> K) -> bool {
        let mut texts = FxHashMap::default();
        self.values.iter().all(|value| {
            let mut keys = value.at.keys().map(&key);
            keys.all(|key| *texts.entry(key).or_insert(&value.text) == &value.text)
        })
    }

    /// Whether it holds numbers beyond those of flags, discounts and the kinds of steps.
    pub(super) fn holds_amounts(&self) -> bool {
        let mut numbers = self.values.iter().filter_map(Value::number);
        numbers.any(|number| !(0.0..=2.0).contains(&number))
    }

    pub(super) fn value(&self, text: &str) -> Option<&Value> {
        self.values.iter().find(|value| value.text == text)
    }

    /// Those whose tallies are complete.
    pub(super) fn tallied_values(&self) -> impl Iterator<Item = &Value> {
        (self.values.iter()).filter(|value| self.has_few_values() || value.text == NO)
    }

    fn tallied(&mut self, text: &str) -> Option<&mut Value> {
        if self.has_many_values && text != NO {
            return None;
        } else if self.value(text).is_none() {
            self.has_many_values |= self.values.len() == MOST_VALUES;
            self.values.push(Value {
                text: text.to_owned(),
                ..Value::default()
            });
        }
        self.values.iter_mut().find(|value| value.text == text)
    }

    /// `previous` is the step of the row before, if this one follows it.
    fn see(
        &mut self,
        cell: &[u8],
        step: (Transition, Tally),
        previous: Option<(Transition, Tally)>,
    ) {
        let cell = String::from_utf8_lossy(cell.trim_ascii());
        let cell = as_it_looks(&cell);
        let name = without_float_form(cell.trim_matches('"'));
        let text = if may_mean_true(&name) { &name } else { NO };
        self.rows += 1;
        let (row, mut latest) = (self.rows, std::mem::take(&mut self.latest));
        if let Some(value) = self.tallied(text) {
            add(&mut value.at, step);
            let length = value.latest_row.replace(row).map(|latest| row - latest);
            previous
                .into_iter()
                .for_each(|step| add(&mut value.before, step));
            if let (Some((last, _)), Some(length)) = (previous, length) {
                let shortest = value.shortest_runs.entry(last.to).or_insert(length);
                *shortest = length.min(*shortest);
                value.longest_run = length.max(value.longest_run);
            }
        }
        if let Some(previous) = previous {
            if let Some(value) = self.tallied(&latest) {
                add(&mut value.at, previous);
                add(&mut value.after, step);
            }
            if text != latest {
                add(&mut self.changes, previous);
            }
            if self.counts_steps {
                match (step_number(&latest), step_number(text)) {
                    (Some(last), Some(number)) if number.checked_sub(1) == Some(last) => {}
                    (Some(_), Some(0 | 1)) => add(&mut self.falls, previous),
                    _ => self.counts_steps = false,
                }
            }
        }
        text.clone_into(&mut latest);
        self.latest = latest;
    }
}

fn step_number(text: &str) -> Option<u64> {
    if text == NO {
        Some(0)
    } else {
        text.parse().ok()
    }
}

pub(super) struct Marks {
    pub(super) columns: Vec<MarkedColumn>,
    pub(super) all: Tallies,
    /// The states of the rows that do not begin where the row before led.
    pub(super) starts: FxHashSet<usize>,
    actions: FxHashMap<String, usize>,
    /// The latest row's step, if it is a single one.
    latest: Option<Transition>,
}

impl Marks {
    pub(super) fn new(columns: Vec<SpareColumn>) -> Self {
        let watch = |spare| MarkedColumn {
            spare,
            values: Vec::new(),
            changes: Tallies::default(),
            falls: Tallies::default(),
            counts_steps: true,
            has_many_values: false,
            latest: String::new(),
            rows: 0,
        };
        Self {
            columns: columns.into_iter().map(watch).collect(),
            all: Tallies::default(),
            starts: FxHashSet::default(),
            actions: FxHashMap::default(),
            latest: None,
        }
    }

    pub(super) fn see(&mut self, step: Option<Step>, row: &csv::ByteRecord) {
        let latest = self.latest.take();
        let Some(Step {
            from,
            action,
            to,
            count,
        }) = step.filter(|_| !self.columns.is_empty())
        else {
            return;
        };
        let action = self.actions.get(&*action).copied().unwrap_or_else(|| {
            let index = self.actions.len();
            self.actions.insert(action.into_owned(), index);
            index
        });
        let goes_on = latest.is_some_and(|latest| latest.to == from);
        if !goes_on {
            self.starts.insert(from);
        }
        let sequel = Tally {
            steps: 0,
            followed: 1,
            breaks: u64::from(!goes_on),
        };
        let previous = latest.map(|latest| (latest, sequel));
        let step = (
            Transition { from, action, to },
            Tally {
                steps: count,
                ..Tally::default()
            },
        );
        add(&mut self.all, step);
        previous
            .into_iter()
            .for_each(|step| add(&mut self.all, step));
        for column in &mut self.columns {
            column.see(
                row.get(column.spare.position).unwrap_or_default(),
                step,
                previous,
            );
        }
        self.latest = Some(step.0).filter(|_| count == 1);
    }
}
