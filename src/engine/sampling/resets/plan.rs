//! How the next round of episodes is to be played.

use serde::{Deserialize, Serialize};

use super::division::Division;
use super::returns::Terms;
use crate::engine::certificates::{Outlook, Sides, Wishes};
use crate::engine::knowledge::Evidence;
use crate::engine::question::{Kind, Sampling};
use crate::engine::sampling::errands::Errands;
use crate::engine::sampling::rehearsal::Extent;
use crate::engine::sampling::round::ACTIONS_A_STEP;
use crate::engine::sampling::steering::{Role, Steering};
use crate::solve::both;
use crate::stats::DieId;

/// A round adds this part to the episodes, so a job solves less often as its counts grow.
const GROWTH: f64 = 0.04;
/// Far from its end, a job takes larger rounds: so many times as large for each final width in its
/// gap, up to a limit. Each round waits for its longest episode, which leaves workers idle.
const HASTE: f64 = 0.5;
const MOST_HASTE: f64 = 4.0;
/// A large model gets enough steps a round to be worth solving: so many for each action past those
/// of a small one, up to this part of the episodes so far.
const STEPS_A_SOLVE: f64 = 8.0;
const SMALL_MODEL: usize = 10_000;
const MOST_GROWTH_FOR_SOLVING: f64 = 0.25;
const MOST_EPISODES: f64 = 65_536.0;
/// Steps wait in memory until their round is committed.
const MOST_STEPS: f64 = 4e6;
/// An episode that has run so many times as long as any decided one is probably in a loop.
const PATIENCE: u64 = 4;
const LEAST_PATIENCE: u64 = 256;
/// An episode stops where the interval model leaves less than this part of the aim open.
const NEGLIGIBLE: f64 = 0.01;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    /// All episodes' seeds follow from this one and their numbers.
    pub(crate) seed: u64,
    pub(crate) first_episode: u64,
    pub(crate) size: u64,
    /// The steps after which most episodes begin no new action, so that endless loops cost little.
    pub(crate) patience: u64,
    pub(crate) exploit_share: f64,
    /// Whether the outcomes of exploring episodes count too.
    pub(crate) counts_explorers: bool,
    /// For the reduced stage and the plain one.
    pub(crate) steering: [Steering; 2],
    /// By [`End`](crate::solve::End), how returns are worked out, if they are wanted.
    pub(crate) terms: [Option<Terms>; 2],
    /// The outlook.
    pub(crate) flow: Vec<f64>,
    pub(crate) rolls: Vec<f64>,
    pub(crate) estimate: f64,
    pub(crate) aim: f64,
    pub(crate) sure_aim: f64,
}

impl Plan {
    /// Whether the outcomes of such episodes count.
    pub(crate) fn counts(&self, role: Role) -> bool {
        self.counts_explorers || role == Role::Exploit
    }

    pub(crate) fn outlook(&self) -> Outlook<'_> {
        let limit = |terms: Option<Terms>| terms.map_or(f64::NEG_INFINITY, |terms| terms.limit);
        Outlook {
            estimate: self.estimate,
            width: self.aim,
            sure_width: self.sure_aim,
            flow: &self.flow,
            size: self.size as f64,
            rolls: &self.rolls,
            least_returns: self.terms.map(limit),
        }
    }

    pub(crate) fn renew(&mut self, evidence: &Evidence, wishes: &Wishes) {
        let stages = &evidence.estimates.stages;
        let mut hopes = wishes.hopes;
        let mut errands = Errands::due(evidence, wishes);
        let has_errands = errands.is_some();
        self.size = round_size(evidence, wishes);
        let round = Extent {
            episodes: self.size as f64 * (1.0 - self.exploit_share),
            steps: self.size as f64 * evidence.totals.mean_length(),
        };
        for (stage, steering) in [&stages.reduced, &stages.plain]
            .into_iter()
            .zip(&mut self.steering)
        {
            match (stage, evidence.world.spec.sampling) {
                (Some(stage), Sampling::Guided) => {
                    steering.steer(stage, hopes);
                    match (errands.take(), hopes.take()) {
                        (Some(errands), _) => errands.run(&mut steering.explore, round),
                        (None, hopes) => steering.share_round(stage, hopes, round),
                    }
                }
                (Some(stage), Sampling::Uniform) => steering.level(&stage.quotient.mdp),
                (None, _) => *steering = Steering::default(),
            }
        }
        let (stage, steering) = (
            evidence.stage(),
            &self.steering[usize::from(stages.reduced.is_none())],
        );
        let flow_of = |weights: &[f64]| {
            stage
                .guess
                .flow(stage.model(), &stage.components, weights, evidence.effort)
        };
        let is_guided = evidence.world.spec.sampling == Sampling::Guided;
        let may_exploit = is_guided && (has_errands || stage.quotient.mdp.has_choices());
        let exploited;
        (self.flow, exploited) = both(
            &stage.quotient.mdp,
            || flow_of(&steering.explore),
            || match may_exploit {
                true => flow_of(&steering.exploit),
                false => Vec::new(),
            },
        );
        let division = Division::of(evidence, wishes, (!has_errands).then_some(&self.flow));
        (self.exploit_share, self.counts_explorers) =
            (division.exploit_share, division.counts_explorers);
        if self.exploit_share > 0.0 {
            for (flow, exploited) in self.flow.iter_mut().zip(exploited) {
                *flow += self.exploit_share * (exploited - *flow);
            }
        }
        self.rolls.clear();
        for (die, flow) in stage.dice.iter().zip(&self.flow) {
            if let Some(index) = die.map(DieId::index) {
                self.rolls.resize(self.rolls.len().max(index + 1), 0.0);
                self.rolls[index] += flow;
            }
        }
        (self.estimate, self.aim) = (evidence.estimate(), evidence.aim());
        self.sure_aim = division.sure_part * self.aim;
        self.plan_returns(evidence, wishes, has_errands);
        self.first_episode = evidence.totals.episodes;
        self.patience = (PATIENCE * evidence.totals.longest_episode).max(LEAST_PATIENCE);
    }

    fn plan_returns(&mut self, evidence: &Evidence, wishes: &Wishes, has_errands: bool) {
        let is_reward = evidence.world.objective.kind != Kind::Probability;
        let (hopeful, sure) = evidence.stage().odds.hopeful_and_sure();
        let has_both_sides = wishes.whole_episodes == Some(Sides::Both);
        self.terms = [None; 2];
        if is_reward && wishes.whole_episodes.is_some() {
            self.terms[sure as usize] = Terms::new(evidence, sure, self.sure_aim);
        }
        if is_reward && has_both_sides {
            self.terms[hopeful as usize] = Terms::new(evidence, hopeful, self.aim - self.sure_aim);
        }
        // An episode that is cut off counts against a bound on failures, one look has to sample as
        // the paper does, and errands know where to stop.
        let may_stop =
            (is_reward || !has_both_sides) && !evidence.world.spec.one_look && !has_errands;
        for steering in &mut self.steering {
            steering.negligible = f64::from(may_stop) * NEGLIGIBLE * self.aim;
        }
    }
}

fn round_size(evidence: &Evidence, wishes: &Wishes) -> u64 {
    let (world, totals) = (evidence.world, evidence.totals);
    let episodes = totals.episodes as f64;
    let mean_length = totals.mean_length();
    let solved = evidence.stage().quotient.mdp.choice_count();
    let rebuilt = evidence.estimates.stages.plain.as_ref();
    let rebuilt = rebuilt.filter(|_| world.is_black());
    let work = STEPS_A_SOLVE * solved.saturating_sub(SMALL_MODEL) as f64
        + rebuilt.map_or(0.0, |stage| stage.product.keys.len() as f64);
    let least_steps = f64::from(episodes > 0.0) * solved as f64 / ACTIONS_A_STEP;
    let worthwhile = (work / mean_length)
        .min(MOST_GROWTH_FOR_SOLVING * episodes)
        .max(least_steps / mean_length);
    let distance = evidence.bounds.width() / evidence.final_width;
    // One confirmation can close the whole gap, and so can the roll that makes a bound finite.
    let haste = if world.is_black() || !distance.is_finite() {
        1.0
    } else {
        (HASTE * distance).clamp(1.0, MOST_HASTE)
    };
    let grown = (haste * GROWTH * episodes)
        .max(worthwhile)
        .min(MOST_EPISODES)
        .min(MOST_STEPS / mean_length);
    let allowed = world
        .spec
        .max_episodes
        .map(|most| most.saturating_sub(totals.episodes));
    let limits = wishes.episodes_to_look.into_iter().chain(allowed);
    limits
        .fold((grown as u64).max(world.spec.lookahead.into()), u64::min)
        .max(1)
}
