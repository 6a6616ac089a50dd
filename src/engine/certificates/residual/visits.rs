//! Keeps each die's bound on visits close, within a budget of work.

use super::book::Book;
use super::game::Game;
use crate::model::Choice;
use crate::solve::{Beyond, Effort, End, Tolls, Visits};

/// The bounds are renewed whenever the effort has grown by this part.
const GROWTH_TO_RENEW: f64 = 0.1;
/// A die gets a solve of its own again once its rolls have grown by this part, and by so many.
const GROWTH_TO_SOLVE: f64 = 0.3;
const LEAST_GROWTH: u64 = 4;
/// Each renewal may look at so many branches, and so many more for each step sampled. A branch
/// costs about a tenth of a model file's step, so large models spend most of their time sampling.
const WORK_A_RENEWAL: f64 = 2e6;
const WORK_A_STEP: f64 = 4.0;
/// While pairs are open, each of them has a die. The rolls that confirm them can be most of a job, and
/// are bet on only where visits are bounded.
const WORK_A_STEP_WHILE_OPEN: f64 = 32.0;
/// One die's solve may update so many nodes, and sweep so often.
const UPDATES_A_DIE: usize = 1 << 17;
const SWEEPS_A_DIE: usize = 500;

impl Book {
    /// `steps` were sampled since the last call. The strategy in question can pay the `tolls`.
    pub(super) fn bound_visits(
        &mut self,
        game: &Game,
        steps: u64,
        tolls: impl FnOnce() -> Option<Tolls>,
    ) {
        self.allowance += steps as f64
            * match game.beyond {
                Beyond::Ends => WORK_A_STEP,
                _ => WORK_A_STEP_WHILE_OPEN,
            };
        if self.effort < self.visits_bounded_at * (1.0 + GROWTH_TO_RENEW) {
            return;
        }
        self.visits_bounded_at = self.effort;
        self.allowance += WORK_A_RENEWAL;
        let effort = Effort {
            tolerance: 0.0,
            updates: UPDATES_A_DIE.min(SWEEPS_A_DIE * game.model.mdp.live_nodes().len()),
        };
        let mut visits = Visits::new(
            game.model,
            game.components,
            game.allowed,
            game.beyond,
            effort,
        );
        let mut due = Vec::new();
        for (position, table) in self.tables.iter_mut().enumerate() {
            let actions = table.actions();
            if actions.is_empty() {
                continue;
            }
            let rough = visits.roughly(&actions).min(by_reward(game, &actions));
            table.visits = table.visits.min(rough);
            if table.trials >= table.visits_due && table.visits > 0.0 {
                due.push((table.trials as f64 * table.visits.min(1e9), position));
            }
        }
        // The price of a die's variance grows with its bound, and counts as often as it is rolled.
        due.sort_by(|one, other| other.0.total_cmp(&one.0));
        let tolls = (!due.is_empty()).then(tolls).flatten();
        for (_, position) in due {
            if visits.work as f64 >= self.allowance {
                break;
            }
            let table = &mut self.tables[position];
            let actions = table.actions();
            let mut close = visits.closely(&actions).min(table.visits);
            // A smaller bound owes little to loops, and is not worth a second solve.
            if let Some(tolls) = tolls.as_ref().filter(|_| close > 1.0) {
                close = close.min(visits.for_tolls(&actions, tolls, close));
            }
            #[cfg(test)]
            let close = super::sabotage::visits(close);
            table.visits = table.visits.min(close);
            table.visits_due = match table.visits < game.longest {
                true => (table.trials as f64 * (1.0 + GROWTH_TO_SOLVE)) as u64 + LEAST_GROWTH,
                false => table.trials + 1,
            };
        }
        self.allowance = (self.allowance - visits.work as f64).min(WORK_A_RENEWAL);
    }
}

/// A strategy that earns only so much can play an action that earns only so often.
fn by_reward(game: &Game, actions: &[Choice]) -> f64 {
    if game.most_reward.is_infinite() {
        return f64::INFINITY;
    }
    let earned = |&action: &Choice| {
        let least = |branch: usize| game.model.odds.rewards[branch].lower;
        let branches = game.model.mdp.branches(action);
        game.model.extreme_mean(branches, End::Lower, least)
    };
    match actions.iter().map(earned).fold(f64::INFINITY, f64::min) {
        least if least > 0.0 => (game.most_reward / least).next_up(),
        _ => f64::INFINITY,
    }
}
