//! Serves a [`Simulator`] or a [`Player`] to a daemon.

mod plays;
mod slots;

use std::time::Duration;

use slots::Slots;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Code, Status};

use crate::model::Offer;
use crate::sim::{Player, Recorder, Simulator, SimulatorError};
use crate::wire::proto::serve_request::Message;
use crate::wire::proto::worker_service_client::WorkerServiceClient;
use crate::wire::proto::{Batch, Hello, Results, ServeRequest};
use crate::wire::{Connection, Link, MAX_MESSAGE_BYTES, PROTOCOL_VERSION, describe, is_transient};

/// The fewest for which the daemon keeps a second batch at hand.
const PLAYER_SLOTS: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Serves `slots` clones of a simulator under `name`, on one thread. It dials again whenever the
/// daemon is away, and returns only if the daemon refuses it.
pub fn serve<S: Simulator>(
    simulator: S,
    name: &str,
    slots: u32,
    connection: &Connection,
) -> Result<std::convert::Infallible, SimulatorError> {
    let hello = Hello {
        follows_guides: true,
        ..hello(Offer::of(&simulator), name, slots)
    };
    dial(&hello, connection, || {
        let mut slots = Slots::new(simulator.clone(), slots as usize);
        move |batch: &Batch| slots.answer(batch)
    })
}

/// Serves a player under `name`, on one thread, for opaque jobs. It dials again whenever the daemon
/// is away, and returns only if the daemon refuses it.
pub fn serve_player<P: Player>(
    player: P,
    name: &str,
    connection: &Connection,
) -> Result<std::convert::Infallible, SimulatorError> {
    let recorder = Recorder::new(player);
    let hello = hello(recorder.offer.clone(), name, PLAYER_SLOTS);
    dial(&hello, connection, || {
        let mut recorder = recorder.clone();
        move |batch: &Batch| plays::answer(&mut recorder, batch)
    })
}

fn hello(Offer { info, abilities }: Offer, name: &str, slots: u32) -> Hello {
    Hello {
        protocol_version: PROTOCOL_VERSION,
        simulator: name.to_owned(),
        fingerprint: info.fingerprint,
        slots,
        labels: info.labels,
        rewards: info.rewards,
        can_expand: info.can_expand,
        rewards_are_unordered: abilities.rewards_are_unordered,
        steps_from_table: abilities.steps_from_table,
        fixed_rewards: abilities.fixed_rewards,
        can_restore: abilities.can_restore,
        policies: abilities.policies,
        only_plays: abilities.only_plays,
        longest_episode: abilities.longest_episode,
        follows_guides: false,
        needs_seeding: false,
    }
}

/// `answerer` makes what answers the batches of one connection.
fn dial<A: FnMut(&Batch) -> Results + Send + 'static>(
    hello: &Hello,
    connection: &Connection,
    answerer: impl Fn() -> A,
) -> Result<std::convert::Infallible, SimulatorError> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    runtime.block_on(async {
        let mut pause = FIRST_PAUSE;
        loop {
            let mut worked = false;
            let ended = converse(answerer(), hello.clone(), connection.link()?, &mut worked).await;
            let status = ended
                .err()
                .unwrap_or_else(|| Status::unavailable("the daemon ended the stream"));
            let why = describe(&status, &connection.url);
            if !is_transient(&status) && status.code() != Code::ResourceExhausted {
                return Err(why.into());
            }
            pause = if worked { FIRST_PAUSE } else { pause };
            if pause == FIRST_PAUSE {
                tracing::warn!("{why}; trying again");
            }
            tokio::time::sleep(pause).await;
            pause = (2 * pause).min(LONGEST_PAUSE);
        }
    })
}

async fn converse(
    mut answer: impl FnMut(&Batch) -> Results + Send + 'static,
    hello: Hello,
    link: Link,
    worked: &mut bool,
) -> Result<(), Status> {
    let (requests, outgoing) = mpsc::unbounded_channel();
    let name = hello.simulator.clone();
    let send = move |message| {
        requests
            .send(ServeRequest {
                message: Some(message),
            })
            .is_ok()
    };
    send(Message::Hello(hello));
    let mut client = WorkerServiceClient::new(link).max_decoding_message_size(MAX_MESSAGE_BYTES);
    let mut incoming = client
        .serve(UnboundedReceiverStream::new(outgoing))
        .await?
        .into_inner();
    tracing::info!(simulator = name, "connected");
    // A slow step must not keep the connection from answering pings.
    let (batches, queue) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        queue
            .iter()
            .all(|batch| send(Message::Results(answer(&batch))))
    });
    while let Some(response) = incoming.message().await? {
        *worked = true;
        if response
            .batch
            .is_some_and(|batch| batches.send(batch).is_err())
        {
            break;
        }
    }
    Ok(())
}
