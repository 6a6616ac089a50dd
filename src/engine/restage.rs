//! When to start over on another quotient. Its coins are defined by looking at data, so they are
//! paid from the reserve and count only later samples. The bounds reached so far stay.

use std::sync::Arc;

use super::harvest::Outcomes;
use super::learner::Learner;
use super::product::{OpenPairs, Product};
use super::stage::{Rolls, Stage};
use super::stages::{plain_quotient, rewrites};
use super::world::World;
use super::{Improvement, JobError};
use crate::reduce::{Quotient, Rewrites};

/// What the episodes since the last review, and since the stage began, have shown.
#[derive(Default)]
pub(super) struct Watch {
    began_at: u64,
    reviewed_at: u64,
    cut_rolls: u64,
    met_open: u64,
    left_reduced: u64,
}

impl Watch {
    pub(super) fn new(episodes: u64) -> Self {
        Self {
            began_at: episodes,
            reviewed_at: episodes,
            ..Self::default()
        }
    }
}

impl Learner {
    /// Returns whether the leading stage changed.
    pub(super) fn review_stage(
        &mut self,
        world: &mut World,
        outcomes: &Outcomes,
    ) -> Result<bool, JobError> {
        let watch = &mut self.watch;
        watch.cut_rolls += outcomes.cut_rolls;
        watch.met_open += outcomes.met_open;
        watch.left_reduced += outcomes.left_reduced;
        let (width, gap) = (self.plan.width, self.bounds.width());
        let cut_share =
            self.watch.cut_rolls as f64 / (self.episodes - self.watch.began_at).max(1) as f64;
        if self.watch.cut_rolls >= 3 && cut_share > width / 8.0 && self.fall_back(world) {
            return Ok(true);
        }
        let window = self.episodes - self.watch.reviewed_at;
        if window < (self.episodes / 5).max(16) {
            return Ok(false);
        }
        let open_share = std::mem::take(&mut self.watch.met_open) as f64 / window as f64;
        let left_share = std::mem::take(&mut self.watch.left_reduced) as f64 / window as f64;
        self.watch.reviewed_at = self.episodes;
        let leading = self.stages.leading();
        let affordable = self.ledger.reserve() > 1e-4 && !self.fell_back;
        let Some(rewrites) = rewrites(world, &leading.product).filter(|_| affordable) else {
            return Ok(false);
        };
        // Fresh dice must make up for the samples so far, so most of the work must lie ahead.
        let wants_confirmed_part = match &self.stages.reduced {
            None => gap > 1.5 * width && open_share < width / 4.0,
            Some(_) => left_share > gap / 4.0 && open_share < left_share / 3.0,
        };
        let found = if wants_confirmed_part {
            let product = Arc::new(Product::build(world, OpenPairs::Unknown)?);
            let quotient =
                plain_quotient(world, &product).rewritten(&product.mdp, rewrites, |_| true);
            (!product.overflowed).then_some((product, quotient))
        } else {
            // The residual certificate drops worse actions by itself, at no cost in delta.
            let may_prune =
                gap > 2.5 * width && world.spec.uses(Improvement::Pruning) && !self.has_residual;
            self.stages
                .reduced
                .as_ref()
                .filter(|_| may_prune)
                .and_then(|stage| pruned(stage, rewrites))
        };
        let Some((product, quotient)) = found else {
            return Ok(false);
        };
        self.lead_with(
            world,
            Stage::new(world, product, quotient, Rolls::Macros),
            0.6,
        );
        Ok(true)
    }

    /// Macro-steps that are often cut off never narrow, while single steps lose nothing.
    fn fall_back(&mut self, world: &World) -> bool {
        let can_pay = world.is_black() || self.ledger.reserve() > 0.0;
        let Some(stage) = self.stages.reduced.take_if(|_| can_pay) else {
            return false;
        };
        self.fell_back = true;
        self.certificates
            .retain(|certificate| !certificate.ends_with_stage());
        if !world.is_black() {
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
fn pruned(stage: &Stage, rewrites: Rewrites) -> Option<(Arc<Product>, Quotient)> {
    let candidates = Some(stage.candidates()).filter(|candidates| candidates.contains(&false))?;
    let quotient = stage
        .quotient
        .rewritten(&stage.product.mdp, rewrites, |action| candidates[action]);
    let (before, after) = (stage.quotient.size().coins, quotient.size().coins);
    (3 * after <= before && before >= 6).then(|| (stage.product.clone(), quotient))
}
