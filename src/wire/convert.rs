//! Between the protocol's messages and the engine's types.

use serde_json::json;

use super::proto;
use crate::engine::{
    Access, Answer, Improvement, JobSpec, Question, Rung, Sampling, Seeding, Status, StrategyRule,
    Update,
};
use crate::model::StateInfo;
use crate::plugin::Listing;

/// Converts both ways between two structs whose listed fields agree.
macro_rules! mirror {
    ($ours:ident, $theirs:ident, [$($field:ident),*] $(, $mapped:ident: $out:expr, $back:expr)*) => {
        impl From<$ours> for proto::$theirs {
            fn from(value: $ours) -> Self {
                Self { $($mapped: $out(value.$mapped),)* $($field: value.$field),* }
            }
        }

        impl From<proto::$theirs> for $ours {
            fn from(value: proto::$theirs) -> Self {
                Self { $($mapped: $back(value.$mapped),)* $($field: value.$field),* }
            }
        }
    };
}

mirror!(StrategyRule, StrategyRule, [state, memory, action]);
mirror!(Listing, Plugin, [name, kind, status, file, hash, detail]);
mirror!(Update, Update, [sequence, lower, upper, delta, epsilon, verdict, episodes, steps, unused_episodes, unused_steps, episodes_left, states, pairs_seen, pairs_confirmed, coins, estimator, objective, reward, unsound, message], status: status_number, status_of, knowledge: rung_number, rung_of, access: access_number, access_of, seeding: seeding_number, seeding_of, answers: each, each);
mirror!(Answer, Answer, [property, lower, upper, epsilon, verdict, reward, message], status: status_number, status_of);
mirror!(Question, Question, [property, epsilon]);

fn each<A, B: From<A>>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(Into::into).collect()
}

const RUNGS: [(Rung, proto::Knowledge); 3] = [
    (Rung::Opaque, proto::Knowledge::Opaque),
    (Rung::Black, proto::Knowledge::Black),
    (Rung::Grey, proto::Knowledge::Grey),
];

fn rung_number(rung: Option<Rung>) -> i32 {
    let found = RUNGS.iter().find(|pair| Some(pair.0) == rung);
    found.map_or(0, |pair| pair.1.into())
}

fn rung_of(number: i32) -> Option<Rung> {
    let found = RUNGS.iter().find(|pair| number == pair.1 as i32);
    found.map(|pair| pair.0)
}

const ACCESSES: [(Access, proto::Access); 2] = [
    (Access::Reset, proto::Access::Reset),
    (Access::Restore, proto::Access::Restore),
];

fn access_number(access: Option<Access>) -> i32 {
    let found = ACCESSES.iter().find(|pair| Some(pair.0) == access);
    found.map_or(0, |pair| pair.1.into())
}

fn access_of(number: i32) -> Option<Access> {
    let found = ACCESSES.iter().find(|pair| number == pair.1 as i32);
    found.map(|pair| pair.0)
}

const SEEDINGS: [(Seeding, proto::Seeding); 2] = [
    (Seeding::Ignored, proto::Seeding::Ignored),
    (Seeding::Clipped, proto::Seeding::Clipped),
];

fn seeding_number(seeding: Option<Seeding>) -> i32 {
    let found = SEEDINGS.iter().find(|pair| Some(pair.0) == seeding);
    found.map_or(0, |pair| pair.1.into())
}

fn seeding_of(number: i32) -> Option<Seeding> {
    let found = SEEDINGS.iter().find(|pair| number == pair.1 as i32);
    found.map(|pair| pair.0)
}

const STATUSES: [(Status, proto::Status); 5] = [
    (Status::Running, proto::Status::Running),
    (Status::Converged, proto::Status::Converged),
    (Status::Exhausted, proto::Status::Exhausted),
    (Status::Cancelled, proto::Status::Cancelled),
    (Status::Failed, proto::Status::Failed),
];

fn status_number(status: Status) -> i32 {
    STATUSES
        .iter()
        .find(|pair| pair.0 == status)
        .map_or(0, |pair| pair.1.into())
}

fn status_of(number: i32) -> Status {
    STATUSES
        .iter()
        .find(|pair| number == pair.1 as i32)
        .map_or(Status::Failed, |pair| pair.0)
}

impl From<StateInfo> for proto::State {
    fn from(
        StateInfo {
            bytes,
            name,
            actions,
            labels,
        }: StateInfo,
    ) -> Self {
        Self {
            data: bytes,
            name,
            actions,
            labels,
        }
    }
}

impl From<proto::State> for StateInfo {
    fn from(
        proto::State {
            data,
            name,
            actions,
            labels,
        }: proto::State,
    ) -> Self {
        Self {
            bytes: data,
            name,
            actions,
            labels,
        }
    }
}

impl From<JobSpec> for proto::JobSpec {
    fn from(spec: JobSpec) -> Self {
        let knowledge = rung_number(spec.rung());
        let (least, most) = spec.return_range;
        let sampling = match spec.sampling {
            Sampling::Guided => proto::Sampling::Guided,
            Sampling::Uniform => proto::Sampling::Uniform,
        };
        let name = |improvement| json!(improvement).as_str().map(str::to_owned);
        Self {
            property: spec.property,
            epsilon: Some(spec.epsilon).filter(|_| !spec.thresholds_set_epsilon),
            relative: spec.relative,
            delta: Some(spec.delta),
            seed: Some(spec.seed),
            knowledge,
            access: access_number(spec.access),
            fixed_rewards: spec.fixed_rewards,
            seed_bits: Some(spec.seed_bits).filter(|&bits| bits != JobSpec::default().seed_bits),
            more_properties: each(spec.more_properties),
            return_range: least.or(most).map(|_| proto::ReturnRange { least, most }),
            p_min: spec.p_min,
            estimator: spec.estimator,
            max_episodes: spec.max_episodes,
            max_steps: Some(spec.max_steps),
            max_states: Some(spec.max_states).filter(|&most| most != JobSpec::default().max_states),
            lookahead: Some(spec.lookahead),
            sampling: sampling.into(),
            without: spec.without.into_iter().filter_map(name).collect(),
            one_look: spec.one_look,
            reward_range: spec
                .reward_range
                .map(|(least, most)| proto::RewardRange { least, most }),
            strategy: spec
                .strategy
                .into_iter()
                .flatten()
                .map(Into::into)
                .collect(),
        }
    }
}

impl TryFrom<proto::JobSpec> for JobSpec {
    type Error = String;

    fn try_from(spec: proto::JobSpec) -> Result<Self, String> {
        let usual = Self::default();
        let rung = Self::default().on_rung(rung_of(spec.knowledge));
        let improvement = |name: &String| {
            serde_json::from_value::<Improvement>(json!(name.to_ascii_lowercase())).map_err(|_| {
                format!("there is no improvement named {name}; `oddsmith check --help` lists them")
            })
        };
        let has_epsilon = spec.epsilon.is_some();
        let spec = Self {
            epsilon: spec.epsilon.unwrap_or(usual.epsilon),
            thresholds_set_epsilon: false,
            assumed_fixed_rewards: false,
            relative: spec.relative,
            delta: spec.delta.unwrap_or(usual.delta),
            seed: spec.seed.unwrap_or_else(crate::process::random_seed),
            seed_bits: spec.seed_bits.unwrap_or(usual.seed_bits),
            knowledge: rung.knowledge,
            opaque: rung.opaque,
            access: access_of(spec.access),
            fixed_rewards: spec.fixed_rewards,
            return_range: spec
                .return_range
                .map_or((None, None), |range| (range.least, range.most)),
            p_min: spec.p_min,
            max_episodes: spec.max_episodes,
            max_steps: spec.max_steps.unwrap_or(usual.max_steps),
            max_states: spec.max_states.unwrap_or(usual.max_states),
            lookahead: spec.lookahead.unwrap_or(usual.lookahead),
            sampling: if spec.sampling() == proto::Sampling::Uniform {
                Sampling::Uniform
            } else {
                Sampling::Guided
            },
            without: spec
                .without
                .iter()
                .map(improvement)
                .collect::<Result<_, _>>()?,
            one_look: spec.one_look,
            reward_range: spec.reward_range.map(|range| (range.least, range.most)),
            strategy: Some(
                spec.strategy
                    .into_iter()
                    .map(Into::into)
                    .collect::<Vec<_>>(),
            )
            .filter(|rules| !rules.is_empty()),
            estimator: if spec.estimator.is_empty() {
                usual.estimator
            } else {
                spec.estimator
            },
            property: spec.property,
            more_properties: each(spec.more_properties),
        };
        Ok(match has_epsilon {
            true => spec,
            false => spec.with_default_epsilon(),
        })
    }
}
