//! All that a job knows of its simulator, and the question asked of it.

use super::record::Harvest;
use crate::engine::question::{Kind, Objective};
use crate::engine::{JobError, JobSpec};
use crate::model::{Catalog, Graph, Interval, PairId};

const MAX_STORED_BYTES: usize = 1 << 30;

pub(super) struct World {
    pub(super) spec: JobSpec,
    pub(super) is_black: bool,
    pub(super) objective: Objective,
    pub(super) catalog: Catalog,
    pub(super) graph: Graph,
}

impl World {
    pub(super) fn p_min(&self) -> Option<f64> {
        self.spec.p_min.filter(|_| self.is_black)
    }

    pub(super) fn is_full(&self) -> bool {
        let count = self.catalog.len().max(self.objective.memory_count()) as u64;
        count > self.spec.max_states + 1 || self.catalog.stored_bytes() > MAX_STORED_BYTES
    }

    /// What any one step can earn.
    pub(super) fn reward_range(&self) -> Interval {
        match self.spec.reward_range {
            _ if self.objective.reward_index.is_none() => Interval::UNIT,
            Some((least, most)) if self.is_black => match self.objective.kind {
                Kind::UntilGoal => Interval::new(least.max(0.0), most.max(0.0)),
                _ => Interval::new(least, most),
            },
            _ => Interval::spanning(self.graph.rewards().chain([0.0])),
        }
    }

    pub(super) fn learn_pairs(&mut self, harvest: &Harvest) -> Result<(), JobError> {
        for facts in harvest.pair_facts(self.is_black, &self.catalog) {
            let facts = facts?;
            for edge in facts.edges {
                self.graph.restore(facts.pair, edge);
                if facts.pair == PairId::RESET {
                    self.objective.labelling.note_initial(edge.target, true)?;
                }
            }
            if facts.closed {
                self.graph.close(facts.pair);
            }
        }
        Ok(())
    }
}
