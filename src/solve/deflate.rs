//! Unsticks the upper bound where intervals that start at 0 let nature keep a run for ever.

use rustc_hash::FxHashMap;

use super::sweep::assign;
use super::{End, IntervalMdp};
use crate::model::{EndComponents, Mdp, Node, Predecessors, UNKNOWN};

/// The end components of the branches that are sure to be possible.
#[derive(Default)]
pub(super) struct Traps {
    /// Sorted, under their first node.
    members: FxHashMap<Node, Vec<Node>>,
    internal: Vec<bool>,
}

impl Traps {
    pub(super) fn of(model: IntervalMdp) -> Self {
        let IntervalMdp { mdp, odds } = model;
        let mut sure = Mdp::new();
        for node in mdp.live_nodes() {
            for choice in mdp.choices(node) {
                let seen = mdp
                    .branches(choice)
                    .filter(|&branch| odds.chances[branch].lower > 0.0);
                let room: f64 = seen.clone().map(|branch| odds.chances[branch].upper).sum();
                if mdp.branches(choice).len() == 1 {
                    sure.push_choice(mdp.targets(choice));
                } else if room >= 1.0 {
                    sure.push_choice(seen.map(|branch| mdp.target(branch)));
                } else {
                    sure.push_choice([UNKNOWN]);
                }
            }
            sure.finish_node();
        }
        let found = EndComponents::of(&sure, &Predecessors::of(&sure), |_| true);
        let keyed = found.members.into_iter().map(|mut nodes| {
            nodes.sort_unstable();
            (nodes[0], nodes)
        });
        Self {
            members: keyed.collect(),
            internal: found.internal,
        }
    }

    /// If `node` heads a trap, caps the trap at its best way out. This holds for any set of nodes
    /// in a model that truly has no end component, since a run must leave it.
    #[inline]
    pub(super) fn deflate(&self, model: IntervalMdp, node: Node, upper: &mut [f64]) -> f64 {
        let Some(nodes) = self.members.get(&node) else {
            return 0.0;
        };
        let mut best = 0.0_f64;
        for choice in nodes.iter().flat_map(|&node| model.mdp.choices(node)) {
            if self.internal[choice] {
                let outside = model
                    .mdp
                    .targets(choice)
                    .filter(|t| nodes.binary_search(t).is_err());
                best = outside.fold(best, |best, target| best.max(upper[target]));
            } else {
                best = best.max(model.quality(choice, End::Upper, upper));
            }
        }
        nodes.iter().fold(0.0_f64, |moved, &node| {
            let capped = upper[node].min(best);
            moved.max(assign(&mut upper[node], capped))
        })
    }
}
