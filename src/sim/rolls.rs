//! Many single steps from one state, counted by outcome.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::simulator::{Simulator, SimulatorError, Successor};
use crate::model::narrowed;

/// Each outcome, and how often it came up.
type Counted<State> = Vec<(Successor<State>, u32)>;

/// Plays an action `count` times, each from the state with these bytes. With no state and action,
/// it resets instead. `rewards` is scratch space, with a place for each of the simulator's.
pub(crate) fn roll<S: Simulator>(
    simulator: &mut S,
    pair: Option<(&[u8], u32)>,
    count: u32,
    (seed, seed_bits): (u64, u32),
    rewards: &mut [f64],
) -> Result<Counted<S::State>, SimulatorError> {
    let mut seeds = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut next_seed = || narrowed(seeds.random(), seed_bits);
    let mut counts = FxHashMap::<(S::State, SmallVec<[u64; 4]>), u32>::default();
    for _ in 0..count {
        rewards.fill(0.0);
        let reached = match pair {
            Some((state, action)) => {
                simulator.restore(state, next_seed())?;
                simulator.step(action as usize, rewards)?.state
            }
            None => simulator.reset(next_seed())?,
        };
        let earned = rewards.iter().map(|reward| reward.to_bits()).collect();
        *counts.entry((reached, earned)).or_default() += 1;
    }
    let outcomes = counts.into_iter().map(|((state, earned), count)| {
        let rewards = earned.into_iter().map(f64::from_bits).collect();
        (Successor { state, rewards }, count)
    });
    Ok(outcomes.collect())
}
