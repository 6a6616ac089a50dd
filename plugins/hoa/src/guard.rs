//! The condition on an edge.

/// How many parts of guards may be looked at, in reading and in checking for determinism.
pub(crate) const BUDGET: usize = 200_000_000;

#[derive(Clone, Debug)]
pub(crate) enum Guard {
    Constant(bool),
    Proposition(u32),
    Not(Box<Guard>),
    All(Vec<Guard>),
    Any(Vec<Guard>),
}

impl Guard {
    /// `None` if it depends on propositions that are not `known`.
    pub(crate) fn value(&self, labels: u64, known: u64) -> Option<bool> {
        let combine = |parts: &[Self], decisive: bool| {
            let mut value = Some(!decisive);
            for part in parts {
                match part.value(labels, known) {
                    Some(found) if found == decisive => return Some(decisive),
                    Some(_) => {}
                    None => value = None,
                }
            }
            value
        };
        match self {
            Self::Constant(value) => Some(*value),
            Self::Proposition(bit) => (known >> bit & 1 == 1).then_some(labels >> bit & 1 == 1),
            Self::Not(inner) => inner.value(labels, known).map(|value| !value),
            Self::All(parts) => combine(parts, false),
            Self::Any(parts) => combine(parts, true),
        }
    }

    /// Its number of parts, its depth, and the propositions that it reads.
    pub(crate) fn measure(&self) -> (usize, u32, u64) {
        let parts = match self {
            Self::Constant(_) => return (1, 1, 0),
            Self::Proposition(bit) => return (1, 1, 1 << bit),
            Self::Not(inner) => std::slice::from_ref(&**inner),
            Self::All(parts) | Self::Any(parts) => parts,
        };
        parts.iter().map(Self::measure).fold((1, 1, 0), |all, one| {
            (all.0 + one.0, all.1.max(one.1 + 1), all.2 | one.2)
        })
    }

    /// Whether some labels meet both, found by deciding one proposition after another.
    pub(crate) fn overlaps(&self, other: &Self, budget: &mut usize) -> Result<bool, String> {
        let both = Self::All(vec![self.clone(), other.clone()]);
        let (size, _, read) = both.measure();
        let mut pending = vec![(0, 0)];
        while let Some((labels, known)) = pending.pop() {
            *budget = budget
                .checked_sub(size)
                .ok_or("its edges are too intricate to check; use fewer propositions")?;
            match both.value(labels, known) {
                Some(true) => return Ok(true),
                Some(false) => {}
                None => {
                    let bit = 1 << (read & !known).trailing_zeros();
                    pending.extend([(labels, known | bit), (labels | bit, known | bit)]);
                }
            }
        }
        Ok(false)
    }
}
