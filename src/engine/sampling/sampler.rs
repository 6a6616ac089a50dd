//! All that the rest of the engine knows of a way of sampling.

use super::guide::Guide;
use super::round::{Ticket, Unused};
use crate::engine::JobError;
use crate::engine::certificates::{Outlook, Wishes};
use crate::engine::knowledge::{Estimates, Evidence, Harvest, World};
use crate::engine::saved::Part;
use crate::model::{Cues, Handover, StateRef};

/// The answer to a reset or a step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Observation {
    pub(crate) state: StateRef,
    /// The reward at the job's `reward_index`; 0 if there is none, and for a reset.
    pub(crate) reward: f64,
    pub(crate) truncated: bool,
}

/// The most rolls in one order. It bounds an answer's size, and the work lost with a worker.
pub(crate) const MOST_ROLLS: u32 = 4096;

/// So many times: restore the state with a fresh seed, and play the action. A roll of
/// [`StateRef::START`] is a reset.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Order {
    pub(crate) ticket: Ticket,
    pub(crate) state: StateRef,
    pub(crate) action: u32,
    pub(crate) count: u32,
    /// The seeds of all its rolls follow from this one.
    pub(crate) seed: u64,
    /// How wide those are.
    pub(crate) seed_bits: u32,
}

/// How many of an order's rolls reached one state with one reward.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Landing {
    pub(crate) state: StateRef,
    /// The reward at the job's `reward_index`; 0 if there is none, and for a reset.
    pub(crate) reward: f64,
    pub(crate) count: u32,
}

/// Plans rounds, hands their work out, and counts what comes back in the order issued. Its work is
/// either episodes or orders.
pub(crate) trait Sampler: Send {
    /// Plans the next round. The plan follows from the rounds committed, and from nothing else.
    fn plan(&mut self, evidence: &Evidence, wishes: &Wishes);

    /// What the round planned should bring.
    fn outlook(&self) -> Outlook<'_>;

    /// Opens the round planned, unless it is open.
    fn open(&mut self);

    /// Ends the open round, if there is one, without using its samples.
    fn discard(&mut self);

    /// How many pieces of work are ready to be handed out.
    fn waiting(&self) -> usize;

    fn is_complete(&self) -> bool;

    /// Counts a complete round, and ends it.
    fn commit(&mut self, world: &mut World, estimates: &mut Estimates)
    -> Result<Harvest, JobError>;

    /// Takes what was sampled in vain since the last time.
    fn take_unused(&mut self) -> Unused;

    fn save(&self) -> Part;

    /// The next episode and the seed to reset with.
    fn start_episode(&mut self, _: &World, _: &Estimates) -> Option<(Ticket, u64)> {
        None
    }

    /// The index of the action to play next, or `None` when the ticket is spent.
    fn observe(
        &mut self,
        _world: &mut World,
        _estimates: &Estimates,
        _ticket: Ticket,
        _seen: Observation,
    ) -> Result<Option<u32>, JobError> {
        Ok(None)
    }

    fn start_order(&mut self, _world: &World) -> Option<Order> {
        None
    }

    /// Takes the answer to an order, unless its ticket is spent.
    fn fill(&mut self, _ticket: Ticket, _landings: Vec<Landing>) -> Result<(), JobError> {
        Ok(())
    }

    /// If workers may play the open round from a guide, a number that no other round has.
    fn guided_round(&self) -> Option<u32> {
        None
    }

    /// Leaves an episode to the guide, from the reset or step that is about to be sent.
    fn hand_over(&mut self, _: &World, _: Ticket, _: &mut Guide) -> Handover {
        Handover::default()
    }

    /// See [`Guide::extend`].
    fn extend_guide(
        &mut self,
        _: &World,
        _: &Estimates,
        _: &mut Guide,
        _most: usize,
        _name: &dyn Fn(StateRef) -> Option<u32>,
    ) -> Cues {
        Cues::default()
    }

    /// Whether the ticket's work still counts.
    fn wants(&self, ticket: Ticket) -> bool;

    /// Takes back a lost worker's work, and returns whether it must be the cause of the loss.
    fn abandon(&mut self, ticket: Ticket) -> bool;
}
