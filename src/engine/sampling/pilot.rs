//! Turns the quotient's strategy into the simulator's actions.
//!
//! A decision follows from the pilot, the state, the `Leeway` and the `Lot`, and from nothing else.
//! That is what lets a guide list the decisions beforehand.

use super::lot::Lot;
use super::steering::{Role, Steering};
use crate::engine::JobError;
use crate::engine::knowledge::{Rolls, Stage, World};
use crate::engine::question::Entry;
use crate::model::{Choice, Node, PairId, START, TOP, UNKNOWN};
use crate::reduce::{Macro, Place, Routes};
use crate::stats::DieId;

/// How often a walk inside an end component takes a random choice, so that no poor route traps it.
const WANDERING: f64 = 0.125;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Ending {
    Failure,
    Success,
    /// Undecided, which is the worst case for each bound.
    #[default]
    Cut,
}

/// The face of a macro-step; `None` for one that was cut off.
pub(crate) type Roll = (DieId, Option<u32>);

/// A stage, and how to move in it.
pub(crate) struct Course<'a> {
    pub(crate) stage: &'a Stage,
    pub(crate) steering: &'a Steering,
    pub(crate) routes: &'a mut Routes,
}

/// For the reduced stage and the plain one.
pub(crate) type Courses<'a> = [Option<Course<'a>>; 2];

/// What the length of an episode so far allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Leeway {
    pub(crate) may_step: bool,
    /// Whether a new action of the quotient may begin.
    pub(crate) may_begin: bool,
    /// Whether a stay in an end component may go on.
    pub(crate) may_stay: bool,
}

/// What one decision is given, and where it notes the macro-steps that it ends.
pub(crate) struct Turn<'a> {
    pub(crate) leeway: Leeway,
    pub(crate) lot: Lot,
    pub(crate) rolls: &'a mut Vec<Roll>,
}

pub(crate) enum Decision {
    /// The pair, and its action's index.
    Play(PairId, u32),
    End(Ending),
    /// The stage holds the last step to have been impossible.
    Impossible,
}

/// What a stage makes of a state.
enum Verdict {
    Play(Choice),
    Sink(Node),
    Cut,
}

/// All that an episode's strategy remembers from one step to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pilot {
    role: Role,
    /// The monitor's.
    pub(crate) memory: u32,
    /// The quotient's action under way, chosen before its first step.
    action: Option<Choice>,
    /// How many steps its stay in an end component lasts, or 0 before one.
    pub(crate) visit: u64,
    /// Whether it left what the reduced stage knows.
    left_reduced: bool,
}

impl Pilot {
    pub(crate) fn new(role: Role, action: Option<Choice>) -> Self {
        Self {
            role,
            memory: 0,
            action,
            visit: 0,
            left_reduced: false,
        }
    }

    #[inline]
    pub(crate) fn decide(
        &mut self,
        world: &World,
        [reduced, plain]: &mut Courses,
        entry: Entry,
        turn: &mut Turn,
    ) -> Result<Decision, JobError> {
        if let Entry::Undecided(key) = entry {
            self.memory = key.memory;
        }
        loop {
            let on_reduced = reduced.is_some() && !self.left_reduced;
            let course = if on_reduced {
                &mut *reduced
            } else {
                &mut *plain
            };
            let Some(course) = course else {
                return Ok(Decision::Impossible);
            };
            return Ok(match (self.follow(course, entry, turn), entry) {
                (None, _) => Decision::Impossible,
                (Some(Verdict::Play(choice)), Entry::Undecided(_)) => {
                    let (pair, action) = course.stage.product.moves[choice];
                    Decision::Play(pair, action)
                }
                (Some(Verdict::Sink(UNKNOWN)), _) if on_reduced => {
                    self.left_reduced = true;
                    continue;
                }
                (Some(Verdict::Sink(UNKNOWN)), Entry::Undecided(key)) if turn.leeway.may_begin => {
                    let actions = world.objective.actions(&world.catalog, key)?;
                    let action = actions.start + turn.lot.any(actions.len() as u32);
                    Decision::Play(world.catalog.pair(key.state, action), action)
                }
                (Some(Verdict::Sink(TOP)), _) => Decision::End(Ending::Success),
                (Some(Verdict::Sink(sink)), _) if sink != UNKNOWN => Decision::End(Ending::Failure),
                _ => Decision::End(Ending::Cut),
            });
        }
    }

    /// `None` if the stage holds the step to have been impossible.
    #[inline]
    fn follow(
        &mut self,
        Course {
            stage,
            steering,
            routes,
        }: &mut Course,
        entry: Entry,
        turn: &mut Turn,
    ) -> Option<Verdict> {
        let node = match entry {
            Entry::Decided(sink) => sink,
            Entry::Undecided(key) => stage.product.node(key).unwrap_or(UNKNOWN),
        };
        let place = stage.quotient.place(node);
        if let Place::At(reached) = place {
            if self
                .action
                .is_some_and(|action| stage.quotient.mdp.owner(action) != reached)
            {
                self.finish_action(stage, Some(reached), turn)?;
            }
            if reached < START {
                return Some(Verdict::Sink(reached));
            }
            // Back at its own node, an action has shown nothing yet, so no roll is lost.
            if !turn.leeway.may_begin || steering.is_pointless(stage, reached) {
                return Some(Verdict::Cut);
            }
            if self.action.is_none() {
                let mdp = &stage.quotient.mdp;
                self.action = steering.pick(mdp, reached, self.role, &mut turn.lot);
                if self.action.is_none() {
                    return Some(Verdict::Cut);
                }
            }
        } else if !turn.leeway.may_step {
            self.finish_action(stage, None, turn)?;
            return Some(Verdict::Cut);
        }
        let (product, quotient) = (&*stage.product, &*stage.quotient);
        let exit = match &quotient.macros[self.action?] {
            Macro::Play(choices) if place != Place::Inside => choices[0] as usize,
            Macro::Play(choices) => quotient.exit(&product.mdp, node, &choices[1..])?,
            &Macro::Stay(component) => return self.stay(stage, node, component, turn),
        };
        if product.mdp.owner(exit) != node {
            return Some(Verdict::Play(if turn.lot.happens(WANDERING) {
                any_internal(stage, node, &mut turn.lot)?
            } else {
                routes.towards(&product.mdp, quotient, node, exit)
            }));
        }
        match stage.rolls {
            Rolls::Pairs => self.action = None,
            Rolls::Macros if stage.product.is_open(exit) => {
                self.finish_action(stage, Some(UNKNOWN), turn)?;
                return Some(Verdict::Sink(UNKNOWN));
            }
            Rolls::Macros => {}
        }
        Some(Verdict::Play(exit))
    }

    fn finish_action(
        &mut self,
        stage: &Stage,
        reached: Option<Node>,
        turn: &mut Turn,
    ) -> Option<()> {
        let action = self.action.take()?;
        let face = match reached {
            Some(reached) => Some(
                stage
                    .quotient
                    .mdp
                    .targets(action)
                    .position(|face| face == reached)? as u32,
            ),
            None => None,
        };
        if let (Rolls::Macros, Some(die)) = (stage.rolls, stage.dice[action]) {
            turn.rolls.push((die, face));
        }
        Some(())
    }

    fn stay(
        &mut self,
        stage: &Stage,
        node: Node,
        component: usize,
        turn: &mut Turn,
    ) -> Option<Verdict> {
        let recurrent = stage.recurrent.as_ref()?;
        if self.visit == 0 {
            self.visit = recurrent.visit_length(component);
        }
        let (hopeful, sure) = stage.odds.hopeful_and_sure();
        Some(if !turn.leeway.may_stay {
            Verdict::Cut
        } else if turn.lot.happens(WANDERING) {
            Verdict::Play(any_internal(stage, node, &mut turn.lot)?)
        } else {
            let end = if self.role == Role::Explore {
                hopeful
            } else {
                sure
            };
            Verdict::Play(recurrent.best_choice(node, end))
        })
    }
}

/// The node belongs to an end component, so it has such a choice.
fn any_internal(stage: &Stage, node: Node, lot: &mut Lot) -> Option<Choice> {
    let is_internal = |&choice: &Choice| stage.quotient.classes.internal[choice];
    let mut choices = stage.product.mdp.choices(node).filter(is_internal);
    let count = choices.clone().count();
    choices.nth(lot.any(count as u32) as usize)
}
