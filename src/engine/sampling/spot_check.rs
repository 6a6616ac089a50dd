//! Grey box: plays a few episodes at random, and holds every step against the successors listed.
//!
//! A job's own episodes end where the lists settle the value, and may not be needed at all. So
//! they would never notice a list that is wrong there.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::round::{Attempt, Round, Ticket, episode_rng};
use super::sampler::Observation;
use crate::engine::JobError;
use crate::engine::knowledge::World;
use crate::engine::question::{Entry, JobSpec, Key};
use crate::model::{PairId, narrowed};

/// So many miss a fault that shows in one episode of ten with a chance below 1 in 30,000.
pub(crate) const SPOT_CHECKS: usize = 100;
/// Keeps the check short beside a job, even where random play never ends.
const LONGEST_CHECK: u64 = 128;

pub(crate) struct Probe {
    rng: Xoshiro256PlusPlus,
    key: Key,
    last_pair: PairId,
    steps: u64,
}

impl Attempt for Probe {
    fn steps(&self) -> u64 {
        self.steps
    }
}

#[derive(Default)]
pub(crate) struct SpotCheck {
    pub(crate) round: Round<Probe>,
}

impl SpotCheck {
    pub(crate) fn start_episode(&mut self, spec: &JobSpec) -> Option<(Ticket, u64)> {
        self.round.start(|position| {
            // Counting down from the top keeps these seeds apart from the job's own.
            let mut rng = episode_rng(spec.seed, !position);
            let seed = narrowed(rng.random(), spec.seed_bits);
            (
                Probe {
                    rng,
                    key: Key::START,
                    last_pair: PairId::RESET,
                    steps: 0,
                },
                seed,
            )
        })
    }

    pub(crate) fn observe(
        &mut self,
        world: &mut World,
        ticket: Ticket,
        seen: Observation,
    ) -> Result<Option<u32>, JobError> {
        let Some(probe) = self.round.episode(ticket) else {
            return Ok(None);
        };
        probe.steps += u64::from(probe.last_pair != PairId::RESET);
        world.edge(probe.last_pair, seen.state, seen.reward)?;
        let goes_on = !seen.truncated && probe.steps < LONGEST_CHECK.min(world.spec.max_steps);
        match world
            .objective
            .enter(&world.catalog, probe.key.memory, seen.state)?
        {
            Entry::Undecided(key) if goes_on => {
                let action = probe
                    .rng
                    .random_range(world.objective.actions(&world.catalog, key)?);
                (probe.key, probe.last_pair) = (key, world.catalog.pair(key.state, action));
                Ok(Some(action))
            }
            _ => {
                self.round.finish_one();
                Ok(None)
            }
        }
    }
}
