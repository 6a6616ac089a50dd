//! Reads a column of numbers, with a point or a comma for decimals.

/// In `1,500` the mark may stand for decimals or for thousands, so the rest of the column has to
/// tell which.
pub(super) struct Decimals {
    /// Whether a point is for decimals unless the column shows otherwise.
    trusts_point: bool,
    /// The mark, and the first cell that has it.
    mark: Option<(char, String)>,
    is_settled: bool,
}

impl Decimals {
    /// Where commas separate the cells, they are not the writer's decimal mark.
    pub(super) fn new(separator: u8) -> Self {
        Self {
            trusts_point: separator == b',',
            mark: None,
            is_settled: false,
        }
    }

    pub(super) fn read(&mut self, cell: &str) -> Result<f64, String> {
        let parsed = (cell.parse::<f64>())
            .or_else(|_| cell.replace(',', ".").replace('\u{2212}', "-").parse());
        let number = parsed.ok().filter(|number| number.is_finite());
        let number = number.ok_or_else(|| {
            format!("\"{cell:.60}\" must be a number, with no unit and no separators of thousands")
        })?;
        let Some(mark) = cell.chars().find(|c| matches!(c, '.' | ',')) else {
            return Ok(number);
        };
        let (known, first) = self.mark.get_or_insert_with(|| (mark, cell.to_owned()));
        if *known != mark {
            return Err(format!(
                "one column has both \"{first:.60}\" and \"{cell:.60}\"; use one decimal mark, and no separators of thousands"
            ));
        }
        self.is_settled |= (mark == '.' && self.trusts_point) || !may_be_thousands(cell);
        Ok(number)
    }

    /// Call it after the column's last cell.
    pub(super) fn check_mark(&self) -> Result<(), String> {
        match &self.mark {
            Some((mark, cell)) if !self.is_settled => Err(format!(
                "\"{cell}\" may be a decimal or a number of thousands; write it as {cell}0 or as {}, and the others likewise",
                cell.replace(*mark, "")
            )),
            _ => Ok(()),
        }
    }
}

pub(super) fn may_be_thousands(cell: &str) -> bool {
    let digits = cell.trim_start_matches(['+', '-', '\u{2212}']);
    digits
        .split_once(['.', ','])
        .is_some_and(|(before, after)| {
            (1..=3).contains(&before.len())
                && !before.starts_with('0')
                && after.len() == 3
                && after.bytes().all(|byte| byte.is_ascii_digit())
        })
}
