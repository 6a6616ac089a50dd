//! Several properties in grey or black box. Each has an inquiry of its own, with its own episodes
//! and an equal share of delta, and they take turns by the round.

use super::answer::{Answer, LedgerRow, Report, Status, Update, few_seeds};
use super::error::JobError;
use super::inquiry::Inquiry;
use super::question::{FindEstimator, JobSpec, Parts};
use super::record::Record;
use super::saved::{Facts, Part, Saved, decode, encode};
use crate::model::Offer;

const KIND: &str = "properties";
const VERSION: u32 = 1;

/// For each inquiry that changed: its index, its own record, and its update as JSON.
type Changes = Vec<(usize, Vec<u8>, String)>;

pub(crate) struct Turns {
    /// As it was submitted.
    spec: JobSpec,
    specs: Vec<JobSpec>,
    pub(super) inquiries: Vec<Inquiry>,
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

    pub(super) fn update(&self) -> &Update {
        &self.update
    }

    /// The running one that has cost least. It changes only with an update.
    pub(super) fn current(&self) -> usize {
        let cost = |&index: &usize| {
            let update = self.inquiries[index].update();
            (
                update.status != Status::Running,
                update.steps + update.episodes,
            )
        };
        (0..self.inquiries.len()).min_by_key(cost).unwrap_or(0)
    }

    pub(super) fn advance(&mut self) -> Result<Option<Vec<u8>>, JobError> {
        let index = self.current();
        let record = self.inquiries[index].advance();
        let record = record.map_err(|error| error.about(&self.specs[index].property))?;
        Ok(record.map(|record| self.record([(index, record)])))
    }

    pub(super) fn end(&mut self, status: Status, message: &str) -> Vec<u8> {
        // A false assumption casts doubt on the properties that were answered, too.
        let ends = |inquiry: &Inquiry| inquiry.is_running() || status == Status::Failed;
        let ending = self
            .inquiries
            .iter_mut()
            .enumerate()
            .filter(|(_, inquiry)| ends(inquiry));
        let records: Vec<_> = ending
            .map(|(index, inquiry)| (index, inquiry.end(status, message.to_owned())))
            .collect();
        let record = self.record(records);
        self.update.end(status, message.to_owned());
        record
    }

    /// An error leaves the job as it was.
    pub(super) fn refine(
        &mut self,
        epsilon: f64,
        max_episodes: Option<u64>,
    ) -> Result<Vec<u8>, JobError> {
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

    fn record(&mut self, records: impl IntoIterator<Item = (usize, Record)>) -> Vec<u8> {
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
        encode(&records.into_iter().map(change).collect::<Changes>())
    }

    pub(super) fn save(&self) -> Saved {
        let each = self
            .inquiries
            .iter()
            .map(|inquiry| (inquiry.save(), json(inquiry.update())));
        let rows = self.report().ledger.into_iter();
        Saved {
            facts: Facts {
                ledger: rows.map(|row| (row.purpose, row.delta)).collect(),
                ..Facts::default()
            },
            parts: vec![Part::of(KIND, VERSION, &each.collect::<Vec<_>>())],
        }
    }

    /// Brings a new job to where it stood at its `latest` update.
    pub(super) fn load(
        &mut self,
        saved: Saved,
        records: &[Vec<u8>],
        latest: &Update,
        find: FindEstimator,
    ) -> Result<(), JobError> {
        let damaged = || {
            JobError::Record("its records are damaged, or a later release wrote them".to_owned())
        };
        let saves: Vec<(Saved, String)> = match saved.parts.is_empty() {
            true => Vec::new(),
            false => Part::read(&saved.parts, KIND, VERSION).ok_or_else(damaged)?,
        };
        let mut saves = saves.into_iter();
        let mut each: Vec<_> = self
            .inquiries
            .iter()
            .map(|_| (saves.next().unwrap_or_default(), Vec::new()))
            .collect();
        for record in records {
            for (index, record, update) in decode::<Changes>(record).ok_or_else(damaged)? {
                let ((_, latest), records) = each.get_mut(index).ok_or_else(damaged)?;
                *latest = update;
                records.push(record);
            }
        }
        for (inquiry, ((saved, latest), records)) in self.inquiries.iter_mut().zip(each) {
            // One that has had no turn has nothing to load.
            if !latest.is_empty() {
                let latest = serde_json::from_str(&latest).map_err(|_| damaged())?;
                inquiry.load(saved, &records, &latest, find)?;
            }
        }
        self.update = latest.clone();
        Ok(())
    }

    pub(super) fn report(&self) -> Report {
        Report {
            ledger: self.specs.iter().map(LedgerRow::of_property).collect(),
            ..Report::default()
        }
    }
}

/// With its share of the limit on episodes.
fn shared_out(spec: &JobSpec, properties: usize) -> JobSpec {
    JobSpec {
        max_episodes: spec.max_episodes.map(|most| most / properties as u64),
        ..spec.clone()
    }
}
