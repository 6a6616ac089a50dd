//! When to start over on another quotient. Its coins are defined by looking at data, so they are
//! paid from the reserve and count only later samples. The bounds reached so far stay.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::dealing::{plain_quotient, rewrites};
use super::learner::{Learner, Watch};
use super::product::{OpenPairs, Product};
use super::record::Outcomes;
use super::stage::{Rolls, Stage};
use super::world::World;
use crate::engine::{Improvement, JobError};
use crate::model::{START, UNKNOWN};
use crate::reduce::{Quotient, Rewrites};
use crate::solve::Effort;

type Smaller = (Arc<Product>, Quotient);

impl Learner {
    /// Returns whether the leading stage changed.
    pub(super) fn review_stage(
        &mut self,
        world: &mut World,
        outcomes: &Outcomes,
    ) -> Result<bool, JobError> {
        self.watch.cut_rolls += outcomes.cut_rolls;
        let cut_share =
            self.watch.cut_rolls as f64 / (self.episodes - self.watch.began_at).max(1) as f64;
        if self.watch.cut_rolls >= 3 && cut_share > self.final_width / 8.0 && self.fall_back(world)
        {
            return Ok(true);
        }
        if self.episodes - self.watch.reviewed_at < (self.episodes / 5).max(16) {
            return Ok(false);
        }
        self.watch.reviewed_at = self.episodes;
        let gave_up = world.is_black && self.give_up_if_outgrown();
        let Some((product, quotient)) = self.smaller_quotient(world)? else {
            return Ok(gave_up);
        };
        let stage = Stage::new(world, product, quotient, Rolls::Macros);
        self.lead_with(world, stage, 0.6);
        Ok(true)
    }

    fn smaller_quotient(&self, world: &mut World) -> Result<Option<Smaller>, JobError> {
        let leading = self.stages.leading();
        let affordable = self.ledger.reserve() > 1e-4 && !self.fell_back;
        let Some(rewrites) = rewrites(world, &leading.product).filter(|_| affordable) else {
            return Ok(None);
        };
        // Fresh dice must make up for the samples so far, so most of the work must lie ahead.
        let (width, gap) = (self.final_width, self.bounds.width());
        if self.stages.reduced.is_some() {
            // The residual certificate drops worse actions by itself, at no cost in delta.
            let may_prune = gap > 2.5 * width
                && world.spec.uses(Improvement::Pruning)
                && self.residual.is_none();
            return Ok(may_prune.then(|| pruned(leading, rewrites)).flatten());
        }
        if gap <= 1.5 * width {
            return Ok(None);
        }
        let kept = kept_actions(world, leading);
        if gap_from_unknown(leading, &kept, self.effort(0)) > width / 4.0 {
            return Ok(None);
        }
        confirmed_part(world, leading, &kept, rewrites)
    }

    /// A reduced stage knows only what was confirmed when it began. Once the rest makes up most of
    /// its gap, it would steer episodes at hopes that no sample can lower.
    fn give_up_if_outgrown(&mut self) -> bool {
        let Some(stage) = &self.stages.reduced else {
            return false;
        };
        let gap = stage.bounds().width().max(self.final_width);
        let outgrown = gap_from_unknown(stage, &stage.candidates(), self.effort(0)) > gap / 2.0;
        if outgrown {
            self.drop_reduced();
        }
        outgrown
    }

    fn drop_reduced(&mut self) -> Option<Stage> {
        self.watch = Watch::new(self.episodes);
        (self.exact, self.residual) = (None, None);
        self.stages.reduced.take()
    }

    /// Macro-steps that are often cut off never narrow, while single steps lose nothing.
    fn fall_back(&mut self, world: &World) -> bool {
        let can_pay = world.is_black || self.ledger.reserve() > 0.0;
        let Some(stage) = can_pay.then(|| self.drop_reduced()).flatten() else {
            return false;
        };
        self.fell_back = true;
        if !world.is_black {
            let quotient = plain_quotient(world, &stage.product);
            self.lead_with(
                world,
                Stage::new(world, stage.product, quotient, Rolls::Pairs),
                1.0,
            );
        }
        true
    }
}

/// The stage without the actions proven worse, if that leaves at most a third of many coins.
fn pruned(stage: &Stage, rewrites: Rewrites) -> Option<Smaller> {
    let candidates = Some(stage.candidates()).filter(|candidates| candidates.contains(&false))?;
    let quotient = stage
        .quotient
        .rewritten(&stage.product.mdp, rewrites, |action| candidates[action]);
    let (before, after) = (stage.quotient.size().coins, quotient.size().coins);
    (3 * after <= before && before >= 6).then(|| (stage.product.clone(), quotient))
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
