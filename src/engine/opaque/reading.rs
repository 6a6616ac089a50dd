//! One property bound to one simulator: how it turns an episode into a value.

use std::sync::Arc;

use crate::engine::error::JobError;
use crate::engine::question::{JobSpec, named_reward};
use crate::model::{Acceptance, Interval, Need, Offer, Script, listed};
use crate::property::{Accumulation, Measure, Monitor, Path, Progress, Property, Until};

/// In a set of labels, past those that the simulator reports: the episode is over.
pub(super) const DEADLOCK: u64 = 1 << MOST_LABELS;
const MOST_LABELS: usize = 32;
/// A need lists label sets, so a property with more labels than this gets none.
const MOST_LABELS_IN_NEED: usize = 8;
/// A discounted episode is cut off once what is left could move its return by only this part of
/// epsilon.
const DISCOUNTED_REST: f64 = 0.005;
/// Under a relative epsilon, the value is taken to be at least this part of its range.
const LEAST_RELATIVE_VALUE: f64 = 1e-4;
/// Sums in floating point may pass a limit by this part of it.
const ROUNDING: f64 = 1e-9;
const ANYTHING: Interval = Interval::new(f64::NEG_INFINITY, f64::INFINITY);

#[derive(Clone, Copy, PartialEq)]
enum Earning {
    /// 1 if the monitor accepts.
    Acceptance,
    /// The reward at this place in the script.
    Reward(usize),
    Steps,
}

pub(super) struct Reading {
    earning: Earning,
    monitor: Option<Arc<dyn Monitor>>,
    /// For each label that the monitor reads, its bit in a set of labels.
    bits: Vec<u64>,
    /// The steps that count, if the property says.
    within: Option<u64>,
    discount: f64,
    /// What one step can earn.
    step_range: Interval,
    longest_episode: Option<u64>,
    /// The range that the user promised.
    promised: Interval,
    /// What any episode's value lies within.
    pub(super) limits: Interval,
    /// The steps worth playing.
    horizon: u64,
}

/// How far the reading of one episode has got.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    pub(super) memory: u64,
    /// Labels under which the monitor was last seen to stand still.
    idle_under: Option<u64>,
    earned: f64,
    weight: f64,
    /// Once it needs no more steps.
    pub(super) value: Option<Interval>,
}

impl Cursor {
    pub(super) const START: Self = Self {
        memory: 0,
        idle_under: None,
        earned: 0.0,
        weight: 1.0,
        value: None,
    };
}

/// Where `item` is in `list`, after adding it if need be.
pub(super) fn place(list: &mut Vec<u32>, item: usize) -> usize {
    list.iter()
        .position(|&known| known as usize == item)
        .unwrap_or_else(|| {
            list.push(item as u32);
            list.len() - 1
        })
}

impl Reading {
    /// Adds what it needs to the `script`. `promised` limits its value.
    pub(super) fn new(
        spec: &JobSpec,
        property: &Property,
        plugin: Option<Arc<dyn Monitor>>,
        offer: &Offer,
        promised: Option<Interval>,
        script: &mut Script,
    ) -> Result<Self, JobError> {
        let (monitor, within, discount) = shape(property, plugin)?;
        let (earning, step_range) = match &property.measure {
            Measure::Probability(_) => (Earning::Acceptance, Interval::point(0.0)),
            Measure::Length(_) => (Earning::Steps, Interval::point(1.0)),
            _ => {
                let index = named_reward(property, offer)?;
                let range = spec
                    .reward_range
                    .map(|(least, most)| Interval::new(least, most));
                (
                    Earning::Reward(place(&mut script.rewards, index.unwrap_or(0))),
                    range.unwrap_or(ANYTHING),
                )
            }
        };
        let names = monitor.as_ref().map_or(&[][..], |monitor| monitor.labels());
        let bits = names.iter().map(|name| bit(name, offer, script));
        let mut reading = Self {
            bits: bits.collect::<Result<_, _>>()?,
            earning,
            monitor,
            within,
            discount,
            step_range,
            longest_episode: offer.abilities.longest_episode,
            promised: promised.unwrap_or(ANYTHING),
            limits: Interval::UNIT,
            horizon: within.unwrap_or(u64::MAX).min(spec.max_steps),
        };
        if earning != Earning::Acceptance {
            reading.set_limits(spec)?;
        }
        script.needs.push(reading.need()?);
        Ok(reading)
    }

    fn set_limits(&mut self, spec: &JobSpec) -> Result<(), JobError> {
        let mut limits = self.rest(0, 1.0);
        if self.discount < 1.0 && limits.width().is_finite() {
            let scale = if spec.relative {
                LEAST_RELATIVE_VALUE
            } else {
                1.0 / limits.width()
            };
            let steps = (DISCOUNTED_REST * spec.epsilon * scale).log(self.discount);
            self.horizon = self.horizon.min(steps.ceil() as u64);
        }
        if self.may_miss_goal()? {
            limits.upper = f64::INFINITY;
        }
        self.limits = limits.intersect(self.promised);
        if self.limits.lower > self.limits.upper {
            return Err(JobError::Request(format!(
                "the steps can earn only from {} to {} together, which is outside --return-range; correct it or --reward-range",
                limits.lower, limits.upper
            )));
        }
        Ok(())
    }

    /// What may still be earned after so many steps, if the next counts with this weight.
    fn rest(&self, steps: u64, weight: f64) -> Interval {
        let bound = self.within.into_iter().chain(self.longest_episode).min();
        let left = bound.map_or(f64::INFINITY, |bound| bound.saturating_sub(steps) as f64);
        let worth = match self.discount < 1.0 {
            true => weight * left.min(1.0 / (1.0 - self.discount)),
            false => left,
        };
        let times = |reward: f64| match reward == 0.0 || left == 0.0 {
            true => 0.0,
            false if reward.is_infinite() => reward,
            false => reward * worth,
        };
        Interval::new(
            times(self.step_range.lower.min(0.0)),
            times(self.step_range.upper.max(0.0)),
        )
    }

    /// Each set of the labels that it reads, if they are few and it has no memory.
    fn label_sets(&self) -> Option<impl Iterator<Item = u64> + '_> {
        let is_simple =
            self.monitor.as_ref()?.is_memoryless() && self.bits.len() <= MOST_LABELS_IN_NEED;
        let spread = |choice: usize| {
            let chosen = self
                .bits
                .iter()
                .enumerate()
                .filter(|(index, _)| choice >> index & 1 == 1);
            chosen.fold(0, |set, (_, bit)| set | bit)
        };
        is_simple.then(|| (0..1 << self.bits.len()).map(spread))
    }

    /// An episode that never gets to its goal earns infinity.
    fn may_miss_goal(&self) -> Result<bool, JobError> {
        let Some(monitor) = &self.monitor else {
            return Ok(false);
        };
        let Some(sets) = self.label_sets().filter(|_| self.longest_episode.is_some()) else {
            return Ok(true);
        };
        for set in sets {
            if monitor.step(0, self.own_labels(set | DEADLOCK))? != Progress::Accept {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn need(&self) -> Result<Need, JobError> {
        let mut need = Need {
            steps: self.horizon,
            ..Need::default()
        };
        if let (Some(monitor), Some(sets)) = (&self.monitor, self.label_sets()) {
            need.mask = self.bits.iter().fold(0, |mask, &bit| mask | bit as u32);
            for set in sets.filter(|set| set & DEADLOCK == 0) {
                if !matches!(
                    monitor.step(0, self.own_labels(set))?,
                    Progress::Continue { .. }
                ) {
                    need.label_sets.push(set as u32);
                }
            }
        }
        Ok(need)
    }

    fn own_labels(&self, set: u64) -> u64 {
        let bits = self.bits.iter().rev();
        bits.fold(0, |own, bit| own << 1 | u64::from(set & bit != 0))
    }

    /// Whether nothing but `max_steps` limits the steps that it reads.
    pub(super) fn runs_to(&self, max_steps: u64) -> bool {
        let limits = self.within.into_iter().chain(self.longest_episode);
        self.horizon == max_steps && limits.min().is_none_or(|limit| limit > max_steps)
    }

    /// Whether the memory of a strategy exported for it counts the states read.
    pub(super) fn counts_states(&self) -> bool {
        self.within.is_some()
    }

    /// Reads a step's rewards, which are those of the script.
    #[inline]
    pub(super) fn earn(&self, cursor: &mut Cursor, rewards: &[f64]) {
        cursor.earned += cursor.weight
            * match self.earning {
                Earning::Acceptance => return,
                Earning::Reward(place) => rewards[place],
                Earning::Steps => 1.0,
            };
        cursor.weight *= self.discount;
    }

    /// Reads the state reached after so many steps. The episode `stays` in it if it is over.
    #[inline]
    pub(super) fn enter(
        &self,
        cursor: &mut Cursor,
        steps: u64,
        labels: u64,
        stays: bool,
    ) -> Result<(), JobError> {
        let is_last = stays || self.within == Some(steps);
        let mut accepted = is_last.then_some(true);
        if let Some(monitor) = self
            .monitor
            .as_ref()
            .filter(|_| is_last || cursor.idle_under != Some(labels))
        {
            let own = self.own_labels(labels);
            accepted = match monitor.step(cursor.memory, own)? {
                Progress::Accept => Some(true),
                Progress::Reject => Some(false),
                Progress::Continue { memory, .. } if is_last => {
                    Some(monitor.accepts_for_ever(memory, own)?)
                }
                Progress::Continue { memory, .. } => {
                    cursor.idle_under = (memory == cursor.memory).then_some(labels);
                    cursor.memory = memory;
                    None
                }
            };
        }
        match accepted {
            Some(accepted) => {
                cursor.value = Some(Interval::point(match self.earning {
                    Earning::Acceptance => f64::from(accepted),
                    _ if accepted => cursor.earned,
                    _ => f64::INFINITY,
                }))
            }
            None if steps >= self.horizon => cursor.value = Some(self.cut_off(cursor, steps)),
            None => {}
        }
        Ok(())
    }

    /// All that the value could have become.
    fn cut_off(&self, cursor: &Cursor, steps: u64) -> Interval {
        if self.earning == Earning::Acceptance {
            return Interval::UNIT;
        }
        let rest = self.rest(steps, cursor.weight);
        let most = if self.monitor.is_some() {
            f64::INFINITY
        } else {
            cursor.earned + rest.upper
        };
        Interval::new(cursor.earned + rest.lower, most)
    }

    /// The value of an episode that took so many steps, or how it breaks the promised range.
    pub(super) fn value(&self, cursor: &Cursor, steps: u64) -> Result<Interval, String> {
        let Interval { lower, upper } = cursor.value.unwrap_or_else(|| self.cut_off(cursor, steps));
        let Interval {
            lower: least,
            upper: most,
        } = self.promised;
        let sizes = [least, most].into_iter().filter(|limit| limit.is_finite());
        let slack = ROUNDING * sizes.fold(1e-3, |size: f64, limit| size.max(limit.abs()));
        if lower > most + slack || upper < least - slack {
            return Err(match lower {
                f64::INFINITY => format!(
                    "ended short of its goal, so its return is infinite, and --return-range allows {most}; {STOP_AT_END}"
                ),
                _ if lower == upper => format!(
                    "returned {lower}, outside --return-range {least},{most}; widen the range"
                ),
                _ => format!(
                    "was bound to return from {lower} to {upper}, outside --return-range {least},{most}; widen the range"
                ),
            });
        }
        let within = |value: f64| value.clamp(self.limits.lower, self.limits.upper);
        Ok(Interval::new(within(lower), within(upper)))
    }
}

pub(super) const STOP_AT_END: &str =
    "to stop adding at the episode's end too, add | \"deadlock\" to the goal";

/// The monitor, the steps that count, and the discount.
type Shape = (Option<Arc<dyn Monitor>>, Option<u64>, f64);

fn shape(property: &Property, plugin: Option<Arc<dyn Monitor>>) -> Result<Shape, JobError> {
    let refused = |why: &str| JobError::Request(why.to_owned());
    let plugin = plugin.ok_or_else(|| refused("the property's objective plugin is not loaded"));
    let endless = "no episode shows a long-run average; ask for the reward of many steps, as in R=? [C<=1000], or use grey or black box";
    let accumulation = match property.measure.clone() {
        Measure::Probability(Path::Until(mut path)) => {
            let within = path.within.take();
            return Ok((Some(Arc::new(Until::new(path))), within, 1.0));
        }
        Measure::Probability(Path::Plugin(_)) => return Ok((Some(plugin?), None, 1.0)),
        Measure::Reward { accumulation, .. } | Measure::Length(accumulation) => accumulation,
        Measure::TimeShare(_) => Accumulation::LongRun,
    };
    Ok(match accumulation {
        Accumulation::UntilGoal(goal) => (Some(Arc::new(Until::eventually(goal, None))), None, 1.0),
        Accumulation::UntilAccepted(_) => match plugin? {
            plugin if plugin.acceptance() == Acceptance::Constant(false) => {
                (Some(plugin), None, 1.0)
            }
            _ => {
                return Err(refused(
                    "rewards add up until an objective accepts, so it must not accept infinite runs; ask for its probability instead",
                ));
            }
        },
        Accumulation::Total => (None, None, 1.0),
        Accumulation::Steps(steps) => (None, Some(steps), 1.0),
        Accumulation::Discounted(factor) => (None, None, factor),
        Accumulation::LongRun => return Err(refused(endless)),
    })
}

/// A simulator's own `deadlock` takes the place of the built-in one.
fn bit(name: &str, offer: &Offer, script: &mut Script) -> Result<u64, JobError> {
    let mut known = offer.info.labels.clone();
    match known
        .iter()
        .position(|label| label == name)
        .map(|index| place(&mut script.labels, index))
    {
        Some(place) if place < MOST_LABELS => Ok(1 << place),
        Some(_) => Err(JobError::Limit(format!(
            "an opaque job reads at most {MOST_LABELS} labels; combine some in the simulator"
        ))),
        None if name == "deadlock" => Ok(DEADLOCK),
        None => {
            known.extend(Some("deadlock".to_owned()).filter(|name| !known.contains(name)));
            Err(JobError::Request(format!(
                "the simulator has no label \"{name}\"; it has {}",
                listed(&known)
            )))
        }
    }
}
