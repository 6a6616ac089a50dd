//! Several properties in grey or black box. Each has an inquiry of its own, with its own episodes
//! and an equal share of delta, and they take turns by the round.

use std::sync::Arc;

use super::analysis::{Analysis, Resumable, Stored, stateless};
use super::answer::{Answer, Report, Status, Update, few_seeds};
use super::error::JobError;
use super::inquiry::Inquiry;
use super::question::{JobSpec, Parts};
use super::saved::{Facts, Part, Record, Saved, decode};
use crate::model::{Abilities, Offer};
use crate::stats::Estimator;

pub(super) const NEEDS_ONE_PROPERTY: &str = "each property has its own strategy, model, counts and estimator, so that needs a job with one property";
const KIND: &str = "properties";
const VERSION: u32 = 1;

/// For each inquiry that changed: its index, its own record, and its update as JSON.
type Changes = Vec<(usize, Vec<u8>, String)>;

pub(crate) struct Turns {
    /// As it was submitted.
    spec: JobSpec,
    specs: Vec<JobSpec>,
    inquiries: Vec<Inquiry>,
    update: Update,
}

fn json(update: &Update) -> String {
    serde_json::to_string(update).expect("an update has string keys")
}

impl Turns {
    pub(super) fn new(spec: JobSpec, offer: &Offer, parts: Parts) -> Result<Self, JobError> {
        let specs = spec.one_for_each_property();
        let inquiry = |(index, own): (usize, &JobSpec)| {
            Inquiry::new(
                shared_out(own, specs.len()),
                offer,
                parts.of_property(index),
            )
            .map_err(|error| error.about(&own.property))
        };
        let inquiries: Vec<_> = specs
            .iter()
            .enumerate()
            .map(inquiry)
            .collect::<Result<_, _>>()?;
        Ok(Self {
            update: Update {
                knowledge: inquiries[0].update().knowledge,
                access: inquiries[0].update().access,
                ..Update::before_start(&spec, &parts)
            },
            inquiries,
            specs,
            spec,
        })
    }

    fn record(&mut self, records: impl IntoIterator<Item = (usize, Record)>) -> Record {
        let updates: Vec<&Update> = self.inquiries.iter().map(Inquiry::update).collect();
        let total = |figure: fn(&Update) -> u64| updates.iter().map(|update| figure(update)).sum();
        let each = || updates.iter().zip(&self.specs);
        let surcharges: f64 = each().map(|(update, spec)| update.delta - spec.delta).sum();
        let running = updates
            .iter()
            .filter(|update| update.status == Status::Running);
        self.update = Update {
            sequence: self.update.sequence + 1,
            delta: self.spec.delta + surcharges,
            episodes: total(|update| update.episodes),
            steps: total(|update| update.steps),
            unused_episodes: total(|update| update.unused_episodes),
            unused_steps: total(|update| update.unused_steps),
            episodes_left: running
                .map(|update| update.episodes_left)
                .reduce(|sum, more| Some(sum?.saturating_add(more?)))
                .flatten(),
            states: total(|update| update.states),
            pairs_seen: total(|update| update.pairs_seen),
            pairs_confirmed: total(|update| update.pairs_confirmed),
            coins: total(|update| update.coins),
            ..self.update.clone()
        };
        self.update.set_answers(
            each()
                .map(|(update, spec)| Answer::of(&spec.property, update))
                .collect(),
        );
        // Otherwise the job has the message of one of its properties, with all the notes.
        if self.update.status == Status::Converged && self.update.episodes > 0 {
            self.update.message = few_seeds(&self.spec).unwrap_or_default();
        }
        let change =
            |(index, record): (usize, Record)| (index, record.encode(), json(updates[index]));
        Record::of(records.into_iter().map(change).collect::<Changes>())
    }
}

impl Analysis for Turns {
    fn update(&self) -> &Update {
        &self.update
    }

    fn report(&self) -> Report {
        Report::of_equal_shares(&self.spec, self.update.delta)
    }

    fn needs(&self) -> Abilities {
        self.inquiries[self.turn()].needs()
    }

    fn work_waiting(&self) -> usize {
        self.inquiries[self.turn()].work_waiting()
    }

    /// The running one that has cost least. It changes only with an update.
    fn turn(&self) -> usize {
        let cost = |&index: &usize| {
            let update = self.inquiries[index].update();
            (
                update.status != Status::Running,
                update.steps + update.episodes,
            )
        };
        (0..self.inquiries.len()).min_by_key(cost).unwrap_or(0)
    }

    fn member(&mut self, index: usize) -> Option<&mut dyn Analysis> {
        Some(self.inquiries.get_mut(index)?)
    }

    fn advance(&mut self) -> Result<Option<Record>, JobError> {
        let index = self.turn();
        let record = self.inquiries[index].advance();
        let record = record.map_err(|error| error.about(&self.specs[index].property))?;
        Ok(record.map(|record| self.record([(index, record)])))
    }

    fn end(&mut self, status: Status, message: String) -> Record {
        // A false assumption casts doubt on the properties that were answered, too.
        let ends = |inquiry: &Inquiry| inquiry.is_running() || status == Status::Failed;
        let ending = self
            .inquiries
            .iter_mut()
            .enumerate()
            .filter(|(_, inquiry)| ends(inquiry));
        let records: Vec<_> = ending
            .map(|(index, inquiry)| (index, inquiry.end(status, message.clone())))
            .collect();
        let record = self.record(records);
        self.update.end(status, message);
        record
    }

    fn refine(&mut self, epsilon: f64, max_episodes: Option<u64>) -> Result<Record, JobError> {
        let specs = self
            .spec
            .refined(epsilon, max_episodes)?
            .one_for_each_property();
        let mut records = Vec::new();
        for (index, (inquiry, own)) in self.inquiries.iter_mut().zip(&specs).enumerate() {
            let own = shared_out(own, specs.len());
            records.push((index, inquiry.refine(own.epsilon, own.max_episodes)?));
        }
        Ok(self.record(records))
    }

    fn swap_estimator(&mut self, _: Arc<dyn Estimator>) -> Result<Record, JobError> {
        Err(JobError::Request(NEEDS_ONE_PROPERTY.to_owned()))
    }
}

impl Resumable for Turns {
    fn save(&self) -> Saved {
        let save = |inquiry: &Inquiry| (inquiry.save(), json(inquiry.update()));
        let each: Vec<_> = self.inquiries.iter().map(save).collect();
        let most = each.iter().map(|(own, _)| own.facts.max_episodes).sum();
        stateless(Part::of(KIND, VERSION, &each), self.report(), most)
    }

    fn resume(&mut self, stored: &Stored) -> Result<bool, JobError> {
        let damaged = || {
            JobError::Record("its records are damaged, or a later release wrote them".to_owned())
        };
        self.update = stored.latest.clone();
        let saves: Option<Vec<(Saved, String)>> = Part::read(&stored.saved.parts, KIND, VERSION);
        if saves.is_none() && !stored.saved.parts.is_empty() {
            return Ok(false);
        }
        let mut saves = saves.into_iter().flatten();
        let mut each: Vec<_> = self
            .inquiries
            .iter()
            .map(|_| (saves.next().unwrap_or_default(), Vec::new()))
            .collect();
        for record in stored.records {
            for (index, record, update) in decode::<Changes>(record).ok_or_else(damaged)? {
                let ((_, latest), records) = each.get_mut(index).ok_or_else(damaged)?;
                *latest = update;
                records.push(record);
            }
        }
        for (inquiry, ((saved, latest), records)) in self.inquiries.iter_mut().zip(each) {
            // One that has had no turn has nothing to load.
            if !latest.is_empty() {
                inquiry.load(&Stored {
                    saved,
                    records: &records,
                    latest: &serde_json::from_str(&latest).map_err(|_| damaged())?,
                    find: stored.find,
                })?;
            }
        }
        Ok(true)
    }

    /// The latest update has each property's bounds, but only the sum of what they cost.
    fn start_over(&mut self, stored: &Stored) -> Result<(), JobError> {
        let count = self.inquiries.len() as u64;
        let most = stored.saved.facts.max_episodes.or(self.spec.max_episodes);
        let each = self.inquiries.iter_mut().zip(stored.latest.each_property());
        for (index, (inquiry, own)) in (0..).zip(each) {
            let share = |total: u64| (total + index) / count;
            let latest = Update {
                delta: own.delta / count as f64,
                // Any of them may have had samples, and one without would pay nothing.
                episodes: share(own.episodes).max(own.episodes.min(1)),
                steps: share(own.steps),
                unused_episodes: share(own.unused_episodes),
                unused_steps: share(own.unused_steps),
                states: 0,
                pairs_seen: 0,
                pairs_confirmed: 0,
                coins: 0,
                ..own
            };
            let facts = Facts {
                max_episodes: most.map(|most| most / count),
                ..Facts::default()
            };
            inquiry.load(&Stored {
                saved: Saved {
                    facts,
                    parts: Vec::new(),
                },
                records: &[],
                latest: &latest,
                find: stored.find,
            })?;
        }
        Ok(())
    }
}

/// With its share of the limit on episodes.
fn shared_out(spec: &JobSpec, properties: usize) -> JobSpec {
    JobSpec {
        max_episodes: spec.max_episodes.map(|most| most / properties as u64),
        ..spec.clone()
    }
}
