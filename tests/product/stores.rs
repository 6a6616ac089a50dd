//! Stores that other builds wrote. `tests/fixtures/regenerate` makes the fixtures.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use oddsmith::sim::{Phase, Player, PlayerInfo, SimulatorError};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rusqlite::Connection;
use serde_json::Value;
use tempfile::TempDir;
use tokio_stream::StreamExt;

use crate::harness::*;
use crate::plugins::RUST_PLUGINS;
use crate::proto::job_service_client::JobServiceClient;
use crate::proto::{ExportFormat, ExportJobRequest};

const FILE: &str = "data/oddsmith.sqlite";
const COPY: &str = "data/oddsmith.format-1.sqlite";
const SERVE: &str = "serve --data-dir data --listen 127.0.0.1:0";
const EXPORTS: [&str; 7] = [
    "history_csv",
    "counts_csv",
    "report_html",
    "strategy_json",
    "strategy_csv",
    "model_umb",
    "quotient_dot",
];

/// A job of a fixture, as the build that wrote it showed it.
struct Expected {
    name: String,
    id: String,
    listed: Value,
    /// The true one for each property.
    values: Vec<f64>,
    exports: PathBuf,
}

impl Expected {
    fn latest(&self) -> &Value {
        &self.listed["latest"]
    }
}

fn index(folder: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(folder.join("index.json")).unwrap()).unwrap()
}

fn unpack(format: impl Display) -> (TempDir, Vec<Expected>) {
    let folder = TempDir::new().unwrap();
    let archive =
        std::fs::read(root().join(format!("tests/fixtures/format-{format}.tar.xz"))).unwrap();
    let reader = lzma_rust2::XzReader::new(&archive[..], false);
    tar::Archive::new(reader).unpack(folder.path()).unwrap();
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let job = |job: &Value| Expected {
        name: text(&job["name"]),
        id: text(&job["listed"]["id"]),
        listed: job["listed"].clone(),
        values: values(job),
        exports: folder.path().join(text(&job["name"])),
    };
    let jobs = index(folder.path())["jobs"]
        .as_array()
        .unwrap()
        .iter()
        .map(job)
        .collect();
    (folder, jobs)
}

/// Today's builds stand in for the copies that the fixture's daemon kept.
fn restore_plugins(folder: &Path) {
    let (copies, extension) = (folder.join("data/plugins"), std::env::consts::DLL_EXTENSION);
    std::fs::create_dir_all(&copies).unwrap();
    for (name, hash) in index(folder)["plugins"].as_object().unwrap() {
        let built = RUST_PLUGINS.join(format!("liboddsmith_{name}.{extension}"));
        std::fs::copy(
            built,
            copies.join(format!("{}.{extension}", hash.as_str().unwrap())),
        )
        .unwrap();
    }
}

fn start(format: impl Display) -> (Daemon, Vec<Expected>) {
    let (folder, jobs) = unpack(format);
    restore_plugins(folder.path());
    (Daemon::start_in(folder, "", ""), jobs)
}

fn log(daemon: &Daemon) -> String {
    std::fs::read_to_string(daemon.path("log")).unwrap()
}

struct Reader {
    runtime: tokio::runtime::Runtime,
    client: JobServiceClient<tonic::transport::Channel>,
}

impl Reader {
    fn of(daemon: &Daemon) -> Self {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let client = JobServiceClient::new(runtime.block_on(channel(daemon)));
        Self { runtime, client }
    }

    fn export(&self, id: &str, export: &str) -> Result<Vec<u8>, String> {
        let name = format!("EXPORT_FORMAT_{}", export.to_uppercase());
        let request = ExportJobRequest {
            job_id: id.to_owned(),
            format: ExportFormat::from_str_name(&name).unwrap().into(),
        };
        let file = self.runtime.block_on(async {
            let stream = self.client.clone().export_job(request).await?.into_inner();
            let chunks = stream.map(|piece| piece.map(|piece| piece.chunk));
            chunks.collect::<Result<Vec<_>, _>>().await
        });
        file.map(|chunks| chunks.concat())
            .map_err(|status| status.message().to_owned())
    }
}

/// What of an export must never change.
fn substance(export: &str, bytes: &[u8]) -> Vec<String> {
    match export {
        // The page may be redrawn, but not with other figures in its tables.
        "report_html" => {
            let page = String::from_utf8_lossy(bytes);
            let cells = page
                .split("<td")
                .skip(1)
                .filter_map(|cell| cell.split_once("</td>"));
            cells.map(|(cell, _)| cell.to_owned()).collect()
        }
        // Its index names the release.
        "model_umb" => {
            let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(bytes));
            let file = |entry: std::io::Result<tar::Entry<_>>| {
                let mut bytes = Vec::new();
                std::io::copy(&mut entry.unwrap(), &mut bytes).unwrap();
                match serde_json::from_slice::<Value>(&bytes) {
                    Ok(index) => index["file-data"]["parameters"].to_string(),
                    Err(_) => format!("{bytes:?}"),
                }
            };
            archive.entries().unwrap().map(file).collect()
        }
        _ => String::from_utf8_lossy(bytes)
            .lines()
            .map(str::to_owned)
            .collect(),
    }
}

#[track_caller]
fn assert_exports(reader: &Reader, job: &Expected, exports: &[&str]) {
    for export in exports {
        let found = reader
            .export(&job.id, export)
            .map(|bytes| substance(export, &bytes));
        let expected =
            std::fs::read(job.exports.join(export)).map(|bytes| substance(export, &bytes));
        assert_eq!(
            found.as_ref().ok(),
            expected.as_ref().ok(),
            "{export} of {}: {found:?}",
            job.name
        );
    }
}

/// Later releases may add fields.
#[track_caller]
fn assert_has_fields(found: &Value, expected: &Value) {
    for (field, value) in expected.as_object().unwrap() {
        match field.as_str() {
            "latest" => assert_has_fields(&found[field], value),
            "notice" => {}
            _ => assert_eq!(&found[field], value, "{field} of {expected}"),
        }
    }
}

/// Every job, update and export. A job that was running may have gone on, so of that one only the
/// counts and the updates so far are compared.
fn assert_whole(daemon: &Daemon, jobs: &[Expected]) {
    let (listed, reader) = (daemon.run("jobs --json").ok().lines(), Reader::of(daemon));
    assert_eq!(listed.len(), jobs.len());
    for (found, job) in listed.iter().rev().zip(jobs) {
        assert_eq!(found["id"], job.listed["id"]);
        if job.latest()["status"] == "running" {
            assert_exports(&reader, job, &["counts_csv"]);
        } else {
            assert_has_fields(found, &job.listed);
            assert_exports(&reader, job, &EXPORTS);
        }
        let watcher = daemon.spawn(&format!("watch {} --json --after 0", job.id));
        let updates = std::fs::read_to_string(job.exports.join("updates.jsonl")).unwrap();
        eventually(|| watcher.output().matches('\n').count() >= updates.lines().count());
        for (found, expected) in watcher.output().lines().zip(updates.lines()) {
            let [found, expected] =
                [found, expected].map(|line| serde_json::from_str(line).unwrap());
            assert_has_fields(&found, &expected);
        }
    }
}

fn workers(daemon: &Daemon) -> [Background; 3] {
    ["ridge", "pump", "walk"]
        .map(|model| daemon.spawn(&format!("worker {model}.umb --name {model}")))
}

/// Lets every job go on that can. Returns, by name, the last update of each and all that was said.
///
/// All the jobs' deltas add up to more than 1, but their bounds are far from tight, and the seeds fixed.
fn go_on(daemon: &Daemon, jobs: &[Expected]) -> BTreeMap<String, (Value, String)> {
    let _workers = workers(daemon);
    let mut outcomes = BTreeMap::new();
    for job in jobs {
        let before = job.latest();
        let episodes = before["episodes"].as_u64().unwrap();
        if episodes == 0 || before["unsound"] == true {
            continue;
        }
        if before["status"] != "running" {
            let most = episodes + episodes / 2;
            daemon
                .run(&format!(
                    "refine {} --epsilon 0.01 --max-episodes {most}",
                    job.id
                ))
                .ok();
        }
        let updates = daemon
            .run(&format!(
                "watch {} --json --after {}",
                job.id, before["sequence"]
            ))
            .lines();
        let number = |update: &Value, field: &str| update[field].as_f64().unwrap_or(f64::INFINITY);
        for (earlier, update) in [before].into_iter().chain(&updates).zip(&updates) {
            let (lower, upper) = (number(update, "lower"), number(update, "upper"));
            assert!(
                update["status"] != "failed"
                    && (number(earlier, "lower")..=job.values[0] + 1e-5).contains(&lower)
                    && (job.values[0] - 1e-5..=number(earlier, "upper")).contains(&upper)
                    && number(update, "delta") >= number(earlier, "delta"),
                "{} is {}: {earlier} then {update}",
                job.name,
                job.values[0]
            );
        }
        let last = updates.last().unwrap().clone();
        assert!(
            last["episodes"].as_u64() > Some(episodes)
                || last["status"] == "converged"
                || job.name == "black-overflown",
            "{last}"
        );
        let said = updates
            .iter()
            .map(|update| update["message"].as_str().unwrap())
            .collect();
        outcomes.insert(job.name.clone(), (last, said));
    }
    outcomes
}

/// Each job that goes on pays its delta of 0.05 again, and says so.
fn assert_fresh_delta(daemon: &Daemon, jobs: &[Expected]) -> BTreeMap<String, (Value, String)> {
    let outcomes = go_on(daemon, jobs);
    for (name, (last, said)) in &outcomes {
        let before = jobs.iter().find(|job| job.name == *name).unwrap().latest();
        let rise = last["delta"].as_f64().unwrap() - before["delta"].as_f64().unwrap();
        assert!(
            rise > 0.05 - 1e-12 && said.contains("raised delta"),
            "{name}: {last} after {said:?}"
        );
    }
    outcomes
}

/// Stops the daemon, changes its store, and starts it again.
fn edit(daemon: &mut Daemon, statement: &str) {
    daemon.terminate();
    let changed = Connection::open(daemon.path(FILE))
        .unwrap()
        .execute(statement, [])
        .unwrap();
    assert!(changed > 0, "{statement}");
    daemon.restart();
}

/// Every later release must pass this with the fixture unchanged.
#[test]
fn format_1_opens_whole_and_goes_on_with_fresh_delta() {
    let (daemon, jobs) = start(1);
    assert!(!log(&daemon).contains("WARN"), "{}", log(&daemon));
    assert_whole(&daemon, &jobs);
    let reader = Reader::of(&daemon);
    for job in jobs
        .iter()
        .filter(|job| job.latest()["status"] == "running")
    {
        assert_has_fields(&daemon.job(&job.id), &job.listed);
        assert_exports(&reader, job, &EXPORTS[..2]);
        assert_exports(&reader, job, &EXPORTS[3..]);
    }
    let again =
        r#"submit --simulator ridge -p 'Pmax=? [F "top"]' --epsilon 0.15 --idempotency-key first"#;
    assert_eq!(daemon.run(again).ok().out.trim(), jobs[0].id);
    for (name, (_, said)) in assert_fresh_delta(&daemon, &jobs) {
        assert_eq!(
            said.contains("the same reward"),
            name == "black-reward",
            "{name}"
        );
    }
}

#[test]
fn format_2_opens_whole_and_goes_on() {
    let (daemon, jobs) = start(2);
    assert_whole(&daemon, &jobs);
    go_on(&daemon, &jobs);
}

/// A release that drops a certificate finds parts of a kind that it does not know. One that changes
/// a tuning constant finds parts of another version.
#[test]
fn format_2_outlives_its_statistics() {
    let (mut daemon, jobs) = start(2);
    edit(
        &mut daemon,
        "UPDATE saves SET kind = 'dropped' WHERE kind IN ('direct', 'residual')",
    );
    assert_whole(&daemon, &jobs);
    go_on(&daemon, &jobs);

    let (mut daemon, jobs) = start(2);
    edit(
        &mut daemon,
        "UPDATE saves SET version = version + 1000 WHERE position > 0",
    );
    assert_whole(&daemon, &jobs);
    assert_fresh_delta(&daemon, &jobs);
}

#[test]
fn the_exports_of_an_ended_job_need_neither_its_save_nor_its_plugins() {
    let (folder, jobs) = unpack(2);
    let mut daemon = Daemon::start_in(folder, "", "");
    edit(&mut daemon, "UPDATE saves SET bytes = x'ff'");
    let reader = Reader::of(&daemon);
    let ended = jobs
        .iter()
        .filter(|job| job.latest()["status"] != "running");
    ended.for_each(|job| assert_exports(&reader, job, &EXPORTS));
    daemon
        .run(&format!("refine {} --epsilon 0.1", jobs[0].id))
        .fails(1, "damaged");
}

/// Triggers stand in for a crash after the job's last update, and before its save.
#[test]
fn findings_that_a_crash_kept_from_the_store_are_made_up_for() {
    let mut daemon = Daemon::start("");
    let store = Connection::open(daemon.path(FILE)).unwrap();
    let for_both = |statement: &str| {
        for table in ["saves", "findings"] {
            store
                .execute(&statement.replace("NAME", table), [])
                .unwrap();
        }
    };
    let rows = |table: &str| dump(Path::new(store.path().unwrap()), &[table]).len();
    for_both("CREATE TRIGGER no_NAME BEFORE INSERT ON NAME BEGIN SELECT raise(ABORT, 'no'); END");
    let _worker = daemon.gambler("");
    let id = daemon.submit("--epsilon 0.1");
    daemon.history(&id).ok();
    let exports = |daemon: &Daemon| {
        let reader = Reader::of(daemon);
        EXPORTS.map(|export| reader.export(&id, export).unwrap())
    };
    let before = exports(&daemon);
    daemon.terminate();
    assert!(rows("records") > 0 && rows("saves") + rows("findings") == 0);
    for_both("DROP TRIGGER no_NAME");
    daemon.restart();
    eventually(|| rows("findings") > 0);
    assert!(exports(&daemon) == before && rows("records") == 0);
}

#[test]
fn a_job_that_cannot_be_converted_keeps_its_facts_and_is_tried_again() {
    let (folder, jobs) = unpack(1);
    let mut daemon = Daemon::start_in(folder, "", "");
    let reader = Reader::of(&daemon);
    for job in &jobs {
        let lacks_plugin = job.name.starts_with("plugin-");
        assert_eq!(log(&daemon).contains(&job.id), lacks_plugin, "{}", job.name);
        assert_exports(&reader, job, &EXPORTS[..2]);
        if lacks_plugin {
            let refusal = reader.export(&job.id, "strategy_csv").unwrap_err();
            assert!(refusal.contains("cannot use plugin"), "{refusal}");
        }
    }
    restore_plugins(daemon.folder.path());
    daemon.restart();
    assert_whole(&daemon, &jobs);
    assert_fresh_delta(&daemon, &jobs);
}

/// A record ends with the bounds published. Other floating point would miss them likewise.
#[test]
fn a_job_whose_replay_misses_its_bounds_goes_on_with_fresh_delta() {
    let (folder, jobs) = unpack(1);
    let (store, job) = (
        Connection::open(folder.path().join(FILE)).unwrap(),
        &jobs[0],
    );
    let row = format!("job = '{}' AND sequence = 9", job.id);
    let read = format!("SELECT record FROM updates WHERE {row}");
    let mut record: Vec<u8> = store.query_row(&read, [], |row| row.get(0)).unwrap();
    *record.iter_mut().nth_back(3).unwrap() ^= 1;
    store
        .execute(
            &format!("UPDATE updates SET record = ? WHERE {row}"),
            [record],
        )
        .unwrap();
    drop(store);
    let daemon = Daemon::start_in(folder, "", "");
    assert!(log(&daemon).contains(&job.id));
    assert_exports(&Reader::of(&daemon), job, &EXPORTS[..3]);
    assert_fresh_delta(&daemon, &jobs[..1]);
}

/// Every row of these tables.
fn dump(file: &Path, tables: &[&str]) -> Vec<Vec<rusqlite::types::Value>> {
    let (store, mut rows) = (Connection::open(file).unwrap(), Vec::new());
    for table in tables {
        let mut query = store
            .prepare(&format!("SELECT * FROM {table} ORDER BY 1, 2, 3"))
            .unwrap();
        let columns = 0..query.column_count();
        // It names the folder.
        let refusal = query.column_index("refusal").ok();
        let columns = columns.filter(|&column| Some(column) != refusal);
        let found = query.query_map([], |row| {
            columns.clone().map(|column| row.get(column)).collect()
        });
        rows.extend(found.unwrap().map(Result::unwrap));
    }
    rows
}

/// Each kill comes after a file has appeared or gone, at once or up to a migration's length later.
#[test]
fn a_kill_at_any_point_of_the_migration_loses_nothing() {
    let (old_tables, new_tables) = (
        ["jobs", "updates"],
        ["jobs", "updates", "saves", "findings", "format_1_records"],
    );
    let (original, _) = unpack(1);
    let fresh = || {
        let folder = TempDir::new().unwrap();
        std::fs::create_dir(folder.path().join("data")).unwrap();
        for file in [FILE.to_owned(), format!("{FILE}-wal")] {
            std::fs::copy(original.path().join(&file), folder.path().join(&file)).unwrap();
        }
        folder
    };
    let old = dump(&fresh().path().join(FILE), &old_tables);
    let began = Instant::now();
    let undisturbed = Daemon::start_in(fresh(), "", "");
    let length = began.elapsed();
    let new = dump(&undisturbed.path(FILE), &new_tables);

    let exists = |folder: &Path, suffix: &str| folder.join(format!("{FILE}{suffix}")).exists();
    let signs: [&dyn Fn(&Path) -> bool; 5] = [
        &|folder| exists(folder, "-shm"),
        &|folder| !exists(folder, "-wal"),
        &|folder| exists(folder, ".draft"),
        &|folder| folder.join(COPY).exists(),
        &|folder| folder.join(COPY).exists() && exists(folder, "-wal"),
    ];
    let at_once = signs.map(|sign| (sign, Duration::ZERO));
    let later = (1..5).map(|fifths| (signs[3], length * fifths / 5));
    let mut drafts_cut_short = 0;
    for (sign, delay) in at_once.into_iter().chain(later) {
        let folder = fresh();
        let mut serve = command(SERVE);
        serve.current_dir(folder.path());
        let victim = Background::start(serve);
        while !sign(folder.path()) && victim.output().is_empty() {
            assert!(
                began.elapsed() < Duration::from_secs(600),
                "it never started"
            );
            std::thread::yield_now();
        }
        std::thread::sleep(delay);
        drop(victim);
        drafts_cut_short += u32::from(exists(folder.path(), ".draft"));
        let daemon = Daemon::start_in(folder, "", "");
        assert!(dump(&daemon.path(FILE), &new_tables) == new);
        assert!(dump(&daemon.path(COPY), &old_tables) == old);
        assert!(!daemon.path("data/oddsmith.format-1.2.sqlite").exists());
        assert!(!exists(daemon.folder.path(), ".draft"));
    }
    assert!(drafts_cut_short > 0);
}

#[test]
fn a_migration_writes_over_no_earlier_copy() {
    let (folder, _) = unpack(1);
    std::fs::write(folder.path().join(COPY), "another store").unwrap();
    let daemon = Daemon::start_in(folder, "", "");
    assert_eq!(std::fs::read(daemon.path(COPY)).unwrap(), b"another store");
    assert!(!dump(&daemon.path("data/oddsmith.format-1.2.sqlite"), &["jobs"]).is_empty());
}

#[test]
fn a_copy_of_a_running_daemons_file_alone_opens_with_a_warning() {
    let mut daemon = Daemon::start("");
    daemon.submit("");
    let warns_of_copy = |daemon: &Daemon| {
        let folder = TempDir::new().unwrap();
        std::fs::create_dir(folder.path().join("data")).unwrap();
        std::fs::copy(daemon.path(FILE), folder.path().join(FILE)).unwrap();
        log(&Daemon::start_in(folder, "", "")).contains("has no -wal file")
    };
    assert!(warns_of_copy(&daemon));
    daemon.restart();
    assert!(!log(&daemon).contains("WARN"));
    daemon.terminate();
    assert!(!warns_of_copy(&daemon));
}

/// One draw, whose mean is 0.6 under the policy "good" and 0.4 under "poor".
#[derive(Clone)]
struct Toss(f64);

impl Player for Toss {
    fn info(&self) -> PlayerInfo {
        let mut info = PlayerInfo::default();
        info.fingerprint = "toss".to_owned();
        info.rewards = vec!["reward".to_owned()];
        info.policies = vec!["good".to_owned(), "poor".to_owned()];
        info
    }

    fn reset(&mut self, seed: u64, policy: usize, _: &mut [bool]) -> Result<Phase, SimulatorError> {
        let draw: f64 = Xoshiro256PlusPlus::seed_from_u64(seed).random();
        self.0 = 0.8 * draw + [0.2, 0.0][policy];
        Ok(Phase::Running)
    }

    fn step(&mut self, _: &mut [bool], rewards: &mut [f64]) -> Result<Phase, SimulatorError> {
        rewards[0] = self.0;
        Ok(Phase::Over)
    }
}

/// The worker's thread lasts as long as the tests.
fn serve_toss(daemon: &Daemon) {
    let connection = oddsmith::Connection::new(&daemon.url);
    std::thread::spawn(move || oddsmith::serve_player(Toss(0.0), "toss", &connection));
}

/// Lets a job take more episodes, and checks the answer to each of its properties.
fn assert_goes_on(daemon: &Daemon, id: &str, values: &[f64]) {
    let before = daemon.job(id)["latest"].clone();
    let episodes = before["episodes"].as_u64().unwrap();
    if before["status"] != "running" {
        let epsilon = before["epsilon"].as_f64().unwrap() / 4.0;
        // Properties share the limit equally, though one may have taken all episodes so far.
        let most = 2 * episodes * values.len() as u64;
        daemon
            .run(&format!(
                "refine {id} --epsilon {epsilon} --max-episodes {most}"
            ))
            .ok();
    }
    eventually(|| {
        daemon.episodes(id) > episodes || daemon.job(id)["latest"]["status"] != "running"
    });
    daemon.run(&format!("cancel {id}"));
    let last = daemon.job(id)["latest"].clone();
    let answers = match values {
        [_] => std::slice::from_ref(&last),
        _ => last["answers"].as_array().unwrap(),
    };
    let encloses = |(answer, value): (&Value, &f64)| {
        answer["lower"]
            .as_f64()
            .is_none_or(|lower| lower <= value + 1e-5)
            && answer["upper"]
                .as_f64()
                .is_none_or(|upper| upper >= value - 1e-5)
    };
    assert!(
        last["status"] != "failed"
            && last["episodes"].as_u64() > Some(episodes)
            && last["delta"].as_f64() >= before["delta"].as_f64()
            && answers.len() == values.len()
            && answers.iter().zip(values).all(encloses),
        "{values:?}: {before} then {last}"
    );
}

fn values(job: &Value) -> Vec<f64> {
    let values = job["values"].as_array();
    let values = values.map_or(std::slice::from_ref(&job["value"]), Vec::as_slice);
    values.iter().map(|value| value.as_f64().unwrap()).collect()
}

const RAISE_EVERY_VERSION: &str = "UPDATE saves SET version = version + 1000 WHERE position > 0";

#[test]
fn every_kind_of_job_opens_whole_and_outlives_its_statistics() {
    for is_outdated in [false, true] {
        let (mut daemon, jobs) = start("2-kinds");
        assert_whole(&daemon, &jobs);
        if is_outdated {
            edit(&mut daemon, RAISE_EVERY_VERSION);
        }
        serve_toss(&daemon);
        let _workers = workers(&daemon);
        let (running, ended): (Vec<_>, _) = jobs
            .iter()
            .partition(|job| job.latest()["status"] == "running");
        for job in running {
            assert_goes_on(&daemon, &job.id, &job.values);
        }
        for job in ended {
            assert_goes_on(&daemon, &job.id, &job.values);
            let delta = daemon.job(&job.id)["latest"]["delta"].as_f64();
            let spends_afresh = delta > job.latest()["delta"].as_f64();
            assert_eq!(spends_afresh, is_outdated, "{}", job.id);
        }
    }
}

#[test]
#[ignore = "it needs ../shared"]
fn the_released_daemons_stores_of_benchmarks_open_whole_and_go_on() {
    for (format, is_outdated) in [(1, false), (2, false), (2, true)] {
        let shared = root().join(format!("../shared/stores/format-{format}"));
        let folder = TempDir::new().unwrap();
        std::fs::create_dir(folder.path().join("data")).unwrap();
        let store = std::fs::read(shared.join("oddsmith.sqlite")).unwrap();
        std::fs::write(folder.path().join(FILE), store).unwrap();
        let mut daemon = Daemon::start_in(folder, "", "");
        // The store of format 2 is from a daemon that was killed, which gets a warning.
        let warnings = log(&daemon).matches("WARN").count();
        assert_eq!(warnings, usize::from(format == 2), "{}", log(&daemon));
        let (reader, index) = (Reader::of(&daemon), index(&shared));
        let mut simulators = BTreeSet::new();
        for job in index.as_array().unwrap() {
            let [name, id, simulator] =
                ["name", "job", "simulator"].map(|field| job[field].as_str().unwrap());
            // Its strategy rests on records, which only the engine that wrote them repeats.
            let has_records = format == 2 && name == "interrupted";
            for export in ["history", "counts"]
                .into_iter()
                .chain((!has_records).then_some("strategy"))
            {
                let expected = std::fs::read(shared.join(format!("{name}.{export}.csv")));
                let found = reader.export(id, &format!("{export}_csv"));
                assert!(
                    found.ok() == expected.ok(),
                    "{export} of {name} in format {format}"
                );
            }
            simulators.insert(simulator);
        }
        if is_outdated {
            edit(&mut daemon, RAISE_EVERY_VERSION);
        }
        let models = root().join("../shared/benchmarks");
        let worker = |name: &str| match name {
            "walk" => daemon.spawn("worker --example walk --levels 10"),
            _ => daemon.spawn(&format!("worker '{}/{name}.umb'", models.display())),
        };
        if simulators.remove("toss") {
            serve_toss(&daemon);
        }
        let _workers: Vec<_> = simulators.into_iter().map(worker).collect();
        // Those that were interrupted come last, and are under way.
        for job in index.as_array().unwrap().iter().rev() {
            assert_goes_on(&daemon, job["job"].as_str().unwrap(), &values(job));
        }
    }
}
