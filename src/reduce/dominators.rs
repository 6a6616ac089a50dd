//! The outermost dominators in a graph, in near-linear time.
//!
//! petgraph's algorithm takes quadratic time on long chains with back edges.

use crate::model::Node;

const UNSEEN: usize = usize::MAX;

/// For each node, its dominator that is nearest to `root`, or itself if only `root` dominates it.
///
/// This finds Lengauer and Tarjan's semidominators. A node's immediate dominator is the nearest
/// common dominator of its parent and its semidominator, so it is `root` unless those two share
/// an outermost one.
pub(super) fn outermost_dominators<I: Iterator<Item = Node>>(
    root: Node,
    successors: &[Vec<u32>],
    predecessors: impl Fn(Node) -> I,
) -> Vec<Node> {
    // From here on, nodes go by their numbers in a depth-first search.
    let mut numbers = vec![UNSEEN; successors.len()];
    let (mut nodes, mut parents) = (Vec::new(), Vec::new());
    let mut pending = vec![(root, 0)];
    while let Some((node, parent)) = pending.pop() {
        if numbers[node] == UNSEEN {
            numbers[node] = nodes.len();
            pending.extend(
                successors[node]
                    .iter()
                    .map(|&next| (next as usize, nodes.len())),
            );
            nodes.push(node);
            parents.push(parent);
        }
    }
    let mut semi: Vec<usize> = (0..nodes.len()).collect();
    // A forest over the nodes done: an ancestor, and the least semidominator on the way to it.
    let (mut ancestors, mut least) = (parents.clone(), semi.clone());
    let mut path = Vec::new();
    for number in (1..nodes.len()).rev() {
        for from in predecessors(nodes[number])
            .map(|node| numbers[node])
            .filter(|&from| from != UNSEEN)
        {
            let mut top = from;
            while top > number && ancestors[top] > number {
                path.push(top);
                top = ancestors[top];
            }
            while let Some(below) = path.pop() {
                (least[below], ancestors[below]) = (least[below].min(least[top]), ancestors[top]);
                top = below;
            }
            semi[number] = semi[number].min(least[from]);
        }
        least[number] = semi[number];
    }
    let mut outermost: Vec<Node> = (0..successors.len()).collect();
    for number in 1..nodes.len() {
        let [by_parent, by_semi] =
            [parents[number], semi[number]].map(|other| outermost[nodes[other]]);
        if by_parent == by_semi && by_parent != root {
            outermost[nodes[number]] = by_parent;
        }
    }
    outermost
}

#[cfg(test)]
mod tests {
    use petgraph::algo::dominators::simple_fast;
    use petgraph::graph::{DiGraph, NodeIndex};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(3000))]

        #[test]
        fn agrees_with_petgraph(edges in prop::collection::vec((0..10_u32, 0..10_u32), 1..24)) {
            let tree = simple_fast(&DiGraph::<(), ()>::from_edges(edges.iter().chain(&[(9, 9)])), NodeIndex::new(0));
            let successors: Vec<Vec<u32>> = (0..10).map(|node| edges.iter().filter(|edge| edge.0 == node).map(|edge| edge.1).collect()).collect();
            let found = outermost_dominators(0, &successors, |node| edges.iter().filter(move |edge| edge.1 as usize == node).map(|edge| edge.0 as usize));
            for (node, found) in found.into_iter().enumerate() {
                let chain = tree.dominators(NodeIndex::new(node)).into_iter().flatten().map(NodeIndex::index);
                prop_assert_eq!(found, chain.filter(|&other| other != 0).last().unwrap_or(node));
            }
        }
    }
}
