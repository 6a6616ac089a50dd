//! `oddsmith estimate` on a log with rewards.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::harness::*;

/// The bus earns 1 a try, and arrives one time in two. The cab arrives at once, and earns 0 or 6.
const TRIPS: &str = "state,action,next_state,reward,count
home,bus,home,0.5,5000
home,bus,work,1.5,5000
home,cab,work,0,5000
home,cab,work,6,5000
";
const BLACK: &str = "--all-actions-logged --p-min 0.2";
const GREY: &str = "--actions side.csv --supports side.csv";
const EACH: &str = "--reward-range 0,6 --row-reward each";
const CHEAPEST: &str = r#"Rmin=? [F "goal"]"#;

/// The rows of `declared` make up side.csv.
fn with_side(log: &str, declared: &str, property: &str, flags: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    let side = format!("state,action,next_state\n{declared}");
    std::fs::write(folder.path().join("log.csv"), log).unwrap();
    std::fs::write(folder.path().join("side.csv"), side).unwrap();
    let line = format!(
        "estimate log.csv --label goal=work --absorbing work --epsilon 0.6 --json -p '{property}' {flags}"
    );
    Ran::of(command(&line).current_dir(folder.path()))
}

fn estimate(log: &str, property: &str, flags: &str) -> Ran {
    let declared = "home,bus,home\nhome,bus,work\nhome,cab,work\n";
    with_side(log, declared, property, flags)
}

#[track_caller]
fn bounds(ran: &Ran) -> (f64, f64) {
    assert!(matches!(ran.code, 0 | 3), "{ran:?}");
    let end = |end: &Value| end.as_f64().unwrap_or(f64::INFINITY);
    (end(&ran.last()["lower"]), end(&ran.last()["upper"]))
}

#[track_caller]
fn assert_same(one: &Ran, other: &Ran) {
    let (one, other) = (bounds(one), bounds(other));
    let gap = (one.0 - other.0).abs() + (one.1 - other.1).abs();
    assert!(gap < 1e-9, "{one:?} {other:?}");
}

/// No row leaves the shop or the park. So a run may end there and earn no more, or go on and earn the most.
#[test]
fn a_run_may_end_where_no_row_goes_on() {
    for (sign, range) in [(1.0, "1,2"), (-1.0, "-2,-1")] {
        let rows = ["shop", "park"].map(|to| format!("home,walk,{to},{sign},5000\n"));
        let log = format!("state,action,next_state,reward,count\n{}", rows.concat());
        for (property, at_most) in [("[C<=5]", 9.0), ("[Cdiscount=0.5]", 3.0)] {
            for more in ["", "--fixed-rewards"] {
                let flags = format!(
                    "{BLACK} --allow-unseen --reward-range {range} --row-reward each {more}"
                );
                let (lower, upper) = bounds(&estimate(&log, &format!("Rmax=? {property}"), &flags));
                let [least, most] = if sign > 0.0 {
                    [lower, upper]
                } else {
                    [-upper, -lower]
                };
                assert!((0.99..=1.0).contains(&least), "{property} {flags}: {least}");
                assert!(
                    (at_most..at_most + 0.02).contains(&most),
                    "{property} {flags}: {most}"
                );
            }
        }
    }
}

#[test]
fn a_reward_may_have_the_name_of_a_column_of_endings() {
    let (log, flags) = (
        TRIPS.replace("reward", "terminal"),
        format!("{BLACK} {EACH}"),
    );
    assert_same(
        &estimate(&log, r#"R{"terminal"}min=? [F "goal"]"#, &flags),
        &estimate(TRIPS, CHEAPEST, &flags),
    );
}

#[test]
fn each_kind_of_reward_is_bounded() {
    for knowledge in [BLACK, GREY] {
        for (property, value) in [
            (CHEAPEST, 2.0),
            (r#"Rmax=? [F "goal"]"#, 3.0),
            ("Rmin=? [C<=2]", 1.5),
            ("Rmax=? [C<=1]", 3.0),
            ("Rmin=? [Cdiscount=0.5]", 4.0 / 3.0),
            ("Rmax=? [LRA]", 0.0),
        ] {
            let flags = format!("{knowledge} {EACH}");
            let last = estimate(TRIPS, property, &flags).ok().last();
            assert_encloses(&last, value);
            assert_eq!(last["reward"], "reward");
        }
    }
    let cycle = "state,action,next,reward,count\na,go,b,0,900\na,go,b,6,900\nb,go,a,1,1800\n";
    let flags = format!("{BLACK} {EACH} --allow-unseen");
    assert_encloses(&estimate(cycle, "R=? [LRA]", &flags).ok().last(), 2.0);
}

#[test]
fn neither_the_order_nor_the_form_of_the_rows_matters() {
    let flags = format!("{BLACK} {EACH}");
    let clean = estimate(TRIPS, CHEAPEST, &flags);
    let (header, rows) = TRIPS.split_once('\n').unwrap();
    let reversed: Vec<_> = rows.lines().rev().collect();
    let single = "state,action,next,Reward\n".to_owned() + &rows.replace(",5000", "").repeat(5000);
    for log in [
        format!("{header}\n{}", reversed.join("\n")),
        single,
        TRIPS.replace(',', ";").replace('.', ","),
        TRIPS.replace("0.5", "\"0,5\"").replace("1.5", "\"1,500\""),
        TRIPS.replace("0.5", "5e-01").replace("1.5", "+1.500"),
        format!("{TRIPS}work,NA,NA,NA,1\nwork,,,0,1\nhome,cab,work,NA,0\n"),
    ] {
        assert_same(&estimate(&log, CHEAPEST, &flags), &clean);
    }
}

#[test]
fn a_name_picks_its_column() {
    let log = "state,action,next,reward,Fuel used,count\nhome,cab,work,1,4,9000\n";
    let ask = |name: &str| {
        let property = format!("R{name}=? [C<=1]");
        estimate(log, &property, &format!("{BLACK} {EACH}"))
    };
    let fuel = ask(r#"{"fuel_used"}"#).ok();
    assert_encloses(&fuel.last(), 4.0);
    assert!(fuel.err.contains("\"reward\" plays no part"));
    assert_encloses(&ask("").last(), 1.0);
    ask(r#"{"rewrad"}"#).fails(1, "nearest is \"reward\"");
    ask(r#"{"count"}"#).fails(1, "another use");
}

#[test]
fn faults_name_the_row_and_the_fix() {
    let flags = format!("{BLACK} {EACH}");
    let fails = |log: &str, words| estimate(log, CHEAPEST, &flags).fails(1, words);
    for (cell, words) in [
        ("NA", "line 3: the column \"reward\" gives this step no"),
        ("", "fill it in"),
        ("inf", "must be a number"),
        ("1.5 min", "must be a number"),
        ("\"1,001.5\"", "must be a number"),
        ("\"1,5\"", "one decimal mark"),
        ("6.5", "line 3: a step earned 6.5, outside --reward-range"),
        ("-1", "outside --reward-range"),
    ] {
        fails(&TRIPS.replace("1.5", cell), words);
    }
    let grouped = "state;action;next;reward\nhome;cab;work;1.500\nhome;cab;work;0\n";
    fails(grouped, "1.5000 or as 1500");
    fails(&grouped.replace('.', ","), "1,5000 or as 1500");
    fails(&format!("{TRIPS}work,,,5,1\n"), "ends a run");
    fails(&TRIPS.replace("reward", "cost"), "no column \"reward\"");
    fails(&TRIPS.replace("count", "reward"), "reward at most once");

    let with = |property, flags: &str| estimate(TRIPS, property, &format!("{BLACK} {flags}"));
    with(CHEAPEST, "").fails(1, "--reward-range");
    with(CHEAPEST, "--reward-range 6,0").fails(2, "the least first");
    with(CHEAPEST, "--reward-range -1,6").fails(1, "must not be negative");
    with(CHEAPEST, "--reward-range 0,6").fails(1, "--row-reward each, mean or sum");
    with("Rmax=? [C]", EACH).fails(1, "C<=k");
    with(CHEAPEST, &format!("{EACH} --ignore-column reward")).fails(1, "another use");
    with(CHEAPEST, &format!("{EACH} --fixed-rewards"))
        .fails(1, "action cab of state home earned both 0 and 6");
    let idle = with(r#"Pmax=? [F "goal"]"#, EACH).ok().err;
    assert!(idle.contains("--reward-range has no") && idle.contains("--row-reward has no"));
}

#[test]
fn a_mean_or_a_sum_is_read_as_the_most_varied_rewards_that_give_it() {
    let ask = |rows: &str, meaning| {
        let log = format!("state,action,next,reward,count\n{rows}");
        let flags = format!("{BLACK} --reward-range 0,6 --row-reward {meaning}");
        estimate(&log, CHEAPEST, &flags)
    };
    let at_the_ends = ask("home,cab,work,0,600\nhome,cab,work,6,300", "each");
    assert_same(&ask("home,cab,work,2,900", "mean"), &at_the_ends);
    assert_same(&ask("home,cab,work,1800,900", "sum"), &at_the_ends);
}

#[test]
fn a_step_that_never_showed_may_earn_anything_even_if_rewards_are_fixed() {
    let log = "state,action,next,reward,count\nhome,bus,work,1,100\n";
    let flags = format!("{GREY} {EACH} --fixed-rewards");
    let ask = |declared, property| bounds(&with_side(log, declared, property, &flags));
    let (lower, upper) = ask("home,bus,work", "R=? [C<=1]");
    assert!(lower <= 1.0 && 1.0 <= upper && upper - lower < 1e-9);
    // A chance of 0.02 goes unseen in 100 steps one time in eight.
    let (lower, upper) = ask("home,bus,work\nhome,bus,home", "R=? [C<=1]");
    assert!(
        lower < 0.98 && 1.1 < upper && upper < 2.0,
        "{lower} {upper}"
    );
    let (lower, upper) = ask("home,bus,work\nhome,wait,home", "Rmax=? [LRA]");
    assert!(lower <= 0.0 && upper >= 6.0, "{lower} {upper}");

    // The way back is free, and so might the unseen way there be.
    let detour = format!("{log}stop,back,home,0,100\nstop,bus,work,0,100\n");
    let declared = "home,bus,work\nhome,walk,stop\nstop,back,home\nstop,bus,work";
    let (lower, upper) = bounds(&with_side(&detour, declared, CHEAPEST, &flags));
    assert!(
        lower <= 0.0 && (1.0..1.001).contains(&upper),
        "{lower} {upper}"
    );
}

/// How many of 100 logs, each made from its own seed, give bounds that miss the value.
fn misses(value: f64, flags: &str, rows: impl Fn(&mut Xoshiro256PlusPlus) -> String) -> u64 {
    let missed = (0..100).filter(|&seed| {
        let rows = rows(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        let log = format!("state,action,next,reward,count\n{rows}");
        let flags = format!("--reward-range 0,100 --delta 0.05 {flags}");
        let ran = with_side(&log, "home,draw,work", CHEAPEST, &flags);
        if ran.err.contains("--fixed-rewards rules out") {
            return false;
        }
        let (lower, upper) = bounds(&ran);
        value < lower || upper < value
    });
    missed.count() as u64
}

fn allowed_misses() -> u64 {
    Binomial::new(0.05, 100).unwrap().inverse_cdf(1.0 - 1e-4)
}

#[test]
fn a_rare_prize_is_covered_unless_rewards_are_falsely_promised_fixed() {
    let draws = |rng: &mut Xoshiro256PlusPlus| {
        let won = (0..60).filter(|_| rng.random_bool(0.01)).count();
        format!("home,draw,work,100,{won}\nhome,draw,work,0,{}\n", 60 - won)
    };
    let missed = |flags: &str| misses(1.0, &format!("{flags} --row-reward each"), draws);
    assert!(missed(BLACK) <= allowed_misses() && missed(GREY) <= allowed_misses());
    assert!(missed(&format!("{GREY} --fixed-rewards")) > allowed_misses());
}

/// The logger stops whenever the mean looks high.
#[test]
fn a_row_of_means_is_covered_unless_it_is_passed_off_as_each_steps_reward() {
    let mean = |rng: &mut Xoshiro256PlusPlus| {
        let (mut won, mut steps) = (0.0, 0.0_f64);
        while steps < 200.0 || (steps < 20_000.0 && won < 0.5 * steps + 0.7 * steps.sqrt()) {
            (won, steps) = (won + f64::from(rng.random_bool(0.5)), steps + 1.0);
        }
        format!("home,draw,work,{},{steps}\n", 100.0 * won / steps)
    };
    let missed = |meaning| misses(50.0, &format!("{GREY} --row-reward {meaning}"), mean);
    assert!(missed("mean") <= allowed_misses() && missed("each") > allowed_misses());
}
