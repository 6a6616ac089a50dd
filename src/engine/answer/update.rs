//! One entry in a job's stream of bounds.

use crate::engine::question::{Access, JobSpec, Parts, Rung};
use crate::model::Interval;

/// Where a job stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    /// More updates will follow.
    Running,
    /// The width reached epsilon, or the threshold was decided.
    Converged,
    /// A limit stopped it. The bounds hold, and are wider than asked.
    Exhausted,
    /// Someone stopped it. The bounds hold.
    Cancelled,
    /// An error stopped it: see the message.
    Failed,
}

impl Status {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Converged => "converged",
            Self::Exhausted => "exhausted",
            Self::Cancelled => "cancelled",
            Self::Failed => "failed",
        }
    }
}

/// What a simulator does wrong with its seeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Seeding {
    /// One seed gave two different episodes.
    Ignored,
    /// Small seeds gave different episodes, and the job's wide ones all gave the same.
    Clipped,
}

/// Bounds on the value, and what they cost.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Update {
    /// Counts a job's updates from 1. The update of a job that has not begun has 0.
    pub sequence: u64,
    /// Where the job stands.
    pub status: Status,
    /// The value is at least this. It may be infinite.
    #[serde(with = "bound")]
    pub lower: f64,
    /// The value is at most this. It may be infinite.
    #[serde(with = "bound")]
    pub upper: f64,
    /// The chance that this update or an earlier one is wrong is at most this.
    pub delta: f64,
    /// The width at which the job stops.
    pub epsilon: f64,
    /// For a threshold, whether it holds, once that is decided.
    pub verdict: Option<bool>,
    /// Episodes behind these bounds, pilot runs included. With [`Access::Restore`], each step is
    /// an episode of its own.
    pub episodes: u64,
    /// Steps behind these bounds.
    pub steps: u64,
    /// Episodes that were started and not used: lost with a worker, or under way at a stop.
    pub unused_episodes: u64,
    /// The steps of those episodes.
    pub unused_steps: u64,
    /// A rough forecast of the episodes still needed.
    pub episodes_left: Option<u64>,
    /// States stored.
    pub states: u64,
    /// State-action pairs that were sampled or listed.
    pub pairs_seen: u64,
    /// Those of them whose successors are all known.
    pub pairs_confirmed: u64,
    /// Probabilities under estimation.
    pub coins: u64,
    /// The estimator's name and parameters, and for a plugin the hash of its code.
    pub estimator: String,
    /// The same for an objective plugin.
    pub objective: Option<String>,
    /// The name of the reward that the property reads, if it reads one.
    #[serde(default)]
    pub reward: Option<String>,
    /// The guarantee does not hold: one-look mode, or a plugin that failed its audit.
    pub unsound: bool,
    /// Why the job ended, or advice while it runs. May be empty.
    pub message: String,
    /// What the job knows of its simulator, once it has met it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub knowledge: Option<Rung>,
    /// How the job gets at states, once it has met its simulator. An opaque job keeps none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub access: Option<Access>,
    /// What the simulator was found to do wrong with its seeds. Only a daemon looks for that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seeding: Option<Seeding>,
    /// With several properties, an answer to each, in order. `lower`, `upper`, `epsilon` and
    /// `verdict` above are then the first one's, and the other fields are the whole job's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub answers: Vec<Answer>,
}

/// Bounds on one of a job's several properties.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// Its text, cut short if it is very long.
    pub property: String,
    /// Where it stands. One property may converge while the job goes on for the others.
    pub status: Status,
    /// The value is at least this. It may be infinite.
    #[serde(with = "bound")]
    pub lower: f64,
    /// The value is at most this. It may be infinite.
    #[serde(with = "bound")]
    pub upper: f64,
    /// The width at which it is answered.
    pub epsilon: f64,
    /// For a threshold, whether it holds, once that is decided.
    pub verdict: Option<bool>,
    /// The name of the reward that it reads, if it reads one.
    pub reward: Option<String>,
    /// Why it ended, or advice while it runs. May be empty.
    pub message: String,
}

impl Answer {
    /// Every update repeats the text, and a property may hold a whole automaton.
    const LONGEST_TEXT: usize = 500;

    pub(crate) fn of(property: &str, update: &Update) -> Self {
        Self {
            property: property.chars().take(Self::LONGEST_TEXT).collect(),
            status: update.status,
            lower: update.lower,
            upper: update.upper,
            epsilon: update.epsilon,
            verdict: update.verdict,
            reward: update.reward.clone(),
            message: update.message.clone(),
        }
    }

    pub(crate) fn new(spec: &JobSpec, status: Status, bounds: Interval, message: String) -> Self {
        let Interval { lower, upper } = bounds;
        let threshold = spec
            .parsed_property()
            .ok()
            .and_then(|property| property.threshold);
        Self {
            property: spec.property.chars().take(Self::LONGEST_TEXT).collect(),
            status,
            lower,
            upper,
            epsilon: spec.epsilon,
            verdict: threshold.and_then(|threshold| threshold.decide(lower, upper)),
            reward: None,
            message,
        }
    }
}

impl Update {
    /// The update as each of its properties sees it.
    pub(crate) fn each_property(&self) -> Vec<Self> {
        let mut job = self.clone().settled();
        let answers = std::mem::take(&mut job.answers);
        match answers.is_empty() {
            true => vec![job],
            false => answers
                .iter()
                .map(|answer| job.clone().with(answer))
                .collect(),
        }
    }

    /// The same with each property's text, given the first one's.
    pub(crate) fn by_property<'a>(
        &'a self,
        first: &'a str,
    ) -> impl Iterator<Item = (&'a str, Self)> {
        let texts = self
            .answers
            .iter()
            .skip(1)
            .map(|answer| answer.property.as_str());
        [first].into_iter().chain(texts).zip(self.each_property())
    }

    /// No property runs on in a job that has ended, whoever ended it.
    pub(crate) fn settled(mut self) -> Self {
        if self.status != Status::Running {
            self.end(self.status, self.message.clone());
        }
        self
    }

    fn with(self, answer: &Answer) -> Self {
        Self {
            status: answer.status,
            lower: answer.lower,
            upper: answer.upper,
            epsilon: answer.epsilon,
            verdict: answer.verdict,
            message: answer.message.clone(),
            reward: answer.reward.clone(),
            ..self
        }
    }

    /// Takes an answer to each property. The job runs while any does, and converges if all do.
    pub(crate) fn set_answers(&mut self, answers: Vec<Answer>) {
        *self = self.clone().with(&answers[0]);
        if answers.len() > 1 {
            let with = |status| answers.iter().find(|answer| answer.status == status);
            let worst = [
                Status::Running,
                Status::Failed,
                Status::Cancelled,
                Status::Exhausted,
            ]
            .into_iter()
            .find_map(with);
            self.status = worst.map_or(Status::Converged, |answer| answer.status);
            let reason = worst.filter(|answer| answer.status != Status::Running);
            self.message = reason
                .map(|answer| answer.message.clone())
                .unwrap_or_default();
            self.answers = answers;
        }
    }

    /// Ends the job, and the properties that still run. A failure casts doubt on all of them.
    pub(crate) fn end(&mut self, status: Status, message: String) {
        let last_words = |was: Status, advice: &str| match (was, status) {
            (Status::Running, Status::Exhausted) => and_advice(&message, advice),
            _ => message.clone(),
        };
        for answer in &mut self.answers {
            if answer.status == Status::Running || status == Status::Failed {
                answer.message = last_words(answer.status, &answer.message);
                answer.status = status;
            }
        }
        self.message = last_words(self.status, &self.message);
        (self.status, self.episodes_left) = (status, None);
    }

    /// What to call its episodes.
    pub(crate) fn episode_word(&self) -> &'static str {
        match self.access {
            Some(Access::Restore) => "steps",
            _ => "episodes",
        }
    }

    /// Adds to the message.
    pub(crate) fn add_note(&mut self, note: &str) {
        if !self.message.is_empty() {
            self.message += "; ";
        }
        self.message += note;
    }

    /// Adds to the job's message, and to that of the first of its several properties.
    pub(crate) fn add_note_on_job(&mut self, note: &str) {
        self.add_note(note);
        if let Some(first) = self.answers.first_mut() {
            first.message = match first.message.as_str() {
                "" => note.to_owned(),
                own => and_advice(own, note),
            };
        }
    }

    /// The update of a job that has not met its simulator yet.
    pub(crate) fn before_start(spec: &JobSpec, parts: &Parts) -> Self {
        let unknown = |spec: &JobSpec| {
            let range = spec.parsed_property().map(|property| property.range());
            let (lower, upper) = range.unwrap_or((0.0, 1.0));
            Answer::new(
                spec,
                Status::Running,
                Interval::new(lower, upper),
                String::new(),
            )
        };
        let answers: Vec<_> = spec
            .one_for_each_property()
            .iter()
            .map(|spec| Answer {
                verdict: None,
                ..unknown(spec)
            })
            .collect();
        Self {
            sequence: 0,
            status: Status::Running,
            lower: answers[0].lower,
            upper: answers[0].upper,
            delta: spec.delta,
            epsilon: spec.epsilon,
            verdict: None,
            episodes: 0,
            steps: 0,
            unused_episodes: 0,
            unused_steps: 0,
            episodes_left: None,
            states: 0,
            pairs_seen: 0,
            pairs_confirmed: 0,
            coins: 0,
            estimator: parts.estimator.id(),
            objective: parts.objective_ids(),
            reward: None,
            unsound: spec.one_look || parts.estimator.is_unsound(),
            message: String::new(),
            knowledge: None,
            access: None,
            seeding: None,
            answers: if answers.len() > 1 {
                answers
            } else {
                Vec::new()
            },
        }
    }
}

/// JSON has no infinity, so an infinite bound is the string "inf" or "-inf".
pub(crate) mod bound {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(value: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        if value.is_finite() {
            serializer.serialize_f64(*value)
        } else {
            serializer.collect_str(value)
        }
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged)]
        enum Bound {
            Number(f64),
            Text(String),
        }
        match Bound::deserialize(deserializer)? {
            Bound::Number(value) => Ok(value),
            Bound::Text(text) => text.parse().map_err(serde::de::Error::custom),
        }
    }
}

/// A job that ran out of time or episodes still says what would have helped.
pub(crate) fn and_advice(reason: &str, advice: &str) -> String {
    match advice {
        "" => reason.to_owned(),
        _ => format!("{reason}; {advice}"),
    }
}
