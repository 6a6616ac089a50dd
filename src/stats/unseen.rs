//! Bounds the chance that a die shows a face that it has not shown yet.
//!
//! A *spell* is a die's rolls since it last showed a new face, and each of them ends it with the
//! same chance q. A bank starts with 1, and lends each spell a stake that it wins on, by the factor
//! 1 / (1 - q), for as long as the spell lasts. The bank loses the loan only when a spell ends. Bank and
//! winnings together are a supermartingale, so by Ville's inequality no spell ever wins 1 / delta,
//! except with probability delta. Dice that never surprise thus cost nothing, however many they are.
//!
//! Most dice have one face, and most surprises come from those with many. So each kind has a bank.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::support::SLACK;
use super::{Delta, Dice, DieId};

/// A spell gets no loan for so many rolls for each face known, and for one more face. Most spells
/// that end at all end by then, and cost the bank nothing.
const GRACE: u64 = 2;
/// The part of the share that goes to the bank for spells with one face known.
const SHARE_OF_ONE_FACE: f64 = 0.7;
const TYPICAL_SURPRISES: u64 = 10;

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Spell {
    /// The die's faces and rolls when it began.
    faces: usize,
    began: u64,
    /// The chance only falls as faces show, so a bound from an earlier spell still holds.
    bound: f64,
}

impl Spell {
    const FIRST: Self = Self {
        faces: 0,
        began: 0,
        bound: 1.0,
    };

    fn bank(&self, banks: &[Bank]) -> usize {
        if self.faces > 1 { banks.len() - 1 } else { 0 }
    }

    /// Of the die's first so many `rolls`, those on which this spell had a loan.
    fn rolls_on_loan(&self, rolls: u64) -> u64 {
        rolls.saturating_sub(self.began + GRACE * (self.faces as u64 + 1))
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Bank {
    share: Delta,
    /// The spells that have ended on loan.
    surprises: u64,
}

impl Bank {
    /// A spell's rolls on loan, times -ln(1 - q), stay below this. Loans only shrink, so every spell
    /// has won at least what the latest loan would have.
    fn threshold(&self) -> f64 {
        #[cfg(test)]
        if tests::LOANS_NEVER_SHRINK.get() {
            return (self.share.get() * loan(0)).recip().ln_1p();
        }
        (self.share.get() * loan(self.surprises)).recip().ln_1p()
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Unseen {
    /// The first lends to spells with at most one face known, and the last to all others.
    banks: Vec<Bank>,
    spells: FxHashMap<DieId, Spell>,
}

/// How [`Unseen`] was saved when all spells had the same bank.
#[derive(Deserialize)]
pub(crate) struct OneBank(Bank, FxHashMap<DieId, Spell>);

impl From<OneBank> for Unseen {
    fn from(OneBank(bank, spells): OneBank) -> Self {
        Self {
            banks: vec![bank],
            spells,
        }
    }
}

impl Unseen {
    pub(crate) fn new(share: Delta) -> Self {
        let bank = |part| Bank {
            share: share.part(part),
            surprises: 0,
        };
        Self {
            banks: vec![bank(SHARE_OF_ONE_FACE), bank(1.0 - SHARE_OF_ONE_FACE)],
            spells: FxHashMap::default(),
        }
    }

    /// Takes in all rolls since the last call, which must be those of the `rolled` dice.
    pub(crate) fn take_in(&mut self, dice: &Dice, rolled: &[DieId]) {
        for &die in rolled {
            let (tally, spell) = (
                dice.tally(die),
                self.spells.entry(die).or_insert(Spell::FIRST),
            );
            while spell.faces < tally.now.faces.len() {
                let shown_at = tally.shown_at(spell.faces);
                let bank = spell.bank(&self.banks);
                self.banks[bank].surprises += u64::from(spell.rolls_on_loan(shown_at) > 0);
                (spell.faces, spell.began) = (spell.faces + 1, shown_at);
            }
        }
        let thresholds: Vec<_> = self.banks.iter().map(Bank::threshold).collect();
        for die in rolled {
            if let Some(spell) = self.spells.get_mut(die) {
                let rolls = spell.rolls_on_loan(dice.tally(*die).now.trials) as f64;
                let threshold = thresholds[spell.bank(&self.banks)];
                spell.bound = spell
                    .bound
                    .min(-(-threshold / rolls).exp_m1() * (1.0 + SLACK));
            }
        }
    }

    /// At least the chance that the die's next roll shows a new face.
    pub(crate) fn chance(&self, die: DieId) -> f64 {
        self.spells.get(&die).map_or(1.0, |spell| spell.bound)
    }

    /// For a die with one face, in a model of the usual kind.
    pub(crate) fn typical_rolls_to_confirm(share: Delta, p_min: f64) -> u64 {
        let mut typical = Self::new(share);
        typical.banks[0].surprises = TYPICAL_SURPRISES;
        typical.rolls_to_confirm(&Dice::new(true, false), None, p_min) as u64
    }

    /// How many more rolls without a new face bring the die's chance below `p_min`.
    pub(crate) fn rolls_to_confirm(&self, dice: &Dice, die: Option<DieId>, p_min: f64) -> f64 {
        let spell = die
            .and_then(|die| self.spells.get(&die))
            .unwrap_or(&Spell::FIRST);
        let rolls = die.map_or(0, |die| dice.tally(die).now.trials) - spell.began;
        let grace = GRACE * (spell.faces.max(1) as u64 + 1);
        let threshold = self.banks[spell.bank(&self.banks)].threshold();
        (threshold / -(-p_min).ln_1p() + grace as f64 - rolls as f64).max(0.0) + 1.0
    }
}

/// What the bank lends after so many losses. These telescope to 1.
fn loan(losses: u64) -> f64 {
    let (now, next) = ((losses as f64 + 1.0).sqrt(), (losses as f64 + 2.0).sqrt());
    1.0 / (now * next * (now + next))
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::stats::Faces;
    use crate::testing::misses_allowed;

    thread_local! {
        /// A deliberate fault.
        pub(super) static LOANS_NEVER_SHRINK: Cell<bool> = const { Cell::new(false) };
    }

    fn new_die(dice: &mut Dice) -> DieId {
        dice.add(Delta::new(0.5).unwrap(), Faces::Discovered, 0, 0.0)
    }

    /// Of 1,000 runs on 60 dice with a rare last face, those in which a bound ever falls below
    /// that face's chance. A round rolls `abreast` dice, and keeps to each until its face shows.
    fn misses(abreast: usize, delta: f64) -> u64 {
        const RARE: f64 = 0.15;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut misses = || {
            let mut unseen = Unseen::new(Delta::new(delta).unwrap());
            let mut dice = Dice::new(true, false);
            let mut open: Vec<_> = (0..60).map(|_| new_die(&mut dice)).collect();
            // Every other die has two common faces, so that both banks lend.
            let rare = |die: DieId| 1 + die.index() % 2;
            for &die in &open {
                (0..rare(die)).for_each(|face| dice.roll(die, Some(face)));
            }
            while !open.is_empty() {
                let rolled = &open[..abreast.min(open.len())];
                for &die in rolled {
                    dice.roll(die, Some(usize::from(rng.random_bool(RARE)) * rare(die)));
                }
                unseen.take_in(&dice, rolled);
                open.retain(|&die| dice.tally(die).now.faces.len() == rare(die));
                if open.iter().any(|&die| unseen.chance(die) < RARE) {
                    return true;
                }
            }
            false
        };
        (0..1000).filter(|_| misses()).count() as u64
    }

    #[test]
    fn no_face_hides_unless_losses_are_ignored() {
        for abreast in [1, 60] {
            assert!(misses(abreast, 0.2) <= misses_allowed(1000, 0.2));
            LOANS_NEVER_SHRINK.set(true);
            assert!(misses(abreast, 0.2) > misses_allowed(1000, 0.2));
            LOANS_NEVER_SHRINK.set(false);
        }
    }

    #[test]
    fn dice_without_surprises_cost_each_other_nothing() {
        let last_chance = |count: usize| {
            let mut unseen = Unseen::new(Delta::new(0.01).unwrap());
            let mut dice = Dice::new(true, false);
            let all: Vec<_> = (0..count).map(|_| new_die(&mut dice)).collect();
            let needed = unseen.rolls_to_confirm(&dice, None, 0.1) as usize;
            for &die in &all {
                (0..needed + 1).for_each(|_| dice.roll(die, Some(0)));
            }
            unseen.take_in(&dice, &all);
            (needed, unseen.chance(all[count - 1]))
        };
        let (needed, chance) = last_chance(1);
        assert!(
            needed == 63 && (0.097..0.1).contains(&chance),
            "{needed} {chance}"
        );
        assert_eq!(last_chance(1000), (needed, chance));
    }

    #[test]
    fn surprises_among_many_faces_cost_a_die_with_one_nothing() {
        let needed = |surprising: usize| {
            let mut unseen = Unseen::new(Delta::new(0.01).unwrap());
            let mut dice = Dice::new(true, false);
            let all: Vec<_> = (0..surprising).map(|_| new_die(&mut dice)).collect();
            for &die in &all {
                let faces = [0].into_iter().chain([1; 20]).chain([2]);
                faces.for_each(|face| dice.roll(die, Some(face)));
            }
            unseen.take_in(&dice, &all);
            [None, all.first().copied()].map(|die| unseen.rolls_to_confirm(&dice, die, 0.1))
        };
        let (few, many) = (needed(1), needed(100));
        assert!(
            many[0] == few[0] && many[1] > few[1] + 30.0,
            "{few:?} {many:?}"
        );
    }

    #[test]
    fn a_job_with_one_bank_keeps_it_for_all_spells() {
        let saved = postcard::to_stdvec(&(0.01_f64, 7_u64, Vec::<()>::new())).unwrap();
        let unseen = Unseen::from(postcard::from_bytes::<OneBank>(&saved).unwrap());
        let threshold = |faces| {
            unseen.banks[Spell {
                faces,
                ..Spell::FIRST
            }
            .bank(&unseen.banks)]
            .threshold()
        };
        let expected = (0.01 * loan(7)).recip().ln_1p();
        assert_eq!([1, 5].map(threshold), [expected; 2]);
    }

    #[test]
    fn the_bank_cannot_be_overdrawn() {
        assert!((0.998..1.0).contains(&(0..1_000_000).map(loan).sum::<f64>()));
    }
}
