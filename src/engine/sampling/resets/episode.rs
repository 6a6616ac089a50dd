//! One episode under way, and how long it may go on.

use rand::RngExt;

use super::plan::Plan;
use super::trace::Trace;
use crate::engine::JobError;
use crate::engine::knowledge::{Rolls, Stages, World};
use crate::engine::question::Kind;
use crate::engine::sampling::guide::Guide;
use crate::engine::sampling::lot::Lot;
use crate::engine::sampling::pilot::{Courses, Decision, Ending, Leeway, Pilot, Turn};
use crate::engine::sampling::round::{Attempt, episode_rng};
use crate::engine::sampling::sampler::Observation;
use crate::engine::sampling::steering::Role;
use crate::model::{Handover, PairId, START, draw, narrowed};

pub(crate) struct Episode {
    pub(crate) trace: Trace,
    pilot: Pilot,
    /// Each decision draws one number from it.
    generator: u64,
    last_pair: PairId,
    /// The step at which a stay in an end component ends, once one has begun.
    stay_until: u64,
    patience: u64,
}

impl Attempt for Episode {
    fn steps(&self) -> u64 {
        (self.trace.steps.len() as u64).saturating_sub(1)
    }
}

impl Episode {
    /// Reuses the buffers of `trace`. Returns the episode and the simulator's seed.
    pub(crate) fn begin(
        mut trace: Trace,
        position: u64,
        plan: &Plan,
        world: &World,
        stages: &Stages,
    ) -> (Self, u64) {
        let index = plan.first_episode + position;
        let mut rng = episode_rng(plan.seed, index);
        let seed = narrowed(rng.random(), world.spec.seed_bits);
        trace.steps.clear();
        trace.rewards.clear();
        trace.rolls.clear();
        let role = if rng.random::<f64>() < plan.exploit_share {
            Role::Exploit
        } else {
            Role::Explore
        };
        let trace = Trace {
            role,
            ending: Ending::Cut,
            hit_limit: false,
            ..trace
        };
        let (stage, mut lot) = (stages.leading(), Lot::new(rng.random()));
        let action = (stage.rolls == Rolls::Macros)
            .then(|| plan.steering[0].pick(&stage.quotient.mdp, START, role, &mut lot))
            .flatten();
        // One episode in 2^k is 2^k times as patient, which finds long ways at little cost. Explorers
        // may all be circling, so their patience grows more slowly.
        let doublings = match (index + 1).trailing_zeros() {
            doublings if plan.counts(role) => doublings,
            doublings => 2 * doublings / 3,
        };
        let mut patience = plan.patience.saturating_mul(1 << doublings);
        if let Kind::Discounted(factor) = world.objective.kind {
            // After each step it goes on with the chance `factor`.
            let more = (1.0 - rng.random::<f64>()).log(factor) as u64;
            patience = patience.min(more.saturating_add(1));
        }
        (
            Self {
                trace,
                pilot: Pilot::new(role, action),
                generator: rng.random(),
                last_pair: PairId::RESET,
                stay_until: u64::MAX,
                patience,
            },
            seed,
        )
    }

    /// For the next decision.
    #[inline]
    fn leeway(&self, world: &World, truncated: bool) -> Leeway {
        let steps = self.trace.steps.len() as u64;
        let may_step = !truncated && steps < world.spec.max_steps;
        Leeway {
            may_step,
            may_begin: may_step && steps < self.patience,
            may_stay: steps < self.stay_until,
        }
    }

    /// How many decisions in a row have the same leeway as the next, unless a stay begins.
    fn quiet_steps(&self, world: &World) -> u64 {
        let steps = self.trace.steps.len() as u64;
        let limits = [world.spec.max_steps, self.patience, self.stay_until];
        let ahead = limits.into_iter().filter(|&limit| limit > steps);
        ahead.min().map_or(0, |limit| limit - steps)
    }

    /// For an episode whose reset or step is about to be sent.
    pub(crate) fn hand_over(&self, world: &World, guide: &mut Guide) -> Handover {
        Handover {
            mode: guide.take_on(self.pilot, self.leeway(world, false), self.last_pair),
            generator: self.generator,
            steps: self.quiet_steps(world),
        }
    }

    /// The next action's index, or `None` once the episode is over.
    #[inline]
    pub(crate) fn observe(
        &mut self,
        world: &mut World,
        courses: &mut Courses,
        seen: Observation,
    ) -> Result<Option<u32>, JobError> {
        if self.last_pair == PairId::RESET && world.is_black() {
            world.objective.labelling.note_initial(seen.state, false)?;
        }
        let leeway = self.leeway(world, seen.truncated);
        self.trace.steps.push((self.last_pair, seen.state));
        if world.objective.reward_index.is_some() {
            self.trace.rewards.push(seen.reward);
        }
        let entry = world
            .objective
            .enter(&world.catalog, self.pilot.memory, seen.state)?;
        let mut turn = Turn {
            leeway,
            lot: Lot::new(draw(&mut self.generator)),
            rolls: &mut self.trace.rolls,
        };
        match self.pilot.decide(world, courses, entry, &mut turn)? {
            Decision::Play(pair, action) => {
                if self.pilot.visit > 0 && self.stay_until == u64::MAX {
                    self.stay_until = self.steps() + self.pilot.visit;
                }
                self.last_pair = pair;
                Ok(Some(action))
            }
            Decision::End(ending) => {
                self.trace.ending = ending;
                self.trace.hit_limit = ending == Ending::Cut && !leeway.may_step;
                Ok(None)
            }
            Decision::Impossible => Err(world.unexpected_successor(self.last_pair, seen.state)),
        }
    }
}
