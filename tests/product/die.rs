//! A worker whose episode is one throw of a die, and which can get its seeds wrong in many ways.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::harness::Daemon;
use crate::proto::serve_request::Message;
use crate::proto::worker_service_client::WorkerServiceClient;
use crate::proto::*;

/// It sees each answer first, and hangs up by returning false.
type Tamper = Arc<dyn Fn(&Batch, &mut Results) -> bool + Send + Sync>;

/// State 0 is the start, and the others are the sides.
#[derive(Clone)]
pub(crate) struct Die {
    pub(crate) hello: Hello,
    pub(crate) sides: u32,
    /// So many sides have the label "won".
    pub(crate) wins: u32,
    /// What it makes of a seed. With `None`, the slot's own generator draws.
    pub(crate) reads: fn(u64) -> Option<u64>,
    /// Seeds those generators, all alike if `slots_are_copies`.
    pub(crate) salt: u64,
    pub(crate) slots_are_copies: bool,
    pub(crate) has_digests: bool,
    pub(crate) tamper: Tamper,
}

impl Default for Die {
    fn default() -> Self {
        Self {
            hello: Hello {
                protocol_version: 1,
                simulator: "die".to_owned(),
                slots: 4,
                labels: vec!["won".to_owned()],
                policies: vec!["throw".to_owned()],
                can_expand: true,
                can_restore: true,
                ..Hello::default()
            },
            sides: 16,
            wins: 8,
            reads: Some,
            salt: 0,
            slots_are_copies: false,
            has_digests: true,
            tamper: Arc::new(|_, _| true),
        }
    }
}

#[derive(Default)]
pub(crate) struct Counts {
    /// Rolls included.
    pub(crate) episodes: AtomicU64,
    pub(crate) widest_seed: AtomicU64,
}

/// It serves until this is dropped.
pub(crate) struct Serving {
    pub(crate) counts: Arc<Counts>,
    _stop: DropGuard,
}

struct Slots {
    die: Die,
    counts: Arc<Counts>,
    generators: Vec<Xoshiro256PlusPlus>,
    /// The side that each slot's step will show.
    sides: Vec<u32>,
}

impl Die {
    pub(crate) fn with(
        self,
        tamper: impl Fn(&Batch, &mut Results) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self {
            tamper: Arc::new(tamper),
            ..self
        }
    }

    pub(crate) fn serve(self, daemon: &Daemon) -> Serving {
        let (stop, counts, url) = (
            CancellationToken::new(),
            Arc::<Counts>::default(),
            daemon.url.clone(),
        );
        let generator = |slot| {
            let own = if self.slots_are_copies { 0 } else { slot };
            Xoshiro256PlusPlus::seed_from_u64(self.salt << 16 | u64::from(own))
        };
        let mut slots = Slots {
            generators: (0..self.hello.slots).map(generator).collect(),
            sides: vec![0; self.hello.slots as usize],
            counts: counts.clone(),
            die: self,
        };
        let serving = stop.clone().run_until_cancelled_owned(async move {
            loop {
                _ = slots.converse(&url).await;
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        });
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        std::thread::spawn(move || _ = runtime.block_on(serving));
        Serving {
            counts,
            _stop: stop.drop_guard(),
        }
    }

    fn describe(&self, state: u32) -> State {
        State {
            data: state.to_le_bytes().to_vec(),
            actions: Vec::from_iter((state == 0).then(|| "throw".to_owned())),
            labels: Vec::from_iter((1..=self.wins).contains(&state).then_some(0)),
            ..State::default()
        }
    }
}

impl Slots {
    async fn converse(&mut self, url: &str) -> Option<()> {
        let (sender, requests) = tokio::sync::mpsc::unbounded_channel();
        let send = |message| {
            sender
                .send(ServeRequest {
                    message: Some(message),
                })
                .ok()
        };
        send(Message::Hello(self.die.hello.clone()))?;
        let mut client = WorkerServiceClient::connect(url.to_owned()).await.ok()?;
        let mut batches = client
            .serve(UnboundedReceiverStream::new(requests))
            .await
            .ok()?
            .into_inner();
        loop {
            let batch = batches.message().await.ok()??.batch?;
            let mut results = self.answer(&batch);
            (self.die.tamper)(&batch, &mut results).then_some(())?;
            send(Message::Results(results))?;
        }
    }

    fn throw(&mut self, slot: u32, seed: u64) -> u32 {
        self.counts.episodes.fetch_add(1, Ordering::SeqCst);
        self.counts.widest_seed.fetch_max(seed, Ordering::SeqCst);
        let mut seeded = (self.die.reads)(seed).map(Xoshiro256PlusPlus::seed_from_u64);
        let generator = seeded
            .as_mut()
            .unwrap_or(&mut self.generators[slot as usize]);
        generator.random_range(1..=self.die.sides)
    }

    fn answer(&mut self, batch: &Batch) -> Results {
        let mut results = Results {
            id: batch.id,
            ..Results::default()
        };
        let sides = self.die.sides;
        if (batch.id == 1 || batch.forget) && !self.die.hello.only_plays {
            results.states = (0..=sides).map(|state| self.die.describe(state)).collect();
        }
        for (&slot, &seed) in batch.reset_slots.iter().zip(&batch.seeds) {
            self.sides[slot as usize] = self.throw(slot, seed);
            results.reached.push(0);
        }
        results.reached.extend(
            batch
                .step_slots
                .iter()
                .map(|&slot| self.sides[slot as usize]),
        );
        results
            .initial_states
            .extend(batch.list_initial_states.then_some(0));
        for state in &batch.expand {
            results.expansions.push(match state[..] == [0; 4] {
                true => Expansion {
                    counts: vec![sides],
                    successors: (1..=sides).collect(),
                    rewards: Vec::new(),
                },
                false => Expansion::default(),
            });
        }
        for order in &batch.orders {
            let mut seeds = Xoshiro256PlusPlus::seed_from_u64(order.seed);
            let roll = |_| {
                let side = self.throw(
                    batch.order_slot,
                    seeds.random::<u64>() >> (64 - order.seed_bits),
                );
                if order.state.is_some() { side } else { 0 }
            };
            results.tallies.push(Tally {
                reached: (0..order.count).map(roll).collect(),
                counts: vec![1; order.count as usize],
                rewards: Vec::new(),
            });
        }
        for &seed in batch.play.iter().flat_map(|play| &play.seeds) {
            let side = self.throw(0, seed);
            results.episodes.push(Episode {
                steps: 1,
                labels: vec![u32::from(side <= self.die.wins)],
                digest: if self.die.has_digests { side.into() } else { 0 },
                ..Episode::default()
            });
        }
        results
    }
}
