//! A table of text, whatever separates its cells and stands above them. Most formats are one.

mod cells;
pub mod choice;
mod clocks;
pub mod header;
mod infer;
mod lines;
pub mod position_header;
mod preamble;
mod profile;
mod rows;
mod sample;

use self::{
    cells::Separator,
    lines::Lines,
    profile::COLUMNS_EXAMINED,
    rows::{Content, Rows},
};
pub use self::{
    cells::{undoubled, without_attributes},
    lines::comment,
    profile::cell,
    rows::{SplitRow, words},
    sample::Sample,
};
use crate::{
    columns::Named,
    error::{Problem, RowError},
    records::Records,
    unpack::Text,
    words::{count, note, quoted, quoted_row},
};

pub struct Sheet<'a, 'b> {
    pub sample: Sample,
    /// All of them, from the top.
    rows: Rows<'a, 'b>,
    /// None if the format checks its rows itself.
    shape: Option<Shape>,
}

/// What a row must look like.
struct Shape {
    columns: Named,
    /// The cells that it cannot do without.
    least: usize,
    /// How many cells a row has. None where any number will do.
    exactly: Option<usize>,
    begins_with_id: bool,
}

/// Rows that were passed over for one reason.
#[derive(Default)]
struct Skipped {
    count: usize,
    first: Option<(u64, String)>,
}

impl Skipped {
    fn add(&mut self, line: u64, detail: impl FnOnce() -> String) {
        self.count += 1;
        self.first.get_or_insert_with(|| (line, detail()));
    }
}

impl<'a, 'b> Sheet<'a, 'b> {
    pub fn open(text: &'a mut Text<'b>) -> Result<Self, Problem> {
        let mut lines = Lines::new(text);
        let (first, is_whole) = sample::first_lines(&mut lines)?;
        let sample = Sample::of(&first, is_whole)?;
        Ok(Self { rows: Rows::new(&first, Some(lines), sample.separator), sample, shape: None })
    }

    /// Has each row checked against `columns`, and notes what else the file holds. A row needs its
    /// cells up to the last of the `ids` and `times`; `also_used` are not reported as ignored.
    pub fn expect(
        &mut self,
        columns: Named,
        (ids, times): (&[usize], &[usize]),
        also_used: &[usize],
        records: &mut Records,
    ) {
        let Sample { names, width, .. } = &self.sample;
        let rows = self.sample.rows();
        let is_filled =
            |at: usize| at >= COLUMNS_EXAMINED || rows.iter().any(|row| !cell(row, at).is_empty());
        let is_ignored =
            |&at: &usize| !columns.uses(at) && !also_used.contains(&at) && is_filled(at);
        let name = |at: usize| match names.get(at).filter(|name| !name.is_empty()) {
            Some(name) => quoted(name),
            None => (at + 1).to_string(),
        };
        let ignored = Vec::from_iter((0..*width).filter(is_ignored).map(name));
        if !ignored.is_empty() {
            let noun = if ignored.len() == 1 { "column" } else { "columns" };
            records.notes.push(format!("{noun} {} ignored", rollcall_text::listed(&ignored)));
        }
        let usual = if names.is_empty() { *width } else { names.len() };
        self.shape = Some(Shape {
            columns,
            least: ids.iter().chain(times).max().map_or(0, |last| last + 1),
            exactly: records.options.columns.is_none().then_some(usual),
            begins_with_id: ids.contains(&0),
        });
    }

    /// Hands each row of data to `take`, and accounts for all the others.
    pub fn read(
        &mut self,
        records: &mut Records,
        mut take: impl FnMut(&SplitRow, &mut Records) -> Result<(), RowError>,
    ) -> Result<(), Problem> {
        let mut row = SplitRow::default();
        let (mut bad, mut like_rows) = (Skipped::default(), Skipped::default());
        let (mut good, mut comments, mut headers, mut with_breaks) = (0, 0, 0, 0);
        while self.rows.next(&mut row)? {
            let SplitRow { number, ref text, content, .. } = row;
            if number <= self.sample.preamble_end {
                continue;
            } else if content == Content::Comment {
                comments += usize::from(good > 0);
                if self.is_like_a_row(&row) {
                    like_rows.add(number, || quoted(text));
                }
                continue;
            } else if self.is_header(&row) {
                headers += 1;
                continue;
            }
            with_breaks += usize::from(text.contains('\n'));
            match self.check(&row).and_then(|()| take(&row, records)) {
                Ok(()) => good += 1,
                Err(RowError::Bad(why)) if records.options.skip_bad_rows => {
                    bad.add(number, || why);
                }
                Err(RowError::Bad(why)) if good > 0 => {
                    return Err(Problem::at(number, why + "; or give --skip-bad-rows"));
                }
                Err(error) => return Err(Problem::at(number, error.into_text())),
            }
        }
        let Records { notes, warnings, .. } = records;
        note(notes, self.sample.titles, "title row", "skipped");
        note(notes, comments, "comment line", "skipped");
        note(notes, headers, "repeated header", "skipped");
        note(notes, with_breaks, "row", "with a line break in quotes");
        if let Skipped { count: rows, first: Some((line, text)) } = like_rows {
            warnings.push(format!(
                "{} taken for comments may be rows, first {text} in line {line}; to keep such a \
                 row, put its first id in quotes",
                count(rows, "line")
            ));
        }
        let Skipped { count: rows, first: Some((line, why)) } = bad else { return Ok(()) };
        if rows > good {
            return Err(Problem::at(line, format!("most rows are bad, so none is skipped: {why}")));
        }
        note(notes, rows, "bad row", "skipped");
        warnings.push(format!("{} skipped, first in line {line}: {why}", count(rows, "bad row")));
        Ok(())
    }

    /// Joined files repeat their header.
    fn is_header(&self, row: &SplitRow) -> bool {
        let header = &self.sample.header;
        !header.is_empty() && header.iter().zip(0..).all(|(name, at)| name == row.cell(at))
    }

    /// Whether a comment could as well be a row whose first id begins with the comment's mark.
    fn is_like_a_row(&self, row: &SplitRow) -> bool {
        let id = row.cell(0).strip_prefix(['#', '%']).unwrap_or_default();
        self.shape.as_ref().is_some_and(|shape| shape.begins_with_id)
            && id.starts_with(char::is_alphanumeric)
            && row.cells.len() == self.sample.width
            && self.sample.names.first().is_none_or(|name| name != id)
    }

    /// A cell too many shifts those after it. So does one too few, where spaces separate them.
    fn check(&self, row: &SplitRow) -> Result<(), RowError> {
        let shown = || quoted_row(&row.text);
        if row.content == Content::StrayQuote {
            return Err(
                format!("{} has a stray quote; close it, or write it twice", shown()).into()
            );
        }
        let Some(Shape { columns, least, exactly, .. }) = &self.shape else { return Ok(()) };
        let (found, has_spaces) = (row.cells.len(), self.sample.separator == Separator::Spaces);
        let (expected, advice) = match *exactly {
            _ if found < *least => (*least, "fill in the row or remove it"),
            Some(width) if found > width || (found < width && has_spaces) => {
                (width, "correct the row, or give --columns to ignore the cells after them")
            }
            _ => return Ok(()),
        };
        let (row, found) = (shown(), count(found, "cell"));
        Err(format!("{row} has {found}, not {expected}, for the columns {columns}; {advice}")
            .into())
    }
}
