//! A bound from the outcomes of whole episodes, with no model and no union over coins.
//!
//! Whatever strategy plays an episode, it succeeds with a chance of at most the value, which is all
//! that [`Tilts`] asks.

use serde::{Deserialize, Serialize};

use super::certificate::{Certificate, Outlook, Recipe, Scope, Setting, Sides, Wishes, load};
use crate::engine::knowledge::{Evidence, Outcomes};
use crate::engine::question::{Improvement, Kind};
use crate::engine::saved::{decode, encode};
use crate::model::Interval;
use crate::stats::{Delta, Tilts};

/// Its part of delta. Black box pays for support tests too, and without them it has little else.
const SHARE_IN_GREY_BOX: f64 = 0.3;
const SHARE_WITH_P_MIN: f64 = 0.25;
const SHARE_WITHOUT_P_MIN: f64 = 0.5;
/// Without choices it gives both bounds, and the model only ends episodes that circle.
const SHARE_OF_A_BLACK_CHAIN: f64 = 0.7;

pub(crate) const RECIPE: Recipe = Recipe {
    kind: "direct",
    version: 2,
    purpose: "direct certificate",
    scope: Scope::Job,
    claim,
    open: |share, setting| Box::new(Direct::new(share, setting.choice_free)),
    load: load::<Direct>,
};

fn claim(
    &Setting {
        world,
        stage,
        choice_free,
        ..
    }: &Setting,
) -> Option<f64> {
    if world.objective.kind != Kind::Probability
        || !world.spec.uses(Improvement::Direct)
        || world.restores()
    {
        None
    } else if !world.is_black() {
        // A single coin is the outcome of an episode already.
        (stage.quotient.size().coins > 1).then_some(SHARE_IN_GREY_BOX)
    } else if choice_free {
        Some(SHARE_OF_A_BLACK_CHAIN)
    } else if world.p_min().is_some() {
        Some(SHARE_WITH_P_MIN)
    } else {
        Some(SHARE_WITHOUT_P_MIN)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Direct {
    pub(crate) successes: Tilts,
    /// With no choices every strategy attains the value, so failures bound it from above.
    pub(crate) failures: Option<Tilts>,
}

impl Direct {
    pub(crate) fn new(share: Delta, choice_free: bool) -> Self {
        let share = share.part(if choice_free { 0.5 } else { 1.0 });
        let bets = || Tilts::new(-share.get().ln());
        Self {
            successes: bets(),
            failures: choice_free.then(bets),
        }
    }
}

impl Certificate for Direct {
    fn wish<'a>(&'a self, wishes: &mut Wishes<'a>) {
        wishes.whole_episodes = Some(if self.failures.is_some() {
            Sides::Both
        } else {
            Sides::Sure
        });
    }

    fn save(&self) -> Vec<u8> {
        encode(self)
    }

    fn conclude(&mut self, _: &Evidence, outcomes: &Outcomes) -> Interval {
        let counted = &outcomes.counted;
        let lower = self.successes.settle(counted.successes, counted.episodes);
        let opposite = self
            .failures
            .as_mut()
            .map_or(0.0, |bets| bets.settle(counted.failures, counted.episodes));
        Interval::new(lower, Interval::new(opposite, 1.0).complement().upper)
    }

    fn prepare(&mut self, _: &Evidence, outlook: &Outlook) {
        match &mut self.failures {
            None => self.successes.aim(outlook.estimate, outlook.sure_width),
            Some(failures) => {
                self.successes.aim(outlook.estimate, 0.5 * outlook.width);
                failures.aim(1.0 - outlook.estimate, 0.5 * outlook.width);
            }
        }
    }
}

/// Its bets had no reach.
pub(super) fn load_version_1(bytes: &[u8]) -> Option<Box<dyn Certificate>> {
    type Bets = (f64, f64, Vec<(f64, f64, f64)>);
    let (successes, failures) = decode::<(Bets, Option<Bets>)>(bytes)?;
    let tilts =
        |(threshold, tilt, placed): Bets| Tilts::in_force_everywhere(threshold, tilt, &placed);
    Some(Box::new(Direct {
        successes: tilts(successes),
        failures: failures.map(tilts),
    }))
}
