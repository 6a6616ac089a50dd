//! The residual bound on what any strategy can achieve.

use serde::{Deserialize, Serialize};

use super::book::Book;
use super::ceiling::Ceiling;
use super::game::{Game, Seat};
use super::pace::{Forecast, least_margin};
use super::payoff::{FEWEST_COINS, claim, grows, is_dormant};
use crate::engine::certificates::certificate::{Certificate, Outlook, Recipe, Scope, Wishes, load};
use crate::engine::knowledge::{Evidence, Outcomes, Stage};
use crate::engine::question::{Key, Kind};
use crate::engine::saved::encode;
use crate::model::{Choice, Interval, Node, START, TOP, UNKNOWN};
use crate::reduce::Place;
use crate::solve::{Beyond, Tolls};
use crate::stats::Delta;

/// The unknown is taken to be worth so many margins more than any true value, since the values
/// found here are noisy, and may not exceed it.
pub(super) const HEADROOM: f64 = 2.0;
/// While the bound lies further above the claims than this part of the margin, the claims and the
/// intervals take turns to steer.
const MOST_EXCESS: f64 = 0.1;
/// Bets that win next to nothing may still lose the wealth that a reduced stage would inherit. So
/// they wait until they can run this part of the clock that the margin takes.
const LEAST_FIRST_CLOCK: f64 = 0.01;
/// They get this part of the episodes so far to do so.
const FIRST_STRETCH: f64 = 0.15;
/// While the hope is infinite, the flow is that of errands. Its pace may be far too fast for an optimal
/// strategy, and a clock cannot be turned back. So it stops at this multiple of what the margin takes.
const CLOCK_WHILE_INFINITE: f64 = 1.5;

pub(crate) const RECIPE: Recipe = Recipe {
    kind: "residual",
    version: 2,
    purpose: "residual certificate",
    scope: Scope::Stage,
    claim,
    open: |share, setting| {
        Box::new(Hopeful::new(
            -share.get().ln(),
            grows(setting),
            Book::default(),
        ))
    },
    load: load::<Hopeful>,
};

#[derive(Serialize, Deserialize)]
pub(crate) struct Hopeful {
    pub(crate) threshold: f64,
    /// Whether the stage is the known part of a larger model.
    pub(crate) grows: bool,
    pub(crate) book: Book,
    pub(crate) ceiling: Ceiling,
    /// The graph's revision when the bets were seated, and what was found then: each action's die,
    /// and a key of each node.
    pub(crate) revision: Option<u64>,
    seats: Vec<Option<Seat>>,
    pub(super) keys: Vec<Key>,
    pub(super) margin: f64,
    /// The claims without their sign, if they are better than the intervals' hopes.
    hopes: Option<Vec<f64>>,
    /// Whether it is the intervals' turn to steer.
    yields: bool,
    /// What a later stage's bets would have to win, if they went on from the wealth of these.
    #[serde(skip)]
    threshold_left: Option<f64>,
}

impl Hopeful {
    fn new(threshold: f64, grows: bool, book: Book) -> Self {
        Self {
            threshold,
            grows,
            book,
            ceiling: Ceiling::default(),
            revision: None,
            seats: Vec::new(),
            keys: Vec::new(),
            margin: 0.0,
            hopes: None,
            yields: false,
            threshold_left: None,
        }
    }

    /// Follows the stage if it was rebuilt, and returns whether it was.
    fn follow(&mut self, evidence: &Evidence) -> bool {
        let (stage, estimates) = (evidence.stage(), evidence.estimates);
        let revision = if self.grows {
            estimates.built_at_revision
        } else {
            0
        };
        if self.revision.replace(revision) == Some(revision) {
            return false;
        }
        let mdp = &stage.quotient.mdp;
        let seat = |action| {
            Seat::of(stage, action, |pair| match self.grows {
                true => estimates.pair_dice.get(pair),
                false => stage.dice[action],
            })
        };
        self.seats = (0..mdp.choice_count()).map(seat).collect();
        let mut values = vec![f64::INFINITY; mdp.node_count()];
        for (&key, &value) in self.keys.iter().zip(&self.ceiling.values).skip(START) {
            if let Some(Place::At(node)) = stage.place_of(key) {
                values[node] = value;
            }
        }
        self.ceiling.values = values;
        let key = |node| stage.key_of(node).unwrap_or(Key::START);
        self.keys = (0..mdp.node_count())
            .filter(|_| self.grows)
            .map(key)
            .collect();
        true
    }

    fn least_first_pace(&self, evidence: &Evidence, outlook: &Outlook) -> f64 {
        let stretch = (FIRST_STRETCH * evidence.totals.episodes as f64).max(outlook.size);
        match self.grows && evidence.may_end_bets() {
            true => LEAST_FIRST_CLOCK * self.threshold / self.margin / stretch,
            false => 0.0,
        }
    }

    /// The signed bound, if there is one.
    fn solve(&mut self, game: &Game, evidence: &Evidence) -> Option<f64> {
        let stage = evidence.stage();
        let by_intervals = |node: Node| game.best(stage.values.at(node));
        if self.book.clock == 0.0 || !by_intervals(START).is_finite() {
            return None;
        }
        let fences = self.fences(game, evidence);
        for (node, value) in self.ceiling.values.iter_mut().enumerate() {
            // Values that ran away in an earlier round start again near the intervals' bound.
            let restart = by_intervals(node) + HEADROOM * self.margin;
            *value = match node < START {
                true => by_intervals(node),
                false => value.min(restart).max(fences[node].lower),
            };
        }
        if game.beyond != Beyond::Ends {
            self.ceiling.values[UNKNOWN] = self.top(game, stage);
        }
        let found = (self.ceiling).solve(game, &self.book, |node| fences[node], evidence.effort);
        let found = found.map(|found| found + self.debts(game, evidence));
        let claimed = self.ceiling.values[START];
        // Only rolls that the claims call for are sure to come, so they lead alone only while they
        // account for the bound.
        let are_claims_all = found.is_some_and(|found| found - claimed < MOST_EXCESS * self.margin);
        self.yields = !are_claims_all && !self.yields;
        if claimed < by_intervals(START) && !self.yields {
            let unsigned = self.ceiling.claims.iter().map(|claim| game.sign() * claim);
            self.hopes = Some(unsigned.collect());
        }
        let (found, luck) = (found?, self.threshold / self.book.clock);
        Some(found + luck + 1e-14 * (found.abs() + luck))
    }
}

/// What further bets have to win, if these give a bound that lies `gap` past the sure one. Had they
/// lost more, they would show a value that is worse than the sure bound.
fn threshold_left(threshold: f64, clock: f64, gap: f64) -> Option<f64> {
    match clock {
        0.0 => Some(threshold),
        _ => gap
            .is_finite()
            .then(|| threshold.max(clock * gap * (1.0 + 1e-9))),
    }
}

/// The actions that an optimal strategy may play. One that risks an infinite cost is none of them.
fn allowed_actions(stage: &Stage) -> Vec<bool> {
    let mdp = &stage.quotient.mdp;
    let mut allowed = stage.candidates();
    if !stage.odds.maximise && stage.range.upper.is_infinite() {
        let is_finite = |action: Choice| mdp.targets(action).all(|target| target != TOP);
        (0..allowed.len()).for_each(|action| allowed[action] &= is_finite(action));
    }
    allowed
}

/// An optimal strategy achieves the job's sure bound. Tolls serve only against loops, of which a step
/// bound leaves none; its cap on the unknown would not hold them either.
fn tolls(game: &Game, evidence: &Evidence) -> Option<Tolls> {
    let stage = evidence.stage();
    let (hopeful, sure) = stage.odds.hopeful_and_sure();
    let (hopes, achieved) = (stage.values.end(hopeful), sure.of(evidence.bounds));
    game.components
        .has_cycles()
        .then(|| Tolls::new(game.model, game.allowed, hopes, achieved))?
}

fn game<'a>(
    evidence: &Evidence<'a>,
    grows: bool,
    allowed: &'a [bool],
    seats: &'a [Option<Seat>],
) -> Game<'a> {
    let (stage, kind) = (evidence.stage(), evidence.world.objective.kind);
    let mdp = &stage.quotient.mdp;
    let has_unknown = grows && (0..mdp.branch_count()).any(|branch| mdp.target(branch) == UNKNOWN);
    let step_bound = evidence.world.step_bound().map(|steps| steps.max(1) as f64);
    Game {
        estimates: evidence.estimates,
        model: stage.model(),
        components: &stage.components,
        guess: &stage.guess,
        end: stage.odds.hopeful_and_sure().0,
        allowed,
        seats,
        beyond: match step_bound {
            _ if !has_unknown => Beyond::Ends,
            Some(steps) => Beyond::ReturnsWithin(steps),
            None => Beyond::Returns,
        },
        longest: evidence.world.longest_run(),
        most_reward: match kind {
            Kind::UntilGoal => stage.bounds().upper,
            _ => f64::INFINITY,
        },
    }
}

impl Certificate for Hopeful {
    fn conclude(&mut self, evidence: &Evidence, outcomes: &Outcomes) -> Interval {
        if evidence.estimates.frozen {
            return Interval::ALL;
        }
        let stage = evidence.stage();
        let (end, sure) = stage.odds.hopeful_and_sure();
        self.book.settle(evidence, &outcomes.earnings, end);
        (self.hopes, self.threshold_left) = (None, None);
        if is_dormant(evidence) {
            return Interval::ALL;
        }
        let was_rebuilt = self.follow(evidence);
        let (allowed, seats) = (allowed_actions(stage), std::mem::take(&mut self.seats));
        let game = game(evidence, self.grows, &allowed, &seats);
        if was_rebuilt {
            self.book.seat(&game);
        }
        self.book
            .bound_visits(&game, outcomes.steps, || tolls(&game, evidence));
        let found = self.solve(&game, evidence).unwrap_or(f64::INFINITY);
        let achieved = game.sign() * sure.of(evidence.bounds);
        self.threshold_left = threshold_left(self.threshold, self.book.clock, found - achieved);
        self.seats = seats;
        end.interval(found)
    }

    fn prepare(&mut self, evidence: &Evidence, outlook: &Outlook) {
        let stage = evidence.stage();
        if evidence.estimates.frozen {
            return;
        } else if is_dormant(evidence) {
            // The round's rolls will be counted, so its effort must be.
            self.book.ahead.1 = outlook.size;
            return;
        }
        // The stage may be newer than the last round.
        let was_rebuilt = self.follow(evidence);
        let (allowed, seats) = (allowed_actions(stage), std::mem::take(&mut self.seats));
        let game = game(evidence, self.grows, &allowed, &seats);
        if was_rebuilt {
            self.book.seat(&game);
        }
        self.margin = outlook.width - outlook.sure_width;
        // A guess near the ceiling leaves little to the intervals, and one near the counts is steady.
        let blend = |node: Node| {
            let counted = game.sign() * stage.guess.values[node];
            match self.ceiling.values[node].min(game.best(stage.values.at(node))) {
                hoped if node < START => hoped,
                hoped if hoped.is_finite() => 0.5 * (counted + hoped),
                _ => counted,
            }
        };
        let mut values: Vec<_> = (0..stage.guess.values.len()).map(blend).collect();
        if game.beyond != Beyond::Ends {
            values[UNKNOWN] = self.top(&game, stage);
        }
        if evidence.world.restores() {
            self.margin = self.margin.max(least_margin(&game, &values));
        }
        self.ceiling.aim(&game, outlook.flow, &values, self.margin);
        let forecast = Forecast {
            values: &values,
            flow: outlook.flow,
            rolls: outlook.rolls,
            size: outlook.size,
            margin: self.margin,
            threshold: self.threshold,
            earlier: (0.0, 0.0),
            beats_intervals: self.hopes.is_some(),
            least_first_pace: self.least_first_pace(evidence, outlook),
            latest_clock: match stage.has_infinite_hope() {
                true => CLOCK_WHILE_INFINITE * self.threshold / self.margin,
                false => f64::INFINITY,
            },
        };
        let mut market = self.book.market(&game, &forecast);
        if self.book.forget_idle_rounds(&market, &forecast) {
            market = self.book.market(&game, &forecast);
        }
        self.book.place_stakes(&game, &market, &forecast);
        self.seats = seats;
    }

    fn wish<'a>(&'a self, wishes: &mut Wishes<'a>) {
        wishes.hopes = self.hopes.as_deref();
        wishes.ignores_worse_actions = true;
        wishes.fewest_coins_for_bets = self.grows.then_some(FEWEST_COINS);
        let visits = |position: &Option<u32>| {
            position.map_or(f64::INFINITY, |at| self.book.tables[at as usize].visits)
        };
        wishes.visits = self.book.positions.iter().map(visits).collect();
    }

    fn bequest(&self) -> Option<Delta> {
        let threshold = self.threshold_left?;
        #[cfg(test)]
        let threshold = super::sabotage::threshold_left(threshold);
        Delta::new((-threshold).exp())
    }

    fn save(&self) -> Vec<u8> {
        encode(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn later_bets_make_up_for_what_earlier_ones_may_have_lost() {
        // The bound lies 0.04 above the claims, which lie 0.03 above the sure bound.
        let left = threshold_left(4.0, 100.0, 0.07).unwrap();
        assert!((7.0..7.001).contains(&left), "{left}");
        assert_eq!(threshold_left(4.0, 100.0, 0.01), Some(4.0));
        assert_eq!(threshold_left(4.0, 0.0, f64::INFINITY), Some(4.0));
        assert_eq!(threshold_left(4.0, 100.0, f64::NAN), None);
    }
}
