//! Small MDPs with the labels `goal` and `avoid`, and one reward.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::model::SimulatorInfo;
use crate::sim::{Branch, ExplicitModel, Table};

/// One action's successors, as (state, probability, reward).
pub(crate) type Row = Vec<(usize, f64, f64)>;

#[derive(Clone, Debug, Default, serde::Serialize)]
pub(crate) struct Model {
    pub(crate) initial: Row,
    pub(crate) actions: Vec<Vec<Row>>,
    pub(crate) goal: Vec<bool>,
    pub(crate) avoid: Vec<bool>,
}

impl Model {
    /// State 0 is the goal, state 1 a dead end, and `actions` are those of states 2 and up. It
    /// starts in state 2.
    pub(crate) fn with_sinks(actions: &[&[&[(usize, f64)]]]) -> Self {
        let row = |row: &&[(usize, f64)]| {
            row.iter()
                .map(|&(state, chance)| (state, chance, 1.0))
                .collect()
        };
        Self::from_rows(
            actions
                .iter()
                .map(|rows| rows.iter().map(row).collect())
                .collect(),
        )
    }

    pub(crate) fn from_rows(rows: Vec<Vec<Row>>) -> Self {
        let actions = [vec![vec![], vec![]], rows].concat();
        let only = |state| (0..actions.len()).map(|other| other == state).collect();
        Self {
            initial: vec![(2, 1.0, 0.0)],
            goal: only(0),
            avoid: only(1),
            actions,
        }
    }

    /// It has end components, self-loops, tied actions, rare branches and random initial states,
    /// each by chance.
    pub(crate) fn random(seed: u64, most_states: usize) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let states = rng.random_range(3..=most_states);
        let (sinks_absorb, is_chain) = (rng.random_bool(0.7), rng.random_bool(0.15));
        let row = |rng: &mut Xoshiro256PlusPlus, first: usize, faces: usize| -> Row {
            let mut targets: Vec<_> = (0..faces)
                .map(|_| rng.random_range(first..states))
                .collect();
            if first == 0 && faces > 1 && rng.random_bool(0.4) {
                targets[..2].copy_from_slice(&[0, 1]);
            }
            targets.sort_unstable();
            targets.dedup();
            let weights: Vec<f64> = targets
                .iter()
                .map(|_| [1.0, 2.0, 3.0, 8.0][rng.random_range(0..4)])
                .collect();
            let total: f64 = weights.iter().sum();
            let mut reward = || [0.0, 0.0, 1.0, 2.0][rng.random_range(0..4)];
            targets
                .into_iter()
                .zip(weights)
                .map(|(target, weight)| (target, weight / total, reward()))
                .collect()
        };
        let faces = rng.random_range(1..=2);
        let initial = row(rng, 2, faces)
            .into_iter()
            .map(|(state, chance, _)| (state, chance, 0.0))
            .collect();
        let mut actions: Vec<Vec<Row>> = vec![Vec::new(); states];
        for (state, rows) in actions.iter_mut().enumerate() {
            let count = if state < 2 && sinks_absorb {
                0
            } else if is_chain {
                1
            } else {
                rng.random_range(1..=3)
            };
            for _ in 0..count {
                let faces = [1, 2, 2, 3, 3][rng.random_range(0..5)];
                let tied = rows.last().cloned().filter(|_| rng.random_bool(0.25));
                rows.push(tied.unwrap_or_else(|| row(rng, 0, faces)));
            }
        }
        let goal = (0..states)
            .map(|state| state == 0 || (state > 2 && rng.random_bool(0.05)))
            .collect();
        let avoid = (0..states)
            .map(|state| state == 1 || (state > 2 && rng.random_bool(0.1)))
            .collect();
        Self {
            initial,
            actions,
            goal,
            avoid,
        }
    }

    pub(crate) fn p_min(&self) -> f64 {
        self.actions
            .iter()
            .flatten()
            .chain([&self.initial])
            .flatten()
            .map(|branch| branch.1)
            .fold(1.0, f64::min)
    }

    pub(crate) fn simulator(&self) -> ExplicitModel {
        let branch = |&(target, probability, _): &(usize, f64, f64)| Branch {
            target: target as u32,
            probability,
        };
        let mut table = Table {
            info: SimulatorInfo {
                fingerprint: "test".to_owned(),
                labels: vec!["goal".to_owned(), "avoid".to_owned()],
                rewards: vec!["r".to_owned()],
                can_expand: true,
            },
            initial: self.initial.iter().map(branch).collect(),
            labels: vec![self.goal.clone(), self.avoid.clone()],
            rewards: vec![
                self.actions
                    .iter()
                    .flatten()
                    .flatten()
                    .map(|branch| branch.2)
                    .collect(),
            ],
            ..Table::default()
        };
        for rows in &self.actions {
            for row in rows {
                table.branches.extend(row.iter().map(branch));
                table.branch_ends.push(table.branches.len() as u32);
            }
            table.choice_ends.push(table.branch_ends.len() as u32);
        }
        ExplicitModel::new(table)
    }
}
