//! One quotient under estimation: its dice and its bounds.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::mean_rewards::MeanRewards;
use super::pair_dice::PairDice;
use super::product::Product;
use super::recurrent::Recurrent;
use super::world::World;
use crate::engine::question::{Improvement, JobSpec, Key, Kind};
use crate::model::{Choice, Components, Interval, Node, START, UNKNOWN};
use crate::reduce::{Macro, Place, Quotient};
use crate::solve::{Effort, End, Guess, IntervalMdp, Odds, Values, both};
use crate::stats::{Dice, DieId, Tally, coins_for};

/// The guess credits each face with so many rolls beforehand (Jeffreys' prior), and the unknown
/// one with fewer, since it may not exist.
const PRIOR_ROLLS: f64 = 0.5;
const PRIOR_UNKNOWN_ROLLS: f64 = 0.1;

/// Where a stage's samples come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Rolls {
    /// Every step rolls its pair's die, which all monitor states share.
    Pairs,
    /// Every macro-step rolls a die of its own.
    Macros,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Stage {
    pub(crate) product: Arc<Product>,
    pub(crate) quotient: Arc<Quotient>,
    pub(crate) rolls: Rolls,
    /// By action of the quotient. An action whose faces are worth the same needs none.
    pub(crate) dice: Vec<Option<DieId>>,
    pub(crate) components: Components,
    pub(crate) odds: Odds,
    pub(crate) range: Interval,
    pub(crate) values: Values,
    pub(crate) guess: Guess,
    pub(crate) recurrent: Option<Recurrent>,
    /// By action, the rolls behind its intervals.
    pub(crate) trials: Vec<u64>,
}

impl Stage {
    /// A stage without dice.
    pub(crate) fn new(
        world: &World,
        product: Arc<Product>,
        quotient: Quotient,
        rolls: Rolls,
    ) -> Self {
        let (mdp, objective) = (&quotient.mdp, &world.objective);
        let step_rewards = world.reward_range();
        let range = world.value_range();
        let mut odds = Odds {
            maximise: objective.maximise,
            ..Odds::unknown(mdp)
        };
        if let Kind::Discounted(factor) = objective.kind {
            odds.discount = factor;
        }
        for action in quotient
            .macros
            .iter()
            .filter(|_| objective.kind != Kind::Probability)
        {
            match action.first() {
                None => odds.rewards.push(range),
                Some(choice)
                    if objective.kind == Kind::LongRun || product.mdp.owner(choice) == START =>
                {
                    odds.rewards
                        .extend(product.mdp.branches(choice).map(|_| Interval::point(0.0)));
                }
                Some(choice) if world.rewards_vary => {
                    odds.rewards
                        .extend(product.mdp.branches(choice).map(|_| step_rewards));
                }
                Some(choice) => {
                    let edges = world.graph.edges(product.pair(choice));
                    odds.rewards
                        .extend(edges.iter().map(|edge| Interval::point(edge.reward)));
                    odds.rewards
                        .extend(product.is_open(choice).then_some(step_rewards));
                }
            }
        }
        let model = IntervalMdp { mdp, odds: &odds };
        let values = Values::of(model, range);
        let mut guess = Guess::new(model, &values);
        // Exploiting the unknown proves nothing.
        if let sure @ ..f64::INFINITY = odds.hopeful_and_sure().1.of(range) {
            guess.values[UNKNOWN] = sure;
        }
        let mut stage = Self {
            dice: vec![None; mdp.choice_count()],
            trials: vec![0; mdp.choice_count()],
            components: Components::for_sweeping(mdp),
            guess,
            recurrent: (objective.kind == Kind::LongRun)
                .then(|| Recurrent::new(world, &product, &quotient)),
            product,
            quotient: Arc::new(quotient),
            rolls,
            odds,
            range,
            values,
        };
        stage.count_steps_down(world);
        stage
    }

    /// Where a reward is summed over a number of steps, the unknown can earn only on those left. A
    /// stage that was loaded needs this too.
    pub(crate) fn count_steps_down(&mut self, world: &World) {
        let keys = (0..self.quotient.mdp.node_count()).map(|node| self.key_of(node));
        self.odds.parts_to_go = world.parts_to_go(keys);
    }

    pub(crate) fn model(&self) -> IntervalMdp<'_> {
        IntervalMdp {
            mdp: &self.quotient.mdp,
            odds: &self.odds,
        }
    }

    pub(crate) fn bounds(&self) -> Interval {
        self.values.at(START)
    }

    pub(crate) fn has_infinite_hope(&self) -> bool {
        self.odds
            .hopeful_and_sure()
            .0
            .of(self.bounds())
            .is_infinite()
    }

    /// The product's choice that an action begins with.
    pub(crate) fn first_choice(&self, action: Choice) -> Option<Choice> {
        self.quotient.macros[action].first()
    }

    /// What became of a node of the product, if it has one with this key.
    pub(crate) fn place_of(&self, key: Key) -> Option<Place> {
        self.product.node(key).map(|node| self.quotient.place(node))
    }

    /// The key of some node of the product that belongs to a node of the quotient.
    pub(crate) fn key_of(&self, node: Node) -> Option<Key> {
        let choice = self.first_choice(self.quotient.mdp.choices(node).next()?)?;
        Some(self.product.keys[self.product.mdp.owner(choice)])
    }

    /// What an episode could still teach at a node.
    pub(crate) fn doubt_at(&self, node: Node) -> f64 {
        match self.odds.rewards.is_empty() {
            // An episode that stops counts as a failure.
            true => self.values.upper[node],
            false => self.values.at(node).width(),
        }
    }

    /// Whether the action's last face stands for successors not yet seen.
    pub(crate) fn is_open(&self, action: Choice) -> bool {
        self.rolls == Rolls::Pairs
            && self
                .first_choice(action)
                .is_some_and(|c| self.product.is_open(c))
    }

    /// Whether the action's value depends on its probabilities.
    pub(crate) fn needs_die(&self, action: Choice) -> bool {
        let mdp = &self.quotient.mdp;
        let face = |branch: usize| (mdp.target(branch), self.odds.rewards.get(branch));
        let mut branches = mdp.branches(action);
        branches
            .next()
            .is_some_and(|first| branches.any(|other| face(other) != face(first)))
    }

    /// The probabilities under estimation.
    pub(crate) fn coin_count(&self, spec: &JobSpec) -> u64 {
        let mut seen = FxHashSet::default();
        let fresh = |&action: &Choice| {
            self.dice[action].is_some_and(|die| self.rolls == Rolls::Macros || seen.insert(die))
        };
        let small_support = spec.uses(Improvement::SmallSupport);
        let coins =
            |action| coins_for(self.quotient.mdp.branches(action).len(), small_support) as u64;
        (0..self.dice.len()).filter(fresh).map(coins).sum()
    }

    pub(crate) fn use_pair_dice(&mut self, pair_dice: &PairDice) {
        for action in 0..self.dice.len() {
            // Faces that are worth the same now may have been bet on when they were not.
            let is_growing = pair_dice.accounts.is_some();
            let choice = self.first_choice(action).filter(|_| {
                self.needs_die(action) || is_growing && self.quotient.mdp.branches(action).len() > 1
            });
            self.dice[action] = choice.and_then(|choice| pair_dice.get(self.product.pair(choice)));
        }
    }

    /// Starts from an earlier stage's values, which bound the same states.
    pub(crate) fn inherit(&mut self, earlier: &Stage) {
        for (node, &key) in self.product.keys.iter().enumerate().skip(START) {
            let old = earlier
                .product
                .node(key)
                .map(|old| earlier.quotient.place(old));
            if let (Place::At(new @ START..), Some(Place::At(old))) =
                (self.quotient.place(node), old)
            {
                self.values
                    .set(new, self.values.at(new).intersect(earlier.values.at(old)));
                self.guess.values[new] = earlier.guess.values[old];
            }
        }
    }

    /// If rewards are random, every branch of a pair gets the bounds on the pair's mean.
    pub(crate) fn read_rewards(&mut self, means: Option<&MeanRewards>) {
        let Some(means) = means else { return };
        if let Some(recurrent) = &mut self.recurrent {
            return recurrent.read_rewards(means);
        }
        let mdp = &self.quotient.mdp;
        self.guess.rewards.resize(mdp.branch_count(), 0.0);
        for action in (0..mdp.choice_count()).filter(|&action| mdp.owner(action) != START) {
            if let Some(choice) = self.first_choice(action) {
                let (bounds, mean) = means.estimate(self.product.pair(choice));
                self.odds.rewards[mdp.branches(action)].fill(bounds);
                self.guess.rewards[mdp.branches(action)].fill(mean);
            }
        }
    }

    /// Reads the dice, and solves.
    pub(crate) fn update(
        &mut self,
        dice: &Dice,
        pair_dice: &PairDice,
        afresh: bool,
        effort: Effort,
    ) {
        let mdp = &self.quotient.mdp;
        for (action, die) in self.dice.iter().enumerate() {
            let Some(die) = *die else { continue };
            let branches = mdp.branches(action);
            let is_open = self.is_open(action);
            pair_dice.copy_intervals(dice, die, &mut self.odds.chances[branches.clone()]);
            self.trials[action] = dice.tally(die).now.trials;
            guess_chances(dice.tally(die), is_open, &mut self.guess.chances[branches]);
        }
        if let Some(recurrent) = &mut self.recurrent {
            recurrent.update(dice, pair_dice, afresh, effort);
            for (action, kind) in self.quotient.macros.iter().enumerate() {
                if let Macro::Stay(index) = kind {
                    self.odds.rewards[mdp.branches(action).start] = recurrent.gain(*index);
                }
            }
        }
        let model = IntervalMdp {
            mdp,
            odds: &self.odds,
        };
        if afresh {
            self.values = Values::of(model, self.range);
        }
        let (values, guess, components) = (&mut self.values, &mut self.guess, &self.components);
        if guess.rewards.is_empty() {
            both(
                mdp,
                || values.narrow(model, components, effort),
                || guess.solve(model, components, effort),
            );
        } else {
            values.narrow(model, components, effort);
            guess.rule_out_idling(model, values);
            guess.solve(model, components, effort);
        }
    }

    /// The quality by which to pick a strategy for export. For rewards it is what the action is
    /// sure of, since that is what the export certifies.
    pub(crate) fn appeal(&self, action: Choice) -> f64 {
        match self.odds.rewards.is_empty() {
            true => self.guess.quality(self.model(), action),
            false => self.sure_quality(action),
        }
    }

    fn sure_quality(&self, action: Choice) -> f64 {
        let (_, sure) = self.odds.hopeful_and_sure();
        self.model().quality(action, sure, self.values.end(sure))
    }

    /// How good an action looks to a sampler that wants to prove it. One that risks an infinite cost
    /// proves nothing, while another does not.
    pub(crate) fn prospect(&self, action: Choice) -> f64 {
        let node = self.quotient.mdp.owner(action);
        let may_be_endless = !self.odds.maximise && self.values.upper[node].is_finite();
        if self.recurrent.is_some() {
            self.sure_quality(action)
        } else if may_be_endless && self.sure_quality(action).is_infinite() {
            f64::INFINITY
        } else {
            self.guess.quality(self.model(), action)
        }
    }

    /// For each action, how much of its value its own intervals leave open.
    pub(crate) fn doubts(&self) -> impl Iterator<Item = f64> {
        let (mut lows, mut highs) = (self.guess.values.clone(), self.guess.values.clone());
        lows[UNKNOWN] = self.range.lower;
        highs[UNKNOWN] = self.range.upper.min(f64::MAX.sqrt());
        let model = self.model();
        (0..self.dice.len()).map(move |action| {
            model.quality(action, End::Upper, &highs) - model.quality(action, End::Lower, &lows)
        })
    }

    /// For each action, whether it may still be optimal. One that is not lies strictly below its
    /// node's sure value. Every node keeps one, even if its bounds have crossed.
    pub(crate) fn candidates(&self) -> Vec<bool> {
        let (model, mdp) = (self.model(), &self.quotient.mdp);
        let (hopeful, sure) = self.odds.hopeful_and_sure();
        let may_be_best = |action| {
            let hope = model.quality(action, hopeful, self.values.end(hopeful));
            self.odds
                .better(hope, self.values.end(sure)[mdp.owner(action)])
                == hope
        };
        let mut candidates: Vec<_> = (0..mdp.choice_count()).map(may_be_best).collect();
        for node in mdp.live_nodes() {
            let own = &mut candidates[mdp.choices(node)];
            if !own.contains(&true) {
                own.fill(true);
            }
        }
        candidates
    }
}

/// Writes a guess at the chance of each face. If `is_open`, the last stands for all further ones.
pub(crate) fn guess_chances(tally: &Tally, is_open: bool, chances: &mut [f64]) {
    let (faces, known) = (&tally.now.faces, chances.len() - usize::from(is_open));
    let rolls = |face: usize| match face < known {
        true => faces[face] as f64 + PRIOR_ROLLS,
        false => faces[known..].iter().sum::<u64>() as f64 + PRIOR_UNKNOWN_ROLLS,
    };
    let total: f64 = (0..chances.len()).map(rolls).sum();
    for (face, chance) in chances.iter_mut().enumerate() {
        *chance = rolls(face) / total;
    }
}
