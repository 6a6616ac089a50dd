//! A die is a distribution under estimation: a tape of rolls, with a coin for each face.

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use super::support::{SLACK, leaves_no_room};
use super::tally::look_fraction;
use super::{Delta, Estimator, EstimatorError, Query, Tally, Validity};
use crate::model::Interval;

/// A die is estimated again once its rolls have grown by this part.
const GROWTH_TO_REFRESH: u64 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct DieId(u32);

impl DieId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What was known of a die's faces before its first roll.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Faces {
    /// Exactly so many.
    Known(usize),
    /// They show up as it rolls. The `j`-th to do so has `1 / (j (j + 1))` of the share.
    Discovered,
    /// They showed up in an unknown order. Each is treated as the last, and as having shown at
    /// once; both only lower its lower end, so that end alone is used.
    Logged,
}

#[derive(Debug)]
pub(crate) enum DiceError {
    Estimator(EstimatorError),
    /// No distribution fits this die's intervals.
    Contradiction {
        die: DieId,
        blames_p_min: bool,
    },
}

#[derive(Serialize, Deserialize)]
struct Die {
    share: Delta,
    /// Between how many options of the last swap the share is split.
    options: usize,
    horizon: u64,
    faces: Faces,
    /// No face should be less likely than this. It is checked, and never narrows an interval: if
    /// it were set too high, that would turn a contradiction into a narrow wrong answer.
    floor: f64,
    tally: Tally,
    intervals: SmallVec<[Interval; 2]>,
    estimated_at: u64,
    rolled: bool,
}

/// How many coins a die with so many known faces needs.
pub(crate) fn coins_for(faces: usize, small_support: bool) -> usize {
    if small_support && faces <= 2 {
        faces.saturating_sub(1)
    } else {
        faces
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Dice {
    dice: Vec<Die>,
    /// Those rolled since the last [`Dice::estimate`], in order of first roll.
    rolled: Vec<DieId>,
    small_support: bool,
    /// Trusts each look as if it were the only one, which is unsound.
    one_look: bool,
}

impl Dice {
    pub(crate) fn new(small_support: bool, one_look: bool) -> Self {
        Self {
            dice: Vec::new(),
            rolled: Vec::new(),
            small_support,
            one_look,
        }
    }

    /// The share and the horizon are fixed here, before the first roll.
    pub(crate) fn add(&mut self, share: Delta, faces: Faces, horizon: u64, floor: f64) -> DieId {
        let count = if let Faces::Known(count) = faces {
            count
        } else {
            0
        };
        self.dice.push(Die {
            share,
            options: 1,
            horizon,
            faces,
            floor: floor * (1.0 - SLACK),
            tally: Tally::new(count),
            intervals: smallvec![Interval::UNIT; count],
            estimated_at: 0,
            rolled: false,
        });
        DieId(self.dice.len() as u32 - 1)
    }

    /// Gives a die that has not been rolled its first faces, in the order of their shares.
    pub(crate) fn foresee_faces(&mut self, id: DieId, count: usize) {
        let die = &mut self.dice[id.index()];
        (die.tally, die.intervals) = (Tally::new(count), smallvec![Interval::UNIT; count]);
    }

    /// Whether such a die exists, and could come to have this tally.
    pub(crate) fn fits(&self, id: DieId, tally: &Tally) -> bool {
        self.dice
            .get(id.index())
            .is_some_and(|die| match die.faces {
                Faces::Known(faces) => faces == tally.now.faces.len(),
                _ => die.intervals.len() <= tally.now.faces.len(),
            })
    }

    fn touch(&mut self, id: DieId) -> &mut Tally {
        let die = &mut self.dice[id.index()];
        if !std::mem::replace(&mut die.rolled, true) {
            self.rolled.push(id);
        }
        &mut die.tally
    }

    /// `None` is a roll that was cut off.
    pub(crate) fn roll(&mut self, id: DieId, face: Option<usize>) {
        self.touch(id).roll(face);
    }

    pub(crate) fn set_tally(&mut self, id: DieId, tally: Tally) {
        *self.touch(id) = tally;
    }

    pub(crate) fn tally(&self, id: DieId) -> &Tally {
        &self.dice[id.index()].tally
    }

    pub(crate) fn rolled(&self) -> &[DieId] {
        &self.rolled
    }

    pub(crate) fn intervals(&self, id: DieId) -> &[Interval] {
        &self.dice[id.index()].intervals
    }

    pub(crate) fn discovers_faces(&self, id: DieId) -> bool {
        self.dice[id.index()].faces == Faces::Discovered
    }

    /// Whether the faces seen leave less than `p_min` for another.
    pub(crate) fn is_complete(&self, id: DieId, p_min: f64) -> bool {
        leaves_no_room(self.intervals(id), p_min)
    }

    /// What a change of estimator costs: every share so far, once more.
    pub(crate) fn total_share(&self) -> f64 {
        self.dice.iter().map(|die| die.share.get()).sum()
    }

    /// Prepares for another estimator, and keeps the intervals reached. One from a `menu` of so
    /// many, fixed before the first roll, may read old rolls at its part of each share; one from
    /// elsewhere may not. Each kind gets half, since a user can look before choosing between them.
    pub(crate) fn change_estimator(&mut self, menu: Option<usize>) {
        for index in 0..self.dice.len() {
            let tally = self.touch(DieId(index as u32));
            if menu.is_none() {
                tally.skip_the_past();
            }
            let die = &mut self.dice[index];
            die.estimated_at = 0;
            die.options = 2 * menu.unwrap_or(1);
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.dice.len()
    }

    /// Keeps the rolls since the last estimate, and all before them, from the estimator. It applies
    /// to the dice from the index `first` on.
    pub(crate) fn skip_latest_rolls(&mut self, first: usize) {
        for id in self.rolled.iter().filter(|id| id.index() >= first) {
            self.dice[id.index()].tally.skip_the_past();
        }
    }

    /// Narrows the intervals of the dice that were rolled.
    pub(crate) fn estimate(&mut self, estimator: &dyn Estimator) -> Result<(), DiceError> {
        let scheduled = estimator.validity() == Validity::OneSampleSize && !self.one_look;
        let (mut queries, mut coins, mut changed) = (Vec::new(), Vec::new(), Vec::new());
        for id in std::mem::take(&mut self.rolled) {
            let die = &mut self.dice[id.index()];
            die.rolled = false;
            let Tally {
                now,
                at_look,
                looks,
                skipped,
                ..
            } = &die.tally;
            let (counts, part) = if scheduled {
                (at_look, look_fraction((*looks).max(1)))
            } else {
                (now, 1.0)
            };
            let new_face = die.intervals.len() < now.faces.len();
            let grown = counts.trials > die.estimated_at + die.estimated_at / GROWTH_TO_REFRESH;
            if !grown && !new_face {
                continue;
            }
            die.estimated_at = counts.trials;
            changed.push(id);
            if self.one_look {
                die.intervals.clear();
            }
            die.intervals.resize(now.faces.len(), Interval::UNIT);
            let coin_count = match die.faces {
                Faces::Known(faces) => coins_for(faces, self.small_support),
                _ => now.faces.len(),
            };
            for (face, &count) in counts.faces.iter().enumerate().take(coin_count) {
                let (skipped_successes, skipped_trials) = skipped[face];
                if counts.trials <= skipped_trials {
                    continue;
                }
                let parts = match die.faces {
                    Faces::Known(_) => coin_count,
                    Faces::Discovered => (face + 1) * (face + 2),
                    Faces::Logged => coin_count * (coin_count + 1),
                };
                let query = Query {
                    successes: count - skipped_successes,
                    trials: counts.trials - skipped_trials,
                    delta: die.share.part(part / (parts * die.options) as f64),
                    horizon: die.horizon,
                };
                coins.push((id, face, queries.len(), counts.cut > 0));
                queries.push(query);
                if counts.cut > 0 {
                    let successes = (query.successes + counts.cut).min(query.trials);
                    queries.push(Query { successes, ..query });
                }
            }
        }
        let answers = estimator
            .intervals(&queries)
            .map_err(DiceError::Estimator)?;
        for (id, face, query, has_cuts) in coins {
            let die = &mut self.dice[id.index()];
            let upper = match die.faces {
                Faces::Logged => 1.0,
                _ => answers[query + usize::from(has_cuts)].upper,
            };
            let coin = Interval::new(answers[query].lower, upper);
            die.intervals[face] = die.intervals[face].intersect(coin);
            if die.faces == Faces::Known(2) {
                die.intervals[1 - face] = die.intervals[1 - face].intersect(coin.complement());
            }
        }
        changed.into_iter().try_for_each(|id| self.check(id))
    }

    fn check(&self, id: DieId) -> Result<(), DiceError> {
        let die = &self.dice[id.index()];
        let highest: f64 = die.intervals.iter().map(|face| face.upper).sum();
        let falls_short = matches!(die.faces, Faces::Known(_)) && highest < 1.0 - 1e-12;
        let fits = |floor: f64| {
            let lowest: f64 = die.intervals.iter().map(|face| face.lower.max(floor)).sum();
            !falls_short
                && lowest <= 1.0 + 1e-12
                && die
                    .intervals
                    .iter()
                    .all(|face| face.lower.max(floor) <= face.upper)
        };
        if fits(die.floor) {
            Ok(())
        } else {
            Err(DiceError::Contradiction {
                die: id,
                blames_p_min: fits(0.0),
            })
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    #[derive(Default)]
    struct Recorder(Mutex<Vec<Query>>);

    impl Estimator for Recorder {
        fn id(&self) -> String {
            "recorder".to_owned()
        }

        fn validity(&self) -> Validity {
            Validity::AllTimes
        }

        fn intervals(&self, queries: &[Query]) -> Result<Vec<Interval>, EstimatorError> {
            self.0.lock().unwrap().extend(queries);
            Ok(vec![Interval::UNIT; queries.len()])
        }
    }

    #[test]
    fn all_options_of_a_swap_together_spend_what_it_costs() {
        let after_swap = |menu| {
            let (mut dice, recorder) = (Dice::new(true, false), Recorder::default());
            let die = dice.add(Delta::new(0.1).unwrap(), Faces::Known(2), 100, 0.0);
            (0..10).for_each(|roll| dice.roll(die, Some(roll % 2)));
            dice.change_estimator(menu);
            dice.roll(die, Some(0));
            dice.estimate(&recorder).unwrap();
            (recorder.0.into_inner().unwrap()[0], dice.total_share())
        };
        let ((on_menu, cost), (other, _)) = (after_swap(Some(3)), after_swap(None));
        assert_eq!((on_menu.trials, other.trials), (11, 1));
        assert!((3.0 * on_menu.delta.get() + other.delta.get() - cost).abs() < 1e-12);
    }
}
