//! `oddsmith estimate`.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::harness::*;

const LOG: &str = "state,action,next_state,count\nstart,walk,café,9000\nstart,walk,lost,1000\nstart,jump,won,500\nstart,jump,lost,500\ncafé,wait,café,4000\ncafé,wait,won,3000\ncafé,wait,lost,1000\n";
const KNOWN: &str = "--all-actions-logged --absorbing lost --p-min 0.05";

fn estimate(log: impl AsRef<[u8]>, flags: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: &[u8]| std::fs::write(folder.path().join(name), text).unwrap();
    write("log.csv", log.as_ref());
    write("slip.csv", b"state,action\nwon,rest\nStart,jump\n");
    write("first.csv", b"state,action\nstart,#1\n");
    write("supports.csv", LOG.as_bytes());
    write(
        "actions.csv",
        "state,action\nstart,walk\nstart,jump\ncafé,wait\nlost,\nwon,\n".as_bytes(),
    );
    write(
        "more.csv",
        "state,action\nstart,walk\nstart,jump\nstart,fly\ncafé,wait\nlost,\n".as_bytes(),
    );
    let line = format!(
        "estimate log.csv --label goal=won -p 'Pmax=? [F \"goal\"]' --epsilon 0.15 --json {flags}"
    );
    Ran::of(command(&line).current_dir(folder.path()))
}

#[test]
fn more_knowledge_narrows_the_bounds() {
    let width = |flags| {
        let last = estimate(LOG, flags).last();
        assert!(
            last["lower"].as_f64() < Some(0.675) && last["upper"].as_f64() > Some(0.675),
            "{last}"
        );
        last["upper"].as_f64().unwrap() - last["lower"].as_f64().unwrap()
    };
    let widths = [
        "--actions actions.csv --supports supports.csv",
        KNOWN,
        "--actions more.csv --p-min 0.05",
    ]
    .map(width);
    assert!(
        widths[0] < widths[1] && widths[1] < 0.15 && widths[2] > 0.3,
        "{widths:?}"
    );
}

#[test]
fn files_as_people_save_them_give_the_same_bounds() {
    let expected = estimate(LOG, KNOWN).ok().last();
    let utf16: Vec<u8> = format!("\u{feff}{}", LOG.replace(',', "\t"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let titled = format!(
        "\u{feff}Runs of March;;;\r\n;;;\r\n{};;;\r\n",
        LOG.replace("state,action,next_state", "State, ACTION, Next State")
            .replace(',', ";")
            .replace('\n', "\r\n")
    );
    let single_rows = LOG
        .lines()
        .skip(1)
        .flat_map(|row| row.rsplit_once(','))
        .map(|(step, count)| format!("{step}\n").repeat(count.parse().unwrap()));
    let single_rows = format!("state,action,next\n{}", single_rows.collect::<String>());
    for bytes in [utf16, titled.into(), single_rows.into()] {
        assert_eq!(estimate(bytes, KNOWN).ok().last(), expected);
    }
    let legacy = encoding_rs::WINDOWS_1252.encode(LOG).0;
    assert_eq!(
        estimate(&legacy, &format!("{KNOWN} --encoding latin1")).last(),
        expected
    );
    estimate(&legacy, KNOWN).fails(1, "--encoding");
}

#[test]
fn faults_name_the_line_and_the_fix() {
    estimate(LOG, "").fails(1, "--all-actions-logged");
    assert!(
        estimate(LOG.replace("start,jump,won", "strat,jump,won"), KNOWN)
            .err
            .contains("no step leads to state strat")
    );
    estimate(LOG.replace("start,jump,won", "Start,jump,won"), KNOWN)
        .fails(1, "looks like \"start\"");
    let two_choices = "state,action,next\nstart,walk,won\nstart,jump,lost\n";
    estimate(two_choices, &format!("{KNOWN} --strategy slip.csv")).fails(1, "nearest is \"start\"");
    estimate("a,b\n1,2\n", KNOWN).fails(1, "state, action, next_state");
    estimate(format!("{LOG}start,,won,1\n"), KNOWN).fails(1, "line 9: the action is missing");
    estimate(LOG.replace("9000", "9.000"), KNOWN).fails(1, "whole number");
    estimate(
        format!("{LOG}start,jump,café,1\n"),
        "--actions actions.csv --supports supports.csv",
    )
    .fails(1, "does not list café");
    estimate(format!("{LOG}\"{}", "x".repeat(2 << 20)), KNOWN).fails(1, "unclosed quote");
    estimate(LOG, "--all-actions-logged --p-min 0.3").fails(1, "lower p_min");
    estimate(LOG, &format!("{KNOWN} --estimator hoeffding")).fails(1, "--one-look");
}

#[test]
fn what_a_log_cannot_know_is_left_open() {
    let ask = |log: &str, supports: &str, flags: &str| {
        let folder = tempfile::tempdir().unwrap();
        for (name, rows) in [("log.csv", log), ("supports.csv", supports)] {
            let text = format!("state,action,next,count\n{rows}");
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let line = format!(
            "estimate log.csv --supports supports.csv --label goal=won {KNOWN} --allow-unseen --json {flags}"
        );
        Ran::of(command(&line).current_dir(folder.path()))
    };
    let upper =
        |log, supports| ask(log, supports, "-p 'Pmax=? [F \"goal\"]'").last()["upper"].clone();
    assert_eq!(upper("s,a,t,1000\nt,x,lost,1000", "t,x,lost,1"), 0.0);
    // No step leaves t, so it may have more actions than x.
    assert_eq!(upper("s,a,t,1000", "t,x,lost,1"), 1.0);
    assert_eq!(upper("s,a,lost,1000\ns,untried,won,0", "s,a,lost,1"), 1.0);
    let deadlock = |flags| {
        ask(
            "s,a,t,1000",
            "s,a,t,1",
            &format!("-p 'Pmax=? [F<=1 \"deadlock\"]' {flags}"),
        )
    };
    deadlock("").fails(1, "--absorbing");
    assert_eq!(
        deadlock("--absorbing t --absorbing won").last()["lower"],
        1.0
    );
}

/// Two analyses that each spend all of delta must not be chosen between by the rows.
#[test]
fn only_declarations_make_a_log_grey() {
    let is_grey = |log: &str, flags: &str| {
        let ran = estimate(
            log,
            &format!("{flags} --supports supports.csv --p-min 0.05"),
        );
        let last = ran.last();
        assert!(last["lower"].as_f64() < Some(0.675) && last["upper"].as_f64() > Some(0.675));
        ran.err.contains("--p-min has no effect")
    };
    let stray_row = format!("{LOG}elsewhere,walk,nowhere,1\n");
    let never_leaves_cafe = LOG.split("café,wait").next().unwrap();
    for log in [LOG, &stray_row, never_leaves_cafe] {
        assert!(is_grey(log, "--actions actions.csv"));
        assert!(!is_grey(
            log,
            "--all-actions-logged --absorbing won --absorbing lost"
        ));
    }
}

/// The logger stops whenever the goal looks likely, which breaks an interval made for one look.
#[test]
fn a_log_may_be_stopped_at_will() {
    let misses = |flags: &str| {
        let missed = (0..150).filter(|&seed| {
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
            let (mut won, mut rows) = (0_u32, 0_u32);
            while rows < 10 || (rows < 200_000 && f64::from(won) < 0.5 * f64::from(rows) + 0.7 * f64::from(rows).sqrt() + 0.5) {
                (won, rows) = (won + u32::from(rng.random_bool(0.5)), rows + 1);
            }
            let log = format!("state,action,next,count\nstart,jump,won,{won}\nstart,jump,lost,{}\n", rows - won);
            let last = estimate(log, &format!("--actions log.csv --absorbing lost --absorbing won --supports log.csv --delta 0.2 {flags}")).last();
            last["lower"].as_f64() > Some(0.5) || last["upper"].as_f64() < Some(0.5)
        });
        missed.count() as u64
    };
    let allowed = statrs::distribution::DiscreteCDF::inverse_cdf(
        &statrs::distribution::Binomial::new(0.2, 150).unwrap(),
        1.0 - 1e-4,
    );
    assert!(misses("") <= allowed && misses("--estimator clopper-pearson --one-look") > allowed);
}

#[test]
fn a_rule_names_an_action_and_never_counts_them() {
    let log = "state,action,next_state,count\nstart,#1,won,900\nstart,#1,lost,100\nstart,#2,won,100\nstart,#2,lost,900\n";
    let flags = format!("{KNOWN} --strategy first.csv");
    assert_encloses(&estimate(log, &flags).last(), 0.9);
    estimate(LOG, &flags).fails(1, "plays \"#1\" in state start");
}

#[test]
fn rows_that_never_occurred_are_not_declared_possible_in_silence() {
    let log = "state,action,next_state,count\nstart,go,start,1000\nstart,go,won,0\n";
    let ran = estimate(log, "--actions log.csv --supports log.csv");
    assert!(ran.err.contains("a count of 0"), "{ran:?}");
}
