//! The first rows of a table, from which is decided how to read all of it.

use super::{
    cells::{Grid, Separator, Splitter},
    lines::{self, Line, Lines},
    preamble::{self, Preamble},
    profile::{self, Profile, Row},
    rows::{Content, Rows, SplitRow},
};
use crate::error::Problem;

const LINES: usize = 50_000;
const BYTES: usize = 2 << 20;
/// Of the comments at the top of a file, only the last are kept, since one may be its header.
const COMMENTS_KEPT: usize = 200;

pub struct Sample {
    pub separator: Separator,
    /// The rows of data. There is one at least.
    pub lines: Vec<Line>,
    /// Whether the file has no other rows.
    pub is_whole: bool,
    /// The columns' names, from a row or a comment. Empty if there are none.
    pub names: Vec<String>,
    /// The row below the names, if it holds their units.
    pub units: Vec<String>,
    /// The header as it stands in its row, if it is not a comment.
    pub header: Vec<String>,
    pub titles: usize,
    /// The number of the last line of titles, header and units, or 0.
    pub preamble_end: u64,
    /// How many cells most rows have.
    pub width: usize,
    /// It ends with the cells of `lines`, and begins with those of the rows above them.
    grid: Grid,
}

/// Reads the lines that make the sample, and says whether they are all.
pub fn first_lines(lines: &mut Lines) -> Result<(Vec<Line>, bool), Problem> {
    let (mut first, mut bytes, mut has_data) = (Vec::new(), 0, false);
    while first.len() < LINES && bytes < BYTES {
        let Some((number, text)) = lines.next()? else { return Ok((first, true)) };
        let is_blank = lines::is_blank(text);
        // Rows whose ids begin with a comment's mark have no space after it.
        let is_prose = lines::comment(text).is_some_and(|it| it.is_empty() || it.starts_with(' '));
        has_data |= !is_blank && !is_prose;
        if has_data {
            bytes += text.len();
        } else if is_blank {
            continue;
        } else if first.len() == COMMENTS_KEPT {
            first.remove(0);
        }
        first.push(Line { number, text: text.into() });
    }
    Ok((first, false))
}

impl Sample {
    pub fn of(first: &[Line], is_whole: bool) -> Result<Self, Problem> {
        let declared = first.first().and_then(|line| Separator::declared(&line.text));
        let (declaration, first) = first.split_at(declared.is_some().into());
        let separator = declared.map_or_else(|| detect_separator(first), Ok)?;
        let (mut lines, comments) = rows_and_comments(first, separator)?;
        let grid = separator.split_all(lines.iter().map(|line| &line.text));
        let rows = grid.rows();
        let preamble = Preamble::find(&rows);
        let above = Vec::from_iter(lines.drain(..preamble.rows));
        let rows = &rows[preamble.rows..];
        let Some(first_row) = lines.first() else {
            return Err(match comments.first() {
                Some(line) => Problem::at(line.number, "it holds comments, and no contacts"),
                None => "it holds no contacts".into(),
            });
        };
        if preamble.header.is_none() && first_row.text.contains('\0') {
            return Err("it is not text; export it as CSV".into());
        }

        let width = profile::usual_width(rows);
        let comments = comments.iter().filter(|line| line.number < first_row.number).rev().take(40);
        let commented = comments
            .filter_map(|line| lines::comment(&line.text))
            .find_map(|comment| preamble::commented_header(comment, separator, width))
            .unwrap_or_default();
        let owned = |row: &Row| Vec::from_iter(row.iter().map(|&cell| cell.to_owned()));
        let header = preamble.header.as_ref().map(owned);
        let mut names = header.clone().unwrap_or_else(|| owned(&Row::from_iter(&commented)));
        // R gives the column of row numbers no name.
        if names.len() + 1 == width && names.len() > 1 && Profile::new(rows, 0).is_index() {
            names.insert(0, String::new());
        }
        Ok(Self {
            separator,
            is_whole,
            names,
            units: owned(&preamble.units),
            header: header.unwrap_or_default(),
            titles: preamble.titles,
            preamble_end: above.last().or(declaration.last()).map_or(0, |line| line.number),
            width,
            lines,
            grid,
        })
    }

    /// For a format whose first line is no data, unless that line has passed for a title already.
    pub fn skip_first_row(&mut self) {
        if self.lines.len() > 1 && self.preamble_end == 0 {
            self.preamble_end = self.lines.remove(0).number;
        }
    }

    pub fn rows(&self) -> Vec<Row<'_>> {
        let mut rows = self.grid.rows();
        rows.split_off(rows.len() - self.lines.len())
    }

    pub fn names(&self) -> Row<'_> {
        self.names.iter().map(String::as_str).collect()
    }

    /// A problem that the first row of data shows.
    pub fn problem(&self, text: impl Into<String>) -> Problem {
        Problem::at(self.lines[0].number, text)
    }
}

fn rows_and_comments(
    first: &[Line],
    separator: Separator,
) -> Result<(Vec<Line>, Vec<Line>), Problem> {
    let (mut source, mut row) = (Rows::new(first, None, separator), SplitRow::default());
    let (mut rows, mut comments) = (Vec::new(), Vec::new());
    while source.next(&mut row)? {
        let line = Line { number: row.number, text: std::mem::take(&mut row.text) };
        if row.content == Content::Comment { &mut comments } else { &mut rows }.push(line);
    }
    Ok((rows, comments))
}

/// The one that most rows have. Of several, one that also splits a header into known names wins.
/// Otherwise commas come last, since they may be decimal.
fn detect_separator(first: &[Line]) -> Result<Separator, Problem> {
    const LINES_EXAMINED: usize = 2000;
    let (mut spaces, mut fitting) = (Splitter::new(Separator::Spaces), Vec::new());
    let comments = first.iter().take_while(|line| lines::comment(&line.text).is_some()).count();
    for separator in b"\t;|,".map(Separator::Byte) {
        let examined = &first[..first.len().min(comments + LINES_EXAMINED)];
        let (rows, mut splitter) =
            (rows_and_comments(examined, separator)?.0, Splitter::new(separator));
        let (top, later) = rows.split_at((rows.len() / 2).min(40));
        let later = &later[..later.len().min(200)];
        let is_split = |Line { text, .. }: &&Line| {
            splitter.cells(text).len() > 1 && !separator.is_by_chance(text, &spaces.cells(text))
        };
        if 2 * later.iter().filter(is_split).count() > later.len() {
            if top
                .iter()
                .any(|row| preamble::is_known_header(&Row::from_iter(&splitter.cells(&row.text))))
            {
                return Ok(separator);
            }
            fitting.push(separator);
        }
    }
    Ok(fitting.first().copied().unwrap_or(Separator::Spaces))
}
