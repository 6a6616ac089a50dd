//! How far a running job has to go, and what would shorten the way. No bound rests on this.

use super::standing::Standing;
use crate::engine::certificates::Sides;
use crate::engine::knowledge::{MAKE_STATES_REPEAT, World, states_never_repeat};
use crate::engine::question::Kind;
use crate::stats::Unseen;

/// Confirming a pair is hopeless past so many samples, at about this part of delta.
pub(super) const HOPELESS_CONFIRMATION: u64 = 10_000;
const SHARE_OF_SUPPORTS: f64 = 0.2;
/// Above this part of the whole range, the width says nothing of the episodes needed.
const WIDEST_TO_FORECAST: f64 = 0.9;
/// To narrow a probability below this, episodes from the start have to come by the million.
const RARE: f64 = 1e-4;
/// Early on, bounds narrow faster than their pace so far suggests.
const STEPS_TO_JUDGE: u64 = 1_000_000;
/// They take minutes in Rust, and hours in Python.
const BILLION: f64 = 1e9;
/// No job gets this far, and a count may have overflowed on its way there.
const MOST_TO_STATE: f64 = 1e15;

/// A forecast as a count, unless it is too large to mean anything.
pub(crate) fn as_count(forecast: f64) -> Option<u64> {
    (forecast < MOST_TO_STATE).then_some(forecast as u64)
}

/// The samples that it takes to confirm a pair, if pairs are confirmed at all.
pub(super) fn typical_confirmation(world: &World) -> Option<u64> {
    let delta = world.spec.checked_delta().ok()?;
    let share = delta.part(SHARE_OF_SUPPORTS);
    Some(Unseen::typical_rolls_to_confirm(share, world.p_min()?))
}

pub(super) struct Forecast<'a> {
    standing: &'a Standing<'a>,
    /// How many times the samples so far are still to come, if the width tells.
    growth: Option<f64>,
    is_cut_off: bool,
}

impl<'a> Forecast<'a> {
    pub(super) fn of(standing: &'a Standing<'a>, is_cut_off: bool) -> Self {
        let evidence = &standing.evidence;
        let ratio = evidence.bounds.width() / evidence.final_width;
        let can_tell = evidence.totals.episodes > 0
            && standing.published().width() < WIDEST_TO_FORECAST * evidence.stage().range.width();
        Self {
            standing,
            growth: can_tell.then_some(ratio * ratio - 1.0),
            is_cut_off,
        }
    }

    pub(super) fn episodes_left(&self) -> Option<u64> {
        as_count(self.standing.evidence.totals.episodes as f64 * self.growth?)
    }

    /// It holds no figure that changes, since a new message is a new note to the user.
    pub(super) fn advice(&self) -> String {
        let (evidence, world) = (&self.standing.evidence, self.standing.evidence.world);
        match (typical_confirmation(world), world.is_black()) {
            _ if evidence.estimates.frozen => {
                "the state space is past the job's limit, so only whole episodes count from here on"
                    .to_owned()
            }
            _ if self.standing.whole_episodes != Some(Sides::Both)
                && states_never_repeat(world) =>
            {
                format!(
                    "hardly any state has come twice, and while that lasts one bound cannot close; {MAKE_STATES_REPEAT}"
                )
            }
            (Some(samples), _) if samples > HOPELESS_CONFIRMATION => {
                let samples = match as_count(samples as f64) {
                    Some(samples) => format!("about {samples}"),
                    None => format!("more than {MOST_TO_STATE:e}"),
                };
                format!(
                    "with so small a p_min, confirming one state-action pair takes {samples} samples, \
                     so one bound may stay wide for very long; list successors (grey box) if you can"
                )
            }
            (None, true) if self.standing.whole_episodes != Some(Sides::Both) => {
                "without --p-min one bound may never close".to_owned()
            }
            _ if self.would_gain_by_restoring() => {
                "the event is rare, so --access restore would need far fewer steps".to_owned()
            }
            _ => self.warning().unwrap_or_default(),
        }
    }

    fn would_gain_by_restoring(&self) -> bool {
        let (evidence, world) = (&self.standing.evidence, self.standing.evidence.world);
        world.abilities.can_restore
            && world.spec.access.is_none()
            && !world.restores()
            && world.objective.kind == Kind::Probability
            && evidence.totals.episodes > 0
            && self.standing.published().upper < RARE
    }

    fn warning(&self) -> Option<String> {
        let (totals, world) = (self.standing.evidence.totals, self.standing.evidence.world);
        let trouble = match self.growth {
            _ if totals.steps < STEPS_TO_JUDGE => return None,
            None => "after a million steps the bounds have hardly begun to narrow",
            Some(growth) if growth * totals.steps as f64 > BILLION => {
                "at this pace, the width asked for is more than a billion steps away"
            }
            Some(_) => return None,
        };
        let remedies = [
            (self.growth.is_some(), "raise --epsilon"),
            (self.is_cut_off, "raise --max-steps"),
            (
                !world.restores(),
                match world.abilities.can_restore {
                    true => "use --access restore",
                    false => "let the simulator restore states",
                },
            ),
            (world.is_black(), "list successors (grey box)"),
        ];
        let open: Vec<_> = remedies
            .into_iter()
            .filter_map(|(applies, remedy)| applies.then_some(remedy))
            .collect();
        Some(match open.is_empty() {
            true => trouble.to_owned(),
            false => format!("{trouble}; it may help to {}", open.join(", or to ")),
        })
    }
}
