//! What the hopeful bound has to allow for while its model is the known part of a larger one.

use super::book::{Bet, Table};
use super::game::Game;
use super::hopeful::{HEADROOM, Hopeful};
use crate::engine::knowledge::{Evidence, Stage};
use crate::engine::question::Kind;
use crate::model::{Interval, TOP, UNKNOWN, ZERO};
use crate::reduce::{Place, risks_losing};
use crate::solve::Beyond;

impl Hopeful {
    /// The signed value of the unknown, with all steps still to go.
    pub(super) fn top(&self, game: &Game, stage: &Stage) -> f64 {
        game.best(stage.range) * (1.0 + 1e-12) + HEADROOM * self.margin
    }

    /// What the proof asks of each node's value, where the model is not all known.
    pub(super) fn fences(&self, game: &Game, evidence: &Evidence) -> Vec<Interval> {
        let (stage, objective) = (evidence.stage(), &evidence.world.objective);
        let mdp = game.model.mdp;
        let mut fences = vec![Interval::ALL; mdp.node_count()];
        if self.grows && objective.kind == Kind::Probability {
            // The optimal strategy is followed until the true value is 0 or 1.
            for (fence, is_below_one) in fences.iter_mut().zip(risks_losing(mdp)) {
                fence.lower = stage.range.lower + f64::from(!is_below_one);
            }
        }
        if game.beyond != Beyond::Ends {
            // An unseen successor may be a known node, so none may be worth more than the unknown.
            for node in mdp.live_nodes() {
                let left = objective.steps_left(self.keys[node]);
                let part = left.map_or(1.0, |(left, all)| left as f64 / all as f64);
                fences[node].upper = part * self.top(game, stage);
            }
        }
        fences
    }

    /// The most that the bets on actions no longer in the model can add to the bound.
    pub(super) fn debts(&self, game: &Game, evidence: &Evidence) -> f64 {
        let is_played = |bet: &&Bet| match evidence.stage().place_of(bet.key) {
            Some(Place::At(ZERO | TOP)) => false,
            Some(Place::At(UNKNOWN)) => game.beyond != Beyond::Ends,
            _ => true,
        };
        let debt = |table: &Table, bet: &Bet| {
            let least = bet.staked.iter().copied().fold(f64::INFINITY, f64::min);
            let intervals = game.estimates.dice.intervals(table.die).iter().enumerate();
            let above = intervals.map(|(face, chance)| {
                chance.lower * (bet.staked[face.min(bet.staked.len() - 1)] - least)
            });
            let on_reward = game.estimates.mean_rewards.as_ref().map_or(0.0, |means| {
                let mean = means.estimate(table.pair).0;
                bet.staked_on_reward * (game.sign() * mean.lower).min(game.sign() * mean.upper)
            });
            let excess = bet.outcome(f64::INFINITY) - least - above.sum::<f64>() - on_reward;
            bet.visits * excess.max(0.0)
        };
        let tables = self.book.tables.iter().filter(|table| table.lost_a_bet);
        let debts = tables.flat_map(|table| {
            let gone = table.bets.iter().filter(|bet| bet.action.is_none());
            let open = gone.filter(|bet| bet.is_placed()).filter(is_played);
            open.map(move |bet| debt(table, bet))
        });
        debts.sum::<f64>() / self.book.clock
    }
}
