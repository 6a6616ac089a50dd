//! Tests whether wide seeds give different episodes, where small ones do.

use std::time::{Duration, Instant};

use crate::daemon::seeding::{ClippingTest, SMALL_SEED_BITS, wide_seed};
use crate::engine::episode_seed;

const PAIRS_AT_ONCE: u64 = 8;
/// It gives up after this long, or after the longer time if only small seeds have made a difference.
const TIME: Duration = Duration::from_secs(3);
const TIME_IF_SUSPECT: Duration = Duration::from_secs(60);

/// `play` gives the episodes of up to `at_once` seeds, in one of so many `ways` to choose actions.
/// An error is a failure of the worker.
pub(super) fn examine<T: PartialEq>(
    seed_bits: u32,
    ways: u64,
    at_once: usize,
    mut play: impl FnMut(u64, &[u64]) -> Result<Vec<T>, String>,
) -> Result<Result<String, String>, String> {
    if seed_bits <= SMALL_SEED_BITS {
        return Ok(Ok(format!(
            "not tested, as seeds below 2^{seed_bits} fit a C int"
        )));
    }
    let (began, mut time) = (Instant::now(), TIME);
    let wide = |number| wide_seed(episode_seed(1, number, seed_bits), seed_bits);
    let small = |number| episode_seed(2, number, SMALL_SEED_BITS);
    let mut tests = Vec::new();
    for way in (0..ways).take_while(|way| *way == 0 || began.elapsed() < TIME) {
        tests.push((way, play(way, &[wide(0)])?, ClippingTest::default()));
    }
    let mut drawn = 1;
    // The ways take turns, so that one without chance cannot use up the time.
    while !tests.is_empty() && began.elapsed() < time {
        let (way, usual, mut test) = tests.remove(0);
        let numbers = drawn..drawn + PAIRS_AT_ONCE;
        drawn = numbers.end;
        let mut departures = |seeds: Vec<u64>| -> Result<Vec<bool>, String> {
            let mut all = Vec::new();
            for some in seeds.chunks(at_once) {
                all.extend(
                    play(way, some)?
                        .iter()
                        .map(|episode| !usual.contains(episode)),
                );
            }
            Ok(all)
        };
        if departures(numbers.clone().map(wide).collect())?.contains(&true) {
            return Ok(Ok(format!(
                "seeds of {seed_bits} bits gave different episodes"
            )));
        }
        for departed in departures(numbers.map(small).collect())? {
            test.note_small(departed);
            time = if departed { TIME_IF_SUSPECT } else { time };
        }
        match test.verdict() {
            None => tests.push((way, usual, test)),
            Some(false) => {}
            Some(true) => {
                return Ok(Err(format!(
                    "small seeds gave different episodes, and seeds of {seed_bits} bits all gave the same, so the \
                     simulator clips them; give --seed-bits {SMALL_SEED_BITS} here and to its jobs, or have it \
                     read a seed as an unsigned 64-bit integer"
                )));
            }
        }
    }
    Ok(Ok(match time == TIME {
        true => "no seed changed an episode, wide or small; if chance should have, the simulator may reseed itself alike at every reset",
        false => "undecided, as seeds changed too few episodes",
    }
    .to_owned()))
}
