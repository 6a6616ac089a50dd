//! Whether a job goes on, and what it has to say.

use serde::{Deserialize, Serialize};

use super::caveats::started_over;
use super::forecast::{Forecast, HOPELESS_CONFIRMATION, typical_confirmation};
use super::standing::Standing;
use super::update::{Status, Update, and_advice};
use crate::engine::certificates::Sides;
use crate::engine::knowledge::{Evidence, World, states_never_repeat};
use crate::engine::question::{JobSpec, Kind};
use crate::model::Interval;
use crate::property::{Property, Threshold};
use crate::reduce::{may_win, must_risk_losing};

/// A job that may be unable to converge gives up once its steps have grown so many times, and past
/// this, with hardly any gain.
const GROWTH_BEFORE_GIVING_UP: u64 = 4;
const STEPS_BEFORE_GIVING_UP: u64 = 20_000_000;
/// A value of 0 can meet no relative epsilon, and rounding may keep its bounds just apart.
const NEGLIGIBLE: f64 = 1e-200;
/// A width below this part of the last one noted is progress.
const NOTICEABLE: f64 = 0.95;
/// With so many recent episodes to a final width, their success rate is good enough to give up on.
const EPISODES_TO_SETTLE: f64 = 4.0;

pub(crate) const TOO_MANY_STATES: &str = "the state space is past the job's limit; raise \
     --max-states, or leave out of the state what the future does not depend on, and round what \
     is continuous";

const TOO_CLOSE: &str =
    "the value is within epsilon of the threshold, too close to call; lower --epsilon";
const TOO_CLOSE_BY_DEFAULT: &str = "the value is so near the threshold, or equal to it, that it is \
     too close to call; to look closer, give an --epsilon below the width reached";
pub(crate) const OUT_OF_EPISODES: &str = "the job reached --max-episodes";
pub(crate) const CUT_OFF: &str = "the bounds stopped narrowing because episodes are cut off; raise \
     --max-steps or the simulator's own time limit";

/// Whether bounds on the value sought are within `epsilon`, which may be relative.
fn is_narrow_enough(spec: &JobSpec, epsilon: f64, bounds: Interval) -> bool {
    let scale = match spec.relative {
        true => bounds.lower.max(-bounds.upper).max(0.0),
        false => 1.0,
    };
    bounds.width() <= NEGLIGIBLE || bounds.width() <= epsilon * scale
}

fn too_close(spec: &JobSpec) -> &'static str {
    match spec.thresholds_set_epsilon {
        true => TOO_CLOSE_BY_DEFAULT,
        false => TOO_CLOSE,
    }
}

/// What to say, if these bounds answer the question.
pub(crate) fn conclusion(
    spec: &JobSpec,
    property: &Property,
    episodes: u64,
    bounds: Interval,
) -> Option<&'static str> {
    let epsilon = spec.epsilon_after(property, episodes);
    match property
        .threshold
        .map(|threshold| threshold.decide(bounds.lower, bounds.upper))
    {
        Some(Some(_)) => Some(""),
        _ if !is_narrow_enough(spec, epsilon, bounds) => None,
        Some(None) => Some(too_close(spec)),
        None => Some(""),
    }
}

/// The width and the effort when the bounds last narrowed noticeably.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Pace(Option<(f64, u64)>);

impl Pace {
    /// `effort` counts steps and resets.
    pub(crate) fn has_stalled(&mut self, width: f64, effort: u64) -> bool {
        let last = self.0.filter(|&(earlier, _)| width >= NOTICEABLE * earlier);
        let (_, then) = *self.0.insert(last.unwrap_or((width, effort)));
        effort > (GROWTH_BEFORE_GIVING_UP * then).max(STEPS_BEFORE_GIVING_UP)
    }
}

/// The last time that the bounds narrowed noticeably.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(crate) width: Option<f64>,
    pub(crate) steps: u64,
    pub(crate) hit_limit: u64,
}

impl Progress {
    fn has_stalled(&mut self, evidence: &Evidence) -> bool {
        let world = evidence.world;
        let width = evidence.bounds.width();
        if self
            .width
            .is_none_or(|earlier| width < NOTICEABLE * earlier)
        {
            *self = Self {
                width: Some(width),
                steps: evidence.totals.steps,
                hit_limit: 0,
            };
        }
        let may_never_end = self.hit_limit > 0 || (world.is_black() && world.p_min().is_none());
        // Resets count as steps here, since an episode may have no others.
        may_never_end
            && evidence.totals.steps + evidence.totals.episodes
                > (GROWTH_BEFORE_GIVING_UP * self.steps).max(STEPS_BEFORE_GIVING_UP)
    }

    /// Fills in the update's bounds, figures, status and message.
    pub(crate) fn judge(&mut self, standing: &Standing, update: &mut Update) {
        let (evidence, world) = (&standing.evidence, standing.evidence.world);
        let spec = &world.spec;
        let bounds = describe(standing, update);
        let undecided = world.objective.property.threshold.is_some() && update.verdict.is_none();
        let stalled = self.has_stalled(evidence);
        let epsilon = spec.epsilon_after(&world.objective.property, evidence.totals.episodes);
        let is_narrow = is_narrow_enough(spec, epsilon, bounds)
            && (spec.relative || bounds.width() <= epsilon * world.unit_of_epsilon());
        let forecast = Forecast::of(standing, self.hit_limit > 0);
        let (status, message) = if update.verdict.is_some()
            || (is_narrow && !awaits_supports(evidence))
        {
            (
                Status::Converged,
                if undecided { too_close(spec) } else { "" }.to_owned(),
            )
        } else if spec
            .max_episodes
            .is_some_and(|most| evidence.totals.episodes >= most)
        {
            (
                Status::Exhausted,
                and_advice(OUT_OF_EPISODES, &forecast.advice()),
            )
        } else if evidence.estimates.frozen && (stalled || !episodes_can_improve(standing)) {
            (Status::Exhausted, TOO_MANY_STATES.to_owned())
        } else if stalled && states_never_repeat(world) {
            (Status::Exhausted, forecast.advice())
        } else if stalled && !(world.is_black() && world.p_min().is_none()) {
            (Status::Exhausted, CUT_OFF.to_owned())
        } else if stalled {
            let hint = "the bounds stopped narrowing, since without --p-min no loop is ever known to be closed; give --p-min";
            (Status::Exhausted, hint.to_owned())
        } else {
            (Status::Running, forecast.advice())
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
        if let Some(past) = standing.past_delta {
            update.add_note(&started_over(past, update.delta));
        }
        update.episodes_left = forecast
            .episodes_left()
            .filter(|_| status == Status::Running);
    }
}

/// Fills in the update's bounds and figures, and returns the bounds.
fn describe(standing: &Standing, update: &mut Update) -> Interval {
    let (evidence, world) = (&standing.evidence, standing.evidence.world);
    let mut bounds = standing.published();
    if standing.past_delta.is_some() && !world.spec.one_look {
        // Taking the earlier bounds over may have rounded them outward.
        bounds = bounds.intersect(Interval::new(update.lower, update.upper));
    }
    let threshold = world.objective.property.threshold;
    (update.lower, update.upper) = (bounds.lower, bounds.upper);
    update.verdict = threshold
        .and_then(|threshold| threshold.decide(bounds.lower, bounds.upper))
        .or_else(|| verdict_of_graph(evidence));
    (update.delta, update.epsilon) = (standing.ledger.total(), world.spec.epsilon);
    (update.episodes, update.steps) = (evidence.totals.episodes, evidence.totals.steps);
    update.states = world.catalog.len() as u64 - 1;
    (update.pairs_seen, update.pairs_confirmed) =
        (world.graph.pairs_seen(), world.graph.pairs_closed());
    update.coins = evidence.stage().coin_count(&world.spec);
    update.estimator = standing.estimator.id();
    update.unsound |= standing.estimator.is_unsound();
    bounds
}

/// A probability's threshold of 0 or 1, which no interval need ever decide.
fn extreme_threshold(world: &World) -> Option<Threshold> {
    let is_extreme = |threshold: &Threshold| threshold.value == 0.0 || threshold.value == 1.0;
    world
        .objective
        .property
        .threshold
        .filter(|threshold| world.objective.kind == Kind::Probability && is_extreme(threshold))
}

/// Every branch known has a positive probability, which may show that the value is not 0 or not 1.
fn verdict_of_graph(evidence: &Evidence) -> Option<bool> {
    let world = evidence.world;
    let threshold = extreme_threshold(world).filter(|_| !world.withholds_bounds())?;
    let mdp = &evidence.estimates.stages.iter().last()?.quotient.mdp;
    let is_ruled_out = match (threshold.value == 1.0) != world.objective.complemented {
        true => must_risk_losing(mdp),
        false => may_win(mdp),
    };
    // All values strictly between 0 and 1 get the same verdict.
    is_ruled_out.then(|| threshold.decide(0.5, 0.5))?
}

/// Whether confirming more supports should soon decide the threshold.
fn awaits_supports(evidence: &Evidence) -> bool {
    let totals = evidence.totals;
    extreme_threshold(evidence.world).is_some()
        && typical_confirmation(evidence.world).is_some_and(|rolls| rolls <= HOPELESS_CONFIRMATION)
        && !evidence.estimates.frozen
        && totals.episodes > 0
        && totals.steps + totals.episodes < STEPS_BEFORE_GIVING_UP
}

/// With choices only the sure bound moves, and no further than the strategy played is good.
fn episodes_can_improve(standing: &Standing) -> bool {
    let evidence = &standing.evidence;
    let (estimate, (_, sure)) = (
        evidence.estimate(),
        evidence.stage().odds.hopeful_and_sure(),
    );
    let settled = evidence.totals.recent_episodes * evidence.final_width
        > EPISODES_TO_SETTLE * estimate.abs().max(1.0)
        && (estimate - sure.of(evidence.bounds)).abs() <= 0.5 * evidence.final_width;
    standing
        .whole_episodes
        .is_some_and(|sides| sides == Sides::Both || !settled)
}
