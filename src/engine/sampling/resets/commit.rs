//! Counts a round's episodes, in the order issued.

use super::plan::Plan;
use super::trace::Trace;
use crate::engine::JobError;
use crate::engine::knowledge::{Estimates, Harvest, Outcomes, Score, Till, World};
use crate::engine::sampling::pilot::Ending;
use crate::engine::sampling::steering::Role;
use crate::model::PairId;

fn score(score: &mut Score, ending: Ending) {
    score.episodes += 1;
    score.successes += u64::from(ending == Ending::Success);
    score.failures += u64::from(ending == Ending::Failure);
}

pub(crate) fn commit(
    world: &mut World,
    estimates: &mut Estimates,
    plan: &Plan,
    traces: &[Trace],
) -> Result<Harvest, JobError> {
    let mut outcomes = Outcomes::default();
    let mut touched = Vec::new();
    let mut is_touched = vec![
        false;
        if estimates.frozen {
            0
        } else {
            world.catalog.pair_count()
        }
    ];
    let is_counted = |trace: &&Trace| plan.counts(trace.role);
    for (terms, returns) in plan.terms.iter().zip(&mut outcomes.returns) {
        if let Some(terms) = terms {
            let counted = traces.iter().filter(is_counted);
            *returns = terms.returns(world, estimates.stages.leading(), counted)?;
        }
    }
    let states = estimates.stages.leading().product.keys.len() as u64;
    let mut till = Till::default();
    for trace in traces {
        score(&mut outcomes.all, trace.ending);
        if is_counted(&trace) {
            score(&mut outcomes.counted, trace.ending);
        }
        let length = trace.steps.len() as u64;
        outcomes.steps += length - 1;
        let lengths = match trace.role {
            Role::Explore => &mut outcomes.explored,
            Role::Exploit => &mut outcomes.exploited,
        };
        lengths.episodes += 1.0;
        lengths.steps += length as f64;
        if trace.ending == Ending::Cut {
            lengths.given_up += f64::from(length >= plan.patience);
        } else {
            // An explorer that took more steps than there are states may only have been wandering.
            let most = if trace.role == Role::Exploit || plan.exploit_share == 0.0 {
                length
            } else {
                states
            };
            outcomes.longest = outcomes.longest.max(length.min(most));
        }
        outcomes.hit_limit += u64::from(trace.hit_limit);
        if estimates.frozen {
            continue;
        }
        for (position, &(pair, target)) in trace.steps.iter().enumerate() {
            let die = estimates
                .pair_dice
                .get_or_discover(world, &mut estimates.dice, pair);
            let reward = trace.rewards.get(position).copied().unwrap_or(0.0);
            let edge = world.edge(pair, target, reward)?;
            world.graph.count(pair, edge, 1);
            if world.rewards_vary && pair != PairId::RESET {
                till.add(pair, edge, reward);
            }
            if let Some(die) = die {
                estimates.dice.roll(die, Some(edge));
            }
            if !std::mem::replace(&mut is_touched[pair.index()], true) {
                touched.push(pair);
            }
        }
        for &(die, face) in &trace.rolls {
            estimates.dice.roll(die, face.map(|face| face as usize));
            outcomes.cut_rolls += u64::from(face.is_none());
        }
    }
    outcomes.earnings = till.earnings;
    Ok(estimates.harvest(touched, outcomes))
}
