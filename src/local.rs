//! Runs a job on a simulator in this process, with no daemon.

mod states;
mod walks;

use std::ops::ControlFlow;

use states::Stepper;
use walks::Walks;

use crate::engine::{Checkpoint, Evaluation, Inquiry, Job, JobError, JobSpec, Stop, Update};
use crate::model::Offer;
use crate::plugin::Registry;
use crate::sim::{Player, Recorder, Simulator, SimulatorError};

/// Runs a job to its end, or until `on_update` breaks, and returns its last update.
///
/// An error means that the job could not start. One that fails later says so in its status.
///
/// ```
/// use std::ops::ControlFlow;
/// use oddsmith::{JobSpec, sim::Gambler};
///
/// let mut spec = JobSpec::new(Gambler::PROPERTY);
/// spec.epsilon = 0.1;
/// let last = oddsmith::check(Gambler::default(), spec, |_| ControlFlow::Continue(()))?;
/// assert!(last.lower <= 0.256 && 0.256 <= last.upper);
/// # Ok::<(), oddsmith::sim::SimulatorError>(())
/// ```
pub fn check<S: Simulator>(
    simulator: S,
    spec: JobSpec,
    on_update: impl FnMut(&Update) -> ControlFlow<()>,
) -> Result<Update, SimulatorError> {
    let parts = Registry::built_in().parts(&spec)?;
    let job = Job::new(spec, &Offer::of(&simulator), parts)?;
    Ok(follow(LocalRun::new(job, simulator), on_update))
}

/// Runs an opaque job on a player, as [`check`] does on a simulator.
///
/// ```
/// use std::ops::ControlFlow;
/// use oddsmith::JobSpec;
/// use oddsmith::sim::{Phase, Player, PlayerInfo, SimulatorError};
///
/// /// One roll of a die, which pays what it shows.
/// #[derive(Clone)]
/// struct Die(u64);
///
/// impl Player for Die {
///     fn info(&self) -> PlayerInfo {
///         let mut info = PlayerInfo::default();
///         info.rewards.push("pips".to_owned());
///         info
///     }
///
///     fn reset(&mut self, seed: u64, _: usize, _: &mut [bool]) -> Result<Phase, SimulatorError> {
///         self.0 = seed % 6 + 1;
///         Ok(Phase::Running)
///     }
///
///     fn step(&mut self, _: &mut [bool], rewards: &mut [f64]) -> Result<Phase, SimulatorError> {
///         rewards[0] = self.0 as f64;
///         Ok(Phase::Over)
///     }
/// }
///
/// let mut spec = JobSpec::new("R=? [C]");
/// (spec.epsilon, spec.return_range) = (0.5, (Some(1.0), Some(6.0)));
/// let last = oddsmith::evaluate(Die(0), spec, |_| ControlFlow::Continue(()))?;
/// assert!(last.lower <= 3.5 && 3.5 <= last.upper);
/// # Ok::<(), SimulatorError>(())
/// ```
pub fn evaluate<P: Player>(
    player: P,
    spec: JobSpec,
    on_update: impl FnMut(&Update) -> ControlFlow<()>,
) -> Result<Update, SimulatorError> {
    let (parts, recorder) = (Registry::built_in().parts(&spec)?, Recorder::new(player));
    let job = Job::new(spec, &recorder.offer, parts)?;
    Ok(follow(LocalPlay { job, recorder }, on_update))
}

fn follow(mut run: impl Run, mut on_update: impl FnMut(&Update) -> ControlFlow<()>) -> Update {
    let mut stop = None;
    loop {
        let update = run.next_checkpoint(|| stop.clone()).update;
        stop = on_update(&update).is_break().then_some(Stop::Cancelled);
        if update.status != crate::engine::Status::Running {
            return update;
        }
    }
}

/// A job, with what does its work.
pub(crate) trait Run {
    fn job(&mut self) -> &mut Job;

    /// Plays one episode or fills one order, if any is wanted.
    fn work(&mut self) -> Result<(), JobError>;

    /// The job must be running. `interruption` is asked between episodes.
    fn next_checkpoint(&mut self, mut interruption: impl FnMut() -> Option<Stop>) -> Checkpoint {
        loop {
            if let Some(reason) = interruption() {
                return self.job().stop(reason);
            }
            match self.work().and_then(|()| self.job().advance()) {
                Ok(Some(checkpoint)) => return checkpoint,
                Ok(None) => {}
                Err(error) => return self.job().stop(Stop::Failed(error.to_string())),
            }
        }
    }
}

pub(crate) struct LocalPlay<P> {
    pub(crate) job: Job,
    pub(crate) recorder: Recorder<P>,
}

impl<P: Player> Run for LocalPlay<P> {
    fn job(&mut self) -> &mut Job {
        &mut self.job
    }

    fn work(&mut self) -> Result<(), JobError> {
        let Some(job) = self.job.analysis::<Evaluation>(0) else {
            return Ok(());
        };
        let (Some((deal, seeds)), Some(script)) = (job.deal(1), job.script()) else {
            return Ok(());
        };
        let play = |&policy| self.recorder.play(script, seeds[0], policy);
        let transcripts: Result<Vec<_>, _> = script.policies.iter().map(play).collect();
        let failed = |error| JobError::simulator_failed(&error, Some(seeds[0]));
        job.hand_in(&deal, &transcripts.map_err(failed)?)
    }
}

pub(crate) struct LocalRun<S: Simulator> {
    pub(crate) job: Job,
    /// One for each of the job's inquiries.
    steppers: Vec<Stepper<S>>,
    walks: Walks<S>,
}

impl<S: Simulator> LocalRun<S> {
    pub(crate) fn new(mut job: Job, simulator: S) -> Self {
        let properties = 0..job.update().answers.len().max(1);
        let stepper = |index| {
            Some(Stepper::new(
                job.analysis::<Inquiry>(index)?,
                simulator.clone(),
            ))
        };
        Self {
            steppers: properties.map_while(stepper).collect(),
            walks: Walks::new(simulator),
            job,
        }
    }
}

impl<S: Simulator> Run for LocalRun<S> {
    fn job(&mut self) -> &mut Job {
        &mut self.job
    }

    fn work(&mut self) -> Result<(), JobError> {
        let turn = self.job.turn();
        match self.job.analysis(turn) {
            Some(inquiry) => self.steppers[turn].work(inquiry),
            None => (self.job.analysis(turn)).map_or(Ok(()), |job| self.walks.work(job)),
        }
    }
}
