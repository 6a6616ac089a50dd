//! Flags that have no effect, switches in the environment, and waits that would be silent.

use crate::harness::*;

#[test]
fn a_flag_without_effect_gets_a_note() {
    let job = "check --example gambler --epsilon 0.3 --seed 1 --json";
    let plain = run(job).ok();
    assert!(!plain.err.contains("no effect"), "{plain:?}");
    for flags in [
        "--p-min 0.1",
        "--reward-range 0,1",
        "--workers 2",
        "--stall-timeout 5",
        "--audit-timeout 5",
    ] {
        let ran = run(&format!("{job} {flags}")).ok();
        let note = format!("{} has no effect", flags.split(' ').next().unwrap());
        assert!(
            ran.err.contains(&note) && ran.last() == plain.last(),
            "{ran:?}"
        );
    }
    let black = run(&format!("{job} --knowledge black --p-min 0.1")).ok();
    assert!(!black.err.contains("no effect"), "{black:?}");
}

#[test]
fn narrow_seeds_get_a_note_where_they_are_few_or_needless() {
    let check = |flags: &str| {
        run(&format!(
            "check --example gambler --epsilon 0.3 --seed 1 {flags}"
        ))
    };
    let few = check("--seed-bits 16").ok().err;
    assert!(few.contains("not needed without --exec") && few.contains("only 65536 seeds"));
    assert!(!check("").ok().err.contains("--seed-bits"));
    check("--seed-bits 65").fails(2, "from 1 to 64");
}

#[test]
fn a_variable_that_nothing_reads_gets_a_note() {
    let notes = |name| {
        Ran::of(command("plan --epsilon 0.5").env(name, "1"))
            .ok()
            .err
    };
    assert!(notes("ODDSMITH_DELTA").contains("pass --delta"));
    assert!(notes("ODDSMITH_WORKER_TOKENS").contains("is ODDSMITH_WORKER_TOKEN"));
    assert_eq!(notes("ODDSMITH_MAX_JOBS") + &notes("ODDSMITH_BIN"), "");
}

#[test]
fn a_switch_in_the_environment_takes_1_and_0() {
    let folder = tempfile::tempdir().unwrap();
    // The missing key stops a daemon that has read its settings, before it serves anything.
    let serve = |value: &str| {
        let mut serve = command("serve --listen 127.0.0.1:0 --tls-cert none.pem");
        Ran::of(
            serve
                .env("ODDSMITH_INSECURE", value)
                .current_dir(folder.path()),
        )
    };
    for value in ["1", "0", "true", "False", ""] {
        serve(value).fails(1, "--tls-key");
    }
    serve("perhaps").fails(2, "1 or 0");
}

#[test]
fn a_worker_that_hangs_is_named_and_then_given_up() {
    let once_running = format!("until {BINARY} jobs | grep -q running; do sleep 0.1; done");
    let exec = format!("{BINARY} worker --example gambler & {once_running}; kill -STOP $!; wait");
    let ran = run(&format!(
        "check --exec '{exec}' -p '{RICH}' --epsilon 1e-6 --stall-timeout 5 --json"
    ));
    assert!(
        ran.err
            .contains("waiting for worker 1 of simulator \"gambler\" to "),
        "{ran:?}"
    );
    ran.fails(1, "raise --stall-timeout");
}
