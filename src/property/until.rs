//! The monitor behind `F`, `U` and `G`.

use super::{Formula, Monitor, MonitorError, Progress};
use crate::model::Acceptance;

/// `hold U goal`, or its negation. With a bound, the memory counts the states read.
pub(crate) struct Until {
    hold: Formula,
    goal: Formula,
    within: Option<u64>,
    negated: bool,
    labels: Vec<String>,
}

impl Until {
    pub(crate) fn new(hold: Formula, goal: Formula, within: Option<u64>) -> Self {
        let mut labels = Vec::new();
        hold.collect_labels(&mut labels);
        goal.collect_labels(&mut labels);
        Self {
            hold,
            goal,
            within,
            negated: false,
            labels,
        }
    }

    pub(crate) fn eventually(goal: Formula, within: Option<u64>) -> Self {
        Self::new(Formula::Constant(true), goal, within)
    }

    pub(crate) fn always(hold: Formula, within: Option<u64>) -> Self {
        Self {
            negated: true,
            ..Self::eventually(hold.negated(), within)
        }
    }

    fn holds(&self, formula: &Formula, labels: u64) -> bool {
        let bit = |name: &str| self.labels.iter().position(|label| label == name);
        formula.holds(&|name| bit(name).is_some_and(|bit| labels >> bit & 1 == 1))
    }
}

impl Monitor for Until {
    fn id(&self) -> String {
        "until".to_owned()
    }

    fn labels(&self) -> &[String] {
        &self.labels
    }

    fn step(&self, memory: u64, labels: u64) -> Result<Progress, MonitorError> {
        let reached = self.holds(&self.goal, labels);
        let out_of_time = self.within.is_some_and(|steps| memory >= steps);
        Ok(
            if !reached && !out_of_time && self.holds(&self.hold, labels) {
                let memory = memory + u64::from(self.within.is_some());
                Progress::Continue { memory, colours: 0 }
            } else if reached != self.negated {
                Progress::Accept
            } else {
                Progress::Reject
            },
        )
    }

    fn acceptance(&self) -> Acceptance {
        Acceptance::Constant(self.negated)
    }

    fn is_memoryless(&self) -> bool {
        self.within.is_none()
    }

    fn accepts_for_ever(&self, _memory: u64, labels: u64) -> Result<bool, MonitorError> {
        Ok(self.holds(&self.goal, labels) != self.negated)
    }
}
