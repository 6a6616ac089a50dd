//! Each of the daemon's limits, just past its value, under a cap on memory and processor time.

use tonic::Code;

use crate::harness::*;
use crate::proto::job_service_client::JobServiceClient;
use crate::proto::*;
use crate::workers::{hello, worker};

const CAPS: &str = "ulimit -d 1000000; ulimit -t 60";

fn capped(flags: &str) -> Daemon {
    Daemon::start_in(tempfile::tempdir().unwrap(), CAPS, flags)
}

#[tokio::test(flavor = "multi_thread")]
async fn requests_past_a_limit_are_refused() {
    let daemon = capped("--max-states 1000");
    let mut client = JobServiceClient::new(channel(&daemon).await);
    let asking = |property: String| JobSpec {
        property,
        ..JobSpec::default()
    };
    let usual = || asking(RICH.to_owned());
    for (simulator, spec, key, words) in [
        ("x".repeat(257), usual(), 0, "256 bytes"),
        ("x".to_owned(), usual(), 257, "256 bytes"),
        (
            "x".to_owned(),
            asking(" ".repeat((1 << 20) + 1)),
            0,
            "limit is 1048576",
        ),
        (
            "x".to_owned(),
            asking(format!("P=? [F {}true]", "(".repeat(65))),
            0,
            "64 levels",
        ),
        (
            "x".to_owned(),
            asking(" ".repeat(64 << 20)),
            0,
            "limit is: 67108864",
        ),
        (
            "x".to_owned(),
            JobSpec {
                max_states: Some(1001),
                ..usual()
            },
            0,
            "limit is 1000 states",
        ),
        (
            "x".to_owned(),
            JobSpec {
                max_steps: Some(100_000_001),
                ..usual()
            },
            0,
            "max-steps",
        ),
        (
            "x".to_owned(),
            JobSpec {
                lookahead: Some((1 << 20) + 1),
                ..usual()
            },
            0,
            "lookahead",
        ),
    ] {
        let request = SubmitJobRequest {
            simulator,
            spec: Some(spec),
            timeout_seconds: None,
            idempotency_key: "k".repeat(key),
        };
        let status = client.submit_job(request).await.unwrap_err();
        assert!(status.message().contains(words), "{status}");
    }
    for (hello, words) in [
        (
            Hello {
                slots: 65_537,
                ..hello()
            },
            "65536 slots",
        ),
        (
            Hello {
                labels: (0..4097).map(|label| label.to_string()).collect(),
                ..hello()
            },
            "4096 labels",
        ),
        (
            Hello {
                protocol_version: 2,
                ..hello()
            },
            "upgrade",
        ),
    ] {
        let status = worker(channel(&daemon).await, hello, async |_: &mut Results| true)
            .await
            .unwrap();
        assert!(
            status.code() == Code::InvalidArgument && status.message().contains(words),
            "{status}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn one_too_many_is_refused() {
    let daemon = capped("--max-jobs 1 --max-stored-jobs 2 --max-workers 1 --max-watchers 1");
    let submit = || daemon.run(&format!("submit --simulator gambler -p '{RICH}'"));
    let _worker = daemon.gambler("--name other");
    daemon.wait_for_workers(1);
    assert_eq!(
        worker(channel(&daemon).await, hello(), async |_: &mut Results| {
            true
        })
        .await
        .unwrap()
        .code(),
        Code::ResourceExhausted
    );
    let id = daemon.submit("");
    submit().fails(1, "--max-jobs");
    let _watcher = daemon.spawn(&format!("watch {id}"));
    eventually(|| get(&daemon, "/metrics", &[]).contains("oddsmith_watchers 1"));
    daemon
        .run(&format!("watch {id}"))
        .fails(1, "--max-watchers");
    daemon.run(&format!("cancel {id}")).ok();
    daemon.run(&format!("cancel {}", daemon.submit(""))).ok();
    submit().fails(1, "--max-stored-jobs");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_watcher_that_does_not_read_holds_nothing_up_and_skips_ahead() {
    let daemon = capped("");
    let id = daemon.submit("--epsilon 1e-9 --delta 1e-6");
    let narrow = tonic::transport::Endpoint::from_shared(daemon.url.clone())
        .unwrap()
        .initial_stream_window_size(1);
    let request = WatchJobRequest {
        job_id: id.clone(),
        after_sequence: None,
    };
    let mut stream = JobServiceClient::new(narrow.connect().await.unwrap())
        .watch_job(request)
        .await
        .unwrap()
        .into_inner();
    let _worker = daemon.gambler("");
    eventually(|| daemon.episodes(&id) > 0);
    // Each swap is an update. Rounds grow, so as many rounds would take millions of episodes.
    let mut client = JobServiceClient::new(channel(&daemon).await);
    for estimator in ["hoeffding", "sequence"].iter().cycle().take(330) {
        let request = SwapEstimatorRequest {
            job_id: id.clone(),
            estimator: estimator.to_string(),
        };
        client.swap_estimator(request).await.unwrap();
    }
    let before = daemon.episodes(&id);
    eventually(|| daemon.episodes(&id) > before);
    daemon.run(&format!("cancel {id}")).ok();
    let mut seen = Vec::new();
    while let Some(news) = stream.message().await.unwrap() {
        seen.push(news.update.unwrap());
    }
    let last = &seen[seen.len() - 1];
    assert!(
        last.status() == Status::Cancelled && (seen.len() as u64) < last.sequence,
        "{} {last:?}",
        seen.len()
    );
}
