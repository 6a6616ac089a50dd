//! Opens a file as text, whatever its encoding and whether or not it is compressed.

use std::io::{BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::Encoding;

/// How much of a file is looked at to tell its form. A table's header must come within it.
const SNIFFED_BYTES: usize = 1 << 16;
/// Some hundreds of millions of rows. A small file could otherwise unpack for hours.
const MAX_UNPACKED_BYTES: u64 = 16 << 30;
const GZIP: &[u8] = b"\x1f\x8b";

const SAVE_AS_CSV: &str = "save it as CSV";
const USE_GZIP: &str = "unpack it, or compress it with gzip instead";
/// Files that are taken for tables: how each begins, what it is, and what to do about it.
const OTHER_FORMATS: [(&[u8], &str, &str); 13] = [
    (
        b"PK\x03\x04",
        "an Excel workbook (.xlsx) or another zip archive",
        "save its table as CSV",
    ),
    (
        b"\xd0\xcf\x11\xe0",
        "an Excel workbook (.xls)",
        "save its table as CSV",
    ),
    (
        b"PAR1",
        "a Parquet file",
        "save it as CSV, as with pandas.read_parquet(...).to_csv(...)",
    ),
    (b"ARROW1", "a Feather or Arrow file", SAVE_AS_CSV),
    (b"\x89HDF", "an HDF5 file", SAVE_AS_CSV),
    (
        b"SQLite format",
        "an SQLite database",
        "export its table as CSV",
    ),
    (b"\x80\x04\x95", "a Python pickle", SAVE_AS_CSV),
    (b"\x80\x05\x95", "a Python pickle", SAVE_AS_CSV),
    (
        b"X\n\0\0",
        "an R data file (.rds)",
        "save it with write.csv",
    ),
    (
        b"RDX3\n",
        "an R data file (.RData)",
        "save its table with write.csv",
    ),
    (b"\xfd7zXZ", "compressed with xz", USE_GZIP),
    (b"BZh91AY", "compressed with bzip2", USE_GZIP),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", USE_GZIP),
];

/// What is known of a file's encoding, where it is not UTF-8 and has no byte-order mark.
#[derive(Clone, Copy)]
pub(super) enum Legacy {
    /// The file must be Unicode.
    Refused,
    /// What `--encoding` says.
    ByFlag(Option<&'static Encoding>),
}

/// A file's bytes in UTF-8, not yet checked.
pub(super) struct Text {
    pub(super) name: String,
    /// What to do if they turn out not to be UTF-8.
    pub(super) encoding_advice: &'static str,
    start: Vec<u8>,
    rest: Box<dyn Read>,
}

impl Text {
    pub(super) fn open(path: &Path, legacy: Legacy) -> Result<Self, String> {
        let name = path.display().to_string();
        let unreadable = |error: std::io::Error| format!("cannot read {name}: {error}");
        let file = std::fs::File::open(path).map_err(unreadable)?;
        let (mut start, mut rest) = split(BufReader::new(file)).map_err(unreadable)?;
        if start.starts_with(GZIP) {
            let unpacked = Unpacked {
                inner: flate2::read::MultiGzDecoder::new(Cursor::new(start).chain(rest)),
                bytes_left: MAX_UNPACKED_BYTES,
            };
            (start, rest) = split(unpacked).map_err(unreadable)?;
        }
        let mut formats = OTHER_FORMATS.iter();
        if let Some((_, what, fix)) = formats.find(|(magic, ..)| start.starts_with(magic)) {
            return Err(format!("{name} is {what}; {fix}"));
        }
        let (encoding, encoding_advice) = match legacy {
            Legacy::Refused => (
                None,
                "save it as UTF-8, or as UTF-16 with a byte-order mark",
            ),
            Legacy::ByFlag(encoding) => (
                encoding,
                "name the file's encoding with --encoding, such as windows-1252 or utf-16le",
            ),
        };
        let decoded = encoding_rs_io::DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .bom_override(true)
            .strip_bom(true)
            .utf8_passthru(true)
            .build(Cursor::new(start).chain(rest));
        let (start, rest) = split(decoded).map_err(unreadable)?;
        if let Some(place) = start.iter().position(|&byte| byte == 0) {
            let line = start[..place].split(|&byte| byte == b'\n').count();
            return Err(format!(
                "{name} is not UTF-8 text, since line {line} has a NUL byte; remove that, or {encoding_advice}"
            ));
        }
        Ok(Self {
            name,
            encoding_advice,
            start,
            rest,
        })
    }

    /// The first bytes.
    pub(super) fn start(&self) -> &[u8] {
        &self.start
    }

    /// Whether the file may go on past [`Text::start`].
    pub(super) fn is_long(&self) -> bool {
        self.start.len() == SNIFFED_BYTES
    }

    pub(super) fn into_reader(self) -> impl Read {
        Cursor::new(self.start).chain(self.rest)
    }
}

/// Reads ahead without seeking, so that a pipe will do.
fn split(mut reader: impl Read + 'static) -> std::io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut start = Vec::new();
    reader
        .by_ref()
        .take(SNIFFED_BYTES as u64)
        .read_to_end(&mut start)?;
    Ok((start, Box::new(reader)))
}

struct Unpacked<R> {
    inner: R,
    bytes_left: u64,
}

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.inner.read(buffer).map_err(|error| {
            std::io::Error::other(format!("its gzip data is damaged or cut short ({error})"))
        })?;
        self.bytes_left = self.bytes_left.checked_sub(count as u64).ok_or_else(|| {
            std::io::Error::other(format!(
                "it unpacks to more than the limit of {} GiB; unpack it first",
                MAX_UNPACKED_BYTES >> 30
            ))
        })?;
        Ok(count)
    }
}

#[cfg(test)]
#[test]
fn unpacking_stops_at_its_limit() {
    let read = |bytes_left| {
        Unpacked {
            inner: &[0_u8; 100][..],
            bytes_left,
        }
        .read_to_end(&mut Vec::new())
    };
    assert_eq!(read(100).unwrap(), 100);
    assert!(read(99).unwrap_err().to_string().contains("limit"));
}
