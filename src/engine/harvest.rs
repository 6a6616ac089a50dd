//! Commits a round's episodes in the order issued, and sums up what they changed.

use serde::{Deserialize, Serialize};

use super::JobError;
use super::episode::{Ending, Trace};
use super::learner::Learner;
use super::policy::Role;
use super::world::World;
use crate::model::{Edge, PairId};
use crate::stats::{DieId, Tally};

/// Episodes that were cut off are neither successes nor failures.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Score {
    pub(super) episodes: u64,
    pub(super) successes: u64,
    pub(super) failures: u64,
}

impl Score {
    fn add(&mut self, ending: Ending) {
        self.episodes += 1;
        self.successes += u64::from(ending == Ending::Success);
        self.failures += u64::from(ending == Ending::Failure);
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Outcomes {
    pub(super) all: Score,
    /// The episodes marked beforehand for the direct certificate.
    pub(super) counted: Score,
    pub(super) steps: u64,
    /// The steps of the longest episode that was decided.
    pub(super) longest: u64,
    /// How many episodes hit a step limit, and how many did so inside a macro-step.
    pub(super) hit_limit: u64,
    pub(super) cut_rolls: u64,
}

/// The new state of all that a round touched.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Harvest {
    pub(super) pairs: Vec<(PairId, Vec<Edge>)>,
    pub(super) tallies: Vec<(DieId, Tally)>,
    pub(super) outcomes: Outcomes,
}

impl Harvest {
    pub(super) fn of_pairs(world: &World, pairs: &[PairId]) -> Self {
        let pairs = pairs
            .iter()
            .map(|&pair| (pair, world.graph.edges(pair).to_vec()))
            .collect();
        Self {
            pairs,
            ..Self::default()
        }
    }

    /// Repeats the changes to the graph. Grey box lists whole pairs, which are then closed.
    pub(super) fn replay_pairs(&self, world: &mut World) -> Result<(), JobError> {
        for (pair, edges) in &self.pairs {
            let fits = |edge: &Edge| edge.target.index() < world.catalog.len();
            if pair.index() >= world.catalog.pair_count()
                || edges.is_empty()
                || !edges.iter().all(fits)
            {
                return Err(JobError::Record(
                    "a record names a state that none describes".to_owned(),
                ));
            }
            for edge in edges {
                let index = world.edge(*pair, edge.target, edge.reward)?;
                let known = world.graph.edges(*pair)[index].count;
                world
                    .graph
                    .count(*pair, index, edge.count.saturating_sub(known));
                if *pair == PairId::RESET {
                    world.objective.labelling.note_initial(edge.target, true)?;
                }
            }
            if !world.is_black() {
                world.graph.close(*pair);
            }
        }
        Ok(())
    }
}

impl Learner {
    pub(super) fn commit<'a>(
        &mut self,
        world: &mut World,
        traces: impl Iterator<Item = &'a Trace>,
    ) -> Result<Harvest, JobError> {
        let mut outcomes = Outcomes::default();
        let mut touched = Vec::new();
        let mut is_touched = vec![
            false;
            if self.frozen {
                0
            } else {
                world.catalog.pair_count()
            }
        ];
        for trace in traces {
            outcomes.all.add(trace.ending);
            if self.plan.counts_explorers || trace.role == Role::Exploit {
                outcomes.counted.add(trace.ending);
            }
            outcomes.steps += trace.steps.len() as u64 - 1;
            if trace.ending != Ending::Cut {
                outcomes.longest = outcomes.longest.max(trace.steps.len() as u64);
            }
            outcomes.hit_limit += u64::from(trace.hit_limit);
            if self.frozen {
                continue;
            }
            for (position, &(pair, target)) in trace.steps.iter().enumerate() {
                let die = self.pair_dice.get_or_discover(world, &mut self.dice, pair);
                let reward = trace.rewards.get(position).copied().unwrap_or(0.0);
                let edge = world.edge(pair, target, reward)?;
                world.graph.count(pair, edge, 1);
                if let Some(die) = die {
                    self.dice.roll(die, Some(edge));
                }
                if !std::mem::replace(&mut is_touched[pair.index()], true) {
                    touched.push(pair);
                }
            }
            for &(die, face) in &trace.rolls {
                self.dice.roll(die, face.map(|face| face as usize));
                outcomes.cut_rolls += u64::from(face.is_none());
            }
        }
        let tallies = self
            .dice
            .rolled()
            .iter()
            .map(|&die| (die, self.dice.tally(die).clone()));
        Ok(Harvest {
            tallies: tallies.collect(),
            outcomes,
            ..Harvest::of_pairs(world, &touched)
        })
    }

    /// Has the same effect as the commit that gave `harvest`.
    pub(super) fn replay(&mut self, world: &mut World, harvest: Harvest) -> Result<(), JobError> {
        harvest.replay_pairs(world)?;
        for (pair, _) in &harvest.pairs {
            self.pair_dice.get_or_discover(world, &mut self.dice, *pair);
        }
        for (die, tally) in harvest.tallies {
            if !self.dice.fits(die, &tally) {
                return Err(JobError::Record(
                    "a record counts a coin that the job lacks".to_owned(),
                ));
            }
            self.dice.set_tally(die, tally);
        }
        Ok(())
    }
}
