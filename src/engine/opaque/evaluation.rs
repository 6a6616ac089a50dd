//! The loop behind an opaque job: take a round in, publish, and open the window further.

use std::sync::Arc;

use super::estimate::Estimate;
use super::notes::{may_be_stuck, on_policies};
use super::plan::Settings;
use super::reader::Reader;
use super::state::{MOST_AHEAD, MOST_SEEDS, State};
use super::walk::Walker;
use super::window::Window;
use crate::engine::analysis::{Analysis, Resumable, Stored, stateless};
use crate::engine::answer::{
    OUT_OF_EPISODES, Report, Status, Update, and_advice, as_count, few_seeds, started_over,
};
use crate::engine::error::JobError;
use crate::engine::past::Past;
use crate::engine::question::{JobSpec, Parts, Rung};
use crate::engine::sampling::episode_seed;
use crate::engine::saved::{Record, Saved, decode};
use crate::model::{Abilities, Offer};
use crate::stats::{Estimator, Ledger};

pub(crate) const NEEDS_STATES: &str = "an opaque job keeps no states, so it has no strategy, model, counts or estimator; use grey or black box";
/// A round has this part of the seeds so far, or the finer part once the end is that near.
const ROUND_SHARE: f64 = 0.04;
const LAST_ROUNDS_SHARE: f64 = 0.015;
/// Neither a round nor the window holds more values or expected steps than this.
const MOST_VALUES: f64 = 1e6;
const MOST_STEPS: f64 = 4e6;
/// The window reaches this part of the way to the forecast end.
const PART_OF_FORECAST: f64 = 0.6;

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
        let settings = Settings {
            epsilon: None,
            max_episodes: spec.max_episodes,
        };
        Ok(Self {
            state: State::new(&reader, settings)?,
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

    /// One for each policy.
    pub(super) fn episodes_a_seed(&self) -> u64 {
        self.reader.script.policies.len() as u64
    }

    /// So far, counting each reset as one.
    pub(crate) fn steps_a_seed(&self) -> f64 {
        let State { seeds, steps, .. } = self.state;
        (steps + seeds * self.episodes_a_seed()) as f64 / seeds.max(1) as f64
    }

    /// Gives the seed with a number.
    pub(super) fn seeds(&self) -> impl Fn(u64) -> u64 + use<> {
        let (seed, bits) = (
            self.spec.seed ^ self.state.restart.salt,
            self.spec.seed_bits,
        );
        move |number| episode_seed(seed, number, bits)
    }

    /// With that of the bounds from before a restart.
    fn delta(&self) -> Result<f64, JobError> {
        let mut ledger = Ledger::new(self.spec.checked_delta()?);
        if let Some(past) = self.state.restart.pasts.first() {
            past.charge(&mut ledger)?;
        }
        Ok(ledger.total())
    }

    fn most_seeds(&self, settings: Settings) -> Option<u64> {
        let (earlier, _) = self.state.restart.episodes_and_steps();
        Some(settings.max_episodes?.saturating_sub(earlier) / self.episodes_a_seed())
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

    /// Brings the update up to date, and opens the next round if the job goes on.
    fn judge(&mut self) {
        let (seeds, steps) = (self.state.seeds, self.state.steps);
        let episodes = seeds * self.episodes_a_seed();
        let (latest, reached) = (
            self.refined.as_ref().unwrap_or(&self.reader),
            self.state.reached_max_steps,
        );
        let restart = &self.state.restart;
        let each = self.state.estimates.iter_mut().zip(&latest.asked);
        let answers = each.enumerate().map(|(index, (estimate, asked))| {
            estimate.answer(
                asked,
                seeds,
                steps + episodes,
                reached,
                restart.bounds(index),
            )
        });
        self.update.set_answers(answers.collect());
        let earlier = restart.episodes_and_steps();
        (self.update.episodes, self.update.steps) = (earlier.0 + episodes, earlier.1 + steps);
        if self.update.status == Status::Running
            && self
                .most_seeds(self.state.plan.latest)
                .is_some_and(|most| seeds >= most)
        {
            self.update
                .end(Status::Exhausted, OUT_OF_EPISODES.to_owned());
        }
        if let Some(past) = self.state.restart.pasts.first() {
            let note = started_over(past.delta, self.update.delta);
            self.update.add_note_on_job(&note);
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

    fn record(&mut self) -> Record {
        self.update.sequence += 1;
        Record::of(self.state.save())
    }

    fn go_on_from(&mut self, state: State, latest: &Update) -> Result<(), JobError> {
        self.reader = self.reader_for(state.plan.in_force)?;
        self.refined = Some(self.reader_for(state.plan.latest)?);
        (self.state, self.update) = (state, latest.clone());
        self.open_round();
        Ok(())
    }
}

impl Analysis for Evaluation {
    fn update(&self) -> &Update {
        &self.update
    }

    fn report(&self) -> Report {
        Report::of_equal_shares(&self.spec, self.update.delta)
    }

    fn needs(&self) -> Abilities {
        Abilities {
            policies: self.offer.abilities.policies.clone(),
            longest_episode: self.offer.abilities.longest_episode,
            ..Abilities::default()
        }
    }

    fn work_waiting(&self) -> usize {
        self.window.waiting()
    }

    /// The first update needs no episode.
    fn advance(&mut self) -> Result<Option<Record>, JobError> {
        let Some(outcomes) = self.window.take(self.round) else {
            return Ok(None);
        };
        self.update.delta = self.delta()?;
        let (most, seed_of) = (self.most_seeds(self.state.plan.in_force), self.seeds());
        let state = &mut self.state;
        for outcome in outcomes {
            let mut values = &outcome.values[..];
            for (estimate, asked) in state.estimates.iter_mut().zip(&self.reader.asked) {
                let own;
                (own, values) = values.split_at(asked.policies.len());
                estimate.observe(asked, own, most, || seed_of(state.seeds));
            }
            state.seeds += 1;
            state.steps += outcome.steps;
            state.reached_max_steps |= outcome.reached_max_steps;
        }
        for (index, estimate) in state.estimates.iter_mut().enumerate() {
            estimate.narrow(state.seeds, state.restart.bounds(index))?;
        }
        self.judge();
        Ok(Some(self.record()))
    }

    fn end(&mut self, status: Status, message: String) -> Record {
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

    fn refine(&mut self, epsilon: f64, max_episodes: Option<u64>) -> Result<Record, JobError> {
        let settings = Settings {
            epsilon: Some(epsilon),
            max_episodes,
        };
        (self.refined, self.update.delta) = (Some(self.reader_for(settings)?), self.delta()?);
        self.state.plan.latest = settings;
        for estimate in &mut self.state.estimates {
            estimate.pace = Default::default();
        }
        self.judge();
        Ok(self.record())
    }

    fn swap_estimator(&mut self, _: Arc<dyn Estimator>) -> Result<Record, JobError> {
        Err(JobError::Request(NEEDS_STATES.to_owned()))
    }
}

impl Resumable for Evaluation {
    fn save(&self) -> Saved {
        let most = self.state.plan.latest.max_episodes;
        stateless(self.state.save(), self.report(), most)
    }

    fn resume(&mut self, stored: &Stored) -> Result<bool, JobError> {
        let damaged = || JobError::Record("its record is damaged".to_owned());
        let parts = match stored.records.last() {
            Some(record) => &[decode(record).ok_or_else(damaged)?][..],
            None => &stored.saved.parts,
        };
        match State::load(parts, stored.latest.epsilon, self.spec.lookahead) {
            Some(state) => self.go_on_from(state, stored.latest).map(|()| true),
            None => Ok(false),
        }
    }

    fn start_over(&mut self, Stored { saved, latest, .. }: &Stored) -> Result<(), JobError> {
        let settings = Settings {
            epsilon: Some(latest.epsilon).filter(|&epsilon| epsilon != self.spec.epsilon),
            max_episodes: match saved.parts.is_empty() {
                true => self.spec.max_episodes,
                false => saved.facts.max_episodes,
            },
        };
        let mut state = State::new(&self.reader_for(settings)?, settings)?;
        state.restart.salt = latest.delta.to_bits() ^ latest.sequence;
        state.restart.pasts = latest.each_property().iter().filter_map(Past::of).collect();
        self.go_on_from(state, latest)
    }
}
