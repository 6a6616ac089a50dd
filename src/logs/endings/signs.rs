//! The signs by which rows show that a column marks the ends of runs.

use std::collections::BTreeSet;

use super::outline::{Outline, Split, Target, is_unbroken};
use super::shares::{is_more_often, is_nearly_all};
use super::stated::StatedMeaning;
use crate::logs::marks::{MarkedColumn, NO, Tallies, Tally, Transition, Value};

impl Outline<'_> {
    /// The transitions that end runs, by some sign or by the column's header.
    pub(super) fn shown_ends(
        &self,
        column: &MarkedColumn,
        meaning: StatedMeaning,
    ) -> Vec<Transition> {
        let mut ends: Vec<Transition> = Vec::new();
        let yeses = self.all_but(column.value(NO).map_or(&Tallies::default(), |no| &no.at));
        // In shuffled rows, a step's number may go with the ends of runs and still mark none.
        let may_be_marks = column.is_yes_or_no() || !column.spare.is_bookkeeping();
        let may_tell_outcome = column.has_few_values() && !column.is_fixed_by_pair();
        let yes_ends = match meaning {
            StatedMeaning::Termination => true,
            // That is harmless, unless the reset was logged as the step's outcome.
            StatedMeaning::Truncation => self.leads_to_restarts(&yeses, |tally| tally.steps),
            StatedMeaning::Unstated => {
                may_be_marks && self.marks_last_steps(&yeses, may_tell_outcome)
            }
        };
        if yes_ends {
            ends.extend(yeses.keys());
        }
        for value in column.tallied_values() {
            // A vector environment logs its reset as a step of its own.
            let is_yes = column.is_yes_or_no() && value.text != NO;
            if is_yes && self.leads_to_restarts(&value.after, |tally| tally.steps) {
                ends.extend(value.after.keys());
            }
            if meaning == StatedMeaning::Unstated && may_be_marks && column.has_few_values() {
                ends.extend(self.ended_by(value, column));
            }
        }
        if meaning == StatedMeaning::Unstated {
            ends.extend(self.ended_at_boundaries(&column.changes));
            if column.counts_steps {
                ends.extend(self.ended_at_boundaries(&column.falls));
            }
        }
        ends
    }

    /// The transitions that end runs, if this value, or its absence, says that one ends or begins.
    fn ended_by(&self, value: &Value, column: &MarkedColumn) -> Vec<Transition> {
        let is_flag = column.values.len() == 2
            && column
                .values
                .iter()
                .all(|value| value.is_word() || value.text == "1");
        // A column that the state and the action fix is likelier to describe them, and a no in most
        // rows is likelier to be the absence of some event.
        let is_usual = 2 * self.split(&value.at).live().steps > self.all.live().steps;
        let may_tell_outcome = match column.is_fixed_by_pair() {
            true => column.is_yes_or_no() && !column.is_fixed_by_state(),
            false => !column.holds_amounts() && (value.text != NO || !is_usual),
        };
        let others = self.all_but(&value.at);
        let mut ends: Vec<Transition> = Vec::new();
        if self.marks_last_steps(&value.at, may_tell_outcome)
            || (is_flag && self.flags_restarts(value, &others))
        {
            ends.extend(value.at.keys());
        }
        // Such as `running`, beside a word for each way to end.
        if value.is_word() && self.marks_last_steps(&others, false) {
            ends.extend(others.keys());
        }
        if column.values.len() == 2
            && self.predicts_breaks(&value.before)
            && !self.is_time_limit(value)
        {
            ends.extend(value.before.keys());
        } else if is_flag {
            ends.extend(self.ended_at_boundaries(&value.before));
        }
        ends
    }

    /// Whether runs break off after these steps, or they take in all that the model ends and more.
    fn marks_last_steps(&self, steps: &Tallies, may_lead_anywhere: bool) -> bool {
        let (marked, all) = (self.split(steps), self.all);
        let covers_finals = is_nearly_all(marked.finals.steps, all.finals.steps)
            && is_more_often(
                (marked.finals.steps, all.finals.steps),
                (marked.live().steps, all.live().steps),
            );
        let only_restarts = is_nearly_all(marked.starts.steps, marked.live().steps);
        self.predicts_breaks(steps)
            || (covers_finals && (may_lead_anywhere || only_restarts) && !self.runs_go_on(steps))
    }

    fn predicts_breaks(&self, steps: &Tallies) -> bool {
        let marked = self.split(steps).live();
        let rest = self.all.live() - marked;
        is_unbroken(rest)
            && !is_unbroken(self.split(steps).inner)
            && !self.runs_go_on(steps)
            && is_more_often(
                (marked.breaks, marked.followed),
                (rest.breaks, rest.followed),
            )
    }

    /// Whether these steps lead back to a start, unlike the others after which the model goes on.
    fn leads_to_restarts(&self, steps: &Tallies, size: fn(Tally) -> u64) -> bool {
        let marked = self.split(steps);
        let (restarts, live) = (size(marked.starts), size(marked.live()));
        let rest = (
            size(self.all.starts) - restarts,
            size(self.all.live()) - live,
        );
        is_nearly_all(restarts, live) && is_more_often((restarts, live), rest)
    }

    /// Such as `crashed`, where the reset was logged as the outcome, and the goal is not flagged.
    fn flags_restarts(&self, value: &Value, others: &Tallies) -> bool {
        let leads_to_restarts = self.leads_to_restarts(&value.at, |tally| tally.steps);
        if value.text == NO {
            // The other value may just flag the goal.
            let is_unlabelled = |state: usize| self.record.states[state].labels.is_empty();
            return leads_to_restarts
                && others
                    .keys()
                    .any(|step| self.is_live(step.to) && is_unlabelled(step.to));
        }
        let (marked, rest) = (self.split(&value.at), self.split(others));
        let finals = |steps: &Tallies| -> BTreeSet<_> {
            let states = steps.keys().map(|transition| transition.to);
            states
                .filter(|&state| self.targets[state] == Target::Final)
                .collect()
        };
        let restarts = |steps: Split| (steps.starts.steps, steps.live().steps + steps.finals.steps);
        leads_to_restarts
            || (marked.inner.steps == 0
                && finals(&value.at).is_disjoint(&finals(others))
                && is_more_often(restarts(marked), restarts(rest)))
    }

    /// Whether the runs that this value begins are cut off only at the greatest length that any has.
    fn is_time_limit(&self, value: &Value) -> bool {
        let mut shortest = value.shortest_runs.iter();
        shortest.all(|(&end, &length)| !self.is_live(end) || length == value.longest_run)
    }

    /// Recording may stop at any time, so a boundary between runs matters only where the reset was
    /// logged as the outcome, or where some transition always comes last.
    fn ended_at_boundaries(&self, steps: &Tallies) -> Vec<Transition> {
        let (marked, all) = (self.split(steps), self.all);
        let is_boundary = is_nearly_all(marked.finals.followed, all.finals.followed)
            && is_unbroken(all.live() - marked.live())
            && !self.runs_go_on(steps);
        if !is_boundary {
            return Vec::new();
        } else if self.leads_to_restarts(steps, |tally| tally.followed) {
            return steps.keys().copied().collect();
        }
        let always_ends = |&(transition, tally): &(&Transition, &Tally)| {
            let times = tally.followed;
            self.is_live(transition.to)
                && times == self.marks.all[transition].followed
                && is_more_often(
                    (times, times),
                    (marked.live().followed - times, all.live().followed - times),
                )
        };
        steps
            .iter()
            .filter(always_ends)
            .map(|(&transition, _)| transition)
            .collect()
    }
}
