//! Conditions on the colours that recur in an infinite run.

/// Which runs count as accepted among those that stay undecided for ever.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Acceptance {
    Constant(bool),
    /// The colour, below 32, recurs for ever.
    Inf(u8),
    /// The colour, below 32, stops occurring.
    Fin(u8),
    All(Vec<Acceptance>),
    Any(Vec<Acceptance>),
}

impl Acceptance {
    /// Whether a run is accepted in which exactly these colours recur.
    pub(crate) fn accepts(&self, colours: u32) -> bool {
        match self {
            Self::Constant(value) => *value,
            Self::Inf(colour) => colours >> colour & 1 == 1,
            Self::Fin(colour) => colours >> colour & 1 == 0,
            Self::All(parts) => parts.iter().all(|part| part.accepts(colours)),
            Self::Any(parts) => parts.iter().any(|part| part.accepts(colours)),
        }
    }

    pub(crate) fn negated(&self) -> Self {
        let negate = |parts: &[Self]| parts.iter().map(Self::negated).collect();
        match self {
            Self::Constant(value) => Self::Constant(!value),
            Self::Inf(colour) => Self::Fin(*colour),
            Self::Fin(colour) => Self::Inf(*colour),
            Self::All(parts) => Self::Any(negate(parts)),
            Self::Any(parts) => Self::All(negate(parts)),
        }
    }

    /// Simplifies, for runs that see only `possible` colours and owe nothing to avoiding `kept`.
    pub(crate) fn given(&self, possible: u32, kept: u32) -> Self {
        match self {
            Self::Inf(colour) | Self::Fin(colour) if possible >> colour & 1 == 0 => {
                Self::Constant(self.accepts(0))
            }
            Self::Fin(colour) if kept >> colour & 1 == 1 => Self::Constant(false),
            Self::All(parts) | Self::Any(parts) => {
                let neutral = matches!(self, Self::All(_));
                let mut left: Vec<_> = parts.iter().map(|p| p.given(possible, kept)).collect();
                left.retain(|part| *part != Self::Constant(neutral));
                match left.len() {
                    _ if left.contains(&Self::Constant(!neutral)) => Self::Constant(!neutral),
                    0 => Self::Constant(neutral),
                    1 => left.swap_remove(0),
                    _ if neutral => Self::All(left),
                    _ => Self::Any(left),
                }
            }
            other => other.clone(),
        }
    }

    /// A colour that may be worth avoiding; one that must be avoided, if there is such a one.
    pub(crate) fn colour_to_avoid(&self) -> Option<u8> {
        match self {
            Self::Fin(colour) => Some(*colour),
            Self::All(parts) | Self::Any(parts) => {
                let forced = parts.iter().filter(|part| matches!(part, Self::Fin(_)));
                forced.chain(parts).find_map(Self::colour_to_avoid)
            }
            _ => None,
        }
    }
}
