//! Interval iteration: bounds on every node's value, from below and from above.

use super::deflate::Traps;
use super::sweep::assign;
use super::{Effort, End, IntervalMdp};
use crate::model::{Components, Interval, Node, TOP, UNKNOWN, ZERO};

/// The true values are a fixed point of the true model's Bellman operator, which the two robust
/// operators enclose. So bounds stay bounds, in any order of updates and as the intervals change.
#[derive(Clone, Debug)]
pub(crate) struct Values {
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
}

impl Values {
    /// Every value lies in `range`, and [`TOP`] is worth its upper end.
    pub(crate) fn new(nodes: usize, range: Interval) -> Self {
        let mut values = Self {
            lower: vec![range.lower; nodes],
            upper: vec![range.upper; nodes],
        };
        values.set(ZERO, Interval::point(0.0));
        values.set(TOP, Interval::point(range.upper));
        values.set(UNKNOWN, range);
        values
    }

    pub(crate) fn at(&self, node: Node) -> Interval {
        Interval::new(self.lower[node], self.upper[node])
    }

    pub(crate) fn set(&mut self, node: Node, value: Interval) {
        (self.lower[node], self.upper[node]) = (value.lower, value.upper);
    }

    pub(crate) fn end(&self, end: End) -> &[f64] {
        match end {
            End::Lower => &self.lower,
            End::Upper => &self.upper,
        }
    }

    pub(crate) fn narrow(&mut self, model: IntervalMdp, components: &Components, effort: Effort) {
        let cyclic_sweeps = effort.sweeps(components);
        let is_probability = model.odds.rewards.is_empty();
        let traps = (is_probability && components.has_cycles()).then(|| Traps::of(model));
        let Self { lower, upper } = self;
        for (nodes, cyclic) in components.iter() {
            let sweeps = if cyclic { cyclic_sweeps } else { 1 };
            effort.sweep(nodes, sweeps, |node| {
                let value = model.best_quality(node, End::Lower, lower).max(lower[node]);
                assign(&mut lower[node], value)
            });
            if cyclic && nodes.iter().any(|&node| upper[node].is_infinite()) {
                prove_finite(model, nodes, sweeps, lower, upper);
            }
            effort.sweep(nodes, sweeps, |node| {
                let value = model.best_quality(node, End::Upper, upper).min(upper[node]);
                let moved = assign(&mut upper[node], value);
                traps
                    .as_ref()
                    .map_or(moved, |traps| moved.max(traps.deflate(model, node, upper)))
            });
        }
    }
}

/// Looks for finite values that the upper operator does not raise. They bound its least fixed
/// point, which bounds a total reward provided that no end component is free of reward.
fn prove_finite(
    model: IntervalMdp,
    nodes: &[Node],
    sweeps: usize,
    lower: &[f64],
    upper: &mut [f64],
) {
    let known: Vec<f64> = nodes.iter().map(|&node| upper[node]).collect();
    let branches = nodes.iter().flat_map(|&node| model.mdp.node_branches(node));
    let scales = branches.flat_map(|b| [model.odds.rewards[b].upper, lower[model.mdp.target(b)]]);
    let slack = 0.01
        * scales
            .filter(|scale| scale.is_finite())
            .fold(f64::MIN_POSITIVE, f64::max);
    nodes.iter().for_each(|&node| upper[node] = lower[node]);
    let proven = (0..sweeps).any(|_| {
        for &node in nodes {
            upper[node] = model.best_quality(node, End::Upper, upper) + slack;
        }
        nodes
            .iter()
            .all(|&node| model.best_quality(node, End::Upper, upper) <= upper[node])
    });
    for (&node, known) in nodes.iter().zip(known) {
        upper[node] = if proven {
            upper[node].min(known)
        } else {
            known
        };
    }
}
