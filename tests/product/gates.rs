//! `--require`, and thresholds without `--epsilon`.

use crate::harness::*;

// The gambler's best chance is 0.256.
const HOLDS: &str = r#"-p 'Pmax>=0.1 [F "rich"]'"#;
const REFUTED: &str = r#"-p 'Pmax>=0.5 [F "rich"]'"#;
const TIED: &str = r#"-p 'Pmax>=0.256 [F "rich"]'"#;
const SURE: &str = "--seed 1 --delta 1e-6";

#[test]
fn require_passes_only_what_is_shown_to_hold() {
    let check = |flags: &str| run(&format!("check --example gambler {SURE} {flags}"));
    for (flags, usual, required, words) in [
        (HOLDS.to_owned(), 0, 0, ""),
        (format!("{HOLDS} -p '{RICH}' --epsilon 0.1"), 0, 0, ""),
        (REFUTED.to_owned(), 0, 4, "does not hold"),
        (format!("{HOLDS} {REFUTED} --json"), 0, 4, "does not hold"),
        (format!("{TIED} --epsilon 0.2"), 0, 4, "too close to call"),
        (format!("{TIED} --max-episodes 50"), 3, 4, "--max-episodes"),
        (format!("{HOLDS} --one-look"), 0, 4, "no guarantee"),
        (r#"-p 'Pmax>=0.1 [F "poor"]'"#.to_owned(), 1, 1, "no label"),
        ("--epsilon 0.3".to_owned(), 0, 2, "no property has one"),
    ] {
        assert_eq!(check(&flags).code, usual, "{flags}");
        check(&format!("{flags} --require")).fails(required, words);
    }
}

#[test]
fn require_waits_for_a_daemons_job() {
    let daemon = Daemon::start("");
    let _worker = daemon.gambler("");
    let submit = |flags: &str| daemon.run(&format!("submit --simulator gambler {SURE} {flags}"));
    let id = |ran: &Ran| ran.out.lines().next().unwrap().to_owned();
    assert!(
        submit(&format!("{HOLDS} --require"))
            .ok()
            .out
            .contains("holds")
    );

    let refuted = submit(&format!("{HOLDS} {REFUTED} --require"));
    let watch = format!("watch {}", id(&refuted));
    refuted.fails(4, "does not hold");
    daemon.run(&watch).ok();
    daemon
        .run(&format!("{watch} --require"))
        .fails(4, "does not hold");

    let early = submit(&format!("{HOLDS} --max-episodes 1 --require"));
    let refine = format!("refine {} --epsilon 0.01 --require", id(&early));
    early.fails(4, "undecided");
    assert!(daemon.run(&refine).ok().out.contains("holds"));

    let plain = daemon.submit("--epsilon 0.3");
    daemon
        .run(&format!("watch {plain} --require"))
        .fails(2, "no property has one");
}

#[test]
fn a_daemon_takes_epsilon_from_the_threshold_unless_one_is_given() {
    let exec = format!("--exec '{BINARY} worker --example gambler'");
    let check = format!(r#"check {exec} -p 'Pmax<0.001 [F "rich"]' {SURE} --json --require"#);
    for (flags, epsilon) in [("", 1e-4), ("--epsilon 0.01", 0.01)] {
        let ran = run(&format!("{check} {flags}"));
        assert!(ran.code == 4 && ran.last()["epsilon"] == epsilon, "{ran:?}");
    }
}

#[test]
fn a_log_is_gated_too() {
    let folder = tempfile::tempdir().unwrap();
    let estimate = |threshold: &str, flags: &str| {
        let log = "state,action,next_state,count\nstart,go,lost,5\nstart,go,home,9995\n";
        std::fs::write(folder.path().join("log.csv"), log).unwrap();
        let known = "--label lost=lost --absorbing lost --absorbing home --all-actions-logged --p-min 0.0001";
        let line = format!(r#"estimate log.csv {known} -p 'Pmax{threshold} [F "lost"]' {flags}"#);
        Ran::of(command(&line).current_dir(folder.path()))
    };
    estimate("<0.01", "--require").ok();
    estimate(">0.01", "").ok();
    estimate(">0.01", "--require").fails(4, "does not hold");
    estimate("<0.0005", "").fails(3, "too few rows to decide");
    estimate("<0.0005", "--require").fails(4, "undecided");
}
