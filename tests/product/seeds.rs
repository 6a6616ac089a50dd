//! Replays, and what they find in workers that get their seeds wrong.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use serde_json::Value;

use crate::die::{Die, Serving};
use crate::harness::*;

const PLAYED: &str = "--knowledge opaque";
/// For a worker that names no policy.
const WALKED: &str = "--knowledge opaque --lookahead 9";
const BLACK: &str = "--knowledge black --p-min 0.05 --access reset";
const PATHS: [&str; 6] = [
    PLAYED,
    WALKED,
    BLACK,
    "--knowledge grey --access reset",
    "--knowledge black --p-min 0.05 --access restore",
    "--knowledge grey --access restore",
];

fn unseeded(salt: u64) -> Die {
    Die {
        reads: |_| None,
        salt,
        ..Die::default()
    }
}

/// As C++ reads a seed into an `int`.
fn clipping() -> Die {
    Die {
        reads: |seed| Some(seed.min(i32::MAX as u64)),
        ..Die::default()
    }
}

/// A daemon whose jobs each get workers of their own.
struct Bench {
    daemon: Daemon,
    simulators: u64,
}

impl Bench {
    fn start() -> Self {
        Self {
            daemon: Daemon::start(""),
            simulators: 0,
        }
    }

    /// The jobs' seeds count up from 1.
    fn submit(&mut self, dice: &[Die], flags: &str) -> (String, Vec<Serving>) {
        self.simulators += 1;
        let name = format!("die-{}", self.simulators);
        let serve = |die: &Die| {
            let mut die = die.clone();
            die.hello.simulator.clone_from(&name);
            die.hello.policies.retain(|_| !flags.contains(WALKED));
            die.serve(&self.daemon)
        };
        let workers = dice.iter().map(serve).collect();
        eventually(|| {
            let all = self.daemon.run("workers --json").lines();
            all.iter()
                .filter(|worker| worker["simulator"] == name)
                .count()
                == dice.len()
        });
        let line = format!(
            r#"submit --simulator {name} -p 'P=? [F "won"]' --delta 1e-4 --seed {} {flags}"#,
            self.simulators
        );
        (self.daemon.run(&line).ok().out.trim().to_owned(), workers)
    }

    fn updates(&mut self, dice: &[Die], flags: &str) -> Vec<Value> {
        let (id, _workers) = self.submit(dice, flags);
        self.daemon.history(&id).lines()
    }

    fn last(&mut self, dice: &[Die], flags: &str) -> Value {
        self.updates(dice, flags).pop().unwrap()
    }
}

fn says(update: &Value, words: &str) -> bool {
    update["message"].as_str().unwrap().contains(words)
}

#[track_caller]
fn assert_fails(update: &Value, seeding: &str, words: &str) {
    assert!(
        update["status"] == "failed" && update["seeding"] == seeding && says(update, words),
        "{update}"
    );
}

fn has_bounds(update: &&Value) -> bool {
    update["lower"] != 0.0 || update["upper"] != 1.0
}

#[test]
fn a_sound_worker_is_replayed_within_the_limit_and_gets_no_note() {
    let mut bench = Bench::start();
    for (path, epsilon) in PATHS.iter().flat_map(|path| [(path, 0.5), (path, 0.03)]) {
        let dice = [Die::default(), Die::default()];
        let (id, workers) = bench.submit(&dice, &format!("{path} --epsilon {epsilon}"));
        let last = bench.daemon.history(&id).ok().last();
        assert_encloses(&last, 0.5);
        assert!(last["seeding"].is_null() && last["message"] == "", "{last}");
        let own = last["episodes"].as_u64().unwrap() + last["unused_episodes"].as_u64().unwrap();
        let count = |worker: &Serving| worker.counts.episodes.load(Ordering::SeqCst);
        let played: u64 = workers.iter().map(count).sum();
        assert!(played <= own + 12 + own / 100, "{path}: {played} for {own}");
        assert!(
            workers
                .iter()
                .all(|worker| worker.counts.widest_seed.load(Ordering::SeqCst) < 1 << 53)
        );
    }
}

#[test]
fn ignored_seeds_are_found_before_any_bound_and_get_a_note() {
    let mut bench = Bench::start();
    for path in PATHS {
        let updates = bench.updates(
            &[unseeded(1), unseeded(2)],
            &format!("{path} --epsilon 0.2"),
        );
        let mut sampled = updates.iter().filter(has_bounds);
        assert!(
            sampled.all(|update| update["seeding"] == "ignored"),
            "{path}"
        );
        let last = updates.last().unwrap();
        assert_encloses(last, 0.5);
        assert!(
            says(
                last,
                "gave two different episodes, so the bounds hold only if"
            ),
            "{last}"
        );
    }
}

/// Ten replays of a coin all agree with a chance below 1 in 650, counting the jobs whose first
/// episodes are all the same. So 3 or more of 40 jobs miss with a chance below 4e-5.
#[test]
fn an_unseeded_coin_is_noticed_in_a_job_of_one_round() {
    let mut bench = Bench::start();
    let misses = (0..40).filter(|&salt| {
        let coin = Die {
            has_digests: false,
            ..unseeded(salt)
        };
        bench.last(&[coin], &format!("{PLAYED} --max-episodes 8"))["seeding"] != "ignored"
    });
    assert!(misses.count() < 3);
}

/// Replays of usual episodes would find it in about one job of four. These have 4,000 episodes, of
/// which the first 2,000 lack a win with a chance of 5e-5, and a win is repeated with one of 0.005.
#[test]
fn rare_outcomes_are_replayed_first() {
    let mut bench = Bench::start();
    let misses = (0..10).filter(|&salt| {
        let rare = Die {
            sides: 200,
            wins: 1,
            has_digests: false,
            ..unseeded(salt)
        };
        let flags = format!("{PLAYED} --epsilon 1e-6 --max-episodes 4000");
        bench.last(&[rare], &flags)["seeding"] != "ignored"
    });
    assert!(misses.count() < 2);
}

#[test]
fn a_digest_shows_what_the_table_hides() {
    let never_wins = Die {
        wins: 0,
        ..unseeded(1)
    };
    let last = Bench::start().last(&[never_wins], &format!("{PLAYED} --epsilon 0.2"));
    assert_eq!(last["seeding"], "ignored");
}

#[test]
fn workers_that_read_one_seed_differently_are_found_out() {
    let other = Die {
        reads: |seed| Some(!seed),
        ..Die::default()
    };
    let mut bench = Bench::start();
    for path in [PLAYED, BLACK] {
        let last = bench.last(
            &[Die::default(), other.clone()],
            &format!("{path} --epsilon 0.05"),
        );
        assert_eq!(last["seeding"], "ignored", "{path}");
    }
}

#[test]
fn a_worker_that_needs_seeding_may_ignore_seeds_only_as_one_instance() {
    let copies = |slots| {
        let mut die = Die {
            slots_are_copies: true,
            ..unseeded(1)
        };
        (die.hello.needs_seeding, die.hello.slots) = (true, slots);
        die
    };
    let mut bench = Bench::start();
    for path in PATHS {
        let flags = format!("{path} --epsilon 0.2");
        for dice in [&[copies(64)][..], &[copies(1), copies(1)]] {
            let updates = bench.updates(dice, &flags);
            assert_fails(
                updates.last().unwrap(),
                "ignored",
                "one worker with one slot",
            );
            assert_eq!(updates.iter().find(has_bounds), None, "{path}");
        }
        let alone = bench.last(&[copies(1)], &flags);
        assert_encloses(&alone, 0.5);
        assert_eq!(alone["seeding"], "ignored");
    }
}

/// Of twelve draws on one instance, the six with the job's own seeds all agree with a chance of 1
/// in 64. So 6 or more of 30 jobs miss with a chance below 1e-5.
#[test]
fn copies_of_a_coin_are_noticed_though_each_has_drawn_only_once() {
    let mut bench = Bench::start();
    let misses = (0..30).filter(|&salt| {
        let mut copies = Die {
            sides: 2,
            wins: 1,
            slots_are_copies: true,
            ..unseeded(salt)
        };
        copies.hello.slots = 64;
        bench.last(&[copies], &format!("{BLACK} --max-episodes 8"))["seeding"] != "ignored"
    });
    assert!(misses.count() < 6);
}

#[test]
fn workers_that_repeat_each_other_fail_without_saying_that_they_are_copies() {
    let mut copy = Die {
        sides: 1 << 30,
        wins: 1 << 29,
        ..unseeded(1)
    };
    (
        copy.hello.only_plays,
        copy.hello.can_expand,
        copy.hello.can_restore,
    ) = (true, false, false);
    let last = Bench::start().last(&[copy.clone(), copy], "--epsilon 0.02");
    assert_fails(&last, "ignored", "copies of one generator");
}

#[test]
fn a_lost_episode_fails_the_job_only_if_it_cannot_be_repeated() {
    let hanging_up = |die: Die, at: usize| {
        let started = AtomicUsize::new(0);
        die.with(move |batch, results| {
            let count = batch.seeds.len() + batch.orders.len() + results.episodes.len();
            let before = started.fetch_add(count, Ordering::SeqCst);
            !(before..before + count).contains(&at)
        })
    };
    let mut bench = Bench::start();
    for path in [PLAYED, WALKED, BLACK, PATHS[4]] {
        let flags = format!("{path} --epsilon 0.03");
        // Before the replays have differed, and after.
        for at in [0, 200] {
            let last = bench.last(&[hanging_up(unseeded(1), at)], &flags);
            assert_fails(&last, "ignored", "an episode was lost");
            assert_encloses(&bench.last(&[hanging_up(Die::default(), at)], &flags), 0.5);
        }
    }
}

#[test]
fn findings_and_notes_outlast_a_restart() {
    let (is_first, is_deadly) = (AtomicBool::new(true), Arc::new(AtomicBool::new(false)));
    let hangs_up = is_deadly.clone();
    let die = Die::default().with(move |_, results| {
        if is_first.swap(false, Ordering::SeqCst) {
            results.ignores_seeds = true;
            results.notes = vec!["said once".to_owned()];
        }
        !hangs_up.load(Ordering::SeqCst)
    });
    let mut bench = Bench::start();
    let (id, _workers) = bench.submit(&[die], &format!("{PLAYED} --epsilon 0.3"));
    let daemon = &mut bench.daemon;
    daemon.history(&id).ok();
    daemon.restart();
    daemon.run(&format!("refine {id} --epsilon 0.1")).ok();
    let last = daemon.history(&id).ok().last();
    assert!(
        last["seeding"] == "ignored" && says(&last, "a worker found"),
        "{last}"
    );
    assert_eq!(
        last["message"]
            .as_str()
            .unwrap()
            .matches("said once")
            .count(),
        1
    );

    daemon.run(&format!("refine {id} --epsilon 1e-6")).ok();
    daemon.terminate();
    daemon.restart();
    let before = daemon.episodes(&id);
    eventually(|| daemon.episodes(&id) > before);
    is_deadly.store(true, Ordering::SeqCst);
    assert_fails(
        &daemon.history(&id).last(),
        "ignored",
        "an episode was lost",
    );
}

#[test]
fn only_the_first_notes_are_kept_and_long_ones_are_cut() {
    let die = Die::default().with(|_, results| {
        results.notes = vec!["é".repeat(1500), "é".repeat(1200)];
        results
            .notes
            .extend((1..20).map(|number| format!("note {number}")));
        true
    });
    let last = Bench::start().last(&[die], &format!("{BLACK} --epsilon 0.3"));
    let short: String = (1..8).map(|number| format!("; note {number}")).collect();
    assert_eq!(last["message"], "é".repeat(1000) + &short);
}

#[test]
fn clipped_seeds_fail_the_job_and_narrow_ones_mend_it() {
    let mut bench = Bench::start();
    for path in PATHS {
        let flags = format!("{path} --epsilon 0.2");
        assert_fails(
            &bench.last(&[clipping()], &flags),
            "clipped",
            "--seed-bits 31",
        );
        let (id, workers) = bench.submit(&[clipping()], &format!("{flags} --seed-bits 31"));
        assert_encloses(&bench.daemon.history(&id).ok().last(), 0.5);
        assert!(workers[0].counts.widest_seed.load(Ordering::SeqCst) < 1 << 31);
    }
    // Half of these seeds are clipped.
    let last = bench.last(
        &[clipping()],
        &format!("{PLAYED} --epsilon 0.05 --seed-bits 32"),
    );
    assert_fails(&last, "clipped", "--seed-bits 31");
}

/// Six small seeds all give the clipped side with a chance of 1 in 64, so 5 or more of 20 jobs miss
/// with a chance below 2e-5. Those say that their episodes were the same.
#[test]
fn a_clipped_coin_is_caught_in_a_job_of_one_round() {
    let (mut bench, mut misses) = (Bench::start(), 0);
    for _ in 0..20 {
        let coin = Die {
            has_digests: false,
            ..clipping()
        };
        let updates = bench.updates(&[coin], &format!("{PLAYED} --max-episodes 8"));
        let last = updates.last().unwrap();
        if last["status"] == "failed" {
            assert_fails(last, "clipped", "--seed-bits 31");
            assert_eq!(updates.iter().find(has_bounds), None);
        } else {
            assert!(says(last, "all episodes were the same"), "{last}");
            misses += 1;
        }
    }
    assert!(misses < 5);
    bench.daemon.restart();
    assert_eq!(bench.daemon.run("jobs --json").ok().lines().len(), 20);
}

#[test]
fn a_rare_event_is_not_taken_for_clipping() {
    let mut bench = Bench::start();
    for _ in 0..30 {
        let rare = Die {
            wins: 1,
            has_digests: false,
            ..Die::default()
        };
        let last = bench.last(&[rare], &format!("{PLAYED} --max-episodes 8"));
        assert!(
            last["status"] == "exhausted" && last["seeding"].is_null(),
            "{last}"
        );
    }
}

#[test]
fn a_simulator_that_reseeds_itself_alike_gets_a_note() {
    let mut bench = Bench::start();
    for path in PATHS {
        let alike = Die {
            reads: |_| Some(7),
            ..Die::default()
        };
        let last = bench.last(&[alike], &format!("{path} --epsilon 0.2"));
        assert!(
            last["status"] == "converged" && last["seeding"].is_null(),
            "{last}"
        );
        assert!(says(&last, "all episodes were the same"), "{path}: {last}");
    }
}

#[test]
fn the_doctor_finds_clipping_and_takes_a_width() {
    let daemon = Daemon::start("");
    let failures = |flags: &str| {
        let ran = daemon.run(&format!("doctor --simulator die {flags}"));
        let failed = ran.out.lines().filter(|line| line.starts_with("FAIL"));
        failed.map(str::to_owned).collect::<Vec<_>>()
    };
    let worker = clipping().serve(&daemon);
    daemon.wait_for_workers(1);
    assert_eq!(failures("--seed-bits 31"), [""; 0]);
    assert!(worker.counts.widest_seed.load(Ordering::SeqCst) < 1 << 31);
    let found = failures("");
    let is_named =
        |line: &String| line.starts_with("FAIL wide seeds") && line.contains("--seed-bits 31");
    assert!(found.len() == 2 && found.iter().all(is_named), "{found:?}");
    daemon
        .run("doctor --simulator die --seed-bits 65")
        .fails(2, "--seed-bits");
    drop(worker);
    daemon.wait_for_workers(0);
    let _sound = Die::default().serve(&daemon);
    daemon.wait_for_workers(1);
    assert_eq!(failures("--seed-bits 64"), [""; 0]);
}

#[test]
fn the_rust_worker_keeps_the_seeds_of_rolls_narrow() {
    let daemon = Daemon::start("");
    let _worker = daemon.gambler("");
    let flags = "--access restore --seed 1 --epsilon 0.2";
    let narrow = format!("{flags} --seed-bits 20");
    let updates = daemon.history(&daemon.submit(&narrow)).ok().lines();
    assert_eq!(essence(&updates), undisturbed(&narrow));
    assert_ne!(essence(&updates), undisturbed(flags));
}
