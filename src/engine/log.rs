//! Bounds from recorded steps, without a simulator.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;

use super::answer::{Progress, Standing, Status, Update};
use super::error::JobError;
use super::knowledge::{Earning, MeanRewards, PairDice, Stage, World, account, plain_stage};
use super::question::{JobSpec, Knowledge, Objective, Parts};
use super::study::Books;
use crate::model::{Interval, PairId, SimulatorInfo, StateInfo, StateRef};
use crate::solve::Effort;
use crate::stats::{Account, Faces, Spread, Tally, Validity, open_ended_fraction};

/// A log pays for no other certificate, so its support tests get more than a job's.
const SHARE_OF_SUPPORTS: f64 = 0.3;

/// All that a log says about one state-action pair.
#[derive(Clone, Debug, Default)]
pub(crate) struct LoggedPair {
    /// Each successor's index and count. A declared successor that never occurred has count 0.
    pub(crate) successors: Vec<(usize, u64)>,
    /// Whether `successors` was declared in full, not merely observed.
    pub(crate) declared: bool,
    /// What all its steps earned, unless rewards are promised to be fixed.
    pub(crate) rewards: Spread,
    /// If they are, the reward on the way to each successor that occurred.
    pub(crate) fixed_rewards: BTreeMap<usize, f64>,
}

/// The states in which runs may have ended, each with a column of the log that says so.
pub(crate) type Endings = BTreeMap<usize, String>;

/// A log, reduced to its counts. The order of the rows plays no part.
#[derive(Clone, Debug, Default)]
pub(crate) struct LogEstimate {
    pub(crate) info: SimulatorInfo,
    /// Each state, and a pair for each of its actions.
    pub(crate) states: Vec<(StateInfo, Vec<LoggedPair>)>,
    pub(crate) initial: usize,
    /// The states of which nobody knows whether they have actions.
    pub(crate) may_absorb: Vec<usize>,
    pub(crate) endings: Endings,
    /// Whether every pair is declared. It chooses between two analyses that each spend all of
    /// delta, so it must follow from the user's declarations, and never from the rows.
    pub(crate) graph_is_declared: bool,
}

/// Only reductions that keep each pair's own coins apply: a log holds no macro-steps, and piecing
/// them together afterwards would be biased.
pub(crate) fn estimate_from_log(
    log: &LogEstimate,
    spec: &JobSpec,
    parts: Parts,
) -> Result<Update, JobError> {
    spec.validate()?;
    if parts.estimator.validity() == Validity::OneSampleSize && !spec.one_look {
        return Err(JobError::Request(format!(
            "{} holds only at a number of samples fixed beforehand; use the default estimator, or \
             pass --one-look if each pair's count was fixed in advance",
            parts.estimator.id()
        )));
    }
    let mut objective = Objective::new(spec, &log.info, parts.objective.clone())?;
    objective.rules.go_by_names_alone();
    if let Some(&state) = log
        .may_absorb
        .first()
        .filter(|_| objective.labelling.reads_deadlock())
    {
        return Err(JobError::Request(format!(
            "the log cannot tell whether state {} is a deadlock; name it with --absorbing, or list \
             its actions with --actions",
            log.states[state].0.name
        )));
    }
    let mut world = world_of(log, spec, objective)?;
    let (states, logged) = read_graph(log, &mut world)?;
    world.objective.rules.check_any_applies(&world.catalog)?;

    let mut books = Books::new(&world)?;
    let Books {
        ledger, estimates, ..
    } = &mut books;
    let counts = |world: &World, pair| {
        world
            .graph
            .edges(pair)
            .iter()
            .map(|edge| edge.count)
            .collect::<Vec<_>>()
    };
    let supports = world
        .p_min()
        .map(|_| account(ledger, spec, "support tests", SHARE_OF_SUPPORTS));
    let means =
        (world.rewards_vary).then(|| account(ledger, spec, "mean rewards", MeanRewards::SHARE));
    if !world.is_black() {
        let mut stage = plain_stage(&mut world)?;
        let account = account(ledger, spec, "coins", 1.0);
        estimates.deal_dice(&world, &mut stage, account);
    } else {
        let (pairs, fraction) = pairs_with_shares(log, &mut world, &logged)?;
        estimates.pair_dice =
            PairDice::discovering(account(ledger, spec, "coins of pairs", 1.0), supports);
        for &pair in &pairs {
            let known = world
                .graph
                .is_closed(pair)
                .then(|| world.graph.edges(pair).len());
            estimates.pair_dice.discover(
                &world,
                &mut estimates.dice,
                pair,
                known.map_or(Faces::Logged, Faces::Known),
                fraction,
            );
        }
        estimates.mean_rewards =
            means.map(|account| mean_rewards(&world, account, &pairs, fraction, &logged));
    }
    for &pair in logged.keys() {
        if let Some(die) = estimates.pair_dice.get(pair) {
            estimates.dice.set_tally(
                die,
                Tally::of_log(&counts(&world, pair), world.graph.is_closed(pair)),
            );
        }
    }
    estimates.estimate_dice(&mut world, &*parts.estimator)?;
    let mut stage = plain_stage(&mut world)?;
    check_endings(log, &states, &stage)?;
    stage.use_pair_dice(&estimates.pair_dice);
    match &estimates.mean_rewards {
        Some(means) => stage.read_rewards(Some(means)),
        None if world.objective.reward_index.is_some() => leave_unseen_open(&world, &mut stage),
        None => {}
    }
    let may_absorb = log.may_absorb.iter().map(|&state| states[state]);
    allow_for_endings(&may_absorb.collect(), &mut stage);
    stage.update(
        &estimates.dice,
        &estimates.pair_dice,
        true,
        Effort::THOROUGH,
    );
    let bounds = stage.bounds();
    if bounds.lower > bounds.upper {
        return Err(JobError::Simulator(
            "the bounds crossed; check p_min and the declared successors".to_owned(),
        ));
    }
    estimates.stages.plain = Some(stage);
    books.bounds = bounds;
    books.totals.steps = logged.keys().flat_map(|&pair| counts(&world, pair)).sum();

    let mut update = Update::before_start(spec, &parts);
    update.reward = log.info.rewards.first().cloned();
    let standing = Standing {
        evidence: books.evidence(&world, Effort::THOROUGH),
        ledger: &books.ledger,
        estimator: &*parts.estimator,
        whole_episodes: None,
        past_delta: None,
    };
    Progress::default().judge(&standing, &mut update);
    if update.status != Status::Converged {
        update.status = Status::Exhausted;
        update.message = match spec.thresholds_set_epsilon {
            true => "the log has too few rows to decide the threshold",
            false => "the log has too few rows for epsilon",
        }
        .to_owned();
    }
    (update.sequence, update.episodes_left) = (1, None);
    Ok(update)
}

/// Grey box takes each listed successor's reward as known, and a log declares none. So a reward on
/// a declared graph is a black box in which every pair is closed from the start.
fn world_of(log: &LogEstimate, spec: &JobSpec, objective: Objective) -> Result<World, JobError> {
    let knowledge = match log.graph_is_declared && objective.reward_index.is_none() {
        true => Knowledge::Grey,
        false => Knowledge::Black,
    };
    let spec = JobSpec {
        p_min: spec.p_min.filter(|_| !log.graph_is_declared),
        ..spec.clone()
    };
    let mut world = World::new(spec, knowledge, objective)?;
    world.rewards_vary = world.rewards_may_vary();
    Ok(world)
}

/// The pairs that get shares, and each one's fraction of an account. Neither the order of the rows
/// nor their rewards play a part, although fixed rewards could show that some coin is not needed.
fn pairs_with_shares(
    log: &LogEstimate,
    world: &mut World,
    logged: &Logged,
) -> Result<(Vec<PairId>, f64), JobError> {
    if !log.graph_is_declared {
        // In whatever order the pairs first showed, none would have got less than the last.
        let fraction = open_ended_fraction(logged.len() as u64);
        return Ok((logged.keys().copied().collect(), fraction));
    }
    let product = plain_stage(world)?.product;
    let mut pairs: BTreeSet<_> = product.moves.iter().map(|&(pair, _)| pair).collect();
    pairs.remove(&PairId::RESET);
    let fraction = 1.0 / pairs.len().max(1) as f64;
    Ok((pairs.into_iter().collect(), fraction))
}

fn mean_rewards(
    world: &World,
    account: Account,
    pairs: &[PairId],
    fraction: f64,
    logged: &Logged,
) -> MeanRewards {
    let mut means = MeanRewards::new(account, world.reward_range());
    for &pair in pairs {
        means.open(pair, fraction);
        if let Some(&rewards) = logged.get(&pair) {
            // Bounds cross only over several looks, and this is the only one.
            means.take_in(&[Earning {
                pair,
                face: 0,
                rewards,
            }]);
        }
    }
    means
}

/// Even where rewards are fixed, that of a declared successor is not known until a row shows it.
fn leave_unseen_open(world: &World, stage: &mut Stage) {
    let open = |pair: PairId, rewards: &mut [Interval]| {
        for (edge, reward) in world.graph.edges(pair).iter().zip(rewards) {
            if edge.count == 0 && pair != PairId::RESET {
                *reward = world.reward_range();
            }
        }
    };
    if let Some(recurrent) = &mut stage.recurrent {
        for (choice, &(_, pair)) in recurrent.origins.iter().enumerate() {
            open(
                pair,
                &mut recurrent.odds.rewards[recurrent.mdp.branches(choice)],
            );
        }
        return;
    }
    let mdp = &stage.quotient.mdp;
    for action in 0..mdp.choice_count() {
        if let Some(choice) = stage.first_choice(action) {
            open(
                stage.product.pair(choice),
                &mut stage.odds.rewards[mdp.branches(action)],
            );
        }
    }
}

/// The model must not go on from a state in which the log says that runs ended.
fn check_endings(log: &LogEstimate, states: &[StateRef], stage: &Stage) -> Result<(), JobError> {
    let undecided: FxHashSet<_> = stage.product.keys.iter().map(|key| key.state).collect();
    let goes_on = |&(&state, _): &(&usize, &String)| {
        undecided.contains(&states[state]) && log.may_absorb.binary_search(&state).is_err()
    };
    let ended = log.endings.iter().find(goes_on);
    ended.map_or(Ok(()), |(&state, column)| {
        Err(JobError::Request(format!(
            "it seems that the column \"{column}\" ends a run in state {}, which has actions; give those rows a next \
             state of their own and name it with --absorbing, or if only the recording ended there, \
             or the column means something else, pass --ignore-column '{column}'",
            log.states[state].0.name
        )))
    })
}

/// The action that stands in for a state's unknown ones earns nothing if there are none, whatever
/// the range of a step's reward is.
fn allow_for_endings(may_absorb: &FxHashSet<StateRef>, stage: &mut Stage) {
    let mdp = &stage.quotient.mdp;
    for action in 0..mdp.choice_count() {
        let key = stage.key_of(mdp.owner(action));
        if key.is_some_and(|key| may_absorb.contains(&key.state)) {
            let rewards = stage.odds.rewards.get_mut(mdp.branches(action));
            for reward in rewards.unwrap_or_default() {
                *reward = Interval::spanning([reward.lower, reward.upper, 0.0]);
            }
        }
    }
}

/// The pairs that have rows, and what their steps earned.
type Logged = BTreeMap<PairId, Spread>;

/// Returns what the log's states became, too.
fn read_graph(log: &LogEstimate, world: &mut World) -> Result<(Vec<StateRef>, Logged), JobError> {
    let described = log.states.iter().map(|(state, _)| {
        state
            .check(log.info.labels.len())
            .and_then(|()| world.catalog.describe(state))
    });
    let states = described
        .collect::<Result<Vec<_>, _>>()
        .map_err(JobError::Simulator)?;
    world.edge(PairId::RESET, states[log.initial], 0.0)?;
    world.graph.close(PairId::RESET);
    world
        .objective
        .labelling
        .note_initial(states[log.initial], true)?;
    // A reward that no row fixes is read as its whole range. The upper end stands in for it here,
    // so that no loop through its step is taken to be free.
    let unfixed = match world.objective.reward_index {
        Some(_) => world.reward_range().upper,
        None => 0.0,
    };
    let mut logged = Logged::new();
    for (&state, (_, pairs)) in states.iter().zip(&log.states) {
        for (action, rows) in pairs.iter().enumerate() {
            let pair = world.catalog.pair(state, action as u32);
            for &(target, count) in &rows.successors {
                let reward = rows.fixed_rewards.get(&target).copied();
                let edge = world.edge(pair, states[target], reward.unwrap_or(unfixed))?;
                world.graph.count(pair, edge, count);
            }
            if rows.declared {
                world.graph.close(pair);
            }
            if rows.successors.iter().any(|(_, count)| *count > 0) {
                logged.insert(pair, rows.rewards);
            }
        }
    }
    Ok((states, logged))
}
