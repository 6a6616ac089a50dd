//! What a job has learnt of its simulator: the interval MDP, and the counts behind it.

use super::objective::Kind;
use super::world::World;
use super::{Job, JobError};
use crate::model::{Interval, Node, START, TOP, UNKNOWN};
use crate::solve::{Effort, Values};

/// The interval MDP that the job solves: its quotient, with each coin's interval.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LearntModel {
    pub(crate) states: Vec<LearntState>,
    pub(crate) initial: usize,
    /// The model's value is the highest probability of reaching `goal`. If this is set, the job's
    /// value is one minus that.
    pub(crate) complemented: bool,
    /// What our solver finds on this model alone.
    pub(crate) lower: f64,
    pub(crate) upper: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct LearntState {
    /// Absorbing, and worth 1.
    pub(crate) goal: bool,
    /// Absorbing, and worth 0 in the lower bound and 1 in the upper.
    pub(crate) unknown: bool,
    /// For each action, its successors as (index, lowest, highest probability). None if absorbing.
    pub(crate) actions: Vec<Vec<(usize, f64, f64)>>,
}

impl Job {
    pub(crate) fn learnt_model(&self) -> Result<LearntModel, JobError> {
        let stage = self.leading_stage()?;
        if self.world.objective.kind != Kind::Probability {
            return Err(JobError::Request(
                "only a probability's model can be exported; export the counts instead".to_owned(),
            ));
        }
        let mdp = &stage.quotient.mdp;
        let mut states: Vec<_> = (0..mdp.node_count())
            .map(|node| LearntState {
                goal: node == TOP,
                unknown: node == UNKNOWN,
                actions: Vec::new(),
            })
            .collect();
        for action in 0..mdp.choice_count() {
            let chances = &stage.odds.chances[mdp.branches(action)];
            states[mdp.owner(action)]
                .actions
                .push(merged_faces(mdp.targets(action), chances));
        }
        let mut values = Values::new(mdp.node_count(), Interval::UNIT);
        values.narrow(stage.model(), &stage.components, Effort::THOROUGH);
        let Interval { lower, upper } = values.at(START);
        Ok(LearntModel {
            states,
            initial: START,
            complemented: self.world.objective.complemented,
            lower,
            upper,
        })
    }

    /// Every step counted, as (state, action, next state, count).
    pub(crate) fn counts(&self) -> impl Iterator<Item = (String, String, String, u64)> {
        let World { catalog, graph, .. } = &self.world;
        let pairs = catalog.since(1).flat_map(|state| {
            catalog
                .action_range(state)
                .map(move |action| (state, action))
        });
        pairs.flat_map(move |(state, action)| {
            let seen = graph
                .edges(catalog.pair(state, action))
                .iter()
                .filter(|edge| edge.count > 0);
            seen.map(move |edge| {
                (
                    catalog.name(state),
                    catalog.action_name(state, action),
                    catalog.name(edge.target),
                    edge.count,
                )
            })
        })
    }
}

/// One entry for each successor, in order.
fn merged_faces(
    targets: impl Iterator<Item = Node>,
    chances: &[Interval],
) -> Vec<(usize, f64, f64)> {
    let mut faces = std::collections::BTreeMap::<Node, (f64, f64)>::new();
    for (target, chance) in targets.zip(chances) {
        let face = faces.entry(target).or_default();
        *face = (face.0 + chance.lower, face.1 + chance.upper);
    }
    let only = faces.len() == 1;
    let face = |(target, (lower, upper)): (Node, (f64, f64))| {
        (
            target,
            if only { 1.0 } else { lower },
            if only { 1.0 } else { upper.min(1.0) },
        )
    };
    faces.into_iter().map(face).collect()
}
