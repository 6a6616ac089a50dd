//! Times the interval solver on an unpacked interval UMB file, for `benches/figures`.
//!
//! Arguments: the folder, and `max` or `min`. Prints both bounds and the seconds that they took.

// The solver is not public, so it is compiled in here.
#![allow(dead_code, unused_imports, unreachable_pub)]
#[path = "../src/model/mod.rs"]
mod model;
#[path = "../src/solve/mod.rs"]
mod solve;

use std::path::Path;
use std::time::Instant;

use model::{Components, Interval, Mdp, START, TOP, ZERO};
use solve::{Effort, IntervalMdp, Odds, Values};

fn words(folder: &Path, name: &str) -> Vec<usize> {
    let bytes = std::fs::read(folder.join(name)).expect("a file of the model");
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|word| u64::from_le_bytes(*word) as usize)
        .collect()
}

fn main() {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    let [folder, direction] = &arguments[..] else {
        return println!("run `python -m benches.figures solver`");
    };
    let read = |name| words(Path::new(folder), name);
    let (choices, branches) = (read("state-to-choices.bin"), read("choice-to-branches.bin"));
    let (targets, ends) = (
        read("branch-to-target.bin"),
        read("branch-to-probability.bin"),
    );
    let (initial, goal) = (
        read("state-is-initial.bin"),
        read("annotations/aps/goal/states/values.bin"),
    );
    let holds = |flags: &[usize], state: usize| flags[state / 64] >> (state % 64) & 1 == 1;
    let states = 0..choices.len() - 1;
    // The solver expects the states of value 0 to be settled, as they are in a job.
    let can_stay = |state: usize| {
        let mut loops = (choices[state]..choices[state + 1])
            .map(|choice| (branches[choice]..branches[choice + 1]).all(|b| targets[b] == state));
        if direction == "max" {
            loops.all(|stays| stays)
        } else {
            loops.any(|stays| stays)
        }
    };
    let node = |state| {
        if holds(&goal, state) {
            TOP
        } else if can_stay(state) {
            ZERO
        } else {
            START + 1 + state
        }
    };

    let (mut mdp, mut chances) = (Mdp::new(), vec![Interval::point(1.0)]);
    mdp.push_choice(
        states
            .clone()
            .filter(|&state| holds(&initial, state))
            .map(node),
    );
    mdp.finish_node();
    for state in states {
        for choice in choices[state]..choices[state + 1] {
            let range = branches[choice]..branches[choice + 1];
            mdp.push_choice(range.clone().map(|branch| node(targets[branch])));
            let end = |index: usize| f64::from_bits(ends[index] as u64);
            chances.extend(range.map(|branch| Interval::new(end(2 * branch), end(2 * branch + 1))));
        }
        mdp.finish_node();
    }
    let odds = Odds {
        chances,
        maximise: direction == "max",
        ..Odds::unknown(&mdp)
    };
    let solve = |_| {
        let began = Instant::now();
        let mut values = Values::new(mdp.node_count(), Interval::UNIT);
        let effort = Effort {
            tolerance: 1e-7,
            ..Effort::THOROUGH
        };
        values.narrow(
            IntervalMdp {
                mdp: &mdp,
                odds: &odds,
            },
            &Components::of(&mdp),
            effort,
        );
        (began.elapsed(), values.at(START))
    };
    let mut runs: Vec<_> = (0..5).map(solve).collect();
    runs.sort_by_key(|run| run.0);
    let (time, bounds) = runs[2];
    println!("{} {} {}", bounds.lower, bounds.upper, time.as_secs_f64());
}
