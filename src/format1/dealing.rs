//! Which quotients a job estimates, and what each gets of delta.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::direct::Direct;
use super::exact::ExactLook;
use super::learner::{Learner, Watch};
use super::pair_dice::PairDice;
use super::product::{OpenPairs, Product};
use super::residual::Residual;
use super::stage::{Rolls, Stage, Stages};
use super::world::World;
use crate::engine::question::Kind;
use crate::engine::{Improvement, JobError, JobSpec};
use crate::model::{PairId, START, TOP, ZERO};
use crate::reduce::{Quotient, Rewrites};
use crate::solve::Effort;
use crate::stats::{Account, Faces, coins_for};

/// Bounding the visits to every action takes a solve each; past this product of actions and
/// branches, that would take longer than sampling.
const LARGEST_FOR_RESIDUAL: usize = 1 << 29;
/// With few coins there is little to cancel, and a wide job ends before the bets pay.
const FEWEST_FOR_RESIDUAL: u64 = 6;
const WIDEST_FOR_RESIDUAL: f64 = 0.2;

/// The reductions that redefine coins, if any apply. With a monitor they would give each of its
/// states coins of its own, which pays only where all collapses into one.
pub(super) fn rewrites(world: &World, product: &Product) -> Option<Rewrites> {
    let rewrites = Rewrites {
        equivalences: world.spec.uses(Improvement::Equivalences),
        fragments: world.spec.uses(Improvement::Fragments),
    };
    let collapses = rewrites.fragments && !world.is_black && !product.mdp.has_choices();
    let applies =
        world.objective.kind == Kind::Probability && (world.objective.is_memoryless() || collapses);
    (applies && (rewrites.equivalences || rewrites.fragments)).then_some(rewrites)
}

pub(super) fn plain_quotient(world: &World, product: &Product) -> Quotient {
    Quotient::plain(
        &product.mdp,
        &product.aim(world),
        world.spec.uses(Improvement::Equivalences),
    )
}

pub(super) fn plain_stage(world: &mut World) -> Result<Stage, JobError> {
    let product = Product::build(world, OpenPairs::SeenAndUnknown)?;
    let quotient = plain_quotient(world, &product);
    Ok(Stage::new(world, Arc::new(product), quotient, Rolls::Pairs))
}

fn is_one_coin(stage: &Stage) -> bool {
    let mdp = &stage.quotient.mdp;
    stage.rolls == Rolls::Macros && mdp.choice_count() == 1 && mdp.targets(0).eq([ZERO, TOP])
}

fn wants_direct(world: &World) -> bool {
    world.objective.kind == Kind::Probability && world.spec.uses(Improvement::Direct)
}

impl Learner {
    pub(super) fn account(&mut self, spec: &JobSpec, purpose: &str, fraction: f64) -> Account {
        Account::new(
            self.ledger.spend(purpose, fraction),
            spec.uses(Improvement::Independence),
        )
    }

    fn add_direct(&mut self, fraction: f64, choice_free: bool) {
        let share = self.ledger.spend("direct certificate", fraction);
        self.direct = Some(Direct::new(share, choice_free));
        self.choice_free = choice_free;
    }

    pub(super) fn open_grey(&mut self, world: &mut World) -> Result<(), JobError> {
        let product = Arc::new(Product::build(world, OpenPairs::Unknown)?);
        let mut quotient = plain_quotient(world, &product);
        // Rewriting drops dominated actions, which come back if macro-steps are given up.
        let choice_free = !quotient.mdp.has_choices();
        let rewrites = rewrites(world, &product);
        if let Some(rewrites) = rewrites {
            quotient = quotient.rewritten(&product.mdp, rewrites, |_| true);
        }
        let stage = Stage::new(
            world,
            product,
            quotient,
            if rewrites.is_some() {
                Rolls::Macros
            } else {
                Rolls::Pairs
            },
        );
        let coins = stage.quotient.size().coins;
        if wants_direct(world) && coins > 1 {
            self.add_direct(0.3, choice_free);
        }
        // The reserve pays for a later stage: a smaller one, or one that survives cut-offs.
        let may_change = rewrites.is_some() && coins > 0 && !world.spec.one_look;
        let reserve = if !may_change {
            0.0
        } else if coins == 1 {
            0.02
        } else {
            0.1
        };
        self.lead_with(world, stage, 1.0 - reserve);
        Ok(())
    }

    pub(super) fn open_black(&mut self, world: &mut World) -> Result<(), JobError> {
        let stage = plain_stage(world)?;
        let confirms = world.p_min().is_some();
        if wants_direct(world) {
            self.add_direct(
                if confirms { 0.25 } else { 0.5 },
                world.objective.property.direction.is_none(),
            );
        }
        let supports = confirms.then(|| self.account(&world.spec, "support tests", 0.25));
        let may_reduce = confirms && rewrites(world, &stage.product).is_some();
        let coins = self.account(
            &world.spec,
            "coins of pairs",
            if may_reduce { 0.5 } else { 1.0 },
        );
        self.pair_dice = PairDice::discovering(coins, supports);
        self.stages.plain = Some(stage);
        Ok(())
    }

    /// Gives a new stage its dice and certificates, for a `fraction` of the delta left.
    pub(super) fn lead_with(&mut self, world: &World, mut stage: Stage, fraction: f64) {
        let spec = &world.spec;
        let mdp = &stage.quotient.mdp;
        let plain_question = !spec.relative && world.objective.property.threshold.is_none();
        let exact = is_one_coin(&stage)
            && plain_question
            && spec.uses(Improvement::ExactLook)
            && self.estimator.id() == "sequence";
        let residual = world.objective.kind == Kind::Probability
            && spec.uses(Improvement::Residual)
            && stage.quotient.size().coins >= FEWEST_FOR_RESIDUAL
            && spec.epsilon < WIDEST_FOR_RESIDUAL
            && stage.quotient.size().coins as usize * mdp.branch_count() <= LARGEST_FOR_RESIDUAL;
        let special = if exact {
            0.92
        } else if residual {
            0.5
        } else {
            0.0
        } * fraction;
        let purpose = if exact {
            "exact look"
        } else {
            "residual certificate"
        };
        let share = (special > 0.0).then(|| self.ledger.spend(purpose, special));
        let account = self.account(spec, "coins", (fraction - special) / (1.0 - special));
        self.deal_dice(spec, &mut stage, account);
        (self.exact, self.residual) = match (share, stage.dice[0]) {
            (Some(share), Some(die)) if exact => {
                (Some(ExactLook::new(share, die, spec.epsilon)), None)
            }
            _ => (None, share.map(|share| Residual::new(share, &stage))),
        };
        self.watch = Watch::new(self.episodes);
        if stage.rolls == Rolls::Macros {
            self.stages.reduced = Some(stage);
        } else {
            self.stages = Stages {
                plain: Some(stage),
                reduced: None,
            };
        }
    }

    /// Shares follow from the quotient's shape alone: a die that episodes would meet more often,
    /// were all branches equally likely, gets more.
    pub(super) fn deal_dice(&mut self, spec: &JobSpec, stage: &mut Stage, mut account: Account) {
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        enum Owner {
            Pair(PairId),
            Action(usize),
        }
        let small_support = spec.uses(Improvement::SmallSupport);
        let mdp = &stage.quotient.mdp;
        let effort = Effort {
            tolerance: 1e-5,
            updates: 1 << 20,
        };
        let flow = stage.guess.flow(
            stage.model(),
            &stage.components,
            &stage.policy.explore,
            effort,
        );
        let actions =
            (0..mdp.choice_count()).filter(|&action| stage.needs_die(action) || !small_support);
        let of_actions = actions.filter_map(|action| {
            let owner = match stage.rolls {
                Rolls::Pairs => Owner::Pair(stage.product.pair(stage.first_choice(action)?)),
                Rolls::Macros => Owner::Action(action),
            };
            let is_fixed_start = mdp.owner(action) == START && !stage.needs_die(action);
            (!is_fixed_start).then(|| (owner, mdp.branches(action).len(), flow[action]))
        });
        let recurring = stage
            .recurrent
            .iter()
            .flat_map(|recurrent| recurrent.random_pairs());
        let mut wanted: Vec<(Owner, usize, f64)> = Vec::new();
        let mut positions = FxHashMap::default();
        for (owner, faces, flow) in
            of_actions.chain(recurring.map(|(pair, faces)| (Owner::Pair(pair), faces, 1.0)))
        {
            let position = *positions.entry(owner).or_insert(wanted.len());
            match wanted.get_mut(position) {
                Some(die) => die.2 += flow,
                None => wanted.push((owner, faces, flow)),
            }
        }
        let coins = |faces: usize| coins_for(faces, small_support) as f64;
        let need = |faces: usize, flow: f64| coins(faces) * flow;
        let all_coins: f64 = wanted.iter().map(|die| coins(die.1)).sum();
        let all_need: f64 = wanted.iter().map(|die| need(die.1, die.2)).sum();
        let tuned = if spec.uses(Improvement::Tuning) && all_need > 0.0 {
            0.75
        } else {
            0.0
        };
        for (owner, faces, flow) in wanted {
            let fraction = (1.0 - tuned) * coins(faces) / all_coins
                + tuned * need(faces, flow) / all_need.max(f64::MIN_POSITIVE);
            // A job with many coins takes some ten times 1 / epsilon^2 episodes.
            let horizon = if tuned > 0.0 {
                10.0 * flow / spec.epsilon.powi(2)
            } else {
                0.0
            };
            let die = self.dice.add(
                account.draw(fraction),
                Faces::Known(faces),
                horizon as u64,
                0.0,
            );
            match owner {
                Owner::Pair(pair) => self.pair_dice.set(pair, die),
                Owner::Action(action) => stage.dice[action] = Some(die),
            }
        }
        if stage.rolls == Rolls::Pairs {
            stage.use_pair_dice(&self.pair_dice);
        }
    }
}
