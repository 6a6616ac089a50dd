//! Whether a job goes on, and what it has to say.

use super::learner::Learner;
use super::world::World;
use super::{Status, Update};
use crate::model::Interval;
use crate::stats::{open_ended_fraction, samples_to_confirm};

/// A job that may be unable to converge gives up once its steps have grown fourfold, and past
/// this, with hardly any gain.
const STEPS_BEFORE_GIVING_UP: u64 = 20_000_000;
/// A value of 0 can meet no relative epsilon, and rounding may keep its bounds just apart.
const NEGLIGIBLE: f64 = 1e-200;
const HOPELESS_CONFIRMATION: u64 = 10_000;

pub(super) const TOO_MANY_STATES: &str = "the state space is past the job's limit; raise \
     --max-states, or leave out of the state what the future does not depend on, and round what \
     is continuous";

/// The last time that the bounds narrowed noticeably.
#[derive(Default)]
pub(super) struct Progress {
    width: Option<f64>,
    steps: u64,
    pub(super) hit_limit: u64,
}

impl Progress {
    fn has_stalled(&mut self, world: &World, learner: &Learner) -> bool {
        let width = learner.bounds.width();
        if self.width.is_none_or(|earlier| width < 0.95 * earlier) {
            *self = Self {
                width: Some(width),
                steps: learner.steps,
                hit_limit: 0,
            };
        }
        let may_never_end = self.hit_limit > 0 || (world.is_black() && world.p_min().is_none());
        // Resets count as steps here, since an episode may have no others.
        may_never_end
            && learner.steps + learner.episodes > (4 * self.steps).max(STEPS_BEFORE_GIVING_UP)
    }

    /// Fills in the update's bounds, figures, status and message.
    pub(super) fn judge(&mut self, world: &World, learner: &Learner, update: &mut Update) {
        let spec = &world.spec;
        let Interval { lower, upper } = describe(world, learner, update);
        let width = Interval::new(lower, upper).width();
        let scale = if !spec.relative {
            1.0
        } else if lower > 0.0 {
            lower
        } else {
            (-upper).max(0.0)
        };
        let undecided = world.objective.property.threshold.is_some() && update.verdict.is_none();
        let stalled = self.has_stalled(world, learner);
        let (status, message) = if update.verdict.is_some()
            || width <= NEGLIGIBLE
            || width <= spec.epsilon * scale
        {
            let close =
                "the value is within epsilon of the threshold, too close to call; lower --epsilon";
            (
                Status::Converged,
                if undecided { close } else { "" }.to_owned(),
            )
        } else if spec
            .max_episodes
            .is_some_and(|most| learner.episodes >= most)
        {
            (
                Status::Exhausted,
                "the job reached --max-episodes".to_owned(),
            )
        } else if learner.frozen && (stalled || !direct_can_improve(learner)) {
            (Status::Exhausted, TOO_MANY_STATES.to_owned())
        } else if stalled && !(world.is_black() && world.p_min().is_none()) {
            let hint = "the bounds stopped narrowing because episodes are cut off; raise --max-steps or the simulator's own time limit";
            (Status::Exhausted, hint.to_owned())
        } else if stalled {
            let hint = "the bounds stopped narrowing, since without --p-min no loop is ever known to be closed; give --p-min";
            (Status::Exhausted, hint.to_owned())
        } else {
            (Status::Running, advice(world, learner))
        };
        // Black box can never be sure that the states named will not show up.
        let rules = &world.objective.rules;
        let misnamed = world
            .is_black()
            .then(|| rules.check_any_applies(&world.catalog).err());
        update.status = status;
        update.message = misnamed
            .flatten()
            .map_or(message, |error| error.to_string());
        let ratio = learner.bounds.width() / learner.plan.width;
        let can_tell = status == Status::Running
            && learner.episodes > 0
            && width < 0.9 * learner.stages.leading().range.width();
        update.episodes_left =
            can_tell.then_some((learner.episodes as f64 * (ratio * ratio - 1.0)) as u64);
    }
}

/// Fills in the update's bounds and figures, and returns the bounds.
pub(super) fn describe(world: &World, learner: &Learner, update: &mut Update) -> Interval {
    let bounds = world.objective.outward(learner.bounds);
    let threshold = world.objective.property.threshold;
    (update.lower, update.upper) = (bounds.lower, bounds.upper);
    update.verdict = threshold.and_then(|threshold| threshold.decide(bounds.lower, bounds.upper));
    (update.delta, update.epsilon) = (learner.ledger.total(), world.spec.epsilon);
    (update.episodes, update.steps) = (learner.episodes, learner.steps);
    update.states = world.catalog.len() as u64 - 1;
    (update.pairs_seen, update.pairs_confirmed) =
        (world.graph.pairs_seen(), world.graph.pairs_closed());
    update.coins = learner.stages.leading().coin_count(&world.spec);
    update.estimator = learner.estimator.id();
    update.unsound |= learner.estimator.is_unsound();
    bounds
}

/// With choices only the sure bound moves, and no further than the strategy played is good.
fn direct_can_improve(learner: &Learner) -> bool {
    let estimate = learner.estimate();
    let settled = learner.recent_episodes * learner.plan.width > 4.0
        && estimate - learner.bounds.lower <= 0.5 * learner.plan.width;
    learner.has_direct && (learner.choice_free || !settled)
}

fn advice(world: &World, learner: &Learner) -> String {
    let share = world
        .spec
        .checked_delta()
        .ok()
        .map(|delta| delta.part(0.25 * open_ended_fraction(100)));
    match (
        world
            .p_min()
            .zip(share)
            .map(|(p_min, share)| samples_to_confirm(p_min, share)),
        world.is_black(),
    ) {
        _ if learner.frozen => {
            "the state space is past the job's limit, so only whole episodes count from here on"
                .to_owned()
        }
        (Some(samples), _) if samples > HOPELESS_CONFIRMATION => format!(
            "with so small a p_min, confirming one state-action pair takes about {samples} samples, \
             so one bound may stay wide for very long; list successors (grey box) if you can"
        ),
        (None, true) if !learner.choice_free => {
            "without --p-min one bound may never close".to_owned()
        }
        _ => String::new(),
    }
}
