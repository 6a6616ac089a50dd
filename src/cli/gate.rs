//! `--require`: an exit status that says whether thresholds hold.

use super::Misuse;
use crate::engine::Update;

pub(super) const NOT_SHOWN: u8 = 4;

#[derive(Clone, Copy, clap::Args)]
pub(super) struct Require {
    /// Wait for the job's end, and exit with 4 unless every threshold is shown to hold
    #[arg(long)]
    require: bool,
}

/// For each of a job's properties, whether it has a threshold.
pub(super) struct Gate(Vec<bool>);

/// A daemon cuts long properties short, so the text may not parse.
fn has_threshold(property: &str) -> bool {
    crate::property::parse(property).map_or_else(
        |_| !property.split('[').next().unwrap_or_default().contains('?'),
        |property| property.threshold.is_some(),
    )
}

impl Require {
    pub(super) fn is_given(self) -> bool {
        self.require
    }

    /// `None` without the flag. It refuses a gate that would test nothing.
    pub(super) fn gate<'a>(
        self,
        properties: impl IntoIterator<Item = &'a str>,
    ) -> Result<Option<Gate>, Misuse> {
        let gate = self.gate_for_some(properties);
        match gate.as_ref().is_some_and(|gate| !gate.0.contains(&true)) {
            true => Err(Misuse(
                "--require tests thresholds, and no property has one; write one in place of =?, as in 'P>=0.9 [F \"goal\"]', or leave out --require".to_owned(),
            )),
            false => Ok(gate),
        }
    }

    /// For some of the properties that [`Require::gate`] has accepted.
    pub(super) fn gate_for_some<'a>(
        self,
        properties: impl IntoIterator<Item = &'a str>,
    ) -> Option<Gate> {
        let thresholds = properties.into_iter().map(has_threshold);
        self.require.then(|| Gate(thresholds.collect()))
    }
}

impl Gate {
    /// Why each threshold that is not shown to hold falls short. `each` has the job's properties.
    pub(super) fn shortfalls(&self, each: &[(String, Update)]) -> Vec<String> {
        let gated = each.iter().zip(&self.0).filter(|(_, is_gated)| **is_gated);
        gated
            .filter_map(|((property, own), _)| Some(format!("{property:.200} {}", shortfall(own)?)))
            .collect()
    }
}

fn shortfall(update: &Update) -> Option<String> {
    Some(match (update.verdict, update.message.as_str()) {
        (Some(true), _) if !update.unsound => return None,
        (Some(true), _) => {
            "seems to hold, but with no guarantee, because of --one-look or an unsound estimator"
                .to_owned()
        }
        (Some(false), _) => "does not hold".to_owned(),
        (None, "") => "is undecided".to_owned(),
        (None, why) => format!("is undecided: {why}"),
    })
}
