//! The known graph, composed with the objective's monitor.

use rustc_hash::FxHashMap;

use super::world::World;
use crate::engine::JobError;
use crate::engine::question::{Entry, Key, Kind};
use crate::model::{Choice, Mdp, Node, PairId, START, UNKNOWN};
use crate::reduce::Aim;

/// How to draw a pair whose successors are not all known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OpenPairs {
    /// A branch for each successor seen, then one to [`UNKNOWN`].
    SeenAndUnknown,
    /// Only the branch to [`UNKNOWN`], so that later discoveries change nothing.
    Unknown,
}

/// Nodes are numbered breadth first, so the numbers do not depend on the order of arrival.
pub(super) struct Product {
    pub(super) mdp: Mdp,
    /// By node. The sinks hold a placeholder.
    pub(super) keys: Vec<Key>,
    /// By choice: the pair, and its action's index.
    pub(super) moves: Vec<(PairId, u32)>,
    /// Whether some nodes were left out for lack of room, and count as unknown.
    pub(super) overflowed: bool,
    nodes: FxHashMap<Key, Node>,
    open: Vec<bool>,
    colours: Vec<u32>,
    free: Vec<bool>,
}

impl Product {
    pub(super) fn build(world: &mut World, open_pairs: OpenPairs) -> Result<Self, JobError> {
        let (objective, catalog, graph) = (&mut world.objective, &world.catalog, &world.graph);
        let mut product = Self {
            mdp: Mdp::new(),
            keys: vec![Key::START; START + 1],
            moves: Vec::new(),
            overflowed: false,
            nodes: FxHashMap::from_iter([(Key::START, START)]),
            open: Vec::new(),
            colours: vec![0; START],
            free: Vec::new(),
        };
        let room = world.spec.max_states as usize + START + 1;
        let mut targets = Vec::new();
        while let Some(&key) = product.keys.get(product.mdp.node_count()) {
            for action in objective.actions(catalog, key)? {
                let pair = catalog.pair(key.state, action);
                let open = !graph.is_closed(pair);
                let hidden = open && open_pairs == OpenPairs::Unknown;
                for edge in graph.edges(pair).iter().filter(|_| !hidden) {
                    targets.push(match objective.enter(catalog, key.memory, edge.target)? {
                        Entry::Decided(sink) => sink,
                        Entry::Undecided(next) => product.intern(next, room),
                    });
                }
                product
                    .mdp
                    .push_choice(targets.drain(..).chain(open.then_some(UNKNOWN)));
                product.moves.push((pair, action));
                product.open.push(open);
                let has_earned = graph.edges(pair).iter().any(|edge| edge.reward != 0.0);
                product.free.push(!has_earned);
            }
            product.colours.push(objective.colours(key));
            product.mdp.finish_node();
        }
        Ok(product)
    }

    fn intern(&mut self, key: Key, room: usize) -> Node {
        if let Some(node) = self.node(key) {
            return node;
        }
        let node = self.keys.len();
        if node >= room {
            self.overflowed = true;
            return UNKNOWN;
        }
        self.keys.push(key);
        self.nodes.insert(key, node);
        node
    }

    pub(super) fn node(&self, key: Key) -> Option<Node> {
        self.nodes.get(&key).copied()
    }

    pub(super) fn pair(&self, choice: Choice) -> PairId {
        self.moves[choice].0
    }

    /// Whether the choice's pair was open when the product was built.
    pub(super) fn is_open(&self, choice: Choice) -> bool {
        self.open[choice]
    }

    pub(super) fn aim<'a>(&'a self, world: &'a World) -> Aim<'a> {
        let objective = &world.objective;
        match objective.kind {
            Kind::Probability => Aim::Probability {
                acceptance: &objective.acceptance,
                colours: &self.colours,
            },
            Kind::UntilGoal if objective.maximise => Aim::MostReward,
            Kind::UntilGoal => Aim::LeastReward { free: &self.free },
            Kind::Steps(_) | Kind::Discounted(_) => Aim::Timed,
            Kind::LongRun => Aim::LongRun,
        }
    }
}
