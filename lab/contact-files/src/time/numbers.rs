//! Numbers with a decimal point or comma.

use crate::{error::RowError, words::quoted};

/// One to 18 digits, and nothing else.
pub fn digits(bytes: &[u8]) -> Option<u64> {
    let add =
        |number, byte: &u8| byte.is_ascii_digit().then(|| 10 * number + u64::from(byte - b'0'));
    matches!(bytes.len(), 1..=18).then(|| bytes.iter().try_fold(0, add)).flatten()
}

/// A finite number, with a decimal point or comma.
pub fn number(cell: &str) -> Option<f64> {
    if let Some(whole) = digits(cell.as_bytes()) {
        return Some(whole as f64);
    }
    let number: f64 = match cell.parse() {
        Ok(number) => number,
        Err(_) if cell.contains(',') && !cell.ends_with(',') && !cell.starts_with('−') => {
            cell.replacen(',', ".", 1).parse().ok()?
        }
        // A word processor's minus sign.
        Err(_) => -number(cell.strip_prefix('−').filter(|rest| !rest.starts_with(['−', '-']))?)?,
    };
    number.is_finite().then_some(number)
}

/// Whether `mark` could as well set thousands apart, as in `1,234`.
pub fn may_group_thousands(cell: &str, mark: u8) -> bool {
    match cell.trim_start_matches(['-', '−']).as_bytes() {
        [b'1'..=b'9', more @ .., found, _, _, _] => *found == mark && more.len() < 3,
        _ => false,
    }
}

/// Reads a column of numbers, and refuses those that could mean two things there.
pub struct Numbers {
    /// Which of `1,234` and `1.234` the other cells leave in doubt.
    doubtful_marks: &'static [u8],
}

impl Numbers {
    pub fn like(cells: &[&str]) -> Self {
        let numbers = || cells.iter().filter(|cell| number(cell).is_some());
        let is_decimal = |mark: u8| {
            numbers()
                .any(|cell| cell.contains(char::from(mark)) && !may_group_thousands(cell, mark))
        };
        // As in 800, 1.000, 1.200. A program that prints three decimals prints them in every row.
        let only_some_have_points =
            numbers().any(|cell| cell.contains('.')) && !numbers().all(|cell| cell.contains('.'));
        let doubtful_marks: &[u8] = if is_decimal(b',') {
            b"."
        } else if only_some_have_points && !is_decimal(b'.') {
            b",."
        } else {
            b","
        };
        Self { doubtful_marks }
    }

    /// None if the cell is no number.
    pub fn read(&self, cell: &str) -> Result<Option<f64>, RowError> {
        const ADVICE: &str = "write numbers as 1234 or 1234.5 throughout";
        let number = number(cell);
        let is_doubtful = self.doubtful_marks.iter().any(|&mark| may_group_thousands(cell, mark));
        if number.is_some() && is_doubtful {
            return Err(RowError::Fatal(format!(
                "{} may have thousands or decimals; {ADVICE}",
                quoted(cell)
            )));
        }
        if number.is_none() && has_groups_of_three(cell) {
            let text = format!("{} has its thousands set apart; {ADVICE}", quoted(cell));
            return Err(RowError::Fatal(text));
        }
        Ok(number)
    }
}

/// As in `1,234.5` or `1 234 567`.
fn has_groups_of_three(cell: &str) -> bool {
    let marks = [',', '.', '\'', ' ', '\u{a0}', '\u{202f}'];
    let groups = Vec::from_iter(cell.trim_start_matches('-').split(marks));
    matches!(groups[..], [_, second, ..] if second.len() == 3)
        && groups.iter().all(|group| digits(group.as_bytes()).is_some())
}
