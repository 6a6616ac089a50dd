//! Reads a job's batches and their results as they pass, and records some episodes to replay.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::recording::{Course, Recording, landings, outcome, pair_hash, rewards_in, rolls};
use super::variety::{Draws, Rarities, Variety};
use crate::daemon::pool::Answer;
use crate::daemon::seeding::{Outline, is_wide, mix, mix_rewards};
use crate::engine::Update;
use crate::model::StateInfo;
use crate::process::lock;
use crate::wire::proto::{Episode, Play, Sequels};

/// So many are recorded from one set of replays to the next, for it to choose among.
const RECORDINGS: usize = 512;
/// Each step of a replay is a round trip, so only the first steps are kept. The job's first
/// episodes keep more.
pub(super) const USUAL_PREFIX: usize = 128;
const FIRST_PREFIX: usize = 1024;
const LARGEST_ORDER: u32 = 256;

/// An episode that is being stepped.
struct Stepping {
    recording: Option<Recording>,
    /// A hash of its outcomes and actions so far.
    history: u64,
    is_wide: bool,
    /// How many actions its state has.
    choices: usize,
}

#[derive(Default)]
pub(super) struct Recorder {
    seed_bits: u32,
    pub(super) recordings: Vec<Recording>,
    pub(super) variety: Variety,
    pub(super) draws: Draws,
    last_labels: Rarities,
    last_rewards: Rarities,
    pub(super) episodes: u64,
    pub(super) steps: u64,
    pub(super) batches: u64,
    /// How many more to record.
    room: usize,
    longest_prefix: usize,
    /// By instance.
    stepping: FxHashMap<(u64, u32), Stepping>,
}

impl Recorder {
    /// It counts on from the job's `latest` update.
    pub(super) fn new(seed_bits: u32, latest: &Update) -> Self {
        Self {
            seed_bits,
            episodes: latest.episodes,
            steps: latest.steps,
            room: RECORDINGS,
            longest_prefix: FIRST_PREFIX,
            ..Self::default()
        }
    }

    pub(super) fn record_more(&mut self) {
        (self.room, self.longest_prefix) = (RECORDINGS, USUAL_PREFIX);
    }

    fn takes_one(&mut self) -> bool {
        let has_room = self.room > 0;
        self.room -= usize::from(has_room);
        has_room
    }

    fn is_watching(&self) -> bool {
        self.room > 0 || !self.variety.wide_seeds_differ
    }

    pub(super) fn has_recordings(&self) -> bool {
        !self.recordings.is_empty() || !self.stepping.is_empty()
    }

    /// For when no episode is under way, since nothing on the wire marks the end of one.
    pub(super) fn close_episodes(&mut self) {
        let open = self.stepping.drain();
        self.recordings
            .extend(open.filter_map(|(_, episode)| episode.recording));
    }

    /// Of a step's rewards it reads those with these indices, which guided workers report too.
    pub(super) fn read(&mut self, answer: &Answer, rewards: &[u32]) {
        let (batch, results, worker) = (&answer.batch, &answer.results, answer.origin.connection);
        let rolled: u64 = batch.orders.iter().map(|each| u64::from(each.count)).sum();
        let played: u64 = results.episodes.iter().map(|episode| episode.steps).sum();
        let further = results.sequels.as_ref().map_or(0, |all| all.actions.len());
        self.episodes += (batch.seeds.len() + results.episodes.len()) as u64 + rolled;
        self.steps += (batch.actions.len() + further) as u64 + played + rolled;
        self.batches += 1;
        if let Some(play) = &batch.play {
            return self.read_play(play, answer);
        } else if !self.is_watching() && self.stepping.is_empty() {
            return;
        }
        let states = lock(&answer.table.states);
        for (order, tally) in batch.orders.iter().zip(&results.tallies) {
            let pair = pair_hash(order);
            for (outcome, count) in landings(tally, &states) {
                (0..count.min(2)).for_each(|_| _ = self.variety.note(pair, outcome, true));
            }
            // A fixed initial state would use up replays and show nothing.
            let may_vary = order.state.is_some() || self.variety.differs;
            if order.count <= LARGEST_ORDER && may_vary && self.takes_one() {
                self.recordings.push(Recording {
                    seed: order.seed,
                    instance: (worker, batch.order_slot),
                    course: Course::Rolled(order.clone(), rolls(order, tally, &states)),
                });
            }
        }

        let none = Sequels::default();
        let sequels = results.sequels.as_ref().unwrap_or(&none);
        let width = results.rewards.len() / batch.actions.len().max(1);
        let mut end = 0;
        let slots = batch.reset_slots.iter().chain(&batch.step_slots);
        for (position, (&slot, &number)) in slots.zip(&results.reached).enumerate() {
            let (instance, start) = ((worker, slot), end);
            end += sequels.lengths.get(position).map_or(0, |&n| n as usize);
            let step = position.checked_sub(batch.seeds.len());
            let mut episode = self.stepping.remove(&instance);
            if step.is_none() {
                self.recordings
                    .extend(episode.take().and_then(|last| last.recording));
                episode = self.begin(instance, batch.seeds[position], rewards);
            }
            let Some(mut episode) = episode else { continue };
            let is_truncated = results.truncated_slots.binary_search(&slot).is_ok();
            let state = &states[number as usize];
            let wanted = if step.is_some() { rewards } else { &[] };
            let earned = rewards_in(&results.rewards, (step.unwrap_or(0), width), wanted);
            let first = outcome(state, earned, is_truncated && start == end);
            if step.is_none() {
                self.draws.note(instance, first);
            }
            let action = step.map(|step| batch.actions[step]);
            let goes_on = self.extend(&mut episode, action, state, first)
                && (start..end).all(|step| {
                    let state = &states[sequels.reached[step] as usize];
                    let earned = sequels.rewards.iter().skip(step * rewards.len());
                    let earned = earned.take(rewards.len()).copied();
                    let next = outcome(state, earned, is_truncated && step + 1 == end);
                    self.extend(&mut episode, Some(sequels.actions[step]), state, next)
                });
            if goes_on && episode.choices > 0 && !is_truncated {
                self.stepping.insert(instance, episode);
            } else {
                self.recordings.extend(episode.recording);
            }
        }
    }

    fn begin(&mut self, instance: (u64, u32), seed: u64, rewards: &[u32]) -> Option<Stepping> {
        self.is_watching().then(|| Stepping {
            recording: self.takes_one().then(|| Recording {
                seed,
                instance,
                course: Course::Stepped {
                    rewards: rewards.to_vec(),
                    actions: Vec::new(),
                    outcomes: Vec::new(),
                },
            }),
            history: FxBuildHasher.hash_one(rewards),
            is_wide: is_wide(seed, self.seed_bits),
            choices: 0,
        })
    }

    /// Adds a step, or else the reset. Returns whether later steps are of any use.
    #[inline]
    fn extend(
        &mut self,
        episode: &mut Stepping,
        action: Option<u32>,
        state: &StateInfo,
        outcome: u64,
    ) -> bool {
        // A worker that strays from its guide may report any action.
        if action.is_some_and(|action| action as usize >= episode.choices) {
            return false;
        }
        let history = mix(episode.history, action.unwrap_or(0).into());
        self.variety.note(history, outcome, episode.is_wide);
        (episode.history, episode.choices) = (mix(history, outcome), state.actions.len());
        match episode.recording.as_mut().map(|each| &mut each.course) {
            Some(Course::Stepped {
                actions, outcomes, ..
            }) if actions.len() < self.longest_prefix => {
                actions.extend(action);
                outcomes.push(outcome);
                true
            }
            _ => !self.variety.wide_seeds_differ,
        }
    }

    /// It reads only the last row, so that it can look at every episode.
    fn ends_rarely(&mut self, play: &Play, policy: u32, episode: &Episode) -> bool {
        let kind = mix(policy.into(), episode.cut_off.into());
        let labels = *episode.labels.last().unwrap_or(&episode.first_labels);
        let rewards = episode.rewards.iter().rev().take(play.rewards.len());
        self.last_labels.note(mix(kind, labels.into()))
            | self.last_rewards.note(mix_rewards(kind, rewards.copied()))
    }

    fn read_play(&mut self, play: &Play, answer: &Answer) {
        let by_policy = answer.results.episodes.chunks(play.seeds.len().max(1));
        for (&policy, episodes) in play.policies.iter().zip(by_policy) {
            let alone = Arc::new(Play {
                seeds: Vec::new(),
                policies: vec![policy],
                ..play.clone()
            });
            // A refine may lengthen episodes.
            let needs = play.needs.iter().map(|need| need.steps);
            let situation = needs.fold(mix(play.max_steps, policy.into()), mix);
            for (&seed, episode) in play.seeds.iter().zip(episodes) {
                let is_rare = self.ends_rarely(play, policy, episode);
                if !is_rare && !self.is_watching() {
                    continue;
                }
                let (outline, instance) =
                    (Outline::of(play, episode), (answer.origin.connection, 0));
                let is_wide = is_wide(seed, self.seed_bits);
                let is_news = !self.variety.differs;
                let departs = self.variety.note(situation, outline.hash(), is_wide);
                self.draws.note(instance, mix(situation, outline.hash()));
                if self.takes_one() || is_rare || (departs && is_news) {
                    self.recordings.push(Recording {
                        seed,
                        instance,
                        course: Course::Played(alone.clone(), outline),
                    });
                }
            }
        }
    }
}
