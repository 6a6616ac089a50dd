//! Hands out the episodes of one round after another.

use super::commit::commit;
use super::episode::Episode;
use super::plan::Plan;
use super::trace::Trace;
use crate::engine::JobError;
use crate::engine::certificates::{Outlook, Wishes};
use crate::engine::knowledge::{Estimates, Evidence, Harvest, World};
use crate::engine::sampling::guide::Guide;
use crate::engine::sampling::pilot::{Course, Courses};
use crate::engine::sampling::round::{Round, Ticket, Unused};
use crate::engine::sampling::sampler::{Observation, Sampler};
use crate::engine::saved::Part;
use crate::model::{Cues, Handover, StateRef};
use crate::reduce::Routes;

const KIND: &str = "resets";
const VERSION: u32 = 1;
/// A longer episode's buffers are not kept for the next round, where they would mostly idle.
const LONGEST_KEPT: usize = 1 << 10;

pub(crate) struct Resets {
    plan: Plan,
    round: Round<Episode>,
    spare: Vec<Trace>,
    /// For the reduced stage and the plain one.
    routes: [Routes; 2],
}

impl Resets {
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
            spare: Vec::new(),
            routes: Default::default(),
        }
    }

    pub(crate) fn load(parts: &[Part]) -> Option<Self> {
        Part::read(parts, KIND, VERSION).map(Self::with_plan)
    }
}

#[inline]
fn courses<'a>(
    estimates: &'a Estimates,
    plan: &'a Plan,
    routes: &'a mut [Routes; 2],
) -> Courses<'a> {
    let (stages, [reduced, plain]) = (&estimates.stages, routes);
    [
        stages.reduced.as_ref().map(|stage| Course {
            stage,
            steering: &plan.steering[0],
            routes: reduced,
        }),
        stages.plain.as_ref().map(|stage| Course {
            stage,
            steering: &plan.steering[1],
            routes: plain,
        }),
    ]
}

impl Sampler for Resets {
    fn plan(&mut self, evidence: &Evidence, wishes: &Wishes) {
        self.plan.renew(evidence, wishes);
    }

    fn outlook(&self) -> Outlook<'_> {
        self.plan.outlook()
    }

    fn open(&mut self) {
        self.round.open(self.plan.size as usize);
    }

    fn discard(&mut self) {
        self.round.discard();
        self.spare = Vec::new();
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
        let traces: Vec<_> = self.round.end().map(|episode| episode.trace).collect();
        let harvest = commit(world, estimates, &self.plan, &traces);
        let modest = |trace: &Trace| trace.steps.capacity() <= LONGEST_KEPT;
        self.spare.extend(traces.into_iter().filter(modest));
        harvest
    }

    fn take_unused(&mut self) -> Unused {
        std::mem::take(&mut self.round.unused)
    }

    fn save(&self) -> Part {
        Part::of(KIND, VERSION, &self.plan)
    }

    fn start_episode(&mut self, world: &World, estimates: &Estimates) -> Option<(Ticket, u64)> {
        self.round.start(|position| {
            let trace = self.spare.pop().unwrap_or_default();
            Episode::begin(trace, position, &self.plan, world, &estimates.stages)
        })
    }

    #[inline]
    fn observe(
        &mut self,
        world: &mut World,
        estimates: &Estimates,
        ticket: Ticket,
        seen: Observation,
    ) -> Result<Option<u32>, JobError> {
        let Some(episode) = self.round.episode(ticket) else {
            return Ok(None);
        };
        let courses = &mut courses(estimates, &self.plan, &mut self.routes);
        let action = episode.observe(world, courses, seen)?;
        if action.is_none() {
            self.round.finish_one();
        }
        Ok(action)
    }

    fn guided_round(&self) -> Option<u32> {
        self.round.guided()
    }

    fn hand_over(&mut self, world: &World, ticket: Ticket, guide: &mut Guide) -> Handover {
        let episode = self.round.episode(ticket);
        episode.map_or_else(Handover::default, |episode| episode.hand_over(world, guide))
    }

    fn extend_guide(
        &mut self,
        world: &World,
        estimates: &Estimates,
        guide: &mut Guide,
        most: usize,
        name: &dyn Fn(StateRef) -> Option<u32>,
    ) -> Cues {
        let courses = &mut courses(estimates, &self.plan, &mut self.routes);
        guide.extend(world, courses, most, name)
    }

    fn wants(&self, ticket: Ticket) -> bool {
        self.round.wants(ticket)
    }

    fn abandon(&mut self, ticket: Ticket) -> bool {
        self.round.abandon(ticket)
    }
}
