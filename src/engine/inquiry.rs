//! The loop behind one question about a simulator with states: plan a round, play it, take it in,
//! publish.

mod control;
mod findings;
pub(crate) mod saving;
mod work;

use std::sync::Arc;

use super::analysis::Analysis;
use super::answer::{
    self, Progress, Report, Status, TOO_MANY_STATES, Update, add_caveats, and_advice,
};
use super::error::JobError;
use super::knowledge::{Outcomes, World};
use super::past::Past;
use super::question::{Access, JobSpec, Knowledge, Objective, Parts};
use super::record::{Event, Step};
use super::sampling::{Listing, SPOT_CHECKS, SpotCheck};
use super::saved::{Facts, Record};
use super::study::Study;
use crate::model::{Abilities, Offer, PairId};
use crate::stats::Estimator;

pub(crate) struct Inquiry {
    world: World,
    parts: Parts,
    label_count: usize,
    /// Grey box, until the study begins.
    listing: Option<Listing>,
    /// After the listing, unless the simulator steps by the table that it lists.
    spot_check: Option<SpotCheck>,
    /// What the study will have to start from, if an earlier one cannot be carried on.
    past: Option<Past>,
    study: Option<Study>,
    progress: Progress,
    update: Update,
    /// How many of the catalog's states the records hold.
    recorded_states: usize,
    state_epoch: u64,
}

impl Inquiry {
    pub(crate) fn new(spec: JobSpec, offer: &Offer, parts: Parts) -> Result<Self, JobError> {
        spec.validate()?;
        let knowledge = spec.knowledge_of(&offer.info)?;
        let access = Access::chosen(spec.access, &offer.abilities)?;
        let objective = Objective::new(&spec, &offer.info, parts.objective.clone())?;
        objective.check_reward_is_named(offer)?;
        Ok(Self {
            update: Update {
                reward: objective
                    .reward_index
                    .map(|index| offer.info.rewards[index].clone()),
                knowledge: Some(knowledge.into()),
                access: Some(access),
                ..Update::before_start(&spec, &parts)
            },
            world: World {
                access,
                abilities: offer.abilities.clone(),
                ..World::new(spec, knowledge, objective)?
            },
            parts,
            label_count: offer.info.labels.len(),
            listing: (knowledge == Knowledge::Grey).then(Listing::new),
            spot_check: (knowledge == Knowledge::Grey && !offer.abilities.steps_from_table)
                .then(SpotCheck::default),
            past: None,
            study: None,
            progress: Progress::default(),
            recorded_states: 1,
            state_epoch: 0,
        })
    }

    fn begin(&mut self) -> Result<(), JobError> {
        // A slip in a rule should not wait for the job's end.
        if !self.world.is_black() {
            self.world
                .objective
                .rules
                .check_any_applies(&self.world.catalog)?;
            self.world.objective.stray_rules(&self.world.catalog)?;
        }
        let estimator = self.parts.estimator.clone();
        self.study = Some(Study::begin(
            &mut self.world,
            estimator,
            self.past.as_ref(),
        )?);
        (self.listing, self.past) = (None, None);
        self.judge();
        Ok(())
    }

    fn conclude(&mut self, outcomes: &Outcomes) -> Result<(), JobError> {
        let Some(study) = &mut self.study else {
            return Err(JobError::Record(
                "a round comes before the job's beginning".to_owned(),
            ));
        };
        if study.books.estimates.frozen {
            self.world.catalog.truncate(self.recorded_states);
            self.world.objective.forget_states(self.recorded_states);
            self.state_epoch += 1;
        }
        study.conclude(&mut self.world, outcomes)?;
        let estimates = &mut study.books.estimates;
        estimates.frozen |= estimates.overflows(&self.world);
        self.progress.hit_limit += outcomes.hit_limit;
        self.judge();
        Ok(())
    }

    /// Brings the update up to date, and opens the round planned if the job goes on.
    fn judge(&mut self) {
        if let Some(study) = &mut self.study {
            self.progress
                .judge(&study.standing(&self.world), &mut self.update);
            match self.update.status {
                Status::Running => study.open_round(),
                _ => {
                    study.sampler.discard();
                    add_caveats(&self.world, &mut self.update);
                }
            }
        }
    }

    fn apply_end(&mut self, status: Status, message: String) {
        if let Some(study) = &mut self.study {
            study.sampler.discard();
        }
        if let Some(listing) = &mut self.listing {
            listing.ask_all_again();
        }
        if let Some(check) = &mut self.spot_check {
            check.round.discard();
        }
        (self.update.status, self.update.message) = (status, message);
        if self.study.is_some() && status != Status::Failed {
            add_caveats(&self.world, &mut self.update);
        }
        self.update.episodes_left = None;
    }

    fn all_pairs(&self) -> impl Iterator<Item = PairId> + use<> {
        (0..self.world.catalog.pair_count()).map(PairId::at)
    }

    /// The states that the next record must add. A frozen job keeps no more.
    fn new_states(&mut self) -> Facts {
        let catalog = &self.world.catalog;
        if self
            .study
            .as_ref()
            .is_some_and(|study| study.books.estimates.frozen)
        {
            return Facts::default();
        }
        let recorded = std::mem::replace(&mut self.recorded_states, catalog.len());
        let states = catalog.since(recorded).map(|state| catalog.info(state));
        Facts {
            states: states.collect(),
            ..Facts::default()
        }
    }

    /// Adds what every set of facts has.
    fn with_standing_facts(&self, facts: Facts) -> Facts {
        let rows = self
            .study
            .iter()
            .flat_map(|study| study.books.ledger.rows());
        let past = self.past.iter().map(|past| ("bounds so far", past.delta));
        Facts {
            ledger: rows
                .chain(past)
                .map(|(purpose, delta)| (purpose.to_owned(), delta))
                .collect(),
            max_episodes: self.world.spec.max_episodes,
            ..facts
        }
    }

    fn record(&mut self, facts: Facts, event: Event) -> Record {
        let update = &mut self.update;
        let sampled = self.study.as_mut().map(|study| study.sampler.take_unused());
        let checked = self
            .spot_check
            .as_mut()
            .map(|check| std::mem::take(&mut check.round.unused));
        for unused in sampled.into_iter().chain(checked) {
            update.unused_episodes += unused.episodes;
            update.unused_steps += unused.steps;
        }
        update.sequence += 1;
        let step = Step {
            event,
            unused: (update.unused_episodes, update.unused_steps),
            bounds: (update.lower, update.upper),
        };
        step.record(self.with_standing_facts(facts))
    }
}

impl Analysis for Inquiry {
    fn update(&self) -> &Update {
        &self.update
    }

    /// In grey box it is complete from the first update, which comes before any episode.
    fn report(&self) -> Report {
        self.study.as_ref().map_or_else(Report::default, |study| {
            let stage = study.books.estimates.stages.leading();
            answer::report(
                &self.world,
                stage,
                &study.books.ledger,
                study.sampler.outlook().flow,
            )
        })
    }

    fn needs(&self) -> Abilities {
        Abilities {
            can_restore: self.world.restores(),
            fixed_rewards: self.world.abilities.fixed_rewards
                && !self.world.spec.fixed_rewards
                && self.reward_index().is_some(),
            ..Abilities::default()
        }
    }

    fn work_waiting(&self) -> usize {
        let expansions = self.listing.as_ref().filter(|_| self.is_running());
        let checks = self
            .spot_check
            .as_ref()
            .map_or(0, |check| check.round.waiting());
        self.study
            .as_ref()
            .map_or(checks, |study| study.sampler.waiting())
            + expansions.map_or(0, Listing::unasked)
    }

    fn advance(&mut self) -> Result<Option<Record>, JobError> {
        match (&mut self.study, &self.listing) {
            (Some(study), _) if study.sampler.is_complete() => {
                let harvest = study
                    .sampler
                    .commit(&mut self.world, &mut study.books.estimates)?;
                let mut facts = self.new_states();
                self.conclude(&harvest.outcomes)?;
                facts.pairs = self.world.pair_facts(harvest.pairs.iter().copied());
                Ok(Some(self.record(facts, Event::Round(Box::new(harvest)))))
            }
            (Some(_), _) => Ok(None),
            (None, Some(listing)) if listing.overflows(&self.world) => {
                let why = format!("{TOO_MANY_STATES}; --knowledge black needs no list of states");
                Ok(Some(self.end(Status::Exhausted, why)))
            }
            (None, Some(listing)) if !listing.is_complete() => Ok(None),
            (None, _) => {
                if let Some(check) = &mut self.spot_check {
                    check.round.open(SPOT_CHECKS);
                    if !check.round.is_complete() {
                        return Ok(None);
                    }
                    // No bound rests on its samples.
                    check.round.discard();
                }
                let (mut facts, past) = (self.new_states(), self.past.clone());
                facts.pairs = self.world.pair_facts(self.all_pairs());
                self.begin()?;
                Ok(Some(self.record(facts, Event::Began(past))))
            }
        }
    }

    fn end(&mut self, status: Status, message: String) -> Record {
        let message = match status {
            Status::Exhausted => and_advice(&message, &self.update.message),
            _ => message,
        };
        self.apply_end(status, message.clone());
        self.record(Facts::default(), Event::Ended { status, message })
    }

    fn refine(&mut self, epsilon: f64, max_episodes: Option<u64>) -> Result<Record, JobError> {
        self.apply_refine(epsilon, max_episodes)?;
        Ok(self.record(Facts::default(), Event::Refined { epsilon }))
    }

    /// The round under way goes on as planned.
    fn swap_estimator(&mut self, estimator: Arc<dyn Estimator>) -> Result<Record, JobError> {
        let id = estimator.id();
        self.apply_swap(estimator)?;
        Ok(self.record(Facts::default(), Event::Swapped { estimator: id }))
    }
}
