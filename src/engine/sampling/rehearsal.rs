//! Shares a round between several exploring strategies.
//!
//! A model may have thousands of hopeful actions, and a job has only about a hundred rounds. One
//! strategy a round would overdo its own actions and never get to the rest. So the round is rehearsed
//! in parts: each part plays what is most hopeful once the parts before it have had their rolls.

use super::favour::favour_best;
use crate::engine::knowledge::Stage;
use crate::model::Choice;
use crate::solve::{Effort, assign};

const MOST_PARTS: f64 = 64.0;
/// With few actions to choose from, the rounds themselves take turns often enough.
const CHOICES_A_PART: f64 = 8.0;
/// Rehearsing may look at so many branches for each step of the round, and so many in any case.
const WORK_A_STEP: f64 = 2.0;
const LEAST_WORK: f64 = 1e5;
/// Each part starts from the values of the last, so a few sweeps round a cycle will do.
pub(super) const SWEEPS: usize = 8;
/// An action's first rolls settle next to nothing, so it counts as having had so many more.
pub(super) const HEAD_START: f64 = 2.0;

/// What a round is expected to hold.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) episodes: f64,
    pub(crate) steps: f64,
}

impl Extent {
    /// Into how many parts it pays to divide the round.
    pub(super) fn parts(self, stage: &Stage) -> usize {
        let mdp = &stage.quotient.mdp;
        let sweeps = if stage.components.has_cycles() {
            SWEEPS
        } else {
            1
        };
        let affordable =
            (LEAST_WORK + WORK_A_STEP * self.steps) / (sweeps * mdp.branch_count()) as f64;
        let choices = (mdp.choice_count() - mdp.live_nodes().len()) as f64;
        let useful = self.episodes.min(choices / CHOICES_A_PART);
        affordable.min(useful).min(MOST_PARTS) as usize
    }
}

/// Replaces the `weights` wherever some part goes. The hope at the start must be finite.
pub(super) fn rehearse(
    weights: &mut [f64],
    stage: &Stage,
    hope: impl Fn(Choice) -> f64,
    round: Extent,
) {
    let (model, mdp, guess) = (stage.model(), &stage.quotient.mdp, &stage.guess);
    let nodes = mdp.live_nodes().len();
    let parts = round.parts(stage);
    if parts < 2 {
        return;
    }
    let effort = Effort {
        tolerance: 0.0,
        updates: SWEEPS * nodes,
    };
    let (hopeful, _) = stage.odds.hopeful_and_sure();
    let best = |qualities: &[f64], node| {
        let own = qualities[mdp.choices(node)].iter().copied();
        own.reduce(|one, other| model.odds.better(one, other))
    };
    let mut qualities: Vec<_> = (0..mdp.choice_count()).map(hope).collect();
    let mut values = stage.values.end(hopeful).to_vec();
    for node in mdp.live_nodes() {
        values[node] = best(&qualities, node).unwrap_or(values[node]);
    }
    // What each action's own doubt adds to its hope.
    let bonuses: Vec<_> = (0..qualities.len())
        .map(|action| qualities[action] - guess.quality_with(model, action, &values))
        .collect();
    let dice = stage.dice.iter().flatten().map(|die| die.index() + 1);
    let mut planned = vec![0.0; dice.max().unwrap_or(0)];
    let (mut played, mut part) = (vec![0.0; qualities.len()], Vec::new());
    for _ in 0..parts {
        favour_best(&mut part, model, |action| qualities[action]);
        let thorough = Effort {
            updates: 4 * effort.updates,
            ..effort
        };
        let flow = guess.flow(model, &stage.components, &part, thorough);
        for (action, flow) in flow.into_iter().enumerate() {
            played[action] += flow;
            if let Some(die) = stage.dice[action] {
                planned[die.index()] += flow * round.episodes / parts as f64;
            }
        }
        effort.iterate(&stage.components, |node| {
            for action in mdp.choices(node).filter(|&a| bonuses[a].is_finite()) {
                let is_doubt = hopeful.sign() * bonuses[action] > 0.0;
                let left = stage.dice[action].filter(|_| is_doubt).map_or(1.0, |die| {
                    let rolls = stage.trials[action] as f64 + HEAD_START;
                    (rolls / (rolls + planned[die.index()])).sqrt()
                });
                qualities[action] =
                    left * bonuses[action] + guess.quality_with(model, action, &values);
            }
            best(&qualities, node).map_or(0.0, |best| assign(&mut values[node], best))
        });
    }
    for actions in mdp.live_nodes().map(|node| mdp.choices(node)) {
        let total: f64 = played[actions.clone()].iter().sum();
        for action in actions.filter(|_| total.is_normal()) {
            weights[action] = played[action] / total;
        }
    }
}
