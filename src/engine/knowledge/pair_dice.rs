//! The dice that belong to state-action pairs, and in black box the tests of their supports.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::world::World;
use crate::model::{Interval, PairId};
use crate::stats::{Account, Dice, DieId, Faces, Unseen, open_ended_fraction, samples_to_confirm};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct PairDice {
    pub(crate) dice: Vec<Option<DieId>>,
    /// Black box: pays for each pair's coins, and for a support test of its own. Only a log, whose
    /// order is unknown, and a job from an earlier release have such tests.
    pub(crate) accounts: Option<(Account, Option<Account>)>,
    pub(crate) discovered: u64,
    /// The pair behind each open die, and the rolls that confirm it.
    pub(crate) open: FxHashMap<DieId, (PairId, u64)>,
    /// It tests all supports at once, and is saved as a part of its own.
    #[serde(skip)]
    pub(crate) unseen: Option<Unseen>,
}

impl PairDice {
    pub(crate) fn discovering(coins: Account, supports: Option<Account>) -> Self {
        Self {
            accounts: Some((coins, supports)),
            ..Self::default()
        }
    }

    #[inline]
    pub(crate) fn get(&self, pair: PairId) -> Option<DieId> {
        *self.dice.get(pair.index())?
    }

    pub(crate) fn set(&mut self, pair: PairId, die: DieId) {
        if self.dice.len() <= pair.index() {
            self.dice.resize(pair.index() + 1, None);
        }
        self.dice[pair.index()] = Some(die);
    }

    pub(crate) fn pair_of(&self, die: DieId) -> Option<PairId> {
        self.dice
            .iter()
            .position(|&other| other == Some(die))
            .map(PairId::at)
    }

    /// Call it before a pair's roll is counted. In black box a pair gets its shares at its first
    /// roll, by the order of discovery, which that roll's outcome cannot affect.
    #[inline]
    pub(crate) fn get_or_discover(
        &mut self,
        world: &World,
        dice: &mut Dice,
        pair: PairId,
    ) -> Option<DieId> {
        if self.get(pair).is_none() && self.accounts.is_some() {
            let fraction = open_ended_fraction(self.discovered);
            self.discover(world, dice, pair, Faces::Discovered, fraction);
            // Only a job that started over knows faces before their first roll.
            let die = self.get(pair)?;
            dice.foresee_faces(die, world.graph.edges(pair).len());
        }
        self.get(pair)
    }

    pub(crate) fn discover(
        &mut self,
        world: &World,
        dice: &mut Dice,
        pair: PairId,
        faces: Faces,
        fraction: f64,
    ) {
        let Some((coins, supports)) = &mut self.accounts else {
            return;
        };
        let die = dice.add(coins.draw(fraction), faces, 0, world.p_min().unwrap_or(0.0));
        if let Some(p_min) = world.p_min() {
            let by_own_test = |tests: &mut Account| samples_to_confirm(p_min, tests.draw(fraction));
            let enough = supports.as_mut().map_or(u64::MAX, by_own_test);
            self.open.insert(die, (pair, enough));
        }
        self.discovered += 1;
        self.set(pair, die);
    }

    /// Shows the `rolled` dice to the test of all supports, which needs no estimator.
    pub(crate) fn note_new_faces(&mut self, dice: &Dice, rolled: &[DieId]) {
        if let Some(unseen) = &mut self.unseen {
            let mut discovering = rolled.to_vec();
            discovering.retain(|&die| dice.discovers_faces(die));
            unseen.take_in(dice, &discovering);
        }
    }

    /// Closes those of the `rolled` pairs that pass a support test.
    pub(crate) fn confirm(&mut self, world: &mut World, dice: &Dice, rolled: &[DieId]) {
        let Some(p_min) = world.p_min() else {
            return;
        };
        for &die in rolled {
            if let Some(&(pair, enough)) = self.open.get(&die)
                && (dice.tally(die).now.trials >= enough
                    || self.chance_of_unseen(die) < p_min
                    || dice.is_complete(die, p_min))
            {
                world.graph.close(pair);
                self.open.remove(&die);
            }
        }
    }

    /// About how many more rolls without a new face confirm a pair, which has a `die` once rolled.
    pub(crate) fn rolls_to_confirm(&self, dice: &Dice, die: Option<DieId>, p_min: f64) -> f64 {
        let by_own_test = |die: DieId| {
            let (_, enough) = self.open.get(&die)?;
            Some(enough.saturating_sub(dice.tally(die).now.trials) as f64)
        };
        match &self.unseen {
            Some(unseen) => unseen.rolls_to_confirm(dice, die, p_min),
            None => die.and_then(by_own_test).unwrap_or(f64::INFINITY),
        }
    }

    fn chance_of_unseen(&self, die: DieId) -> f64 {
        self.unseen
            .as_ref()
            .map_or(1.0, |unseen| unseen.chance(die))
    }

    /// A branch past the die's faces leads to the unknown.
    pub(crate) fn copy_intervals(&self, dice: &Dice, die: DieId, chances: &mut [Interval]) {
        let faces = dice.intervals(die);
        let (seen, unknown) = chances.split_at_mut(faces.len());
        seen.copy_from_slice(faces);
        if !unknown.is_empty() {
            unknown.fill(Interval::new(0.0, self.chance_of_unseen(die)));
        }
    }
}
