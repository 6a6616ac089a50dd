//! Nodes and actions whose values compare alike, whatever the probabilities are.

use super::dominators::outermost_dominators;
use super::workbench::{Action, Workbench};
use crate::model::{START, TOP, ZERO};

/// Actions are compared in pairs, so nodes with more than this are left alone.
const MOST_COMPARED: usize = 256;

impl Workbench {
    /// A node from which every path meets another has that node's value, since with no end
    /// components every run ends in a sink.
    pub(super) fn merge_into_post_dominators(&mut self) {
        let end = self.actions.len();
        let mut sources = vec![Vec::new(); end];
        (0..end).for_each(|node| {
            self.successors(node)
                .for_each(|next| sources[next].push(node as u32))
        });
        sources.push((0..START as u32).collect());
        let mut merged = outermost_dominators(end, &sources, |node| {
            self.successors(node).chain((node < START).then_some(end))
        });
        merged.truncate(end);
        merged[START] = START;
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
