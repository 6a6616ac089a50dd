//! The flags that make up a job.

use std::path::PathBuf;
use std::time::Duration;

use super::{Failure, Misuse};
use crate::engine::{self, Access, Improvement, JobSpec, Rung, Sampling};

/// What is asked. It applies to logs too.
#[derive(Clone, clap::Args)]
pub(super) struct Question {
    /// The question, such as 'Pmax=? [F "goal"]': the best chance of ever reaching the label goal. A job may have several
    #[arg(long, short)]
    property: Vec<String>,
    /// Stop when the bounds are this close. Give one width for all properties, or one for each [default: 0.01, or what suits the threshold]
    #[arg(long, value_delimiter = ',', allow_negative_numbers = true)]
    epsilon: Vec<f64>,
    /// Take epsilon as a fraction of the value
    #[arg(long)]
    relative: bool,
    /// The chance that any bound is wrong
    #[arg(long, default_value_t = JobSpec::default().delta, allow_negative_numbers = true)]
    delta: f64,
    /// Promise that no possible step or initial state is less likely than this, such as 0.1 or 1/3. It helps where successors are not listed
    #[arg(long, value_parser = fraction, allow_negative_numbers = true)]
    p_min: Option<f64>,
    /// How each probability is bounded: sequence, clopper-pearson, hoeffding, or a plugin as NAME or NAME:key=value
    #[arg(long, default_value_t = JobSpec::default().estimator, value_name = "NAME")]
    estimator: String,
    /// Bound the value of the strategy in this JSON or CSV file
    #[arg(long, value_name = "FILE")]
    strategy: Option<PathBuf>,
    /// The most states to store
    #[arg(long, default_value_t = JobSpec::default().max_states, value_name = "N", value_parser = amount)]
    max_states: u64,
    /// Switch off an improvement, to see what it is worth
    #[arg(
        long,
        value_name = "NAME",
        value_delimiter = ',',
        ignore_case = true,
        hide_short_help = true
    )]
    without: Vec<Improvement>,
    /// Treat each look at the data as the only one. This has no streaming guarantee
    #[arg(long, hide_short_help = true)]
    one_look: bool,
}

#[derive(Clone, clap::Args)]
pub(super) struct JobFlags {
    #[command(flatten)]
    question: Question,
    /// What is known of the simulator [default: the most that it and the properties allow]
    #[arg(long, ignore_case = true)]
    knowledge: Option<Rung>,
    /// Whether to play whole episodes, or single steps from states seen before. Restore suits rare events [default: restore for a worker that offers it; reset for model files and examples]
    #[arg(long, ignore_case = true)]
    access: Option<Access>,
    /// The least and the most that one step can earn. A reward in black box needs it
    #[arg(long, value_name = "LEAST,MOST", value_parser = range, allow_hyphen_values = true)]
    reward_range: Option<(f64, f64)>,
    /// Promise that each step's reward follows from its state, its action and the state reached. It saves samples in black box
    #[arg(long)]
    fixed_rewards: bool,
    /// The least and the most that one episode can earn, for a policy's mean return. Either may be left out, as in "0,"
    #[arg(long, value_name = "LEAST,MOST", value_parser = open_range, allow_hyphen_values = true)]
    return_range: Option<(Option<f64>, Option<f64>)>,
    /// Make the run repeatable [default: random]
    #[arg(long)]
    seed: Option<u64>,
    /// Keeps the simulator's seeds below 2^BITS. Give 32 for numpy's RandomState, and 31 for a C int
    #[arg(long, value_name = "BITS", default_value_t = crate::model::USUAL_SEED_BITS)]
    seed_bits: u32,
    #[command(flatten)]
    pub(super) limits: Limits,
    /// Cut an episode off after this many steps
    #[arg(long, default_value_t = JobSpec::default().max_steps, value_name = "N", value_parser = amount)]
    max_steps: u64,
    /// Let at least this many episodes run at once. Raise it to keep many slow workers busy
    #[arg(long, default_value_t = JobSpec::default().lookahead, value_name = "N")]
    lookahead: u32,
    /// How actions are picked
    #[arg(
        long,
        value_enum,
        default_value_t,
        ignore_case = true,
        hide_short_help = true
    )]
    sampling: Sampling,
}

#[derive(Clone, clap::Args)]
pub(super) struct Limits {
    /// Stop, with wider bounds, at this many episodes
    #[arg(long, value_name = "N", value_parser = amount)]
    pub(super) max_episodes: Option<u64>,
    /// Stop, with wider bounds, after this long, such as 90 (seconds), 5m or 2h
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub(super) timeout: Option<Duration>,
}

fn number(text: &str) -> Result<f64, String> {
    text.trim()
        .parse()
        .map_err(|_| format!("{text} is not a number"))
}

fn fraction(text: &str) -> Result<f64, String> {
    text.split_once('/').map_or_else(
        || number(text),
        |(above, below)| Ok(number(above)? / number(below)?),
    )
}

pub(super) fn range(text: &str) -> Result<(f64, f64), String> {
    let (least, most) = text
        .split_once(',')
        .ok_or("write two numbers with a comma between them, as in -1,10")?;
    Ok((number(least)?, number(most)?))
}

/// An end that is empty or infinite sets no limit.
fn open_range(text: &str) -> Result<(Option<f64>, Option<f64>), String> {
    let (least, most) = text
        .split_once(',')
        .ok_or("write the limits with a comma between them, as in 0,500 or 0, or ,500")?;
    let end = |text: &str, none: f64| match text.trim() {
        "" => Ok(None),
        text => number(text).map(|limit| Some(limit).filter(|&limit| limit != none)),
    };
    Ok((end(least, f64::NEG_INFINITY)?, end(most, f64::INFINITY)?))
}

/// Also takes 1e6 and 1_000_000.
fn amount(text: &str) -> Result<u64, String> {
    let digits = text.replace('_', "");
    let whole = number(&digits)
        .ok()
        .filter(|value| value.fract() == 0.0 && (0.0..1e19).contains(value));
    digits
        .parse()
        .ok()
        .or(whole.map(|value| value as u64))
        .ok_or_else(|| "write a whole number, such as 5000 or 1e6".to_owned())
}

pub(super) fn duration(text: &str) -> Result<Duration, String> {
    let seconds = number(text)
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds
        .or(humantime::parse_duration(text).ok())
        .ok_or_else(|| "write seconds, or a time such as 500ms, 5m or 2h".to_owned())
}

/// Replaces each plugin parameter `="@FILE"` by the file's text, since a daemon opens no path that
/// a client names.
fn inline_files(property: &str) -> Result<String, String> {
    let mut parts = property.split("=\"@");
    let mut text = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (path, rest) = part
            .split_once('"')
            .ok_or("the file's name in the property lacks its closing quote")?;
        let content = crate::wire::read_text(path.as_ref())?
            .replace('\\', "\\\\")
            .replace('"', "\\\"");
        text += &format!("=\"{content}\"{rest}");
    }
    Ok(text)
}

impl Question {
    /// The properties as the user wrote them. There is at least one.
    pub(super) fn properties(&self, usual: Option<&str>) -> Result<Vec<String>, Misuse> {
        match (&self.property[..], usual) {
            ([], Some(usual)) => Ok(vec![usual.to_owned()]),
            ([], None) => Err(Misuse(
                "ask a question with --property, such as --property 'Pmax=? [F \"goal\"]'"
                    .to_owned(),
            )),
            (given, _) => Ok(given.to_vec()),
        }
    }

    /// For a command that takes one property.
    pub(super) fn single_spec(&self, usual_property: Option<&str>) -> Result<JobSpec, Failure> {
        match self.property.len() {
            0 | 1 => self.spec(usual_property),
            _ => Err(
                Misuse("this command takes one --property; run it once for each".to_owned()).into(),
            ),
        }
    }

    fn check_epsilons(&self, properties: usize) -> Result<(), Misuse> {
        match self.epsilon.len() {
            epsilons if epsilons <= 1 || epsilons == properties => Ok(()),
            epsilons => Err(Misuse(format!(
                "--epsilon has {epsilons} values and --property {properties}; give one epsilon for all, or one for each, with a point for decimals"
            ))),
        }
    }

    pub(super) fn spec(&self, usual_property: Option<&str>) -> Result<JobSpec, Failure> {
        let properties = self.properties(usual_property)?;
        let count = properties.len();
        self.check_epsilons(count)?;
        let question = |index: usize| {
            Ok(engine::Question {
                property: inline_files(&properties[index])?,
                epsilon: self.epsilon.get(index).copied(),
            })
        };
        self.checked(JobSpec {
            epsilon: *self.epsilon.first().unwrap_or(&JobSpec::default().epsilon),
            more_properties: (1..count).map(question).collect::<Result<_, String>>()?,
            relative: self.relative,
            delta: self.delta,
            p_min: self.p_min,
            estimator: self.estimator.clone(),
            strategy: self
                .strategy
                .as_deref()
                .map(super::strategy_file::read)
                .transpose()?,
            max_states: self.max_states,
            without: self.without.clone(),
            one_look: self.one_look,
            ..JobSpec::new(inline_files(&properties[0])?)
        })
    }

    /// Call it after any change to the ranges, on which the default epsilon depends.
    pub(super) fn checked(&self, spec: JobSpec) -> Result<JobSpec, Failure> {
        let spec = match self.epsilon.is_empty() {
            true => spec.with_default_epsilon(),
            false => spec,
        };
        spec.validate().map_err(|error| Misuse(error.to_string()))?;
        Ok(spec)
    }
}

impl JobFlags {
    pub(super) fn typed_properties(&self) -> &[String] {
        &self.question.property
    }

    pub(super) fn check_epsilons(&self, properties: usize) -> Result<(), Misuse> {
        self.question.check_epsilons(properties)
    }

    /// With this property alone, and the epsilon that is given for its place.
    pub(super) fn spec_for(&self, property: &str, place: usize) -> Result<JobSpec, Failure> {
        let (mut flags, epsilons) = (self.clone(), &self.question.epsilon);
        flags.question.property = vec![property.to_owned()];
        flags.question.epsilon = Vec::from_iter(epsilons.get(place).or(epsilons.first()).copied());
        flags.spec(None)
    }

    /// Checks all but the properties, for which it has a stand-in that any flag suits.
    pub(super) fn settings(&self) -> Result<JobSpec, Failure> {
        self.spec_for("R=? [C<=0]", 0)
    }

    pub(super) fn has_seed(&self) -> bool {
        self.seed.is_some()
    }

    pub(super) fn properties(&self, usual: Option<&str>) -> Result<Vec<String>, Misuse> {
        self.question.properties(usual)
    }

    pub(super) fn spec(&self, usual_property: Option<&str>) -> Result<JobSpec, Failure> {
        self.question.checked(JobSpec {
            access: self.access,
            fixed_rewards: self.fixed_rewards,
            seed_bits: self.seed_bits,
            return_range: self.return_range.unwrap_or_default(),
            reward_range: self.reward_range,
            seed: self.seed.unwrap_or_else(crate::process::random_seed),
            max_episodes: self.limits.max_episodes,
            max_steps: self.max_steps,
            lookahead: self.lookahead,
            sampling: self.sampling,
            ..self.question.spec(usual_property)?.on_rung(self.knowledge)
        })
    }
}
