//! What a result rests on that no sample could confirm, and what of the request went unused.

use super::update::{Status, Update};
use crate::engine::knowledge::World;
use crate::engine::question::{JobSpec, Kind};
use crate::engine::sampling::SPOT_CHECKS;

/// With fewer bits, the seeds may be too few to stand for the simulator.
const ENOUGH_SEED_BITS: u32 = 31;

pub(crate) fn few_seeds(spec: &JobSpec) -> Option<String> {
    let bits = spec.seed_bits;
    (bits < ENOUGH_SEED_BITS).then(|| {
        let seeds = 1_u64 << bits;
        format!("--seed-bits {bits} allows only {seeds} seeds, so the value is the mean over those seeds")
    })
}

pub(crate) fn started_over(old_delta: f64, new_delta: f64) -> String {
    format!(
        "this release could not carry on the job's statistics, so it kept the bounds and began new ones, which raised delta from {old_delta} to {new_delta}"
    )
}

/// Adds them to the last update of a job. It fails the job if a stray rule looks like a slip.
pub(crate) fn add_caveats(world: &World, update: &mut Update) {
    if !world.is_black() && !world.abilities.steps_from_table && update.episodes == 0 {
        let listed = match world.objective.reward_index {
            Some(_) => "successors and rewards",
            None => "successors",
        };
        update.add_note(&format!(
            "this rests on the {listed} that the simulator lists; {SPOT_CHECKS} episodes at random agreed with them"
        ));
    }
    let assumes_fixed_rewards = !world.rewards_vary || world.spec.assumed_fixed_rewards;
    if world.rewards_may_vary() && assumes_fixed_rewards && update.episodes > 0 {
        update.add_note(
            "this job began in an earlier release, and still assumes that the same step always earns the same reward; if that may be false, submit a new job",
        );
    }
    let allows_losses = world
        .spec
        .reward_range
        .is_some_and(|(least, _)| least < 0.0);
    if allows_losses && world.is_black() && world.objective.kind == Kind::UntilGoal {
        update.add_note(
            "--reward-range starts below 0, but a reward until a goal assumes that none is negative; if one may be, ask for C<=k or Cdiscount=0.99",
        );
    }
    if world.assumes_one_start() && world.p_min().is_none() {
        update.add_note(
            "the label \"init\" assumes a single initial state, and without --p-min a rare second one cannot be ruled out",
        );
    }
    if let Some(note) = few_seeds(&world.spec).filter(|_| update.episodes > 0) {
        update.add_note(&match world.restores() {
            true => note,
            // One seed drives all steps of an episode, which ties them together.
            false => {
                format!("{note}, and the bounds assume that they give each step its true odds")
            }
        });
    }
    match world.objective.stray_rules(&world.catalog) {
        Ok(note) => note.iter().for_each(|note| update.add_note(note)),
        Err(slip) => (update.status, update.message) = (Status::Failed, slip.to_string()),
    }
}
