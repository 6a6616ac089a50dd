//! Opaque jobs, and jobs with several properties.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use oddsmith::sim::{Phase, Player, PlayerInfo, SimulatorError};
use oddsmith::{Connection, JobSpec, Question};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use crate::harness::*;
use crate::proto::{Episode, Hello, Results};

/// Ten steps, each of which earns a uniform draw, and a fifth more under the policy "keen".
#[derive(Clone)]
struct Drift {
    rng: Xoshiro256PlusPlus,
    bonus: f64,
    left: u32,
    /// It waits before each episode, until this is positive, and takes one off.
    allowance: Arc<AtomicU64>,
}

fn drift(allowance: u64) -> Drift {
    Drift {
        rng: Xoshiro256PlusPlus::seed_from_u64(0),
        bonus: 0.0,
        left: 0,
        allowance: Arc::new(allowance.into()),
    }
}

impl Player for Drift {
    fn info(&self) -> PlayerInfo {
        let mut info = PlayerInfo::default();
        info.labels = vec!["lucky".to_owned()];
        info.rewards = vec!["gain".to_owned()];
        info.policies = vec!["plain".to_owned(), "keen".to_owned()];
        info.longest_episode = Some(10);
        info
    }

    fn reset(&mut self, seed: u64, policy: usize, _: &mut [bool]) -> Result<Phase, SimulatorError> {
        let take_one = |left: u64| left.checked_sub(1);
        eventually(|| {
            self.allowance
                .fetch_update(Ordering::SeqCst, Ordering::SeqCst, take_one)
                .is_ok()
        });
        self.rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        (self.bonus, self.left) = (0.2 * policy as f64, 10);
        Ok(Phase::Running)
    }

    fn step(&mut self, labels: &mut [bool], rewards: &mut [f64]) -> Result<Phase, SimulatorError> {
        let draw: f64 = self.rng.random();
        (labels[0], rewards[0]) = (draw > 0.9, draw + self.bonus);
        self.left -= 1;
        Ok(if self.left == 0 {
            Phase::Over
        } else {
            Phase::Running
        })
    }
}

/// The worker's thread lasts as long as the tests.
fn serve(daemon: &Daemon, player: Drift) {
    let connection = Connection::new(&daemon.url);
    std::thread::spawn(move || oddsmith::serve_player(player, "drift", &connection));
}

const PROPERTIES: [(&str, f64, f64); 4] = [
    ("R=? [C]", 0.2, 5.0),
    (r#"R=? [C] under "keen" - "plain""#, 0.2, 2.0),
    ("Rmedian=? [C]", 0.3, 5.0),
    (r#"P=? [F<=2 "lucky"]"#, 0.1, 0.19),
];

fn submit(daemon: &Daemon) -> String {
    let flags =
        PROPERTIES.map(|(property, epsilon, _)| format!("-p '{property}' --epsilon {epsilon}"));
    let line = format!(
        "submit --simulator drift --seed 1 --reward-range 0,1.2 {}",
        flags.join(" ")
    );
    daemon.run(&line).ok().out.trim().to_owned()
}

/// What `watch --json` should print of the same job, worked out with no daemon.
fn undisturbed_drift() -> Vec<String> {
    let mut spec = JobSpec::new(PROPERTIES[0].0);
    (spec.seed, spec.epsilon, spec.reward_range) = (1, PROPERTIES[0].1, Some((0.0, 1.2)));
    for (property, epsilon, _) in &PROPERTIES[1..] {
        let mut question = Question::new(*property);
        question.epsilon = Some(*epsilon);
        spec.more_properties.push(question);
    }
    let mut lines = Vec::new();
    let keep = |update: &oddsmith::Update| {
        for answer in &update.answers {
            let [mut line, own] = [serde_json::json!(update), serde_json::json!(answer)];
            line.as_object_mut()
                .unwrap()
                .extend(own.as_object().unwrap().clone());
            lines.push(line);
        }
        ControlFlow::Continue(())
    };
    oddsmith::evaluate(drift(u64::MAX), spec, keep).unwrap();
    essence(&lines)
}

#[test]
fn kills_of_the_daemon_change_no_opaque_result() {
    let mut daemon = Daemon::start("");
    let player = drift(0);
    serve(&daemon, player.clone());
    serve(&daemon, player.clone());
    let id = submit(&daemon);
    for _ in 0..4 {
        let before = daemon.episodes(&id);
        eventually(|| {
            player.allowance.fetch_add(30, Ordering::SeqCst);
            daemon.episodes(&id) > before
        });
        daemon.restart();
    }
    assert_eq!(daemon.job(&id)["latest"]["status"], "running");
    player.allowance.store(u64::MAX, Ordering::SeqCst);
    let lines = daemon.history(&id).ok().lines();
    assert_eq!(essence(&lines), undisturbed_drift());
    for (index, (line, (property, _, value))) in
        lines[lines.len() - 4..].iter().zip(PROPERTIES).enumerate()
    {
        assert!(
            line["index"] == index && line["property"] == property && line["knowledge"] == "opaque"
        );
        assert_encloses(line, value);
    }

    daemon.restart();
    daemon.run(&format!("refine {id} --epsilon 0.15")).ok();
    let refined = daemon.history(&id).ok().last();
    assert!(refined["upper"].as_f64().unwrap() - refined["lower"].as_f64().unwrap() <= 0.075);
    let page = get(&daemon, &format!("/jobs/{id}"), &[]);
    assert!(
        page.contains("id=\"bounds-3\"") && page.contains("Rmedian") && !page.contains("Supports")
    );
    assert!(get(&daemon, "/", &[]).contains("Rmedian"));
    daemon
        .run(&format!("export {id} --export-history history.csv"))
        .ok();
    let history = std::fs::read_to_string(daemon.path("history.csv")).unwrap();
    assert!(
        history.contains("status,index,property\n")
            && history.contains(",converged,2,Rmedian=? [C]\n")
    );
    daemon
        .run(&format!("export {id} --export-counts counts.csv"))
        .fails(1, "keeps no states");
    assert!(
        daemon
            .run("doctor --simulator drift")
            .ok()
            .out
            .contains("ok   time limit")
    );
    daemon
        .run(&format!(
            "submit --simulator drift -p '{RICH}' --knowledge black"
        ))
        .fails(1, "only plays");
}

/// A worker that hangs up, and workers whose episodes do not fit the batch, lose nothing.
#[tokio::test(flavor = "multi_thread")]
async fn lost_and_malformed_episodes_are_played_again() {
    let daemon = Daemon::start("");
    let (channel, id) = (channel(&daemon).await, submit(&daemon));
    let info = drift(0).info();
    let hello = Hello {
        protocol_version: 1,
        simulator: "drift".to_owned(),
        slots: 1,
        labels: info.labels,
        rewards: info.rewards,
        policies: info.policies,
        only_plays: true,
        longest_episode: info.longest_episode,
        ..Hello::default()
    };
    let hung_up = crate::workers::worker(channel.clone(), hello.clone(), async |_| false);
    assert!(hung_up.await.is_none());
    let step = Episode {
        steps: 1,
        labels: vec![0],
        rewards: vec![0.5],
        ..Episode::default()
    };
    for (episodes, words) in [
        (vec![step.clone()], "`episodes`"),
        (
            vec![
                Episode {
                    rewards: Vec::new(),
                    ..step.clone()
                };
                2
            ],
            "`rewards`",
        ),
        (
            vec![
                Episode {
                    repeats: vec![2],
                    ..step.clone()
                };
                2
            ],
            "`repeats`",
        ),
        (
            vec![
                Episode {
                    steps: u64::MAX,
                    ..step.clone()
                };
                2
            ],
            "`max_steps`",
        ),
    ] {
        let tamper = async |results: &mut Results| {
            results.episodes.clone_from(&episodes);
            true
        };
        let status = crate::workers::worker(channel.clone(), hello.clone(), tamper)
            .await
            .unwrap();
        assert!(status.message().contains(words), "{status}");
    }
    serve(&daemon, drift(u64::MAX));
    let lines = daemon.history(&id).ok().lines();
    assert_eq!(essence(&lines), undisturbed_drift());
    assert!(lines.last().unwrap()["unused_episodes"].as_u64() >= Some(10));
}

#[test]
fn a_strategy_on_workers_that_only_step_gives_the_stream_that_it_gives_here() {
    let daemon = Daemon::start("");
    let strategy = daemon.path("best.json").display().to_string();
    daemon
        .run(&format!(
            "check --example gambler --seed 1 --epsilon 0.1 --export-strategy {strategy}"
        ))
        .ok();
    let flags = format!(
        r#"--strategy {strategy} --seed 2 -p 'P=? [F "rich"]' -p 'Tcvar(0.8)=? [C]' --epsilon 0.05,0.2"#
    );
    let _workers = [daemon.gambler("--slots 5"), daemon.gambler("--slots 64")];
    let id = daemon
        .run(&format!("submit --simulator gambler {flags}"))
        .ok()
        .out;
    let remote = daemon.history(id.trim()).ok().lines();
    assert_eq!(essence(&remote), undisturbed(&flags));
}

#[test]
fn several_properties_in_black_box_outlast_a_kill() {
    let mut daemon = Daemon::start("");
    let flags = r#"-p 'Pmin=? [F "rich"]' --epsilon 0.1 --seed 1 --knowledge black --p-min 0.1"#;
    let _worker = daemon.gambler("--slots 16");
    let id = daemon.submit(flags);
    eventually(|| daemon.episodes(&id) > 0);
    daemon.restart();
    let lines = daemon.history(&id).ok().lines();
    assert_eq!(
        essence(&lines),
        undisturbed(&format!("-p '{RICH}' {flags}"))
    );
    assert_encloses(&lines[lines.len() - 2], 0.256);
}

#[test]
fn the_first_line_names_the_rung_and_each_property_gets_a_sentence() {
    let check = |flags: &str| {
        run(&format!(
            "check --example gambler --seed 1 --epsilon 0.3 {flags}"
        ))
    };
    let several = check(&format!(r#"-p '{RICH}' -p 'P<0.9 [F "rich"]' --p-min 0.1"#)).ok();
    assert!(several.err.starts_with("grey box: ") && several.err.contains("--p-min has no effect"));
    let sentences: Vec<_> = several.out.lines().collect();
    assert!(
        sentences.len() == 2 && sentences[0].starts_with(RICH) && sentences[1].contains("holds")
    );
    let alone: Value = check("--json --knowledge black --p-min 0.1").ok().last();
    assert!(alone["knowledge"] == "black" && alone.get("index").is_none());
    let opaque = check("--knowledge opaque --estimator hoeffding");
    assert!(opaque.err.starts_with("opaque: ") && opaque.err.contains("--estimator has no effect"));
    opaque.fails(1, "--strategy");
    check("--epsilon 0.2").fails(2, "one for each");
    check("-p 'T=? [C]' --knowledge grey").fails(2, "--knowledge opaque");
    check("-p 'T=? [C]' --return-range 5").fails(2, "comma");
    check("-p 'T=? [C]' --export-counts counts.csv").fails(2, "one property");
}

#[test]
fn the_best_total_reward_is_told_to_name_an_end() {
    for flags in ["", "--return-range 0,100"] {
        run(&format!("check --example gambler -p 'Rmax=? [C]' {flags}"))
            .fails(1, "ask for C<=k or F \"label\"");
    }
}

/// It has no time limit, and slowly gets nowhere.
#[derive(Clone)]
struct Stuck;

impl Player for Stuck {
    fn info(&self) -> PlayerInfo {
        let mut info = PlayerInfo::default();
        info.labels = vec!["goal".to_owned()];
        info
    }

    fn reset(&mut self, _: u64, _: usize, _: &mut [bool]) -> Result<Phase, SimulatorError> {
        Ok(Phase::Running)
    }

    fn step(&mut self, _: &mut [bool], _: &mut [f64]) -> Result<Phase, SimulatorError> {
        std::thread::sleep(std::time::Duration::from_secs(1));
        Ok(Phase::Running)
    }
}

#[test]
fn a_wait_for_a_stuck_policy_is_explained() {
    let daemon = Daemon::start("");
    let connection = Connection::new(&daemon.url);
    std::thread::spawn(move || oddsmith::serve_player(Stuck, "stuck", &connection));
    daemon.wait_for_workers(1);
    let submit = r#"submit --simulator stuck -p 'P=? [F "goal"]' --timeout 12"#;
    let id = daemon.run(submit).ok().out;
    let ran = daemon.run(&format!("watch {id}"));
    let says = |first: &str| {
        ran.err
            .lines()
            .any(|line| line.contains(first) && line.contains("if a policy is stuck"))
    };
    assert!(says("waiting for worker") && says("--timeout"), "{ran:?}");
    assert!(
        ran.code == 3 && ran.out.contains("before any episode came back"),
        "{ran:?}"
    );
}
