//! A job at rest: facts that every release can read, and parts that each name their version.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::model::{Edge, PairId, StateInfo};

/// All that it takes to carry a job on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Saved {
    pub(crate) facts: Facts,
    /// None before the job's beginning.
    pub(crate) parts: Vec<Part>,
}

/// What a job saw and spent. The encoding is positional and belongs to the store's format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Facts {
    /// They take the next free numbers. Number 0 stands before every episode.
    pub(crate) states: Vec<StateInfo>,
    pub(crate) pairs: Vec<PairFacts>,
    /// What each share of delta went to.
    pub(crate) ledger: Vec<(String, f64)>,
    /// The limit in force, which `refine` changes.
    pub(crate) max_episodes: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PairFacts {
    pub(crate) pair: PairId,
    /// Whether all of its successors are known.
    pub(crate) closed: bool,
    pub(crate) edges: Vec<Edge>,
}

/// The own state of a certificate, a sampler or the interval model.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Part {
    pub(crate) kind: String,
    pub(crate) version: u32,
    pub(crate) bytes: Vec<u8>,
}

impl Part {
    pub(crate) fn of(kind: &str, version: u32, state: &impl Serialize) -> Self {
        Self {
            kind: kind.to_owned(),
            version,
            bytes: encode(state),
        }
    }

    pub(crate) fn find<'a>(parts: &'a [Self], kind: &str, version: u32) -> Option<&'a [u8]> {
        let fits = |part: &&Self| part.kind == kind && part.version == version;
        parts.iter().find(fits).map(|part| &part.bytes[..])
    }

    pub(crate) fn read<T: DeserializeOwned>(parts: &[Self], kind: &str, version: u32) -> Option<T> {
        decode(Self::find(parts, kind, version)?)
    }
}

/// What changed between two updates. It can be large, so it is encoded only for a store.
pub(crate) struct Record(Box<dyn Fn() -> Vec<u8>>);

impl Record {
    pub(crate) fn of(change: impl Serialize + 'static) -> Self {
        Self(Box::new(move || encode(&change)))
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        self.0()
    }
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("saved types hold only sequences of known length")
}

pub(crate) fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
    rest.is_empty().then_some(value)
}
