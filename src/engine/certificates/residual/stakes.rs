//! Chooses the stakes for a round. Only their limit bears on the truth of a bound.

use super::book::{Bet, Book, ByFace, Table};
use super::game::Game;
use crate::model::{Choice, START};

/// The part of the effort so far within which an action should make up the stakes that it lacks.
const CATCH_UP: f64 = 0.5;
/// A clock has idled if it is worth less than this part of the effort so far. It then counts as at
/// least so many rounds old, which leaves rare dice time to come up.
const IDLE: f64 = 0.5;
const FEWEST_ROUNDS: f64 = 8.0;
/// At the best pace, the term that pays for the confidence is half of the margin.
const MARGIN_PER_LUCK: f64 = 2.0;
/// Only this part of an action's doubt is set against the price of a stake. Later rolls would
/// remove the rest anyway, while the price stays.
const LASTING_DOUBT: f64 = 0.5;
/// The most that a roll may pay, times the bound on visits. It must be below 1, and near 1 a single
/// roll would cost more than many others win.
const LARGEST_PAYMENT: f64 = 0.6;
/// The bound takes the noisiest of the tied actions, while the noise forecast is their mean.
const CAUTION: f64 = 0.7;
/// The stakes are to save at least the rest of what the intervals would cost.
const MOST_UNCOVERED: f64 = 0.7;
/// A die's bound on visits is taken to be at least this, so that stakes stay finite.
const FEWEST_VISITS: f64 = 1e-200;
/// Bets aim at no less than this part of what the values staked on exceed the guess by.
const NEAREST_AIM: f64 = 0.25;

/// The `values` of a rare event are far too high at first, and a clock that is paced for the job's
/// end would never move.
pub(super) fn least_margin(game: &Game, values: &[f64]) -> f64 {
    NEAREST_AIM * (values[START] - game.sign() * game.guess.values[START])
}

/// What the round ahead is expected to be like.
pub(super) struct Forecast<'a> {
    /// By node, a guess at its signed value.
    pub(super) values: &'a [f64],
    /// By action, how often an episode of the strategy in question plays it.
    pub(super) flow: &'a [f64],
    /// By die, its rolls for each unit of the round's size.
    pub(super) rolls: &'a [f64],
    pub(super) size: f64,
    /// How far from the value the bound should come to lie, and the logarithm of 1 / delta.
    pub(super) margin: f64,
    pub(super) threshold: f64,
    /// The clocks and efforts of earlier books that count towards the same bound.
    pub(super) earlier: (f64, f64),
    pub(super) beats_intervals: bool,
}

/// What is known of an action's random reward, signed.
#[derive(Clone, Copy, Default)]
struct RandomReward {
    mean: f64,
    variance: f64,
    /// From the mean up to the bound on the mean, and up to the most that a step can earn.
    doubt: f64,
    reach: f64,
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
struct Wager {
    faces: ByFace,
    on_reward: f64,
    reward: RandomReward,
}

impl Wager {
    /// What the action's faces and its reward are worth.
    fn of_worth(game: &Game, action: Choice, values: &[f64]) -> Self {
        let (mdp, reward) = (game.model.mdp, RandomReward::of(game, action));
        let discount = game.model.discount_at(mdp.owner(action));
        let worth = |branch: usize| {
            let fixed = game.random_rewards(action).is_none();
            discount * values[mdp.target(branch)] + if fixed { game.reward(branch) } else { 0.0 }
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

    fn centred(mut self, game: &Game, action: Choice) -> Self {
        let first = self.faces[0];
        let mean = game.mean(action, |face| self.faces[face] - first);
        for amount in &mut self.faces {
            *amount = (*amount - first) - mean;
        }
        self
    }

    fn variance(&self, game: &Game, action: Choice) -> f64 {
        game.mean(action, |face| self.faces[face].powi(2))
            + self.on_reward.powi(2) * self.reward.variance
    }

    /// How far above 0 the intervals let its mean be.
    fn doubt(&self, game: &Game, action: Choice) -> f64 {
        game.highest_mean(action, |face| self.faces[face]).max(0.0)
            + self.on_reward * self.reward.doubt
    }

    /// The most that one roll can pay.
    fn reach(&self) -> f64 {
        self.faces.iter().copied().fold(0.0, f64::max) + self.on_reward * self.reward.reach
    }
}

/// What an action adds to the bound, for each pace at which the clock may run.
struct Cost {
    /// Up to `fastest`, stakes keep up, and cost half the pace times this.
    noise: f64,
    fastest: f64,
    /// What it costs when left to its intervals.
    doubt: f64,
}

/// The pace at which the clock, times what the costs leave of the margin, grows fastest. That
/// product is concave, so its slope is bisected.
fn best_pace(costs: &[Cost], margin: f64, most: f64) -> f64 {
    let rises = |pace: f64| {
        let slope = |cost: &Cost| match pace <= cost.fastest {
            true => (pace * cost.noise / CAUTION).min(cost.doubt),
            false => cost.doubt,
        };
        costs.iter().map(slope).sum::<f64>() < margin
    };
    let (mut slow, mut fast) = (1e-12 * most, most);
    if !rises(slow) {
        return 0.0;
    }
    for _ in 0..10 {
        let middle = slow.sqrt() * fast.sqrt();
        *if rises(middle) { &mut slow } else { &mut fast } = middle;
    }
    slow
}

impl Book {
    pub(super) fn place_stakes(&mut self, game: &Game, forecast: &Forecast) {
        let horizon = (CATCH_UP * self.effort).max(forecast.size);
        let rates = self.rates(forecast);
        let pace = self.pace(&self.costs(game, forecast, &rates), forecast);
        self.ahead = (pace * forecast.size, forecast.size);
        let goal = self.clock + pace * horizon;
        for (table, rate) in self.tables.iter_mut().zip(rates) {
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

    /// A clock that starts late need not take as long as all rounds before it did, and their rolls
    /// say little of those to come. So the book counts only the effort that its clock is worth.
    pub(super) fn forget_idle_rounds(&mut self, game: &Game, forecast: &Forecast) {
        let costs = self.costs(game, forecast, &self.rates(forecast));
        let doubt: f64 = costs.iter().map(|cost| cost.doubt).sum();
        let at_once = MARGIN_PER_LUCK * forecast.threshold / forecast.margin / forecast.size;
        let pace = best_pace(&costs, forecast.margin.min(MOST_UNCOVERED * doubt), at_once);
        let worth = (self.clock / pace).max(FEWEST_ROUNDS * forecast.size);
        let part = worth / self.effort;
        if pace.is_normal() && part < IDLE {
            (self.effort, self.visits_bounded_at) = (worth, part * self.visits_bounded_at);
            for table in &mut self.tables {
                let kept = part * (table.trials - table.earlier_trials) as f64;
                table.earlier_trials = table.trials - kept.round() as u64;
            }
        }
    }

    /// By table, the rolls to expect for each unit of effort.
    fn rates(&self, forecast: &Forecast) -> Vec<f64> {
        let rate = |table: &Table| {
            let planned = forecast.rolls.get(table.die.index()).unwrap_or(&0.0);
            let rolled = (table.trials - table.earlier_trials) as f64;
            let usual = (rolled + planned * forecast.size) / (self.effort + forecast.size);
            0.5 * (planned + usual)
        };
        self.tables.iter().map(rate).collect()
    }

    /// Of the actions that the strategy in question plays.
    fn costs(&self, game: &Game, forecast: &Forecast, rates: &[f64]) -> Vec<Cost> {
        let mut costs = Vec::new();
        for (table, _, action) in self.seated() {
            let flow = forecast.flow[action];
            if flow > 0.0 && game.allowed[action] {
                let position = self.positions[table.die.index()].unwrap_or(0);
                let worth = Wager::of_worth(game, action, forecast.values);
                // The rolls for each visit that the bound allows.
                let supply = rates[position as usize] / table.visits.max(FEWEST_VISITS);
                let is_open = game.is_open(action);
                // Supports get confirmed, so the unknown face does not set the pace for long.
                let known = &worth.faces[..worth.faces.len() - usize::from(is_open)];
                let reach = known.iter().copied().fold(0.0, f64::max) + worth.reward.reach;
                costs.push(Cost {
                    noise: flow * worth.variance(game, action) / supply,
                    fastest: LARGEST_PAYMENT * supply / reach.max(f64::MIN_POSITIVE),
                    doubt: flow * worth.doubt(game, action),
                });
            }
        }
        costs
    }

    fn pace(&self, costs: &[Cost], forecast: &Forecast) -> f64 {
        let (earlier_clock, earlier_effort) = forecast.earlier;
        let horizon = (CATCH_UP * (self.effort + earlier_effort)).max(forecast.size);
        // A clock of twice the threshold over the margin ends the job, so none need run faster.
        let most = MARGIN_PER_LUCK * forecast.threshold / forecast.margin / horizon;
        // Once confidence is cheap, the rest of the margin is won by a slower pace.
        let luck = forecast.threshold / (self.clock + earlier_clock);
        let margin = forecast.margin.min(MARGIN_PER_LUCK * luck);
        let doubt: f64 = costs.iter().map(|cost| cost.doubt).sum();
        if !most.is_normal() {
            return 0.0;
        }
        let covering = best_pace(costs, margin.min(MOST_UNCOVERED * doubt), most);
        // Bets that have beaten the intervals may have left the strategy in question with no doubt.
        // Only a faster clock then shows which actions need rolls.
        match forecast.beats_intervals {
            true => covering.max(best_pace(costs, margin, most).min(self.clock / horizon)),
            false => covering,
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
