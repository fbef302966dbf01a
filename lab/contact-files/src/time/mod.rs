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
