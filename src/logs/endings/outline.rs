//! Where a log's runs begin, go on and end, as far as its steps alone show.

use super::shares::is_nearly_all;
use crate::logs::marks::{Marks, Tallies, Tally, Transition};
use crate::logs::record::{Record, State};

/// In a log of runs, at least this share of the steps that end none go on in the next row.
const LEAST_SHARE_UNBROKEN: f64 = 0.75;

/// Where a step leads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Target {
    /// A state in which the model ends a run too.
    Final,
    /// A state with actions, in which runs begin.
    Start,
    /// Any other state with actions.
    Inner,
    Unexplored,
}

/// Some steps, by where they lead.
#[derive(Clone, Copy, Default)]
pub(super) struct Split {
    pub(super) finals: Tally,
    pub(super) starts: Tally,
    pub(super) inner: Tally,
}

impl Split {
    /// The steps after which the model goes on.
    pub(super) fn live(mut self) -> Tally {
        self.starts += self.inner;
        self.starts
    }
}

pub(super) struct Outline<'a> {
    pub(super) marks: &'a Marks,
    pub(super) record: &'a Record,
    pub(super) targets: Vec<Target>,
    pub(super) all: Split,
}

impl<'a> Outline<'a> {
    pub(super) fn new(marks: &'a Marks, record: &'a Record, initial: usize) -> Self {
        let target = |(index, state): (usize, &State)| {
            let only_loops = record.reward.is_none()
                && state
                    .pairs
                    .values()
                    .all(|pair| pair.counts.keys().eq([&index]));
            match state.pairs.is_empty() {
                true if state.complete || !state.labels.is_empty() => Target::Final,
                true => Target::Unexplored,
                false if only_loops => Target::Final,
                false if index == initial => Target::Start,
                false => Target::Inner,
            }
        };
        let targets = record.states.iter().enumerate().map(target).collect();
        let mut outline = Self {
            marks,
            record,
            targets,
            all: Split::default(),
        };
        // In shuffled rows every state seems to begin a run, which says nothing.
        let is_passed_through = |(state, &target): (usize, &Target)| {
            target == Target::Inner && !marks.starts.contains(&state)
        };
        let is_in_order = is_unbroken(outline.split(&marks.all).live());
        if is_in_order && outline.targets.iter().enumerate().any(is_passed_through) {
            for &state in &marks.starts {
                if outline.targets[state] == Target::Inner {
                    outline.targets[state] = Target::Start;
                }
            }
        }
        outline.all = outline.split(&marks.all);
        outline
    }

    pub(super) fn split(&self, steps: &Tallies) -> Split {
        let mut split = Split::default();
        for (transition, &tally) in steps {
            match self.targets[transition.to] {
                Target::Final => split.finals += tally,
                Target::Start => split.starts += tally,
                Target::Inner => split.inner += tally,
                Target::Unexplored => {}
            }
        }
        split
    }

    pub(super) fn is_live(&self, state: usize) -> bool {
        matches!(self.targets[state], Target::Start | Target::Inner)
    }

    pub(super) fn all_but(&self, steps: &Tallies) -> Tallies {
        let rest = |(&transition, &all): (&Transition, &Tally)| {
            (
                transition,
                all - steps.get(&transition).copied().unwrap_or_default(),
            )
        };
        self.marks
            .all
            .iter()
            .map(rest)
            .filter(|(_, rest)| rest.steps > 0)
            .collect()
    }

    /// Whether the next rows carry on from these steps, in states where no run begins.
    pub(super) fn runs_go_on(&self, steps: &Tallies) -> bool {
        let inner = steps.iter().filter(|(transition, _)| {
            self.targets[transition.to] == Target::Inner
                && !self.marks.starts.contains(&transition.to)
        });
        let carried_on: u64 = inner.map(|(_, tally)| tally.followed - tally.breaks).sum();
        let followed = self.split(steps).live().followed;
        !is_nearly_all(followed - carried_on, followed)
    }
}

pub(super) fn is_unbroken(steps: Tally) -> bool {
    (steps.followed - steps.breaks) as f64 > LEAST_SHARE_UNBROKEN * steps.followed as f64
}
