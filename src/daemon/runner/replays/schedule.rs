//! When to replay, how much, and which recordings.

use super::recorder::{Recorder, USUAL_PREFIX};
use super::recording::{Recording, sort_unusual_first};
use super::rerun::{Purpose, Trial};
use crate::daemon::seeding::{ClippingTest, SMALL_SEED_BITS, is_wide, wide_seed};
use crate::engine::{JobSpec, episode_seed};

/// A job may replay so many episodes whatever its size. The first few come before any bound, and
/// the rest wait for unusual episodes.
const FREE_EPISODES: u64 = 12;
const FIRST_EPISODES: u64 = 10;
/// Of the first, so many keep their seeds even if all episodes are the same.
const FIRST_REPLAYS: u64 = 4;
/// So many of the first are played past the usual prefix.
const LONG_REPLAYS: usize = 2;
/// Beyond those it replays at most one episode, step and round trip in so many.
const ONE_IN: u64 = 128;
/// Later sets come when the job has so many episodes, and then each time that it has doubled.
const SECOND_SET_AT: u64 = 32;
const LARGEST_SET: usize = 8;
/// Recordings that wait for the next set.
const SPARE_RECORDINGS: usize = 128;
/// Episodes shorter than this are budgeted as if they were that long.
const SHORT_EPISODE: u64 = 8;
const FREE_ROUND_TRIPS: u64 = 512;
/// A guided worker takes at least so many steps in the time of a round trip.
const STEPS_A_ROUND_TRIP: u64 = 256;
/// A `ClippingTest` is outside the budget, so while a job runs it needs evidence that honest
/// simulators give with about this chance.
const SUSPICION: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Schedule {
    seed: u64,
    seed_bits: u32,
    seeds_drawn: u64,
    /// The job's episodes at which the next set is due, or 0 before the first.
    next_set_at: u64,
    /// These three are what the sets so far have cost.
    pub(super) episodes: u64,
    steps: u64,
    round_trips: u64,
    probes: u64,
    departed_probes: u64,
    /// One of the first episodes, if they were all the same.
    witness: Option<Recording>,
    /// What the last probe departed from.
    suspect: Option<Recording>,
    /// With the episode whose actions it plays.
    clipping: Option<(ClippingTest, Recording)>,
    has_tested_clipping: bool,
    /// A wide seed of that test gave another episode.
    pub(super) wide_seed_departed: bool,
}

fn trial(purpose: Purpose, recording: Recording) -> Trial {
    Trial {
        purpose,
        recording,
        departed: false,
    }
}

impl Schedule {
    /// For a job that has `played` and `replayed` so many episodes.
    pub(super) fn new(spec: &JobSpec, played: u64, replayed: u64) -> Self {
        Self {
            seed: !spec.seed,
            seed_bits: spec.seed_bits,
            next_set_at: if replayed > 0 {
                played + SECOND_SET_AT
            } else {
                0
            },
            episodes: replayed,
            has_tested_clipping: spec.seed_bits <= SMALL_SEED_BITS,
            ..Self::default()
        }
    }

    pub(super) fn awaits_first_set(&self) -> bool {
        self.next_set_at == 0
    }

    pub(super) fn has_departed_probes(&self) -> bool {
        self.departed_probes > 0
    }

    /// Whether a set is due. If so, the next one is due later.
    pub(super) fn take_turn(&mut self, episodes: u64) -> bool {
        let is_due = episodes >= self.next_set_at;
        if is_due {
            self.next_set_at = (2 * episodes).max(SECOND_SET_AT);
        }
        is_due
    }

    fn fresh_seed(&mut self, bits: u32) -> u64 {
        self.seeds_drawn += 1;
        episode_seed(self.seed, self.seeds_drawn, bits)
    }

    fn with_small_seed(&mut self, recording: &Recording) -> Recording {
        recording.reseeded(self.fresh_seed(SMALL_SEED_BITS), SMALL_SEED_BITS)
    }

    pub(super) fn next_set(&mut self, seen: &mut Recorder, is_first: bool) -> Vec<Trial> {
        let earned = seen.episodes / ONE_IN;
        let most_episodes = match is_first {
            true => FIRST_EPISODES,
            false => FREE_EPISODES.min(FIRST_EPISODES + seen.episodes / SECOND_SET_AT) + earned,
        };
        let mean_length = (seen.steps / seen.episodes.max(1)).max(SHORT_EPISODE);
        let most_steps = (FREE_EPISODES + earned) * mean_length;
        let most_trips =
            FREE_ROUND_TRIPS + (seen.batches + seen.steps / STEPS_A_ROUND_TRIP) / ONE_IN;
        // Where all episodes are the same, a small seed shows more than their own.
        let probes = !seen.variety.differs && !self.has_tested_clipping;

        sort_unusual_first(&mut seen.recordings);
        let (count, mut trials, mut replayed) = (seen.recordings.len(), Vec::new(), Vec::new());
        // The first round may have fewer episodes than the first set.
        let turns = count.max(if is_first { FIRST_EPISODES as usize } else { 0 });
        for (index, recording) in seen.recordings.iter().enumerate().cycle().take(turns) {
            let is_probe = probes && !(is_first && self.episodes < FIRST_REPLAYS);
            let mut next = match is_probe {
                true => trial(Purpose::Probe, self.with_small_seed(recording)),
                false => trial(Purpose::Replay, recording.clone()),
            };
            if !is_first || trials.len() >= LONG_REPLAYS {
                next.recording.shorten(USUAL_PREFIX);
            }
            let episodes = self.episodes + next.recording.episodes();
            let steps = self.steps + next.recording.steps();
            let has_room = trials.len() < LARGEST_SET
                && self.round_trips + next.recording.round_trips() <= most_trips;
            if episodes <= most_episodes && steps <= most_steps && (is_first || has_room) {
                (self.episodes, self.steps) = (episodes, steps);
                replayed.extend((!is_probe).then_some(index));
                trials.push(next);
            }
        }
        if is_first && probes {
            self.witness = trials.first().map(|trial| trial.recording.clone());
        } else if !is_first {
            let trips = trials.iter().map(|trial| trial.recording.round_trips());
            self.round_trips += trips.max().unwrap_or(0);
        }
        let mut indices = 0..;
        seen.recordings.retain(|_| {
            indices
                .next()
                .is_some_and(|index| !replayed.contains(&index))
        });
        seen.recordings.truncate(SPARE_RECORDINGS);
        seen.record_more();
        trials
    }

    /// A probe of the first set departs just as well if seeds are ignored. So the free episodes that
    /// are left then go to true replays. Call it once that set is back.
    pub(super) fn follow_up(&mut self) -> Vec<Trial> {
        let mut trials = Vec::new();
        if let Some(witness) = self.witness.take().filter(|_| self.has_departed_probes()) {
            while self.episodes + witness.episodes() <= FREE_EPISODES {
                self.episodes += witness.episodes();
                trials.push(trial(Purpose::Replay, witness.clone()));
            }
        }
        trials
    }

    pub(super) fn note(&mut self, trial: Trial) {
        match (trial.purpose, &mut self.clipping) {
            (Purpose::Probe, _) => {
                self.probes += 1;
                if trial.departed {
                    self.departed_probes += 1;
                    self.suspect = Some(trial.recording);
                }
            }
            (Purpose::SmallSeed, Some((test, _))) => test.note_small(trial.departed),
            (Purpose::WideSeed, Some((test, _))) => {
                test.note_wide(trial.departed);
                self.wide_seed_departed |= trial.departed;
            }
            _ => {}
        }
    }

    /// An episode that the wide seeds seem to be stuck on. For a job that `is_ending`, any
    /// evidence will do, since its result would rest on that one episode.
    fn suspect(&self, seen: &Recorder, is_ending: bool) -> Option<Recording> {
        if self.has_tested_clipping || seen.variety.wide_seeds_differ {
            return None;
        }
        // The chance that so many departures all fall among the probes.
        let share = |n| (self.probes - n) as f64 / (self.probes + seen.episodes - n) as f64;
        let chance: f64 = (0..self.departed_probes).map(share).product();
        if (chance < SUSPICION || is_ending) && !seen.variety.differs {
            return self.suspect.clone();
        }
        // If only the wider seeds are clipped, the job's own narrower ones depart.
        let all = seen.recordings.iter();
        let wide = all.filter(|recording| is_wide(recording.seed, self.seed_bits));
        (0.5_f64.powf(seen.variety.departures.into()) < SUSPICION).then(|| {
            wide.max_by_key(|recording| recording.round_trips())
                .cloned()
        })?
    }

    /// More trials for a suspicion of clipped seeds, or `None` if it is proven. Call it only when
    /// all earlier ones are back.
    pub(super) fn test_clipping(&mut self, seen: &Recorder, is_ending: bool) -> Option<Vec<Trial>> {
        if let Some(suspect) = self.suspect(seen, is_ending) {
            self.clipping = Some((ClippingTest::default(), suspect));
            self.has_tested_clipping = true;
        }
        let Some((test, suspect)) = self.clipping.take() else {
            return Some(Vec::new());
        };
        if let Some(is_clipped) = test.verdict() {
            return (!is_clipped).then(Vec::new);
        }
        let (mut trials, bits) = (Vec::new(), self.seed_bits);
        for _ in 0..LARGEST_SET / 2 {
            let wide = suspect.reseeded(wide_seed(self.fresh_seed(bits), bits), bits);
            trials.push(trial(Purpose::WideSeed, wide));
            trials.push(trial(Purpose::SmallSeed, self.with_small_seed(&suspect)));
        }
        self.clipping = Some((test, suspect));
        Some(trials)
    }
}
