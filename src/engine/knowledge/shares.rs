//! What each die of a stage gets of delta.

use rustc_hash::FxHashMap;

use super::estimates::Estimates;
use super::stage::{Rolls, Stage};
use super::world::World;
use crate::engine::question::{Improvement, JobSpec};
use crate::model::{PairId, START};
use crate::solve::Effort;
use crate::stats::{Account, Faces, Ledger, coins_for};

/// The part of an account that goes by need. The rest is spread evenly, since need is a guess.
const SHARE_BY_NEED: f64 = 0.75;
/// A job with many coins takes about so many times 1 / epsilon^2 episodes.
const USUAL_EPISODES: f64 = 10.0;
/// Shares enter the bounds by their logarithm, so rough flows will do.
const ROUGH: Effort = Effort {
    tolerance: 1e-5,
    updates: 1 << 20,
};

/// Opens an account with a `fraction` of the delta left.
pub(crate) fn account(
    ledger: &mut Ledger,
    spec: &JobSpec,
    purpose: &str,
    fraction: f64,
) -> Account {
    Account::new(
        ledger.spend(purpose, fraction),
        spec.uses(Improvement::Independence),
    )
}

impl Estimates {
    /// Shares follow from the quotient's shape alone: a die that episodes would meet more often,
    /// were all branches equally likely, gets more.
    pub(crate) fn deal_dice(&mut self, world: &World, stage: &mut Stage, mut account: Account) {
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        enum Owner {
            Pair(PairId),
            Action(usize),
        }
        let spec = &world.spec;
        let small_support = spec.uses(Improvement::SmallSupport);
        let mdp = &stage.quotient.mdp;
        let even: Vec<_> = (0..mdp.choice_count())
            .map(|action| mdp.even_weight(action))
            .collect();
        let flow = stage
            .guess
            .flow(stage.model(), &stage.components, &even, ROUGH);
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
        // Restored rolls go where they matter, and not where episodes would.
        let tuned = if spec.uses(Improvement::Tuning) && all_need > 0.0 && !world.restores() {
            SHARE_BY_NEED
        } else {
            0.0
        };
        for (owner, faces, flow) in wanted {
            let fraction = (1.0 - tuned) * coins(faces) / all_coins
                + tuned * need(faces, flow) / all_need.max(f64::MIN_POSITIVE);
            let horizon = if tuned > 0.0 {
                USUAL_EPISODES * flow / world.epsilon_as_given().powi(2)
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
