//! Answers batches with instances of a simulator.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::CueBook;
use crate::process::catch_panic;
use crate::sim::{Simulator, SimulatorError, roll};
use crate::wire::proto::{Batch, Expansion, Failure, Follow, Order, Results, Sequels, Tally};

pub(super) struct Slots<S: Simulator> {
    template: S,
    /// Each is made when first used.
    instances: Vec<Option<S>>,
    numbers: FxHashMap<S::State, u32>,
    guides: FxHashMap<u32, CueBook>,
    reward_count: usize,
    /// The slot at work, to blame for a failure.
    current: Option<u32>,
    /// Likewise the seed of the order at work.
    order_seed: Option<u64>,
}

impl<S: Simulator> Slots<S> {
    pub(super) fn new(template: S, count: usize) -> Self {
        Self {
            reward_count: template.info().rewards.len(),
            instances: vec![None; count.min(crate::wire::MAX_SLOTS as usize)],
            numbers: FxHashMap::default(),
            guides: FxHashMap::default(),
            current: None,
            order_seed: None,
            template,
        }
    }

    pub(super) fn answer(&mut self, batch: &Batch) -> Results {
        let mut results = Results {
            id: batch.id,
            ..Results::default()
        };
        let outcome = catch_panic(|| {
            self.run(batch, &mut results)
                .map_err(|error| error.to_string())
        });
        results.failure = outcome.flatten().err().map(|message| Failure {
            message,
            slot: self.current,
            seed: self.order_seed.take(),
        });
        results
    }

    fn run(&mut self, batch: &Batch, results: &mut Results) -> Result<(), SimulatorError> {
        if batch.forget {
            self.numbers.clear();
            self.guides.clear();
        }
        results
            .reached
            .reserve(batch.reset_slots.len() + batch.step_slots.len());
        for (&slot, &seed) in batch.reset_slots.iter().zip(&batch.seeds) {
            let state = self.instance(slot)?.reset(seed)?;
            let number = self.number(state, results);
            results.reached.push(number);
        }
        let width = self.reward_count;
        results.rewards.resize(width * batch.step_slots.len(), 0.0);
        for (index, (&slot, &action)) in batch.step_slots.iter().zip(&batch.actions).enumerate() {
            let step = self.instance(slot)?.step(
                action as usize,
                &mut results.rewards[index * width..][..width],
            )?;
            let number = self.number(step.state, results);
            results.reached.push(number);
            results
                .truncated_slots
                .extend(step.truncated.then_some(slot));
        }
        if let Some(follow) = &batch.follow {
            let mut guide = self.guides.remove(&follow.guide).unwrap_or_default();
            if follow.anew {
                guide.clear();
            }
            guide.add(follow.cues.clone().unwrap_or_default().into());
            let slots = batch.reset_slots.iter().chain(&batch.step_slots);
            results.sequels = Some(self.play_on(slots, follow, &guide, results)?);
            self.guides.insert(follow.guide, guide);
        }
        for order in &batch.orders {
            self.order_seed = Some(order.seed);
            let tally = self.fill(batch.order_slot, order, results)?;
            results.tallies.push(tally);
        }
        (self.current, self.order_seed) = (None, None);
        if batch.list_initial_states {
            let initial = self.template.initial_states()?.into_iter();
            results.initial_states = initial.map(|state| self.number(state, results)).collect();
        }
        for state in &batch.expand {
            let mut expansion = Expansion::default();
            for successors in self.template.expand(state)? {
                expansion.counts.push(successors.len() as u32);
                for successor in successors {
                    expansion
                        .successors
                        .push(self.number(successor.state, results));
                    expansion.rewards.extend(successor.rewards);
                }
            }
            results.expansions.push(expansion);
        }
        Ok(())
    }

    /// Takes each slot as far as the guide goes, from the state that it has reached.
    fn play_on<'a>(
        &mut self,
        slots: impl Iterator<Item = &'a u32>,
        follow: &Follow,
        guide: &CueBook,
        results: &mut Results,
    ) -> Result<Sequels, SimulatorError> {
        let (mut sequels, mut rewards) = (Sequels::default(), vec![0.0; self.reward_count]);
        let truncated: FxHashSet<u32> = results.truncated_slots.iter().copied().collect();
        for (position, &slot) in slots.enumerate() {
            let (before, mut number) = (sequels.actions.len(), results.reached[position]);
            let handover = follow
                .handover(position)
                .filter(|_| !truncated.contains(&slot));
            let mut episode = handover.unwrap_or_default();
            episode.steps = episode.steps.min(follow.most_steps - before as u64);
            while let Some(action) = guide.follow(&mut episode, number) {
                rewards.fill(0.0);
                let step = self.instance(slot)?.step(action as usize, &mut rewards)?;
                number = self.number(step.state, results);
                sequels.actions.push(action);
                sequels.reached.push(number);
                let wanted = follow.rewards.iter().map(|&index| rewards[index as usize]);
                sequels.rewards.extend(wanted);
                if step.truncated {
                    results.truncated_slots.push(slot);
                    break;
                }
            }
            sequels
                .lengths
                .push((sequels.actions.len() - before) as u32);
        }
        Ok(sequels)
    }

    fn fill(
        &mut self,
        slot: u32,
        order: &Order,
        results: &mut Results,
    ) -> Result<Tally, SimulatorError> {
        let (mut tally, mut rewards) = (Tally::default(), vec![0.0; self.reward_count]);
        let pair = order.state.as_deref().map(|state| (state, order.action));
        for (outcome, count) in roll(
            self.instance(slot)?,
            pair,
            order.count,
            (order.seed, order.seed_bits),
            &mut rewards,
        )? {
            tally.reached.push(self.number(outcome.state, results));
            tally.counts.push(count);
            tally.rewards.extend(outcome.rewards);
        }
        Ok(tally)
    }

    #[inline]
    fn instance(&mut self, slot: u32) -> Result<&mut S, SimulatorError> {
        self.current = Some(slot);
        let instance = self
            .instances
            .get_mut(slot as usize)
            .ok_or("the daemon named a slot that this worker lacks")?;
        Ok(instance.get_or_insert_with(|| self.template.clone()))
    }

    #[inline]
    fn number(&mut self, state: S::State, results: &mut Results) -> u32 {
        if let Some(&number) = self.numbers.get(&state) {
            return number;
        }
        let next = self.numbers.len() as u32;
        results.states.push(self.template.describe(&state).into());
        self.numbers.insert(state, next);
        next
    }
}
