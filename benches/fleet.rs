//! Fleets of slow workers and crowds of watchers on loopback, for `benches/figures`.
//!
//! Arguments: the daemon's URL, then `workers COUNT`, or `crowd SECONDS`.

use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use oddsmith::sim::{Gambler, SimulatorError, Transition};
use oddsmith::{Connection, Simulator, SimulatorInfo, StateInfo};
use proto::job_service_client::JobServiceClient;

#[allow(missing_docs, unreachable_pub, clippy::all)]
mod proto {
    tonic::include_proto!("oddsmith.v1");
}

const JOBS: usize = 50;
const WATCHERS: usize = 1000;
/// One watcher in this many never reads.
const IDLE_EVERY: usize = 10;

/// The gambler, in black box, at a millisecond a step.
#[derive(Clone, Default)]
struct Sleepy(Gambler);

impl Simulator for Sleepy {
    type State = u8;

    fn info(&self) -> SimulatorInfo {
        SimulatorInfo {
            can_expand: false,
            ..self.0.info()
        }
    }

    fn reset(&mut self, seed: u64) -> Result<u8, SimulatorError> {
        self.0.reset(seed)
    }

    fn step(
        &mut self,
        action: usize,
        rewards: &mut [f64],
    ) -> Result<Transition<u8>, SimulatorError> {
        std::thread::sleep(Duration::from_millis(1));
        self.0.step(action, rewards)
    }

    fn describe(&self, state: &u8) -> StateInfo {
        self.0.describe(state)
    }
}

fn start_workers(url: &str, count: usize) {
    for _ in 0..count {
        let connection = Connection::new(url);
        std::thread::spawn(move || oddsmith::serve(Sleepy::default(), "sleepy", 16, &connection));
    }
}

/// Prints how many updates arrived, and the 50th and 99th percentile of their delay in ms.
async fn crowd(url: &str, seconds: u64) -> Result<(), Box<dyn std::error::Error>> {
    let mut client = JobServiceClient::connect(url.to_owned()).await?;
    let mut ids = Vec::new();
    for _ in 0..JOBS {
        let spec = proto::JobSpec {
            property: Gambler::PROPERTY.to_owned(),
            epsilon: Some(1e-6),
            p_min: Some(0.1),
            lookahead: Some(256),
            ..Default::default()
        };
        let request = proto::SubmitJobRequest {
            simulator: "sleepy".to_owned(),
            spec: Some(spec),
            ..Default::default()
        };
        ids.push(
            client
                .submit_job(request)
                .await?
                .into_inner()
                .job
                .unwrap_or_default()
                .id,
        );
    }
    let (delays, mut idle) = (Arc::new(Mutex::new(Vec::new())), Vec::new());
    for index in 0..WATCHERS {
        let request = proto::WatchJobRequest {
            job_id: ids[index % JOBS].clone(),
            after_sequence: None,
        };
        let mut stream = JobServiceClient::connect(url.to_owned())
            .await?
            .watch_job(request)
            .await?
            .into_inner();
        if (index / JOBS).is_multiple_of(IDLE_EVERY) {
            idle.push(stream);
            continue;
        }
        let delays = delays.clone();
        tokio::spawn(async move {
            while let Ok(Some(news)) = stream.message().await {
                let now = SystemTime::UNIX_EPOCH
                    .elapsed()
                    .unwrap_or_default()
                    .as_micros() as i64;
                delays
                    .lock()
                    .expect("no panics")
                    .extend((news.found_unix_micros > 0).then_some(now - news.found_unix_micros));
            }
        });
    }
    start_workers(url, 200);
    tokio::time::sleep(Duration::from_secs(seconds)).await;
    let mut delays = delays.lock().expect("no panics");
    delays.sort_unstable();
    let [median, tail] =
        [50, 99].map(|percent| delays[delays.len() * percent / 100] as f64 / 1000.0);
    println!("{} {median} {tail}", delays.len());
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    match &arguments[..] {
        [url, mode, count] if mode == "workers" => {
            start_workers(url, count.parse()?);
            std::thread::sleep(Duration::from_secs(120));
        }
        [url, _, seconds] => {
            tokio::runtime::Runtime::new()?.block_on(crowd(url, seconds.parse()?))?
        }
        _ => println!("run `python -m benches.figures fleet crowd`"),
    }
    Ok(())
}
