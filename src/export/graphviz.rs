//! The quotient as a Graphviz drawing.

use petgraph::dot::{Config, Dot};
use petgraph::graph::{DiGraph, NodeIndex};

use crate::engine::Explanation;

/// States are ellipses, and actions are boxes between them. Sinks that nothing reaches are left out.
pub(super) fn quotient(Explanation { states, actions }: &Explanation) -> String {
    let mut graph = DiGraph::<&str, &str>::new();
    states.iter().for_each(|name| _ = graph.add_node(name));
    for (state, name, successors) in actions {
        let action = graph.add_node(name);
        graph.add_edge(NodeIndex::new(*state), action, "");
        successors
            .iter()
            .for_each(|&next| _ = graph.add_edge(action, NodeIndex::new(next), ""));
    }
    let used = |node| graph.neighbors_undirected(node).next().is_some();
    let drawn = petgraph::visit::NodeFiltered::from_fn(&graph, used);
    let shape = |_, (node, _): (NodeIndex, _)| {
        if node.index() < states.len() {
            ""
        } else {
            "shape = box "
        }
        .to_owned()
    };
    Dot::with_attr_getters(
        &drawn,
        &[Config::EdgeNoLabel],
        &|_, _| String::new(),
        &shape,
    )
    .to_string()
}
