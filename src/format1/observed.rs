//! What a job saw, which takes no statistics and no plugin to read.

use std::collections::BTreeMap;

use super::record::{Event, Journal, Record};
use crate::engine::JobError;
use crate::engine::saved::{Facts, PairFacts};
use crate::model::{Catalog, Graph};

pub(super) struct Observed {
    catalog: Catalog,
    /// By the pair's number.
    pairs: BTreeMap<usize, PairFacts>,
    max_episodes: Option<u64>,
}

impl Observed {
    /// Reads up to the first record that is damaged, which a replay then reports.
    pub(super) fn of(journal: &Journal) -> Self {
        let mut observed = Self {
            catalog: Catalog::new(),
            pairs: BTreeMap::new(),
            max_episodes: journal.spec.max_episodes,
        };
        let is_black = journal.is_black();
        let mut records = journal.records.iter();
        _ = records.try_for_each(|bytes| observed.add(Record::decode(bytes)?, is_black));
        observed
    }

    fn add(&mut self, record: Record, is_black: bool) -> Result<(), JobError> {
        for state in &record.states {
            self.catalog.describe(state).map_err(JobError::Record)?;
        }
        match record.event {
            Event::Began(harvest) | Event::Round(harvest) => {
                for facts in harvest.pair_facts(is_black, &self.catalog).flatten() {
                    self.pairs.insert(facts.pair.index(), facts);
                }
            }
            Event::Refined { max_episodes, .. } => self.max_episodes = max_episodes,
            Event::Ended { .. } | Event::Swapped { .. } => {}
        }
        Ok(())
    }

    /// Every step counted, as (state, action, next state, count).
    pub(super) fn counts(&self) -> impl Iterator<Item = (String, String, String, u64)> {
        let catalog = &self.catalog;
        let actions = |state| {
            catalog
                .action_range(state)
                .map(move |action| (state, action))
        };
        catalog
            .since(1)
            .flat_map(actions)
            .flat_map(move |(state, action)| {
                let facts = self.pairs.get(&catalog.pair(state, action).index());
                let edges = facts.into_iter().flat_map(|facts| &facts.edges);
                edges.filter(|edge| edge.count > 0).map(move |edge| {
                    let name = catalog.action_name(state, action);
                    (
                        catalog.name(state),
                        name,
                        catalog.name(edge.target),
                        edge.count,
                    )
                })
            })
    }

    /// Black box closed a pair by a test, whose outcome only a replay's `graph` has.
    pub(super) fn into_facts(mut self, delta: f64, graph: Option<&Graph>) -> Facts {
        for facts in self.pairs.values_mut() {
            facts.closed |= graph.is_some_and(|graph| graph.is_closed(facts.pair));
        }
        Facts {
            states: self
                .catalog
                .since(1)
                .map(|state| self.catalog.info(state))
                .collect(),
            pairs: self.pairs.into_values().collect(),
            max_episodes: self.max_episodes,
            ledger: vec![("bounds so far".to_owned(), delta)],
        }
    }
}
