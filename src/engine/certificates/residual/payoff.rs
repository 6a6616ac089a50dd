//! Where residual bounds pay for their share of delta, and for their time.

use crate::engine::certificates::certificate::Setting;
use crate::engine::knowledge::{Evidence, Rolls, Stage, World};
use crate::engine::question::{Improvement, Kind};

/// With few coins there is little to cancel, and a wide job ends before the bets pay.
pub(super) const FEWEST_COINS: u64 = 6;
const WIDEST: f64 = 0.2;
/// Under a step bound, bets are always placed up to the first size, and never past the second.
const FEW_TIMED_BRANCHES: usize = 50_000;
const MOST_TIMED_BRANCHES: usize = 2_000_000;
/// Until the intervals rule out this part of what lies past the sure bound, every run may end in the
/// unknown.
const LEAST_GAIN: f64 = 0.01;
/// It rests on the intervals, which get the rest. In black box they confirm supports too.
const SHARE: f64 = 0.6;
const SHARE_IN_BLACK_BOX: f64 = 0.4;

/// The plain stage of a black box grows with the graph.
pub(super) fn grows(setting: &Setting) -> bool {
    setting.world.is_black() && setting.stage.rolls == Rolls::Pairs
}

/// Whether residual bounds serve the job at all.
pub(super) fn suits(world: &World) -> bool {
    let (kind, spec) = (world.objective.kind, &world.spec);
    let is_wide = kind == Kind::Probability && !spec.relative && spec.epsilon >= WIDEST;
    spec.uses(Improvement::Residual) && kind != Kind::LongRun && (!is_wide || world.restores())
}

/// Under a step bound each die serves many actions, and only a solve of its own bounds its visits
/// closely. Episodes on a huge model are over long before those solves are.
fn is_too_large(world: &World, stage: &Stage) -> bool {
    is_timed_past(MOST_TIMED_BRANCHES, world, stage)
}

fn is_timed_past(branches: usize, world: &World, stage: &Stage) -> bool {
    stage.quotient.mdp.branch_count() > branches
        && world.step_bound().is_some()
        && !world.restores()
}

/// A round's bets on a branch take longer than a step does, and a step bound multiplies the branches.
/// So there they wait for as many steps, and for the unknown to lose its hold on the intervals' hope.
pub(super) fn is_dormant(evidence: &Evidence) -> bool {
    let (world, stage) = (evidence.world, evidence.stage());
    let branches = stage.quotient.mdp.branch_count();
    let (hopeful, sure) = stage.odds.hopeful_and_sure();
    let [gained, to_gain] = [hopeful.of(stage.bounds()), sure.of(evidence.bounds)]
        .map(|bound| (hopeful.of(stage.range) - bound).abs());
    let is_early = branches as u64 > evidence.totals.steps
        || world.is_black() && gained < LEAST_GAIN * to_gain;
    is_early && is_timed_past(FEW_TIMED_BRANCHES, world, stage) || is_too_large(world, stage)
}

/// The hopeful certificate's part of the delta on offer, if it applies.
pub(super) fn claim(setting: &Setting) -> Option<f64> {
    let world = setting.world;
    let episodes_suffice = setting.choice_free && world.spec.uses(Improvement::Direct);
    let has_coins = grows(setting) || setting.stage.quotient.size().coins >= FEWEST_COINS;
    let pays = world.restores() || has_coins && !episodes_suffice;
    let pays = pays && !is_too_large(world, setting.stage);
    (suits(world) && pays).then_some(match grows(setting) {
        true => SHARE_IN_BLACK_BOX,
        false => SHARE,
    })
}
