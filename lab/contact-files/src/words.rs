//! Numbers and values as messages show them.

use rollcall_text::{counted, printable};

/// "9,827".
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// "9,827 contacts".
pub fn count(number: usize, noun: &str) -> String {
    counted(grouped(number as u64), noun)
}

/// Adds a note such as "3 repeats merged", unless there were none.
pub fn note(notes: &mut Vec<String>, number: usize, noun: &str, outcome: &str) {
    if number > 0 {
        notes.push(format!("{} {outcome}", count(number, noun)));
    }
}

/// "11.4 days".
pub fn duration(ms: u64) -> String {
    let seconds = ms as f64 / 1e3;
    let units = [(31_557_600.0, "year"), (86_400.0, "day"), (3600.0, "hour"), (60.0, "minute")];
    match units.into_iter().find(|(length, _)| seconds >= 2.0 * length) {
        Some((length, unit)) => counted((seconds / length * 10.0).round() / 10.0, unit),
        None => counted(seconds, "second"),
    }
}

/// A value from the file, short and safe to print.
pub fn quoted(value: &str) -> String {
    match value.char_indices().nth(70) {
        Some((end, _)) => format!("\"{}...\"", printable(&value[..end])),
        None => format!("\"{}\"", printable(value)),
    }
}

/// As [`quoted`], for a whole row, whose tabs are no fault.
pub fn quoted_row(row: &str) -> String {
    quoted(&row.replace('\t', " "))
}
