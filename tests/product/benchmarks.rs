//! The benchmark instances converge around their exact values.
//!
//! At delta 0.1 a run may miss by chance, so misses are counted against the binomial tail.

use std::path::PathBuf;

use serde_json::Value;
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::harness::*;

fn folder() -> PathBuf {
    root().join("../shared/benchmarks")
}

fn instances() -> Vec<Value> {
    let index: Value =
        serde_json::from_slice(&std::fs::read(folder().join("index.json")).unwrap()).unwrap();
    index
        .as_array()
        .or(index["instances"].as_array())
        .unwrap()
        .clone()
}

fn file(instance: &Value) -> String {
    folder()
        .join(instance["file"].as_str().unwrap())
        .display()
        .to_string()
}

fn question(instance: &Value) -> String {
    format!(
        "-p '{}' --epsilon {} --delta 0.1",
        instance["property"].as_str().unwrap(),
        instance["epsilon"]
    )
}

fn assert_covered(runs: &[(Value, f64)]) {
    let misses = |(last, value): &&(Value, f64)| {
        last["lower"].as_f64() > Some(*value + 1e-12)
            || last["upper"].as_f64() < Some(*value - 1e-12)
    };
    let missed: Vec<_> = runs.iter().filter(misses).collect();
    println!("{} of {} runs missed", missed.len(), runs.len());
    assert!(
        missed.len() as u64
            <= Binomial::new(0.1, runs.len() as u64)
                .unwrap()
                .inverse_cdf(1.0 - 1e-4),
        "{missed:?}"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn every_instance_converges_here_and_through_two_workers() {
    let daemon = Daemon::start("");
    let mut runs = Vec::new();
    for (seed, instance) in instances().iter().enumerate() {
        let mut flags = format!("{} --seed {seed}", question(instance));
        // Its episodes are so long that small rounds would take minutes of round trips.
        if instance["name"] == "haddad_monmege" {
            flags += " --lookahead 256";
        }
        let local = run(&format!("check {} {flags} --json", file(instance))).ok();
        let _workers = [(); 2].map(|()| daemon.spawn(&format!("worker {}", file(instance))));
        let id = daemon
            .run(&format!(
                "submit --simulator {} {flags}",
                instance["name"].as_str().unwrap()
            ))
            .ok()
            .out;
        assert_eq!(
            essence(&daemon.history(id.trim()).ok().lines()),
            essence(&local.lines())
        );
        runs.push((local.last(), instance["value"].as_f64().unwrap()));
    }
    assert_covered(&runs);
}

/// Here a miss is a bug, whatever the seed.
#[test]
#[ignore = "needs ../shared"]
fn every_instance_is_enclosed_at_a_tiny_delta() {
    for instance in instances() {
        let flags = question(&instance).replace("--delta 0.1", "--delta 1e-6 --seed 0 --json");
        assert_encloses(
            &run(&format!("check {} {flags}", file(&instance)))
                .ok()
                .last(),
            instance["value"].as_f64().unwrap(),
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn instances_converge_in_black_box() {
    let names = [
        "consensus",
        "csma",
        "firewire_dl",
        "pacman",
        "wlan",
        "leader_sync_rounds",
        "consensus_steps",
    ];
    for instance in instances()
        .iter()
        .filter(|instance| names.iter().any(|name| instance["name"] == *name))
    {
        let flags = format!(
            "--knowledge black --p-min {} --reward-range 0,1 --seed 0 --json",
            instance["p_min"]
        );
        let question = question(instance).replace("--delta 0.1", "--delta 1e-4");
        assert_encloses(
            &run(&format!("check {} {question} {flags}", file(instance)))
                .ok()
                .last(),
            instance["value"].as_f64().unwrap(),
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn no_more_transitions_are_left_than_in_the_paper() {
    for instance in instances()
        .iter()
        .filter(|instance| instance["group"] == "paper")
    {
        let report = run(&format!(
            "explain {} {} --json",
            file(instance),
            question(instance)
        ))
        .ok()
        .last();
        let left = &report["reductions"].as_array().unwrap().last().unwrap()["transitions"];
        assert!(
            left.as_u64() <= instance["published"]["transitions_after"].as_u64(),
            "{left} {instance}"
        );
    }
}
