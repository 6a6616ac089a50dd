//! Packs a job's orders into batches, and reads their tallies.

use std::time::Duration;

use crate::engine::{Inquiry, JobError, Landing, MOST_ROLLS, Order};
use crate::model::StateRef;
use crate::wire::proto::{self, Batch, Failure, Tally};

/// A batch should be back in about this time, which dwarfs a round trip and lets other jobs in.
const TIME_FOR_A_BATCH: Duration = Duration::from_millis(200);
/// These keep a batch and its results far within the limit on messages.
const MOST_ORDERS_A_BATCH: usize = 512;
const MOST_ROLLS_A_BATCH: u64 = 16 * MOST_ROLLS as u64;

/// The rolls that a worker makes in that time, going by the last batch.
#[derive(Default)]
pub(super) struct Portion(u64);

impl Portion {
    /// Up to `most` orders, and no more than it takes to fill the time.
    pub(super) fn take(&self, job: &mut Inquiry, most: usize) -> Vec<Order> {
        let (mut orders, mut rolls) = (Vec::new(), 0);
        while orders.len() < most.min(MOST_ORDERS_A_BATCH)
            && rolls <= self.0
            && let Some(order) = job.start_order()
        {
            rolls += u64::from(order.count);
            orders.push(order);
        }
        orders
    }

    pub(super) fn note(&mut self, orders: &[Order], took: Duration) {
        let rolls: u32 = orders.iter().map(|order| order.count).sum();
        let fits = f64::from(rolls) * TIME_FOR_A_BATCH.div_duration_f64(took);
        self.0 = (fits as u64).min(MOST_ROLLS_A_BATCH);
    }
}

pub(super) fn write(job: &Inquiry, orders: &[Order], slot: u32, batch: &mut Batch) {
    for order in orders {
        let is_reset = order.state == StateRef::START;
        batch.order_slot = slot;
        batch.orders.push(proto::Order {
            state: (!is_reset).then(|| job.state_bytes(order.state).to_vec()),
            action: order.action,
            count: order.count,
            seed: order.seed,
            seed_bits: order.seed_bits,
        });
    }
}

pub(super) fn blame(job: &Inquiry, orders: &[Order], failure: &Failure) -> JobError {
    match orders.iter().find(|order| Some(order.seed) == failure.seed) {
        Some(order) => job.blame(order, &failure.cause()),
        None => JobError::roll_failed(&failure.cause(), "a step"),
    }
}

impl Tally {
    /// `reward` is the index of the reward to read, among `width`.
    pub(super) fn landings(
        &self,
        reward: Option<usize>,
        width: usize,
        mut resolve: impl FnMut(u32) -> Result<StateRef, JobError>,
    ) -> Result<Vec<Landing>, JobError> {
        let rows = self.reached.iter().zip(&self.counts).enumerate();
        rows.filter(|&(_, (_, &count))| count > 0)
            .map(|(row, (&number, &count))| {
                Ok(Landing {
                    state: resolve(number)?,
                    reward: reward.map_or(0.0, |index| self.rewards[row * width + index]),
                    count,
                })
            })
            .collect()
    }
}
