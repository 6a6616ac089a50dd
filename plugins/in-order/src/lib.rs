//! `in-order(visit="a,b,c", avoid="d")`: visit these labels in order while avoiding that one.
//!
//! The memory counts the labels visited. One state may count for several in a row. As with `U`,
//! the state that completes the tour may have the label to avoid.

use oddsmith_plugin::{Objective, Parameters, Step, export};

struct InOrder {
    visit: Vec<String>,
    avoid: Option<String>,
}

impl Objective for InOrder {
    const NAME: &str = "in-order";
    const DESCRIPTION: &str = "visit=\"a,b\" in order, without meeting avoid=\"c\"";

    fn new(parameters: &mut Parameters) -> Result<Self, String> {
        let list: String = parameters
            .take("visit")?
            .ok_or("it needs visit=\"a,b,...\"")?;
        let visit: Vec<_> = list
            .split(',')
            .map(|label| label.trim().to_owned())
            .collect();
        if visit.len() > 63 {
            return Err("it visits at most 63 labels".to_owned());
        }
        Ok(Self {
            visit,
            avoid: parameters.take("avoid")?,
        })
    }

    fn labels(&self) -> Vec<String> {
        self.visit.iter().chain(&self.avoid).cloned().collect()
    }

    fn step(&self, visited: u64, labels: u64) -> Step {
        let count = self.visit.len() as u64;
        let visited = visited + u64::from((labels >> visited).trailing_ones());
        if visited >= count {
            Step::Accept
        } else if labels >> count & 1 == 1 {
            Step::Reject
        } else {
            Step::Continue {
                memory: visited,
                colours: 0,
            }
        }
    }
}

export!(objective InOrder);
