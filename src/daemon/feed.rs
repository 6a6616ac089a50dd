//! One job's stream of updates, as watchers see it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::broadcast;

use crate::engine::{Status, Update};
use crate::process::lock;

/// A watcher further behind than this skips to the latest update.
const BACKLOG: usize = 256;

#[derive(Clone)]
pub(super) struct News {
    pub(super) update: Update,
    /// What the job is waiting for. Unlike an update it is not stored.
    pub(super) notice: String,
    pub(super) found_at: Duration,
}

struct Inner {
    latest: Arc<News>,
    /// Why the job has no worker, if it has none. Unlike other notices it outlasts an update.
    waiting: String,
    /// Only while somebody watches.
    watchers: Option<broadcast::Sender<Arc<News>>>,
}

impl Inner {
    fn announce(&mut self, news: News) {
        self.latest = Arc::new(news);
        let latest = &self.latest;
        self.watchers
            .take_if(|watchers| watchers.send(latest.clone()).is_err());
    }
}

pub(super) struct Feed(Mutex<Inner>);

impl Feed {
    pub(super) fn new(update: Update) -> Self {
        let latest = Arc::new(News {
            update,
            notice: String::new(),
            found_at: Duration::ZERO,
        });
        Self(Mutex::new(Inner {
            latest,
            waiting: String::new(),
            watchers: None,
        }))
    }

    pub(super) fn latest(&self) -> Arc<News> {
        lock(&self.0).latest.clone()
    }

    /// The latest news, and all after it.
    pub(super) fn subscribe(&self) -> (Arc<News>, broadcast::Receiver<Arc<News>>) {
        let mut inner = lock(&self.0);
        (
            inner.latest.clone(),
            inner
                .watchers
                .get_or_insert_with(|| broadcast::Sender::new(BACKLOG))
                .subscribe(),
        )
    }

    pub(super) fn publish(&self, update: Update, found_at: Duration) {
        let mut inner = lock(&self.0);
        let notice = inner.waiting.clone();
        inner.announce(News {
            update,
            notice,
            found_at,
        });
    }

    /// It lasts until the next update.
    pub(super) fn set_notice(&self, notice: String) {
        let mut inner = lock(&self.0);
        if inner.latest.notice != notice {
            let update = inner.latest.update.clone();
            inner.announce(News {
                update,
                notice,
                found_at: Duration::ZERO,
            });
        }
    }

    /// Shows the latest update as failed, without storing that.
    pub(super) fn interrupt(&self, message: String) {
        let mut inner = lock(&self.0);
        let update = Update {
            status: Status::Failed,
            message,
            ..inner.latest.update.clone()
        };
        inner.announce(News {
            update,
            notice: String::new(),
            found_at: Duration::ZERO,
        });
    }

    pub(super) fn set_waiting(&self, why: String) {
        if std::mem::replace(&mut lock(&self.0).waiting, why.clone()) != why {
            self.set_notice(why);
        }
    }
}
