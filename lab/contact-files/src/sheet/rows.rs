//! Makes rows of lines. It passes over blank lines, tells comments from data, and joins the lines of
//! a row whose quotes hold a line break.

use std::collections::VecDeque;

use csv::StringRecord;
use foldhash::HashSet;

use super::{
    cells::{Separator, Splitter},
    lines::{self, Line, Lines},
};
use crate::{error::Problem, limits};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Content {
    #[default]
    Cells,
    Comment,
    /// Its cells end at a quote that is not closed.
    StrayQuote,
}

/// One value serves for all rows in turn, so that reading allocates nothing.
#[derive(Default)]
pub struct SplitRow {
    /// That of its first line.
    pub number: u64,
    pub text: String,
    pub cells: StringRecord,
    pub content: Content,
}

impl SplitRow {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default()
    }
}

pub struct Rows<'a, 'b> {
    /// Lines that have been read already. They come before the `rest`.
    ahead: VecDeque<Line>,
    rest: Option<Lines<'a, 'b>>,
    splitter: Splitter,
    /// Ids such as `#1`. A line that begins with one of them is no comment.
    marked_ids: HashSet<String>,
}

impl<'a, 'b> Rows<'a, 'b> {
    pub fn new(first: &[Line], rest: Option<Lines<'a, 'b>>, separator: Separator) -> Self {
        let later_words = first.iter().flat_map(|line| words(&line.text).skip(1));
        let is_marked = |word: &&str| {
            word.strip_prefix(['#', '%']).is_some_and(|id| id.starts_with(char::is_alphanumeric))
        };
        let marked_ids = later_words.filter(is_marked).map(String::from).collect();
        let ahead = first.iter().cloned().collect();
        Self { ahead, rest, splitter: Splitter::new(separator), marked_ids }
    }

    /// Fills in `row`. False at the end.
    pub fn next(&mut self, row: &mut SplitRow) -> Result<bool, Problem> {
        loop {
            if let Some(line) = self.ahead.pop_front() {
                (row.number, row.text) = (line.number, line.text);
            } else if let Some((number, text)) = self.read_line()? {
                row.number = number;
                text.clone_into(&mut row.text);
            } else {
                return Ok(false);
            }
            if !lines::is_blank(&row.text) {
                break;
            }
        }
        let is_whole = self.splitter.split(&row.text, &mut row.cells);
        let is_id = || words(&row.text).next().is_some_and(|word| self.marked_ids.contains(word));
        row.content = if lines::comment(&row.text).is_some() && !is_id() {
            Content::Comment
        } else if is_whole || self.take_rest_of_row(row)? {
            Content::Cells
        } else {
            Content::StrayQuote
        };
        Ok(true)
    }

    fn read_line(&mut self) -> Result<Option<(u64, &str)>, Problem> {
        self.rest.as_mut().map_or(Ok(None), Lines::next)
    }

    /// Adds the lines up to the one that closes the row's open quote. If none does, it takes none.
    fn take_rest_of_row(&mut self, row: &mut SplitRow) -> Result<bool, Problem> {
        let has_odd_quotes = |text: &str| text.matches('"').count() % 2 == 1;
        let (mut text, mut taken) = (row.text.clone(), 0);
        let mut is_open = has_odd_quotes(&text);
        while is_open && text.len() <= limits::LINE_BYTES {
            if taken == self.ahead.len() {
                let Some((number, text)) = self.read_line()? else { return Ok(false) };
                let line = Line { number, text: text.into() };
                self.ahead.push_back(line);
            }
            let next = &self.ahead[taken].text;
            text.extend(["\n", next]);
            (is_open, taken) = (!has_odd_quotes(next), taken + 1);
        }
        let mut cells = StringRecord::new();
        let is_whole = !is_open && self.splitter.split(&text, &mut cells);
        if is_whole {
            (row.text, row.cells) = (text, cells);
            self.ahead.drain(..taken);
        }
        Ok(is_whole)
    }
}

/// What may be the cells of a line, whichever its separator is.
pub fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split([' ', '\t', ',', ';', '|', '"']).filter(|word| !word.is_empty())
}
