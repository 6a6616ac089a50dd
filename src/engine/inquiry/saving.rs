//! Puts a job to rest, and takes it up again.

use super::Inquiry;
use crate::engine::JobError;
use crate::engine::analysis::{Resumable, Stored};
use crate::engine::answer::{Progress, Status};
use crate::engine::knowledge::World;
use crate::engine::past::Past;
use crate::engine::question::{FindEstimator, Memories};
use crate::engine::record::{Event, Step};
use crate::engine::sampling::Listing;
use crate::engine::saved::{Facts, PairFacts, Part, Saved};
use crate::engine::study::Study;

/// The part that holds the monitor's memories, epsilon, and the job's progress.
pub(crate) const KIND: &str = "question";
pub(crate) const VERSION: u32 = 1;
/// An empty part, which is there until `refine` gives an epsilon to a job that had none.
const DEFAULT_EPSILON_KIND: &str = "default-epsilon";
const DEFAULT_EPSILON_VERSION: u32 = 1;
/// Another machine's mathematical library may round otherwise.
const AGREEMENT: f64 = 1e-9;

impl Resumable for Inquiry {
    fn save(&self) -> Saved {
        let World {
            catalog,
            objective,
            spec,
            ..
        } = &self.world;
        let recorded = catalog.since(1).take(self.recorded_states - 1);
        // Pairs listed since the last record may name states that it lacks.
        let is_recorded = |facts: &PairFacts| {
            let states = facts.edges.iter().map(|edge| edge.target);
            states
                .chain([catalog.split(facts.pair).0])
                .all(|state| state.index() < self.recorded_states)
        };
        let mut pairs = self.world.pair_facts(self.all_pairs());
        pairs.retain(|facts| self.study.is_some() || is_recorded(facts));
        let facts = Facts {
            states: recorded.map(|state| catalog.info(state)).collect(),
            pairs,
            ..Facts::default()
        };
        let own = Part::of(
            KIND,
            VERSION,
            &(objective.memories(), spec.epsilon, &self.progress),
        );
        let mark = Part::of(DEFAULT_EPSILON_KIND, DEFAULT_EPSILON_VERSION, &());
        let mark = Vec::from_iter(spec.thresholds_set_epsilon.then_some(mark));
        Saved {
            facts: self.with_standing_facts(facts),
            parts: self
                .study
                .as_ref()
                .map_or_else(Vec::new, |study| [vec![own], study.save(), mark].concat()),
        }
    }

    fn resume(&mut self, stored: &Stored) -> Result<bool, JobError> {
        let (saved, latest, find) = (&stored.saved, stored.latest, stored.find);
        self.learn(&saved.facts)?;
        let first_epsilon = self.world.spec.epsilon;
        self.world.spec.thresholds_set_epsilon &= saved.parts.is_empty()
            || Part::find(&saved.parts, DEFAULT_EPSILON_KIND, DEFAULT_EPSILON_VERSION).is_some();
        let own = Part::read::<(Memories, f64, Progress)>(&saved.parts, KIND, VERSION);
        if let Some(((memories, epsilon, progress), mut study)) =
            own.zip(Study::load(&saved.parts, find)?)
        {
            self.world.objective.restore_memories(memories);
            (self.world.spec.epsilon, self.progress) = (epsilon, progress);
            self.world.rewards_vary = study.books.estimates.mean_rewards.is_some();
            if let Some(stage) = &mut study.books.estimates.stages.plain {
                stage.count_steps_down(&self.world);
            }
            (self.study, self.listing) = (Some(study), None);
        }
        for record in stored.records {
            let (facts, step) = Step::decode(record)?;
            match step.map(|step| self.repeat(&facts, step, find)) {
                Some(Ok(())) => {}
                None | Some(Err(JobError::Record(_))) => {
                    self.study = None;
                    self.learn(&facts)?;
                }
                Some(Err(error)) => return Err(error),
            }
        }
        (self.update, self.world.spec.epsilon) = (latest.clone(), latest.epsilon);
        // A refinement may be among the records that could not be repeated.
        self.world.spec.thresholds_set_epsilon &= latest.epsilon == first_epsilon;
        match &mut self.study {
            Some(study) if latest.status == Status::Running => study.open_round(),
            Some(study) => study.sampler.discard(),
            None => return Ok(false),
        }
        Ok(true)
    }

    /// The states and counts that `resume` has learnt stay.
    fn start_over(&mut self, stored: &Stored) -> Result<(), JobError> {
        self.parts.estimator = (stored.find)(&stored.latest.estimator).map_err(JobError::Plugin)?;
        self.listing = (!self.world.is_black()).then(Listing::new);
        (self.progress, self.past) = (Progress::default(), Past::of(stored.latest));
        Ok(())
    }
}

impl Inquiry {
    fn learn(&mut self, facts: &Facts) -> Result<(), JobError> {
        for state in &facts.states {
            self.describe(state)?;
        }
        self.recorded_states = self.world.catalog.len();
        self.world.spec.max_episodes = facts.max_episodes;
        self.world.learn_pairs(&facts.pairs)
    }

    fn repeat(&mut self, facts: &Facts, step: Step, find: FindEstimator) -> Result<(), JobError> {
        if let (Event::Round(harvest), Some(study)) = (&step.event, &mut self.study) {
            study.books.estimates.count_again(&self.world, harvest)?;
        }
        self.learn(facts)?;
        match step.event {
            Event::Began(past) => {
                self.past = past;
                self.begin()?;
            }
            Event::Round(harvest) => self.conclude(&harvest.outcomes)?,
            Event::Ended { status, message } => self.apply_end(status, message),
            Event::Refined { epsilon } => self.apply_refine(epsilon, facts.max_episodes)?,
            Event::Swapped { estimator } => {
                self.apply_swap(find(&estimator).map_err(JobError::Plugin)?)?
            }
        }
        let agrees = |stored: f64, found: f64| {
            stored == found || (stored - found).abs() <= AGREEMENT * stored.abs().min(found.abs())
        };
        let found = self
            .study
            .as_ref()
            .map(|study| study.standing(&self.world).published());
        if found.is_some_and(|found| {
            !agrees(step.bounds.0, found.lower) || !agrees(step.bounds.1, found.upper)
        }) {
            return Err(JobError::Record(
                "its records do not lead to the bounds that it published".to_owned(),
            ));
        }
        (self.update.unused_episodes, self.update.unused_steps) = step.unused;
        self.update.sequence += 1;
        Ok(())
    }
}
