//! Divides a round between exploring and exploiting. No division can make a bound wrong.

use super::returns::effective_variance;
use crate::engine::certificates::{Sides, Wishes};
use crate::engine::knowledge::{Evidence, Lengths, Totals};
use crate::engine::question::{Kind, Sampling};
use crate::model::START;

/// Where whole episodes prove nothing, this part still exploits, to narrow the sure bound's coins.
const EXPLOIT_FOR_COINS: f64 = 0.2;
/// While the hopeful bound is infinite, nothing tells how far off it is. This part of the steps exploits.
const EXPLOIT_UNTIL_FINITE: f64 = 0.05;
/// The parts of the steps that may exploit otherwise. The cost is flat round the best, so a few will do.
const EXPLOIT_SHARES: [f64; 7] = [0.02, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9];
/// A betting bound lies about so many standard errors from the mean.
const STANDARD_ERRORS: f64 = 2.8;
/// The hopeful side's cost is measured from the gap, and trusted within these multiples of the
/// sure side's.
const HOPEFUL_COST: (f64, f64) = (0.1, 30.0);
/// Exploiting episodes roll some of the dice that explorers would. This part of them is lost.
const LOST_TO_EXPLORING: f64 = 0.7;
/// Of tied actions one always looks best, so only this part of what explorers seem to lose is real.
const REAL_REGRET: f64 = 0.5;

pub(super) struct Division {
    /// Of the episodes.
    pub(super) exploit_share: f64,
    /// Whether the outcomes of exploring episodes count too.
    pub(super) counts_explorers: bool,
    /// The part of the final width that will lie on the side of the sure bound.
    pub(super) sure_part: f64,
}

impl Division {
    fn fixed(exploit_share: f64, counts_explorers: bool) -> Self {
        Self {
            exploit_share,
            counts_explorers,
            sure_part: 0.5,
        }
    }

    /// `explored` is the explorers' flow, unless they run errands.
    pub(super) fn of(evidence: &Evidence, wishes: &Wishes, explored: Option<&[f64]>) -> Self {
        let (world, stage) = (evidence.world, evidence.stage());
        if world.spec.sampling != Sampling::Guided {
            return Self::fixed(0.0, true);
        } else if evidence.estimates.frozen {
            return Self::fixed(1.0, true);
        } else if explored.is_none() && stage.has_infinite_hope() {
            return match evidence.waits_for_a_finite_hope() {
                true => {
                    let episodes = episodes_for(evidence.totals, EXPLOIT_UNTIL_FINITE);
                    Self::fixed(EXPLOIT_UNTIL_FINITE / episodes, false)
                }
                false => Self::fixed(0.5, false),
            };
        }
        match wishes.whole_episodes {
            Some(Sides::Both) => Self::fixed(0.0, true),
            Some(Sides::Sure) => Self::cheapest(evidence, explored),
            None => {
                let helps = world.objective.kind != Kind::Probability || world.is_black();
                Self::fixed(if helps { EXPLOIT_FOR_COINS } else { 0.0 }, false)
            }
        }
    }

    /// The one that takes the fewest steps, in units of an exploiting episode.
    fn cheapest(evidence: &Evidence, explored: Option<&[f64]>) -> Self {
        let (hopeful, sure) = evidence.stage().odds.hopeful_and_sure();
        let (estimate, width, totals) = (evidence.estimate(), evidence.aim(), evidence.totals);
        let variance = match evidence.world.objective.kind {
            Kind::Probability => Some(estimate * (1.0 - estimate)),
            _ => effective_variance(evidence, sure, 0.5 * width),
        };
        let Some(variance) = variance else {
            return Self::fixed(0.5, false);
        };
        let [_, exploiting] = lengths(totals);
        // Both sides shrink with the root of their steps, from these sizes at one unit.
        let below = STANDARD_ERRORS * variance.sqrt();
        let hope = hopeful.sign() * (hopeful.of(evidence.bounds) - estimate);
        let above = (hope * (totals.steps as f64 / exploiting).sqrt())
            .max(HOPEFUL_COST.0 * below)
            .min(HOPEFUL_COST.1 * below);
        let regret = explored.map(|explored| regret(evidence, explored));
        let mut best = (f64::INFINITY, Self::fixed(0.5, false));
        for share in EXPLOIT_SHARES {
            let episodes = episodes_for(totals, share);
            let exploit_share = share / episodes;
            let together = regret.map(|regret| (true, episodes, regret * (1.0 - exploit_share)));
            for (counts_explorers, counted, lost) in
                [(false, share, 0.0)].into_iter().chain(together)
            {
                let below = below / counted.sqrt();
                let above = above / (1.0 - LOST_TO_EXPLORING * share).sqrt();
                let root_of_steps = (below + above) / (width - lost).max(0.0);
                if root_of_steps < best.0 {
                    let sure_part = below / (below + above);
                    best = (
                        root_of_steps,
                        Self {
                            exploit_share,
                            counts_explorers,
                            sure_part,
                        },
                    );
                }
            }
        }
        best.1
    }
}

/// The steps of a recent explorer, and of a recent exploiter.
fn lengths(totals: &Totals) -> [f64; 2] {
    let length = |of: Lengths| (of.steps + totals.mean_length()) / (of.episodes + 1.0);
    totals.lengths.map(length)
}

/// The episodes that fit into an exploiter's steps, if a `share` of all steps exploits.
fn episodes_for(totals: &Totals, share: f64) -> f64 {
    let [exploring, exploiting] = lengths(totals);
    share + (1.0 - share) * exploiting / exploring
}

/// How much less an explorer achieves than the best guess would.
fn regret(evidence: &Evidence, explored: &[f64]) -> f64 {
    let stage = evidence.stage();
    let (guess, (hopeful, sure)) = (&stage.guess, stage.odds.hopeful_and_sure());
    let loss = |action: usize| {
        let best = guess.values[stage.quotient.mdp.owner(action)];
        let shortfall = hopeful.sign() * (best - guess.quality(stage.model(), action));
        explored[action] * shortfall.max(0.0)
    };
    let played = (0..explored.len()).filter(|&action| explored[action] > 0.0);
    let by_choices = REAL_REGRET * played.map(loss).sum::<f64>();
    let above = |bounds| hopeful.sign() * (guess.values[START] - sure.of(bounds));
    // Circling loses nothing by the guess, but an episode that is given up proves nothing.
    let [explorers, _] = evidence.totals.lengths;
    let given_up = explorers.given_up / explorers.episodes.max(1.0);
    let at_stake = above(stage.bounds()).min(evidence.estimate().abs());
    by_choices.min(above(stage.range)) + given_up * at_stake
}
