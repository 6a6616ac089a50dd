//! Decides which cells are the same name, and which are no name at all.

use std::borrow::Cow;
use std::collections::HashMap;

use super::cells::{as_it_looks, means_missing};
use super::numerals::without_float_form;

#[derive(Clone, Copy)]
pub(super) struct Naming {
    /// Whether names are compared letter by letter, and only an empty cell is missing.
    pub(super) is_exact: bool,
}

impl Naming {
    pub(super) fn name(self, cell: &str) -> Cow<'_, str> {
        if self.is_exact {
            return Cow::Borrowed(cell);
        }
        match as_it_looks(cell) {
            Cow::Borrowed(text) => without_float_form(text),
            Cow::Owned(text) => Cow::Owned(without_float_form(&text).into_owned()),
        }
    }

    pub(super) fn is_missing(self, cell: &str) -> bool {
        if self.is_exact {
            return cell.is_empty();
        }
        let text = as_it_looks(cell);
        text.is_empty() || means_missing(&text)
    }
}

/// How one column writes each number. A program writes a column in one way, so where `1` and `1.0`
/// share a column they may be meant to differ.
#[derive(Default)]
pub(super) struct Spellings(HashMap<String, String>);

impl Spellings {
    pub(super) fn check(&mut self, name: &str, cell: &str) -> Result<(), String> {
        let is_of_number = |byte: u8| byte.is_ascii_digit() || matches!(byte, b'-' | b'.');
        if !name.bytes().all(is_of_number) {
            return Ok(());
        }
        let cell = as_it_looks(cell);
        // Rounding leaves -0.0 beside 0.0.
        let cell = cell
            .strip_prefix('-')
            .filter(|_| name == "0")
            .unwrap_or(&cell);
        match self.0.get(name) {
            Some(earlier) if earlier != cell => Err(format!(
                "one column has both {earlier} and {cell}; write them alike, or pass --exact-names if they differ"
            )),
            Some(_) => Ok(()),
            None => {
                self.0.insert(name.to_owned(), cell.to_owned());
                Ok(())
            }
        }
    }
}

/// A clause that suggests the nearest of `known`, or nothing.
pub(super) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let others = known.into_iter().filter(|other| *other != name);
    crate::model::nearest(name, others)
        .map(|near| format!(" (the nearest is \"{near}\")"))
        .unwrap_or_default()
}
