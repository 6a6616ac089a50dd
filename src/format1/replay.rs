//! Takes a job through its records, and checks each step against the bounds that it published.

use std::sync::Arc;

use super::learner::Learner;
use super::record::{Event, Harvest, Journal, Outcomes, Record, damaged};
use super::world::World;
use crate::engine::JobError;
use crate::engine::question::Objective;
use crate::model::{Catalog, Graph};
use crate::plugin::{PluginError, Registry};
use crate::stats::Estimator;

pub(super) struct Replay {
    pub(super) world: World,
    /// From the job's beginning on.
    pub(super) learner: Option<Learner>,
    /// The one to begin with.
    estimator: Arc<dyn Estimator>,
    menu: Vec<String>,
}

fn unusable(error: PluginError) -> JobError {
    JobError::Plugin(error.to_string())
}

impl Replay {
    pub(super) fn of(journal: &Journal, registry: &Registry) -> Result<Self, JobError> {
        let Journal { spec, first, .. } = *journal;
        if journal.records.len() as u64 != journal.latest.sequence {
            return Err(damaged("some of its records are missing"));
        }
        let parts = registry
            .stored_parts(
                spec,
                &first.estimator,
                first.objective.as_deref(),
                journal.menu.to_vec(),
            )
            .map_err(unusable)?;
        let mut replay = Self {
            world: World {
                spec: spec.clone(),
                is_black: journal.is_black(),
                objective: Objective::new(spec, &journal.offer.info, parts.objective)?,
                catalog: Catalog::new(),
                graph: Graph::default(),
            },
            learner: None,
            estimator: parts.estimator,
            menu: parts.menu,
        };
        for bytes in journal.records {
            let record = Record::decode(bytes)?;
            for state in &record.states {
                replay
                    .world
                    .catalog
                    .describe(state)
                    .map_err(JobError::Record)?;
            }
            replay.apply(record.event, registry)?;
            replay.review(record.bounds)?;
        }
        Ok(replay)
    }

    fn apply(&mut self, event: Event, registry: &Registry) -> Result<(), JobError> {
        let world = &mut self.world;
        if let Event::Began(harvest) | Event::Round(harvest) = &event {
            world.learn_pairs(harvest)?;
        }
        match (event, &mut self.learner) {
            (Event::Began(_), _) => {
                self.learner = Some(Learner::new(world, self.estimator.clone())?)
            }
            (Event::Round(harvest), Some(learner)) => take_in(world, learner, harvest)?,
            (Event::Round(_), None) => {
                return Err(damaged("a round comes before the job's beginning"));
            }
            (Event::Ended { .. }, _) => {}
            (Event::Refined { epsilon, .. }, learner) => {
                world.spec.epsilon = epsilon;
                if let Some(learner) = learner {
                    learner.plan_round(world, learner.effort(0));
                }
            }
            (Event::Swapped { estimator: id }, learner) => {
                let (estimator, menu) = (&mut self.estimator, &self.menu);
                *estimator = registry.stored_estimator(&id).map_err(unusable)?;
                if let Some(learner) = learner {
                    learner.swap_estimator(
                        estimator.clone(),
                        menu.contains(&id).then_some(menu.len()),
                    );
                    learner.conclude(world, &Outcomes::default())?;
                }
            }
        }
        Ok(())
    }

    fn review(&self, published: (f64, f64)) -> Result<(), JobError> {
        let Some(learner) = &self.learner else {
            return Ok(());
        };
        let agrees = |stored: f64, found: f64| {
            stored == found || (stored - found).abs() <= 1e-9 * stored.abs().min(found.abs())
        };
        let found = self.world.objective.outward(learner.bounds);
        if !agrees(published.0, found.lower) || !agrees(published.1, found.upper) {
            return Err(damaged(
                "its records do not lead to the bounds that it published",
            ));
        }
        Ok(())
    }
}

fn take_in(world: &mut World, learner: &mut Learner, harvest: Harvest) -> Result<(), JobError> {
    for (pair, _) in &harvest.pairs {
        learner.pair_dice.discover(world, &mut learner.dice, *pair);
    }
    for (die, tally) in harvest.tallies {
        if !learner.dice.fits(die, &tally) {
            return Err(damaged("a record counts a coin that the job lacks"));
        }
        learner.dice.set_tally(die, tally);
    }
    learner.conclude(world, &harvest.outcomes)?;
    learner.frozen |= learner.overflows(world);
    Ok(())
}
