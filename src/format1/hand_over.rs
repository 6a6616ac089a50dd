//! Puts a replayed job into the terms of today's engine, so that it goes on with the dice, shares
//! and bets that it had. This is the one file here that changes with the engine.
//!
//! An engine retires a certificate that is left out, or whose version it lacks, and its share stays
//! spent. Should the engine be unable to take the rest, hand over no parts at all: the job then keeps
//! its bounds, and spends fresh delta.

use std::sync::Arc;

use super::learner::Learner;
use super::replay::Replay;
use super::{direct, exact, pair_dice, recurrent, residual, stage};
use crate::engine::answer::Progress;
use crate::engine::certificates::residual::book::{Bet, Book, Table};
use crate::engine::certificates::residual::hopeful::{self, Hopeful};
use crate::engine::certificates::{direct as new_direct, exact as new_exact};
use crate::engine::inquiry::saving;
use crate::engine::knowledge::{
    Estimates, PairDice, Recurrent, Rolls, Stage, Stages, Totals, Watch,
};
use crate::engine::sampling::resets::plan::Plan;
use crate::engine::sampling::{Resets, Sampler};
use crate::engine::saved::{Facts, Part, Saved};
use crate::engine::study::{self, Books};
use crate::engine::{Status, Update};
use crate::model::{Interval, PairId};
use crate::stats::Tilts;

/// Builds `$new` from those fields of `$old` that keep their names and meanings, and the rest as given.
macro_rules! carry {
    ($old:ident => $($new:ident)::+ { $($same:ident),* $(; $($field:ident: $value:expr),*)? }) => {
        $($new)::+ { $($same: $old.$same,)* $($($field: $value,)*)? }
    };
}

pub(super) fn hand_over(replay: Replay, latest: &Update) -> Saved {
    let (world, progress) = (replay.world, replay.progress);
    let (catalog, spec) = (&world.catalog, &world.spec);
    let mut facts = Facts {
        states: catalog.since(1).map(|state| catalog.info(state)).collect(),
        pairs: world.pair_facts((0..catalog.pair_count()).map(PairId::at)),
        ledger: Vec::new(),
        max_episodes: spec.max_episodes,
    };
    let Some(mut learner) = replay.learner else {
        return Saved {
            facts,
            parts: Vec::new(),
        };
    };
    facts.ledger = learner
        .ledger
        .rows()
        .map(|(purpose, delta)| (purpose.to_owned(), delta))
        .collect();
    let progress = carry!(progress => Progress { width, steps, hit_limit });
    let question = (world.objective.memories(), spec.epsilon, progress);
    let mut parts = vec![
        Part::of(saving::KIND, saving::VERSION, &question),
        Resets::with_plan(plan(&learner, spec.seed)).save(),
    ];
    parts.extend(learner.direct.take().map(direct));
    parts.extend(learner.exact.take().map(exact));
    let stage = learner.stages.reduced.as_ref();
    let stage = stage.or(learner.stages.plain.as_ref());
    let bets = learner.residual.as_ref().zip(stage);
    parts.extend(bets.and_then(|(old, stage)| residual(old, stage, learner.plan.size)));
    let round_was_opened = latest.status == Status::Running || replay.was_stopped;
    let books = (learner.estimator.id(), books(learner, round_was_opened));
    parts.push(Part::of(study::KIND, study::VERSION, &books));
    Saved { facts, parts }
}

fn books(old: Learner, plan_is_binding: bool) -> Books {
    let (watch, pairs): (_, pair_dice::PairDice) = (old.watch, old.pair_dice);
    let estimates = carry!(old => Estimates {
        dice, fell_back, frozen, built_at_revision;
        mean_rewards: None,
        skip_round_from: None,
        pair_dice: carry!(pairs => PairDice { dice, accounts, discovered, open; unseen: None }),
        stages: Stages { plain: old.stages.plain.map(stage), reduced: old.stages.reduced.map(stage) },
        watch: carry!(watch => Watch { began_at, reviewed_at, cut_rolls })
    });
    Books {
        ledger: old.ledger,
        estimates,
        totals: carry!(old => Totals { episodes, steps, longest_episode, recent_episodes, recent_successes; returns: Default::default(), lengths: Default::default() }),
        bounds: old.bounds,
        final_width: old.plan.width,
        plan_is_binding,
        past_delta: None,
    }
}

fn stage(old: stage::Stage) -> Stage {
    let recurrent = |old: recurrent::Recurrent| carry!(old => Recurrent { mdp, odds, local_nodes, origins, parts, gain });
    carry!(old => Stage {
        product, dice, components, odds, range, values, guess, trials;
        quotient: Arc::new(old.quotient),
        rolls: if old.rolls == stage::Rolls::Pairs { Rolls::Pairs } else { Rolls::Macros },
        recurrent: old.recurrent.map(recurrent)
    })
}

fn plan(learner: &Learner, seed: u64) -> Plan {
    let old = learner.plan.clone();
    let mut plan = carry!(old => Plan {
        size, patience, exploit_share, counts_explorers, flow, aim;
        sure_aim: old.aim_below,
        terms: [None; 2],
        rolls: Vec::new(),
        seed: seed,
        first_episode: learner.episodes,
        estimate: learner.estimate(),
        steering: Default::default()
    });
    let stages = [&learner.stages.reduced, &learner.stages.plain];
    for (steering, stage) in plan.steering.iter_mut().zip(stages) {
        if let Some(stage) = stage {
            steering.explore.clone_from(&stage.policy.explore);
            steering.exploit.clone_from(&stage.policy.exploit);
        }
    }
    plan
}

fn direct(old: direct::Direct) -> Part {
    let bets = |old: direct::Bets| Tilts::in_force_everywhere(old.threshold, old.tilt, &old.placed);
    let new = new_direct::Direct {
        successes: bets(old.successes),
        failures: old.failures.map(bets),
    };
    Part::of(new_direct::RECIPE.kind, new_direct::RECIPE.version, &new)
}

/// The old supermartingale goes on with today's factors. Its bound on the cumulants has the form of
/// today's price, and the round planned keeps its stakes.
fn residual(old: &residual::Residual, stage: &stage::Stage, round: u64) -> Option<Part> {
    let (mdp, product) = (&stage.quotient.mdp, &stage.product);
    let mut book = Book {
        clock: old.clock,
        effort: old.episodes as f64,
        ahead: (old.pace * round as f64, round as f64),
        ..Book::default()
    };
    for group in &old.groups {
        let choice = |action: usize| stage.quotient.macros[action].first();
        let bet = |&action: &usize| {
            let key = product.keys[product.mdp.owner(choice(action)?)];
            let mut bet = Bet::new(key, 0);
            bet.staked = old.guessed[mdp.branches(action)].into();
            let sums = old.sums[action];
            if sums.reach > 0.0 {
                bet.squares = sums.variance * residual::bennett(group.visits * sums.reach);
                bet.price = group.visits * bet.squares;
            }
            bet.paid = sums.shown;
            bet.magnitude = Interval::spanning(bet.staked.iter().copied()).magnitude();
            if group.weight > 0.0 {
                let guesses = mdp.targets(action).map(|target| old.guess[target]);
                let span = Interval::spanning(guesses.clone());
                let middle = 0.5 * (span.lower + span.upper);
                bet.stakes = guesses.map(|u| group.weight * (u - middle)).collect();
            }
            bet.visits = group.visits;
            Some(bet)
        };
        let mut bets: Vec<_> = group.actions.iter().map(bet).collect::<Option<_>>()?;
        bets.sort_by_key(|bet| bet.key.memory);
        book.positions.resize(group.die.index(), None);
        book.positions.push(Some(book.tables.len() as u32));
        book.tables.push(Table {
            die: group.die,
            pair: product.pair(choice(group.actions[0])?),
            bets,
            visits: group.visits,
            visits_due: 1,
            lost_a_bet: false,
            faces: group.counted.as_slice().into(),
            trials: group.trials,
            earlier_trials: 0,
        });
    }
    let new = Hopeful::new(old.threshold, false, book);
    Some(Part::of(
        hopeful::RECIPE.kind,
        hopeful::RECIPE.version,
        &new,
    ))
}

fn exact(old: exact::ExactLook) -> Part {
    let new = new_exact::ExactLook {
        die: old.die,
        trials: old.trials,
        looks: carry!(old => crate::stats::ExactLooks { tail, width, ahead, passed }),
    };
    Part::of(new_exact::RECIPE.kind, new_exact::RECIPE.version, &new)
}
