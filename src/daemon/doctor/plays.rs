//! Tests a worker that plays whole episodes.

use std::sync::mpsc::channel;
use std::time::{Duration, Instant};

use super::clipping;
use crate::daemon::pool::Lane;
use crate::engine::episode_seed;
use crate::model::{Need, Script, Transcript};
use crate::wire::proto::{Batch, Episode, Play};

const SEEDS: u64 = 24;
const MOST_STEPS: u64 = 2000;
/// Replays stop after this long.
const TIME: Duration = Duration::from_secs(15);
/// What a Python worker without a policy says at its first choice.
const CANNOT_CHOOSE: &str = "an opaque job cannot choose";

/// An episode, step by step, so that its table may be shortened in any way.
#[derive(PartialEq)]
struct Steps {
    first_labels: u32,
    rows: Vec<(Option<u32>, Vec<u64>)>,
    cut_off: bool,
    digest: u64,
}

fn play(lane: &Lane, script: &Script, seeds: &[u64]) -> Result<Vec<Steps>, String> {
    let (deliver, delivered) = channel();
    let batch = Batch {
        play: Some(Play::new(script, seeds.to_vec())),
        ..Batch::default()
    };
    lane.worker
        .send(batch, move |reply| _ = deliver.send(reply));
    let results = delivered
        .recv()
        .map_err(|error| error.to_string())??
        .results;
    if let Some(failure) = results.failure {
        return Err(format!("the simulator failed: {}", failure.message));
    }
    let width = script.rewards.len();
    let steps = |episode: Episode| {
        let (digest, episode) = (episode.digest, Transcript::from(episode));
        let row = |row: usize| {
            let rewards = episode.rewards[row * width..][..width]
                .iter()
                .map(|reward| reward.to_bits());
            let repeats = episode
                .repeats
                .get(row)
                .map_or(1, |&repeats| repeats as usize);
            std::iter::repeat_n(
                (episode.labels.get(row).copied(), rewards.collect()),
                repeats,
            )
        };
        Steps {
            first_labels: episode.first_labels,
            rows: (0..episode.rows()).flat_map(row).collect(),
            cut_off: episode.cut_off,
            digest,
        }
    };
    Ok(results.episodes.into_iter().map(steps).collect())
}

/// Returns the steps played. An error is a failure of the worker, after which nothing more can be
/// tested.
pub(super) fn examine(
    lane: &Lane,
    seed_bits: u32,
    findings: &mut Vec<(&'static str, Result<String, String>)>,
) -> Result<usize, String> {
    let (began, info, abilities) = (Instant::now(), &lane.worker.info, &lane.worker.abilities);
    if abilities.policies.is_empty() {
        return Ok(0);
    }
    let first = |count: usize| (0..count.min(32) as u32).collect();
    let seeds: Vec<u64> = (0..SEEDS)
        .map(|number| episode_seed(0, number, seed_bits))
        .collect();
    let (mut steps, mut replays) = (0, 0);
    let (mut unseeded, mut entangled, mut overlong) = (None, None, None);
    let script_for = |policy| Script {
        policies: vec![policy],
        labels: first(info.labels.len()),
        rewards: first(info.rewards.len()),
        max_steps: MOST_STEPS,
        needs: vec![Need {
            steps: MOST_STEPS,
            ..Need::default()
        }],
    };
    for (policy, name) in (0..).zip(&abilities.policies) {
        let script = script_for(policy);
        let together = match play(lane, &script, &seeds) {
            // Such a worker plays only if its simulator leaves no choices.
            Err(why) if name.is_empty() && !abilities.only_plays && !lane.worker.is_gone() => {
                let cause = why.lines().last().unwrap_or_default();
                let finding = match cause.contains(CANNOT_CHOOSE) {
                    true => "not tested, since the simulator has choices and no policy; finding the best strategy needs none".to_owned(),
                    false => format!("not tested, as it plays none: {cause}"),
                };
                findings.push(("whole episodes", Ok(finding)));
                return Ok(0);
            }
            played => played?,
        };
        for (&seed, episode) in seeds.iter().zip(together) {
            steps += episode.rows.len();
            let length = episode.rows.len() as u64 + u64::from(episode.cut_off);
            if abilities
                .longest_episode
                .is_some_and(|longest| length > longest)
            {
                overlong.get_or_insert(seed);
            }
            if replays > 0 && began.elapsed() > TIME {
                continue;
            }
            let alone = play(lane, &script, &[seed])?;
            if alone != play(lane, &script, &[seed])? {
                unseeded.get_or_insert((seed, name));
            } else if alone[0] != episode {
                entangled.get_or_insert((seed, name));
            }
            replays += 1;
        }
    }
    findings.push(("whole episodes", match (unseeded, entangled) {
        (Some((seed, name)), _) => Err(format!("seed {seed} gave two different episodes under policy \"{name}\"; draw all randomness, the policy's too, from generators that the seed sets, and do not let the policy learn")),
        (_, Some((seed, name))) => Err(format!("the episode with seed {seed} under policy \"{name}\" changed when others ran beside it; give each episode its own generators and data")),
        _ => Ok(format!("{replays} repeated exactly, alone and side by side")),
    }));
    let policies = abilities.policies.len() as u64;
    let play_under = |policy, seeds: &[u64]| play(lane, &script_for(policy as u32), seeds);
    findings.push((
        "wide seeds in whole episodes",
        clipping::examine(seed_bits, policies, SEEDS as usize, play_under)?,
    ));
    if let Some(longest) = abilities.longest_episode {
        findings.push(("time limit", match overlong {
            None => Ok(format!("no episode went on past {longest} steps")),
            Some(seed) => Err(format!("the episode with seed {seed} was not over after {longest} steps, which the worker gave as its longest; correct that, or report the time limit as an end")),
        }));
    }
    Ok(steps)
}
