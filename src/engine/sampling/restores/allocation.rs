//! How many rolls a round has, and which pairs get them. Neither can make a bound wrong.

use rustc_hash::FxHashMap;

use crate::engine::certificates::Wishes;
use crate::engine::knowledge::{Evidence, Stage};
use crate::engine::question::Sampling;
use crate::engine::sampling::round::ACTIONS_A_STEP;
use crate::engine::sampling::steering::Steering;
use crate::model::{Choice, PairId, START};
use crate::reduce::Macro;
use crate::solve::{End, both};

/// A round adds this part to the rolls, so a job solves less often as its counts grow.
const GROWTH: f64 = 0.05;
const FEWEST_ROLLS: u64 = 32;
/// A large model gets enough rolls a round to be worth solving: so many for each action, up to this
/// part of the rolls so far.
const ROLLS_A_SOLVE: f64 = 2.0;
const MOST_GROWTH_FOR_SOLVING: f64 = 0.25;
/// Answers wait in memory until their round is committed.
const MOST_ROLLS_A_ROUND: u64 = 1 << 22;
/// A pair's rolls at most double in a round, or grow by this many: the first few may show that it
/// does not matter, or confirm its successors.
const FIRST_ROLLS: u64 = 8;
/// A bound on visits that is looser than this says nothing of where the bets need rolls.
const LOOSEST_VISITS: f64 = 100.0;

/// The reasons to roll a pair, and the part of a round that each gets. The bets need most. The
/// intervals bound visits, rule actions out, and stand in wherever there are no bets.
const REASONS: usize = 5;
const FOR_BETS: usize = 0;
const FOR_HOPEFUL_INTERVALS: usize = 1;
const FOR_SURE_INTERVALS: usize = 2;
const FOR_A_FINITE_BOUND: usize = 3;
const FOR_ANY_REASON: usize = 4;
const PARTS: [f64; REASONS] = [0.7, 0.18, 0.09, 4.0, 0.03];

pub(super) struct Allocation {
    /// No pair comes twice, and there is at least one roll. The order must not depend on the
    /// values of the ids.
    pub(super) rolls: Vec<(PairId, u64)>,
    /// By die, the part of the round that it gets on average.
    pub(super) shares: Vec<f64>,
    /// How often the strategy of the hopeful bound would play each action of the stage.
    pub(super) flow: Vec<f64>,
}

pub(super) fn round_size(evidence: &Evidence) -> u64 {
    let (spec, so_far) = (&evidence.world.spec, evidence.totals.episodes);
    let actions = evidence.stage().dice.len() as f64;
    let grown = (ROLLS_A_SOLVE * actions).clamp(
        GROWTH * so_far as f64,
        MOST_GROWTH_FOR_SOLVING * so_far as f64,
    );
    let grown = grown.max(actions / ACTIONS_A_STEP);
    let grown = (grown as u64).clamp(FEWEST_ROLLS, MOST_ROLLS_A_ROUND);
    let allowed = spec.max_episodes.unwrap_or(u64::MAX).saturating_sub(so_far);
    grown.max(spec.lookahead.into()).min(allowed).max(1)
}

/// Shares out at most `size` rolls.
pub(super) fn allocate(evidence: &Evidence, wishes: &Wishes, size: u64) -> Allocation {
    let flows = flows(evidence, wishes);
    let needs = needs(evidence, wishes, &flows);
    let is_guided = evidence.world.spec.sampling == Sampling::Guided;
    let total = |reason: usize| needs.iter().map(|(_, need)| need[reason]).sum::<f64>();
    let totals: [f64; REASONS] = std::array::from_fn(total);
    let applies = |&at: &usize| totals[at].is_normal() && (is_guided || at == FOR_ANY_REASON);
    let reasons: Vec<_> = (0..REASONS).filter(applies).collect();
    let all_parts: f64 = reasons.iter().map(|&reason| PARTS[reason]).sum();
    // Carrying the remainders on, from an offset that moves, gives small shares their turn.
    let mut owed = (evidence.totals.episodes as f64 * std::f64::consts::SQRT_2).fract();
    let (mut rolls, mut shares, mut left) = (Vec::new(), Vec::new(), size);
    for &(pair, need) in &needs {
        let parts = reasons
            .iter()
            .map(|&at| PARTS[at] * (need[at] / totals[at]));
        let most = rolls_so_far(evidence, pair).max(FIRST_ROLLS) as f64;
        let due = (size as f64 * parts.sum::<f64>() / all_parts).min(most);
        owed += due;
        let count = (owed as u64).min(left);
        (owed, left) = (owed.fract(), left - count);
        rolls.extend((count > 0).then_some((pair, count)));
        if let Some(die) = evidence.estimates.pair_dice.get(pair) {
            shares.resize(shares.len().max(die.index() + 1), 0.0);
            shares[die.index()] = due;
        }
    }
    if rolls.is_empty() {
        // Only the solver is behind, and it goes on after every round.
        rolls.push((PairId::RESET, 1));
    }
    let planned: u64 = rolls.iter().map(|&(_, count)| count).sum();
    shares.iter_mut().for_each(|due| *due /= planned as f64);
    let [flow, _] = flows;
    Allocation {
        rolls,
        shares,
        flow,
    }
}

fn rolls_so_far(evidence: &Evidence, pair: PairId) -> u64 {
    let edges = evidence.world.graph.edges(pair);
    edges.iter().map(|edge| edge.count).sum()
}

/// Under the strategies that the hopeful and the sure bound rest on.
fn flows(evidence: &Evidence, wishes: &Wishes) -> [Vec<f64>; 2] {
    let (stage, mut steering) = (evidence.stage(), Steering::default());
    match evidence.world.spec.sampling {
        Sampling::Guided => steering.steer(stage, wishes.hopes),
        Sampling::Uniform => steering.level(&stage.quotient.mdp),
    }
    let (model, effort) = (stage.model(), evidence.effort);
    let flow_of =
        |weights| (stage.guess).flow_that_matters(model, &stage.components, weights, effort);
    both(
        model.mdp,
        || flow_of(&steering.explore),
        || flow_of(&steering.exploit),
    )
    .into()
}

/// The pairs that rolls can teach something about, each with its need for every reason.
fn needs(
    evidence: &Evidence,
    wishes: &Wishes,
    flows: &[Vec<f64>; 2],
) -> Vec<(PairId, [f64; REASONS])> {
    let stage = evidence.stage();
    let (hopeful, sure) = stage.odds.hopeful_and_sure();
    let is_endless = |end: End| end.of(stage.bounds()).is_infinite();
    // For each pair: its needs, and the flow that meets its variance.
    let (mut needs, mut positions) = (Vec::new(), FxHashMap::default());
    for (action, (&hoped, &assured)) in flows[0].iter().zip(&flows[1]).enumerate() {
        let is_in_play = hoped + assured > 0.0 || is_endless(hopeful);
        let pairs = is_in_play.then(|| pairs_behind(evidence, action));
        let Some(pairs) = pairs.filter(|pairs| !pairs.is_empty()) else {
            continue;
        };
        let (flow, part) = (0.5 * (hoped + assured), 1.0 / pairs.len() as f64);
        let mut need = [0.0; REASONS];
        need[FOR_BETS] = flow * variance(evidence, action);
        need[FOR_HOPEFUL_INTERVALS] = hoped * doubt(stage, action, hopeful);
        need[FOR_SURE_INTERVALS] = assured * doubt(stage, action, sure);
        if is_endless(hopeful) || is_endless(sure) && assured > 0.0 {
            need[FOR_A_FINITE_BOUND] = match stage.is_open(action) {
                true => 1.0,
                false => 1.0 / (1.0 + stage.trials[action] as f64),
            };
        }
        for pair in pairs {
            let position = *positions.entry(pair).or_insert_with(|| {
                needs.push((pair, [0.0; REASONS], 0.0));
                needs.len() - 1
            });
            let (_, all, all_flow) = &mut needs[position];
            for (all, own) in all.iter_mut().zip(need).filter(|pair| pair.1.is_finite()) {
                *all += part * own;
            }
            *all_flow += flow;
        }
    }
    // With n rolls, a pair's bets cost its flow times its visits times its variance, over n. The sum
    // is least if n follows the root of that product.
    let finish = |(pair, mut need, flow): (PairId, [f64; REASONS], f64)| {
        let die = evidence.estimates.pair_dice.get(pair);
        let visits = die.and_then(|die| wishes.visits.get(die.index()));
        let visits = visits.map_or(0.0, |visits| visits.min(LOOSEST_VISITS * flow));
        need[FOR_BETS] = need[FOR_BETS].sqrt() * visits.sqrt();
        need[FOR_ANY_REASON] = 1.0;
        (pair, need)
    };
    needs.into_iter().map(finish).collect()
}

/// Of what one roll shows an action to be worth, by the counts so far.
fn variance(evidence: &Evidence, action: Choice) -> f64 {
    let stage = evidence.stage();
    let (model, guess) = (stage.model(), &stage.guess);
    let mean = guess.quality(model, action);
    let branches = model.mdp.branches(action);
    let square = |b: usize| guess.chances[b] * (guess.worth(model, action, b) - mean).powi(2);
    let means = evidence.estimates.mean_rewards.as_ref();
    let pair = stage.first_choice(action).map(|c| stage.product.pair(c));
    let reward = means.zip(pair).and_then(|(means, pair)| means.get(pair));
    let of_reward = reward.map_or(0.0, |reward| {
        reward.seen.variance() + reward.bounds.width().powi(2)
    });
    branches.map(square).sum::<f64>() + of_reward
}

/// How far an action's own intervals take one of its bounds from what the counts suggest.
fn doubt(stage: &Stage, action: Choice, end: End) -> f64 {
    let model = stage.model();
    // One bound on a rare event is 0 for long, and tells nothing of where to roll.
    let telling = match stage.range.upper == 0.0 {
        true => End::Lower,
        false => stage.odds.hopeful_and_sure().0,
    };
    let values = match stage.values.end(end) {
        bounds if end == telling && bounds[START].is_finite() => bounds,
        _ => &stage.guess.values,
    };
    let suggested = stage.guess.quality_with(model, action, values);
    (end.sign() * (model.quality(action, end, values) - suggested)).max(0.0)
}

/// The pairs whose rolls narrow an action.
fn pairs_behind(evidence: &Evidence, action: Choice) -> Vec<PairId> {
    let (stage, rewards_vary) = (evidence.stage(), evidence.world.rewards_vary);
    match (&stage.quotient.macros[action], &stage.recurrent) {
        (&Macro::Stay(component), Some(recurrent)) => {
            recurrent.random_pairs_in(component, rewards_vary)
        }
        (kind, _) => {
            let is_random = stage.is_open(action) || stage.dice[action].is_some();
            let pair = kind.first().map(|choice| stage.product.pair(choice));
            Vec::from_iter(pair.filter(|&pair| is_random || rewards_vary && pair != PairId::RESET))
        }
    }
}
