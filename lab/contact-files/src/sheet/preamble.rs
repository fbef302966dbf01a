//! Tells titles, the header and a row of units from the data below them.

use csv::StringRecord;

use super::{
    cells::{Separator, Splitter},
    header, position_header,
    profile::{self, COLUMNS_EXAMINED, Row, cell},
};
use crate::time;

/// The data begins within this many rows.
const ROWS_EXAMINED: usize = 40;

#[derive(Default)]
pub struct Preamble<'a> {
    /// How many rows come before the data.
    pub rows: usize,
    pub titles: usize,
    pub header: Option<Row<'a>>,
    pub units: Row<'a>,
}

impl<'a> Preamble<'a> {
    pub fn find(rows: &[Row<'a>]) -> Self {
        // The later half is data, however long the preamble is.
        let later = &rows[(rows.len() / 2).min(ROWS_EXAMINED)..];
        let width = profile::usual_width(later);
        let holds_values = |&column: &usize| {
            2 * later.iter().filter(|row| time::is_value(cell(row, column))).count() > later.len()
        };
        let numeric: Vec<_> = (0..width.min(COLUMNS_EXAMINED)).filter(holds_values).collect();
        let is_data = |row: &Row| {
            !numeric.is_empty()
                && !is_pandas_header(row)
                && row.len() >= width
                && numeric.iter().all(|&column| time::is_value(cell(row, column)))
        };
        let top = rows.iter().take(ROWS_EXAMINED).take_while(|row| !is_data(row)).count();
        // In a graph of agents named a, b and c, the row "a b" is data.
        let recurs = |at: usize, column: usize| {
            let word = cell(&rows[at], column);
            let mut others = rows[at + 1..].iter().filter(|row| **row != rows[at]);
            !word.is_empty() && others.any(|row| row.contains(&word))
        };
        let has_words = |at: &usize| !rows[*at].iter().any(|cell| time::is_value(cell));
        let is_known = |&at: &usize| {
            header::id_pairs(&rows[at]).iter().any(|ids| {
                numeric.iter().any(|column| !ids.contains(column))
                    || !ids.iter().any(|&column| recurs(at, column))
            })
        };
        let is_unknown = |&at: &usize| {
            // The last column may be empty, but a longer row is a title.
            (width..=width + 1).contains(&rows[at].len())
                && numeric.iter().any(|&column| !cell(&rows[at], column).is_empty())
                && !(0..width.min(COLUMNS_EXAMINED)).any(|column| recurs(at, column))
        };
        let found = (0..top).filter(has_words).find(is_known).or_else(|| {
            let is_header = |at: &usize| has_words(at) && is_unknown(at) && !is_units(&rows[*at]);
            (0..top).rfind(|at| is_header(at) || is_pandas_header(&rows[*at]))
        });
        let Some(at) = found else {
            let is_title = |&at: &usize| {
                let starts_with_word = !time::is_value(cell(&rows[at], 0));
                rows[at].len() != width && starts_with_word && !recurs(at, 0) && !recurs(at, 1)
            };
            let titles = (0..top).take_while(is_title).count();
            return Self { rows: titles, titles, ..Self::default() };
        };
        let units = rows.get(at + 1).filter(|row| !numeric.is_empty() && is_units(row));
        Self {
            rows: at + 1 + usize::from(units.is_some()),
            titles: at,
            header: Some(rows[at].clone()).filter(|row| !is_pandas_header(row)),
            units: units.cloned().unwrap_or_default(),
        }
    }
}

/// What pandas writes above columns without names: `,0,1,2`.
fn is_pandas_header(row: &Row) -> bool {
    row.len() > 2
        && row[0].is_empty()
        && row[1..].iter().enumerate().all(|(column, cell)| cell.parse() == Ok(column))
}

fn is_units(row: &Row) -> bool {
    let is_unit = |cell: &&str| {
        cell.starts_with(['(', '[']) || (!cell.contains(['_', ' ']) && header::unit(cell).is_some())
    };
    row.iter().all(|c| is_unit(c) || matches!(*c, "" | "-" | "id"))
}

/// A header in a comment, such as `# t i j`, must have known names, and one for each column.
pub fn commented_header(comment: &str, separator: Separator, width: usize) -> Option<StringRecord> {
    let unlabelled = comment.split_once(':').map_or(comment, |(_, names)| names);
    let separators = [separator, Separator::Byte(b','), Separator::Spaces];
    let mut ways =
        separators.into_iter().map(|separator| Splitter::new(separator).cells(unlabelled.trim()));
    ways.find(|names| names.len() == width && is_known_header(&Row::from_iter(names)))
}

/// Whether the names are those of contacts or of positions.
pub fn is_known_header(names: &[&str]) -> bool {
    !header::id_pairs(names).is_empty() || position_header::place(names).is_some()
}
