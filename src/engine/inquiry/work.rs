//! Hands out a job's work, and takes the answers in.

use super::Inquiry;
use crate::engine::JobError;
use crate::engine::analysis::Analysis;
use crate::engine::sampling::{Guide, Landing, Observation, Order, Successors, Ticket};
use crate::model::{Cues, Handover, StateInfo, StateRef};

impl Inquiry {
    /// Which of the simulator's rewards the property reads.
    pub(crate) fn reward_index(&self) -> Option<usize> {
        self.world.objective.reward_index
    }

    /// Registers a state, or checks it against what was said of it before.
    pub(crate) fn describe(&mut self, state: &StateInfo) -> Result<StateRef, JobError> {
        state.check(self.label_count).map_err(JobError::Simulator)?;
        self.world
            .catalog
            .describe(state)
            .map_err(JobError::Simulator)
    }

    /// Changes, only within `advance`, when a job past its state limit forgets states. Drivers must
    /// then drop their `StateRef`s and describe states again.
    pub(crate) fn state_epoch(&self) -> u64 {
        self.state_epoch
    }

    pub(crate) fn state_bytes(&self, state: StateRef) -> &[u8] {
        self.world.catalog.bytes(state)
    }

    /// Grey box: up to `most` states whose successors are wanted. Each is handed out once.
    pub(crate) fn next_expansions(&mut self, most: usize) -> Vec<StateRef> {
        let most = if self.is_running() { most } else { 0 };
        self.listing
            .as_mut()
            .map(|listing| listing.take(most))
            .unwrap_or_default()
    }

    /// For each action of `state`, its successors and their rewards at [`Inquiry::reward_index`].
    pub(crate) fn expanded(
        &mut self,
        state: StateRef,
        actions: &[Successors],
    ) -> Result<(), JobError> {
        self.listing.as_mut().map_or(Ok(()), |listing| {
            listing.answer(&mut self.world, state, actions)
        })
    }

    /// Takes back expansions that a lost worker owed.
    pub(crate) fn abandon_expansions(&mut self, states: &[StateRef]) {
        if let Some(listing) = &mut self.listing {
            listing.ask_again(states);
        }
    }

    /// The next episode and the seed to reset with, or `None` until running ones finish.
    #[inline]
    pub(crate) fn start_episode(&mut self) -> Option<(Ticket, u64)> {
        match &mut self.study {
            Some(study) => study
                .sampler
                .start_episode(&self.world, &study.books.estimates),
            None => self.spot_check.as_mut()?.start_episode(&self.world.spec),
        }
    }

    /// The index of the action to play next, or `None` when the ticket is spent. So are tickets
    /// from before a stop, so late replies do no harm.
    #[inline]
    pub(crate) fn observe(
        &mut self,
        ticket: Ticket,
        seen: Observation,
    ) -> Result<Option<u32>, JobError> {
        match &mut self.study {
            Some(study) => {
                study
                    .sampler
                    .observe(&mut self.world, &study.books.estimates, ticket, seen)
            }
            None => self.spot_check.as_mut().map_or(Ok(None), |check| {
                check.observe(&mut self.world, ticket, seen)
            }),
        }
    }

    /// If workers may play the open round from a guide, a number that no other round has. A guide
    /// serves one round.
    pub(crate) fn guided_round(&self) -> Option<u32> {
        self.study.as_ref()?.sampler.guided_round()
    }

    /// Leaves an episode to the guide, from the reset or step that is about to be sent. Each step
    /// that the worker takes by itself still has to be observed.
    pub(crate) fn hand_over(&mut self, ticket: Ticket, guide: &mut Guide) -> Handover {
        let study = self.study.as_mut();
        study.map_or_else(Handover::default, |study| {
            study.sampler.hand_over(&self.world, ticket, guide)
        })
    }

    /// Cues with about `most` branches, for what lies ahead of the episodes handed over. `name`
    /// gives the worker's number for a state, if it has one.
    pub(crate) fn extend_guide(
        &mut self,
        guide: &mut Guide,
        most: usize,
        name: &dyn Fn(StateRef) -> Option<u32>,
    ) -> Cues {
        self.study.as_mut().map_or_else(Cues::default, |study| {
            let estimates = &study.books.estimates;
            study
                .sampler
                .extend_guide(&self.world, estimates, guide, most, name)
        })
    }

    /// The next order for rolls, or `None` until those handed out are filled.
    pub(crate) fn start_order(&mut self) -> Option<Order> {
        self.study.as_mut()?.sampler.start_order(&self.world)
    }

    /// The error for a simulator that failed over an order.
    pub(crate) fn blame(&self, order: &Order, cause: &dyn std::fmt::Display) -> JobError {
        let catalog = &self.world.catalog;
        let pair = catalog.pair_name(catalog.pair(order.state, order.action));
        JobError::roll_failed(cause, &pair)
    }

    /// Takes the answer to an order. A late one does no harm.
    pub(crate) fn fill(&mut self, ticket: Ticket, landings: Vec<Landing>) -> Result<(), JobError> {
        let sampler = self.study.as_mut().map(|study| &mut study.sampler);
        sampler.map_or(Ok(()), |sampler| sampler.fill(ticket, landings))
    }

    /// Takes back a lost worker's episode or order. It runs again from its seed. Returns whether it
    /// has been lost so often that it must be the cause.
    pub(crate) fn abandon_episode(&mut self, ticket: Ticket) -> bool {
        match (&mut self.study, &mut self.spot_check) {
            (Some(study), _) => study.sampler.abandon(ticket),
            (None, check) => check
                .as_mut()
                .is_some_and(|check| check.round.abandon(ticket)),
        }
    }

    /// Whether the ticket's episode still counts. If not, its states must not be described.
    #[inline]
    pub(crate) fn wants(&self, ticket: Ticket) -> bool {
        match (&self.study, &self.spot_check) {
            (Some(study), _) => study.sampler.wants(ticket),
            (None, check) => check
                .as_ref()
                .is_some_and(|check| check.round.wants(ticket)),
        }
    }
}
