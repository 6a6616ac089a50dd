//! Streams a table as people save them: with any common separator, and with titles, blank rows,
//! row names and extra columns.

use std::cell::Cell;
use std::io::Read;
use std::rc::Rc;

use super::header::{Column, Header, csv_reader, is_blank};
use super::spare::SpareColumn;
use super::text::Text;
use crate::model::listed;

const MAX_ROW_BYTES: usize = 1 << 20;

pub(super) struct Table<const N: usize> {
    text: Text,
    header: Header<N>,
}

/// What a table held beside the columns that were asked for.
pub(super) struct Leftovers {
    pub(super) file: String,
    pub(super) columns: Vec<SpareColumn>,
    has_rows: bool,
}

impl Leftovers {
    pub(super) fn note(&self) -> Option<String> {
        let names: Vec<_> = self
            .columns
            .iter()
            .map(|column| column.name.clone())
            .collect();
        let (file, names) = (&self.file, listed(&names));
        match self.columns.len() {
            0 => (!self.has_rows).then(|| format!("{file} has no rows below its header")),
            1 => Some(format!("the column {names} of {file} plays no part")),
            _ => Some(format!("the columns {names} of {file} play no part")),
        }
    }
}

impl<const N: usize> Table<N> {
    pub(super) fn new(text: Text, columns: [Column; N]) -> Result<Self, String> {
        let header = Header::find(&text, &columns)?;
        Ok(Self { text, header })
    }

    /// The same, but the file may lack the action's column, which is the second, as a Markov chain does.
    pub(super) fn of_transitions(text: Text, mut columns: [Column; N]) -> Result<Self, String> {
        let header = Header::find(&text, &columns).or_else(|fault| {
            columns[1].required = false;
            Header::find(&text, &columns).map_err(|_| fault)
        })?;
        Ok(Self { text, header })
    }

    /// The columns that were not asked for.
    pub(super) fn spare_columns(&self) -> Vec<SpareColumn> {
        (self.header.names.iter().enumerate())
            .filter(|&(position, _)| !self.header.positions.contains(&Some(position)))
            .map(|(position, name)| SpareColumn::new(position, name))
            .collect()
    }

    /// The file's own name for one of the columns asked for.
    pub(super) fn name_of(&self, column: usize) -> Option<&str> {
        Some(&self.header.names[self.header.positions[column]?])
    }

    pub(super) fn separator(&self) -> u8 {
        self.header.separator
    }

    pub(super) fn names(&self) -> &[String] {
        &self.header.names
    }

    /// Calls `row` with the trimmed cells of each row, in the order in which the columns were asked
    /// for. A column that the file lacks gives `None`.
    pub(super) fn read(
        self,
        mut row: impl FnMut([Option<&str>; N]) -> Result<(), String>,
    ) -> Result<Leftovers, String> {
        self.read_whole_rows(|cells, _| row(cells))
    }

    /// The same, and `row` also gets all the cells as they are written.
    pub(super) fn read_whole_rows(
        self,
        mut row: impl FnMut([Option<&str>; N], &csv::ByteRecord) -> Result<(), String>,
    ) -> Result<Leftovers, String> {
        let mut spare = self.spare_columns();
        let Self { text, header } = self;
        let (file, advice) = (text.name.clone(), text.encoding_advice);
        let since_row = Rc::new(Cell::new(0));
        let mut reader = csv_reader(header.separator).from_reader(RowLimit {
            inner: text.into_reader(),
            since_row: since_row.clone(),
        });
        let (mut record, mut number, mut has_rows) = (csv::ByteRecord::new(), 0, false);
        while reader
            .read_byte_record(&mut record)
            .map_err(|error| format!("cannot read {file}: {error}"))?
        {
            since_row.set(0);
            number += 1;
            if number <= header.number
                || record.iter().all(is_blank)
                || header.is_repeated_by(&record)
            {
                continue;
            }
            let fault = |cause: String| {
                let line = record.position().map_or(0, csv::Position::line);
                format!("{file}, line {}: {cause}", line.max(number))
            };
            if !record.iter().skip(header.names.len()).all(is_blank) {
                return Err(fault("it has more cells than the header; name every column, and put a name that holds the separator in double quotes".to_owned()));
            }
            let mut cells = [None; N];
            for (cell, position) in cells.iter_mut().zip(header.positions) {
                let Some(position) = position else { continue };
                let bytes = record.get(position).unwrap_or_default();
                let text = str::from_utf8(bytes).map_err(|_| {
                    let text = String::from_utf8_lossy(bytes);
                    fault(format!("\"{text:.60}\" is not UTF-8; {advice}"))
                })?;
                *cell = Some(crate::export::unguard_cell(unquote(text.trim(), bytes)));
            }
            row(cells, &record).map_err(fault)?;
            has_rows = true;
            for column in spare
                .iter_mut()
                .take_while(|column| column.position < record.len())
            {
                column.see(&record[column.position]);
            }
        }
        spare.retain(SpareColumn::holds_data);
        Ok(Leftovers {
            file,
            columns: spare,
            has_rows,
        })
    }
}

/// After a space, the CSV reader takes quotes to be part of the cell.
fn unquote<'a>(trimmed: &'a str, raw: &[u8]) -> &'a str {
    let inner = trimmed
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|_| raw.starts_with(b" ")).unwrap_or(trimmed)
}

/// An unclosed quote would otherwise pull the rest of the file into one row.
struct RowLimit<R> {
    inner: R,
    since_row: Rc<Cell<usize>>,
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
