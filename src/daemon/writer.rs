//! Stores updates, and only then publishes them. Jobs go on sampling meanwhile: after a crash they
//! repeat only rounds that nobody has seen.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::time::{Duration, Instant};

use super::feed::Feed;
use super::metrics::Metrics;
use super::store::{Entry, Store};
use crate::process::unix_time;

/// Past this many waiting updates, jobs wait too.
const QUEUE: usize = 128;
const RETRY_PAUSE: Duration = Duration::from_secs(1);

enum Task {
    Publish {
        id: Arc<str>,
        feed: Arc<Feed>,
        entry: Box<Entry>,
        found_at: Duration,
    },
    /// Dropped once all before it is published.
    Flush { _done: SyncSender<()> },
}

pub(super) struct Writer(SyncSender<Task>);

impl Writer {
    pub(super) fn start(store: Arc<Store>, metrics: Arc<Metrics>) -> Self {
        let (sender, tasks) = sync_channel(QUEUE);
        std::thread::spawn(move || write(&tasks, &store, &metrics));
        Self(sender)
    }

    pub(super) fn publish(&self, id: Arc<str>, feed: Arc<Feed>, entry: Entry) {
        _ = self.0.send(Task::Publish {
            id,
            feed,
            entry: Box::new(entry),
            found_at: unix_time(),
        });
    }

    /// Waits until all that was handed in is published.
    pub(super) fn flush(&self) {
        let (done, wait) = sync_channel(0);
        _ = self.0.send(Task::Flush { _done: done });
        _ = wait.recv();
    }
}

fn write(tasks: &Receiver<Task>, store: &Store, metrics: &Metrics) {
    while let Ok(first) = tasks.recv() {
        let group: Vec<_> = [first]
            .into_iter()
            .chain(tasks.try_iter().take(QUEUE))
            .collect();
        let updates = || {
            group.iter().filter_map(|task| match task {
                Task::Publish {
                    id,
                    feed,
                    entry,
                    found_at,
                } => Some((&**id, feed, &**entry, *found_at)),
                Task::Flush { .. } => None,
            })
        };
        let began = Instant::now();
        while let Err(error) = store.append(updates().map(|(id, _, entry, _)| (id, entry))) {
            tracing::error!(%error, "updates are held back until they can be stored");
            metrics.store_failures.inc();
            updates().for_each(|(_, feed, ..)| feed.set_notice(format!("waiting: {error}")));
            std::thread::sleep(RETRY_PAUSE);
        }
        metrics.store_seconds.observe(began.elapsed().as_secs_f64());
        for (_, feed, entry, found_at) in updates() {
            metrics.updates.inc();
            feed.publish(entry.update.clone(), found_at);
        }
    }
}
