//! An opaque job's episodes on one lane of a worker that only resets and steps.

use std::ops::Range;

use crate::daemon::pool::Answer;
use crate::engine::{Evaluation, JobError, Next, Walk};
use crate::model::StateInfo;
use crate::process::lock;
use crate::wire::proto::Batch;

/// What the next batch asks for an episode. The order is that of the results.
enum Order {
    Reset,
    Step(u32),
    Expand(StateInfo),
}

struct Running {
    slot: u32,
    walk: Walk,
    order: Order,
}

pub(super) struct Walks {
    running: Vec<Running>,
    free: Vec<u32>,
}

impl Walks {
    /// It runs at most `quota` episodes at once, so that other lanes get their part.
    pub(super) fn new(slots: Range<u32>, quota: usize) -> Self {
        Self {
            running: Vec::new(),
            free: slots.take(quota).rev().collect(),
        }
    }

    pub(super) fn next_batch(&mut self, job: &mut Evaluation, may_start: bool) -> Option<Batch> {
        while let Some(&slot) = self.free.last().filter(|_| may_start)
            && let Some(walk) = job.start_walk()
        {
            self.free.pop();
            let order = Order::Reset;
            self.running.push(Running { slot, walk, order });
        }
        let mut batch = Batch::default();
        for Running { slot, walk, order } in &self.running {
            match order {
                Order::Reset => {
                    batch.reset_slots.push(*slot);
                    batch.seeds.push(walk.seed());
                }
                Order::Step(action) => {
                    batch.step_slots.push(*slot);
                    batch.actions.push(*action);
                }
                Order::Expand(state) => batch.expand.push(state.bytes.clone()),
            }
        }
        (!self.running.is_empty()).then_some(batch)
    }

    /// The simulator has `width` rewards.
    pub(super) fn read(
        &mut self,
        job: &mut Evaluation,
        Answer { results, table, .. }: &Answer,
        width: usize,
    ) -> Result<(), JobError> {
        let states = lock(&table.states);
        let is_reset = |running: &&Running| matches!(running.order, Order::Reset);
        let (resets, steps) = results
            .reached
            .split_at(self.running.iter().filter(is_reset).count());
        let (mut resets_read, mut steps_read, mut expansions_read) = (0.., 0.., 0..);
        for mut running in std::mem::take(&mut self.running) {
            let Running { slot, walk, order } = &mut running;
            let truncated = results.truncated_slots.binary_search(slot).is_ok();
            let (state, next) = match &*order {
                Order::Reset => {
                    let state = &states[resets[next_of(&mut resets_read)] as usize];
                    (state, job.observe(walk, state, &[], truncated)?)
                }
                Order::Step(_) => {
                    let index = next_of(&mut steps_read);
                    let (state, rewards) = (
                        &states[steps[index] as usize],
                        &results.rewards[index * width..][..width],
                    );
                    (state, job.observe(walk, state, rewards, truncated)?)
                }
                Order::Expand(state) => {
                    let listed = &results.expansions[next_of(&mut expansions_read)];
                    let is_itself = |&number: &u32| states[number as usize].bytes == state.bytes;
                    let rests = !listed.successors.is_empty()
                        && listed.successors.iter().all(is_itself)
                        && listed.rewards.iter().all(|&reward| reward == 0.0);
                    (state, job.inspected(walk, state, rests)?)
                }
            };
            *order = match next {
                Next::Play(action) => Order::Step(action),
                Next::Inspect => Order::Expand(state.clone()),
                Next::Done => {
                    self.free.push(*slot);
                    continue;
                }
            };
            self.running.push(running);
        }
        Ok(())
    }

    pub(super) fn seed_in(&self, slot: u32) -> Option<u64> {
        let running = self.running.iter().find(|running| running.slot == slot)?;
        Some(running.walk.seed())
    }

    /// Returns the seed of an episode that is to blame for the loss.
    pub(super) fn abandon(&self, job: &mut Evaluation) -> Option<u64> {
        self.running
            .iter()
            .find_map(|running| job.abandon_walk(&running.walk))
    }
}

fn next_of(counter: &mut std::ops::RangeFrom<usize>) -> usize {
    counter.next().unwrap_or_default()
}
