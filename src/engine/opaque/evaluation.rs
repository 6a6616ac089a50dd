//! The loop behind an opaque job: take a round in, publish, and open the window further.

use serde::{Deserialize, Serialize};

use super::estimate::Estimate;
use super::notes::{may_be_stuck, on_policies};
use super::plan::{Plan, Settings};
use super::reader::Reader;
use super::walk::Walker;
use super::window::Window;
use crate::engine::answer::{
    LedgerRow, OUT_OF_EPISODES, Report, Status, Update, and_advice, as_count, few_seeds,
};
use crate::engine::error::JobError;
use crate::engine::question::{JobSpec, Parts, Rung};
use crate::engine::sampling::episode_seed;
use crate::engine::saved::{Facts, Part, Saved, decode, encode};
use crate::model::{Abilities, Offer};

const KIND: &str = "opaque";
const VERSION: u32 = 2;
/// A round has this part of the seeds so far, or the finer part once the end is that near.
const ROUND_SHARE: f64 = 0.04;
const LAST_ROUNDS_SHARE: f64 = 0.015;
/// Neither a round nor the window holds more seeds, values or expected steps than this.
const MOST_SEEDS: f64 = 65_536.0;
const MOST_VALUES: f64 = 1e6;
const MOST_STEPS: f64 = 4e6;
/// The window reaches this part of the way to the forecast end, and no further than this many
/// times the seeds so far, on which the forecast rests.
const PART_OF_FORECAST: f64 = 0.6;
const MOST_AHEAD: f64 = 3.0;

/// All that the rounds so far have left.
#[derive(Serialize, Deserialize)]
struct State {
    seeds: u64,
    steps: u64,
    estimates: Vec<Estimate>,
    plan: Plan,
    /// Whether any episode took as many steps as the job allows.
    reached_max_steps: bool,
}

impl State {
    /// Version 1 did not say which seeds had been on offer, so all that could have been count.
    fn of_version_1(parts: &[Part], epsilon: f64, lookahead: u32) -> Option<Self> {
        let (seeds, steps, max_episodes, estimates): (u64, _, _, _) = Part::read(parts, KIND, 1)?;
        let settings = Settings {
            epsilon: Some(epsilon),
            max_episodes,
        };
        let ahead = (MOST_AHEAD * seeds as f64).min(MOST_SEEDS) as u64;
        Some(Self {
            seeds,
            steps,
            estimates,
            plan: Plan::new(settings, seeds + ahead.max(lookahead.into())),
            reached_max_steps: false,
        })
    }
}

pub(crate) struct Evaluation {
    /// As it was submitted.
    pub(super) spec: JobSpec,
    offer: Offer,
    parts: Parts,
    /// For the settings in force.
    pub(super) reader: Reader,
    /// For the latest settings, until they are in force.
    refined: Option<Reader>,
    /// Unless the simulator plays its episodes itself.
    pub(super) walker: Option<Walker>,
    pub(super) window: Window,
    /// The seeds in the round under way.
    round: usize,
    /// Those of the walks that have not ended.
    pub(super) steps_under_way: u64,
    pub(super) has_long_walk: bool,
    state: State,
    pub(super) update: Update,
}

impl Evaluation {
    pub(crate) fn new(spec: JobSpec, offer: &Offer, parts: Parts) -> Result<Self, JobError> {
        let mut offer = offer.clone();
        let walks = spec.strategy.is_some() || offer.abilities.policies.is_empty();
        if walks && offer.abilities.only_plays {
            return Err(JobError::Request(
                "--strategy names states, and this simulator shows none; leave it out".to_owned(),
            ));
        } else if walks {
            (offer.abilities.policies, offer.abilities.longest_episode) = (Vec::new(), None);
        }
        let reader = Reader::new(&spec, &offer, &parts)?;
        let estimates = reader
            .asked
            .iter()
            .map(|asked| Estimate::new(asked, asked.spec.checked_delta()?));
        let settings = Settings {
            epsilon: None,
            max_episodes: spec.max_episodes,
        };
        Ok(Self {
            state: State {
                seeds: 0,
                steps: 0,
                plan: Plan::new(settings, 0),
                reached_max_steps: false,
                estimates: estimates.collect::<Result<_, _>>()?,
            },
            walker: walks.then(|| Walker::new(&spec, &offer.info)).transpose()?,
            window: Window::default(),
            round: 0,
            steps_under_way: 0,
            has_long_walk: false,
            refined: None,
            update: Update {
                knowledge: Some(Rung::Opaque),
                estimator: "betting".to_owned(),
                unsound: false,
                ..Update::before_start(&spec, &parts)
            },
            reader,
            spec,
            offer,
            parts,
        })
    }

    pub(crate) fn update(&self) -> &Update {
        &self.update
    }

    /// What a worker must be able to do, and promise, to serve this job.
    pub(crate) fn needs(&self) -> Abilities {
        Abilities {
            policies: self.offer.abilities.policies.clone(),
            longest_episode: self.offer.abilities.longest_episode,
            ..Abilities::default()
        }
    }

    /// One for each policy.
    pub(super) fn episodes_a_seed(&self) -> u64 {
        self.reader.script.policies.len() as u64
    }

    /// So far, counting each reset as one.
    pub(crate) fn steps_a_seed(&self) -> f64 {
        (self.state.steps + self.update.episodes) as f64 / self.state.seeds.max(1) as f64
    }

    fn most_seeds(&self, settings: Settings) -> Option<u64> {
        settings
            .max_episodes
            .map(|most| most / self.episodes_a_seed())
    }

    fn reader_for(&self, settings: Settings) -> Result<Reader, JobError> {
        Reader::new(&settings.applied_to(&self.spec)?, &self.offer, &self.parts)
    }

    /// What may be wrong if episodes are slow to come back.
    pub(crate) fn advice_on_waiting(&self) -> Option<String> {
        may_be_stuck(&self.reader)
    }

    /// That advice, once an episode that is played step by step holds up the first round.
    pub(crate) fn advice_on_long_walk(&self) -> Option<String> {
        let is_held_up = self.has_long_walk && self.state.seeds == 0;
        is_held_up.then(|| self.advice_on_waiting())?
    }

    /// Returns a record if there is a new update. The first needs no episode.
    pub(crate) fn advance(&mut self) -> Result<Option<Vec<u8>>, JobError> {
        let is_running = self.update.status == Status::Running;
        let Some(outcomes) = is_running.then(|| self.window.take(self.round)).flatten() else {
            return Ok(None);
        };
        let (most, state) = (self.most_seeds(self.state.plan.in_force), &mut self.state);
        for outcome in outcomes {
            let mut values = &outcome.values[..];
            for (estimate, asked) in state.estimates.iter_mut().zip(&self.reader.asked) {
                let own;
                (own, values) = values.split_at(asked.policies.len());
                estimate.observe(asked, own, most, || {
                    episode_seed(self.spec.seed, state.seeds, self.spec.seed_bits)
                });
            }
            state.seeds += 1;
            state.steps += outcome.steps;
            state.reached_max_steps |= outcome.reached_max_steps;
        }
        for estimate in &mut state.estimates {
            estimate.narrow(state.seeds)?;
        }
        self.judge();
        Ok(Some(self.record()))
    }

    /// Brings the update up to date, and opens the next round if the job goes on.
    fn judge(&mut self) {
        let (seeds, steps) = (self.state.seeds, self.state.steps);
        let episodes = seeds * self.episodes_a_seed();
        let (latest, reached) = (
            self.refined.as_ref().unwrap_or(&self.reader),
            self.state.reached_max_steps,
        );
        let each = self.state.estimates.iter_mut().zip(&latest.asked);
        let answers =
            each.map(|(estimate, asked)| estimate.answer(asked, seeds, steps + episodes, reached));
        self.update.set_answers(answers.collect());
        (self.update.episodes, self.update.steps) = (episodes, steps);
        if self.update.status == Status::Running
            && self
                .most_seeds(self.state.plan.latest)
                .is_some_and(|most| seeds >= most)
        {
            self.update
                .end(Status::Exhausted, OUT_OF_EPISODES.to_owned());
        }
        self.add_caveats();
        self.open_round();
    }

    /// They go with a result.
    fn add_caveats(&mut self) {
        if !matches!(self.update.status, Status::Running | Status::Failed) {
            let policies = on_policies(&self.reader, &self.offer.abilities.policies);
            for note in policies.into_iter().chain(few_seeds(&self.spec)) {
                self.update.add_note_on_job(&note);
            }
        }
    }

    /// The round follows from the state alone, so a seed gives one stream for any fleet.
    fn open_round(&mut self) {
        if self.update.status != Status::Running {
            self.update.episodes_left = None;
            return self.discard();
        }
        let seeds = self.state.seeds;
        if self.state.plan.catch_up(seeds)
            && let Some(refined) = self.refined.take()
        {
            self.reader = refined;
        }
        let all = self
            .state
            .estimates
            .iter()
            .zip(&self.refined.as_ref().unwrap_or(&self.reader).asked)
            .zip(self.update.each_property());
        let running: Vec<_> = all
            .filter(|(_, update)| update.status == Status::Running)
            .map(|(pair, _)| pair)
            .collect();
        let forecasts: Option<Vec<f64>> = running
            .iter()
            .map(|(estimate, asked)| estimate.seeds_left(asked, seeds))
            .collect();
        let left = forecasts.map(|all| all.into_iter().fold(0.0, f64::max));
        self.update.episodes_left =
            left.and_then(|left| as_count(left * self.episodes_a_seed() as f64));

        let (so_far, least) = (seeds as f64, f64::from(self.spec.lookahead));
        let room = MOST_SEEDS
            .min(MOST_VALUES / self.reader.asked.len() as f64)
            .min(MOST_STEPS / self.steps_a_seed());
        let is_near_end = left.is_some_and(|left| left < ROUND_SHARE * so_far);
        let round = so_far
            * if is_near_end {
                LAST_ROUNDS_SHARE
            } else {
                ROUND_SHARE
            };
        let ahead = (PART_OF_FORECAST * left.unwrap_or(so_far)).min(MOST_AHEAD * so_far);
        let [round, ahead] =
            [round, ahead.max(2.0 * round)].map(|count| seeds + count.min(room).max(least) as u64);
        let last = self.most_seeds(self.state.plan.latest).unwrap_or(u64::MAX);
        let end = self.state.plan.offer(ahead.min(last));
        let looks = self.state.estimates.iter().filter_map(Estimate::next_look);
        self.round = (looks.fold(round.min(end), u64::min) - seeds) as usize;
        self.window.open(seeds..end);
    }

    fn discard(&mut self) {
        let (seeds, steps) = self.window.discard();
        self.update.unused_episodes += seeds * self.episodes_a_seed();
        self.update.unused_steps += steps + std::mem::take(&mut self.steps_under_way);
    }

    /// Ends a running job with its latest bounds.
    pub(crate) fn end(&mut self, status: Status, message: String) -> Vec<u8> {
        self.discard();
        let was_held_up = self.state.seeds == 0 && self.update.unused_episodes > 0;
        let advice = (was_held_up && status != Status::Failed).then(|| self.advice_on_waiting());
        self.update.end(
            status,
            and_advice(&message, &advice.flatten().unwrap_or_default()),
        );
        self.add_caveats();
        self.record()
    }

    /// Continues a job that has ended. An error leaves it as it was.
    pub(crate) fn refine(
        &mut self,
        epsilon: f64,
        max_episodes: Option<u64>,
    ) -> Result<Vec<u8>, JobError> {
        let settings = Settings {
            epsilon: Some(epsilon),
            max_episodes,
        };
        self.refined = Some(self.reader_for(settings)?);
        self.state.plan.latest = settings;
        for estimate in &mut self.state.estimates {
            estimate.pace = Default::default();
        }
        self.judge();
        Ok(self.record())
    }

    /// The state is small, so each record holds all of it.
    fn record(&mut self) -> Vec<u8> {
        self.update.sequence += 1;
        encode(&Part::of(KIND, VERSION, &self.state))
    }

    pub(crate) fn save(&self) -> Saved {
        let rows = self.report().ledger.into_iter();
        Saved {
            facts: Facts {
                ledger: rows.map(|row| (row.purpose, row.delta)).collect(),
                max_episodes: self.state.plan.latest.max_episodes,
                ..Facts::default()
            },
            parts: vec![Part::of(KIND, VERSION, &self.state)],
        }
    }

    /// Brings a new job to where it stood at its `latest` update.
    pub(crate) fn load(
        &mut self,
        saved: Saved,
        records: &[Vec<u8>],
        latest: &Update,
    ) -> Result<(), JobError> {
        let parts = match records.last() {
            Some(record) => decode(record).into_iter().collect(),
            None => saved.parts,
        };
        let state = Part::read(&parts, KIND, VERSION)
            .or_else(|| State::of_version_1(&parts, latest.epsilon, self.spec.lookahead));
        self.state = state.ok_or_else(|| {
            JobError::Record("its record is damaged, or a later release wrote it".to_owned())
        })?;
        self.reader = self.reader_for(self.state.plan.in_force)?;
        self.refined = Some(self.reader_for(self.state.plan.latest)?);
        self.update = latest.clone();
        self.open_round();
        Ok(())
    }

    pub(crate) fn report(&self) -> Report {
        let specs = self.reader.asked.iter().map(|asked| &asked.spec);
        Report {
            ledger: specs.map(LedgerRow::of_property).collect(),
            ..Report::default()
        }
    }
}
