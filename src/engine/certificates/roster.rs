//! The kinds of certificate that there are, and those that one job holds.

use super::certificate::{Certificate, Load, Outlook, Recipe, Scope, Setting, Wishes};
use super::{direct, exact, interval, residual, returns};
use crate::engine::knowledge::{Evidence, Outcomes};
use crate::engine::saved::Part;
use crate::model::Interval;
use crate::stats::{Delta, Ledger};

/// In the order in which they are offered a share.
const RECIPES: &[&Recipe] = &[
    &interval::RECIPE,
    &direct::RECIPE,
    &exact::RECIPE,
    &returns::RECIPE,
    &residual::sure::RECIPE,
    &residual::hopeful::RECIPE,
];

/// The earlier versions that can still be read: each one's kind and version, and its reader.
const EARLIER: &[(&str, u32, Load)] = &[(direct::RECIPE.kind, 1, direct::load_version_1)];

/// Shares that were drawn for certificates not yet opened.
pub(crate) struct Claims(Vec<(&'static Recipe, Delta)>);

#[derive(Default)]
pub(crate) struct Roster(Vec<(&'static Recipe, Box<dyn Certificate>)>);

impl Roster {
    /// Offers each recipe of the scope a `fraction` of the delta left, less what those before it
    /// took. One does without if its like on the stage that ends leaves it more. Returns the claims,
    /// and what remains of the offer as a fraction of what is left then.
    pub(crate) fn offer(
        &self,
        scope: Scope,
        setting: &Setting,
        ledger: &mut Ledger,
        mut fraction: f64,
    ) -> (Claims, f64) {
        let mut claims = Vec::new();
        for &recipe in RECIPES.iter().filter(|recipe| recipe.scope == scope) {
            if let Some(part) = (recipe.claim)(setting) {
                let taken = part * fraction;
                let ending = self.0.iter().find(|(held, _)| held.kind == recipe.kind);
                let bequest = ending.and_then(|(_, certificate)| certificate.bequest());
                if let Some(share) = bequest.filter(|share| share.get() >= taken * ledger.left()) {
                    claims.push((recipe, share));
                    continue;
                }
                claims.push((recipe, ledger.spend(recipe.purpose, taken)));
                fraction = (fraction - taken) / (1.0 - taken);
            }
        }
        (Claims(claims), fraction)
    }

    pub(crate) fn open(&mut self, claims: Claims, setting: &Setting) {
        let open =
            |(recipe, share): (&'static Recipe, Delta)| (recipe, (recipe.open)(share, setting));
        self.0.extend(claims.0.into_iter().map(open));
    }

    pub(crate) fn end_stage(&mut self) {
        self.0.retain(|(recipe, _)| recipe.scope != Scope::Stage);
    }

    pub(crate) fn wishes(&self) -> Wishes<'_> {
        let mut wishes = Wishes::default();
        self.0
            .iter()
            .for_each(|(_, certificate)| certificate.wish(&mut wishes));
        wishes
    }

    pub(crate) fn prepare(&mut self, evidence: &Evidence, outlook: &Outlook) {
        self.0
            .iter_mut()
            .for_each(|(_, certificate)| certificate.prepare(evidence, outlook));
    }

    /// Narrows `start` by every certificate. The result may be crossed.
    pub(crate) fn conclude(
        &mut self,
        evidence: &Evidence,
        outcomes: &Outcomes,
        start: Interval,
    ) -> Interval {
        let found = self
            .0
            .iter_mut()
            .map(|(_, certificate)| certificate.conclude(evidence, outcomes));
        found.fold(start, Interval::intersect)
    }

    pub(crate) fn save(&self) -> impl Iterator<Item = Part> {
        self.0.iter().map(|(recipe, certificate)| Part {
            kind: recipe.kind.to_owned(),
            version: recipe.version,
            bytes: certificate.save(),
        })
    }

    /// A certificate that this release cannot read is left out. Its share stays spent, since
    /// starting it over would be a second try. The intervals are then all that it takes.
    pub(crate) fn load(parts: &[Part]) -> Self {
        let load = |&recipe: &&'static Recipe| {
            let read = |version, load: Load| Some((load, Part::find(parts, recipe.kind, version)?));
            let mut earlier = EARLIER.iter().filter(|(kind, ..)| *kind == recipe.kind);
            let found = read(recipe.version, recipe.load)
                .or_else(|| earlier.find_map(|&(_, version, load)| read(version, load)));
            // The intervals keep no state of their own, and every job has them.
            let stateless =
                (recipe.kind == interval::RECIPE.kind).then_some((recipe.load, &[][..]));
            let (load, bytes) = found.or(stateless)?;
            Some((recipe, load(bytes)?))
        };
        Self(RECIPES.iter().filter_map(load).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::saved::decode;
    use crate::stats::Tilts;

    #[test]
    fn direct_bets_without_a_reach_go_on() {
        let old = ((4.0, 0.1, vec![(0.1, 800.0, 1000.0)]), None::<()>);
        let roster = Roster::load(&[Part::of(direct::RECIPE.kind, 1, &old)]);
        let saved: Vec<_> = roster.save().collect();
        let bytes = Part::find(&saved, direct::RECIPE.kind, direct::RECIPE.version).unwrap();
        let (mut successes, _) = decode::<(Tilts, Option<Tilts>)>(bytes).unwrap();
        assert!((0.74..0.76).contains(&successes.settle(0, 0)));
    }
}
