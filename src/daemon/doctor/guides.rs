//! Tests a worker that follows guides, on a made-up guide with two modes.

use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use crate::daemon::pool::{Answer, Lane};
use crate::engine::episode_seed;
use crate::model::{CueBook, Cues, EPISODE_OVER, Handover, StateInfo};
use crate::process::lock;
use crate::wire::proto::{Batch, Follow, Results};

const BATCHES: u64 = 16;
const SLOTS: usize = 8;
/// Both limits are low enough to be met.
const STEPS_AN_EPISODE: u64 = 6;
const STEPS_A_BATCH: u64 = 30;

/// For the states from `first` on. Each cue may end the episode, keep its mode or change it.
fn cues(states: &[StateInfo], first: usize) -> Cues {
    let mut cues = Cues::default();
    for (number, state) in (0..).zip(states).skip(first) {
        for mode in [1, 2] {
            let (start, count) = (cues.actions.len(), state.actions.len() as u32);
            if count == 0 {
                cues.add_branch(u32::MAX, 0, EPISODE_OVER);
            } else {
                cues.add_branch(u32::MAX / 16, 0, EPISODE_OVER);
                cues.add_branch(u32::MAX / 2, (number + mode) % count, mode);
                cues.add_branch(u32::MAX, (number + mode + 1) % count, 3 - mode);
            }
            cues.close(mode, number, start);
        }
    }
    cues
}

/// For each reset and step, whether its slot may be stepped again.
fn replay(
    book: &CueBook,
    follow: &Follow,
    results: &Results,
    states: &[StateInfo],
) -> Result<Vec<bool>, String> {
    let sequels = results.sequels.clone().unwrap_or_default();
    if sequels.actions.len() as u64 > follow.most_steps {
        return Err(
            "it took more further steps than `most_steps` allows; count them over the whole batch"
                .to_owned(),
        );
    }
    let mut further = sequels.actions.iter().zip(&sequels.reached);
    let each = |(position, &first): (usize, &u32)| {
        let (mut episode, mut state) = (follow.handover(position).unwrap_or_default(), first);
        let length = sequels.lengths.get(position).copied().unwrap_or(0);
        for (&played, &reached) in further.by_ref().take(length as usize) {
            let due = book.follow(&mut episode, state);
            if due != Some(played) {
                let due = due.map_or("to stop".to_owned(), |action| format!("action #{action}"));
                return Err(format!(
                    "in state {} it played action #{played}, where the guide says {due}; see `Follow` in worker.proto",
                    states[state as usize].display_name()
                ));
            }
            state = reached;
        }
        episode.steps = 1;
        book.follow(&mut episode, state);
        Ok(episode.mode != EPISODE_OVER && !states[state as usize].actions.is_empty())
    };
    results.reached.iter().enumerate().map(each).collect()
}

/// An error is a failure of the worker, after which nothing more can be tested.
pub(super) fn examine(
    lane: &Lane,
    seed_bits: u32,
    time: Duration,
) -> Result<Result<String, String>, String> {
    let (began, mut book) = (Instant::now(), CueBook::default());
    let (mut epoch, mut cued, mut followed) = (0, 0, 0);
    let (mut new_cues, mut under_way) = (Cues::default(), Vec::new());
    for number in (0..BATCHES).take_while(|_| began.elapsed() < time) {
        let seed = |slot: &u32| episode_seed(number, (*slot).into(), seed_bits);
        let slots = lane.slots.clone().take(SLOTS);
        let idle: Vec<u32> = slots.filter(|slot| !under_way.contains(slot)).collect();
        let slots = [&idle[..], &under_way[..]].concat();
        let mut follow = Follow {
            guide: lane.slots.start,
            cues: Some(new_cues.clone().into()),
            most_steps: STEPS_A_BATCH,
            ..Follow::default()
        };
        for slot in &slots {
            follow.push(Handover {
                mode: 1 + slot % 2,
                generator: !seed(slot),
                steps: STEPS_AN_EPISODE,
            });
        }
        let batch = Batch {
            forget: number == 0,
            seeds: idle.iter().map(seed).collect(),
            reset_slots: idle,
            actions: vec![0; under_way.len()],
            step_slots: under_way,
            follow: Some(follow.clone()),
            ..Batch::default()
        };
        let (deliver, delivered) = channel();
        lane.worker
            .send_with_cues(batch, epoch, move |reply| _ = deliver.send(reply));
        let Answer { results, table, .. } =
            delivered.recv().map_err(|error| error.to_string())??;
        if let Some(failure) = results.failure {
            return Err(format!("the simulator failed: {}", failure.message));
        }
        book.add(new_cues);
        if std::mem::replace(&mut epoch, table.epoch) != table.epoch {
            (book, cued) = (CueBook::default(), 0);
        }
        let states = lock(&table.states);
        let goes_on = match replay(&book, &follow, &results, &states) {
            Ok(goes_on) => goes_on,
            Err(fault) => return Ok(Err(fault)),
        };
        let is_live =
            |(slot, goes_on): &(u32, bool)| *goes_on && !results.truncated_slots.contains(slot);
        under_way = slots
            .into_iter()
            .zip(goes_on)
            .filter(is_live)
            .map(|(slot, _)| slot)
            .collect();
        followed += results.sequels.map_or(0, |sequels| sequels.actions.len());
        new_cues = cues(&states, std::mem::replace(&mut cued, states.len()));
    }
    Ok(Ok(format!("{followed} further steps went by the cues")))
}
