//! Long-run averages: what staying in each end component earns.

use std::ops::Range;

use super::pair_dice::{PairDice, copy_intervals};
use super::product::Product;
use super::world::World;
use crate::model::{Choice, Interval, Mdp, Node, PairId, Predecessors};
use crate::reduce::Quotient;
use crate::solve::{Effort, Gain, IntervalMdp, Odds};
use crate::stats::Dice;

/// All end components side by side in one model, with only the choices that stay inside.
pub(super) struct Recurrent {
    mdp: Mdp,
    odds: Odds,
    /// By node of the product.
    local_nodes: Vec<u32>,
    /// By choice here: the product's choice, and its pair.
    origins: Vec<(Choice, PairId)>,
    parts: Vec<(Range<Node>, Interval)>,
    gain: Gain,
}

impl Recurrent {
    pub(super) fn new(world: &World, product: &Product, quotient: &Quotient) -> Self {
        let classes = &quotient.classes;
        let (mut mdp, mut origins, mut rewards, mut parts) = (Mdp::new(), vec![], vec![], vec![]);
        let mut local_nodes = vec![0; product.mdp.node_count()];
        let range = world.reward_range();
        for members in &classes.members {
            let nodes = mdp.node_count()..mdp.node_count() + members.len();
            nodes
                .clone()
                .zip(members)
                .for_each(|(local, &node)| local_nodes[node] = local as u32);
            for &node in members {
                for choice in product
                    .mdp
                    .choices(node)
                    .filter(|&choice| classes.internal[choice])
                {
                    let pair = product.pair(choice);
                    mdp.push_choice(product.mdp.targets(choice).map(|t| local_nodes[t] as usize));
                    origins.push((choice, pair));
                    rewards.extend(world.graph.edges(pair).iter().map(|edge| {
                        Interval::point(world.objective.earning(
                            &world.catalog,
                            edge.target,
                            edge.reward,
                        ))
                    }));
                }
                mdp.finish_node();
            }
            parts.push((nodes, range));
        }
        let odds = Odds {
            rewards,
            maximise: world.objective.maximise,
            ..Odds::unknown(&mdp)
        };
        Self {
            gain: Gain::new(mdp.node_count()),
            mdp,
            odds,
            local_nodes,
            origins,
            parts,
        }
    }

    /// The pairs with more than one successor, and how many each has.
    pub(super) fn random_pairs(&self) -> impl Iterator<Item = (PairId, usize)> {
        let faces = |choice: Choice| (self.origins[choice].1, self.mdp.branches(choice).len());
        (0..self.origins.len())
            .map(faces)
            .filter(|(_, faces)| *faces > 1)
    }

    pub(super) fn update(
        &mut self,
        dice: &Dice,
        pair_dice: &PairDice,
        afresh: bool,
        effort: Effort,
    ) {
        for (choice, &(_, pair)) in self.origins.iter().enumerate() {
            if let Some(die) = pair_dice.get(pair) {
                copy_intervals(
                    dice.intervals(die),
                    &mut self.odds.chances[self.mdp.branches(choice)],
                );
            }
        }
        let model = IntervalMdp {
            mdp: &self.mdp,
            odds: &self.odds,
        };
        for (nodes, gain) in &mut self.parts {
            let found = self.gain.bound(model, nodes.clone(), effort);
            *gain = if afresh { found } else { gain.intersect(found) };
        }
    }

    pub(super) fn gain(&self, component: usize) -> Interval {
        self.parts[component].1
    }

    fn model(&self) -> IntervalMdp<'_> {
        IntervalMdp {
            mdp: &self.mdp,
            odds: &self.odds,
        }
    }

    /// Its sure end is met by [`Recurrent::sure_strategy`].
    pub(super) fn latest_gain(&self, component: usize) -> Interval {
        self.gain
            .check(self.model(), self.parts[component].0.clone())
    }

    /// By node of the product, a choice that heads for its component's haven, or stays there.
    pub(super) fn sure_strategy(&self) -> Vec<Option<Choice>> {
        let (model, (_, sure)) = (self.model(), self.odds.hopeful_and_sure());
        let havens = self
            .parts
            .iter()
            .flat_map(|(nodes, _)| self.gain.haven(model, nodes.clone()).1);
        let havens: Vec<_> = havens.collect();
        let mut chosen = vec![None; self.mdp.node_count()];
        for &node in &havens {
            chosen[node] = Some(self.gain.best_choice(model, node, sure));
        }
        Predecessors::of(&self.mdp).attract(&self.mdp, havens, &mut chosen, |_| true);
        let origin = |&local: &u32| chosen[local as usize].map(|choice| self.origins[choice].0);
        self.local_nodes.iter().map(origin).collect()
    }
}
