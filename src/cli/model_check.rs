//! `oddsmith check` on a PRISM or JANI model.
//!
//! Each property is a job of its own, with an equal share of delta. So each gets the rung and the
//! shape of the model that it needs, and one that fails leaves the others alone.

use std::cell::Cell;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use super::exports::Exports;
use super::following::{Following, Signals};
use super::gate::{NOT_SHOWN, Require};
use super::job_flags::JobFlags;
use super::outcome::{Failure, Misuse, Outcome};
use super::printer::{Part, Printer, note, printable, say_json};
use super::source::Source;
use super::unused_flags;
use crate::engine::{Access, Job, JobSpec, Rung};
use crate::export::count;
use crate::local::{LocalPlay, LocalRun, Run};
use crate::model::Offer;
use crate::plugin::Registry;
use crate::sim::storm::{self, Asked, Explored, Request, Walk};
use crate::sim::{Recorder, Simulator};

/// Past this many states, playing a chain takes less time and memory than building it.
const LARGEST_BUILT_CHAIN: u64 = 500_000;

#[derive(clap::Args)]
pub(super) struct PropertyFile {
    /// A file of properties for a PRISM or JANI model, such as model.props
    #[arg(long, value_name = "FILE")]
    properties: Option<PathBuf>,
    /// Pick properties of that file, or of a JANI model, by name or by number from 1
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,
}

impl PropertyFile {
    pub(super) fn refuse_if_given(&self) -> Result<(), Misuse> {
        match self.properties.is_some() || !self.only.is_empty() {
            true => Err(Misuse(
                "--properties and --only are for PRISM and JANI models; ask with --property"
                    .to_owned(),
            )),
            false => Ok(()),
        }
    }
}

pub(super) struct ModelCheck<'a> {
    pub(super) source: &'a Source,
    pub(super) file: &'a PropertyFile,
    pub(super) job: &'a JobFlags,
    pub(super) exports: &'a Exports,
    pub(super) registry: &'a Registry,
    pub(super) json: bool,
    pub(super) require: Require,
    pub(super) signals: Signals,
    /// The one that was named last.
    pub(super) rung: Cell<Option<Rung>>,
}

/// What one of the jobs gets.
struct Turn<'a> {
    asked: &'a Asked,
    spec: JobSpec,
    timeout: Option<Duration>,
    part: Option<Part>,
}

/// Whether ranges of rewards and returns can apply to it.
fn adds_up(asked: &Asked) -> bool {
    let plain = asked.plain.as_ref();
    plain.is_ok_and(|plain| plain.starts_with(['R', 'T']))
}

fn is_played(explored: &Explored) -> bool {
    matches!(explored, Explored::Walked(walk) if walk.facts.is_chain)
}

impl ModelCheck<'_> {
    pub(super) async fn run(&self, model: Request) -> Outcome {
        let settings = self.job.settings()?;
        let (questions, explored) = self.open(model, &settings)?;
        let began = Instant::now();
        let places = questions.last().map_or(0, |asked| asked.place + 1);
        self.job.check_epsilons(places)?;
        let texts = questions
            .iter()
            .map(|asked| asked.plain.as_deref().unwrap_or(&asked.text));
        self.require.gate(texts)?;
        let jobs = questions.iter().filter(|asked| asked.plain.is_ok()).count();
        if jobs > 1 && !self.exports.wanted().is_empty() {
            let advice = "exports and reports are for one property; pick it with --only";
            return Err(Misuse(advice.to_owned()).into());
        }
        let is_list = questions.len() > 1 || self.job.typed_properties().is_empty();
        let (mut left, mut is_wide, mut has_failed) = (jobs as u32, false, false);
        let mut fails_gate = false;
        for (index, asked) in questions.iter().enumerate() {
            let part = is_list.then(|| Part {
                index,
                name: asked.name.clone(),
                own_delta: settings.delta / jobs as f64,
                delta: settings.delta,
            });
            let answer = async {
                let plain = asked.plain.clone()?;
                let rest = self.job.limits.timeout;
                let timeout = rest.map(|all| all.saturating_sub(began.elapsed()) / left);
                left -= 1;
                let mut spec = JobSpec {
                    seed: settings.seed,
                    delta: settings.delta / jobs as f64,
                    max_episodes: settings.max_episodes.map(|most| most / jobs as u64),
                    ..self.job.spec_for(&plain, asked.place)?
                };
                if !adds_up(asked) && questions.iter().any(adds_up) {
                    (spec.reward_range, spec.return_range) = Default::default();
                }
                let explored = explored.as_ref().ok_or("the model was not explored")?;
                let turn = Turn {
                    asked,
                    spec,
                    timeout,
                    part,
                };
                self.answer(turn, explored).await
            };
            match answer.await {
                Ok(status) if status == ExitCode::from(NOT_SHOWN) => fails_gate = true,
                Ok(status) => is_wide |= status != ExitCode::SUCCESS,
                Err(failure) if !is_list || failure.is::<std::io::Error>() => return Err(failure),
                Err(failure) => {
                    has_failed = true;
                    self.refuse(index, asked, &failure.to_string())?;
                }
            }
        }
        Ok(ExitCode::from(match (has_failed, is_wide) {
            (true, _) => 1,
            _ if fails_gate => NOT_SHOWN,
            (false, true) => 3,
            (false, false) => 0,
        }))
    }

    fn open(
        &self,
        model: Request,
        settings: &JobSpec,
    ) -> Result<(Vec<Asked>, Option<Explored>), Failure> {
        let file = self.file.properties.as_deref();
        let wants_states = settings.knowledge.is_some()
            || settings.access.is_some()
            || unused_flags::was_typed("--max-states")
            || self.exports.wants_findings();
        let request = Request {
            property_file: file.map(crate::wire::read_text).transpose()?,
            only: self.file.only.clone(),
            properties: self.job.typed_properties().to_vec(),
            is_opaque: settings.opaque,
            limit: settings.max_states,
            chain_limit: match wants_states {
                true => settings.max_states,
                false => LARGEST_BUILT_CHAIN,
            },
            ..model
        };
        let (questions, explored) =
            storm::open(&request).map_err(|error| match self.signals.came() {
                true => "stopped before the model was built".to_owned(),
                false => self.source.fault(&error),
            })?;
        if questions.is_empty() {
            let advice = "there is no property to check; give --property, or --properties FILE";
            return Err(Misuse(advice.to_owned()).into());
        }
        if let Some(Explored::Walked(walk)) = &explored {
            let size = format!("the model has more than {} states", count(walk.facts.limit));
            if settings.rung() == Some(Rung::Grey) {
                return Err(format!("{size}, and grey box lists them all; raise --max-states, or leave out --knowledge").into());
            }
            if settings.access == Some(Access::Restore) {
                return Err(format!("{size}, and only a model that is built can be restored; raise --max-states, or leave out --access").into());
            }
            note(&format!(
                "{size}, so it is explored on the fly; raise --max-states to build it"
            ));
        }
        Ok((questions, explored))
    }

    async fn answer(&self, mut turn: Turn<'_>, explored: &Explored) -> Outcome {
        let reshapes = &turn.asked.reshapes;
        let has_strategy = turn.spec.strategy.is_some() || self.exports.wants_findings();
        if has_strategy && !reshapes.iter().all(|one| one.keeps_strategies()) {
            return Err("it is answered on a changed model, which has no strategy, counts or model to give or export; leave out --strategy and those exports".into());
        }
        self.exports.check_against(&turn.spec)?;
        if turn.spec.must_be_opaque() || turn.spec.knowledge.is_none() && is_played(explored) {
            // The flag has had its effect, on the building.
            turn.spec.max_states = JobSpec::default().max_states;
        }
        match explored {
            Explored::Built(model) => {
                let model = model.reshaped(reshapes, turn.spec.max_states)?;
                self.step(turn, model).await
            }
            Explored::Walked(walk) if walk.facts.is_chain && turn.spec.knowledge.is_none() => {
                self.play(turn, walk.clone()).await
            }
            Explored::Walked(walk) => {
                if !turn.spec.must_be_opaque() {
                    turn.spec.p_min = turn.spec.p_min.or(walk.facts.p_min);
                }
                self.step(turn, walk.clone()).await
            }
        }
    }

    async fn step(&self, turn: Turn<'_>, simulator: impl Simulator) -> Outcome {
        let job = self.job_for(&turn.spec, &Offer::of(&simulator))?;
        self.follow(turn, LocalRun::new(job, simulator)).await
    }

    async fn play(&self, turn: Turn<'_>, walk: Walk) -> Outcome {
        self.exports
            .check_against(&turn.spec.clone().on_rung(Some(Rung::Opaque)))?;
        let recorder = Recorder::new(walk);
        let job = self.job_for(&turn.spec, &recorder.offer)?;
        self.follow(turn, LocalPlay { job, recorder }).await
    }

    fn job_for(&self, spec: &JobSpec, offer: &Offer) -> Result<Job, Failure> {
        Ok(Job::new(spec.clone(), offer, self.registry.parts(spec)?)?)
    }

    async fn follow(&self, turn: Turn<'_>, mut run: impl Run) -> Outcome {
        let (spec, property) = (turn.spec.clone(), turn.asked.text.clone());
        let mut printer = Printer::new(vec![property.clone()], spec.seed, self.json)
            .with_part(turn.part)
            .with_gate(self.require.gate_for_some(spec.properties()));
        let update = run.job().update();
        if self.rung.replace(update.knowledge) != update.knowledge {
            printer = printer.naming_rung(unused_flags::once_on_rung(spec));
            printer.name_rung(update);
        }
        let following = Following {
            simulator: self.source.name(),
            property,
            spec: &turn.spec,
            timeout: turn.timeout,
            signals: &self.signals,
            exports: self.exports,
        };
        following.follow(run, printer).await
    }

    fn refuse(&self, index: usize, asked: &Asked, reason: &str) -> Outcome {
        let title = Part::title(asked.name.as_deref(), &asked.text);
        eprintln!("error: {}", printable(&format!("{title:.200}: {reason}")));
        match self.json {
            true => say_json(&serde_json::json!({
                "status": "failed",
                "message": reason,
                "property": asked.text,
                "index": index,
                "name": asked.name,
            })),
            false => Ok(ExitCode::SUCCESS),
        }
    }
}
