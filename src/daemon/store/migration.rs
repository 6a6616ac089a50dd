//! Brings a store of format 1 up to date. The new file is built beside the old one, and takes its
//! place in one step, so a kill at any point leaves one of them whole.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use rusqlite::Connection;
use rusqlite::types::Value;

use super::error::{StoreError, Stored};
use super::folder::{Folder, open_untouched};
use super::{findings, rows, saves, schema};
use crate::engine::Saved;
use crate::format1::{self, Journal};
use crate::plugin::Registry;

pub(super) fn migrate(folder: &Folder, registry: &Registry) -> Stored<()> {
    let (file, draft) = (folder.file(), folder.path.join("oddsmith.sqlite.draft"));
    tracing::info!("converting the store from format 1, which replays every job once");
    let failed = |error: io::Error| {
        StoreError(format!(
            "cannot convert {} to format {} ({error}); it still holds every job, so check the \
             space and the permissions of --data-dir, and start again",
            file.display(),
            schema::FORMAT
        ))
    };
    fold_log_in(folder)?;
    let outcome = keep_copy(&file, &draft).map_err(failed).and_then(|copy| {
        write_draft(&file, &draft, registry)?;
        put_in_place(&draft, &file).map_err(failed)?;
        tracing::info!(copy = %copy.display(), "converted the store, and kept a copy of the old file");
        Ok(())
    });
    outcome.inspect_err(|_| _ = std::fs::remove_file(&draft))
}

/// A log that stayed would be applied to the new file.
fn fold_log_in(folder: &Folder) -> Stored<()> {
    let connection = Connection::open(folder.file())?;
    connection.pragma_query(None, "wal_checkpoint", |_| Ok(()))?;
    connection.close().map_err(|(_, error)| error)?;
    if folder.log().exists() {
        return Err(StoreError(format!(
            "cannot convert {} while its -wal file stays; close any program that holds it open, \
             and check the space in --data-dir",
            folder.file().display()
        )));
    }
    Ok(())
}

/// It writes over no copy of another store, and makes no second copy of this one.
fn keep_copy(file: &Path, draft: &Path) -> io::Result<PathBuf> {
    let mut copy = file.with_extension("format-1.sqlite");
    for number in 2.. {
        if !copy.exists() {
            std::fs::copy(file, draft)?;
            put_in_place(draft, &copy)?;
        } else if !have_same_bytes(file, &copy)? {
            copy = file.with_extension(format!("format-1.{number}.sqlite"));
            continue;
        }
        break;
    }
    Ok(copy)
}

fn have_same_bytes(one: &Path, other: &Path) -> io::Result<bool> {
    let bytes = |path| File::open(path).map(|file| BufReader::new(file).bytes());
    let mut pairs = bytes(one)?.zip(bytes(other)?);
    Ok(one.metadata()?.len() == other.metadata()?.len()
        && pairs.all(|pair| matches!(pair, (Ok(one), Ok(other)) if one == other)))
}

fn put_in_place(draft: &Path, path: &Path) -> io::Result<()> {
    File::open(draft)?.sync_all()?;
    std::fs::rename(draft, path)?;
    File::open(path.with_file_name("."))?.sync_all()
}

fn write_draft(file: &Path, draft: &Path, registry: &Registry) -> Stored<()> {
    _ = std::fs::remove_file(draft);
    let (old, mut new) = (open_untouched(file, false)?, Connection::open(draft)?);
    if let Ok(metadata) = file.metadata() {
        _ = std::fs::set_permissions(draft, metadata.permissions());
    }
    // A draft that was cut short is thrown away, so it needs no journal.
    new.execute_batch("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")?;
    schema::create(&new)?;
    let new = new.transaction()?;
    copy_rows(&old, "SELECT * FROM jobs ORDER BY rowid", [], &new, "jobs")?;
    copy_rows(
        &old,
        "SELECT job, sequence, body FROM updates",
        [],
        &new,
        "updates",
    )?;
    let records = "SELECT job, sequence, record FROM updates WHERE job = ? AND record IS NOT NULL ORDER BY sequence";
    for (id, ..) in rows::all_jobs(&old)? {
        if !convert(&new, &id, &old, records, registry)? {
            copy_rows(&old, records, [&id], &new, "format_1_records")?;
        }
    }
    Ok(new.commit()?)
}

fn copy_rows(
    from: &Connection,
    query: &str,
    parameters: impl rusqlite::Params,
    to: &Connection,
    table: &str,
) -> rusqlite::Result<()> {
    let mut select = from.prepare(query)?;
    let columns = select.column_count();
    let mut insert = to.prepare(&format!(
        "INSERT INTO {table} VALUES ({})",
        vec!["?"; columns].join(", ")
    ))?;
    let mut rows = select.query(parameters)?;
    while let Some(row) = rows.next()? {
        let values: Result<Vec<Value>, _> = (0..columns).map(|column| row.get(column)).collect();
        insert.execute(rusqlite::params_from_iter(values?))?;
    }
    Ok(())
}

/// Tries once more the jobs that could not be converted, since a plugin may be back.
pub(super) fn retry(connection: &mut Connection, registry: &Registry) -> Stored<()> {
    let transaction = connection.transaction()?;
    // A job that has gone on without these records must never return to where they lead.
    transaction.execute(
        "DELETE FROM format_1_records WHERE job IN (SELECT job FROM format_1_records AS old GROUP BY job
         HAVING max(sequence) < (SELECT max(sequence) FROM updates WHERE job = old.job))",
        [],
    )?;
    let ids: Vec<String> = transaction
        .prepare("SELECT DISTINCT job FROM format_1_records")?
        .query_map([], |row| row.get(0))?
        .collect::<Result<_, _>>()?;
    let records =
        "SELECT job, sequence, bytes FROM format_1_records WHERE job = ? ORDER BY sequence";
    for id in ids {
        if convert(&transaction, &id, &transaction, records, registry)? {
            transaction.execute("DELETE FROM format_1_records WHERE job = ?", [id])?;
        }
    }
    Ok(transaction.commit()?)
}

/// Gives a job in the `store` a save and findings, from the `records` that a query finds in `source`.
/// Returns whether they hold all that the records do.
fn convert(
    store: &Connection,
    id: &str,
    source: &Connection,
    records: &str,
    registry: &Registry,
) -> Stored<bool> {
    let job = rows::job(store, id)?;
    let Some(offer) = &job.simulator_info else {
        return Ok(true);
    };
    let records: Vec<Vec<u8>> = source
        .prepare_cached(records)?
        .query_map([id], |row| row.get(2))?
        .collect::<Result<_, _>>()?;
    let journal = Journal {
        spec: &job.request.spec,
        menu: &job.request.menu,
        offer,
        first: &job.first,
        latest: &job.latest,
        records: &records,
    };
    let converted = format1::convert(&journal, registry);
    if let Some(why) = &converted.fault {
        tracing::warn!(
            job = id,
            why,
            "a job of format 1 keeps its updates and counts, but its strategy and model \
             cannot be worked out; each start tries again"
        );
    }
    // With no parts, the job goes on as any does whose parts cannot be read: at fresh delta.
    let saved = Saved {
        facts: converted.facts,
        parts: Vec::new(),
    };
    saves::write(store, id, job.latest.sequence, &saved)?;
    let mark = "UPDATE jobs SET request = json_set(request, '$.spec.assumed_fixed_rewards', json('true')) WHERE id = ?";
    store.execute(mark, [id])?;
    findings::write(
        store,
        id,
        job.latest.sequence,
        &findings::pack(converted.files),
    )?;
    Ok(converted.fault.is_none())
}
