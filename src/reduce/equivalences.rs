//! Nodes and actions whose values compare alike, whatever the probabilities are.

use petgraph::algo::dominators::simple_fast;
use petgraph::graph::{DiGraph, NodeIndex};

use super::workbench::{Action, Workbench};
use crate::model::{Node, START, TOP, ZERO};

/// Actions are compared in pairs, so nodes with more than this are left alone.
const MOST_COMPARED: usize = 256;

impl Workbench {
    /// A node from which every path meets another has that node's value, since with no end
    /// components every run ends in a sink.
    pub(super) fn merge_into_post_dominators(&mut self) {
        // Outside cycles one pass finds them all, and spares the general search deep trees.
        let components = self.components();
        let mut merged: Vec<Node> = (0..self.actions.len()).collect();
        for &node in components.nodes() {
            let mut targets = self
                .successors(node)
                .map(|next| merged[next])
                .filter(|&t| t != node);
            let only = targets
                .next()
                .filter(|&first| targets.all(|other| other == first));
            drop(targets);
            merged[node] = only.filter(|_| node != START).unwrap_or(node);
        }
        self.merge(merged);
        if components.has_cycles() {
            self.merge(self.post_dominators());
        }
    }

    fn post_dominators(&self) -> Vec<Node> {
        let end = self.actions.len();
        let reversed =
            (0..end).flat_map(|node| self.successors(node).map(move |next| (next, node)));
        let edges = reversed.chain((0..START).map(|sink| (end, sink)));
        let graph = DiGraph::<(), ()>::from_edges(edges.map(|(a, b)| (a as u32, b as u32)));
        let tree = simple_fast(&graph, NodeIndex::new(end));
        let dominator = |node: Node| match tree.immediate_dominator(NodeIndex::new(node)) {
            Some(parent) if parent.index() != end && node != START => parent.index(),
            _ => node,
        };
        (0..end).map(dominator).collect()
    }

    /// Replaces each node by the end of its chain in `merged`.
    fn merge(&mut self, mut merged: Vec<Node>) {
        for node in 0..merged.len() {
            let mut last = node;
            while merged[last] != last {
                last = merged[last];
            }
            let mut on_the_way = node;
            while on_the_way != last {
                on_the_way = std::mem::replace(&mut merged[on_the_way], last);
            }
        }
        for (node, &last) in merged.iter().enumerate() {
            if last != node {
                self.pass_through(node);
                self.sink[node] = (last < START).then_some(last as u8);
            }
            for action in &mut self.actions[node] {
                let faces = std::mem::take(&mut action.faces);
                action.set_faces(node, faces.iter().map(|&face| merged[face as usize] as u32));
            }
        }
    }

    pub(super) fn drop_dominated_actions(&mut self) {
        for actions in &mut self.actions {
            let mut index = if actions.len() <= MOST_COMPARED {
                actions.len()
            } else {
                0
            };
            while index > 0 {
                index -= 1;
                let beats =
                    |(other, action)| other != index && never_worse(action, &actions[index]);
                if actions.iter().enumerate().any(beats) {
                    actions.remove(index);
                }
            }
        }
    }
}

/// Whether the worst face of `better` is as good as the best face of `worse`.
fn never_worse(better: &Action, worse: &Action) -> bool {
    let at_least = |a: u32, b: u32| a == b || a as usize == TOP || b as usize == ZERO;
    better
        .faces
        .iter()
        .all(|&a| worse.faces.iter().all(|&b| at_least(a, b)))
}
