//! Single steps from restored states, sent where the bounds need them.
//!
//! A roll is an episode of one step, so it counts once among the episodes and once among the steps.

mod allocation;
mod orders;

use serde::{Deserialize, Serialize};

use allocation::{Allocation, allocate, round_size};
use orders::{Placed, commit, split};

use super::round::{Round, Ticket, Unused, episode_seed};
use super::sampler::{Landing, Order, Sampler};
use crate::engine::JobError;
use crate::engine::certificates::{Outlook, Wishes};
use crate::engine::knowledge::{Estimates, Evidence, Harvest, World};
use crate::engine::saved::Part;
use crate::model::PairId;
use crate::model::USUAL_SEED_BITS;

const KIND: &str = "restores";
const VERSION: u32 = 1;

#[derive(Default, Serialize, Deserialize)]
struct Plan {
    /// An order's seed follows from this one and its number.
    seed: u64,
    /// The rolls so far. No round has more orders than rolls, so no number comes twice.
    first_order: u64,
    orders: Vec<(PairId, u32)>,
    /// The outlook.
    flow: Vec<f64>,
    shares: Vec<f64>,
    estimate: f64,
    aim: f64,
}

pub(crate) struct Restores {
    plan: Plan,
    round: Round<Placed>,
}

impl Restores {
    pub(crate) fn new(seed: u64) -> Self {
        Self::with_plan(Plan {
            seed,
            ..Plan::default()
        })
    }

    fn with_plan(plan: Plan) -> Self {
        Self {
            plan,
            round: Round::default(),
        }
    }

    pub(crate) fn load(parts: &[Part]) -> Option<Self> {
        Part::read(parts, KIND, VERSION).map(Self::with_plan)
    }
}

impl Sampler for Restores {
    fn plan(&mut self, evidence: &Evidence, wishes: &Wishes) {
        let Allocation {
            rolls,
            shares,
            flow,
        } = allocate(evidence, wishes, round_size(evidence));
        self.plan = Plan {
            seed: self.plan.seed,
            first_order: evidence.totals.episodes,
            orders: split(&rolls, evidence.world.spec.lookahead),
            flow,
            shares,
            estimate: evidence.estimate(),
            aim: evidence.aim(),
        };
    }

    fn outlook(&self) -> Outlook<'_> {
        Outlook {
            estimate: self.plan.estimate,
            width: self.plan.aim,
            sure_width: 0.5 * self.plan.aim,
            flow: &self.plan.flow,
            size: (self.plan.orders.iter().map(|order| f64::from(order.1))).sum(),
            rolls: &self.plan.shares,
            least_returns: [f64::NEG_INFINITY; 2],
        }
    }

    fn open(&mut self) {
        self.round.open(self.plan.orders.len());
    }

    fn discard(&mut self) {
        self.round.discard();
    }

    fn waiting(&self) -> usize {
        self.round.waiting()
    }

    fn is_complete(&self) -> bool {
        self.round.is_complete()
    }

    fn commit(
        &mut self,
        world: &mut World,
        estimates: &mut Estimates,
    ) -> Result<Harvest, JobError> {
        commit(world, estimates, self.plan.seed, self.round.end())
    }

    fn take_unused(&mut self) -> Unused {
        let steps = std::mem::take(&mut self.round.unused).steps;
        Unused {
            episodes: steps,
            steps,
        }
    }

    fn save(&self) -> Part {
        Part::of(KIND, VERSION, &self.plan)
    }

    fn start_order(&mut self, world: &World) -> Option<Order> {
        let (plan, seed_bits) = (&self.plan, world.spec.seed_bits);
        // Two orders with one seed would repeat all their rolls, so only the rolls' seeds narrow.
        let (ticket, seed) = self.round.start(|position| {
            let (pair, count) = plan.orders[position as usize];
            let number = plan.first_order + position;
            (
                Placed::new(pair, count, number),
                episode_seed(plan.seed, number, seed_bits.max(USUAL_SEED_BITS)),
            )
        })?;
        let placed = self.round.episode(ticket)?;
        let (state, action) = world.catalog.split(placed.pair);
        Some(Order {
            ticket,
            state,
            action,
            count: placed.count,
            seed,
            seed_bits,
        })
    }

    fn fill(&mut self, ticket: Ticket, landings: Vec<Landing>) -> Result<(), JobError> {
        if let Some(placed) = self.round.episode(ticket) {
            placed.fill(landings)?;
            self.round.finish_one();
        }
        Ok(())
    }

    fn wants(&self, ticket: Ticket) -> bool {
        self.round.wants(ticket)
    }

    fn abandon(&mut self, ticket: Ticket) -> bool {
        self.round.abandon(ticket)
    }
}
