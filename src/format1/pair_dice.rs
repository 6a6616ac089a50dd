//! The dice that belong to state-action pairs, and in black box the tests of their supports.

use rustc_hash::FxHashMap;

use super::world::World;
use crate::model::{Interval, PairId};
use crate::stats::{Account, Dice, DieId, Faces, open_ended_fraction, samples_to_confirm};

#[derive(Default)]
pub(super) struct PairDice {
    dice: Vec<Option<DieId>>,
    /// Black box: pays for each pair's coins, and for its support test.
    accounts: Option<(Account, Option<Account>)>,
    discovered: u64,
    /// The pair behind each open die, and the rolls that confirm it.
    open: FxHashMap<DieId, (PairId, u64)>,
}

impl PairDice {
    pub(super) fn discovering(coins: Account, supports: Option<Account>) -> Self {
        Self {
            accounts: Some((coins, supports)),
            ..Self::default()
        }
    }

    pub(super) fn get(&self, pair: PairId) -> Option<DieId> {
        *self.dice.get(pair.index())?
    }

    pub(super) fn set(&mut self, pair: PairId, die: DieId) {
        if self.dice.len() <= pair.index() {
            self.dice.resize(pair.index() + 1, None);
        }
        self.dice[pair.index()] = Some(die);
    }

    /// In black box a pair gets its shares at its first roll, by the order of discovery.
    pub(super) fn discover(&mut self, world: &World, dice: &mut Dice, pair: PairId) {
        let (None, Some((coins, supports))) = (self.get(pair), &mut self.accounts) else {
            return;
        };
        let (fraction, floor) = (open_ended_fraction(self.discovered), world.p_min());
        let die = dice.add(
            coins.draw(fraction),
            Faces::Discovered,
            0,
            floor.unwrap_or(0.0),
        );
        if let (Some(supports), Some(p_min)) = (supports, floor) {
            let enough = samples_to_confirm(p_min, supports.draw(fraction));
            self.open.insert(die, (pair, enough));
        }
        self.discovered += 1;
        self.set(pair, die);
    }

    /// Closes those of the `rolled` pairs that pass either support test.
    pub(super) fn confirm(&mut self, world: &mut World, dice: &Dice, rolled: &[DieId]) {
        let Some(p_min) = world.p_min() else {
            return;
        };
        for die in rolled {
            if let Some(&(pair, enough)) = self.open.get(die)
                && (dice.tally(*die).now.trials >= enough || dice.is_complete(*die, p_min))
            {
                world.graph.close(pair);
                self.open.remove(die);
            }
        }
    }
}

/// A branch past the die's faces leads to the unknown, and gets what they leave.
pub(super) fn copy_intervals(faces: &[Interval], chances: &mut [Interval]) {
    let (seen, unknown) = chances.split_at_mut(faces.len());
    seen.copy_from_slice(faces);
    unknown.fill(Interval::UNIT);
}
