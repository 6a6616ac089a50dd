//! Between the protocol's messages for whole episodes and our own types.

use super::proto::{self, Episode, Play};
use crate::model::{Need, Script, Transcript};

impl Play {
    pub(crate) fn new(script: &Script, seeds: Vec<u64>) -> Self {
        let need = |need: &Need| proto::Need {
            steps: need.steps,
            mask: need.mask,
            label_sets: need.label_sets.clone(),
        };
        Self {
            seeds,
            policies: script.policies.clone(),
            labels: script.labels.clone(),
            rewards: script.rewards.clone(),
            max_steps: script.max_steps,
            needs: script.needs.iter().map(need).collect(),
        }
    }
}

impl From<&Play> for Script {
    fn from(play: &Play) -> Self {
        let need = |need: &proto::Need| Need {
            steps: need.steps,
            mask: need.mask,
            label_sets: need.label_sets.clone(),
        };
        Self {
            policies: play.policies.clone(),
            labels: play.labels.clone(),
            rewards: play.rewards.clone(),
            max_steps: play.max_steps,
            needs: play.needs.iter().map(need).collect(),
        }
    }
}

macro_rules! same_fields {
    ($from:ident, $to:ident $(, $rest:expr)?) => {
        impl From<$from> for $to {
            fn from(from: $from) -> Self {
                Self {
                    first_labels: from.first_labels,
                    steps: from.steps,
                    labels: from.labels,
                    rewards: from.rewards,
                    repeats: from.repeats,
                    cut_off: from.cut_off,
                    $(..$rest)?
                }
            }
        }
    };
}

same_fields!(Transcript, Episode, Episode::default());
same_fields!(Episode, Transcript);
