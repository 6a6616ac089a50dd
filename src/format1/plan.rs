//! The next round's strategies and bets. They follow from the rounds committed, and nothing else.

use super::evidence::{Evidence, Outlook};
use super::learner::Learner;
use super::stage::Stage;
use super::world::World;
use crate::engine::Sampling;
use crate::engine::question::Kind;
use crate::model::START;
use crate::solve::Effort;

/// Bets aim at a width at most so many times narrower than today's. Those for a farther one are so
/// small that the residual certificate stops exploring, and the hopeful bound sticks.
const FARTHEST_AIM: f64 = 128.0;

impl Learner {
    pub(super) fn plan_round(&mut self, world: &World, effort: Effort) {
        self.final_width = self.final_width(world);
        if world.spec.sampling == Sampling::Guided {
            let mut hopes = self.residual.as_ref().and_then(|residual| residual.hopes());
            for stage in self.stages.reduced.iter_mut().chain(&mut self.stages.plain) {
                steer(stage, hopes.take());
            }
        }
        let stage = self.stages.leading();
        let flow_of = |weights| {
            stage
                .guess
                .flow(stage.model(), &stage.components, weights, effort)
        };
        let mut flow = flow_of(&stage.policy.explore);
        let (exploit_share, below) = self.divide_episodes(world, &flow);
        if exploit_share > 0.0 {
            let exploited = flow_of(&stage.policy.exploit);
            flow.iter_mut()
                .zip(exploited)
                .for_each(|(flow, other)| *flow += exploit_share * (other - *flow));
        }
        let aim = self.final_width.max(self.bounds.width() / FARTHEST_AIM);
        let outlook = Outlook {
            estimate: self.estimate(),
            width: aim,
            width_below: below * aim,
            flow: &flow,
        };
        let evidence = Evidence {
            stages: &self.stages,
            dice: &self.dice,
            effort,
        };
        if let Some(direct) = &mut self.direct {
            direct.prepare(&outlook);
        }
        if let Some(residual) = &mut self.residual {
            residual.prepare(&evidence, &outlook);
        }
    }

    fn final_width(&self, world: &World) -> f64 {
        let sought = world.objective.outward(self.bounds);
        let middle = 0.5 * (sought.lower + sought.upper);
        let middle = if middle.is_finite() {
            middle
        } else {
            sought.lower.max(0.0)
        };
        let width = world.spec.epsilon
            * if world.spec.relative {
                middle.abs().max(1e-300)
            } else {
                1.0
            };
        let threshold = world.objective.property.threshold;
        threshold.map_or(width, |threshold| {
            width.max((middle - threshold.value).abs())
        })
    }

    /// The share of episodes that exploit, and the part of the final width below the value.
    fn divide_episodes(&self, world: &World, explored: &[f64]) -> (f64, f64) {
        let stage = self.stages.leading();
        let guided = world.spec.sampling == Sampling::Guided;
        if !guided || self.choice_free {
            return (0.0, 0.5);
        }
        if self.frozen {
            return (1.0, 0.5);
        }
        if self.direct.is_none() {
            let helps = world.objective.kind != Kind::Probability || world.is_black;
            return (if helps { 0.2 } else { 0.0 }, 0.5);
        }
        // Both sides shrink with the root of their episodes, from these sizes at one episode.
        let estimate = self.estimate();
        let below = 2.8 * (estimate * (1.0 - estimate)).sqrt();
        let above = ((self.bounds.upper - estimate) * (self.episodes as f64).sqrt())
            .clamp(0.1 * below, 30.0 * below);
        let loss = |action: usize| {
            let best = stage.guess.values[stage.quotient.mdp.owner(action)];
            explored[action] * (best - stage.guess.quality(stage.model(), action)).max(0.0)
        };
        let regret: f64 = (0..explored.len())
            .filter(|&action| explored[action] > 0.0)
            .map(loss)
            .sum();
        let regret = regret.min(stage.guess.values[START]);
        let mut best = (f64::INFINITY, (0.0, 0.5));
        for share in [0.02_f64, 0.1, 0.2, 0.35, 0.5, 0.7] {
            for together in [false, true] {
                let (counted, lost) = if together {
                    (1.0, regret * (1.0 - share))
                } else {
                    (share, 0.0)
                };
                // Exploiting episodes roll some of the dice that explorers would.
                let (below, above) = (below / counted.sqrt(), above / (1.0 - 0.7 * share).sqrt());
                let root_of_episodes = (below + above) / (self.final_width - lost).max(0.0);
                if root_of_episodes < best.0 {
                    best = (root_of_episodes, (share, below / (below + above)));
                }
            }
        }
        best.1
    }
}

fn steer(stage: &mut Stage, hopes: Option<&[f64]>) {
    let Stage {
        policy,
        quotient,
        odds,
        values,
        guess,
        ..
    } = stage;
    let model = crate::solve::IntervalMdp {
        mdp: &quotient.mdp,
        odds,
    };
    let (hopeful, sure) = odds.hopeful_and_sure();
    let hope = |action| {
        hopes.map_or_else(
            || model.quality(action, hopeful, values.end(hopeful)),
            |hopes| hopes[action],
        )
    };
    // Rewards have no direct certificate: there exploiting serves the sure bound itself.
    let estimate = |action| match odds.rewards.is_empty() {
        true => guess.quality(model, action),
        false => model.quality(action, sure, values.end(sure)),
    };
    policy.steer(model, hope, estimate);
    // Infinite hopes all tie, and stay so until every pair behind them has samples.
    if values.end(hopeful)[START].is_infinite() {
        let need = |action| match (stage.is_open(action), stage.dice[action]) {
            (true, _) => 1.0,
            (false, Some(_)) => 1.0 / (1.0 + stage.trials[action] as f64),
            (false, None) => 0.0,
        };
        let needs: Vec<_> = (0..stage.dice.len()).map(need).collect();
        stage
            .policy
            .spread(&stage.quotient.mdp, |action| needs[action]);
    }
}
