//! The value of the interval MDP: true whenever every coin's interval holds.

use super::{Certificate, Evidence, Interval, Outcomes};

pub(in crate::engine) struct IntervalModel;

impl Certificate for IntervalModel {
    fn conclude(&mut self, evidence: &Evidence, _: &Outcomes) -> Interval {
        let leading = evidence.stages.leading().bounds();
        evidence
            .stages
            .plain
            .as_ref()
            .map_or(leading, |plain| plain.bounds().intersect(leading))
    }
}
