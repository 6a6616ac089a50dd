//! Chooses the stakes for a round. Only their limit bears on the truth of a bound.

use super::book::{Bet, Book, ByFace};
use super::game::Game;
use super::pace::{CATCH_UP, FEWEST_VISITS, Forecast, LARGEST_PAYMENT, Market};
use super::wager::Wager;
use crate::model::Choice;

/// Only this part of an action's doubt is set against the price of a stake. Later rolls would
/// remove the rest anyway, while the price stays.
const LASTING_DOUBT: f64 = 0.5;

impl Book {
    pub(super) fn place_stakes(&mut self, game: &Game, market: &Market, forecast: &Forecast) {
        let horizon = (CATCH_UP * self.effort).max(forecast.size);
        let room = (forecast.latest_clock - self.clock).max(0.0);
        let pace = match self.pace(market, forecast) {
            pace if self.clock == 0.0 && pace < forecast.least_first_pace => 0.0,
            pace => pace.min(room / horizon),
        };
        self.ahead = (pace * forecast.size, forecast.size);
        let goal = self.clock + pace * horizon;
        for (table, rate) in self.tables.iter_mut().zip(&market.rates) {
            let visits = table.visits.max(FEWEST_VISITS);
            for bet in &mut table.bets {
                (bet.stakes, bet.reward_stake) = (ByFace::new(), 0.0);
                let action = bet.action.map(|action| action as Choice);
                if let Some(action) = action.filter(|&action| game.allowed[action])
                    && goal > 0.0
                    && visits.is_finite()
                {
                    let worth = Wager::of_worth(game, action, forecast.values);
                    let rolls = (rate * horizon).max(1.0);
                    stake(game, bet, action, lacking(bet, worth, goal, rolls), visits);
                }
            }
        }
    }
}

/// What each of so many `rolls` should stake, for all stakes to add up to `goal` times the worth.
fn lacking(bet: &Bet, mut worth: Wager, goal: f64, rolls: f64) -> Wager {
    for (amount, staked) in worth.faces.iter_mut().zip(&bet.staked) {
        *amount = (goal * *amount - staked) / rolls;
    }
    worth.on_reward = (goal * worth.on_reward - bet.staked_on_reward).max(0.0) / rolls;
    worth
}

/// Stakes as much of the wager as is allowed, and as saves more in doubt than it costs in variance.
fn stake(game: &Game, bet: &mut Bet, action: Choice, wager: Wager, visits: f64) {
    let most = LARGEST_PAYMENT / visits;
    let mut wager = wager.centred(game, action);
    // A face that may not exist should not hold the others back.
    if game.is_open(action)
        && let Some(unknown) = wager.faces.last_mut()
    {
        *unknown = unknown.min(most);
    }
    let worthwhile =
        LASTING_DOUBT * wager.doubt(game, action) / (visits * wager.variance(game, action));
    let part = worthwhile.min(most / wager.reach()).min(1.0);
    let offset = wager.on_reward * wager.reward.mean;
    let stakes: ByFace = (wager.faces.iter())
        .map(|amount| part * (amount - offset))
        .collect();
    let reward_stake = part * wager.on_reward;
    // The proof needs this limit, so it is checked on the very numbers that are staked.
    let on_reward = game
        .random_rewards(action)
        .map_or(0.0, |means| reward_stake * game.best(means.range));
    let is_within = |stake: &f64| stake.is_finite() && visits * (stake + on_reward) < 0.99;
    if part > 0.0 && stakes.iter().all(is_within) {
        (bet.stakes, bet.reward_stake) = (stakes, reward_stake);
        bet.visits = visits;
    }
}
