//! Logs, side files and strategies as R, pandas and people write them. Each gives the result of
//! the clean file, or stops; none is misread.

use std::io::Write;

use crate::harness::*;

const CLEAN: &str = "state,action,next_state,count\n0,go,1,160\n0,go,2,40\n";
const USUAL: &str = "--label goal=1 --absorbing 1 --absorbing 2";

fn in_folder(files: &[(&str, &[u8])], line: &str) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    Ran::of(command(line).current_dir(folder.path()))
}

/// The `side` file is called side.csv.
fn with_side(log: impl AsRef<[u8]>, side: &str, flags: &str) -> Ran {
    let promise = if flags.contains("--actions") {
        ""
    } else {
        "--all-actions-logged"
    };
    in_folder(
        &[("log", log.as_ref()), ("side.csv", side.as_bytes())],
        &format!(
            "estimate log {promise} --p-min 0.1 --epsilon 1 --json -p 'Pmax=? [F \"goal\"]' {flags}"
        ),
    )
}

fn estimate(log: impl AsRef<[u8]>, flags: &str) -> Ran {
    with_side(log, "", &format!("{USUAL} {flags}"))
}

/// Returns the notes.
#[track_caller]
fn assert_clean(ran: Ran) -> String {
    let (ran, clean) = (ran.ok(), estimate(CLEAN, "").last());
    assert_encloses(&clean, 0.8);
    for field in ["lower", "upper", "steps"] {
        assert_eq!(ran.last()[field], clean[field], "{ran:?}");
    }
    ran.err
}

/// The clean log's 200 runs, from each one's number and last state.
fn runs(header: &str, rows: impl Fn(u32, u32) -> String) -> String {
    let all = (0..200).map(|run| rows(run, 1 + u32::from(run % 5 == 2)));
    format!("{header}\n{}", all.collect::<String>())
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn what_r_and_pandas_write_is_read() {
    let shifted = |end: &'static str| {
        runs("run,state,action,next_state", move |run, last| {
            format!("{run},0,go,{last}.0\n{run},{last},{end}\n")
        })
    };
    for log in [
        "state,action,next_state,count\n0,go,1,1.6e+02\n0,go,2,4e+01\n",
        "\"\",\"state\",\"action\",\"next_state\",\"Freq\"\n\"1\",\"0\",\"go\",\"1\",160\n\"2\",\"0\",\"go\",\"2\",40\n",
        "\"state\" \"action\" \"next_state\" \"count\"\n\"7\" 0 \"go\" 1 160\n\"3\" 0 \"go\" 2 40\n",
        "state\taction\tnext_state\tcount\n1\t0\tgo\t1\t160\n2\t0\tgo\t2\t40\n",
        "state,action,next_state,count\n0,go,1,160,\n0,go,2,40,\n",
        "state;action;next_state;count\n0;go;1,0;160\n0;go;2,0;40\n",
        &runs("state,action,next_state", |run, last| {
            format!("{run},0,go,{last}\n")
        }),
        &shifted(","),
        &shifted("NA,NA"),
        &shifted("go,"),
        &shifted(",0.0"),
    ] {
        assert_clean(estimate(log, ""));
    }
    let (head, tail) = CLEAN.as_bytes().split_at(40);
    assert_clean(estimate([gzip(head), gzip(tail)].concat(), ""));
    let packed = gzip(CLEAN.as_bytes());
    estimate(&packed[..packed.len() - 4], "").fails(1, "cut short");
    estimate(b"PK\x03\x04\x14\0", "").fails(1, ".xlsx");
    estimate(b"PAR1\x15\x04", "").fails(1, "Parquet");
    estimate(gzip(b"X\n\0\0\0\x03"), "").fails(1, ".rds");
    estimate("state,action,next\n0,go,1,160\n1,go,2,40\n", "").fails(1, "name every column");
}

#[test]
fn a_column_that_may_hold_counts_is_asked_about() {
    for name in ["n", "size", "0", "Anzahl", "weight"] {
        let log = CLEAN.replace("count", name);
        estimate(&log, "").fails(1, &format!("--count '{name}'"));
        assert_clean(estimate(&log, &format!("--count {name}")));
    }
    let by_day = "state,action,next,cases\n0,go,1,90\n0,go,2,15\n0,go,1,70\n0,go,2,25\n";
    estimate(by_day, "").fails(1, "--count 'cases'");
    assert_clean(estimate(by_day, "--count cases"));
    estimate(by_day, "--count case").fails(1, "nearest is \"cases\"");
    estimate(by_day, "--count next").fails(1, "another use");

    let clocked = runs("state,action,next,freq", |run, last| {
        format!("0,go,{last},{}\n", 800 + run % 7 * 100)
    });
    estimate(&clocked, "").fails(1, "--ignore-column 'freq'");
    assert_clean(estimate(&clocked, "--ignore-column freq"));

    let annotated = runs("game,state,action,next,reward,who", |run, last| {
        format!("{run},0,go,{last},{last},ann\n")
    });
    let notes = assert_clean(estimate(annotated, ""));
    assert!(
        notes.contains("\"reward\" plays no part") && notes.contains("\"game\", \"who\""),
        "{notes}"
    );
}

#[test]
fn a_step_without_an_outcome_is_left_out_only_where_that_is_safe() {
    assert!(assert_clean(estimate(format!("{CLEAN}0,go,,1\n"), "")).contains("left out"));
    // Were these the runs that failed, leaving them out would turn 0.4 into 0.8.
    let censored = format!("{CLEAN}0,go,NA,200\n");
    estimate(&censored, "").fails(1, "--skip-unfinished");
    assert_clean(estimate(&censored, "--skip-unfinished"));
    estimate(format!("{CLEAN}0;go;2;500\n"), "").fails(1, "only the state");
}

#[test]
fn names_that_may_differ_are_not_merged_unasked() {
    let both = CLEAN.replace("go,2", "go,1.0");
    estimate(&both, "").fails(1, "--exact-names");
    assert_clean(with_side(
        both,
        "",
        "--label goal=1 --absorbing 1 --absorbing 1.0 --exact-names",
    ));
    assert_clean(with_side(
        CLEAN.replace("go,2", "go,NA"),
        "",
        "--label goal=1 --absorbing 1 --absorbing NA",
    ));
    let accented = CLEAN.replace("go,2", "go,ple\u{301}in\u{a0}air");
    assert_clean(with_side(
        accented,
        "",
        "--label goal=1 --absorbing 1 --absorbing 'pléin air'",
    ));
    let from_na = CLEAN.replace("\n0,", "\nNA,");
    estimate(&from_na, "").fails(1, "--exact-names");
    assert_clean(estimate(from_na, "--exact-names"));
}

#[test]
fn a_declared_name_that_no_row_mentions_stops_the_command() {
    let log = "state,action,next,count\nstart,go,won,160\nstart,go,lost,40\n";
    let known = "--label goal=won --absorbing won --absorbing lost";
    for (side, flags, near) in [
        ("", "--label goal=Won", "won"),
        ("", "--absorbing lots", "lost"),
        ("", "--initial stat", "start"),
        ("state,label\nwonn,goal", "--labels side.csv", "won"),
        ("state,action\nStart,go", "--actions side.csv", "start"),
        (
            "state,action,next\nstrat,go,won",
            "--supports side.csv",
            "start",
        ),
        (
            "state,action,next\nstart,Go,won",
            "--supports side.csv",
            "go",
        ),
    ] {
        let ask = |more| with_side(log, side, &format!("{known} {flags} {more}"));
        ask("").fails(1, &format!("the nearest is \"{near}\""));
        ask("--allow-unseen").ok();
    }
    // Every state of the log has its actions, so the others cannot be slips.
    let all_actions = "state,action\nstart,go\nattic,climb\n";
    let notes = assert_clean(with_side(
        log,
        all_actions,
        &format!("{known} --actions side.csv"),
    ));
    assert!(notes.contains("mentions state attic"), "{notes}");
    with_side(
        log,
        all_actions,
        &format!("{known} --actions side.csv --absorbing start"),
    )
    .fails(1, "declared to be absorbing");
    with_side(
        log,
        "state,action,next,p\nstart,go,won,0.0",
        &format!("{known} --supports side.csv"),
    )
    .fails(1, "probability 0");
}

#[test]
fn a_cell_may_list_labels() {
    let ask = |labels: &str| {
        with_side(
            CLEAN,
            labels,
            "--labels side.csv --absorbing 1 --absorbing 2",
        )
    };
    for cell in ["\"goal,done\"", "done; goal", "\"['done', 'goal']\""] {
        assert_clean(ask(&format!("state,label\n0,NA\n1.0,{cell}\n2,done\n")));
    }
    let notes = assert_clean(ask("state,label\n1,goal\n2,gaol\n"));
    assert!(notes.contains("\"gaol\" is not \"goal\""), "{notes}");
    ask("state,label\n1,goal\n2,Goal\n").fails(1, "letter case");
    ask("state,label,label2\n1,goal,\n2,done,goal\n").fails(1, "\"label2\"");
}

#[test]
fn a_strategy_is_read_as_it_looks() {
    let ask = |strategy: &str| {
        let line = "check --example gambler --strategy s --epsilon 0.2 --seed 1 --json";
        in_folder(&[("s", strategy.as_bytes())], line)
    };
    let clean = ask("state,action\npurse 3,stake 1\npurse 4,stake 1\n")
        .ok()
        .last();
    for (strategy, note) in [
        (
            "state,action\npurse 3,stake 1\npurse\u{a0}4\u{200b},stake\u{202f}1\n",
            "no-break",
        ),
        (
            "{\"purse 3\": \"stake 1\", \"purse\u{a0}4\": \"stake 1\"}",
            "no-break",
        ),
        (
            "state,action,memory,why\npurse 3,stake 1,NA,timid\npurse 4,stake 1,NA,\n",
            "\"why\"",
        ),
        (
            r#"[{"state": "purse 3", "action": "stake 1", "mem": 1}, {"state": "purse 4", "action": "stake 1"}]"#,
            "\"mem\"",
        ),
    ] {
        let ran = ask(strategy).ok();
        assert!(ran.last() == clean && ran.err.contains(note), "{ran:?}");
    }
    ask(r#"{"purse 3": "stake 1", "purse 3": "stake 2"}"#).fails(1, "keep one rule");
    assert_clean(with_side(
        CLEAN,
        "state,action\n0.0,go\n",
        &format!("{USUAL} --strategy side.csv"),
    ));
}

#[test]
fn a_number_is_the_same_name_in_every_float_form() {
    let forms: [fn(u32) -> String; 4] = [
        |number| format!("{number}.00000000"),
        |number| format!("{number}.000000000000000000e+00"),
        |number| format!("{number}.00E+00"),
        |number| format!("{number},000000"),
    ];
    for (form, separator) in forms.into_iter().zip([",", " ", "\t", ";"]) {
        let header = format!(
            "# {}",
            ["state", "action", "next_state", "count"].join(separator)
        );
        let log = runs(&header, |_, last| {
            [0, 3, last, 1].map(form).join(separator) + "\n"
        });
        let strategy = format!("{USUAL} --strategy side.csv");
        assert_clean(with_side(log, "state,action\n0,3\n", &strategy));
        let flags = format!(
            "--label goal={0} --absorbing {0} --absorbing {1}",
            form(1),
            form(2)
        );
        assert_clean(with_side(CLEAN, "", &flags));
    }
    let tenths = CLEAN.replace("go,1,", "go,1.000000000000000056e-01,");
    assert_clean(with_side(
        tenths,
        "",
        "--label goal=0.1 --absorbing 0.1000 --absorbing 2",
    ));
}

#[test]
fn a_chain_needs_no_column_of_actions() {
    let chain = "state,next_state,count\n0,1,160\n0,2,40\n";
    assert!(assert_clean(estimate(chain, "")).contains("Markov chain"));
    assert_clean(estimate(format!("{chain}1,1,50\n2,,1\n"), ""));
    estimate(format!("{chain}1,0,50\n"), "").fails(1, "this row leaves it");
    let plain = |log: &str, flags: &str| {
        let line = format!(
            "estimate log {USUAL} --p-min 0.1 --epsilon 1 --json -p 'P=? [F \"goal\"]' {flags}"
        );
        in_folder(&[("log", log.as_bytes())], &line)
    };
    assert_clean(plain(chain, ""));
    assert_encloses(&plain(chain, "--supports log").last(), 0.8);
    // The best move always wins, and the average of the two does not.
    let moves = "state,move,next_state,count\n0,left,1,160\n0,right,2,40\n";
    estimate(moves, "").fails(1, "if \"move\" holds the actions");
    plain(moves, "").fails(1, "if \"move\" holds the actions");
    assert_clean(estimate(moves, "--ignore-column move"));
}

#[test]
fn what_cannot_be_seen_makes_no_new_name() {
    let log =
        "state,action,next_state,count\nstart,go,won,100\nstart,go,won,60\nstart,go,lost,40\n";
    let flags = "--labels side.csv --absorbing won --absorbing lost";
    for unseen in [
        "\u{1}",
        "\u{7f}",
        "\u{9d}",
        "\u{200d}",
        "\u{202c}",
        "\u{3164}",
        "\u{fe0f}",
        "\u{1b}[0m",
    ] {
        let labels = format!("state,label\nwon,goal{unseen}\n");
        for row in ["start_,go,won,60", "start,_go,won,60", "start,go,won_,60_"] {
            let log = log.replace("start,go,won,60", &row.replace('_', unseen));
            let log = log.replace("action", &format!("act{unseen}ion")) + unseen;
            assert_clean(with_side(log, &labels, flags));
        }
    }
    let labels = "state,label\nwon,goal\n";
    let joined = log.replace(
        "start,go,lost",
        "\u{feff}state,action,next_state,count\nstart,go,lost",
    );
    assert_clean(with_side(joined, labels, flags));
    for row in [
        "start,g\to,won,60",
        "start,go\tfast,won,60",
        "start,go,\"won\nsecond line\",60",
        "st\u{1}art,go,won,60",
        "ab\u{1f}c,go,a\u{1f}bc,60",
        "start,go,\"wo\nn\",60",
        "1\u{1f}12,go,11\u{1f}2,60",
    ] {
        with_side(log.replace("start,go,won,60", row), labels, flags)
            .fails(1, "a control character");
    }
    let wrapped = log.replace("start", "\"[[0 1]\n [1 0]]\"");
    assert!(assert_clean(with_side(wrapped, labels, flags)).contains("a control character"));
    with_side(log.replace("won,60", "won\0,60"), labels, flags).fails(1, "line 3 has a NUL");
    with_side(log.replace("won,60", "#REF!,60"), labels, flags).fails(1, "next state is missing");
}
