//! Plays random episodes on one lane of a worker, one batch at a time.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::mpsc::channel;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::daemon::pool::{Answer, Fleet, Lane};
use crate::daemon::seeding::mix_rewards;
use crate::model::{Abilities, StateInfo, narrowed};
use crate::process::{lock, random};
use crate::wire::proto::{Batch, Order, Results};

const MOST_SLOTS: usize = 32;
const LONGEST_EPISODE: usize = 200;

/// States are indices into [`Probe::states`].
#[derive(Clone, PartialEq)]
pub(super) struct Episode {
    /// Decides the seed and the actions.
    pub(super) number: u64,
    pub(super) seed: u64,
    pub(super) first: usize,
    pub(super) steps: Vec<(u32, usize)>,
    /// A hash of its rewards.
    earned: u64,
}

impl Episode {
    /// Each step, as (from, action, to).
    pub(super) fn transitions(&self) -> impl Iterator<Item = (usize, u32, usize)> {
        self.steps.iter().scan(self.first, |from, &(action, to)| {
            Some((std::mem::replace(from, to), action, to))
        })
    }
}

pub(super) struct Probe {
    pub(super) lane: Lane,
    pub(super) seed_bits: u32,
    pub(super) states: Vec<StateInfo>,
    indices: HashMap<Vec<u8>, usize>,
    pub(super) changed_state: Option<String>,
}

impl Probe {
    pub(super) fn borrow(
        fleet: &Arc<Fleet>,
        abilities: &Abilities,
        seed_bits: u32,
    ) -> Option<Self> {
        let (deliver, delivered) = channel();
        let at_once = fleet
            .borrow(random(), abilities, move |lane| _ = deliver.send(lane))
            .map(|(lane, _)| lane);
        let lane = at_once.or_else(|| delivered.recv_timeout(Duration::from_secs(60)).ok())?;
        Some(Self {
            lane,
            seed_bits,
            states: Vec::new(),
            indices: HashMap::new(),
            changed_state: None,
        })
    }

    pub(super) fn slots(&self) -> usize {
        self.lane.slots.len().min(MOST_SLOTS)
    }

    pub(super) fn can_expand(&self) -> bool {
        self.lane.worker.info.can_expand
    }

    /// The results, and what their state numbers mean. Every batch makes the worker forget, so
    /// that it describes each state again and again.
    fn exchange(&mut self, batch: Batch) -> Result<(Results, Vec<usize>), String> {
        let (deliver, delivered) = channel();
        self.lane.worker.send(
            Batch {
                forget: true,
                ..batch
            },
            move |reply| _ = deliver.send(reply),
        );
        let Answer { results, table, .. } =
            delivered.recv().map_err(|error| error.to_string())??;
        if let Some(failure) = results.failure {
            return Err(format!("the simulator failed: {}", failure.message));
        }
        let described = lock(&table.states).clone();
        Ok((
            results,
            described
                .into_iter()
                .map(|state| self.index(state))
                .collect::<Result<_, _>>()?,
        ))
    }

    fn index(&mut self, mut state: StateInfo) -> Result<usize, String> {
        state.check(self.lane.worker.info.labels.len())?;
        state.labels.sort_unstable();
        let index = *self
            .indices
            .entry(state.bytes.clone())
            .or_insert(self.states.len());
        match self.states.get(index) {
            None => self.states.push(state),
            Some(known) if (&known.actions, &known.labels) != (&state.actions, &state.labels) => {
                self.changed_state = Some(state.display_name());
                self.states[index] = state;
            }
            Some(_) => {}
        }
        Ok(index)
    }

    /// Plays these episodes side by side.
    pub(super) fn play(
        &mut self,
        numbers: impl IntoIterator<Item = u64>,
    ) -> Result<Vec<Episode>, String> {
        self.play_seeded(numbers.into_iter().map(|number| (number, None)))
    }

    /// Plays the actions of one episode from each of these seeds. The results are equal if nothing
    /// but their seeds tells them apart.
    pub(super) fn play_alike(
        &mut self,
        number: u64,
        seeds: &[u64],
    ) -> Result<Vec<Episode>, String> {
        let mut episodes = self.play_seeded(seeds.iter().map(|&seed| (number, Some(seed))))?;
        episodes.iter_mut().for_each(|episode| episode.seed = 0);
        Ok(episodes)
    }

    /// Each episode has a number, and may have a seed in place of that number's.
    fn play_seeded(
        &mut self,
        wanted: impl Iterator<Item = (u64, Option<u64>)>,
    ) -> Result<Vec<Episode>, String> {
        let (mut episodes, mut rngs) = (Vec::new(), Vec::new());
        for (number, seed) in wanted {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(number);
            episodes.push(Episode {
                number,
                seed: seed.unwrap_or(narrowed(rng.random(), self.seed_bits)),
                earned: 0,
                first: 0,
                steps: Vec::new(),
            });
            rngs.push(rng);
        }
        let (first_slot, width) = (self.lane.slots.start, self.lane.worker.info.rewards.len());
        let mut slots: Vec<u32> = self.lane.slots.clone().take(episodes.len()).collect();
        let mut batch = Batch {
            reset_slots: slots.clone(),
            seeds: episodes.iter().map(|episode| episode.seed).collect(),
            ..Batch::default()
        };
        while !slots.is_empty() {
            let played = batch.actions.clone();
            let (results, meaning) = self.exchange(std::mem::take(&mut batch))?;
            for (position, (slot, number)) in slots.into_iter().zip(results.reached).enumerate() {
                let (index, state) = ((slot - first_slot) as usize, meaning[number as usize]);
                let episode = &mut episodes[index];
                match played.get(position) {
                    Some(&action) => episode.steps.push((action, state)),
                    None => episode.first = state,
                }
                let rewards = results.rewards.iter().skip(position * width).take(width);
                episode.earned = mix_rewards(episode.earned, rewards.copied());
                let actions = self.states[state].actions.len() as u32;
                if actions > 0
                    && episode.steps.len() < LONGEST_EPISODE
                    && !results.truncated_slots.contains(&slot)
                {
                    batch.step_slots.push(slot);
                    batch.actions.push(rngs[index].random_range(0..actions));
                }
            }
            slots = batch.step_slots.clone();
        }
        Ok(episodes)
    }

    /// How often each state is reached by so many rolls of a pair, or else by resets.
    pub(super) fn roll(
        &mut self,
        pair: Option<(usize, u32)>,
        count: u32,
        seed: u64,
    ) -> Result<BTreeMap<usize, u64>, String> {
        let order = Order {
            state: pair.map(|(state, _)| self.states[state].bytes.clone()),
            action: pair.map_or(0, |(_, action)| action),
            count,
            seed,
            seed_bits: self.seed_bits,
        };
        let (results, meaning) = self.exchange(Batch {
            orders: vec![order],
            order_slot: self.lane.slots.start,
            ..Batch::default()
        })?;
        let (tally, mut seen) = (&results.tallies[0], BTreeMap::new());
        for (&number, &times) in tally.reached.iter().zip(&tally.counts) {
            *seen.entry(meaning[number as usize]).or_default() += u64::from(times);
        }
        seen.retain(|_, times| *times > 0);
        match seen.values().sum::<u64>() {
            total if total == u64::from(count) => Ok(seen),
            total => Err(format!(
                "it answered an order for {count} rolls with counts that add up to {total}; count every roll once"
            )),
        }
    }

    pub(super) fn initial_states(&mut self) -> Result<Vec<usize>, String> {
        let (results, meaning) = self.exchange(Batch {
            list_initial_states: true,
            ..Batch::default()
        })?;
        Ok(results
            .initial_states
            .iter()
            .map(|&number| meaning[number as usize])
            .collect())
    }

    /// For each action, the successors that the worker lists.
    pub(super) fn successors(&mut self, state: usize) -> Result<Vec<Vec<usize>>, String> {
        let (results, meaning) = self.exchange(Batch {
            expand: vec![self.states[state].bytes.clone()],
            ..Batch::default()
        })?;
        let expansion = &results.expansions[0];
        let mut successors = expansion
            .successors
            .iter()
            .map(|&number| meaning[number as usize]);
        Ok(expansion
            .counts
            .iter()
            .map(|&count| successors.by_ref().take(count as usize).collect())
            .collect())
    }
}
