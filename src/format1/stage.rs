//! One quotient under estimation: its dice, its bounds and the strategies that sample it.

use std::sync::Arc;

use super::pair_dice::{PairDice, copy_intervals};
use super::policy::Policy;
use super::product::Product;
use super::recurrent::Recurrent;
use super::world::World;
use crate::engine::question::Kind;
use crate::model::{Choice, Components, Interval, START};
use crate::reduce::{Macro, Place, Quotient};
use crate::solve::{Effort, Guess, IntervalMdp, Odds, Values};
use crate::stats::{Dice, DieId};

/// Where a stage's samples come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rolls {
    /// Every step rolls its pair's die, which all monitor states share.
    Pairs,
    /// Every macro-step rolls a die of its own.
    Macros,
}

pub(super) struct Stage {
    pub(super) product: Arc<Product>,
    pub(super) quotient: Quotient,
    pub(super) rolls: Rolls,
    /// By action of the quotient. An action whose faces are worth the same needs none.
    pub(super) dice: Vec<Option<DieId>>,
    pub(super) components: Components,
    pub(super) odds: Odds,
    pub(super) range: Interval,
    pub(super) values: Values,
    pub(super) guess: Guess,
    pub(super) policy: Policy,
    pub(super) recurrent: Option<Recurrent>,
    /// By action, the rolls behind its intervals.
    pub(super) trials: Vec<u64>,
}

impl Stage {
    /// A stage without dice.
    pub(super) fn new(
        world: &World,
        product: Arc<Product>,
        quotient: Quotient,
        rolls: Rolls,
    ) -> Self {
        let (mdp, objective) = (&quotient.mdp, &world.objective);
        let step_rewards = world.reward_range();
        let range = objective.value_range(step_rewards);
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
                Some(choice) => {
                    let edges = world.graph.edges(product.pair(choice));
                    odds.rewards
                        .extend(edges.iter().map(|edge| Interval::point(edge.reward)));
                    odds.rewards
                        .extend(product.is_open(choice).then_some(step_rewards));
                }
            }
        }
        let values = Values::new(mdp.node_count(), range);
        Self {
            dice: vec![None; mdp.choice_count()],
            trials: vec![0; mdp.choice_count()],
            components: Components::of(mdp),
            guess: Guess::new(IntervalMdp { mdp, odds: &odds }, &values),
            policy: Policy::uniform(mdp),
            recurrent: (objective.kind == Kind::LongRun)
                .then(|| Recurrent::new(world, &product, &quotient)),
            product,
            quotient,
            rolls,
            odds,
            range,
            values,
        }
    }

    pub(super) fn model(&self) -> IntervalMdp<'_> {
        IntervalMdp {
            mdp: &self.quotient.mdp,
            odds: &self.odds,
        }
    }

    pub(super) fn bounds(&self) -> Interval {
        self.values.at(START)
    }

    /// The product's choice that an action begins with.
    pub(super) fn first_choice(&self, action: Choice) -> Option<Choice> {
        self.quotient.macros[action].first()
    }

    /// Whether the action's last face stands for successors not yet seen.
    pub(super) fn is_open(&self, action: Choice) -> bool {
        self.rolls == Rolls::Pairs
            && self
                .first_choice(action)
                .is_some_and(|c| self.product.is_open(c))
    }

    /// Whether the action's value depends on its probabilities.
    pub(super) fn needs_die(&self, action: Choice) -> bool {
        let mdp = &self.quotient.mdp;
        let face = |branch: usize| (mdp.target(branch), self.odds.rewards.get(branch));
        let mut branches = mdp.branches(action);
        branches
            .next()
            .is_some_and(|first| branches.any(|other| face(other) != face(first)))
    }

    pub(super) fn use_pair_dice(&mut self, pair_dice: &PairDice) {
        for action in 0..self.dice.len() {
            let choice = self.first_choice(action).filter(|_| self.needs_die(action));
            self.dice[action] = choice.and_then(|choice| pair_dice.get(self.product.pair(choice)));
        }
    }

    /// Starts from an earlier stage's values, which bound the same states.
    pub(super) fn inherit(&mut self, earlier: &Stage) {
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

    /// Reads the dice, and solves.
    pub(super) fn update(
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
            let counts = &dice.tally(die).now;
            let open = self.is_open(action);
            copy_intervals(
                dice.intervals(die),
                &mut self.odds.chances[branches.clone()],
            );
            self.trials[action] = counts.trials;
            // Half a roll goes to each face beforehand; to the unknown one, a tenth.
            let total = (counts.trials - counts.cut) as f64
                + 0.5 * counts.faces.len() as f64
                + if open { 0.1 } else { 0.0 };
            for (face, chance) in self.guess.chances[branches].iter_mut().enumerate() {
                *chance = counts
                    .faces
                    .get(face)
                    .map_or(0.1, |&count| count as f64 + 0.5)
                    / total;
            }
        }
        if let Some(recurrent) = &mut self.recurrent {
            recurrent.update(dice, pair_dice, afresh, effort);
            for (action, kind) in self.quotient.macros.iter().enumerate() {
                if let Macro::Stay(index) = kind {
                    self.odds.rewards[mdp.branches(action).start] = recurrent.gain(*index);
                }
            }
        }
        if afresh {
            self.values = Values::new(mdp.node_count(), self.range);
        }
        let model = IntervalMdp {
            mdp,
            odds: &self.odds,
        };
        self.values.narrow(model, &self.components, effort);
        self.guess.solve(model, &self.components, effort);
    }

    /// For each action, whether it may still be optimal. One that is not lies strictly below its
    /// node's sure value. Every node keeps one, even if its bounds have crossed.
    pub(super) fn candidates(&self) -> Vec<bool> {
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

/// Grey box has one of the two. Black box always has `plain`, which grows with the graph.
#[derive(Default)]
pub(super) struct Stages {
    /// Rolls the dice of pairs.
    pub(super) plain: Option<Stage>,
    /// Rolls dice of its own, and steers for as long as an episode stays within it.
    pub(super) reduced: Option<Stage>,
}

impl Stages {
    pub(super) fn leading(&self) -> &Stage {
        self.reduced
            .as_ref()
            .or(self.plain.as_ref())
            .expect("a learner has a stage")
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Stage> {
        self.plain.iter_mut().chain(&mut self.reduced)
    }
}
