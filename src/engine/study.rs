//! The statistics of one job: from a committed round to bounds, and on to the next round's plan.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::answer::Standing;
use super::certificates::{Roster, Scope, Setting};
use super::error::JobError;
use super::knowledge::{
    Estimates, Evidence, MeanRewards, Outcomes, PairDice, Review, Rolls, Stage, Totals, Verdict,
    World, account, contradiction, first_grey_stage, plain_stage, rewrites,
};
use super::past::Past;
use super::question::FindEstimator;
use super::sampling::{Resets, Restores, Sampler};
use super::saved::Part;
use crate::model::Interval;
use crate::solve::Effort;
use crate::stats::{DEFAULT_ESTIMATOR, Estimator, Ledger, OneBank, Unseen};

pub(crate) const KIND: &str = "interval-model";
pub(crate) const VERSION: u32 = 2;
const UNSEEN_KIND: &str = "unseen-successors";
const UNSEEN_VERSION: u32 = 2;
const SWAP_KIND: &str = "swap-in-round";
const SWAP_VERSION: u32 = 1;
const LENGTHS_KIND: &str = "episode-lengths";
const LENGTHS_VERSION: u32 = 1;

/// The solver stops at changes of this part of the final width.
const TOLERANCE: f64 = 1e-5;
/// Solving may take about as long as the round's sampling did.
const UPDATES_A_STEP: usize = 4;
const LEAST_UPDATES: usize = 1 << 16;
/// The search for a finite bound cannot go on from where the last round left it.
const UPDATES_TO_PROVE_FINITE: usize = 1 << 19;
/// One look solves from nothing each time.
const UPDATES_AFRESH: usize = 1 << 24;
/// Grey box keeps this part of delta for a later stage: a smaller one, or one that survives
/// cut-offs. A single coin cannot get smaller.
const RESERVE: f64 = 0.1;
const RESERVE_FOR_ONE_COIN: f64 = 0.02;
/// Black box gives these parts of what is left to support tests, and then to the coins of pairs if
/// a reduced stage may follow.
const SHARE_OF_SUPPORTS: f64 = 0.5;
const SHARE_OF_PAIRS: f64 = 0.5;

/// All of a study but its certificates, its sampler and its code.
#[derive(Serialize, Deserialize)]
pub(crate) struct Books {
    pub(crate) ledger: Ledger,
    pub(crate) estimates: Estimates,
    pub(crate) totals: Totals,
    /// On the value computed.
    pub(crate) bounds: Interval,
    pub(crate) final_width: f64,
    /// The round planned has been opened, so it has to be played as planned. Planning it again
    /// would let the time of a stop, which depends on outcomes, choose between two plans.
    pub(crate) plan_is_binding: bool,
    /// The delta spent before the statistics started over, if they did.
    pub(crate) past_delta: Option<f64>,
}

impl Books {
    pub(crate) fn new(world: &World) -> Result<Self, JobError> {
        Ok(Self {
            ledger: Ledger::new(world.spec.checked_delta()?),
            estimates: Estimates::new(world),
            totals: Totals::default(),
            bounds: world.value_range(),
            final_width: world.spec.epsilon,
            plan_is_binding: false,
            past_delta: None,
        })
    }

    fn effort(&self, world: &World, steps: u64) -> Effort {
        Effort {
            tolerance: TOLERANCE * self.final_width.min(1.0),
            updates: match world.spec.one_look {
                true => UPDATES_AFRESH,
                false if self.bounds.width().is_infinite() => {
                    UPDATES_TO_PROVE_FINITE + UPDATES_A_STEP * steps as usize
                }
                false => LEAST_UPDATES + UPDATES_A_STEP * steps as usize,
            },
        }
    }

    pub(crate) fn evidence<'a>(&'a self, world: &'a World, effort: Effort) -> Evidence<'a> {
        Evidence {
            world,
            estimates: &self.estimates,
            totals: &self.totals,
            bounds: self.bounds,
            final_width: self.final_width,
            effort,
        }
    }

    fn narrow(&mut self, world: &World, bounds: Interval) -> Result<(), JobError> {
        if bounds.lower > bounds.upper {
            return Err(contradiction(world, "the bounds crossed"));
        }
        self.bounds = bounds;
        Ok(())
    }
}

pub(crate) struct Study {
    pub(crate) estimator: Arc<dyn Estimator>,
    pub(crate) books: Books,
    pub(crate) roster: Roster,
    pub(crate) sampler: Box<dyn Sampler>,
}

impl Study {
    /// In grey box the graph must be complete.
    pub(crate) fn begin(
        world: &mut World,
        estimator: Arc<dyn Estimator>,
        past: Option<&Past>,
    ) -> Result<Self, JobError> {
        let (mut books, mut seed) = (Books::new(world)?, world.spec.seed);
        if let Some(past) = past {
            past.charge(&mut books.ledger)?;
            books.bounds = books.bounds.intersect(world.outward(past.bounds));
            (books.totals.episodes, books.totals.steps) = (past.episodes, past.steps);
            books.past_delta = Some(past.delta);
            // Episodes that were under way must not come back under another plan.
            seed ^= past.delta.to_bits();
        }
        let mut study = Self {
            estimator,
            books,
            roster: Roster::default(),
            sampler: match world.restores() {
                true => Box::new(Restores::new(seed)),
                false => Box::new(Resets::new(seed)),
            },
        };
        if world.is_black() {
            study.open_black(world)?
        } else {
            study.open_grey(world)?
        }
        study.conclude(world, &Outcomes::default())?;
        Ok(study)
    }

    fn setting<'a>(&self, world: &'a World, stage: &'a Stage, choice_free: bool) -> Setting<'a> {
        Setting {
            world,
            stage,
            choice_free,
            default_estimator: self.estimator.id() == DEFAULT_ESTIMATOR,
        }
    }

    fn open_for(&mut self, scope: Scope, world: &World, stage: &Stage, choice_free: bool) {
        let setting = self.setting(world, stage, choice_free);
        let (claims, _) = self
            .roster
            .offer(scope, &setting, &mut self.books.ledger, 1.0);
        self.roster.open(claims, &setting);
    }

    fn open_grey(&mut self, world: &mut World) -> Result<(), JobError> {
        let (stage, choice_free) = first_grey_stage(world)?;
        self.open_for(Scope::Job, world, &stage, choice_free);
        let reserve = match stage.quotient.size().coins {
            _ if stage.rolls == Rolls::Pairs || world.spec.one_look => 0.0,
            0 => 0.0,
            1 => RESERVE_FOR_ONE_COIN,
            _ => RESERVE,
        };
        self.lead_with(world, stage, 1.0 - reserve);
        Ok(())
    }

    fn open_black(&mut self, world: &mut World) -> Result<(), JobError> {
        world.rewards_vary = world.rewards_may_vary();
        let stage = plain_stage(world)?;
        let choice_free = world.objective.property.direction.is_none();
        self.open_for(Scope::Job, world, &stage, choice_free);
        self.open_for(Scope::Stage, world, &stage, choice_free);
        let Books {
            ledger,
            estimates,
            totals,
            ..
        } = &mut self.books;
        let confirms = world.p_min().is_some();
        let unseen = Unseen::new(ledger.spend("support tests", SHARE_OF_SUPPORTS));
        estimates.mean_rewards = world.rewards_vary.then(|| {
            let means = account(ledger, &world.spec, "mean rewards", MeanRewards::SHARE);
            MeanRewards::new(means, world.reward_range())
        });
        let may_reduce = confirms && rewrites(world, &stage.product).is_some();
        let share = if may_reduce { SHARE_OF_PAIRS } else { 1.0 };
        estimates.pair_dice =
            PairDice::discovering(account(ledger, &world.spec, "coins of pairs", share), None);
        estimates.pair_dice.unseen = Some(unseen);
        estimates.lead_with(stage, totals.episodes);
        Ok(())
    }

    /// Gives a new stage its dice and certificates, for a `fraction` of the delta left.
    fn lead_with(&mut self, world: &World, mut stage: Stage, fraction: f64) {
        let choice_free = !stage.quotient.mdp.has_choices();
        let setting = self.setting(world, &stage, choice_free);
        let (claims, rest) =
            self.roster
                .offer(Scope::Stage, &setting, &mut self.books.ledger, fraction);
        let coins = account(&mut self.books.ledger, &world.spec, "coins", rest);
        self.books.estimates.deal_dice(world, &mut stage, coins);
        self.roster.end_stage();
        self.roster
            .open(claims, &self.setting(world, &stage, choice_free));
        self.books
            .estimates
            .lead_with(stage, self.books.totals.episodes);
    }

    /// Draws all conclusions from a round that was committed, and plans the next.
    pub(crate) fn conclude(
        &mut self,
        world: &mut World,
        outcomes: &Outcomes,
    ) -> Result<(), JobError> {
        let books = &mut self.books;
        books.totals.add(outcomes);
        let effort = books.effort(world, outcomes.steps);
        (books.estimates).refresh(world, &*self.estimator, &outcomes.earnings, effort)?;
        let evidence = books.evidence(world, effort);
        let start = if world.spec.one_look {
            evidence.stage().range
        } else {
            books.bounds
        };
        books.narrow(world, self.roster.conclude(&evidence, outcomes, start))?;
        if !books.estimates.frozen {
            self.review_stage(world, outcomes, effort)?;
        }
        self.plan(world, effort);
        Ok(())
    }

    fn review_stage(
        &mut self,
        world: &mut World,
        outcomes: &Outcomes,
        effort: Effort,
    ) -> Result<(), JobError> {
        let wishes = self.roster.wishes();
        let review = Review {
            episodes: self.books.totals.episodes,
            cut_rolls: outcomes.cut_rolls,
            gap: self.books.bounds.width(),
            final_width: self.books.final_width,
            reserve: self.books.ledger.reserve(),
            fewest_coins_for_bets: wishes.fewest_coins_for_bets,
            pruning_pays: !wishes.ignores_worse_actions,
            effort: self.books.effort(world, 0),
        };
        match self.books.estimates.review(world, &review)? {
            Verdict::Keep => return Ok(()),
            Verdict::Dropped => self.roster.end_stage(),
            Verdict::Replace(stage, fraction) => self.lead_with(world, *stage, fraction),
        }
        self.books.estimates.solve(world, effort);
        Ok(())
    }

    fn plan(&mut self, world: &World, effort: Effort) {
        self.books.final_width = world.final_width(self.books.bounds);
        self.books.plan_is_binding = false;
        let evidence = self.books.evidence(world, effort);
        self.sampler.plan(&evidence, &self.roster.wishes());
        self.roster.prepare(&evidence, &self.sampler.outlook());
    }

    /// For new settings. A round that was opened keeps its plan.
    pub(crate) fn plan_again(&mut self, world: &World) {
        if !self.books.plan_is_binding {
            self.plan(world, self.books.effort(world, 0));
        }
    }

    pub(crate) fn open_round(&mut self) {
        self.books.plan_is_binding = true;
        self.sampler.open();
    }

    /// The intervals so far stay, so the new estimator's shares come on top. `menu` is the size of
    /// the fixed set that it comes from, if it does. A [`JobError::Request`] changes nothing.
    pub(crate) fn swap_estimator(
        &mut self,
        world: &World,
        estimator: Arc<dyn Estimator>,
        menu: Option<usize>,
    ) -> Result<(), JobError> {
        let books = &mut self.books;
        let cost = books.estimates.dice.total_share();
        if !books
            .ledger
            .surcharge(&format!("swap to {}", estimator.id()), cost)
        {
            return Err(JobError::Request(
                "another swap would raise the job's delta to 1; start a new job instead".to_owned(),
            ));
        }
        books.estimates.change_estimator(menu);
        self.estimator = estimator;
        let effort = books.effort(world, 0);
        let found = books.estimates.preview(world, &*self.estimator, effort)?;
        books.narrow(
            world,
            if world.spec.one_look {
                found
            } else {
                books.bounds.intersect(found)
            },
        )
    }

    pub(crate) fn standing<'a>(&'a self, world: &'a World) -> Standing<'a> {
        Standing {
            evidence: self.books.evidence(world, self.books.effort(world, 0)),
            ledger: &self.books.ledger,
            estimator: &*self.estimator,
            whole_episodes: self.roster.wishes().whole_episodes,
            past_delta: self.books.past_delta,
        }
    }

    pub(crate) fn save(&self) -> Vec<Part> {
        let own = Part::of(KIND, VERSION, &(self.estimator.id(), &self.books));
        let unseen = self.books.estimates.pair_dice.unseen.as_ref();
        let lengths = Part::of(LENGTHS_KIND, LENGTHS_VERSION, &self.books.totals.lengths);
        let swap = self.books.estimates.skip_round_from;
        [own, self.sampler.save(), lengths]
            .into_iter()
            .chain(unseen.map(|unseen| Part::of(UNSEEN_KIND, UNSEEN_VERSION, unseen)))
            .chain(self.roster.save())
            .chain(swap.map(|first| Part::of(SWAP_KIND, SWAP_VERSION, &first)))
            .collect()
    }

    /// `None` if this release cannot read the parts.
    pub(crate) fn load(parts: &[Part], find: FindEstimator) -> Result<Option<Self>, JobError> {
        let own = Part::read::<(String, Books)>(parts, KIND, VERSION);
        let sampler: Option<Box<dyn Sampler>> = match Resets::load(parts) {
            Some(resets) => Some(Box::new(resets)),
            None => Restores::load(parts).map(|restores| Box::new(restores) as _),
        };
        let Some(((estimator, mut books), sampler)) = own.zip(sampler) else {
            return Ok(None);
        };
        let unseen = Part::read(parts, UNSEEN_KIND, UNSEEN_VERSION)
            .or_else(|| Part::read::<OneBank>(parts, UNSEEN_KIND, 1).map(Unseen::from));
        // A job that had this part could confirm next to nothing without it.
        if unseen.is_none() && parts.iter().any(|part| part.kind == UNSEEN_KIND) {
            return Ok(None);
        }
        books.estimates.pair_dice.unseen = unseen;
        // If it cannot be read, no die counts the round.
        books.estimates.skip_round_from = (parts.iter().any(|part| part.kind == SWAP_KIND))
            .then(|| Part::read(parts, SWAP_KIND, SWAP_VERSION).unwrap_or(0));
        books.totals.lengths = Part::read(parts, LENGTHS_KIND, LENGTHS_VERSION).unwrap_or_default();
        Ok(Some(Self {
            estimator: find(&estimator).map_err(JobError::Plugin)?,
            books,
            roster: Roster::load(parts),
            sampler,
        }))
    }
}
