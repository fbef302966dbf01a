//! Cuts text into numbered lines, whatever ends them.

use crate::{error::Problem, limits, unpack::Text, words::grouped};

#[derive(Clone)]
pub struct Line {
    pub number: u64,
    pub text: String,
}

pub struct Lines<'a, 'b> {
    source: &'a mut Text<'b>,
    buffer: String,
    start: usize,
    number: u64,
    after_return: bool,
}

impl<'a, 'b> Lines<'a, 'b> {
    pub fn new(source: &'a mut Text<'b>) -> Self {
        Self { source, buffer: String::new(), start: 0, number: 0, after_return: false }
    }

    pub fn next(&mut self) -> Result<Option<(u64, &str)>, Problem> {
        let Some(length) = self.find_end()? else { return Ok(None) };
        self.number += 1;
        if self.number > limits::LINES {
            let limit = grouped(limits::LINES);
            return Err(format!("it has more lines than the limit of {limit}; give a part").into());
        }
        let rest = &self.buffer[self.start..];
        self.after_return = rest.as_bytes().get(length) == Some(&b'\r');
        self.start += rest.len().min(length + 1);
        // Joined files have a byte order mark in the middle, and DOS editors mark the end.
        let line = rest[..length].trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
        Ok(Some((self.number, line)))
    }

    /// Reads on until the buffer holds a whole line, and gives its length.
    fn find_end(&mut self) -> Result<Option<usize>, Problem> {
        loop {
            if self.after_return && self.start < self.buffer.len() {
                self.after_return = false;
                self.start += usize::from(self.buffer.as_bytes()[self.start] == b'\n');
            }
            let rest = &self.buffer.as_bytes()[self.start..];
            let end = memchr::memchr2(b'\n', b'\r', rest);
            if end.unwrap_or(rest.len()) > limits::LINE_BYTES {
                let limit = limits::LINE_BYTES >> 10;
                let text = format!("longer than the limit of {limit} KiB; give one contact a line");
                return Err(Problem::at(self.number + 1, text));
            }
            if end.is_some() {
                return Ok(end);
            }
            self.buffer.drain(..self.start);
            self.start = 0;
            if !self.source.append_to(&mut self.buffer)? {
                return Ok(Some(self.buffer.len()).filter(|&length| length > 0));
            }
        }
    }
}

/// The text of a comment, if the line is one.
pub fn comment(line: &str) -> Option<&str> {
    // A spreadsheet's error in the first column is a bad row, not a comment.
    const ERRORS: [&str; 7] = ["#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"];
    let line = line.trim_start();
    match line.as_bytes() {
        [b'#', ..] if ERRORS.iter().any(|error| line.starts_with(error)) => None,
        [b'#' | b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..] => {
            Some(line.trim_start_matches(['#', '%', '/', '`']))
        }
        _ => None,
    }
}

/// Whether the line holds nothing but separators and empty cells.
pub fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || matches!(c, ',' | ';' | '|' | '"'))
}
