//! What the store's rows hold.

use rusqlite::{Connection, OptionalExtension, Row};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::error::{StoreError, Stored};
use crate::daemon::seeding::SeedFindings;
use crate::engine::{JobSpec, Report, Update};
use crate::model::Offer;

/// Far below the most that SQLite allows, since it copies each value that it is given.
const PIECE_BYTES: usize = 16 << 20;

/// All that is fixed at submission.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::daemon) struct Request {
    pub(in crate::daemon) simulator: String,
    pub(in crate::daemon) spec: JobSpec,
    pub(in crate::daemon) menu: Vec<String>,
    pub(in crate::daemon) submitted_millis: i64,
}

/// One update, and what else changes with it.
pub(in crate::daemon) struct Entry {
    pub(in crate::daemon) update: Update,
    pub(in crate::daemon) record: Option<Vec<u8>>,
    pub(in crate::daemon) simulator_info: Option<Offer>,
    pub(in crate::daemon) seed_findings: Option<SeedFindings>,
    pub(in crate::daemon) report: Option<Report>,
    pub(in crate::daemon) deadline_millis: Option<i64>,
}

pub(in crate::daemon) struct StoredJob {
    pub(in crate::daemon) request: Request,
    pub(in crate::daemon) first: Update,
    pub(in crate::daemon) latest: Update,
    /// The number of the update that its findings go with, if it has any.
    pub(in crate::daemon) found_at: Option<u64>,
    pub(in crate::daemon) deadline_millis: Option<i64>,
    pub(in crate::daemon) simulator_info: Option<Offer>,
    pub(in crate::daemon) seed_findings: SeedFindings,
    pub(in crate::daemon) report: Option<Report>,
}

pub(super) fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("stored types have string keys")
}

pub(super) fn parsed<T: DeserializeOwned>(row: &Row, column: usize) -> rusqlite::Result<T> {
    let text = row.get_ref(column)?.as_str_or_null()?.unwrap_or("null");
    serde_json::from_str(text).map_err(|error| {
        rusqlite::Error::FromSqlConversionFailure(column, rusqlite::types::Type::Text, error.into())
    })
}

/// Every job's id, request and latest update, the oldest job first. It reads every format.
pub(super) fn all_jobs(
    connection: &Connection,
) -> rusqlite::Result<Vec<(String, Request, Update)>> {
    let query = "SELECT id, request, (SELECT body FROM updates WHERE job = id ORDER BY sequence DESC LIMIT 1) FROM jobs ORDER BY rowid";
    let read = |row: &Row| Ok((row.get(0)?, parsed(row, 1)?, parsed(row, 2)?));
    connection.prepare(query)?.query_map([], read)?.collect()
}

pub(super) fn job(connection: &Connection, id: &str) -> Stored<StoredJob> {
    let query = "SELECT request, deadline_millis, simulator_info, report,
        (SELECT body FROM updates WHERE job = id AND sequence = 0),
        (SELECT body FROM updates WHERE job = id ORDER BY sequence DESC LIMIT 1),
        (SELECT sequence FROM findings WHERE job = id),
        simulator_info -> 'seed_findings'
        FROM jobs WHERE id = ?";
    let read = |row: &Row| {
        Ok(StoredJob {
            request: parsed(row, 0)?,
            deadline_millis: row.get(1)?,
            simulator_info: parsed(row, 2)?,
            seed_findings: parsed::<Option<_>>(row, 7)?.unwrap_or_default(),
            report: parsed(row, 3)?,
            first: parsed(row, 4)?,
            latest: parsed(row, 5)?,
            found_at: row.get::<_, Option<i64>>(6)?.map(|number| number as u64),
        })
    };
    let job = connection
        .prepare_cached(query)?
        .query_row([id], read)
        .optional()?;
    job.ok_or_else(|| StoreError(format!("job {id} was deleted")))
}

/// Numbered from 0. There is always one.
pub(super) fn pieces(bytes: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    let only = bytes.is_empty().then_some(bytes);
    (0..).zip(bytes.chunks(PIECE_BYTES).chain(only))
}
