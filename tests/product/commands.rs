//! The commands that need no daemon.

use nix::sys::signal::Signal;

use crate::harness::*;

#[test]
fn the_example_converges_around_its_known_answer() {
    let ran = run("check --example gambler --seed 1 --delta 1e-4 --json").ok();
    assert_encloses(&ran.last(), 0.256);
    let widths: Vec<_> = ran
        .lines()
        .iter()
        .map(|update| update["upper"].as_f64().unwrap() - update["lower"].as_f64().unwrap())
        .collect();
    assert!(widths.is_sorted_by(|wide, narrow| wide >= narrow) && widths[widths.len() - 1] <= 0.01);
    let mut before = (0.0, 1.0);
    for (update, &width) in ran.lines().iter().zip(&widths) {
        let episodes = update["episodes"].as_f64().unwrap();
        let growth: f64 = if before.1 > 0.02 { 0.16 } else { 0.04 };
        assert!(
            episodes - before.0 <= (growth * before.0).max(8.0),
            "an update came late: {update}"
        );
        before = (episodes, width);
    }
    let sentence = run("check --example gambler --epsilon 0.1").ok().out;
    assert!(
        sentence.starts_with("Pmax=? [F \"rich\"] is between 0.")
            && sentence.contains("95% confidence"),
        "{sentence}"
    );
}

#[test]
fn exit_codes_tell_errors_from_misuse_and_limits() {
    run("check --example gambler --max-episodes 1e2").fails(3, "--max-episodes");
    run("check --example gambler --epsilon 1e-9 --timeout 50ms").fails(3, "--timeout");
    run("check --example gambler --delta 2").fails(2, "delta");
    run("check --example gambler -p 'Pmax=? [F rich]'").fails(2, "^");
    run("check --example gambler --report no/such/folder.html").fails(2, "cannot write");
    run("check").fails(2, "--example");
    run("check --example gambler --estimator wald")
        .fails(1, "there are sequence, clopper-pearson, hoeffding");
    run(&format!("check Cargo.toml -p '{RICH}'")).fails(1, "no UMB file");
}

#[test]
fn an_infinite_bound_is_a_string() {
    let last = run("check --example gambler -p 'Rmin=? [F \"rich\"]' --json")
        .ok()
        .last();
    assert_eq!([&last["lower"], &last["upper"]], ["inf", "inf"]);
}

#[test]
fn ctrl_c_leaves_valid_bounds_and_no_process() {
    let folder = tempfile::tempdir().unwrap();
    let lock = folder.path().join("held");
    // The lock is inherited by every process that the command starts.
    let exec = format!(
        "flock {} sh -c \"sleep 600 & {BINARY} worker --example gambler\"",
        lock.display()
    );
    for (source, signal) in [
        ("--example gambler".to_owned(), Signal::SIGINT),
        (format!("--workers 2 --exec '{exec}'"), Signal::SIGINT),
        (format!("--exec '{exec}'"), Signal::SIGKILL),
    ] {
        let mut command = command(&format!("check {source} -p '{RICH}' --epsilon 1e-9 --json"));
        command.env("TMPDIR", folder.path());
        let check = Background::start(command);
        eventually(|| check.output().lines().count() > 5);
        check.process.signal(signal);
        let ran = check.finish();
        assert!(
            signal == Signal::SIGKILL || (ran.code == 3 && ran.last()["status"] == "cancelled"),
            "{}",
            ran.code
        );
        eventually(|| std::fs::File::create(&lock).unwrap().try_lock().is_ok());
    }
}

#[test]
fn exec_gives_the_same_stream_and_shows_errors() {
    let flags = "--seed 3 --epsilon 0.05";
    let ran = run(&format!(
        "check --exec '{BINARY} worker --example gambler' --workers 2 -p '{RICH}' --json {flags}"
    ))
    .ok();
    assert_eq!(essence(&ran.lines()), undisturbed(flags));
    let broken = run(&format!(
        "check --exec 'echo no such module; exit 7' -p '{RICH}'"
    ));
    assert!(broken.out.is_empty() && broken.err.contains("no such module"));
    broken.fails(1, "exit status: 7");
    run(&format!(
        "doctor --exec '{BINARY} worker --example gambler'"
    ))
    .ok();
}

#[test]
fn exports_can_be_read_back() {
    let folder = tempfile::tempdir().unwrap();
    let here = |line: &str| Ran::of(command(line).current_dir(folder.path()));
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let job = "check --example gambler --seed 1 --delta 1e-4 --epsilon 0.03 --json";
    let updates = here(&format!("{job} --export-strategy s.json --export-counts c.csv --export-history h.csv --report r.html")).ok().lines();
    here(&format!("{job} --export-strategy s.csv")).ok();
    assert_eq!(read("h.csv").lines().count(), updates.len() + 2);
    let counted: u64 = read("c.csv")
        .lines()
        .skip(1)
        .map(|row| row.rsplit(',').next().unwrap().parse::<u64>().unwrap())
        .sum();
    assert_eq!(updates[updates.len() - 1]["steps"], counted);
    assert!(read("r.html").contains("<polyline") && !read("r.html").contains("<script"));
    std::fs::write(
        folder.path().join("timid.json"),
        format!(
            "{{{}}}",
            (1..8)
                .map(|purse| format!("\"purse {purse}\": \"stake 1\""))
                .collect::<Vec<_>>()
                .join(",")
        ),
    )
    .unwrap();
    for (file, value) in [
        ("s.json", 0.256),
        ("s.csv", 0.256),
        (
            "timid.json",
            (1.5_f64.powi(3) - 1.0) / (1.5_f64.powi(8) - 1.0),
        ),
    ] {
        assert_encloses(
            &here(&format!("{job} -p 'P=? [F \"rich\"]' --strategy {file}"))
                .ok()
                .last(),
            value,
        );
    }
}

#[test]
fn explain_accounts_for_all_of_delta_and_draws_the_quotient() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let report = run(&format!(
        "explain --example gambler --json --dot {}",
        file.path().display()
    ))
    .ok()
    .last();
    let spent: f64 = report["ledger"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["delta"].as_f64().unwrap())
        .sum();
    assert!((spent - 0.05).abs() < 1e-15 && report["reductions"][0]["coins"] == 16);
    assert!(
        std::fs::read_to_string(file.path())
            .unwrap()
            .contains("label = \"stake 3\" shape = box")
    );
}

#[test]
fn plan_shows_what_hoeffding_costs() {
    let rows = run("plan --epsilon 0.02 --delta 0.01 --json").ok().lines();
    let hoeffding = rows
        .iter()
        .find(|row| row["estimator"] == "hoeffding")
        .unwrap();
    assert_eq!(
        hoeffding["one_look"],
        (200_f64.ln() / (2.0 * 0.01 * 0.01)).ceil() as u64
    );
    assert!((1.5..1.6).contains(&hoeffding["ratio"].as_f64().unwrap()));
    assert!(run("completions bash").ok().out.contains("--p-min"));
}
