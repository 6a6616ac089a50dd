//! When to start over on another quotient. Its coins are defined by looking at data, so they are
//! paid from the reserve and count only later samples. The bounds reached so far stay.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::estimates::{Estimates, Watch};
use super::evidence::Evidence;
use super::product::{OpenPairs, Product};
use super::quotients::{plain_quotient, rewrites};
use super::stage::{Rolls, Stage};
use super::world::World;
use crate::engine::JobError;
use crate::engine::question::Improvement;
use crate::model::{START, UNKNOWN};
use crate::reduce::{Quotient, Rewrites};
use crate::solve::Effort;
use crate::stats::coins_for;

/// Macro-steps are given up once so many were cut off, in more episodes than this part of the
/// final width. Each cut-off widens the bounds by its share of the episodes.
const FEWEST_CUTS: u64 = 3;
const CUTS_PER_WIDTH: f64 = 0.125;
/// A review reduces the whole model, so it waits until the episodes have grown by this part.
const GROWTH_TO_REVIEW: u64 = 5;
const FEWEST_TO_REVIEW: u64 = 16;
/// A new stage leaves the rest of the reserve for the one after it.
const SHARE_OF_RESERVE: f64 = 0.6;
const LEAST_RESERVE: f64 = 1e-4;
/// Fresh dice must make up for the samples so far, so most of the work must lie ahead: the gap
/// must be so many final widths. Pruning saves less than a first reduction does, and bets close a
/// gap much faster than intervals do.
const GAP_TO_REDUCE: f64 = 1.5;
const GAP_TO_END_BETS: f64 = 4.0;
const GAP_TO_PRUNE: f64 = 2.5;
/// Most reductions come before the gap is down to so many, or not at all.
const GAP_TO_AWAIT: f64 = 10.0;
/// Pruning must leave at most one in so many coins, of at least so many.
const PRUNING_GAIN: u64 = 3;
const FEWEST_TO_PRUNE: u64 = 6;
/// Black box reduces once open pairs leave this part of the final width, and returns to the whole
/// model once they make up this part of the gap.
const OPEN_TO_REDUCE: f64 = 0.1;
const OPEN_TO_RETURN: f64 = 0.5;

/// Bets on the whole model are given up only for one with at most this part of its coins.
const COINS_TO_END_BETS: f64 = 0.5;

type Smaller = (Arc<Product>, Quotient);

/// Where the job stands, as far as a review must know.
pub(crate) struct Review {
    pub(crate) episodes: u64,
    /// In the last round.
    pub(crate) cut_rolls: u64,
    pub(crate) gap: f64,
    pub(crate) final_width: f64,
    /// The part of delta that is unspent.
    pub(crate) reserve: f64,
    /// Whether dropping actions proven worse would gain anything.
    pub(crate) pruning_pays: bool,
    /// If a reduced stage would end bets that are under way, the coins that it needs for its own.
    pub(crate) fewest_coins_for_bets: Option<u64>,
    pub(crate) effort: Effort,
}

pub(crate) enum Verdict {
    Keep,
    /// The reduced stage was dropped, and the plain one leads.
    Dropped,
    /// This stage is to lead, for a fraction of the reserve. It has no dice yet.
    Replace(Box<Stage>, f64),
}

impl Evidence<'_> {
    /// Whether a reduced stage is still likely to take over from bets on the whole model.
    pub(crate) fn may_end_bets(&self) -> bool {
        self.world.p_min().is_some()
            && rewrites(self.world, &self.stage().product).is_some()
            && self.bounds.width() > GAP_TO_AWAIT * self.final_width
    }
}

impl Estimates {
    pub(crate) fn review(
        &mut self,
        world: &mut World,
        review: &Review,
    ) -> Result<Verdict, JobError> {
        let episodes = review.episodes;
        self.watch.cut_rolls += review.cut_rolls;
        let cut_share =
            self.watch.cut_rolls as f64 / (episodes - self.watch.began_at).max(1) as f64;
        if self.watch.cut_rolls >= FEWEST_CUTS
            && cut_share > CUTS_PER_WIDTH * review.final_width
            && let Some(verdict) = self.fall_back(world, review)
        {
            return Ok(verdict);
        }
        if episodes - self.watch.reviewed_at < (episodes / GROWTH_TO_REVIEW).max(FEWEST_TO_REVIEW) {
            return Ok(Verdict::Keep);
        }
        self.watch.reviewed_at = episodes;
        let gave_up = world.is_black() && self.give_up_if_outgrown(review);
        Ok(match self.smaller_quotient(world, review)? {
            Some((product, quotient)) => Verdict::Replace(
                Box::new(Stage::new(world, product, quotient, Rolls::Macros)),
                SHARE_OF_RESERVE,
            ),
            None if gave_up => Verdict::Dropped,
            None => Verdict::Keep,
        })
    }

    fn smaller_quotient(
        &self,
        world: &mut World,
        review: &Review,
    ) -> Result<Option<Smaller>, JobError> {
        let leading = self.stages.leading();
        let affordable = review.reserve > LEAST_RESERVE && !self.fell_back;
        let Some(rewrites) = rewrites(world, &leading.product).filter(|_| affordable) else {
            return Ok(None);
        };
        let (width, gap) = (review.final_width, review.gap);
        if self.stages.reduced.is_some() {
            let may_prune = gap > GAP_TO_PRUNE * width
                && world.spec.uses(Improvement::Pruning)
                && review.pruning_pays;
            return Ok(may_prune.then(|| pruned(leading, rewrites)).flatten());
        }
        let least_gap = match review.fewest_coins_for_bets {
            Some(_) => GAP_TO_END_BETS,
            None => GAP_TO_REDUCE,
        };
        if gap <= least_gap * width {
            return Ok(None);
        }
        let kept = kept_actions(world, leading);
        if gap_from_unknown(leading, &kept, review.effort) > OPEN_TO_REDUCE * width {
            return Ok(None);
        }
        let most_coins = COINS_TO_END_BETS * coins_in_play(leading, &kept) as f64;
        // One coin gets an exact look, but the intervals of a few would not make up for the bets.
        let pays = |coins: u64| {
            let has_better = |fewest| coins as f64 <= most_coins && !(2..fewest).contains(&coins);
            review.fewest_coins_for_bets.is_none_or(has_better)
        };
        let smaller = confirmed_part(world, leading, &kept, rewrites)?;
        Ok(smaller.filter(|(_, quotient)| pays(quotient.size().coins)))
    }

    /// A reduced stage knows only what was confirmed when it began. Once the rest makes up most of
    /// its gap, it would steer episodes at hopes that no sample can lower.
    fn give_up_if_outgrown(&mut self, review: &Review) -> bool {
        let outgrown = self.stages.reduced.as_ref().is_some_and(|stage| {
            let gap = stage.bounds().width().max(review.final_width);
            gap_from_unknown(stage, &stage.candidates(), review.effort) > OPEN_TO_RETURN * gap
        });
        outgrown && self.drop_reduced(review).is_some()
    }

    fn drop_reduced(&mut self, review: &Review) -> Option<Stage> {
        self.watch = Watch::new(review.episodes);
        self.stages.reduced.take()
    }

    /// Macro-steps that are often cut off never narrow, while single steps lose nothing.
    fn fall_back(&mut self, world: &World, review: &Review) -> Option<Verdict> {
        let can_pay = world.is_black() || review.reserve > 0.0;
        let stage = can_pay.then(|| self.drop_reduced(review))??;
        self.fell_back = true;
        if world.is_black() {
            return Some(Verdict::Dropped);
        }
        let quotient = plain_quotient(world, &stage.product);
        let stage = Stage::new(world, stage.product, quotient, Rolls::Pairs);
        Some(Verdict::Replace(Box::new(stage), 1.0))
    }
}

/// The stage without the actions proven worse, if that leaves far fewer coins.
fn pruned(stage: &Stage, rewrites: Rewrites) -> Option<Smaller> {
    let candidates = Some(stage.candidates()).filter(|candidates| candidates.contains(&false))?;
    let quotient = stage
        .quotient
        .rewritten(&stage.product.mdp, rewrites, |action| candidates[action]);
    let (before, after) = (stage.quotient.size().coins, quotient.size().coins);
    (PRUNING_GAIN * after <= before && before >= FEWEST_TO_PRUNE)
        .then(|| (stage.product.clone(), quotient))
}

/// Those of the `kept` actions whose successors are confirmed.
fn coins_in_play(stage: &Stage, kept: &[bool]) -> usize {
    let actions = (0..kept.len()).filter(|&action| kept[action] && !stage.is_open(action));
    actions
        .map(|action| coins_for(stage.quotient.mdp.branches(action).len(), true))
        .sum()
}

fn kept_actions(world: &World, stage: &Stage) -> Vec<bool> {
    if world.spec.uses(Improvement::Pruning) {
        stage.candidates()
    } else {
        vec![true; stage.dice.len()]
    }
}

/// How far apart the bounds would stay, by the counts so far, if open pairs remained unknown.
fn gap_from_unknown(stage: &Stage, kept: &[bool], effort: Effort) -> f64 {
    let model = stage.model();
    let [least, most] = [0.0, 1.0].map(|unknown| {
        let mut guess = stage.guess.clone();
        guess.values[UNKNOWN] = unknown;
        guess.solve_by(model, &stage.components, effort, |guess, action| {
            match (kept[action], stage.is_open(action)) {
                (false, _) => 0.0,
                (true, true) => unknown,
                (true, false) => guess.quality(model, action),
            }
        });
        guess.values[START]
    });
    most - least
}

/// The confirmed part of the `plain` stage, with only its `kept` actions.
fn confirmed_part(
    world: &mut World,
    plain: &Stage,
    kept: &[bool],
    rewrites: Rewrites,
) -> Result<Option<Smaller>, JobError> {
    // With memory, a pair could be worse in one product state and best in another.
    debug_assert!(world.objective.is_memoryless());
    let dropped: FxHashSet<_> = (0..kept.len())
        .filter(|&action| !kept[action])
        .filter_map(|action| Some(plain.product.pair(plain.first_choice(action)?)))
        .collect();
    let product = Arc::new(Product::build(world, OpenPairs::Unknown)?);
    let whole = plain_quotient(world, &product);
    let quotient = whole.rewritten(&product.mdp, rewrites, |action| {
        let choice = whole.macros[action].first();
        choice.is_none_or(|choice| !dropped.contains(&product.pair(choice)))
    });
    Ok((!product.overflowed).then_some((product, quotient)))
}
