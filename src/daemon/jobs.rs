//! All jobs that the daemon knows, running or not.

use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tonic::Status;

use super::feed::Feed;
use super::mail::Mail;
use super::store::Request;
use crate::engine::{self, Update};
use crate::process::lock;
use crate::wire::proto;

const PROPERTY_SHOWN: usize = 500;

/// What is kept in memory of every job.
pub(super) struct Handle {
    pub(super) id: Arc<str>,
    pub(super) feed: Arc<Feed>,
    summary: proto::Job,
    /// Set while a thread owns the job. Only that thread clears it.
    pub(super) mailbox: Mutex<Option<Sender<Mail>>>,
}

impl Handle {
    pub(super) fn new(id: &str, request: &Request, latest: Update) -> Arc<Self> {
        let summary = proto::Job {
            id: id.to_owned(),
            simulator: request.simulator.clone(),
            property: request.spec.property.chars().take(PROPERTY_SHOWN).collect(),
            seed: request.spec.seed,
            submitted_unix_millis: request.submitted_millis,
            ..proto::Job::default()
        };
        Arc::new(Self {
            id: id.into(),
            feed: Arc::new(Feed::new(latest)),
            summary,
            mailbox: Mutex::default(),
        })
    }

    pub(super) fn summary(&self) -> proto::Job {
        let news = self.feed.latest();
        proto::Job {
            latest: Some(news.update.clone().into()),
            notice: news.notice.clone(),
            ..self.summary.clone()
        }
    }

    pub(super) fn is_running(&self) -> bool {
        self.feed.latest().update.status == engine::Status::Running
    }

    fn tell(&self, mail: Mail) {
        if let Some(mailbox) = &*lock(&self.mailbox) {
            _ = mailbox.send(mail);
        }
    }
}

#[derive(Default)]
pub(super) struct Jobs {
    /// The oldest first.
    handles: Mutex<Vec<Arc<Handle>>>,
    /// Held while a job is let in, so that limits and keys hold under concurrent calls.
    pub(super) admitting: Mutex<()>,
    /// Running jobs that get no thread until a worker of this simulator joins.
    pub(super) asleep: Mutex<Vec<(String, Arc<Handle>)>>,
}

impl Jobs {
    pub(super) fn all(&self) -> Vec<Arc<Handle>> {
        lock(&self.handles).clone()
    }

    pub(super) fn add(&self, handle: Arc<Handle>) {
        lock(&self.handles).push(handle);
    }

    pub(super) fn remove(&self, id: &str) {
        lock(&self.handles).retain(|other| *other.id != *id);
    }

    pub(super) fn running(&self) -> usize {
        self.all()
            .iter()
            .filter(|handle| handle.is_running())
            .count()
    }

    pub(super) fn get(&self, id: &str) -> Result<Arc<Handle>, Status> {
        let found = lock(&self.handles)
            .iter()
            .find(|handle| *handle.id == *id.trim())
            .cloned();
        found.ok_or_else(|| {
            Status::not_found(format!(
                "there is no job {id:.40}; `oddsmith jobs` lists them"
            ))
        })
    }

    pub(super) fn workers_changed(&self, simulator: &str) {
        let concerned = self
            .all()
            .into_iter()
            .filter(|handle| handle.summary.simulator == simulator);
        concerned.for_each(|handle| handle.tell(Mail::Look));
    }

    /// Lets each job finish its round, if it can within `grace`.
    pub(super) fn drain(&self, grace: Duration) {
        let deadline = std::time::Instant::now() + grace;
        let handles = self.all();
        handles.iter().for_each(|handle| handle.tell(Mail::Drain));
        while handles.iter().any(|handle| lock(&handle.mailbox).is_some())
            && std::time::Instant::now() < deadline
        {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}
