//! How much a job knows of its simulator.

use serde::{Deserialize, Serialize};

use super::access::Access;
use super::spec::{JobSpec, Knowledge};
use crate::engine::error::JobError;
use crate::model::Offer;

/// What a job knows of its simulator, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Rung {
    /// Only whole episodes under a policy are seen
    Opaque,
    /// States are seen, and perhaps p_min is known
    Black,
    /// The successors of each action are known
    Grey,
}

impl From<Knowledge> for Rung {
    fn from(knowledge: Knowledge) -> Self {
        match knowledge {
            Knowledge::Grey => Self::Grey,
            Knowledge::Black => Self::Black,
        }
    }
}

impl JobSpec {
    /// The rung asked for, if any.
    pub(crate) fn rung(&self) -> Option<Rung> {
        match self.opaque {
            true => Some(Rung::Opaque),
            false => self.knowledge.map(Rung::from),
        }
    }

    pub(crate) fn on_rung(self, rung: Option<Rung>) -> Self {
        let on_this_rung = |&knowledge: &Knowledge| Some(knowledge.into()) == rung;
        Self {
            opaque: rung == Some(Rung::Opaque),
            knowledge: [Knowledge::Grey, Knowledge::Black]
                .into_iter()
                .find(on_this_rung),
            ..self
        }
    }

    /// Whether it is opaque on any simulator.
    pub(crate) fn must_be_opaque(&self) -> bool {
        let properties = self.parsed_properties().unwrap_or_default();
        self.opaque
            || properties
                .iter()
                .any(|property| property.opaque_part().is_some())
    }

    /// Whether opaque was asked for, or is the highest rung that simulator and properties allow.
    pub(crate) fn is_opaque(&self, offer: &Offer) -> Result<bool, JobError> {
        let abilities = &offer.abilities;
        let wants_states = self.knowledge.is_some() || self.access == Some(Access::Restore);
        if wants_states && abilities.only_plays {
            return Err(JobError::Request(
                "grey and black box need states, and this simulator only plays whole episodes; leave out --knowledge and --access".to_owned(),
            ));
        }
        let properties = self.parsed_properties()?;
        // Without max or min, a simulator with choices has a value only under some policy.
        let wants_its_policy = self.strategy.is_none()
            && abilities.policies.iter().any(|name| !name.is_empty())
            && properties
                .iter()
                .all(|property| property.direction.is_none());
        Ok(self.must_be_opaque() || !wants_states && (abilities.only_plays || wants_its_policy))
    }
}
