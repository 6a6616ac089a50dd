//! How much a worker that follows guides is told, and how far it may play on by itself.

use std::time::Duration;

use super::numbers::Numbers;
use crate::engine::{Analysis, Guide, Inquiry, Ticket};
use crate::wire::proto::Follow;

/// A batch should be back in about this time, which dwarfs a round trip and lets other jobs in.
const TIME_FOR_A_BATCH: Duration = Duration::from_millis(200);
/// Keeps an answer far within the limit on messages.
const MOST_STEPS_IN_A_BATCH: f64 = 1e6;
/// A batch may take this many times the steps expected of it, so that few episodes are left waiting.
const SLACK: f64 = 2.0;
/// So many branches take about as long to work out as a round trip.
const BRANCHES_FOR_A_TRIP: f64 = 256.0;
/// A branch costs a few steps' time, so a guide grows by only this many for each step expected.
const BRANCHES_A_STEP: f64 = 0.25;

/// How many steps one worker gets through in the time for a batch.
#[derive(Clone, Copy, Default)]
pub(super) struct Pace(f64);

impl Pace {
    pub(super) fn note(&mut self, steps: usize, took: Duration) {
        let fits = steps as f64 * TIME_FOR_A_BATCH.div_duration_f64(took);
        // A short batch is mostly its round trip, so it shows only that the worker is no slower.
        self.0 = match took > TIME_FOR_A_BATCH {
            true => fits,
            false => fits.max(self.0),
        };
    }

    /// The steps to expect of a batch. However slow the worker or the line, that is one for each
    /// of the `slots`.
    fn steps(self, slots: usize) -> f64 {
        self.0.max(slots as f64).min(MOST_STEPS_IN_A_BATCH / SLACK)
    }

    /// How many episodes to run at once in so many `slots`.
    pub(super) fn episodes(self, job: &Inquiry, slots: usize) -> usize {
        let fit = self.steps(slots) / mean_length(job);
        slots.min(fit.ceil() as usize)
    }
}

/// Counting the reset as a step.
fn mean_length(job: &Inquiry) -> f64 {
    let update = job.update();
    1.0 + update.steps as f64 / update.episodes.max(1) as f64
}

/// The guide that one lane's worker holds.
pub(super) struct Guidance {
    /// Tells it from that of the worker's other lane.
    id: u32,
    round: Option<u32>,
    guide: Guide,
}

impl Guidance {
    pub(super) fn new(id: u32) -> Self {
        Self {
            id,
            round: None,
            guide: Guide::default(),
        }
    }

    /// For a batch with these episodes, of which so many are `resets`, in so many `slots`.
    pub(super) fn follow(
        &mut self,
        job: &mut Inquiry,
        tickets: impl Iterator<Item = Ticket>,
        (resets, slots): (usize, usize),
        numbers: &Numbers,
        pace: Pace,
    ) -> Option<Follow> {
        let round = job.guided_round()?;
        let anew = self.round.replace(round) != Some(round);
        if anew {
            self.guide = Guide::default();
        }
        let mut follow = Follow {
            guide: self.id,
            anew,
            most_steps: (SLACK * pace.steps(slots)) as u64,
            rewards: Vec::from_iter(job.reward_index().map(|index| index as u32)),
            ..Follow::default()
        };
        for ticket in tickets {
            follow.push(job.hand_over(ticket, &mut self.guide));
        }
        let expected = resets as f64 * mean_length(job);
        let most = (BRANCHES_FOR_A_TRIP + BRANCHES_A_STEP * expected) as usize + follow.modes.len();
        let cues = job.extend_guide(&mut self.guide, most, &|state| numbers.of(state));
        follow.cues = Some(cues.into());
        Some(follow)
    }
}
