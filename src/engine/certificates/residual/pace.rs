//! How fast the clock runs. No pace can make a bound wrong.

use super::book::{Book, Table};
use super::game::Game;
use super::wager::Wager;
use crate::model::START;

/// The part of the effort so far within which an action should make up the stakes that it lacks.
pub(super) const CATCH_UP: f64 = 0.5;
/// A clock has idled if it is worth less than this part of the effort so far. It then counts as at
/// least so many rounds old, which leaves rare dice time to come up.
const IDLE: f64 = 0.5;
const FEWEST_ROUNDS: f64 = 4.0;
/// At the best pace, the term that pays for the confidence is half of the margin.
const MARGIN_PER_LUCK: f64 = 2.0;
/// The most that a roll may pay, times the bound on visits. It must be below 1, and near 1 a single
/// roll would cost more than many others win.
pub(super) const LARGEST_PAYMENT: f64 = 0.6;
/// The bound takes the noisiest of the tied actions, while the noise forecast is their mean.
const CAUTION: f64 = 0.7;
/// The stakes are to save at least the rest of what the intervals would cost.
const MOST_UNCOVERED: f64 = 0.7;
/// A die's bound on visits is taken to be at least this, so that stakes stay finite.
pub(super) const FEWEST_VISITS: f64 = 1e-200;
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
    /// The clock does not start at a slower pace.
    pub(super) least_first_pace: f64,
    /// Nor does it run past this reading.
    pub(super) latest_clock: f64,
}

/// What the round ahead offers to bet on.
pub(super) struct Market {
    /// By table, the rolls to expect for each unit of effort.
    pub(super) rates: Vec<f64>,
    /// Of the actions that the strategy in question plays.
    costs: Vec<Cost>,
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
    /// A clock that starts late need not take as long as all rounds before it did, and their rolls
    /// say little of those to come. So the book counts only the effort that its clock is worth.
    /// Returns whether that changed the market.
    pub(super) fn forget_idle_rounds(
        &mut self,
        Market { costs, .. }: &Market,
        forecast: &Forecast,
    ) -> bool {
        let doubt: f64 = costs.iter().map(|cost| cost.doubt).sum();
        let at_once = MARGIN_PER_LUCK * forecast.threshold / forecast.margin / forecast.size;
        let pace = best_pace(costs, forecast.margin.min(MOST_UNCOVERED * doubt), at_once);
        let worth = (self.clock / pace).max(FEWEST_ROUNDS * forecast.size);
        let part = worth / self.effort;
        let has_idled = pace.is_normal() && part < IDLE;
        if has_idled {
            (self.effort, self.visits_bounded_at) = (worth, part * self.visits_bounded_at);
            for table in &mut self.tables {
                let kept = part * (table.trials - table.earlier_trials) as f64;
                table.earlier_trials = table.trials - kept.round() as u64;
            }
        }
        has_idled
    }

    pub(super) fn market(&self, game: &Game, forecast: &Forecast) -> Market {
        let rates = self.rates(forecast);
        let costs = self.costs(game, forecast, &rates);
        Market { rates, costs }
    }

    fn rates(&self, forecast: &Forecast) -> Vec<f64> {
        let rate = |table: &Table| {
            let planned = forecast.rolls.get(table.die.index()).unwrap_or(&0.0);
            let rolled = (table.trials - table.earlier_trials) as f64;
            let usual = (rolled + planned * forecast.size) / (self.effort + forecast.size);
            0.5 * (planned + usual)
        };
        self.tables.iter().map(rate).collect()
    }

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

    pub(super) fn pace(&self, Market { costs, .. }: &Market, forecast: &Forecast) -> f64 {
        let (earlier_clock, earlier_effort) = forecast.earlier;
        let horizon = (CATCH_UP * (self.effort + earlier_effort)).max(forecast.size);
        // Such a clock leaves most of the margin to the actions, so none need run faster.
        let most = 2.0 * MARGIN_PER_LUCK * forecast.threshold / forecast.margin / horizon;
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
