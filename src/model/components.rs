//! Strongly connected components and end components, without recursion.

use serde::{Deserialize, Serialize};

use super::{Choice, Mdp, Node, Predecessors, START};

const UNSEEN: u32 = u32::MAX;

/// Strongly connected components. Each comes after all that it can reach.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Components {
    nodes: Vec<Node>,
    ends: Vec<u32>,
    cyclic: Vec<bool>,
}

impl Components {
    /// The components of all live nodes.
    pub(crate) fn of(mdp: &Mdp) -> Self {
        let successors = |node| mdp.node_branches(node).map(|branch| mdp.target(branch));
        Self::search(mdp.node_count(), mdp.live_nodes(), |node| {
            successors(node).filter(|&target| target >= START)
        })
    }

    /// The same components. If every branch leads to a later node, as under a step bound, they come
    /// in the order of the nodes, so that a sweep reads memory in sequence.
    pub(crate) fn for_sweeping(mdp: &Mdp) -> Self {
        let leads_on = |node: Node| {
            let mut targets = mdp.node_branches(node).map(|branch| mdp.target(branch));
            targets.all(|target| target > node || target < START)
        };
        if !mdp.live_nodes().all(leads_on) {
            return Self::of(mdp);
        }
        let count = mdp.live_nodes().len();
        Self {
            nodes: mdp.live_nodes().rev().collect(),
            ends: (1..=count as u32).collect(),
            cyclic: vec![false; count],
        }
    }

    /// Tarjan's algorithm on what `roots` reach, in a graph with nodes below `size`.
    pub(crate) fn search<I: Iterator<Item = Node>>(
        size: usize,
        roots: impl IntoIterator<Item = Node>,
        successors: impl Fn(Node) -> I,
    ) -> Self {
        Self::search_with(&mut vec![UNSEEN; size], roots, successors)
    }

    /// `low` must be [`UNSEEN`] at every node that the search meets.
    fn search_with<I: Iterator<Item = Node>>(
        low: &mut [u32],
        roots: impl IntoIterator<Item = Node>,
        successors: impl Fn(Node) -> I,
    ) -> Self {
        const FINISHED: u32 = UNSEEN - 1;
        let mut found = Self::default();
        let (mut stack, mut path) = (Vec::new(), Vec::new());
        for root in roots {
            let mut entering = (low[root] == UNSEEN).then_some(root);
            loop {
                if let Some(node) = entering.take() {
                    low[node] = stack.len() as u32;
                    path.push((node, stack.len(), successors(node), false));
                    stack.push(node);
                }
                let Some((node, position, rest, loops)) = path.last_mut() else {
                    break;
                };
                let (node, position) = (*node, *position);
                match rest.next() {
                    Some(next) if low[next] == UNSEEN => entering = Some(next),
                    Some(next) => {
                        *loops |= next == node;
                        low[node] = low[node].min(low[next]);
                    }
                    None if low[node] as usize == position => {
                        found.cyclic.push(*loops || stack.len() > position + 1);
                        for member in stack.drain(position..).rev() {
                            low[member] = FINISHED;
                            found.nodes.push(member);
                        }
                        found.ends.push(found.nodes.len() as u32);
                        path.pop();
                    }
                    None => {
                        path.pop();
                        if let Some((parent, ..)) = path.last() {
                            low[*parent] = low[*parent].min(low[node]);
                        }
                    }
                }
            }
        }
        found
    }

    /// Each component's nodes, and whether it has a cycle.
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = (&[Node], bool)> {
        (0..self.ends.len()).map(|index| {
            let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
            (
                &self.nodes[start as usize..self.ends[index] as usize],
                self.cyclic[index],
            )
        })
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub(crate) fn has_cycles(&self) -> bool {
        self.cyclic.contains(&true)
    }
}

/// The maximal sets of nodes in which a strategy can stay for ever and visit every member.
#[derive(Clone)]
pub(crate) struct EndComponents {
    pub(crate) members: Vec<Vec<Node>>,
    /// For each choice, whether it stays in its owner's component.
    pub(crate) internal: Vec<bool>,
}

impl EndComponents {
    /// Those that use only `allowed` choices.
    pub(crate) fn of(mdp: &Mdp, before: &Predecessors, allowed: impl Fn(Choice) -> bool) -> Self {
        let mut search = Refinement {
            mdp,
            before,
            internal: (0..mdp.choice_count()).map(allowed).collect(),
            left: vec![0; mdp.node_count()],
        };
        for choice in 0..mdp.choice_count() {
            search.left[mdp.owner(choice)] += u32::from(search.internal[choice]);
        }
        let dead = (0..mdp.node_count())
            .filter(|&node| search.left[node] == 0)
            .collect();
        search.cut_off(dead);

        let mut low = vec![UNSEEN; mdp.node_count()];
        let mut part = vec![0; mdp.node_count()];
        let mut members = Vec::new();
        let mut pending: Vec<Vec<Node>> = vec![mdp.live_nodes().collect()];
        while let Some(mut nodes) = pending.pop() {
            nodes.retain(|&node| search.left[node] > 0);
            nodes.iter().for_each(|&node| low[node] = UNSEEN);
            let components = Components::search_with(&mut low, nodes, |node| {
                let choices = mdp.choices(node).filter(|&choice| search.internal[choice]);
                choices.flat_map(|choice| mdp.targets(choice))
            });
            for (nodes, _) in components.iter() {
                nodes.iter().for_each(|&node| part[node] = nodes[0]);
            }
            // Sources first, so that cutting one off never touches a component already judged.
            for (nodes, _) in components.iter().rev() {
                let mut dead = Vec::new();
                let mut whole = nodes.iter().all(|&node| search.left[node] > 0);
                for choice in nodes.iter().flat_map(|&node| mdp.choices(node)) {
                    if search.internal[choice] && mdp.targets(choice).any(|t| part[t] != nodes[0]) {
                        whole = false;
                        search.remove(choice, &mut dead);
                    }
                }
                search.cut_off(dead);
                if whole {
                    members.push(nodes.to_vec());
                } else if nodes.iter().any(|&node| search.left[node] > 0) {
                    pending.push(nodes.to_vec());
                }
            }
        }
        Self {
            members,
            internal: search.internal,
        }
    }

    /// For each node, the first member of its component, or itself.
    pub(crate) fn classes(&self, mdp: &Mdp) -> Vec<u32> {
        let mut class: Vec<u32> = (0..mdp.node_count() as u32).collect();
        for nodes in &self.members {
            nodes.iter().for_each(|&node| class[node] = nodes[0] as u32);
        }
        class
    }
}

struct Refinement<'a> {
    mdp: &'a Mdp,
    before: &'a Predecessors,
    internal: Vec<bool>,
    /// How many choices of each node may still be internal.
    left: Vec<u32>,
}

impl Refinement<'_> {
    fn remove(&mut self, choice: Choice, dead: &mut Vec<Node>) {
        if std::mem::take(&mut self.internal[choice]) {
            let owner = self.mdp.owner(choice);
            self.left[owner] -= 1;
            if self.left[owner] == 0 {
                dead.push(owner);
            }
        }
    }

    /// Removes all that can lead to a node with no choice left. This keeps long chains linear.
    fn cut_off(&mut self, mut dead: Vec<Node>) {
        while let Some(node) = dead.pop() {
            for choice in self.before.entering(node) {
                self.remove(choice, &mut dead);
            }
        }
    }
}
