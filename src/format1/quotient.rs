//! The learnt model and the quotient, as the exports show them.

use super::stage::Stage;
use super::world::World;
use crate::engine::question::Kind;
use crate::engine::{Explanation, JobError, LearntModel, LearntState};
use crate::model::{Choice, Interval, Node, START, TOP, UNKNOWN};
use crate::solve::{Effort, Values};

impl Stage {
    pub(super) fn learnt_model(&self, world: &World) -> Result<LearntModel, JobError> {
        if world.objective.kind != Kind::Probability {
            return Err(JobError::Request(
                "only a probability's model can be exported; export the counts instead".to_owned(),
            ));
        }
        let mdp = &self.quotient.mdp;
        let mut states: Vec<_> = (0..mdp.node_count())
            .map(|node| LearntState {
                goal: node == TOP,
                unknown: node == UNKNOWN,
                actions: Vec::new(),
            })
            .collect();
        for action in 0..mdp.choice_count() {
            let chances = &self.odds.chances[mdp.branches(action)];
            states[mdp.owner(action)]
                .actions
                .push(merged_faces(mdp.targets(action), chances));
        }
        let mut values = Values::new(mdp.node_count(), Interval::UNIT);
        values.narrow(self.model(), &self.components, Effort::THOROUGH);
        let Interval { lower, upper } = values.at(START);
        Ok(LearntModel {
            states,
            initial: START,
            complemented: world.objective.complemented,
            lower,
            upper,
        })
    }

    pub(super) fn explanation(&self, world: &World) -> Explanation {
        let mdp = &self.quotient.mdp;
        let sinks = match world.objective.kind {
            Kind::Probability if world.objective.complemented => ["value 1", "value 0", "unknown"],
            Kind::UntilGoal => ["goal", "never", "unknown"],
            _ => ["value 0", "value 1", "unknown"],
        };
        let name = |node: Node| match sinks.get(node) {
            Some(name) => (*name).to_owned(),
            None => self.names(world, mdp.choices(node).start).0,
        };
        let action = |action| {
            (
                mdp.owner(action),
                self.names(world, action).1,
                mdp.targets(action).collect(),
            )
        };
        Explanation {
            states: (0..mdp.node_count()).map(name).collect(),
            actions: (0..mdp.choice_count()).map(action).collect(),
        }
    }

    /// The state at which an action begins, and the choices that it makes.
    fn names(&self, world: &World, action: Choice) -> (String, String) {
        let product = &self.product;
        let (node, action) = match &self.quotient.macros[action] {
            crate::reduce::Macro::Stay(component) => (
                self.quotient.classes.members[*component][0],
                "(stay)".to_owned(),
            ),
            crate::reduce::Macro::Play(choices) => {
                let name = |&choice: &u32| {
                    let state = product.keys[product.mdp.owner(choice as usize)].state;
                    world
                        .catalog
                        .action_name(state, product.moves[choice as usize].1)
                };
                (
                    product.mdp.owner(choices[0] as usize),
                    choices.iter().map(name).collect::<Vec<_>>().join(", "),
                )
            }
        };
        let key = product.keys[node];
        let state = world.catalog.name(key.state);
        if world.objective.is_memoryless() || node == START {
            (state, action)
        } else {
            (
                format!("{state} with memory {}", world.objective.memory(key)),
                action,
            )
        }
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
