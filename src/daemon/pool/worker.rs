//! One worker's connection: the batches that it owes, and the states that it has described.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use tokio::sync::mpsc::UnboundedSender;
use tonic::Status;

use super::answer::{Answer, Origin, Shape, StateTable};
use crate::model::{Abilities, MAX_NAME_BYTES, SimulatorInfo, StateInfo};
use crate::process::{lock, random};
use crate::wire::proto::{self, Batch, Hello, Results, ServeResponse};
use crate::wire::{MAX_SLOTS, PROTOCOL_VERSION};

/// Past this, the worker is told to forget its state numbers.
const MAX_TABLE_BYTES: usize = 48 << 20;
const MAX_NAMES: usize = 4096;
const MAX_SIMULATOR_NAME_BYTES: usize = 256;

/// The answer, or why the worker is gone.
pub(in crate::daemon) type Reply = Result<Answer, String>;
type Deliver = Box<dyn FnOnce(Reply) + Send>;

struct Exchange {
    next_id: u64,
    pending: VecDeque<(Shape, Batch, Deliver)>,
    /// When it last answered, or was given work while idle.
    busy_since: Instant,
    table: Arc<StateTable>,
    table_bytes: usize,
    /// The table's epoch once every batch sent has been answered.
    epoch_sent: u64,
    outgoing: Option<UnboundedSender<Result<ServeResponse, Status>>>,
}

pub(in crate::daemon) struct Worker {
    pub(in crate::daemon) id: u64,
    pub(in crate::daemon) simulator: String,
    pub(in crate::daemon) info: SimulatorInfo,
    pub(in crate::daemon) abilities: Abilities,
    pub(in crate::daemon) slots: u32,
    pub(in crate::daemon) follows_guides: bool,
    pub(in crate::daemon) origin: Origin,
    address: String,
    steps: AtomicU64,
    gone: OnceLock<String>,
    exchange: Mutex<Exchange>,
}

impl Worker {
    pub(in crate::daemon) fn new(
        hello: Hello,
        address: String,
        outgoing: UnboundedSender<Result<ServeResponse, Status>>,
    ) -> Result<Self, String> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        check_hello(&hello)?;
        let Hello {
            simulator,
            fingerprint,
            slots,
            labels,
            rewards,
            can_expand,
            ..
        } = hello;
        Ok(Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            simulator,
            info: SimulatorInfo {
                fingerprint,
                labels,
                rewards,
                can_expand,
            },
            abilities: Abilities {
                rewards_are_unordered: hello.rewards_are_unordered,
                steps_from_table: hello.steps_from_table,
                fixed_rewards: hello.fixed_rewards,
                can_restore: hello.can_restore,
                policies: hello.policies,
                only_plays: hello.only_plays,
                longest_episode: hello.longest_episode,
            },
            slots,
            follows_guides: hello.follows_guides,
            origin: Origin {
                connection: random(),
                slots,
                needs_seeding: hello.needs_seeding,
            },
            address,
            steps: AtomicU64::new(0),
            gone: OnceLock::new(),
            exchange: Mutex::new(Exchange {
                next_id: 1,
                pending: VecDeque::new(),
                busy_since: Instant::now(),
                table: Arc::default(),
                table_bytes: 0,
                epoch_sent: 0,
                outgoing: Some(outgoing),
            }),
        })
    }

    /// `deliver` is called exactly once, and must not block.
    pub(in crate::daemon) fn send(
        &self,
        batch: Batch,
        deliver: impl FnOnce(Reply) + Send + 'static,
    ) {
        self.send_with_cues(batch, 0, deliver);
    }

    /// The same for a batch whose cues name states by their numbers in this `epoch` of the table.
    /// They are left out if the worker will have forgotten those.
    pub(in crate::daemon) fn send_with_cues(
        &self,
        mut batch: Batch,
        epoch: u64,
        deliver: impl FnOnce(Reply) + Send + 'static,
    ) {
        let samples = Batch {
            reset_slots: batch.reset_slots.clone(),
            seeds: batch.seeds.clone(),
            step_slots: batch.step_slots.clone(),
            actions: batch.actions.clone(),
            play: batch.play.clone(),
            orders: batch.orders.clone(),
            order_slot: batch.order_slot,
            ..Batch::default()
        };
        let mut guard = lock(&self.exchange);
        let exchange = &mut *guard;
        let Some(outgoing) = &exchange.outgoing else {
            drop(guard);
            return deliver(Err(self.why_gone()));
        };
        batch.id = exchange.next_id;
        exchange.next_id += 1;
        batch.forget |= exchange.table_bytes > MAX_TABLE_BYTES;
        if batch.forget {
            exchange.table_bytes = 0;
            exchange.epoch_sent += 1;
        }
        if let Some(follow) = batch
            .follow
            .as_mut()
            .filter(|_| epoch != exchange.epoch_sent)
        {
            follow.cues = None;
        }
        if exchange.pending.is_empty() {
            exchange.busy_since = Instant::now();
        }
        exchange
            .pending
            .push_back((Shape::of(&batch), samples, Box::new(deliver)));
        _ = outgoing.send(Ok(ServeResponse { batch: Some(batch) }));
    }

    /// Returns the steps answered, or how the worker broke the protocol.
    pub(in crate::daemon) fn receive(&self, mut results: Results) -> Result<u64, String> {
        const NOTHING_DUE: &str = "it sent results when no batch was due";
        let mut exchange = lock(&self.exchange);
        let &(shape, ..) = exchange.pending.front().ok_or(NOTHING_DUE)?;
        if shape.forget {
            exchange.table = Arc::new(StateTable {
                epoch: exchange.table.epoch + 1,
                states: Mutex::default(),
            });
        }
        let table = exchange.table.clone();
        let mut states = lock(&table.states);
        for state in std::mem::take(&mut results.states) {
            let texts: usize = state
                .actions
                .iter()
                .map(|name| name.len() + size_of::<String>())
                .sum();
            exchange.table_bytes += size_of::<StateInfo>()
                + state.data.len()
                + state.name.len()
                + 4 * state.labels.len()
                + texts;
            states.push(state.into());
        }
        shape.check(&results, states.len(), self.info.rewards.len())?;
        drop(states);
        exchange.busy_since = Instant::now();
        let (_, batch, deliver) = exchange.pending.pop_front().ok_or(NOTHING_DUE)?;
        drop(exchange);
        let further = results
            .sequels
            .as_ref()
            .map_or(0, |sequels| sequels.actions.len());
        let played = results.episodes.iter().map(|episode| episode.steps);
        let steps = played.fold(
            (shape.steps + further) as u64 + shape.rolls,
            u64::saturating_add,
        );
        self.steps.fetch_add(steps, Ordering::Relaxed);
        results.truncated_slots.sort_unstable();
        deliver(Ok(Answer {
            results,
            table,
            batch,
            origin: self.origin,
        }));
        Ok(steps)
    }

    /// How long it has been at its current batch.
    pub(in crate::daemon) fn busy_for(&self) -> Duration {
        let exchange = lock(&self.exchange);
        if exchange.pending.is_empty() {
            Duration::ZERO
        } else {
            exchange.busy_since.elapsed()
        }
    }

    /// What it is doing, if it has been at that for `long` or more.
    pub(super) fn slow_task(&self, long: Duration) -> Option<&'static str> {
        let exchange = lock(&self.exchange);
        let (shape, ..) = exchange.pending.front()?;
        (exchange.busy_since.elapsed() >= long).then(|| shape.task())
    }

    pub(in crate::daemon) fn is_gone(&self) -> bool {
        self.gone.get().is_some()
    }

    fn why_gone(&self) -> String {
        self.gone.get().cloned().unwrap_or_default()
    }

    pub(super) fn mark_gone(&self, why: &str) {
        _ = self.gone.set(why.to_owned());
    }

    pub(super) fn fail_pending(&self) {
        let mut exchange = lock(&self.exchange);
        exchange.outgoing = None;
        let pending = std::mem::take(&mut exchange.pending);
        drop(exchange);
        pending
            .into_iter()
            .for_each(|(.., deliver)| deliver(Err(self.why_gone())));
    }

    pub(in crate::daemon) fn summary(&self) -> proto::Worker {
        proto::Worker {
            id: self.id,
            simulator: self.simulator.clone(),
            fingerprint: self.info.fingerprint.clone(),
            slots: self.slots,
            address: self.address.clone(),
            steps: self.steps.load(Ordering::Relaxed),
            can_expand: self.info.can_expand,
            policies: self.abilities.policies.clone(),
            only_plays: self.abilities.only_plays,
            can_restore: self.abilities.can_restore,
        }
    }
}

pub(in crate::daemon) fn check_simulator_name(name: &str) -> Result<(), String> {
    if name.is_empty()
        || name.len() > MAX_SIMULATOR_NAME_BYTES
        || name.chars().any(char::is_control)
    {
        return Err(format!(
            "a simulator's name must be 1 to {MAX_SIMULATOR_NAME_BYTES} bytes of printable text"
        ));
    }
    Ok(())
}

fn check_hello(hello: &Hello) -> Result<(), String> {
    check_simulator_name(&hello.simulator)?;
    let repeats = |names: &[String]| {
        names.iter().collect::<std::collections::HashSet<_>>().len() < names.len()
    };
    let texts = || {
        hello
            .labels
            .iter()
            .chain(&hello.rewards)
            .chain(&hello.policies)
            .chain([&hello.fingerprint])
    };
    if hello.protocol_version != PROTOCOL_VERSION {
        Err(format!(
            "the worker speaks protocol version {}, and the daemon {PROTOCOL_VERSION}; upgrade the older one",
            hello.protocol_version
        ))
    } else if !(1..=MAX_SLOTS).contains(&hello.slots) {
        Err(format!(
            "a worker has 1 to {MAX_SLOTS} slots, not {}",
            hello.slots
        ))
    } else if hello
        .labels
        .len()
        .max(hello.rewards.len())
        .max(hello.policies.len())
        > MAX_NAMES
        || texts().any(|text| text.len() > MAX_NAME_BYTES)
    {
        Err(format!(
            "the limit is {MAX_NAMES} labels and as many rewards and policies, and {MAX_NAME_BYTES} bytes for each and for the fingerprint"
        ))
    } else if repeats(&hello.labels) || repeats(&hello.rewards) || repeats(&hello.policies) {
        Err("two labels, two rewards or two policies have the same name; rename one".to_owned())
    } else if hello.only_plays
        && (hello.policies.is_empty() || hello.can_expand || hello.can_restore)
    {
        Err(
            "a worker that only plays names at least one policy, and neither lists successors nor restores states"
                .to_owned(),
        )
    } else {
        Ok(())
    }
}
