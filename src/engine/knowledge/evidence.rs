//! A read-only view of all that a job knows, for certificates, samplers and answers.

use serde::{Deserialize, Serialize};

use super::estimates::Estimates;
use super::harvest::{Lengths, Outcomes, Returns};
use super::stage::Stage;
use super::world::World;
use crate::engine::question::Kind;
use crate::model::{Choice, Interval, START};
use crate::solve::Effort;
use crate::stats::moments::Moments;

/// How much of its weight an episode keeps in the estimate, from one round to the next. Older
/// episodes were played by worse strategies.
const RECALL: f64 = 0.97;
/// The same for its length, which follows the plan at once.
const RECALL_OF_LENGTHS: f64 = 0.8;

/// Returns are remembered for about this part of the episodes so far, and for at least so many.
/// Older ones were completed with wider bounds.
const RECALL_OF_RETURNS: f64 = 0.3;
const FEWEST_RECALLED: f64 = 16.0;
/// The worst exposure is that of about so many episodes.
const EXPOSURES_RECALLED: f64 = 64.0;

/// Supports are within reach once the steps so far would show the rarest successor so often.
const SHOWINGS_TO_CONFIRM: f64 = 100.0;

/// Bets aim at a width at most so many times narrower than today's.
const FARTHEST_AIM: f64 = 128.0;

/// What the next [`Returns`] should be like.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RecentReturns {
    pub(crate) moments: Moments,
    pub(crate) exposures: Option<(f64, f64)>,
}

impl RecentReturns {
    fn add(&mut self, round: &Returns, earlier_episodes: u64, episodes: u64) {
        let recalled = (RECALL_OF_RETURNS * earlier_episodes as f64).max(FEWEST_RECALLED);
        self.moments.fade(recalled / (recalled + episodes as f64));
        let mut counted = 0.0;
        for &(value, times) in &round.values {
            (0..times).for_each(|_| self.moments.add(value));
            counted += f64::from(times);
        }
        if let Some((median, least)) = round.exposures {
            let earlier = self.exposures.map_or(least, |(_, least)| least);
            let kept = EXPOSURES_RECALLED / (EXPOSURES_RECALLED + counted);
            self.exposures = Some((median, least + kept * (earlier - least).min(0.0)));
        }
    }
}

/// Sums over all rounds committed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Totals {
    pub(crate) episodes: u64,
    pub(crate) steps: u64,
    /// The steps of the longest episode that was decided.
    pub(crate) longest_episode: u64,
    pub(crate) recent_episodes: f64,
    pub(crate) recent_successes: f64,
    /// By [`End`](crate::solve::End).
    pub(crate) returns: [RecentReturns; 2],
    /// Of recent explorers and exploiters. They are saved as a part of their own.
    #[serde(skip)]
    pub(crate) lengths: [Lengths; 2],
}

impl Totals {
    pub(crate) fn add(&mut self, outcomes: &Outcomes) {
        for (recent, round) in self.returns.iter_mut().zip(&outcomes.returns) {
            recent.add(round, self.episodes, outcomes.all.episodes);
        }
        let rounds = [outcomes.explored, outcomes.exploited];
        for (recent, round) in self.lengths.iter_mut().zip(rounds) {
            let kept = if round.episodes > 0.0 {
                RECALL_OF_LENGTHS
            } else {
                1.0
            };
            *recent = Lengths {
                episodes: kept * recent.episodes + round.episodes,
                steps: kept * recent.steps + round.steps,
                given_up: kept * recent.given_up + round.given_up,
            };
        }
        self.episodes += outcomes.all.episodes;
        self.steps += outcomes.steps;
        self.longest_episode = self.longest_episode.max(outcomes.longest);
        self.recent_episodes = RECALL * self.recent_episodes + outcomes.counted.episodes as f64;
        self.recent_successes = RECALL * self.recent_successes + outcomes.counted.successes as f64;
    }

    pub(crate) fn mean_length(&self) -> f64 {
        (self.steps as f64 / self.episodes.max(1) as f64).max(1.0)
    }

    /// The share of recent counted episodes that succeeded.
    pub(crate) fn success_rate(&self) -> f64 {
        (self.recent_successes + 0.5) / (self.recent_episodes + 1.0)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    pub(crate) world: &'a World,
    pub(crate) estimates: &'a Estimates,
    pub(crate) totals: &'a Totals,
    /// On the value computed.
    pub(crate) bounds: Interval,
    /// The width of the value computed at which the job will stop.
    pub(crate) final_width: f64,
    /// What one solve may cost.
    pub(crate) effort: Effort,
}

impl<'a> Evidence<'a> {
    pub(crate) fn stage(&self) -> &'a Stage {
        self.estimates.stages.leading()
    }

    /// Whether an infinite hope is what holds the job up, and rolls can bring it down. The sure bound
    /// alone may decide a threshold.
    pub(crate) fn waits_for_a_finite_hope(&self) -> bool {
        let can_confirm = |p_min: f64| p_min * self.totals.steps as f64 > SHOWINGS_TO_CONFIRM;
        let threshold = self.world.objective.property.threshold;
        (!self.world.is_black() || self.world.p_min().is_some_and(can_confirm))
            && threshold.is_none_or(|threshold| self.estimate() < threshold.value)
    }

    /// About how many more rolls confirm the support of an open action, if any number does.
    pub(crate) fn rolls_to_confirm(&self, stage: &Stage, action: Choice) -> f64 {
        let Estimates {
            dice, pair_dice, ..
        } = self.estimates;
        let rolls = |p_min| pair_dice.rolls_to_confirm(dice, stage.dice[action], p_min);
        self.world.p_min().map_or(f64::INFINITY, rolls)
    }

    /// What the counted episodes achieve, or for want of them what the counts suggest.
    pub(crate) fn estimate(&self) -> f64 {
        let (stage, bounds) = (self.stage(), self.bounds);
        let (_, sure) = stage.odds.hopeful_and_sure();
        let returns = &self.totals.returns[sure as usize].moments;
        match self.world.objective.kind {
            Kind::Probability if !self.world.restores() => self.totals.success_rate(),
            _ if returns.count() > 0.0 => -sure.sign() * returns.mean(),
            _ => stage.guess.values[START]
                .max(bounds.lower)
                .min(bounds.upper),
        }
    }

    /// The width that bets should aim at. Those for a far one are so small that the residual
    /// certificate stops exploring, and the hopeful bound sticks.
    pub(crate) fn aim(&self) -> f64 {
        let final_width = match self.world.objective.kind {
            Kind::Probability if !self.world.restores() => self.final_width,
            // One bound on a reward or a rare event may be far off for long, and so their middle.
            _ => self.world.final_width(Interval::point(self.estimate())),
        };
        let gap = match self.world.objective.kind {
            Kind::Probability => self.bounds.width(),
            _ => self.bounds.width().min(self.estimate().abs()),
        };
        final_width.max(gap / FARTHEST_AIM)
    }
}
