//! Fragments become single steps wherever that leaves fewer probabilities to learn.

use petgraph::unionfind::UnionFind;

use super::workbench::{Action, Faces, Workbench};
use crate::model::{Components, Node, START};

/// Limits on what one collapse may build, which keep each pass linear.
const MOST_EXITS: usize = 32;
const MOST_ACTIONS: usize = 32;
const MOST_CHOICES: usize = 32;
const LARGEST_CYCLE: usize = 12;

/// Transitions count most. Among equals, two-faced dice are cheaper, as each needs one coin.
fn cost_of(faces: usize) -> usize {
    if faces > 1 {
        8 * faces + if faces > 2 { faces } else { 1 }
    } else {
        0
    }
}

fn cost(actions: &[Action]) -> usize {
    actions
        .iter()
        .map(|action| cost_of(action.faces.len()))
        .sum()
}

impl Workbench {
    pub(super) fn collapse_fragments(&mut self) {
        // Tails, which lead to no further choice, come first: the region around may not pay.
        let mut is_tail = vec![false; self.actions.len()];
        for (nodes, _) in self.components().iter() {
            nodes
                .iter()
                .for_each(|&node| is_tail[node] = self.is_choice_free(node));
            let goes_on = |&node: &Node| self.successors(node).any(|n| n > START && !is_tail[n]);
            if nodes.iter().any(|node| !is_tail[*node] || goes_on(node)) {
                nodes.iter().for_each(|&node| is_tail[node] = false);
            }
        }
        self.collapse_regions(&is_tail);
        self.collapse_chains_and_cycles();
        let free: Vec<_> = (0..self.actions.len())
            .map(|node| self.is_choice_free(node))
            .collect();
        self.collapse_regions(&free);
    }

    fn is_choice_free(&self, node: Node) -> bool {
        node > START && self.actions[node].len() == 1
    }

    /// For each node `inside`, the first nodes outside that it can reach, unless they are many.
    fn exits(&self, inside: &[bool]) -> Vec<Option<Faces>> {
        let roots = (0..inside.len()).filter(|&node| inside[node]);
        let within = |node| self.successors(node).filter(|&next| inside[next]);
        let mut exits = vec![Some(Faces::new()); inside.len()];
        for (nodes, _) in Components::search(inside.len(), roots, within).iter() {
            let faces = nodes.iter().flat_map(|&node| self.successors(node));
            let found = through(faces, inside, &exits).filter(|faces| faces.len() <= MOST_EXITS);
            nodes
                .iter()
                .for_each(|&node| exits[node].clone_from(&found));
        }
        exits
    }

    /// Weighs each group of choice-free nodes as a whole. Nodes that one action leads to are in
    /// one group, so the groups' costs are separate.
    fn collapse_regions(&mut self, inside: &[bool]) {
        let exits = self.exits(inside);
        let mut groups = UnionFind::<usize>::new(inside.len());
        let mut entries = Vec::new();
        for (node, actions) in self.actions.iter().enumerate() {
            for (index, action) in actions.iter().enumerate() {
                let faces = action.faces.iter().map(|&face| face as usize);
                let mut met = faces.chain([node]).filter(|&face| inside[face]);
                let Some(first) = met.next() else { continue };
                met.for_each(|other| _ = groups.union(first, other));
                entries.push((node, index, first));
            }
        }
        let mut saving = vec![0; inside.len()];
        let mut rewired = Vec::new();
        for (node, index, member) in entries {
            let (group, mut action) = (groups.find_mut(member), self.actions[node][index].clone());
            saving[group] += cost_of(action.faces.len()) as i64;
            if !inside[node] {
                match through(
                    action.faces.iter().map(|&face| face as usize),
                    inside,
                    &exits,
                ) {
                    Some(faces) => action.set_faces(node, faces),
                    None => saving[group] = i64::MIN / 2,
                }
                saving[group] -= cost_of(action.faces.len()) as i64;
                rewired.push((group, node, index, action));
            }
        }
        for (_, node, index, action) in rewired.into_iter().filter(|edit| saving[edit.0] >= 0) {
            self.actions[node][index] = action;
        }
        for node in (0..inside.len()).filter(|&node| inside[node]) {
            if saving[groups.find_mut(node)] >= 0 {
                self.pass_through(node);
            }
        }
    }

    fn collapse_chains_and_cycles(&mut self) {
        let components = self.components();
        let mut sources = vec![Vec::new(); self.actions.len()];
        for &node in components.nodes() {
            self.successors(node)
                .filter(|&next| next > START)
                .for_each(|n| sources[n].push(node));
        }
        for (nodes, cyclic) in components.iter() {
            for &node in nodes.iter().filter(|&&node| node != START) {
                self.try_removing(&[node], &mut sources);
            }
            let mut left = nodes.to_vec();
            left.retain(|&node| !self.actions[node].is_empty());
            if cyclic && (2..=LARGEST_CYCLE).contains(&left.len()) {
                // Choice-free nodes go first, since a node with choices needs a single source.
                left.sort_by_key(|&node| self.actions[node].len());
                self.try_removing(&left, &mut sources);
            }
        }
    }

    /// Removes the nodes one after another, and undoes it all unless that pays. `sources` lists
    /// at least the nodes that lead to each.
    fn try_removing(&mut self, nodes: &[Node], sources: &mut [Vec<Node>]) {
        let mut undo: Vec<(Node, Vec<Action>)> = Vec::new();
        let defaults = self.defaults.len();
        let mut saving = 0;
        let possible = nodes.iter().all(|&node| {
            let Some(edits) = self.without(node, &mut sources[node]) else {
                return false;
            };
            saving += cost(&self.actions[node]) as i64;
            undo.push((node, self.actions[node].clone()));
            self.pass_through(node);
            for (source, actions) in edits {
                saving += cost(&self.actions[source]) as i64 - cost(&actions) as i64;
                undo.push((
                    source,
                    std::mem::replace(&mut self.actions[source], actions),
                ));
            }
            if nodes.len() > 1 {
                self.note_sources(&undo, sources);
            }
            true
        });
        if possible && saving >= 0 {
            self.note_sources(&undo, sources);
        } else {
            self.defaults.truncate(defaults);
            undo.into_iter()
                .rev()
                .for_each(|(node, actions)| self.actions[node] = actions);
        }
    }

    fn note_sources(&self, edited: &[(Node, Vec<Action>)], sources: &mut [Vec<Node>]) {
        for &(node, _) in edited {
            self.successors(node)
                .filter(|&next| next > START)
                .for_each(|n| sources[n].push(node));
        }
    }

    /// The actions that the node's sources would have without it. A node with choices needs a
    /// single source, so that no two macro-actions of one strategy disagree about it.
    fn without(&self, node: Node, sources: &mut Vec<Node>) -> Option<Vec<(Node, Vec<Action>)>> {
        let is_large = |&node: &Node| {
            let actions = &self.actions[node];
            actions.len() > MOST_ACTIONS || actions.iter().any(|a| a.faces.len() > MOST_EXITS)
        };
        sources.sort_unstable();
        sources.dedup();
        if is_large(&node) || sources.iter().any(is_large) {
            return None;
        }
        let leads_here = |action: &Action| action.faces.contains(&(node as u32));
        let actual = sources
            .iter()
            .filter(|&&source| self.actions[source].iter().any(leads_here));
        let options = &self.actions[node];
        if options.len() > 1 && actual.clone().count() > 1 {
            return None;
        }
        let edit = |&source: &Node| {
            let mut actions = Vec::new();
            for action in &self.actions[source] {
                if !leads_here(action) {
                    actions.push(action.clone());
                    continue;
                }
                for option in options {
                    let mut joined = action.clone();
                    let others = action.faces.iter().filter(|&&face| face as usize != node);
                    joined.set_faces(source, others.chain(&option.faces).copied());
                    if options.len() > 1 {
                        joined.choices.extend_from_slice(&option.choices);
                    }
                    actions.push(joined);
                }
            }
            let small = |action: &Action| action.choices.len() <= MOST_CHOICES;
            (actions.len() <= MOST_ACTIONS && actions.iter().all(small))
                .then_some((source, actions))
        };
        actual.map(edit).collect()
    }
}

/// The faces, with each one `inside` replaced by its exits.
fn through(
    faces: impl Iterator<Item = Node>,
    inside: &[bool],
    exits: &[Option<Faces>],
) -> Option<Faces> {
    let mut found = Faces::new();
    for face in faces {
        if inside[face] {
            found.extend_from_slice(exits[face].as_ref()?);
        } else {
            found.push(face as u32);
        }
    }
    found.sort_unstable();
    found.dedup();
    Some(found)
}
