//! Reads what each row's steps earned, for a property that asks for a reward.

use super::cells::{as_it_looks, means_missing};
use super::decimals::Decimals;
use super::flags::{LogFiles, RowReward};
use super::header::folded;
use super::names::suggestion;
use super::table::Table;
use crate::engine::JobSpec;
use crate::model::{Interval, listed};
use crate::property::{Accumulation, Measure};
use crate::stats::Spread;

/// `cost` and `return` are left out, since either may be another thing than the user's `R`.
const USUAL_NAMES: [&str; 3] = ["reward", "rewards", "r"];
/// What adding up and dividing may have cost a row's mean, as a part of the range's magnitude.
const ROUNDING: f64 = 1e-12;

/// What the property and the flags say of rewards.
pub(super) struct AskedReward {
    pub(super) name: Option<String>,
    range: Interval,
    is_fixed: bool,
    of_row: Option<RowReward>,
}

impl AskedReward {
    /// `None` if the property reads no reward.
    pub(super) fn of(spec: &JobSpec, files: &LogFiles) -> Result<Option<Self>, String> {
        let property = spec.parsed_property().map_err(|error| error.to_string())?;
        let Measure::Reward { name, accumulation } = &property.measure else {
            return Ok(None);
        };
        if let Some(part) = property.opaque_part() {
            return Err(format!(
                "{part} needs whole episodes, and a log holds single steps; ask for the mean reward with C<=k, Cdiscount=0.99 or F \"label\""
            ));
        }
        let (least, most) = spec.reward_range.ok_or(
            "a reward needs its range, since a step that no row shows could earn anything; give it with --reward-range LEAST,MOST",
        )?;
        let has_goal = matches!(
            accumulation,
            Accumulation::UntilGoal(_) | Accumulation::UntilAccepted(_)
        );
        if has_goal && least < 0.0 {
            return Err(format!(
                "rewards until a goal must not be negative, and --reward-range starts at {least}; start it at 0, or ask for C<=k or Cdiscount=0.99; if no reward is positive, negate them and swap min for max"
            ));
        }
        Ok(Some(Self {
            name: name.clone(),
            range: Interval::new(least, most),
            is_fixed: spec.fixed_rewards,
            of_row: files.row_reward,
        }))
    }

    /// The names that its column may have.
    pub(super) fn column_names(&self) -> Vec<&str> {
        (self.name.as_deref()).map_or(USUAL_NAMES.to_vec(), |name| vec![name])
    }
}

pub(super) struct RewardColumn<'a> {
    asked: &'a AskedReward,
    pub(super) name: String,
    decimals: Decimals,
    has_counted_rows: bool,
}

impl<'a> RewardColumn<'a> {
    /// It is the last of the columns that the table was asked for.
    pub(super) fn find<const N: usize>(
        asked: &'a AskedReward,
        table: &Table<N>,
    ) -> Result<Self, String> {
        let Some(name) = table.name_of(N - 1) else {
            let (wanted, names) = (asked.column_names()[0], table.names());
            return Err(format!(
                "the log has no column \"{wanted}\"{}, only {}; name the one with the rewards, as in R{{\"cost\"}}",
                suggestion(wanted, names.iter().map(String::as_str)),
                listed(names)
            ));
        };
        let mut others = (0..N - 1).filter_map(|column| table.name_of(column));
        if others.any(|other| folded(other) == folded(name)) {
            return Err(format!(
                "the property reads the column \"{name}\", which has another use; name a different one"
            ));
        }
        Ok(Self {
            asked,
            name: name.to_owned(),
            decimals: Decimals::new(table.separator()),
            has_counted_rows: false,
        })
    }

    /// The rewards of a row's `count` steps, of which there is at least one.
    pub(super) fn read(&mut self, cell: &str, count: u64) -> Result<Spread, String> {
        if is_missing(cell) {
            return Err(format!(
                "the column \"{}\" gives this step no reward; fill it in, with 0 if the step earned nothing",
                self.name
            ));
        }
        let (number, steps) = (self.decimals.read(&as_it_looks(cell))?, count as f64);
        self.has_counted_rows |= count > 1;
        let (mean, slack) = match self.asked.of_row {
            _ if count == 1 => (number, 0.0),
            Some(RowReward::Each) => (number, 0.0),
            Some(RowReward::Mean) => (number, self.slack()),
            Some(RowReward::Sum) => (number / steps, self.slack()),
            None => {
                return Err(format!(
                    "this row stands for {count} steps; is {cell} the reward of each one, their mean or their sum? Pass --row-reward each, mean or sum"
                ));
            }
        };
        let Interval { lower, upper } = self.asked.range;
        if mean < lower - slack || mean > upper + slack {
            return Err(format!(
                "a step earned {mean}, outside --reward-range {lower},{upper}; widen the range"
            ));
        }
        let mut rewards = Spread::of(mean.clamp(lower, upper), count);
        if count > 1 && self.asked.of_row != Some(RowReward::Each) {
            // Values in a range vary the most, for their mean, if they all lie at its two ends.
            rewards.squares = steps * (rewards.mean - lower) * (upper - rewards.mean);
        }
        Ok(rewards)
    }

    fn slack(&self) -> f64 {
        match self.asked.of_row {
            Some(RowReward::Mean | RowReward::Sum) => ROUNDING * self.asked.range.magnitude(),
            _ => 0.0,
        }
    }

    /// If rewards are promised to be fixed, how far apart two rows of one step may yet be.
    pub(super) fn fixed_within(&self) -> Option<f64> {
        self.asked.is_fixed.then(|| self.slack())
    }

    /// A log that writes each reward beside the state that it led to would lose every last one.
    pub(super) fn check_end_of_run(&mut self, cell: &str) -> Result<(), String> {
        if is_missing(cell) || self.decimals.read(cell)? == 0.0 {
            return Ok(());
        }
        Err(format!(
            "this row ends a run and is no step, yet it has the reward {cell}; put each reward in the row of the step that earned it"
        ))
    }

    /// Call it after the last row. Returns a note, if one is due.
    pub(super) fn finish(self) -> Result<Option<String>, String> {
        (self.decimals.check_mark())
            .map_err(|fault| format!("in the column \"{}\", {fault}", self.name))?;
        let is_idle = self.asked.of_row.is_some() && !self.has_counted_rows;
        Ok(is_idle.then(|| "--row-reward has no effect, since each row is one step".to_owned()))
    }
}

fn is_missing(cell: &str) -> bool {
    cell.is_empty() || means_missing(cell)
}
