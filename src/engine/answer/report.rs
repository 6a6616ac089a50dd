//! What a job can tell about itself, beyond its bounds.

use serde::{Deserialize, Serialize};

use crate::engine::knowledge::{Stage, World};
use crate::engine::question::{JobSpec, Kind};
use crate::model::{Choice, Node, START};
use crate::stats::Ledger;

pub(crate) const EARLIER_BOUNDS: &str = "bounds from an earlier release";
const GAPS_SHOWN: usize = 10;
/// A gap below this part of the value is rounding alone.
const ROUNDING: f64 = 1e-12;

/// What the reductions saved, where delta went, and where the gap is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Report {
    /// The model's size at first, then after each reduction.
    pub(crate) reductions: Vec<ReductionRow>,
    pub(crate) ledger: Vec<LedgerRow>,
    /// The pairs that add most to the gap between the bounds, largest first.
    pub(crate) gaps: Vec<GapRow>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReductionRow {
    pub(crate) name: String,
    pub(crate) states: u64,
    pub(crate) transitions: u64,
    pub(crate) coins: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LedgerRow {
    pub(crate) purpose: String,
    pub(crate) delta: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct GapRow {
    pub(crate) state: String,
    pub(crate) action: String,
    pub(crate) samples: u64,
    /// This pair's estimated part of the gap, from 0 to 1.
    pub(crate) share: f64,
}

/// The quotient, for drawing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Explanation {
    /// The name of each state: three sinks, then the start, then the rest.
    pub(crate) states: Vec<String>,
    /// A state's index, an action's name, and its successors' indices.
    pub(crate) actions: Vec<(usize, String, Vec<usize>)>,
}

pub(crate) fn explanation(world: &World, stage: &Stage) -> Explanation {
    let mdp = &stage.quotient.mdp;
    let sinks = match world.objective.kind {
        Kind::Probability if world.objective.complemented => ["value 1", "value 0", "unknown"],
        Kind::UntilGoal => ["goal", "never", "unknown"],
        _ => ["value 0", "value 1", "unknown"],
    };
    let name = |node: Node| match sinks.get(node) {
        Some(name) => (*name).to_owned(),
        None => stage.names(world, mdp.choices(node).start).0,
    };
    let action = |action| {
        (
            mdp.owner(action),
            stage.names(world, action).1,
            mdp.targets(action).collect(),
        )
    };
    Explanation {
        states: (0..mdp.node_count()).map(name).collect(),
        actions: (0..mdp.choice_count()).map(action).collect(),
    }
}

/// Linear in the quotient. `flow` is how often each action is played.
pub(crate) fn report(world: &World, stage: &Stage, ledger: &Ledger, flow: &[f64]) -> Report {
    let row = |(name, size): &(String, crate::reduce::Size)| ReductionRow {
        name: name.clone(),
        states: size.states - 1,
        transitions: size.transitions,
        coins: size.coins,
    };
    let spent = |(purpose, delta): (&str, f64)| LedgerRow {
        purpose: purpose.to_owned(),
        delta,
    };
    Report {
        reductions: stage.quotient.sizes.iter().map(row).collect(),
        ledger: ledger.rows().map(spent).collect(),
        gaps: stage.gaps(world, flow),
    }
}

impl Stage {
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

    /// An action's part of the gap is how often it is played, times what its own intervals leave
    /// open.
    fn gaps(&self, world: &World, flow: &[f64]) -> Vec<GapRow> {
        let parts = flow.iter().zip(self.doubts());
        let mut gaps: Vec<_> = parts.map(|(flow, doubt)| flow * doubt).zip(0..).collect();
        let rounding = ROUNDING * self.bounds().upper.abs().min(1.0);
        gaps.retain(|(gap, _)| gap.is_finite() && *gap > rounding);
        gaps.sort_by(|one, other| other.0.total_cmp(&one.0));
        let total: f64 = gaps.iter().map(|(gap, _)| gap).sum();
        let row = |(gap, action): (f64, Choice)| {
            let (state, name) = self.names(world, action);
            GapRow {
                state,
                action: name,
                samples: self.trials[action],
                share: gap / total,
            }
        };
        gaps.into_iter().take(GAPS_SHOWN).map(row).collect()
    }
}

impl Report {
    /// For a job that shares its delta equally among its properties, and is now at `delta`.
    pub(crate) fn of_equal_shares(spec: &JobSpec, delta: f64) -> Self {
        let each = spec.one_for_each_property().into_iter();
        let shares = each.map(|own| (format!("{:.80}", own.property), own.delta));
        let earlier = (delta > spec.delta).then(|| (EARLIER_BOUNDS.to_owned(), delta - spec.delta));
        let row = |(purpose, delta)| LedgerRow { purpose, delta };
        Self {
            ledger: shares.chain(earlier).map(row).collect(),
            ..Self::default()
        }
    }
}
