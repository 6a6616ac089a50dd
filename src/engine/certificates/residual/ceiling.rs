//! Values that no allowed action improves on, once its bets are counted in.

use serde::{Deserialize, Serialize};

use super::book::Book;
use super::game::Game;
use crate::model::{Choice, Interval, Node, START};
use crate::solve::{Effort, End};

/// On a cycle, iterates only approach their limit. Each is raised a little, so that it gets past
/// the limit after finitely many sweeps. Each of two kinds of raise adds this part of the margin.
const RAISE: f64 = 0.005;
/// Sweeps end once no value moves by this part of its raise.
const SETTLED: f64 = 0.5;
/// The ceiling may take so many times the work of the intervals, since it is of no use until it is
/// verified. Values that take more sweeps than this are running away, or go on next round.
const EFFORT: usize = 4;
const MOST_SWEEPS: usize = 600;
/// Covers the rounding of a claim, as a part of the magnitudes that go into it.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Ceiling {
    /// By node, signed.
    pub(crate) values: Vec<f64>,
    /// By action, what it makes of those values.
    pub(crate) claims: Vec<f64>,
    /// A node's raise is the first, plus the second times its value.
    pub(crate) raise: (f64, f64),
}

impl Ceiling {
    /// Sizes the raises, so that all visits of an episode add a small part of the margin.
    pub(super) fn aim(&mut self, game: &Game, flow: &[f64], values: &[f64], margin: f64) {
        let (mut steps, mut worth) = (1.0, values[START].abs());
        for (action, &flow) in flow.iter().enumerate().filter(|(_, flow)| **flow > 0.0) {
            steps += flow;
            worth += flow * values[game.model.mdp.owner(action)].abs();
        }
        let raise = |total: f64| Some(RAISE * margin / total).filter(|raise| raise.is_finite());
        self.raise = (
            raise(steps).unwrap_or(0.0),
            raise(worth).map_or(0.0, |raise| raise.min(RAISE)),
        );
    }

    /// Iterates from the values as they are, which must be finite wherever an allowed action leads.
    /// A value is held within its `fence`, at whose top no action without bets can claim more.
    ///
    /// Returns the bound on the signed value, but for the term that pays for the confidence, unless
    /// the values could not be verified.
    pub(super) fn solve(
        &mut self,
        game: &Game,
        book: &Book,
        fence: impl Fn(Node) -> Interval,
        effort: Effort,
    ) -> Option<f64> {
        let (model, mdp) = (game.model, game.model.mdp);
        let (on_actions, on_branches, visits) = terms(game, book);
        let claim = |action: Choice, values: &[f64]| {
            let node = mdp.owner(action);
            let discount = model.discount_at(node);
            let rest = model.extreme_mean(mdp.branches(action), End::Upper, |branch| {
                let (now, later) = (
                    on_branches[branch],
                    discount * model.value_after(node, branch, values),
                );
                match now == 0.0 && discount == 1.0 {
                    true => later,
                    false => now + later + ROUNDING * (now.abs() + later.abs()),
                }
            });
            on_actions[action] + rest
        };
        let mut is_on_cycle = vec![false; mdp.node_count()];
        for (nodes, cyclic) in game.components.iter() {
            nodes.iter().for_each(|&node| is_on_cycle[node] = cyclic);
        }
        let (values, (flat, relative)) = (&mut self.values, self.raise);
        let effort = Effort {
            tolerance: SETTLED,
            updates: (EFFORT * effort.updates).min(MOST_SWEEPS * mdp.node_count()),
        };
        effort.iterate(game.components, |node| {
            let allowed = mdp.choices(node).filter(|&action| game.allowed[action]);
            let Some(highest) = allowed.map(|a| claim(a, values)).reduce(f64::max) else {
                return 0.0;
            };
            let raise = f64::from(is_on_cycle[node]) * (flat + relative * highest.abs());
            let fence = fence(node);
            let value = (highest + raise).max(fence.lower).min(fence.upper);
            (std::mem::replace(&mut values[node], value) - value).abs() / raise
        });
        self.claims.clear();
        let mut bound = values[START];
        for (action, &allowed) in game.allowed.iter().enumerate() {
            let claim = if allowed {
                claim(action, values)
            } else {
                f64::MIN
            };
            self.claims.push(claim);
            let node = mdp.owner(action);
            // An action that claims too much costs the excess, each time that it is played.
            bound += match visits[action] {
                _ if !allowed || claim <= values[node] => 0.0,
                Some(visits) => visits * (claim - values[node]),
                None if values[node] == fence(node).upper => 0.0,
                None => f64::INFINITY,
            };
        }
        bound.is_finite().then_some(bound)
    }
}

/// What the bets and the rewards add to each action and to each branch. For each action with bets,
/// a bound on its visits.
fn terms(game: &Game, book: &Book) -> (Vec<f64>, Vec<f64>, Vec<Option<f64>>) {
    let mdp = game.model.mdp;
    let mut on_actions = vec![0.0; mdp.choice_count()];
    let mut on_branches: Vec<_> = (0..mdp.branch_count()).map(|b| game.reward(b)).collect();
    let mut visits = vec![None; mdp.choice_count()];
    for (table, bet, action) in book.seated().filter(|(_, bet, _)| bet.is_placed()) {
        on_actions[action] = bet.outcome(table.visits_so_far()) / book.clock;
        visits[action] = Some(table.visits);
        // All branches of an action whose reward is random have the bounds on its mean.
        let unstaked = 1.0 - bet.staked_on_reward / book.clock;
        for (branch, staked) in mdp.branches(action).zip(&bet.staked) {
            let reward = game.model.odds.rewards.get(branch).map_or(0.0, |reward| {
                let part = game.sign() * unstaked;
                (part * reward.lower).max(part * reward.upper) + ROUNDING * reward.magnitude()
            });
            on_branches[branch] = reward - staked / book.clock;
        }
    }
    (on_actions, on_branches, visits)
}
