//! A worker's results, once checked against the batch that they answer.

use std::sync::{Arc, Mutex};

use crate::engine::Successors;
use crate::model::{StateInfo, StateRef};
use crate::wire::proto::{Batch, Episode, Expansion, Failure, Play, Results, Sequels, Tally};

/// The states that one connection has described since it last forgot them, by number.
#[derive(Default)]
pub(in crate::daemon) struct StateTable {
    /// How often the connection has forgotten.
    pub(in crate::daemon) epoch: u64,
    pub(in crate::daemon) states: Mutex<Vec<StateInfo>>,
}

/// Every column has the right length, and every state number is in the table.
pub(in crate::daemon) struct Answer {
    pub(in crate::daemon) results: Results,
    pub(in crate::daemon) table: Arc<StateTable>,
    /// The batch, with only the columns that ask for samples.
    pub(in crate::daemon) batch: Batch,
    pub(in crate::daemon) origin: Origin,
}

/// The worker that gave an answer.
#[derive(Clone, Copy)]
pub(in crate::daemon) struct Origin {
    /// Unlike the worker's id, it does not come again after a restart.
    pub(in crate::daemon) connection: u64,
    pub(in crate::daemon) slots: u32,
    pub(in crate::daemon) needs_seeding: bool,
}

/// What a batch asked for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape {
    pub(super) id: u64,
    pub(super) forget: bool,
    pub(super) steps: usize,
    resets: usize,
    expansions: usize,
    orders: usize,
    pub(super) rolls: u64,
    play: PlayShape,
    /// If the worker may play on, the rewards to report for each further step.
    follow: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default)]
struct PlayShape {
    episodes: usize,
    has_labels: bool,
    rewards: usize,
    max_steps: u64,
}

fn length(field: &str, found: usize, wanted: usize) -> Result<(), String> {
    match found == wanted {
        true => Ok(()),
        false => Err(format!(
            "its results have {found} entries in `{field}`, and the batch called for {wanted}"
        )),
    }
}

impl PlayShape {
    fn of(play: &Play) -> Self {
        Self {
            episodes: play.seeds.len() * play.policies.len(),
            has_labels: !play.labels.is_empty(),
            rewards: play.rewards.len(),
            max_steps: play.max_steps,
        }
    }

    fn check(self, episode: &Episode) -> Result<(), String> {
        let Episode { steps, repeats, .. } = episode;
        let repeated: u64 = repeats.iter().copied().map(u64::from).sum();
        if *steps > self.max_steps {
            return Err(format!(
                "it played an episode of {steps} steps, and `max_steps` was {}",
                self.max_steps
            ));
        } else if !repeats.is_empty() && (repeated != *steps || repeats.contains(&0)) {
            return Err(format!(
                "an episode's `repeats` must be positive and add up to its {steps} steps"
            ));
        }
        let rows = if repeats.is_empty() {
            *steps as usize
        } else {
            repeats.len()
        };
        length(
            "labels",
            episode.labels.len(),
            rows * usize::from(self.has_labels),
        )?;
        length("rewards", episode.rewards.len(), rows * self.rewards)
    }
}

impl Shape {
    pub(super) fn of(batch: &Batch) -> Self {
        Self {
            id: batch.id,
            forget: batch.forget,
            steps: batch.step_slots.len(),
            resets: batch.reset_slots.len(),
            expansions: batch.expand.len(),
            orders: batch.orders.len(),
            rolls: batch
                .orders
                .iter()
                .map(|order| u64::from(order.count))
                .sum(),
            play: batch.play.as_ref().map(PlayShape::of).unwrap_or_default(),
            follow: batch.follow.as_ref().map(|follow| follow.rewards.len()),
        }
    }

    /// What the simulator has to do for it, in words.
    pub(super) fn task(self) -> &'static str {
        match (self.resets, self.steps, self.expansions) {
            _ if self.play.episodes > 0 => "play episodes",
            _ if self.orders > 0 => "restore and step",
            (1.., 0, 0) => "reset",
            (0, 1.., 0) => "step",
            (_, _, 0) if self.steps > 0 => "reset and step",
            (0, 0, _) => "list successors",
            _ => "sample and list successors",
        }
    }

    fn check_sequels(self, sequels: &Sequels) -> Result<(), String> {
        let rewards = self
            .follow
            .ok_or("it sent `sequels` for a batch without `follow`")?;
        let steps = sequels.lengths.iter().map(|&steps| steps as usize).sum();
        length(
            "sequels.lengths",
            sequels.lengths.len(),
            self.resets + self.steps,
        )?;
        length("sequels.actions", sequels.actions.len(), steps)?;
        length("sequels.reached", sequels.reached.len(), steps)?;
        length("sequels.rewards", sequels.rewards.len(), steps * rewards)
    }

    /// `known` counts the states described, those in these results included.
    pub(super) fn check(
        self,
        results: &Results,
        known: usize,
        rewards: usize,
    ) -> Result<(), String> {
        if results.id != self.id {
            return Err(format!(
                "it answered batch {} when batch {} was next; answer each once, in order",
                results.id, self.id
            ));
        }
        if results.failure.is_some() {
            return Ok(());
        }
        length("reached", results.reached.len(), self.resets + self.steps)?;
        length("rewards", results.rewards.len(), self.steps * rewards)?;
        length("episodes", results.episodes.len(), self.play.episodes)?;
        for episode in &results.episodes {
            self.play.check(episode)?;
        }
        if let Some(sequels) = &results.sequels {
            self.check_sequels(sequels)?;
        }
        length("expansions", results.expansions.len(), self.expansions)?;
        for Expansion {
            counts,
            successors,
            rewards: earned,
        } in &results.expansions
        {
            length(
                "successors",
                successors.len(),
                counts.iter().map(|&count| count as usize).sum(),
            )?;
            length("rewards", earned.len(), successors.len() * rewards)?;
        }
        length("tallies", results.tallies.len(), self.orders)?;
        for Tally {
            reached,
            counts,
            rewards: earned,
        } in &results.tallies
        {
            length("counts", counts.len(), reached.len())?;
            length("rewards", earned.len(), reached.len() * rewards)?;
        }
        let rolled = results.tallies.iter().flat_map(|tally| &tally.reached);
        let listed = results
            .expansions
            .iter()
            .flat_map(|expansion| &expansion.successors);
        match results
            .reached
            .iter()
            .chain(&results.initial_states)
            .chain(listed)
            .chain(results.sequels.iter().flat_map(|sequels| &sequels.reached))
            .chain(rolled)
            .max()
        {
            Some(&number) if number as usize >= known => Err(format!(
                "it named state number {number}, but has described {known} since it connected or was told to forget"
            )),
            _ => Ok(()),
        }
    }
}

impl Failure {
    /// Its message, cut to a length that an update can carry.
    pub(in crate::daemon) fn cause(&self) -> String {
        self.message.chars().take(16_000).collect()
    }
}

impl Expansion {
    /// `reward` is the index of the reward to read, among `width`.
    pub(in crate::daemon) fn split<E>(
        &self,
        reward: Option<usize>,
        width: usize,
        mut resolve: impl FnMut(u32) -> Result<StateRef, E>,
    ) -> Result<Vec<Successors>, E> {
        let mut successors = self
            .successors
            .iter()
            .enumerate()
            .map(|(position, &number)| {
                Ok((
                    resolve(number)?,
                    reward.map_or(0.0, |index| self.rewards[position * width + index]),
                ))
            });
        self.counts
            .iter()
            .map(|&count| successors.by_ref().take(count as usize).collect())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(5000))]

        /// Whatever passes the check can be read without going out of bounds.
        #[test]
        fn checked_results_are_safe_to_read(
            (reached, counts, successors) in (vec(0..3_u32, 0..3), vec(0..3_u32, 0..3), vec(0..3_u32, 0..3)),
            (steps, width, rewards, earned) in (0..2_usize, 0..2_usize, 0..2_usize, 0..3_usize),
        ) {
            let expansion = Expansion { counts, successors, rewards: vec![0.0; earned] };
            let results = Results { reached, rewards: vec![0.0; rewards], expansions: vec![expansion], ..Results::default() };
            let shape = Shape { steps, resets: 1, expansions: 1, ..Shape::default() };
            if shape.check(&results, 2, width).is_ok() {
                prop_assert!(results.reached.len() == 1 + steps && results.reached.iter().all(|&number| number < 2));
                let resolve = |number| if number < 2 { Ok(StateRef::START) } else { Err(number) };
                let actions = results.expansions[0].split(width.checked_sub(1), width, resolve).unwrap();
                prop_assert!(actions.iter().map(|action| action.len() as u32).eq(results.expansions[0].counts.clone()));
            }
        }
    }
}
