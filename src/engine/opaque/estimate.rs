//! One property's bounds, and whether it needs more episodes.

use serde::{Deserialize, Serialize};

use super::notes::reached_max_steps;
use super::reader::Asked;
use super::reading::STOP_AT_END;
use crate::engine::answer::{Answer, CUT_OFF, Pace, Status, and_advice, conclusion};
use crate::engine::error::JobError;
use crate::engine::question::Improvement;
use crate::model::Interval;
use crate::property::Measure;
use crate::stats::summary::{Aim, Figure, Summary};
use crate::stats::{Delta, ExactLooks};

/// The default width, at which a job ends that has never seen its event.
const RARE: f64 = 0.01;
const MAY_BE_RARE: &str = "the event may be rare, and whole episodes cannot tell how rare; if the \
     policy is deterministic, --access restore can, in a job that is not opaque";
/// Deciding a threshold this near 0 or 1 takes millions of episodes.
const TINY_EPSILON: f64 = 1e-7;
const TINY_THRESHOLD: &str = "a threshold so near 0 or 1 takes millions of episodes or more; \
     --max-episodes or --epsilon ends the job sooner";
/// Cut-off episodes end a property once the gap that they leave is this part of the width...
const GAP_TO_GIVE_UP: f64 = 0.8;
/// ...and there have been this many.
const CUT_OFFS_TO_GIVE_UP: u64 = 8;
/// While every value is at the one limit known, nothing tells how far the mean may be from it.
const SEEDS_AT_THE_LIMIT: u64 = 1000;
/// Each end keeps its best bound, so a job ends at about this part of its bettors' horizon.
const PART_OF_HORIZON: f64 = 0.85;

#[derive(Serialize, Deserialize)]
pub(super) struct Estimate {
    /// One; or, for the difference of two quantiles or tail means, one for each policy.
    summaries: Vec<Summary>,
    /// For a plain probability, with its successes so far.
    exact: Option<(ExactLooks, u64)>,
    bounds: (f64, f64),
    /// Whether each end can ever be finite.
    has_end: (bool, bool),
    cut_offs: u64,
    /// The seed of an episode that showed the value to be infinite.
    endless: Option<u64>,
    pub(super) pace: Pace,
}

/// Rounded outward. Of two infinite values nothing is known.
fn difference(one: Interval, other: Interval) -> Interval {
    let end = |one: f64, other: f64, unknown: f64, outward: fn(f64) -> f64| match one - other {
        gap if gap.is_nan() => unknown,
        gap if gap + other == one && one - gap == other => gap,
        gap => outward(gap),
    };
    Interval::new(
        end(one.lower, other.upper, f64::NEG_INFINITY, f64::next_down),
        end(one.upper, other.lower, f64::INFINITY, f64::next_up),
    )
}

fn joined(mut each: impl Iterator<Item = Interval>) -> Interval {
    let first = each.next().unwrap_or(Interval::UNIT);
    each.fold(first, difference)
}

impl Estimate {
    pub(super) fn new(asked: &Asked, delta: Delta) -> Result<Self, JobError> {
        let Asked {
            spec,
            property,
            reading,
            ..
        } = asked;
        let (limits, compares) = (reading.limits, asked.policies.len() == 2);
        let ends = (limits.lower.is_finite(), limits.upper.is_finite());
        let mut has_end = match property.figure {
            Figure::Mean => ends,
            Figure::Quantile(_) => (true, true),
            Figure::LowestMean(_) => (ends.0, true),
            Figure::HighestMean(_) => (true, ends.1),
        };
        if compares {
            has_end = (has_end.0 && has_end.1, has_end.0 && has_end.1);
        }
        if has_end == (false, false) {
            if let Some(advice) = asked.advice_on_optimum() {
                return Err(JobError::Request(format!(
                    "{advice}; on a simulator without choices, --return-range LEAST,MOST will do instead"
                )));
            }
            let needs = if compares {
                "a difference needs both limits"
            } else {
                "a mean needs limits"
            };
            let other_way = match spec.reward_range {
                Some(_) => ", or limit the steps that --reward-range applies to, as in C<=k",
                None => "",
            };
            return Err(JobError::Request(format!(
                "{needs} on what one episode can return, since a rare huge return would defeat any number of samples; give --return-range LEAST,MOST{other_way}"
            )));
        }
        let is_plain = matches!(property.measure, Measure::Probability(_))
            && !compares
            && !spec.relative
            && property.threshold.is_none();
        let looks = (is_plain && spec.uses(Improvement::ExactLook))
            .then(|| ExactLooks::new(delta.part(ExactLooks::SHARE), spec.epsilon));
        // Looks past the limit on episodes would never come.
        let looks = looks.filter(|looks| spec.max_episodes.is_none_or(|most| looks.last() <= most));
        let rest = delta.part(if looks.is_some() {
            1.0 - ExactLooks::SHARE
        } else {
            1.0
        });
        let summary = |delta, limits| {
            Summary::new(property.figure, delta, limits, property.threshold.is_some())
        };
        let summaries = match (compares, property.figure) {
            (false, _) => vec![summary(rest, limits)],
            (true, Figure::Mean) => vec![summary(rest, difference(limits, limits))],
            (true, _) => vec![summary(rest.part(0.5), limits); 2],
        };
        let Interval { lower, upper } = joined(summaries.iter().map(Summary::bounds));
        Ok(Self {
            summaries,
            exact: looks.map(|looks| (looks, 0)),
            bounds: (lower, upper),
            has_end,
            cut_offs: 0,
            endless: None,
            pace: Default::default(),
        })
    }

    /// Takes in one seed's value under each of its policies. `most` limits the job's seeds.
    pub(super) fn observe(
        &mut self,
        asked: &Asked,
        values: &[Interval],
        most: Option<u64>,
        seed: impl FnOnce() -> u64,
    ) {
        let Asked { spec, property, .. } = asked;
        self.cut_offs += u64::from(values.iter().any(|value| value.width() > 0.0));
        let reads_the_top = matches!(property.figure, Figure::Mean | Figure::HighestMean(_));
        if reads_the_top && values[0].lower == f64::INFINITY {
            self.endless.get_or_insert_with(seed);
            return;
        }
        if let Some((_, successes)) = &mut self.exact {
            *successes += values[0].lower as u64;
        }
        let parts = self.summaries.len();
        let whole = (parts == 2 && spec.relative)
            .then(|| joined(self.summaries.iter().map(Summary::estimate)));
        let aim = |own: Interval| Aim {
            width: spec.epsilon * scale(spec.relative, whole.unwrap_or(own)) / parts as f64,
            threshold: property
                .threshold
                .filter(|_| parts == 1)
                .map(|threshold| threshold.value),
            most,
        };
        match &mut self.summaries[..] {
            [only] => only.observe(joined(values.iter().copied()), aim),
            both => both
                .iter_mut()
                .zip(values)
                .for_each(|(summary, &value)| summary.observe(value, aim)),
        }
    }

    /// The number of seeds at which a round has to end.
    pub(super) fn next_look(&self) -> Option<u64> {
        self.exact.as_ref()?.0.next()
    }

    /// Brings the bounds up to date, after so many seeds. They must agree with `earlier` ones.
    pub(super) fn narrow(&mut self, seeds: u64, earlier: Interval) -> Result<(), JobError> {
        if self.endless.is_some() {
            self.bounds = (f64::INFINITY, f64::INFINITY);
            return Ok(());
        }
        let summaries = self.narrowed();
        let mut bounds = joined(summaries.iter().map(Summary::bounds)).intersect(self.bounds());
        if let Some((looks, successes)) = &mut self.exact {
            bounds = bounds.intersect(looks.look(*successes, seeds, self.cut_offs > 0));
        }
        let mut all = summaries
            .iter()
            .map(Summary::bounds)
            .chain([bounds.intersect(earlier)]);
        if all.any(|bounds| bounds.lower > bounds.upper) {
            return Err(JobError::Simulator(
                "the bounds have crossed, so either episodes with different seeds are not independent and alike, as when a policy goes on learning, or the chance delta has struck; `oddsmith doctor` may tell".to_owned(),
            ));
        }
        self.bounds = (bounds.lower, bounds.upper);
        Ok(())
    }

    fn bounds(&self) -> Interval {
        Interval::new(self.bounds.0, self.bounds.1)
    }

    /// Copies, since stakes must not depend on where rounds end, which `refine` changes.
    fn narrowed(&self) -> Vec<Summary> {
        let mut summaries = self.summaries.clone();
        summaries.iter_mut().for_each(Summary::narrow);
        summaries
    }

    fn estimate(&self) -> Interval {
        joined(self.narrowed().iter().map(Summary::estimate))
    }

    /// Where it stands after so many seeds, which cost this `effort` in steps and resets, and of
    /// which some may have `run_to_the_limit` on steps. Bounds from `earlier` statistics narrow
    /// the answer, but say nothing of how these are getting on.
    pub(super) fn answer(
        &mut self,
        asked: &Asked,
        seeds: u64,
        effort: u64,
        run_to_the_limit: bool,
        earlier: Interval,
    ) -> Answer {
        let Asked { spec, property, .. } = asked;
        let (bounds, estimate) = (self.bounds(), self.estimate());
        let published = bounds.intersect(earlier);
        let target = spec.epsilon_after(property, seeds) * scale(spec.relative, estimate);
        let overlong =
            (run_to_the_limit && self.cut_offs > 0 && asked.reading.runs_to(spec.max_steps))
                .then(|| reached_max_steps(spec.max_steps));
        let has_stalled = self.pace.has_stalled(bounds.width(), effort);
        let (status, message) = if let Some(seed) = self.endless {
            (
                Status::Converged,
                format!(
                    "the episode with seed {seed} ended short of its goal, so the value is infinite; {STOP_AT_END}"
                ),
            )
        } else if let Some(message) = conclusion(spec, property, seeds, published) {
            (Status::Converged, message.to_owned())
        } else if let Some((margin, message)) = self.lone_end(estimate) {
            let is_close = margin <= target / 2.0 && (margin != 0.0 || seeds >= SEEDS_AT_THE_LIMIT);
            (
                if is_close {
                    Status::Exhausted
                } else {
                    Status::Running
                },
                and_advice(message, &overlong.unwrap_or_default()),
            )
        } else if self.cut_offs >= CUT_OFFS_TO_GIVE_UP
            && (has_stalled || estimate.width() > target.max(GAP_TO_GIVE_UP * bounds.width()))
        {
            (Status::Exhausted, overlong.unwrap_or(CUT_OFF.to_owned()))
        } else if has_stalled && property.figure != Figure::Mean {
            let message = "the bounds stopped narrowing, as they do when the returns jump at just this fraction; ask for one a little higher or lower";
            (Status::Exhausted, message.to_owned())
        } else if spec.thresholds_set_epsilon
            && spec.epsilon <= TINY_EPSILON
            && matches!(property.measure, Measure::Probability(_))
            && seeds > 0
        {
            (Status::Running, TINY_THRESHOLD.to_owned())
        } else {
            (Status::Running, overlong.unwrap_or_default())
        };
        let may_be_rare = bounds.lower == 0.0 && 0.0 < bounds.upper && bounds.upper <= RARE;
        let message = match message.is_empty() && may_be_rare && asked.could_restore {
            true => MAY_BE_RARE.to_owned(),
            false => message,
        };
        Answer {
            reward: asked.reward.clone(),
            ..Answer::new(spec, status, published, message)
        }
    }

    /// If one end can never be finite: how far the other is short of the estimate, and what to say.
    /// A bound that has passed the estimate will move no more.
    fn lone_end(&self, estimate: Interval) -> Option<(f64, &'static str)> {
        match self.has_end {
            (true, true) => None,
            (true, false) => Some((
                estimate.lower - self.bounds.0,
                "there is no upper bound without a limit on what one episode can return; give --return-range LEAST,MOST",
            )),
            (false, _) => Some((
                self.bounds.1 - estimate.upper,
                "there is no lower bound without a limit on how little one episode can return; give --return-range LEAST,MOST",
            )),
        }
    }

    /// A forecast of the seeds still needed. It errs low, as seeds are dealt by it.
    pub(super) fn seeds_left(&self, asked: &Asked, seeds: u64) -> Option<f64> {
        let (bounds, estimate) = (self.bounds(), self.estimate());
        let target = asked.spec.epsilon * scale(asked.spec.relative, estimate);
        let distance = asked
            .property
            .threshold
            .map_or(0.0, |threshold| (threshold.value - estimate.lower).abs());
        let ratio = bounds.width() / target.max(2.0 * distance);
        let by_width = seeds as f64 * ratio * ratio;
        let horizons = self.summaries.iter().filter_map(Summary::horizon);
        let by_stakes = horizons
            .reduce(f64::max)
            .map_or(f64::INFINITY, |horizon| PART_OF_HORIZON * horizon);
        let by_looks = self
            .exact
            .as_ref()
            .filter(|_| seeds > 0)
            .and_then(|(looks, successes)| looks.forecast(*successes as f64 / seeds as f64));
        let total = by_looks.map_or(by_width.min(by_stakes), |look| look as f64);
        (seeds > 0 && total.is_finite()).then_some((total - seeds as f64).max(0.0))
    }
}

/// What epsilon is a multiple of.
fn scale(relative: bool, estimate: Interval) -> f64 {
    let sizes = [estimate.lower, estimate.upper].map(f64::abs);
    match relative {
        true => Some(sizes[0].min(sizes[1]))
            .filter(|size| size.is_finite())
            .unwrap_or(0.0),
        false => 1.0,
    }
}
