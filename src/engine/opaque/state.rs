//! All that an opaque job's rounds have left. It is small, so each record holds all of it.

use serde::{Deserialize, Serialize};

use super::estimate::Estimate;
use super::plan::{Plan, Settings};
use super::reader::Reader;
use crate::engine::error::JobError;
use crate::engine::past::Past;
use crate::engine::saved::Part;
use crate::model::Interval;

const KIND: &str = "opaque";
/// With a `Restart`. It is another kind, so that no release reads the state and overlooks that.
const RESTARTED_KIND: &str = "opaque-restarted";
const VERSION: u32 = 2;
/// Neither a round nor the window holds more seeds than this.
pub(super) const MOST_SEEDS: f64 = 65_536.0;
/// The window reaches no further than this many times the seeds so far, on which its forecast rests.
pub(super) const MOST_AHEAD: f64 = 3.0;

#[derive(Serialize, Deserialize)]
pub(super) struct State {
    pub(super) seeds: u64,
    pub(super) steps: u64,
    pub(super) estimates: Vec<Estimate>,
    pub(super) plan: Plan,
    /// Whether any episode took as many steps as the job allows.
    pub(super) reached_max_steps: bool,
    #[serde(skip)]
    pub(super) restart: Restart,
}

/// What came before, if the statistics had to start over.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Restart {
    /// Changes the job's seed, so that no episode is played twice. It is 0 without a restart.
    pub(super) salt: u64,
    /// One for each property, with the delta and the cost of the whole job.
    pub(super) pasts: Vec<Past>,
}

impl Restart {
    pub(super) fn bounds(&self, property: usize) -> Interval {
        let past = self.pasts.get(property);
        past.map_or(Interval::ALL, |past| past.bounds)
    }

    pub(super) fn episodes_and_steps(&self) -> (u64, u64) {
        let past = self.pasts.first();
        past.map_or((0, 0), |past| (past.episodes, past.steps))
    }
}

impl State {
    pub(super) fn new(reader: &Reader, settings: Settings) -> Result<Self, JobError> {
        let each = reader.asked.iter();
        let estimates = each.map(|asked| Estimate::new(asked, asked.spec.checked_delta()?));
        Ok(Self {
            seeds: 0,
            steps: 0,
            estimates: estimates.collect::<Result<_, _>>()?,
            plan: Plan::new(settings, 0),
            reached_max_steps: false,
            restart: Restart::default(),
        })
    }

    pub(super) fn save(&self) -> Part {
        match self.restart.salt {
            0 => Part::of(KIND, VERSION, self),
            _ => Part::of(RESTARTED_KIND, VERSION, &(self, &self.restart)),
        }
    }

    /// `None` if this release cannot read the parts.
    pub(super) fn load(parts: &[Part], epsilon: f64, lookahead: u32) -> Option<Self> {
        Part::read::<(Self, _)>(parts, RESTARTED_KIND, VERSION)
            .map(|(state, restart)| Self { restart, ..state })
            .or_else(|| Part::read(parts, KIND, VERSION))
            .or_else(|| Self::of_version_1(parts, epsilon, lookahead))
    }

    /// Version 1 did not say which seeds had been on offer, so all that could have been count.
    fn of_version_1(parts: &[Part], epsilon: f64, lookahead: u32) -> Option<Self> {
        let (seeds, steps, max_episodes, estimates): (u64, _, _, _) = Part::read(parts, KIND, 1)?;
        let settings = Settings {
            epsilon: Some(epsilon),
            max_episodes,
        };
        let ahead = (MOST_AHEAD * seeds as f64).min(MOST_SEEDS) as u64;
        Some(Self {
            seeds,
            steps,
            estimates,
            plan: Plan::new(settings, seeds + ahead.max(lookahead.into())),
            reached_max_steps: false,
            restart: Restart::default(),
        })
    }
}
