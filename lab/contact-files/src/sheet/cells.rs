//! Splits a row into its cells.

use std::borrow::Cow;

use csv::StringRecord;
use csv_core::{ReadFieldResult, Terminator};

use super::profile::Row;
use crate::time::{self, dates};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    /// Any run of spaces and tabs.
    Spaces,
    /// An ASCII character.
    Byte(u8),
}

impl Separator {
    /// From Excel's first line, such as `sep=;`.
    pub fn declared(line: &str) -> Option<Self> {
        match line.trim_matches('"').as_bytes() {
            b"sep= " => Some(Self::Spaces),
            [b's', b'e', b'p', b'=', byte, ..] if byte.is_ascii() => Some(Self::Byte(*byte)),
            _ => None,
        }
    }

    pub fn split_all(self, lines: impl IntoIterator<Item = impl AsRef<str>>) -> Grid {
        let (mut splitter, mut grid) = (Splitter::new(self), Grid::default());
        for line in lines {
            let cells = splitter.cells(line.as_ref());
            grid.cells.extend(&cells);
            grid.widths.push(cells.len());
        }
        grid
    }

    /// Whether this separator is in the line by chance, and its true cells are the `words`.
    pub fn is_by_chance(self, line: &str, words: &StringRecord) -> bool {
        let is_number = |word: &str| time::number(word).is_some();
        match self {
            // As in "10,5 Ann Bob" or "10 (0, 1) (0, 2)".
            Self::Byte(b',') => {
                let is_one_value = |word: &str| is_number(word) || tuple_end(word) == word.len();
                words.len() > 2 && words.iter().filter(|word| word.contains(',')).all(is_one_value)
            }
            // Tabs mixed with spaces, as in "10\t1 2".
            Self::Byte(b'\t') => words.iter().all(is_number) && line.trim().contains(' '),
            _ => false,
        }
    }
}

/// The cells of many rows. One record holds them all, since one for each row would take many times
/// the memory of its text.
#[derive(Default)]
pub struct Grid {
    cells: StringRecord,
    widths: Vec<usize>,
}

impl Grid {
    pub fn rows(&self) -> Vec<Row<'_>> {
        let mut cells = self.cells.iter();
        self.widths.iter().map(|&width| cells.by_ref().take(width).collect()).collect()
    }
}

/// Asks `csv_core` for one cell at a time, since files pad their cells, even before a quote.
pub struct Splitter {
    separator: Separator,
    csv: csv_core::Reader,
    /// Where `csv` writes a cell.
    buffer: Vec<u8>,
}

impl Splitter {
    pub fn new(separator: Separator) -> Self {
        let mut csv = csv_core::ReaderBuilder::new();
        match separator {
            Separator::Byte(byte) => csv.delimiter(byte),
            // There can be only one delimiter, but a terminator ends a cell as well.
            Separator::Spaces => csv.delimiter(b' ').terminator(Terminator::Any(b'\t')),
        };
        Self { separator, csv: csv.build(), buffer: Vec::new() }
    }

    /// As [`Self::split`], for the lines that are looked at before the rest is read.
    /// The cells end at a stray quote.
    pub fn cells(&mut self, line: &str) -> StringRecord {
        let mut cells = StringRecord::new();
        self.split(line, &mut cells);
        cells
    }

    /// Gives the cells without padding and quotes, up to the last that is not empty.
    /// False if a quote is not closed at the end of its cell.
    pub fn split(&mut self, line: &str, cells: &mut StringRecord) -> bool {
        let separator = self.separator;
        let is_text = |byte| !matches!(byte, b' ' | b'\t') || separator == Separator::Byte(byte);
        let (mut rest, mut filled) = (without_attributes(line), 0);
        cells.clear();
        self.csv.reset();
        while let Some(start) = rest.bytes().position(is_text) {
            let Some((cell, length)) = self.first_cell(&rest[start..]) else { return false };
            let cell = cell.trim();
            cells.push_field(cell);
            if !cell.is_empty() {
                filled = cells.len();
            }
            rest = &rest[start + length..];
        }
        cells.truncate(filled);
        true
    }

    /// The first cell of `text`, and how many bytes it takes there. `None` for a stray quote.
    fn first_cell<'a>(&'a mut self, text: &'a str) -> Option<(Cow<'a, str>, usize)> {
        let is_quoted = text.starts_with('"');
        match self.separator {
            Separator::Spaces if !is_quoted => {
                let end = word_end(text);
                return Some((undoubled(&text[..end]), end));
            }
            Separator::Byte(byte) if text.starts_with('(') => {
                let mut end = 0;
                while text.as_bytes().get(end).is_some_and(|&next| next != byte) {
                    end += text.get(end..).map_or(0, tuple_end).max(1);
                }
                return Some((undoubled(&text[..end]), text.len().min(end + 1)));
            }
            _ => {}
        }
        self.buffer.resize(self.buffer.len().max(text.len()), 0);
        let (result, read, written) = self.csv.read_field(text.as_bytes(), &mut self.buffer);
        let has_separator = matches!(result, ReadFieldResult::Field { .. });
        let raw = &text[..read - usize::from(has_separator)];
        if !is_quoted {
            return Some((undoubled(raw), read));
        }
        // `csv_core` refuses nothing: it would take `"a"b` for `ab`, and `"a` for `a`.
        let cell = str::from_utf8(&self.buffer[..written]).ok()?;
        let quotes = |text: &str| text.bytes().filter(|&byte| byte == b'"').count();
        let is_closed = raw.trim_end().ends_with('"') && quotes(raw) == 2 + 2 * quotes(cell);
        is_closed.then_some((cell.into(), read))
    }
}

/// In an id, two quotes stand for one even where CSV does not say so, as in every release.
pub fn undoubled(id: &str) -> Cow<'_, str> {
    if id.as_bytes().contains(&b'"') { id.replace("\"\"", "\"").into() } else { id.into() }
}

/// A date, its time of day and its zone are one word, in spite of the spaces between them.
fn word_end(text: &str) -> usize {
    let end_from = |start: usize| {
        let length = text.bytes().skip(start).position(|byte| matches!(byte, b' ' | b'\t'));
        length.map_or(text.len(), |length| start + length)
    };
    let mut end = end_from(tuple_end(text));
    if dates::resembles_date(&text[..end]) {
        for belongs in [dates::is_time_of_day, dates::is_am_or_pm, dates::is_zone] {
            if text[end..].starts_with(' ') {
                let next = end_from(end + 1);
                if belongs(&text[end + 1..next]) {
                    end = next;
                }
            }
        }
    }
    end
}

/// The length of the Python tuple that `text` begins with, as NetworkX names the nodes of a grid.
/// It is 0 if there is none.
fn tuple_end(text: &str) -> usize {
    /// No longer tuple could be an agent's name.
    const LIMIT_BYTES: usize = 96;
    let mut depth = 0;
    for (at, byte) in text.bytes().enumerate().take(LIMIT_BYTES) {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        if depth <= 0 {
            return if at == 0 { 0 } else { at + 1 };
        }
    }
    0
}

/// NetworkX ends each line with a Python dictionary, which has separators of its own.
pub fn without_attributes(line: &str) -> &str {
    match line.trim_end().ends_with('}').then(|| line.find('{')).flatten() {
        Some(at) if line[at + 1..].starts_with(['}', '\'']) => &line[..at],
        _ => line,
    }
}
