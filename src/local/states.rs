//! Does one inquiry's work on a simulator.

use rustc_hash::FxHashMap;

use crate::engine::{Inquiry, JobError, Landing, Observation, Order, Successors};
use crate::model::StateRef;
use crate::sim::{Simulator, Successor, roll};

pub(super) struct Stepper<S: Simulator> {
    simulator: S,
    states: FxHashMap<S::State, StateRef>,
    /// By state, the one that last followed it. In a large model this spares `states` its cache misses.
    followers: Vec<Option<(S::State, StateRef)>>,
    state_epoch: u64,
    rewards: Vec<f64>,
}

impl<S: Simulator> Stepper<S> {
    pub(super) fn new(job: &Inquiry, simulator: S) -> Self {
        Self {
            state_epoch: job.state_epoch(),
            rewards: vec![0.0; simulator.info().rewards.len()],
            simulator,
            states: FxHashMap::default(),
            followers: Vec::new(),
        }
    }

    pub(super) fn work(&mut self, job: &mut Inquiry) -> Result<(), JobError> {
        if std::mem::replace(&mut self.state_epoch, job.state_epoch()) != job.state_epoch() {
            self.states.clear();
            self.followers.clear();
        }
        for state in job.next_expansions(64) {
            let actions = self.expand(job, state)?;
            job.expanded(state, &actions)?;
        }
        let Some((ticket, seed)) = job.start_episode() else {
            return job
                .start_order()
                .map_or(Ok(()), |order| self.fill(job, order));
        };
        let failed = |error| JobError::simulator_failed(&error, Some(seed));
        let state = self.simulator.reset(seed).map_err(failed)?;
        let mut seen = Observation {
            state: self.intern(job, &state)?,
            reward: 0.0,
            truncated: false,
        };
        while let Some(action) = job.observe(ticket, seen)? {
            let step = self
                .simulator
                .step(action as usize, &mut self.rewards)
                .map_err(failed)?;
            let reward = job.reward_index().map_or(0.0, |index| self.rewards[index]);
            seen = Observation {
                state: self.follow(job, seen.state, step.state)?,
                reward,
                truncated: step.truncated,
            };
        }
        Ok(())
    }

    fn fill(&mut self, job: &mut Inquiry, order: Order) -> Result<(), JobError> {
        let pair =
            (order.state != StateRef::START).then(|| (job.state_bytes(order.state), order.action));
        let outcomes = roll(
            &mut self.simulator,
            pair,
            order.count,
            (order.seed, order.seed_bits),
            &mut self.rewards,
        )
        .map_err(|error| job.blame(&order, &error))?;
        let mut landings = Vec::with_capacity(outcomes.len());
        for (Successor { state, rewards }, count) in outcomes {
            landings.push(Landing {
                state: self.intern(job, &state)?,
                reward: job.reward_index().map_or(0.0, |index| rewards[index]),
                count,
            });
        }
        job.fill(order.ticket, landings)
    }

    fn expand(&mut self, job: &mut Inquiry, state: StateRef) -> Result<Vec<Successors>, JobError> {
        let failed = |error| JobError::simulator_failed(&error, None);
        let actions = match state {
            StateRef::START => {
                let initial = self.simulator.initial_states().map_err(failed)?.into_iter();
                vec![
                    initial
                        .map(|state| Successor {
                            state,
                            rewards: vec![0.0; self.rewards.len()],
                        })
                        .collect(),
                ]
            }
            _ => self
                .simulator
                .expand(job.state_bytes(state))
                .map_err(failed)?,
        };
        let mut successor = |Successor { state, rewards }: Successor<S::State>| {
            let reward = job
                .reward_index()
                .map_or(0.0, |index| rewards.get(index).copied().unwrap_or(f64::NAN));
            Ok((self.intern(job, &state)?, reward))
        };
        actions
            .into_iter()
            .map(|successors| successors.into_iter().map(&mut successor).collect())
            .collect()
    }

    #[inline]
    fn follow(
        &mut self,
        job: &mut Inquiry,
        before: StateRef,
        state: S::State,
    ) -> Result<StateRef, JobError> {
        if self.followers.len() <= before.index() {
            self.followers.resize(before.index() + 1, None);
        }
        if let Some((follower, known)) = &self.followers[before.index()]
            && *follower == state
        {
            return Ok(*known);
        }
        let known = self.intern(job, &state)?;
        self.followers[before.index()] = Some((state, known));
        Ok(known)
    }

    #[inline]
    fn intern(&mut self, job: &mut Inquiry, state: &S::State) -> Result<StateRef, JobError> {
        if let Some(&known) = self.states.get(state) {
            return Ok(known);
        }
        let known = job.describe(&self.simulator.describe(state))?;
        self.states.insert(state.clone(), known);
        Ok(known)
    }
}
