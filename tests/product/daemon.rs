//! Jobs on a daemon, from submission to deletion.

use crate::harness::*;

#[test]
fn one_seed_gives_one_stream_whatever_the_fleet() {
    for flags in [
        "--seed 5 --epsilon 0.04",
        "--seed 5 --epsilon 0.1 --knowledge black --p-min 0.1",
    ] {
        let daemon = Daemon::start("");
        let mut workers = vec![daemon.gambler("--slots 1")];
        assert_eq!(
            essence(&daemon.history(&daemon.submit(flags)).ok().lines()),
            undisturbed(flags)
        );
        workers.extend(["--slots 3", "--slots 16", ""].map(|slots| daemon.gambler(slots)));
        daemon.wait_for_workers(4);
        assert_eq!(
            essence(&daemon.history(&daemon.submit(flags)).ok().lines()),
            undisturbed(flags)
        );
    }
}

#[test]
fn a_job_waits_for_a_worker_and_says_so() {
    let daemon = Daemon::start("");
    let (id, brief) = (
        daemon.submit("--epsilon 0.1"),
        daemon.submit("--timeout 0.1"),
    );
    eventually(|| daemon.job(&id)["notice"] == "waiting for a worker of simulator \"gambler\"");
    daemon.run(&format!("watch {brief}")).fails(3, "--timeout");
    let _worker = daemon.gambler("");
    assert!(
        daemon
            .run(&format!("watch {id}"))
            .ok()
            .out
            .contains("is between")
    );
    daemon
        .run("submit --simulator gambler -p 'Pmax=? [F \"poor\"]'")
        .fails(1, "it has \"broke\", \"rich\"");
    daemon.run("watch nonesuch").fails(1, "there is no job");
}

#[test]
fn an_endless_job_starves_no_other() {
    let daemon = Daemon::start("");
    let _worker = daemon.gambler("--slots 2");
    let endless = daemon.submit("--epsilon 1e-9 --lookahead 1000000");
    let others = ["--epsilon 0.3", "--epsilon 0.4"].map(|flags| daemon.submit(flags));
    others.iter().for_each(|id| _ = daemon.history(id).ok());
    daemon
        .run(&format!("delete {endless}"))
        .fails(1, "cancel it first");
    assert!(
        daemon
            .run(&format!("cancel {endless}"))
            .ok()
            .out
            .starts_with("cancelled")
    );
    let last = daemon.history(&endless).last();
    assert!(
        last["status"] == "cancelled" && last["unused_episodes"].as_u64() > Some(0),
        "{last}"
    );
    daemon.run(&format!("delete {endless}")).ok();
    assert_eq!(daemon.run("jobs --json").lines().len(), 2);
}

#[test]
fn refining_keeps_the_samples_across_a_restart() {
    let mut daemon = Daemon::start("");
    let _worker = daemon.gambler("");
    let id = daemon.submit("--seed 2 --epsilon 0.1 --delta 1e-4");
    let before = daemon.history(&id).ok().lines();
    daemon.restart();
    daemon
        .run(&format!(
            "export {id} --export-strategy s.json --report r.html"
        ))
        .ok();
    assert!(
        std::fs::read_to_string(daemon.path("r.html"))
            .unwrap()
            .contains("residual certificate")
    );
    daemon
        .run(&format!("refine {id} --epsilon 7"))
        .fails(1, "epsilon");
    daemon.run(&format!("refine {id} --epsilon 0.03")).ok();
    let after = daemon.history(&id).ok().lines();
    assert_eq!(after[..before.len()], before);
    assert_eq!(
        after[before.len()]["episodes"],
        before[before.len() - 1]["episodes"]
    );
    assert_encloses(&after[after.len() - 1], 0.256);
    assert_eq!(
        [
            &after[after.len() - 1]["delta"],
            &after[after.len() - 1]["epsilon"]
        ],
        [1e-4, 0.03]
    );
}

#[test]
fn a_key_makes_submitting_idempotent() {
    let mut daemon = Daemon::start("");
    let id = daemon.submit("--idempotency-key k");
    daemon.restart();
    assert_eq!(daemon.submit("--idempotency-key k"), id);
    daemon
        .run(&format!(
            "submit --simulator gambler -p '{RICH}' --idempotency-key k --epsilon 0.5"
        ))
        .fails(1, "other settings");
}

#[test]
fn flags_override_the_environment_and_that_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("oddsmith.toml");
    std::fs::write(
        &file,
        "\u{feff}log-format = 'json'\r\nmax-jobs = 9\nmax-states = 9\ndata-dir = 'other'\n",
    )
    .unwrap();
    let daemon = Daemon::start_in(
        folder,
        "export ODDSMITH_MAX_JOBS=1 ODDSMITH_MAX_STATES=8",
        "--config oddsmith.toml --max-states 7",
    );
    let submit = |flags| daemon.run(&format!("submit --simulator gambler -p '{RICH}' {flags}"));
    submit("--max-states 8").fails(1, "limit is 7 states");
    submit("").ok();
    submit("").fails(1, "limit of 1 jobs");
    let log = std::fs::read_to_string(daemon.path("log")).unwrap();
    assert!(
        log.lines()
            .all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok())
            && log.contains("job submitted")
    );
    std::fs::write(&file, "max-job = 1").unwrap();
    daemon
        .run("serve --config oddsmith.toml")
        .fails(1, "unknown field `max-job`");
}
