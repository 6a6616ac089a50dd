//! Numbers as programs write them, where they stand for names or for counts.

use std::borrow::Cow;

use super::decimals::may_be_thousands;

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_zeros(text: &str) -> bool {
    text.bytes().all(|byte| byte == b'0')
}

/// In a column of floats, 1 comes as `1.0` from pandas, and as `1.00000000` or
/// `1.000000000000000000e+00` from NumPy. Anything that is no number is returned as it is.
pub(super) fn without_float_form(name: &str) -> Cow<'_, str> {
    let unsigned = name.strip_prefix('-').unwrap_or(name);
    match shortest_form(unsigned) {
        None => Cow::Borrowed(name),
        Some(number) if unsigned == name || number == "0" => number,
        Some(number) => Cow::Owned(format!("-{number}")),
    }
}

fn shortest_form(text: &str) -> Option<Cow<'_, str>> {
    let (whole, rest) = text.split_at(text.find(|c: char| !c.is_ascii_digit())?);
    if whole.is_empty() {
        return None;
    } else if rest.contains(['e', 'E']) {
        // `1e5` and `12E-3` may be codes.
        let is_float = rest.starts_with(['.', ',']) || rest.contains('+') || rest.contains("-0");
        if !is_float || may_be_rounded(text) {
            return None;
        } else if let Some(number) = scientific(text) {
            return Some(number.to_string().into());
        }
        let number = text.replace(',', ".").parse::<f64>().ok()?;
        return number.is_normal().then(|| number.to_string().into());
    }
    match rest.split_at_checked(1)? {
        (".", zeros) if is_zeros(zeros) => Some(whole.into()),
        // `1,0` may be coordinates, and `1,000` a thousand.
        (",", zeros) if is_zeros(zeros) && !matches!(zeros.len(), 0 | 1 | 3) => Some(whole.into()),
        // `1.10` may be a version or a section.
        (".", fraction) if is_digits(fraction) && fraction.len() > 2 => {
            Some(text.trim_end_matches('0').into())
        }
        _ => None,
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
    let digits = match cell.split_once(['.', ',']) {
        Some((whole, zeros)) if is_zeros(zeros) && !may_be_thousands(cell) => whole,
        _ => cell,
    };
    if let Ok(number) = digits.parse() {
        Ok(number)
    } else if cell.is_empty() {
        Err("a number is missing; fill it in, or remove the row".to_owned())
    } else if may_be_rounded(cell) {
        Err(format!(
            "a spreadsheet may have rounded \"{cell:.60}\"; save it in plain digits"
        ))
    } else {
        scientific(cell)
            .ok_or_else(|| format!("\"{cell:.60}\" must be a whole number, in plain digits"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_read_exactly_or_refused() {
        for (cell, number) in [
            ("12.0", 12),
            ("12.00000000", 12),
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
    fn only_numbers_lose_their_float_form() {
        for (name, plain) in [
            ("1.0", "1"),
            ("-3.00", "-3"),
            ("1e+05", "100000"),
            ("10.00000000", "10"),
            ("2,000000", "2"),
            ("-0.000000000000000000e+00", "0"),
            ("-1.200000000000000000e+01", "-12"),
            ("1.00E+00", "1"),
            ("0.50000000", "0.5"),
            ("1.000000000000000056e-01", "0.1"),
        ] {
            assert_eq!(without_float_form(name), plain);
        }
        for name in [
            "01", "1.10", "v1.0", "1.2.0", "1e5", "1,0", "e+", "1,000", "1.23E+11", "1é", "1.east",
            "1e+999",
        ] {
            assert_eq!(without_float_form(name), name);
        }
    }
}
