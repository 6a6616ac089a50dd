//! What a cell means, as R, pandas and spreadsheets write it.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Whether it is how some program writes a missing value. It could also be a name.
pub(super) fn means_missing(cell: &str) -> bool {
    matches!(cell, "NA" | "NaN" | "nan" | "<NA>" | "#N/A" | "NULL")
}

/// Turns no-break spaces and their like into plain ones, drops what has no width, and joins accents
/// to their letters.
pub(super) fn as_it_looks(text: &str) -> Cow<'_, str> {
    let is_invisible = |c: char| {
        matches!(
            c,
            '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}'
        )
    };
    let is_odd_space = |c: char| !c.is_ascii() && c.is_whitespace();
    if text.is_ascii() || (!text.contains(|c| is_invisible(c) || is_odd_space(c)) && is_nfc(text)) {
        return Cow::Borrowed(text);
    }
    let plain = text.replace(is_invisible, "").replace(is_odd_space, " ");
    Cow::Owned(plain.trim().nfc().collect())
}

/// A word that is not known to say no counts as a yes, since it may be one in another language.
pub(super) fn may_mean_true(cell: &str) -> bool {
    let noes = ["", "false", "f", "no", "n", "0", "0.0", "0,0"];
    !means_missing(cell) && !noes.iter().any(|no| cell.eq_ignore_ascii_case(no))
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A whole number in a column of floats comes as `1.0` from pandas, and as `1e+05` from R.
pub(super) fn without_float_form(name: &str) -> Cow<'_, str> {
    let whole = name.strip_suffix(".0").or(name.strip_suffix(".00"));
    match whole.filter(|whole| is_digits(whole.strip_prefix('-').unwrap_or(whole))) {
        Some(whole) => Cow::Borrowed(whole),
        None if name.contains("e+") => {
            scientific(name).map_or(Cow::Borrowed(name), |number| number.to_string().into())
        }
        None => Cow::Borrowed(name),
    }
}

/// Works on the digits, so that nothing is rounded.
fn scientific(cell: &str) -> Option<u64> {
    let (mantissa, exponent) = cell.split_once(['e', 'E'])?;
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let digits = Some(format!("{whole}{fraction}")).filter(|digits| is_digits(digits))?;
    let zeros = exponent
        .parse::<u32>()
        .ok()?
        .checked_sub(fraction.len() as u32)?;
    digits
        .parse::<u64>()
        .ok()?
        .checked_mul(10_u64.checked_pow(zeros)?)
}

/// A spreadsheet saves a number as it shows it, so its `1.23E+11` has lost digits.
fn may_be_rounded(cell: &str) -> bool {
    let parts = cell.split_once("E+").and_then(|(mantissa, exponent)| {
        Some((
            mantissa.split_once(['.', ','])?.1,
            exponent.parse::<usize>().ok()?,
        ))
    });
    parts.is_some_and(|(fraction, exponent)| fraction.len() < exponent)
}

/// Separators of thousands are ambiguous, and so refused.
pub(super) fn whole_number(cell: &str) -> Result<u64, String> {
    let digits = [".0", ",0", ".00", ",00"]
        .iter()
        .find_map(|zeros| cell.strip_suffix(zeros))
        .unwrap_or(cell);
    if let Ok(number) = digits.parse() {
        Ok(number)
    } else if may_be_rounded(cell) {
        Err(format!(
            "a spreadsheet may have rounded \"{cell:.60}\"; save it in plain digits"
        ))
    } else {
        scientific(cell)
            .ok_or_else(|| format!("\"{cell:.60}\" must be a whole number, in plain digits"))
    }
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
    fn counts_are_read_exactly_or_refused() {
        for (cell, number) in [
            ("12.0", 12),
            ("1e+05", 100_000),
            ("1,5e+06", 1_500_000),
            ("9.000000000000000000e+02", 900),
            ("1.2345678E7", 12_345_678),
            ("9.00E+02", 900),
        ] {
            assert_eq!(whole_number(cell), Ok(number));
        }
        for cell in [
            "", "NA", "-1", "1.5", "1,000", "1.25e+01", "1e-01", "1e+30", "e5", "1.23E+11",
        ] {
            assert!(whole_number(cell).is_err(), "{cell}");
        }
    }

    #[test]
    fn only_whole_numbers_lose_their_float_form() {
        for (name, plain) in [("1.0", "1"), ("-3.00", "-3"), ("1e+05", "100000")] {
            assert_eq!(without_float_form(name), plain);
        }
        for name in ["01", "1.10", "v1.0", "1.2.0", "1e5", "1,0", "e+"] {
            assert_eq!(without_float_form(name), name);
        }
    }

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
