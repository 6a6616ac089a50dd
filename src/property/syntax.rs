//! A property, as parsed.

/// One question about a simulator.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Property {
    /// `None` for `P=?` and `R=?`, which need a model without choices. A threshold speaks of every
    /// strategy unless it names a direction, so `P>=` has `Min` and `P<=` has `Max`.
    pub(crate) direction: Option<Direction>,
    pub(crate) threshold: Option<Threshold>,
    pub(crate) measure: Measure,
}

/// Whether the best or the worst strategy is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Max,
    Min,
}

/// The `>=0.9` of `P>=0.9 [...]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Threshold {
    pub(crate) comparison: Comparison,
    pub(crate) value: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Less,
    AtMost,
    AtLeast,
    Greater,
}

/// The quantity to bound.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Measure {
    /// `P [path]`.
    Probability(Path),
    /// `R{"name"} [...]`. Without a name, the simulator's first reward.
    Reward {
        name: Option<String>,
        accumulation: Accumulation,
    },
    /// `S [formula]` or `LRA [formula]`: the long-run share of time in these states.
    TimeShare(Formula),
}

/// A condition on runs. `within` counts steps.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Path {
    /// `hold U goal`; `F goal` is `true U goal`.
    Until {
        hold: Formula,
        goal: Formula,
        within: Option<u64>,
    },
    /// `G hold`.
    Always {
        hold: Formula,
        within: Option<u64>,
    },
    Plugin(Call),
}

/// `name(key="value", ...)`: an objective plugin.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Call {
    pub(crate) name: String,
    pub(crate) parameters: Vec<(String, String)>,
}

/// How the rewards of a run add up.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Accumulation {
    /// `F goal`.
    UntilGoal(Formula),
    /// Until an objective plugin accepts.
    UntilAccepted(Call),
    /// `C<=k`.
    Steps(u64),
    /// `Cdiscount=0.9`, with a factor strictly between 0 and 1.
    Discounted(f64),
    /// `LRA` or `S`.
    LongRun,
}

/// A condition on one state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Formula {
    Constant(bool),
    Label(String),
    Not(Box<Formula>),
    All(Vec<Formula>),
    Any(Vec<Formula>),
}

impl Property {
    pub(crate) fn plugin(&self) -> Option<&Call> {
        match &self.measure {
            Measure::Probability(Path::Plugin(call))
            | Measure::Reward {
                accumulation: Accumulation::UntilAccepted(call),
                ..
            } => Some(call),
            _ => None,
        }
    }
}

impl Formula {
    pub(crate) fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    pub(crate) fn holds(&self, has_label: &impl Fn(&str) -> bool) -> bool {
        match self {
            Self::Constant(value) => *value,
            Self::Label(name) => has_label(name),
            Self::Not(inner) => !inner.holds(has_label),
            Self::All(parts) => parts.iter().all(|part| part.holds(has_label)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(has_label)),
        }
    }

    /// Appends the labels that `names` lacks.
    pub(crate) fn collect_labels(&self, names: &mut Vec<String>) {
        match self {
            Self::Label(name) if !names.contains(name) => names.push(name.clone()),
            Self::Constant(_) | Self::Label(_) => {}
            Self::Not(inner) => inner.collect_labels(names),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().for_each(|part| part.collect_labels(names));
            }
        }
    }
}

impl Threshold {
    /// The verdict, if all values from `lower` to `upper` agree on it.
    pub(crate) fn decide(self, lower: f64, upper: f64) -> Option<bool> {
        let holds = |value: f64| match self.comparison {
            Comparison::Less => value < self.value,
            Comparison::AtMost => value <= self.value,
            Comparison::AtLeast => value >= self.value,
            Comparison::Greater => value > self.value,
        };
        (holds(lower) == holds(upper)).then(|| holds(lower))
    }
}
