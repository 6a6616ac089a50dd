//! What a cell means, as R, pandas and spreadsheets write it.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// Spreadsheets translate their words for true and false.
const YESES: &[&str] = &[
    "true",
    "t",
    "yes",
    "y",
    "x",
    "1",
    "1,0",
    "wahr",
    "vrai",
    "vero",
    "verdadero",
    "verdadeiro",
    "waar",
    "ja",
    "oui",
];
const NOES: &[&str] = &[
    "", "false", "f", "no", "n", "none", "0", "0,0", "falsch", "faux", "falso", "onwaar", "nein",
    "non",
];

/// Whether it is how some program writes a missing value. It could also be a name.
pub(super) fn means_missing(cell: &str) -> bool {
    matches!(cell, "NA" | "NaN" | "nan" | "<NA>" | "#N/A" | "NULL")
        || matches!(cell, "#DIV/0!" | "#VALUE!" | "#REF!" | "#NAME?" | "#NUM!")
}

/// Unicode's default ignorable code points, and the blank of Braille.
fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{115f}' | '\u{1160}' | '\u{17b4}' | '\u{17b5}'
            | '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}'
            | '\u{2060}'..='\u{206f}' | '\u{2800}' | '\u{3164}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{ffa0}'
            | '\u{fff0}'..='\u{fffb}' | '\u{1bca0}'..='\u{1bca3}' | '\u{1d173}'..='\u{1d17a}'
            | '\u{e0000}'..='\u{e0fff}'
    )
}

/// Turns no-break spaces and their like into plain ones, drops what cannot be seen, and joins accents
/// to their letters. What may tell two names apart stays: a control character within the text, which
/// may separate its parts, and the tags that make up a region's flag.
pub(super) fn as_it_looks(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return Cow::Borrowed(text);
    }
    let (mut plain, mut rest, mut has_flag) = (String::new(), text, false);
    while let Some(c) = rest.chars().next() {
        if let Some(after) = after_colour_code(rest) {
            rest = after;
            continue;
        }
        rest = &rest[c.len_utf8()..];
        has_flag |= c == '\u{1f3f4}';
        if !c.is_ascii() && c.is_whitespace() {
            plain.push(' ');
        } else if !is_invisible(c) || (has_flag && c >= '\u{e0000}') {
            plain.push(c);
        }
    }
    let trimmed = plain.trim_matches(|c: char| c == ' ' || c.is_control());
    let plain: String = trimmed.nfc().collect();
    if plain == text {
        Cow::Borrowed(text)
    } else {
        Cow::Owned(plain)
    }
}

/// What follows a terminal's escape sequence, if the text begins with one.
fn after_colour_code(text: &str) -> Option<&str> {
    text.strip_prefix("\u{1b}[")?
        .trim_start_matches(|c: char| c.is_ascii_digit() || c == ';')
        .strip_prefix(['m', 'K'])
}

/// A word that is not known to say no counts as a yes, since it may be one in another language.
pub(super) fn may_mean_true(name: &str) -> bool {
    !means_missing(name) && !NOES.iter().any(|no| name.eq_ignore_ascii_case(no))
}

pub(super) fn means_true(name: &str) -> bool {
    YESES.iter().any(|yes| name.eq_ignore_ascii_case(yes))
}

/// The items of `a,b`, `a;b`, `a|b`, `['a', 'b']` or `c("a", "b")`. `None` if it is no list.
pub(super) fn list_items(cell: &str) -> Option<Vec<&str>> {
    const SEPARATORS: [char; 3] = [',', ';', '|'];
    let bracketed = [("[", ']'), ("{", '}'), ("(", ')'), ("c(", ')')]
        .into_iter()
        .find_map(|(open, close)| cell.strip_prefix(open)?.strip_suffix(close));
    let inner = bracketed.or(cell.contains(SEPARATORS).then_some(cell))?;
    let items = inner
        .split(SEPARATORS)
        .map(|item| item.trim().trim_matches(['\'', '"']));
    // The comma of `at(1,2)` separates nothing.
    (!inner.contains(['(', '['])).then(|| items.filter(|item| !item.is_empty()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_split() {
        for cell in [
            "a,b",
            "a; b",
            "a|b",
            "['a', 'b']",
            "c(\"a\", \"b\")",
            "{a,b}",
        ] {
            assert_eq!(list_items(cell), Some(vec!["a", "b"]));
        }
        assert_eq!(
            (list_items("game over"), list_items("at(1,2)")),
            (None, None)
        );
    }
}
