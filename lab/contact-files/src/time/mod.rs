//! Numbers and times, as tables spell them.

mod clock;
pub mod dates;
mod numbers;
mod unit;

pub use self::{
    clock::{Clock, Window},
    numbers::{Numbers, digits, may_group_thousands, number},
    unit::Unit,
};

/// Whether the cell is meant as a number or a time, even one that cannot be read.
pub fn is_value(cell: &str) -> bool {
    const GROUPING: [char; 2] = ['\u{a0}', '\u{202f}'];
    let is_grouped = || cell.contains(GROUPING) && number(&cell.replace(GROUPING, "")).is_some();
    number(cell).is_some()
        || dates::resembles_date(cell)
        || dates::is_time_of_day(cell)
        || is_grouped()
}

/// A time on a file's clock: a date if it is one of our days, or else seconds.
pub fn moment(ms: i64) -> String {
    let is_date = Unit::of_unix_time(ms as f64 / 1e3).is_some();
    let date = jiff::Timestamp::from_millisecond(ms).ok().filter(|_| is_date);
    date.map_or_else(|| format!("{} s", ms as f64 / 1e3), |date| date.to_string())
}
