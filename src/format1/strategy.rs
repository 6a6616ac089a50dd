//! The best strategy found, in the simulator's own states and actions.

use std::collections::{BTreeSet, HashMap};

use super::recurrent::Recurrent;
use super::stage::{Stage, Stages};
use super::world::World;
use crate::engine::answer::MemoryUpdate;
use crate::engine::question::Entry;
use crate::engine::{JobError, Status, StrategyExport, StrategyRule, Update};
use crate::model::{Choice, Components, Mdp, Node, START, TOP};
use crate::reduce::{Macro, Place, Routes, witness};
use crate::solve::{Effort, IntervalMdp, Odds, Values};

/// One action for each node of a stage, and the bound that it is sure of.
struct Pick<'a> {
    stage: &'a Stage,
    actions: Vec<Choice>,
    sure: f64,
}

impl<'a> Pick<'a> {
    /// Solves the interval model with every other action removed.
    fn new(stage: &'a Stage, choose: impl Fn(Node) -> Choice) -> Self {
        let whole = &stage.quotient.mdp;
        let actions: Vec<_> = whole.live_nodes().map(choose).collect();
        let mut mdp = Mdp::new();
        let mut odds = Odds {
            chances: Vec::new(),
            rewards: Vec::new(),
            parts_to_go: Vec::new(),
            ..stage.odds
        };
        for &action in &actions {
            mdp.push_choice(whole.targets(action));
            mdp.finish_node();
            odds.chances
                .extend_from_slice(&stage.odds.chances[whole.branches(action)]);
            match (&stage.quotient.macros[action], &stage.recurrent) {
                (Macro::Stay(component), Some(recurrent)) => {
                    odds.rewards.push(recurrent.latest_gain(*component))
                }
                _ => odds.rewards.extend(
                    stage
                        .odds
                        .rewards
                        .get(whole.branches(action))
                        .unwrap_or_default(),
                ),
            }
        }
        let mut values = Values::new(mdp.node_count(), stage.range);
        values.narrow(
            IntervalMdp {
                mdp: &mdp,
                odds: &odds,
            },
            &Components::of(&mdp),
            Effort::THOROUGH,
        );
        Self {
            stage,
            actions,
            sure: odds.hopeful_and_sure().1.of(values.at(START)),
        }
    }

    /// For each node of the product, its choice, if that matters.
    fn flatten(&self, at_top: &[Option<Choice>]) -> Vec<Option<Choice>> {
        let Stage {
            product, quotient, ..
        } = self.stage;
        let mut named: HashMap<Node, Choice> = HashMap::new();
        for &action in &self.actions {
            if let Macro::Play(choices) = &quotient.macros[action] {
                named.extend(
                    choices
                        .iter()
                        .map(|&c| (quotient.leader(product.mdp.owner(c as usize)), c as usize)),
                );
            }
        }
        let mut routes = Routes::default();
        let staying = self.stage.recurrent.as_ref().map(Recurrent::sure_strategy);
        let choose = |node: Node| {
            let place = quotient.place(node);
            if let (Place::At(at @ START..), Some(staying)) = (place, &staying)
                && matches!(quotient.macros[self.actions[at - START]], Macro::Stay(_))
            {
                return staying[node];
            }
            let exit = named
                .get(&quotient.leader(node))
                .copied()
                .or_else(|| quotient.exit(&product.mdp, node, &[]));
            let route = exit.map(|exit| routes.towards(&product.mdp, quotient, node, exit));
            route.or(at_top[node].filter(|_| place == Place::At(TOP)))
        };
        (0..product.mdp.node_count()).map(choose).collect()
    }
}

pub(super) fn strategy(
    world: &mut World,
    stages: &Stages,
    update: &Update,
) -> Result<StrategyExport, JobError> {
    let (delta, unsound) = (
        update.delta,
        update.unsound || update.status == Status::Failed,
    );
    let stages = stages.reduced.iter().chain(&stages.plain);
    let picks = stages.map(|stage| {
        let (model, sure) = (stage.model(), stage.odds.hopeful_and_sure().1);
        // Among actions that are sure of the same, the one that looks best.
        Pick::new(stage, |node| {
            let best = model.best_choice(node, sure, stage.values.end(sure));
            let quality = |action| model.quality(action, sure, stage.values.end(sure));
            let tied = model
                .mdp
                .choices(node)
                .filter(|&action| quality(action) == quality(best));
            tied.max_by(|&a, &b| stage.policy.exploit[a].total_cmp(&stage.policy.exploit[b]))
                .unwrap_or(best)
        })
    });
    let better = |one: &Pick, other: &Pick| one.stage.odds.better(one.sure, other.sure) == one.sure;
    let pick = picks.reduce(|one, other| if better(&one, &other) { one } else { other });
    let pick = pick.expect("a learner has a stage");
    let (product, quotient) = (&pick.stage.product, &pick.stage.quotient);
    let at_top = witness(&product.mdp, &product.aim(world), quotient).ok_or_else(|| {
        JobError::Request(
            "the best strategy must visit several colours in turn, which rules cannot say; \
                 give the automaton in parity form"
                .to_owned(),
        )
    })?;
    let chosen = pick.flatten(&at_top);

    let (objective, catalog) = (&mut world.objective, &world.catalog);
    let remembers = !objective.is_memoryless();
    let (mut rules, mut updates, mut names) = (Vec::new(), BTreeSet::new(), HashMap::new());
    for (node, &key) in product.keys.iter().enumerate().skip(START) {
        let (state, memory) = (catalog.name(key.state), objective.memory(key));
        if names
            .insert(state.clone(), key.state)
            .is_some_and(|other| other != key.state)
        {
            return Err(JobError::Simulator(format!(
                "two states are named {state}, so no rule can tell them apart; give each its own name"
            )));
        }
        // A node with one choice needs a rule only if a given strategy removed the others.
        let only = Some(product.mdp.choices(node)).filter(|choices| choices.len() == 1);
        if let Some(choice) = chosen[node].or(only.map(|choices| choices.start))
            && catalog.actions(key.state).len() > 1
        {
            let action = catalog.action_name(key.state, product.moves[choice].1);
            rules.push(StrategyRule {
                state,
                memory: remembers.then_some(memory),
                action,
            });
        }
        let played = product
            .mdp
            .choices(node)
            .filter(|&choice| remembers && chosen[node].is_none_or(|only| only == choice));
        for edge in played.flat_map(|choice| world.graph.edges(product.pair(choice))) {
            if let Entry::Undecided(next) = objective.enter(catalog, key.memory, edge.target)? {
                let memory = (node != START).then_some(memory);
                updates.insert(MemoryUpdate {
                    memory,
                    state: catalog.name(next.state),
                    next: objective.memory(next),
                });
            }
        }
    }
    let sure = objective.outward(crate::model::Interval::point(pick.sure));
    let maximises = objective.maximise && !objective.complemented;
    Ok(StrategyExport {
        property: world.spec.property.clone(),
        maximises,
        certified: if maximises { sure.lower } else { sure.upper },
        delta,
        unsound,
        rules,
        memory_updates: updates.into_iter().collect(),
    })
}
