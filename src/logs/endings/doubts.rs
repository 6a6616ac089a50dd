//! A column may end runs and leave no sign: the endings may be rare, or the rows shuffled or counted.
//! So a flag or a status is in doubt until the rows clear it.

use rustc_hash::FxHashSet;

use super::outline::{Outline, Target, is_unbroken};
use crate::logs::cells::means_true;
use crate::logs::marks::{MarkedColumn, NO, Tallies, Transition, Value};

impl Outline<'_> {
    /// The transitions that a column may end, for all that the rows show.
    pub(super) fn possible_ends(&self, column: &MarkedColumn) -> Vec<Transition> {
        let marked = match &column.values[..] {
            // Every run may be a single step. A 1 in every row is likelier to be a setting.
            [only] if only.text.eq_ignore_ascii_case("true") && self.all.inner.steps == 0 => {
                only.at.clone()
            }
            _ => (self.value_of_going_on(column))
                .map(|going_on| (self.all_but(&going_on.at), &going_on.at))
                .filter(|(marked, others)| !self.is_cleared(column, marked, others))
                .map(|(marked, _)| marked)
                .unwrap_or_default(),
        };
        let ends = marked.into_keys();
        ends.filter(|end| self.is_live(end.to)).collect()
    }

    /// If the column has the form of a flag or a status, the value that would say that a run goes on.
    fn value_of_going_on<'c>(&self, column: &'c MarkedColumn) -> Option<&'c Value> {
        let live_steps = |value: &Value| self.split(&value.at).live().steps;
        let avoids_finals =
            |value: &Value| self.all.finals.steps > 0 && self.split(&value.at).finals.steps == 0;
        // A comment is written for one transition, and a status is shared by several.
        let is_status = |value: &Value| value.text != NO && value.is_word() && value.at.len() > 1;
        match &column.values[..] {
            [no, yes] | [yes, no] if no.text == NO && (means_true(&yes.text) || is_status(yes)) => {
                let is_mask = avoids_finals(yes) && live_steps(no) < live_steps(yes);
                Some(if is_mask { yes } else { no })
            }
            values if column.has_few_values() && values.iter().any(is_status) => {
                let usual = values.iter().max_by_key(|value| live_steps(value));
                usual.filter(|value| avoids_finals(value) && !column.is_fixed_by_pair())
            }
            _ => None,
        }
    }

    fn is_cleared(&self, column: &MarkedColumn, marked: &Tallies, others: &Tallies) -> bool {
        let describes_choice = column.is_fixed_by_pair() && self.split(marked).finals.steps == 0;
        describes_choice
            || column.is_fixed_by_state()
            || column.spare.is_bookkeeping()
            || self.splits_a_final_state(marked, others)
            || self.next_rows_carry_on(marked, others)
            || self.is_only_way_on(marked, others)
    }

    /// Steps into one final state all end their runs in the same way.
    fn splits_a_final_state(&self, marked: &Tallies, others: &Tallies) -> bool {
        let mut shared = targets(marked);
        shared.retain(|&state| self.targets[state] == Target::Final);
        !shared.is_disjoint(&targets(others))
    }

    fn next_rows_carry_on(&self, marked: &Tallies, others: &Tallies) -> bool {
        // In sorted rows, a loop seems to be carried on by its next copy.
        let mut moves = marked.clone();
        moves.retain(|step, _| step.from != step.to);
        self.runs_go_on(marked)
            || (is_unbroken(self.split(others).live()) && is_unbroken(self.split(&moves).inner))
    }

    /// Whether runs go on from a state that only marked steps lead to, and not just by a reset.
    fn is_only_way_on(&self, marked: &Tallies, others: &Tallies) -> bool {
        let behind = &targets(marked) - &targets(others);
        self.marks.all.keys().any(|step| {
            behind.contains(&step.from)
                && self.targets[step.from] == Target::Inner
                && self.targets[step.to] != Target::Start
                && step.to != step.from
        })
    }
}

fn targets(steps: &Tallies) -> FxHashSet<usize> {
    steps.keys().map(|step| step.to).collect()
}
