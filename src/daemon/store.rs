//! Jobs in SQLite, as facts: what each asked, published, saw and spent, and what it found.

mod error;
mod findings;
mod folder;
mod migration;
mod rows;
mod saves;
mod schema;

use std::mem::ManuallyDrop;
use std::sync::Mutex;

pub(super) use error::StoreError;
use error::Stored;
use findings::Finding;
pub(super) use folder::Folder;
pub(super) use rows::{Entry, Request, StoredJob};
use rows::{all_jobs, json, parsed};
use rusqlite::{Connection, OptionalExtension, Row, params};
use saves::Progress;

use crate::engine::{Saved, Update};
use crate::export::{Files, Findings};
use crate::plugin::Registry;
use crate::process::{lock, unix_time};

/// A log that one large save has grown is cut back to this.
const LOG_BYTES: u32 = 16 << 20;

pub(super) struct Store {
    writing: Mutex<Connection>,
    /// Separate, so that reading never holds up a write.
    reading: Mutex<Connection>,
    _folder: Folder,
}

/// Returns whether a reader held that up.
fn empty_log(connection: &Connection) -> Stored<bool> {
    Ok(connection.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0))?)
}

/// The mark goes into the main file, so that a copy of that file alone can be told from a whole store.
fn mark_in_use(connection: &Connection, folder: &Folder) -> Stored<()> {
    if connection.execute("DELETE FROM in_use", [])? > 0 && folder.was_alone {
        tracing::warn!(
            "the store comes from a daemon that was running or had crashed, and has no -wal file; \
             if it was copied without that file, its latest jobs and updates are missing"
        );
    }
    connection.execute(
        "INSERT INTO in_use VALUES (?)",
        [unix_time().as_millis() as i64],
    )?;
    empty_log(connection).map(drop)
}

impl Store {
    /// A store that `is_temporary` need not outlast a crash of the machine.
    pub(super) fn open(folder: Folder, registry: &Registry, is_temporary: bool) -> Stored<Self> {
        if is_temporary && folder.format.is_some() {
            return Err(StoreError(format!(
                "--private keeps no jobs, so it needs an empty --data-dir, and {} has a store",
                folder.path.display()
            )));
        }
        if folder.format == Some(1) {
            migration::migrate(&folder, registry)?;
        }
        let mut connection = Connection::open(folder.file())?;
        connection.pragma_update(
            None,
            "synchronous",
            if is_temporary { "OFF" } else { "FULL" },
        )?;
        if folder.format.is_none() {
            schema::create(&connection)?;
        }
        connection.execute_batch(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = {LOG_BYTES}; PRAGMA foreign_keys = ON;"
        ))?;
        if folder.format == Some(schema::FORMAT) {
            migration::retry(&mut connection, registry)?;
        }
        // On a full disk it is better to start, so that jobs can be read and deleted.
        if let Err(error) = mark_in_use(&connection, &folder) {
            tracing::warn!(%error, "the store cannot be written");
        }
        Ok(Self {
            reading: Mutex::new(Connection::open(folder.file())?),
            writing: Mutex::new(connection),
            _folder: folder,
        })
    }

    /// Moves all into the main file, and removes the write-ahead log. A thread that still comes to
    /// use the store waits for the end of the process.
    pub(super) fn close(&self) -> Stored<()> {
        let mut writing = ManuallyDrop::new(lock(&self.writing));
        **ManuallyDrop::new(lock(&self.reading)) = Connection::open_in_memory()?;
        writing.execute("DELETE FROM in_use", [])?;
        if empty_log(&writing)? {
            tracing::warn!(
                "another program is reading the store, so its -wal file stays and is part of it"
            );
        }
        **writing = Connection::open_in_memory()?;
        Ok(())
    }

    pub(super) fn insert(
        &self,
        id: &str,
        request: &Request,
        key: Option<&str>,
        deadline_millis: Option<i64>,
        first: &Update,
    ) -> Stored<()> {
        let mut connection = lock(&self.writing);
        let transaction = connection.transaction()?;
        transaction.execute(
            "INSERT INTO jobs VALUES (?, ?, ?, ?, NULL, NULL)",
            params![id, json(request), key, deadline_millis],
        )?;
        transaction.execute(
            "INSERT INTO updates VALUES (?, 0, ?)",
            params![id, json(first)],
        )?;
        Ok(transaction.commit()?)
    }

    /// Stores all of the entries, or none.
    pub(super) fn append<'a>(
        &self,
        entries: impl Iterator<Item = (&'a str, &'a Entry)>,
    ) -> Stored<()> {
        let mut connection = lock(&self.writing);
        let transaction = connection.transaction()?;
        for (id, entry) in entries {
            let sequence = entry.update.sequence as i64;
            transaction
                .prepare_cached("INSERT INTO updates VALUES (?, ?, ?)")?
                .execute(params![id, sequence, json(&entry.update)])?;
            if let Some(record) = &entry.record {
                transaction
                    .prepare_cached("INSERT INTO records VALUES (?, ?, ?)")?
                    .execute(params![id, sequence, record])?;
            }
            let (info, report) = (
                entry.simulator_info.as_ref().map(json),
                entry.report.as_ref().map(json),
            );
            let mut amend = transaction.prepare_cached(
                "UPDATE jobs SET simulator_info = coalesce(?2, simulator_info), report = coalesce(?3, report), deadline_millis = ?4
                 WHERE id = ?1 AND (?2 IS NOT NULL OR ?3 IS NOT NULL OR deadline_millis IS NOT ?4)",
            )?;
            amend.execute(params![id, info, report, entry.deadline_millis])?;
            // Under a key that earlier releases skip, so that the format stays as it is.
            if let Some(findings) = &entry.seed_findings {
                transaction.execute(
                    "UPDATE jobs SET simulator_info = json_set(simulator_info, '$.seed_findings', json(?2)) WHERE id = ?1",
                    params![id, json(findings)],
                )?;
            }
        }
        Ok(transaction.commit()?)
    }

    /// The job's updates up to number `sequence` must be stored, and no later one.
    pub(super) fn save(&self, id: &str, sequence: u64, saved: &Saved) -> Stored<()> {
        let mut connection = lock(&self.writing);
        let transaction = connection.transaction()?;
        saves::write(&transaction, id, sequence, saved)?;
        Ok(transaction.commit()?)
    }

    pub(super) fn progress(&self, id: &str) -> Stored<Progress> {
        saves::read(&lock(&self.reading), id)
    }

    pub(super) fn keep_findings(&self, id: &str, sequence: u64, files: Files) -> Stored<()> {
        let packed = findings::pack(files);
        let mut connection = lock(&self.writing);
        let transaction = connection.transaction()?;
        findings::write(&transaction, id, sequence, &packed)?;
        Ok(transaction.commit()?)
    }

    /// `None` unless it was stored with this very update.
    pub(super) fn finding(
        &self,
        id: &str,
        sequence: u64,
        export: Findings,
    ) -> Stored<Option<Finding>> {
        let packed = findings::read(&lock(&self.reading), id, sequence, export)?;
        packed.map(findings::unpack).transpose()
    }

    /// Gives the job's space back to the file system.
    pub(super) fn delete(&self, id: &str) -> Stored<()> {
        let connection = lock(&self.writing);
        connection.execute("DELETE FROM jobs WHERE id = ?", [id])?;
        // It frees one page for each row that is read from it.
        let shrunk = connection.pragma_query(None, "incremental_vacuum", |_| Ok(()));
        let _no_reader = lock(&self.reading);
        if let Err(error) = shrunk
            .map_err(Into::into)
            .and_then(|()| empty_log(&connection))
        {
            tracing::warn!(%error, "a deleted job's space stays in the store, for other jobs");
        }
        Ok(())
    }

    fn rows<T>(
        &self,
        query: &str,
        parameters: impl rusqlite::Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> Stored<Vec<T>> {
        Ok(lock(&self.reading)
            .prepare_cached(query)?
            .query_map(parameters, read)?
            .collect::<Result<_, _>>()?)
    }

    pub(super) fn all_jobs(&self) -> Stored<Vec<(String, Request, Update)>> {
        Ok(all_jobs(&lock(&self.reading))?)
    }

    pub(super) fn job(&self, id: &str) -> Stored<StoredJob> {
        rows::job(&lock(&self.reading), id)
    }

    /// The jobs that have met a worker, and have no findings for their latest update.
    pub(super) fn without_findings(&self) -> Stored<Vec<String>> {
        let query = "SELECT id FROM jobs WHERE simulator_info IS NOT NULL AND
            (SELECT sequence FROM findings WHERE job = id) IS NOT (SELECT max(sequence) FROM updates WHERE job = id)";
        self.rows(query, [], |row| row.get(0))
    }

    pub(super) fn id_for_key(&self, key: &str) -> Stored<Option<String>> {
        Ok(lock(&self.reading)
            .query_row(
                "SELECT id FROM jobs WHERE idempotency_key = ?",
                [key],
                |row| row.get(0),
            )
            .optional()?)
    }

    /// Up to `most` of the updates from `first` on whose numbers are multiples of `stride`.
    pub(super) fn updates(
        &self,
        id: &str,
        first: u64,
        stride: u64,
        most: u32,
    ) -> Stored<Vec<Update>> {
        let query = "SELECT body FROM updates WHERE job = ? AND sequence >= ? AND sequence % ? = 0 ORDER BY sequence LIMIT ?";
        self.rows(
            query,
            params![
                id,
                i64::try_from(first).unwrap_or(i64::MAX),
                stride as i64,
                most
            ],
            |row| parsed(row, 0),
        )
    }
}
