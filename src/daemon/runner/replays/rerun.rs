//! Plays a few recordings again, side by side on one lane.

use super::recording::{Course, Recording, outcome, rewards_in, rolls};
use crate::daemon::pool::{Answer, Lane};
use crate::daemon::seeding::Outline;
use crate::engine::JobError;
use crate::process::lock;
use crate::wire::proto::{Batch, Failure};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// It has its own seed, so it must not depart from the recording.
    Replay,
    /// It has a small seed, since the job's episodes have all been the same.
    Probe,
    /// These two are for a `ClippingTest`.
    SmallSeed,
    WideSeed,
}

pub(super) struct Trial {
    pub(super) purpose: Purpose,
    pub(super) recording: Recording,
    pub(super) departed: bool,
}

pub(super) struct Rerun {
    pub(super) lane: Lane,
    /// They fit one batch, and the lane's slots.
    pub(super) trials: Vec<Trial>,
    /// The indices of those in the batch under way.
    running: Vec<usize>,
    /// How many batches have been answered.
    answered: usize,
}

impl Rerun {
    pub(super) fn new(lane: Lane, trials: Vec<Trial>) -> Self {
        Self {
            running: (0..trials.len()).collect(),
            answered: 0,
            lane,
            trials,
        }
    }

    /// Counts from the lane's first slots, which have played before, and moves the first trial out
    /// of its own.
    fn slot(&self, index: usize) -> u32 {
        let Lane { worker, slots, .. } = &self.lane;
        let shift = self.trials[0].recording.instance == (worker.origin.connection, slots.start);
        slots.start + ((index + usize::from(shift)) % slots.len()) as u32
    }

    pub(super) fn next_batch(&self) -> Option<Batch> {
        let mut batch = Batch::default();
        for &index in &self.running {
            let Recording { seed, course, .. } = &self.trials[index].recording;
            match course {
                Course::Played(play, _) => {
                    let play = batch.play.get_or_insert_with(|| (**play).clone());
                    play.seeds.push(*seed);
                }
                Course::Rolled(order, _) => {
                    batch.order_slot = self.slot(0);
                    batch.orders.push(order.clone());
                }
                Course::Stepped { .. } if self.answered == 0 => {
                    batch.reset_slots.push(self.slot(index));
                    batch.seeds.push(*seed);
                }
                Course::Stepped { actions, .. } => {
                    batch.step_slots.push(self.slot(index));
                    batch.actions.push(actions[self.answered - 1]);
                }
            }
        }
        (!self.running.is_empty()).then_some(batch)
    }

    /// An episode stops where it departs, as its next action may not exist there.
    pub(super) fn read(&mut self, Answer { results, table, .. }: &Answer) {
        let (states, width) = (lock(&table.states), self.lane.worker.info.rewards.len());
        for (row, index) in std::mem::take(&mut self.running).into_iter().enumerate() {
            let slot = self.slot(index);
            let trial = &mut self.trials[index];
            trial.departed = match &trial.recording.course {
                Course::Played(play, outline) => {
                    !outline.agrees_with(&Outline::of(play, &results.episodes[row]))
                }
                Course::Rolled(order, outcomes) => {
                    *outcomes != rolls(order, &results.tallies[row], &states)
                }
                Course::Stepped {
                    rewards, outcomes, ..
                } => {
                    let wanted = if self.answered > 0 { &rewards[..] } else { &[] };
                    let agrees = outcomes[self.answered]
                        == outcome(
                            &states[results.reached[row] as usize],
                            rewards_in(&results.rewards, (row, width), wanted),
                            results.truncated_slots.contains(&slot),
                        );
                    if agrees && self.answered + 1 < outcomes.len() {
                        self.running.push(index);
                    }
                    !agrees
                }
            };
        }
        self.answered += 1;
    }

    pub(super) fn blame(&self, failure: &Failure) -> JobError {
        let in_slot = (0..self.trials.len()).find(|&index| Some(self.slot(index)) == failure.slot);
        let seed = self.trials[in_slot.unwrap_or(0)].recording.seed;
        JobError::simulator_failed(&failure.cause(), failure.seed.or(Some(seed)))
    }

    /// What is left to try once the worker is lost. Stepped episodes get shorter, so that they
    /// finish even on workers that never last long.
    pub(super) fn into_unfinished(mut self) -> Vec<Trial> {
        for Trial { recording, .. } in self.trials.iter_mut().filter(|_| self.answered > 0) {
            recording.shorten((self.answered - 1).max(recording.steps() as usize / 2));
        }
        self.trials
    }
}
