//! Watches a column that nobody asked for, in case it says how often its row occurred.

use super::cells::means_missing;
use super::header::folded;
use super::numerals::whole_number;

/// These weigh rows, whatever numbers they hold.
const WEIGHTS: &[&str] = &[
    "weight",
    "weights",
    "wt",
    "p",
    "prob",
    "probability",
    "prop",
    "proportion",
    "share",
    "percent",
    "pct",
    "freq",
    "frequency",
    "counts",
];
const REWARDS: &[&str] = &["reward", "rewards", "r", "cost", "return"];
/// These hold whole numbers that are known not to be counts.
const BOOKKEEPING: &[&str] = &[
    "id",
    "index",
    "row",
    "unnamed0",
    "run",
    "runid",
    "episode",
    "episodeid",
    "ep",
    "trajectory",
    "trial",
    "seed",
    "step",
    "timestep",
    "t",
    "time",
    "timestamp",
    "date",
    "day",
    "year",
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Suspicion {
    /// Its name says that it weighs rows, and it has held nothing but numbers.
    Weights,
    /// It has held nothing but whole numbers.
    Counts,
    Cleared,
}

pub(super) struct SpareColumn {
    pub(super) position: usize,
    pub(super) name: String,
    pub(super) is_named: bool,
    is_filled: bool,
    suspicion: Suspicion,
    /// The first and the latest whole number.
    ends: Option<(u64, u64)>,
    exceeds_one: bool,
    varies: bool,
    /// Each number is one more than the last, or begins again.
    numbers_steps: bool,
    /// Each number is the last, or one more.
    numbers_runs: bool,
}

impl SpareColumn {
    pub(super) fn new(position: usize, name: &str) -> Self {
        let suspicion = match folded(name).as_str() {
            name if WEIGHTS.contains(&name) => Suspicion::Weights,
            name if REWARDS.contains(&name) || BOOKKEEPING.contains(&name) => Suspicion::Cleared,
            _ => Suspicion::Counts,
        };
        Self {
            position,
            name: match name {
                "" => format!("#{}", position + 1),
                name => format!("{name:.60}"),
            },
            is_named: !name.is_empty(),
            is_filled: false,
            suspicion,
            ends: None,
            exceeds_one: false,
            varies: false,
            numbers_steps: true,
            numbers_runs: true,
        }
    }

    pub(super) fn see(&mut self, cell: &[u8]) {
        if self.is_filled && self.suspicion == Suspicion::Cleared {
            return;
        }
        let cell = String::from_utf8_lossy(cell.trim_ascii());
        if cell.is_empty() || means_missing(&cell) {
            return;
        }
        self.is_filled = true;
        let is_of_number = |c: char| c.is_numeric() || c.is_whitespace() || ".,'%eE+-".contains(c);
        if let Ok(number) = whole_number(&cell) {
            let (first, last) = self.ends.unwrap_or((number, number));
            let is_next = last.checked_add(1) == Some(number);
            self.numbers_steps &= is_next || (number == first && first <= 1);
            self.numbers_runs &= is_next || number == last;
            self.varies |= number != first;
            self.exceeds_one |= number > 1;
            self.ends = Some((first, number));
        } else if cell.chars().all(is_of_number)
            && (self.suspicion == Suspicion::Weights || has_thousands(&cell))
        {
            (self.varies, self.exceeds_one) = (true, true);
            (self.numbers_steps, self.numbers_runs) = (false, false);
        } else {
            self.suspicion = Suspicion::Cleared;
        }
    }

    pub(super) fn holds_row_names(&self) -> bool {
        self.position == 0 && !self.is_named
    }

    pub(super) fn holds_data(&self) -> bool {
        self.is_filled && !self.holds_row_names()
    }

    pub(super) fn is_bookkeeping(&self) -> bool {
        BOOKKEEPING.contains(&folded(&self.name).as_str())
    }

    pub(super) fn holds_rewards(&self) -> bool {
        REWARDS.contains(&folded(&self.name).as_str())
    }

    /// Whether taking each row for one step could be a mistake.
    pub(super) fn may_weigh_rows(&self, layout: Layout) -> bool {
        let numbers_rows = !self.varies || self.numbers_steps || self.numbers_runs;
        match (self.suspicion, layout) {
            (Suspicion::Weights, _) => self.varies || self.exceeds_one,
            (Suspicion::Counts, Layout::Distinct) => self.exceeds_one,
            (Suspicion::Counts, Layout::Repeating) => self.exceeds_one && !numbers_rows,
            (Suspicion::Counts, Layout::Runs) | (Suspicion::Cleared, _) => false,
        }
    }
}

/// Such as `12,500` or `1 000 000`.
fn has_thousands(cell: &str) -> bool {
    let mut groups = cell.split(|c: char| !c.is_ascii_digit());
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3)
}

/// How the rows of a log relate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Layout {
    /// No transition comes twice, as in a table of counts.
    Distinct,
    Repeating,
    /// Most rows begin where the one before ended, so each is one step.
    Runs,
}
