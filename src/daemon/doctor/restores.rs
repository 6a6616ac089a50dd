//! Holds steps from restored states against steps from the same states reached by playing.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use super::probe::{Episode, Probe};
use crate::engine::episode_seed;
use crate::model::StateInfo;
use crate::stats::{Delta, Query, built_in};

/// The chance of accusing a faithful restore.
const FALSE_ALARM: f64 = 1e-4;
/// The pairs played most are compared, each with as many rolls as it has steps, within limits.
const MOST_PAIRS: usize = 200;
const ROLLS: (u64, u64) = (64, 2048);
const REPLAYS: usize = 24;

/// How often each state was reached.
type Seen = BTreeMap<usize, u64>;

struct Trial {
    /// A state and an action, or else the reset.
    pair: Option<(usize, u32)>,
    played: Seen,
    rolled: Seen,
}

/// Returns the rolls made. An error is a failure of the worker.
pub(super) fn examine(
    probe: &mut Probe,
    episodes: &[Episode],
    time: Duration,
    findings: &mut Vec<(&'static str, Result<String, String>)>,
) -> Result<usize, String> {
    let (began, mut trials, mut unseeded) = (Instant::now(), Vec::new(), None);
    for (number, (pair, played)) in most_played(episodes).into_iter().enumerate() {
        let count = total(&played).clamp(ROLLS.0, ROLLS.1) as u32;
        let seed = episode_seed(
            0,
            number as u64,
            probe.seed_bits.max(crate::model::USUAL_SEED_BITS),
        );
        let rolled = probe.roll(pair, count, seed)?;
        if number < REPLAYS && probe.roll(pair, count, seed)? != rolled {
            unseeded.get_or_insert(pair);
        }
        trials.push(Trial {
            pair,
            played,
            rolled,
        });
        if began.elapsed() > time {
            break;
        }
    }
    let states = &probe.states;
    let (stuck, others): (Vec<_>, Vec<_>) = departures(&trials)?
        .into_iter()
        .partition(|(trial, _)| trial.is_stuck());
    findings.push(("restore's randomness", match (stuck.first(), unseeded) {
        (Some((trial, _)), _) => Err(format!(
            "{} had {} outcomes in play, but the same one in all {} rolls after a restore; that voids the guarantee, \
             so have restore seed the generator with the seed given, and keep the generator out of the state",
            name(trial.pair, states), trial.played.len(), total(&trial.rolled)
        )),
        (None, Some(pair)) => Err(format!(
            "one seed gave {} different outcomes; draw all randomness from a generator that restore seeds",
            name(pair, states)
        )),
        (None, None) => Ok("rolls varied as steps do, and repeated exactly from their seed".to_owned()),
    }));
    findings.push(("restore's outcomes", match others.first() {
        Some(&(trial, to)) => Err(format!(
            "{} led to {} in {} of {} steps in play, but in {} of {} after a restore; that voids the guarantee, \
             so have restore set everything that the next step depends on",
            name(trial.pair, states), states[to].display_name(),
            times(&trial.played, to), total(&trial.played), times(&trial.rolled, to), total(&trial.rolled)
        )),
        None if !stuck.is_empty() => Ok("not tested, as that needs fresh randomness".to_owned()),
        None => Ok(format!("{} pairs had the same odds after a restore as in play", trials.len())),
    }));
    Ok(trials
        .iter()
        .map(|trial| total(&trial.rolled) as usize)
        .sum())
}

impl Trial {
    fn outcomes(&self) -> BTreeSet<usize> {
        self.played
            .keys()
            .chain(self.rolled.keys())
            .copied()
            .collect()
    }

    /// Whether all rolls showed the same one of the outcomes of play.
    fn is_stuck(&self) -> bool {
        self.rolled.len() == 1
            && self.played.len() > 1
            && self.outcomes().len() == self.played.len()
    }
}

fn total(seen: &Seen) -> u64 {
    seen.values().sum()
}

fn times(seen: &Seen, state: usize) -> u64 {
    seen.get(&state).copied().unwrap_or(0)
}

fn name(pair: Option<(usize, u32)>, states: &[StateInfo]) -> String {
    pair.map_or("the reset".to_owned(), |(state, action)| {
        format!("action #{action} of state {}", states[state].display_name())
    })
}

fn most_played(episodes: &[Episode]) -> Vec<(Option<(usize, u32)>, Seen)> {
    let mut played = BTreeMap::<_, Seen>::new();
    for episode in episodes {
        let steps = episode
            .transitions()
            .map(|(from, action, to)| (Some((from, action)), to));
        for (pair, to) in steps.chain([(None, episode.first)]) {
            *played.entry(pair).or_default().entry(to).or_default() += 1;
        }
    }
    let mut played = Vec::from_iter(played);
    played.sort_by_cached_key(|(_, seen)| std::cmp::Reverse(total(seen)));
    played.truncate(MOST_PAIRS);
    played
}

/// The outcomes whose two confidence sequences are apart. They are for one coin if restore is
/// faithful.
fn departures(trials: &[Trial]) -> Result<Vec<(&Trial, usize)>, String> {
    let coins: Vec<_> = trials
        .iter()
        .flat_map(|trial| trial.outcomes().into_iter().map(move |to| (trial, to)))
        .collect();
    let delta =
        Delta::new(FALSE_ALARM / (2 * coins.len()).max(1) as f64).expect("a small positive number");
    let queries = coins.iter().flat_map(|&(trial, to)| {
        [&trial.played, &trial.rolled].map(|seen| Query {
            successes: times(seen, to),
            trials: total(seen),
            delta,
            horizon: 0,
        })
    });
    let intervals = built_in()[0]
        .intervals(&Vec::from_iter(queries))
        .map_err(|error| error.0)?;
    let apart = intervals
        .chunks(2)
        .map(|both| both[0].intersect(both[1]).width() < 0.0);
    Ok(coins
        .into_iter()
        .zip(apart)
        .filter_map(|(coin, apart)| apart.then_some(coin))
        .collect())
}
