//! Columns of a log that mark the ends of runs, and columns that only look like them.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::harness::*;

fn estimate(log: impl AsRef<[u8]>, flags: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("log.csv"), log).unwrap();
    let line = format!(
        "estimate log.csv --label goal=won -p 'Pmax=? [F \"goal\"]' --epsilon 1 --json {flags}"
    );
    Ran::of(command(&line).current_dir(folder.path()))
}

#[test]
fn a_run_does_not_go_on_past_a_step_that_ended_it() {
    let log = |column: &str, mark: &str| {
        format!(
            "state,action,next_state,count,{column}\nstart,hit,start,900,{mark}\nstart,hit,won,100,\n"
        )
    };
    let known = "--all-actions-logged --p-min 0.05";
    for (column, mark) in [
        ("terminated", "True"),
        ("Done", "1"),
        ("is_terminal", "WAHR"),
    ] {
        estimate(log(column, mark), known).fails(1, "ends a run in state start");
        let ignoring = format!("{known} --ignore-column {column}");
        assert_eq!(estimate(log(column, mark), &ignoring).last()["lower"], 1.0);
    }
    assert_eq!(estimate(log("done", "False"), known).last()["lower"], 1.0);
    // The property is decided at the goal, whatever follows it.
    let decided = "state,action,next_state,done\nstart,hit,won,1\nwon,hit,start,0\n";
    assert!(matches!(estimate(decided, known).code, 0 | 3));
}

/// 3,000 steps along a corridor, whose runs stop by chance or at a time limit.
#[derive(Clone, Copy, Default)]
struct Corridor {
    chance_of_stop: f64,
    time_limit: Option<u32>,
    /// Whether the row of a stop has the next run's first state as its next state.
    logs_reset: bool,
    is_shuffled: bool,
}

struct Row {
    run: u32,
    step: u32,
    state: u32,
    is_stop: bool,
    is_last: bool,
    is_heads: bool,
}

impl Corridor {
    fn estimate(self, header: &str, cells: impl Fn(&Row) -> String, flags: &str) -> Ran {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
        let (mut rows, mut run, mut step, mut state) = (Vec::new(), 0, 0, 0_u32);
        for _ in 0..3000 {
            let next = match rng.random_bool(0.6) {
                true => state + 1,
                false => state.saturating_sub(1),
            };
            let is_stop = next < 4
                && (rng.random_bool(self.chance_of_stop) || self.time_limit == Some(step + 1));
            let (is_last, is_heads) = (is_stop || next == 4, rng.random_bool(0.5));
            let logged = match next {
                4 => "won".to_owned(),
                _ if is_stop && self.logs_reset => "0".to_owned(),
                _ => next.to_string(),
            };
            let cells = cells(&Row {
                run,
                step,
                state,
                is_stop,
                is_last,
                is_heads,
            });
            rows.push(format!("{state},go,{logged},{cells}\n"));
            (run, step, state) = if is_last {
                (run + 1, 0, 0)
            } else {
                (run, step + 1, next)
            };
        }
        if self.is_shuffled {
            rand::seq::SliceRandom::shuffle(&mut rows[..], &mut rng);
        }
        estimate(
            format!("state,action,next_state,{header}\n{}", rows.concat()),
            &format!("--all-actions-logged --absorbing won --initial 0 --p-min 0.1 {flags}"),
        )
    }
}

fn pick(condition: bool, yes: &str, no: &str) -> String {
    if condition { yes } else { no }.to_owned()
}

#[test]
fn endings_are_found_under_any_name_and_in_any_words() {
    for (logs_reset, is_shuffled) in [(false, false), (false, true), (true, false), (true, true)] {
        let log = Corridor {
            chance_of_stop: 0.1,
            logs_reset,
            is_shuffled,
            ..Corridor::default()
        };
        let asks = |cell: &dyn Fn(&Row) -> String| {
            log.estimate("x", cell, "").fails(1, "--ignore-column 'x'")
        };
        for (yes, no) in [
            ("True", "False"),
            ("0.000", "1.000"),
            ("fin", "suite"),
            ("x", ""),
        ] {
            asks(&|row| pick(row.is_last, yes, no));
        }
        if !is_shuffled {
            asks(&|row| pick(row.step == 0, "1", "0"));
        }
        if logs_reset || !is_shuffled {
            asks(&|row| pick(row.is_stop, "yes", "no"));
            asks(&|row| {
                pick(
                    row.is_stop,
                    "fell",
                    &pick(row.is_last, "arrived", "walking"),
                )
            });
        }
        let ignoring = log.estimate("x", |row| row.is_last.to_string(), "--ignore-column x");
        assert_eq!(ignoring.last()["lower"], 1.0);
    }
    let counted = "state,action,next_state,over,count\nstart,go,hall,no,700\nstart,go,start,yes,300\nhall,go,won,yes,400\nhall,go,start,yes,300\n";
    let flags = "--all-actions-logged --p-min 0.1";
    estimate(counted, flags).fails(1, "\"over\" ends a run in state start");
    let unnamed = counted.replace("over", "");
    estimate(&unnamed, flags).fails(1, "--ignore-column '#4'");
    estimate(&unnamed, &format!("{flags} --ignore-column #4")).ok();
}

#[test]
fn a_reset_is_not_taken_for_the_outcome_of_a_step() {
    let log = Corridor {
        time_limit: Some(8),
        logs_reset: true,
        ..Corridor::default()
    };
    let asks = |name, cell: fn(&Row) -> String| {
        log.estimate(name, cell, "")
            .fails(1, &format!("--ignore-column '{name}'"))
    };
    asks("truncated", |row| row.is_stop.to_string());
    asks("episode", |row| row.run.to_string());
    asks("t", |row| row.step.to_string());
    asks("first", |row| (row.step == 0).to_string());
}

#[test]
fn columns_that_end_no_run_change_nothing() {
    let cut = Corridor {
        time_limit: Some(8),
        ..Corridor::default()
    };
    let cut_at_random = Corridor {
        chance_of_stop: 0.1,
        ..Corridor::default()
    };
    let shuffled = Corridor {
        is_shuffled: true,
        ..cut
    };
    for log in [Corridor::default(), cut, cut_at_random, shuffled] {
        let cells = |row: &Row| {
            let (arrived, zone) = (
                row.is_last && !row.is_stop,
                pick(row.state > 1, "far", "near"),
            );
            let Row {
                run,
                step,
                is_stop,
                is_heads,
                ..
            } = row;
            format!("{run},{step},{arrived},{arrived},{is_stop},{is_heads},{zone},1")
        };
        let ran = log.estimate(
            "episode,t,terminated,success,truncated,explored,zone,valid",
            cells,
            "",
        );
        assert_eq!(
            ran.ok().last(),
            log.estimate("", |_| String::new(), "").last()
        );
    }
    let flags = |row: &Row| format!("{},{}", row.step == 0, row.state == 3);
    assert_eq!(
        cut.estimate("first,near_goal", flags, "").ok().last()["lower"],
        1.0
    );
}

/// Each of `rows` has a state, a next state, a mark and a count.
fn counted(column: &str, rows: &str) -> Ran {
    let rows = rows.split(' ').map(|row| format!("go,{row}\n"));
    estimate(
        format!(
            "action,state,next_state,{column},count\n{}",
            rows.collect::<String>()
        ),
        "--all-actions-logged --absorbing won --p-min 0.001",
    )
}

#[test]
fn a_flag_that_the_rows_do_not_clear_is_asked_about() {
    for rows in [
        // The goal is flagged too, or only the failures are.
        "a,b,False,900 a,a,True,500 b,won,True,450 b,a,True,450",
        "a,b,0,900 a,b,1,100 b,won,0,450 b,a,0,450",
        "a,b,1,900 a,b,0,100 b,won,1,450 b,a,1,450",
        // Words say how each run ended.
        "a,b,running,900 a,b,fell,100 b,won,arrived,450 b,a,running,450",
        "a,b,,900 a,b,fell,100 b,won,,450 b,a,,400 b,b,fell,50",
        "a,b,,900 a,a,fell,100 b,won,,450 b,a,,450",
        // A single ending.
        "a,b,FALSCH,900 a,a,WAHR,1 b,won,FALSCH,450 b,a,FALSCH,450",
        // Every run is one step.
        "a,a,True,900 a,won,True,100",
        // The step after a fall is the reset.
        "a,b,no,900 a,pit,yes,100 pit,a,no,100 b,won,no,900",
    ] {
        for column in ["dones", "over", "Ende"] {
            counted(column, rows).fails(1, &format!("--ignore-column '{column}'"));
        }
    }
    let rare = Corridor {
        chance_of_stop: 0.001,
        ..Corridor::default()
    };
    for is_shuffled in [false, true] {
        let log = Corridor {
            is_shuffled,
            ..rare
        };
        (log.estimate("fell", |row| row.is_stop.to_string(), ""))
            .fails(1, "--ignore-column 'fell'");
    }
}

#[test]
fn a_flag_that_the_rows_clear_is_not_asked_about() {
    for rows in [
        // It varies among the steps that reach the goal.
        "a,b,0,700 a,b,1,200 b,won,0,800 b,won,1,100",
        // It describes the state that is left, or the one that is reached.
        "a,b,0,900 b,c,0,900 c,won,1,450 c,b,1,450",
        "a,b,0,900 b,c,1,900 c,won,0,450 c,b,0,450",
        "a,b,0,900 b,c,1,900 b,a,0,500 c,won,0,450 c,b,0,450",
        // It holds a comment, or amounts.
        "a,b,,900 a,b,checked,100 b,won,,450 b,a,,450",
        "a,b,3,900 a,b,5,100 b,won,5,450 b,a,3,450",
        // It flags the goal, or all but the goal.
        "a,b,0,900 b,won,1,450 b,a,0,450",
        "a,b,1,900 b,won,0,450 b,a,1,450",
        "a,b,True,900 b,won,True,450 b,a,True,450",
    ] {
        counted("flag", rows).ok();
    }
}
