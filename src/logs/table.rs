//! Streams a table as people save them: in UTF-8 or UTF-16, with any common separator, and with
//! titles, blank rows and extra columns.

use std::io::{BufReader, Cursor, Read};
use std::path::Path;

/// The header must come within this much of the file's start.
const SNIFFED_BYTES: u64 = 1 << 16;
const MAX_ROW_BYTES: usize = 1 << 20;

/// The names that a column goes by, in lower case and without spaces or punctuation.
pub(crate) struct Column {
    pub(crate) names: &'static [&'static str],
    pub(crate) required: bool,
}

/// Calls `row` with the trimmed cells of each row, in the order of `columns`. A column that the
/// file lacks gives `None`.
pub(crate) fn read_table<const N: usize>(
    path: &Path,
    encoding: Option<&'static encoding_rs::Encoding>,
    columns: [Column; N],
    mut row: impl FnMut([Option<&str>; N]) -> Result<(), String>,
) -> Result<(), String> {
    let name = path.display();
    let unreadable = |error: &dyn std::fmt::Display| format!("cannot read {name}: {error}");
    let file = std::fs::File::open(path).map_err(|error| unreadable(&error))?;
    let mut decoder = encoding_rs_io::DecodeReaderBytesBuilder::new();
    let mut text = decoder
        .encoding(encoding)
        .bom_override(true)
        .strip_bom(true)
        .utf8_passthru(true)
        .build(BufReader::new(file));
    let mut start = Vec::new();
    text.by_ref()
        .take(SNIFFED_BYTES)
        .read_to_end(&mut start)
        .map_err(|error| unreadable(&error))?;
    if start.contains(&0) {
        return Err(format!(
            "{name} is not UTF-8 text; save it as CSV, or name its encoding with --encoding, such as utf-16le"
        ));
    }
    let found = [b',', b';', b'\t', b'|']
        .into_iter()
        .find_map(|separator| Some((separator, find_header(&start, separator, &columns)?)));
    let Some((separator, header)) = found else {
        let wanted: Vec<_> = columns
            .iter()
            .filter(|column| column.required)
            .map(|column| column.names[0])
            .collect();
        return Err(format!(
            "{name} needs a header row that names each of these columns once: {}",
            wanted.join(", ")
        ));
    };

    let bounded = RowLimit {
        inner: Cursor::new(start).chain(text),
        since_row: Default::default(),
    };
    let since_row = bounded.since_row.clone();
    let mut reader = rows(separator).from_reader(bounded);
    let (mut record, mut number) = (csv::ByteRecord::new(), 0);
    while reader
        .read_byte_record(&mut record)
        .map_err(|error| unreadable(&error))?
    {
        since_row.set(0);
        number += 1;
        let is_header = || record.iter().eq(&header.cells);
        if number <= header.number
            || record.iter().all(|cell| cell.trim_ascii().is_empty())
            || is_header()
        {
            continue;
        }
        let fault = |cause: String| {
            format!(
                "{name}, line {}: {cause}",
                record.position().map_or(0, csv::Position::line).max(number)
            )
        };
        if record
            .iter()
            .skip(header.cells.len())
            .any(|cell| !cell.trim_ascii().is_empty())
        {
            return Err(fault("it has more cells than the header; put a name that holds the separator in double quotes".to_owned()));
        }
        let mut cells = [None; N];
        for (cell, position) in cells.iter_mut().zip(header.positions) {
            let Some(bytes) = position.map(|position| record.get(position).unwrap_or_default())
            else {
                continue;
            };
            let text = str::from_utf8(bytes).map_err(|_| {
                fault(format!("\"{:.60}\" is not UTF-8; name the file's encoding with --encoding, such as windows-1252", String::from_utf8_lossy(bytes)))
            })?;
            *cell = Some(crate::export::unguard_cell(unquote(text.trim(), bytes)));
        }
        row(cells).map_err(fault)?;
    }
    Ok(())
}

/// After a space, the CSV reader takes quotes to be part of the cell.
fn unquote<'a>(trimmed: &'a str, raw: &[u8]) -> &'a str {
    let inner = trimmed
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|_| raw.starts_with(b" ")).unwrap_or(trimmed)
}

fn rows(separator: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .delimiter(separator)
        .has_headers(false)
        .flexible(true);
    builder
}

struct Header<const N: usize> {
    number: u64,
    cells: csv::ByteRecord,
    positions: [Option<usize>; N],
}

fn find_header<const N: usize>(
    start: &[u8],
    separator: u8,
    columns: &[Column; N],
) -> Option<Header<N>> {
    let plain = |text: &[u8]| -> Vec<u8> {
        text.iter()
            .filter(|byte| byte.is_ascii_alphanumeric())
            .map(u8::to_ascii_lowercase)
            .collect()
    };
    let mut records = rows(separator)
        .from_reader(start)
        .into_byte_records()
        .map_while(Result::ok)
        .zip(1..)
        .take(50);
    records.find_map(|(cells, number)| {
        let mut positions = [None; N];
        for (position, column) in positions.iter_mut().zip(columns) {
            let named = |name: &&str| {
                Some(
                    (0..cells.len())
                        .filter(|&cell| plain(&cells[cell]) == plain(name.as_bytes()))
                        .collect::<Vec<_>>(),
                )
                .filter(|found| !found.is_empty())
            };
            *position = match column.names.iter().find_map(named).as_deref() {
                Some(&[only]) => Some(only),
                None if !column.required => None,
                _ => return None,
            };
        }
        Some(Header {
            number,
            cells,
            positions,
        })
    })
}

/// An unclosed quote would otherwise pull the rest of the file into one row.
struct RowLimit<R> {
    inner: R,
    since_row: std::rc::Rc<std::cell::Cell<usize>>,
}

impl<R: Read> Read for RowLimit<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        if self.since_row.get() > MAX_ROW_BYTES {
            return Err(std::io::Error::other(format!(
                "a row is past the limit of {MAX_ROW_BYTES} bytes; look for an unclosed quote"
            )));
        }
        let count = self.inner.read(buffer)?;
        self.since_row.set(self.since_row.get() + count);
        Ok(count)
    }
}
