//! The residual bound on what some strategy achieves. Episodes from the start give such a bound
//! more simply, so this one serves restored states.
//!
//! Time is cut into periods, each with a strategy that is fixed before its first roll. None of them
//! is better than the optimum, so neither is their weighted mean.

use serde::{Deserialize, Serialize};

use super::book::Book;
use super::ceiling::Ceiling;
use super::chain::Chain;
use super::pace::{Forecast, least_margin};
use super::payoff::suits;
use crate::engine::certificates::certificate::{Certificate, Outlook, Recipe, Scope, load};
use crate::engine::knowledge::{Evidence, Outcomes};
use crate::engine::saved::encode;
use crate::model::{Interval, START};
use crate::solve::End;

const SHARE: f64 = 0.35;
/// Each start leaves this part of the share for those after it.
const LEFT_FOR_NEXT_START: f64 = 0.2;
/// A period ends when another strategy looks better by this part of the margin. It lasts for at
/// least this part of the effort so far, since a new one has to bound all visits again.
const REGRET: f64 = 0.1;
const SHORTEST_PERIOD: f64 = 0.1;

pub(crate) const RECIPE: Recipe = Recipe {
    kind: "sure-residual",
    version: 1,
    purpose: "residual certificate, sure side",
    scope: Scope::Job,
    claim: |setting| (setting.world.restores() && suits(setting.world)).then_some(SHARE),
    open: |share, _| {
        Box::new(Sure {
            threshold: -share.part(1.0 - LEFT_FOR_NEXT_START).get().ln(),
            bank: (0.0, 0.0),
            effort: 0.0,
            period: None,
        })
    },
    load: load::<Sure>,
};

#[derive(Serialize, Deserialize)]
struct Period {
    chain: Chain,
    revision: u64,
    book: Book,
    ceiling: Ceiling,
    /// Its signed bound times its clock, and that clock, if it was verified after the last round.
    earned: Option<(f64, f64)>,
}

impl Period {
    fn new(evidence: &Evidence, end: End) -> Option<Self> {
        let mut period = Self {
            chain: Chain::new(evidence)?,
            revision: evidence.estimates.built_at_revision,
            book: Book::default(),
            ceiling: Ceiling::default(),
            earned: Some((0.0, 0.0)),
        };
        period.chain.refresh(evidence);
        let game = period.chain.game(evidence, end);
        let guessed = game.guess.values.iter();
        period.ceiling.values = guessed.map(|value| end.sign() * value).collect();
        period.book.seat(&game);
        period.book.bound_visits(&game, 0, || None);
        Some(period)
    }

    fn conclude(&mut self, evidence: &Evidence, outcomes: &Outcomes, end: End) {
        self.book.settle(evidence, &outcomes.earnings, end);
        self.chain.refresh(evidence);
        let game = self.chain.game(evidence, end);
        self.book.bound_visits(&game, outcomes.steps, || None);
        if self.book.clock > 0.0 {
            for (node, value) in self.ceiling.values.iter_mut().enumerate().skip(START) {
                *value = value.min(game.best(self.chain.plausible(node, evidence.stage().range)));
            }
            let found = (self.ceiling).solve(&game, &self.book, |_| Interval::ALL, evidence.effort);
            let clock = self.book.clock;
            self.earned = found.map(|found| ((found + 1e-14 * found.abs()) * clock, clock));
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Sure {
    threshold: f64,
    /// What the periods since the last start have earned, as in [`Period`].
    bank: (f64, f64),
    /// Of all periods that have ended.
    effort: f64,
    period: Option<Period>,
}

impl Sure {
    /// A period with bets can be banked only when its bound is verified. Where it cannot, or where
    /// that would cost more, all starts over with the next part of the share.
    fn end_period_if_outdated(&mut self, evidence: &Evidence, end: End, margin: f64) {
        let Some(period) = &self.period else { return };
        let (book, best) = (&period.book, evidence.stage().guess.values[START]);
        let regret = end.sign() * (period.chain.guess.values[START] - best);
        let is_outdated =
            regret > REGRET * margin || period.revision != evidence.estimates.built_at_revision;
        if !is_outdated || book.effort < SHORTEST_PERIOD * self.effort {
            return;
        }
        // The logarithm of the wealth, at the bound that is aimed at.
        let wealth = |(earned, clock): (f64, f64)| clock * (end.sign() * best + margin) - earned;
        let price_of_a_start = -LEFT_FOR_NEXT_START.ln();
        let joined = period
            .earned
            .map(|own| (own.0 + self.bank.0, own.1 + self.bank.1));
        match joined.filter(|&joined| wealth(joined) > -price_of_a_start) {
            Some(joined) => self.bank = joined,
            None if wealth(self.bank) > price_of_a_start && book.effort < self.effort => return,
            None => (self.bank, self.threshold) = ((0.0, 0.0), self.threshold + price_of_a_start),
        }
        self.effort += book.effort;
        self.period = None;
    }
}

impl Certificate for Sure {
    fn conclude(&mut self, evidence: &Evidence, outcomes: &Outcomes) -> Interval {
        let (_, end) = evidence.stage().odds.hopeful_and_sure();
        let Some(period) = self.period.as_mut().filter(|_| !evidence.estimates.frozen) else {
            return Interval::ALL;
        };
        period.conclude(evidence, outcomes, end);
        let bound = period.earned.map(|(earned, clock)| {
            let rounding = 1e-13 * (self.bank.0.abs() + earned.abs() + self.threshold);
            (self.bank.0 + earned + self.threshold + rounding) / (self.bank.1 + clock)
        });
        end.interval(bound.unwrap_or(f64::INFINITY))
    }

    fn prepare(&mut self, evidence: &Evidence, outlook: &Outlook) {
        let (_, end) = evidence.stage().odds.hopeful_and_sure();
        self.end_period_if_outdated(evidence, end, outlook.sure_width);
        if self.period.is_none() {
            self.period = Period::new(evidence, end);
        }
        let Some(period) = &mut self.period else {
            return;
        };
        // It may just have been loaded.
        period.chain.count_steps_down(evidence.world);
        let game = period.chain.game(evidence, end);
        let blend = |(node, counted): (usize, &f64)| {
            let plausible = period.chain.plausible(node, evidence.stage().range);
            0.5 * (end.sign() * counted + period.ceiling.values[node].min(game.best(plausible)))
        };
        let mut values: Vec<_> = game.guess.values.iter().enumerate().map(blend).collect();
        values[..START].copy_from_slice(&period.ceiling.values[..START]);
        let flow = period.chain.flow(evidence);
        let margin = outlook.sure_width.max(least_margin(&game, &values));
        period.ceiling.aim(&game, &flow, &values, margin);
        let forecast = Forecast {
            values: &values,
            flow: &flow,
            rolls: outlook.rolls,
            size: outlook.size,
            margin,
            threshold: self.threshold,
            earlier: (self.bank.1, self.effort),
            beats_intervals: false,
            least_first_pace: 0.0,
            latest_clock: f64::INFINITY,
        };
        let market = period.book.market(&game, &forecast);
        period.book.place_stakes(&game, &market, &forecast);
    }

    fn save(&self) -> Vec<u8> {
        encode(self)
    }
}
