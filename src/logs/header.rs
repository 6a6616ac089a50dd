//! Finds a table's separator and its header row.

use std::collections::HashSet;

use super::cells::as_it_looks;
use super::text::Text;

const MOST_TITLE_ROWS: usize = 50;
const MOST_ROWS_OF_SMALL_TABLE: usize = 20;

/// A column to look for.
#[derive(Clone, Copy)]
pub(super) struct Column<'a> {
    /// The names that it goes by, the best first. Letter case and punctuation do not matter.
    pub(super) names: &'a [&'a str],
    pub(super) required: bool,
}

impl<'a> Column<'a> {
    pub(super) const STATE: Self = Self::required(&["state", "source", "from", "s"]);
    pub(super) const ACTION: Self = Self::required(&["action", "a"]);
    pub(super) const NEXT: Self =
        Self::required(&["next_state", "next", "successor", "target", "to"]);

    pub(super) const fn required(names: &'a [&'a str]) -> Self {
        Self {
            names,
            required: true,
        }
    }

    pub(super) const fn optional(names: &'a [&'a str]) -> Self {
        Self {
            names,
            required: false,
        }
    }
}

/// A column's name as it is compared.
pub(super) fn folded(name: &str) -> String {
    let name = as_it_looks(name);
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    let folded: String = letters.flat_map(char::to_lowercase).collect();
    if folded.is_empty() {
        name.trim().to_owned()
    } else {
        folded
    }
}

pub(super) fn csv_reader(separator: u8) -> csv::ReaderBuilder {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .delimiter(separator)
        .has_headers(false)
        .flexible(true);
    builder
}

pub(super) fn is_blank(cell: &[u8]) -> bool {
    match cell.first() {
        Some(byte) if byte.is_ascii_graphic() => false,
        _ => as_it_looks(&String::from_utf8_lossy(cell))
            .trim()
            .is_empty(),
    }
}

pub(super) struct Header<const N: usize> {
    pub(super) separator: u8,
    /// Which row it is, from 1.
    pub(super) number: u64,
    pub(super) cells: csv::ByteRecord,
    /// A name for each cell of the rows below.
    pub(super) names: Vec<String>,
    /// Where in those rows each wanted column is.
    pub(super) positions: [Option<usize>; N],
}

impl<const N: usize> Header<N> {
    pub(super) fn find(text: &Text, columns: &[Column; N]) -> Result<Self, String> {
        let mut separators = [b',', b';', b'\t', b'|', b' '].into_iter();
        separators
            .find_map(|separator| Self::with(separator, text, columns))
            .ok_or_else(|| {
                let required = columns.iter().filter(|column| column.required);
                let wanted: Vec<_> = required.map(|column| column.names[0]).collect();
                let optional = columns.iter().filter(|column| !column.required);
                let optional: Vec<_> = optional.flat_map(|column| column.names.first()).collect();
                let mut fault = format!(
                    "{} needs a header row that names each of these columns once: {}",
                    text.name,
                    wanted.join(", ")
                );
                for name in optional {
                    fault += &format!(", and {name} at most once");
                }
                fault
            })
    }

    /// Files that were joined repeat their header, each perhaps with a byte-order mark.
    pub(super) fn is_repeated_by(&self, row: &csv::ByteRecord) -> bool {
        let first = |row: &csv::ByteRecord| folded(&String::from_utf8_lossy(&row[0]));
        row.iter().skip(1).eq(self.cells.iter().skip(1)) && first(row) == first(&self.cells)
    }

    fn with(separator: u8, text: &Text, columns: &[Column; N]) -> Option<Self> {
        let reader = csv_reader(separator).from_reader(text.start());
        let mut rows: Vec<_> = reader.into_byte_records().map_while(Result::ok).collect();
        if text.is_long() && rows.len() > 1 {
            rows.pop();
        }
        rows.iter()
            .take(MOST_TITLE_ROWS)
            .enumerate()
            .find_map(|(index, cells)| {
                let name = |cell| as_it_looks(String::from_utf8_lossy(cell).trim()).into_owned();
                let mut names: Vec<_> = cells.iter().map(name).collect();
                // Columns aligned by runs of spaces would be miscounted.
                if separator == b' ' && names.iter().skip(1).any(String::is_empty) {
                    return None;
                }
                // NumPy writes its header as a comment.
                let is_longer = |row: &csv::ByteRecord| cells.len() > row.len();
                if separator == b' ' && names[0] == "#" && rows[index + 1..].iter().any(is_longer) {
                    names.remove(0);
                }
                let mut positions = locate(&names, columns)?;
                if have_row_names(&rows[index + 1..], cells, text.start()) {
                    names.insert(0, String::new());
                    positions = positions.map(|position| Some(position? + 1));
                }
                Some(Self {
                    separator,
                    number: index as u64 + 1,
                    cells: cells.clone(),
                    names,
                    positions,
                })
            })
    }
}

fn locate<const N: usize>(names: &[String], columns: &[Column; N]) -> Option<[Option<usize>; N]> {
    let names: Vec<_> = names.iter().map(|name| folded(name)).collect();
    let places = |wanted: &&str| {
        let wanted = folded(wanted);
        let places = (0..names.len()).filter(|&place| names[place] == wanted);
        Some(places.collect::<Vec<_>>()).filter(|places| !places.is_empty())
    };
    let mut positions = [None; N];
    for (position, column) in positions.iter_mut().zip(columns) {
        *position = match column.names.iter().find_map(places).as_deref() {
            Some(&[only]) => Some(only),
            None if !column.required => None,
            _ => return None,
        };
    }
    Some(positions)
}

/// R's `write.table` begins each row with a name, for which the header has no cell. The names all
/// differ, and are quoted or count upward. A last column that lacks its name does not pass for it.
fn have_row_names(rows: &[csv::ByteRecord], header: &csv::ByteRecord, start: &[u8]) -> bool {
    let is_data = |row: &&csv::ByteRecord| !row.iter().all(is_blank) && *row != header;
    let rows: Vec<_> = rows.iter().filter(is_data).collect();
    let is_quoted = |row: &&csv::ByteRecord| {
        let from = row
            .position()
            .map_or(0, |position| position.byte() as usize);
        start[from..].trim_ascii_start().starts_with(b"\"")
    };
    let number = |row: &csv::ByteRecord| str::from_utf8(&row[0]).ok()?.parse::<u64>().ok();
    // R counts from 1. pandas counts from 0, but so do the states of a small table.
    let least_number = u64::from(rows.len() <= MOST_ROWS_OF_SMALL_TABLE);
    let mut names = HashSet::new();
    rows.iter()
        .all(|row| row.len() == header.len() + 1 && names.insert(&row[0]))
        && rows.iter().any(|row| !is_blank(&row[header.len()]))
        && (rows.iter().all(is_quoted)
            || rows.iter().all(|row| number(row) >= Some(least_number))
                && rows.is_sorted_by_key(|row| number(row)))
}
