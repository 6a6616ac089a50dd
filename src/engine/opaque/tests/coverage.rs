//! How often any bound of an opaque job misses. Delta is large, so that a fault shows in few jobs.

use super::{Lottery, spec, updates};
use crate::engine::{JobSpec, Status, episode_seed};
use crate::sim::Player;
use crate::stats::Delta;
use crate::stats::betting::{Betting, Outlook};
use crate::stats::moments::Moments;
use crate::testing::misses_allowed;

const DELTA: f64 = 0.4;
const JOBS: u64 = 300;
const FREE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

/// Most jobs see no prize at all before their bounds are narrow.
const RARE_PRIZE: &[(f64, f64)] = &[(0.99, 0.0), (0.01, 100.0)];
const RARE_RUIN: &[(f64, f64)] = &[(0.01, -100.0), (0.99, 1.0)];
const SKEWED: &[(f64, f64)] = &[
    (0.5, -1.0),
    (0.3, 0.0),
    (0.15, 2.0),
    (0.04, 8.0),
    (0.01, 30.0),
];
/// As [`SKEWED`] on most draws.
const RIVAL: &[(f64, f64)] = &[
    (0.02, -10.0),
    (0.38, -1.0),
    (0.4, 0.0),
    (0.15, 2.0),
    (0.05, 8.0),
];

/// The returns 0.5, 1.5 and so on up to 999.5, all alike.
fn ramp() -> Lottery {
    let prizes: Vec<_> = (0..1000)
        .map(|prize| (0.001, f64::from(prize) + 0.5))
        .collect();
    Lottery::new(&[&prizes])
}

fn keeps_its_promise(mut misses: impl FnMut(u64) -> bool) -> bool {
    let missed = (0..JOBS).filter(|&seed| misses(seed)).count() as u64;
    println!("{missed} of {JOBS} jobs missed");
    missed <= misses_allowed(JOBS, DELTA)
}

/// There is a true value for each property.
#[track_caller]
fn assert_covers(lottery: &Lottery, spec: JobSpec, values: &[f64]) {
    let misses = |seed| {
        let spec = JobSpec {
            seed,
            delta: DELTA,
            ..spec.clone()
        };
        let all = updates(lottery.clone(), spec).unwrap();
        let last = all.last().unwrap();
        assert!(
            last.episodes > 0
                && (last.status != Status::Failed || last.message.contains("crossed")),
            "{last:?}"
        );
        // Bounds only narrow, so the last ones miss if any did.
        let holds = |(own, value): (&crate::Update, &f64)| {
            own.lower <= value + 1e-9 && value - 1e-9 <= own.upper
        };
        last.status == Status::Failed || !last.each_property().iter().zip(values).all(holds)
    };
    assert!(keeps_its_promise(misses), "{}", spec.property);
}

#[test]
fn means_with_a_rare_far_end() {
    let mean = |epsilon, range| spec(&[("R=? [C]", epsilon)], range);
    assert_covers(
        &Lottery::new(&[RARE_PRIZE]),
        mean(0.9, (0.0, 100.0)),
        &[1.0],
    );
    assert_covers(
        &Lottery::new(&[RARE_RUIN]),
        mean(0.9, (-100.0, 1.0)),
        &[-0.01],
    );
    assert_covers(&Lottery::new(&[SKEWED]), mean(0.8, (-1.0, 30.0)), &[0.42]);
    assert_covers(
        &Lottery::new(&[SKEWED]),
        mean(0.6, (-1.0, f64::INFINITY)),
        &[0.42],
    );
}

#[test]
fn quantiles() {
    assert_covers(
        &ramp(),
        spec(&[("Rquantile(0.1005)=? [C]", 100.0)], FREE),
        &[100.5],
    );
    // The chance of 0 or less is barely above the level.
    let just_inside = spec(&[("Rquantile(0.79)=? [C]", 0.1)], FREE);
    let capped = JobSpec {
        max_episodes: Some(300),
        ..just_inside
    };
    assert_covers(&Lottery::new(&[SKEWED]), capped, &[0.0]);
}

#[test]
fn tail_means() {
    assert_covers(
        &ramp(),
        spec(&[("Rcvar(0.2)=? [C]", 60.0)], (0.0, 1000.0)),
        &[100.0],
    );
    let highest = spec(&[("Rcvar(highest 0.1)=? [C]", 6.0)], (-1.0, 30.0));
    assert_covers(&Lottery::new(&[SKEWED]), highest, &[7.2]);
    let lowest = spec(&[("Rcvar(0.1)=? [C]", 9.0)], (-100.0, 1.0));
    assert_covers(&Lottery::new(&[RARE_RUIN]), lowest, &[-9.1]);
}

#[test]
fn differences() {
    let pair = Lottery::new(&[SKEWED, RIVAL]);
    let of_means = spec(&[(r#"R=? [C] under "a" - "b""#, 0.8)], (-10.0, 30.0));
    assert_covers(&pair, of_means, &[0.42 - 0.12]);
    let twins = Lottery::new(&[&[(0.5, -1.0), (0.5, 1.0)], &[(0.25, -3.0), (0.75, 1.0)]]);
    let sign = spec(&[(r#"R>0 [C] under "a" - "b""#, 0.5)], (-3.0, 1.0));
    assert_covers(&twins, sign, &[0.0]);
}

#[test]
fn several_properties_at_once() {
    let properties = [
        ("R=? [C]", 1.2),
        (r#"P=? [F "won"]"#, 0.2),
        (r#"P=? [G !"won"]"#, 0.3),
        ("R=? [Cdiscount=0.5]", 1.2),
        ("Rcvar(0.6)=? [C]", 0.4),
    ];
    let values = [0.42, 0.2, 0.8, 0.315, -0.5 / 0.6];
    assert_covers(
        &Lottery::new(&[SKEWED]),
        spec(&properties, (-1.0, 30.0)),
        &values,
    );
}

/// Only the worst episodes are cut off, so leaving them out would raise every bound.
#[test]
fn episodes_that_are_cut_off() {
    let lottery = Lottery {
        cut_below: 0.1,
        ..ramp()
    };
    let properties = [
        ("R=? [C]", 50.0),
        ("Rquantile(0.3005)=? [C]", 50.0),
        ("Rcvar(0.5)=? [C]", 50.0),
    ];
    let capped = JobSpec {
        max_episodes: Some(200),
        ..spec(&properties, (0.0, 1000.0))
    };
    assert_covers(&lottery, capped, &[500.0, 300.5, 250.0]);
}

#[test]
fn the_harness_catches_a_stake_chosen_after_seeing_the_return() {
    let misses = |peeks: bool, seed| {
        let mut lottery = Lottery::new(&[SKEWED]);
        let mut betting = Betting::new(Delta::new(DELTA).unwrap(), Betting::SURE_OF_AIM);
        let mut seen = Moments::default();
        (0..100).any(|number| {
            lottery
                .reset(episode_seed(seed, number, 64), 0, &mut [])
                .unwrap();
            let is_bad = peeks && lottery.prize < seen.mean();
            betting.stake(&Outlook::new(&seen, -1.0), if is_bad { 0.0 } else { 0.4 });
            betting.observe(lottery.prize);
            seen.add(lottery.prize);
            betting.lower() > 0.42
        })
    };
    assert!(keeps_its_promise(|seed| misses(false, seed)));
    assert!(!keeps_its_promise(|seed| misses(true, seed)));
}
