//! Tests a worker against the protocol, and its simulator against the guarantee's assumptions.

mod clipping;
mod guides;
mod markov;
mod plays;
mod probe;
mod restores;

use std::sync::Arc;
use std::time::{Duration, Instant};

use probe::{Episode, Probe};
use tonic::Status;

use super::pool::Fleet;
use crate::model::Abilities;
use crate::wire::proto::Finding;

/// Sampling stops at whichever comes first.
const STEPS: usize = 60_000;
const TIME: Duration = Duration::from_secs(15);
const REPLAYS: usize = 24;
/// Some choices of actions may meet no chance, so the test of wide seeds tries several.
const WAYS_TO_PLAY: u64 = 8;

/// What was tried, or what is wrong.
type Outcome = Result<String, String>;

pub(super) fn diagnose(
    fleet: &Arc<Fleet>,
    abilities: &Abilities,
    seed_bits: u32,
) -> Result<Vec<Finding>, Status> {
    let mut probe = Probe::borrow(fleet, abilities, seed_bits).ok_or_else(|| {
        Status::unavailable("no worker came free within a minute; try again when it is less busy")
    })?;
    let mut findings = Vec::new();
    let stepped = match probe.lane.worker.abilities.only_plays {
        true => Ok(0),
        false => examine(&mut probe, &mut findings),
    };
    let protocol = stepped
        .and_then(|steps| Ok(steps + plays::examine(&probe.lane, seed_bits, &mut findings)?))
        .map(|steps| format!("{steps} steps were answered as the protocol says"));
    findings.insert(0, ("protocol", protocol));
    let finding = |(name, outcome): (&str, Outcome)| Finding {
        name: name.to_owned(),
        passed: outcome.is_ok(),
        detail: outcome.unwrap_or_else(|fault| fault),
    };
    Ok(findings.into_iter().map(finding).collect())
}

/// An error is a failure of the worker, after which nothing more can be tested.
fn examine(
    probe: &mut Probe,
    findings: &mut Vec<(&'static str, Outcome)>,
) -> Result<usize, String> {
    let began = Instant::now();
    let (mut episodes, mut steps) = (Vec::new(), 0);
    while steps + episodes.len() < STEPS && began.elapsed() < TIME {
        let first = episodes.len() as u64;
        let played = probe.play(first..first + probe.slots() as u64)?;
        steps += played
            .iter()
            .map(|episode| episode.steps.len())
            .sum::<usize>();
        episodes.extend(played);
    }
    let (mut replays, mut unseeded, mut entangled) = (0, None, None);
    for episode in episodes.iter().take(REPLAYS) {
        let alone = probe.play([episode.number])?;
        if alone != probe.play([episode.number])? {
            unseeded.get_or_insert(episode.seed);
        } else if alone[0] != *episode {
            entangled.get_or_insert(episode.seed);
        }
        replays += 1;
        if began.elapsed() > 2 * TIME {
            break;
        }
    }
    findings.push(("seeds", match unseeded {
        None => Ok(format!("{replays} episodes repeated exactly")),
        Some(seed) => Err(format!("seed {seed} gave two different episodes; draw all randomness from a generator that reset seeds, and clear all else there")),
    }));
    findings.push(("slots", match entangled {
        _ if unseeded.is_some() => Ok("not tested, as that needs seeds to work".to_owned()),
        _ if probe.slots() == 1 => Ok("not tested, as there is one slot".to_owned()),
        None => Ok("episodes ran alike alone and side by side".to_owned()),
        Some(seed) => Err(format!("the episode with seed {seed} changed when others ran beside it; give each instance its own generator and data, not a global one")),
    }));
    let (seed_bits, slots) = (probe.seed_bits, probe.slots());
    let play = |way, seeds: &[u64]| probe.play_alike(way, seeds);
    findings.push((
        "wide seeds",
        clipping::examine(seed_bits, WAYS_TO_PLAY, slots, play)?,
    ));
    if probe.can_expand() {
        findings.push(("successors", check_successors(probe, &episodes)?));
    }
    if probe.lane.worker.abilities.can_restore {
        steps += restores::examine(probe, &episodes, TIME, findings)?;
    }
    if probe.lane.worker.follows_guides {
        findings.push((
            "guides",
            guides::examine(&probe.lane, probe.seed_bits, TIME)?,
        ));
    }
    findings.push(("states", match &probe.changed_state {
        None => Ok(format!("{} states kept their actions and labels", probe.states.len())),
        Some(name) => Err(format!("state {name} changed its actions or labels; put everything that they depend on into the state")),
    }));
    findings.push(("hidden state", markov::check(&episodes, &probe.states)));
    Ok(steps)
}

fn check_successors(probe: &mut Probe, episodes: &[Episode]) -> Result<Outcome, String> {
    let initial = probe.initial_states()?;
    let mut listed = std::collections::HashMap::new();
    for episode in episodes {
        if !initial.contains(&episode.first) {
            let name = probe.states[episode.first].display_name();
            return Ok(Err(format!(
                "reset gave state {name}, which is not among the initial states listed; list every one"
            )));
        }
        for (from, action, to) in episode.transitions() {
            if listed.len() < 2000 && !listed.contains_key(&from) {
                listed.insert(from, probe.successors(from)?);
            }
            if listed.get(&from).is_some_and(|actions| {
                actions
                    .get(action as usize)
                    .is_none_or(|targets| !targets.contains(&to))
            }) {
                let (from, to) = (
                    probe.states[from].display_name(),
                    probe.states[to].display_name(),
                );
                return Ok(Err(format!(
                    "action #{action} of state {from} led to {to}, which is not among its successors; list every one"
                )));
            }
        }
    }
    Ok(Ok(format!(
        "the steps from {} states stayed within their lists",
        listed.len()
    )))
}
