//! What an action could be bet on, and what such a bet would risk and save.

use super::book::ByFace;
use super::game::Game;
use crate::model::Choice;

/// What is known of an action's random reward, signed.
#[derive(Clone, Copy, Default)]
pub(super) struct RandomReward {
    pub(super) mean: f64,
    variance: f64,
    /// From the mean up to the bound on the mean, and up to the most that a step can earn.
    doubt: f64,
    pub(super) reach: f64,
}

impl RandomReward {
    fn of(game: &Game, action: Choice) -> Option<Self> {
        let means = game.random_rewards(action)?;
        let known = means.get(game.seats[action]?.pair)?;
        let mean = game.sign() * known.seen.mean;
        let reach = (game.best(means.range) - mean).max(0.0);
        Some(Self {
            mean,
            // A tenth of a roll at the far end keeps the first stakes modest.
            variance: known.seen.variance() + 0.1 * reach * reach / known.seen.count as f64,
            doubt: (game.best(known.bounds) - mean).max(0.0),
            reach,
        })
    }
}

/// Amounts on an action's faces and on its reward, with a guessed mean of 0.
pub(super) struct Wager {
    pub(super) faces: ByFace,
    pub(super) on_reward: f64,
    pub(super) reward: RandomReward,
}

impl Wager {
    /// What the action's faces and its reward are worth.
    pub(super) fn of_worth(game: &Game, action: Choice, values: &[f64]) -> Self {
        let (mdp, reward) = (game.model.mdp, RandomReward::of(game, action));
        let node = mdp.owner(action);
        let discount = game.model.discount_at(node);
        let worth = |branch: usize| {
            let fixed = game.random_rewards(action).is_none();
            discount * game.model.value_after(node, branch, values)
                + if fixed { game.reward(branch) } else { 0.0 }
        };
        let mut faces: ByFace = mdp.branches(action).map(worth).collect();
        // No finite stake matches an infinite worth, so such a face gets the best of the others.
        let finite = faces.iter().copied().filter(|worth| worth.is_finite());
        let best = finite.reduce(f64::max).unwrap_or(0.0);
        for worth in faces.iter_mut().filter(|worth| !worth.is_finite()) {
            *worth = best;
        }
        Self {
            faces,
            on_reward: f64::from(reward.is_some()),
            reward: reward.unwrap_or_default(),
        }
        .centred(game, action)
    }

    pub(super) fn centred(mut self, game: &Game, action: Choice) -> Self {
        let first = self.faces[0];
        let mean = game.mean(action, |face| self.faces[face] - first);
        for amount in &mut self.faces {
            *amount = (*amount - first) - mean;
        }
        self
    }

    pub(super) fn variance(&self, game: &Game, action: Choice) -> f64 {
        game.mean(action, |face| self.faces[face].powi(2))
            + self.on_reward.powi(2) * self.reward.variance
    }

    /// How far above 0 the intervals let its mean be.
    pub(super) fn doubt(&self, game: &Game, action: Choice) -> f64 {
        game.highest_mean(action, |face| self.faces[face]).max(0.0)
            + self.on_reward * self.reward.doubt
    }

    /// The most that one roll can pay.
    pub(super) fn reach(&self) -> f64 {
        self.faces.iter().copied().fold(0.0, f64::max) + self.on_reward * self.reward.reach
    }
}
