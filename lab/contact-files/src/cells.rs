//! Finds a table's separator, and splits its lines into cells.

use std::ops::Range;

use super::time;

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

    /// The one that most lines have. Commas come last, since they may be decimal.
    pub fn detect(lines: &[&str]) -> Self {
        let splits_most = |&separator: &Self| {
            2 * lines.iter().filter(|line| separator.splits(line)).count() > lines.len()
        };
        b"\t;|,".map(Self::Byte).into_iter().find(splits_most).unwrap_or(Self::Spaces)
    }

    fn splits(self, line: &str) -> bool {
        let is_number = |word: &&str| time::number(word).is_some();
        let words = Self::Spaces.cells(line);
        let is_spaced = match self {
            // As in "10,5 Ann Bob".
            Self::Byte(b',') => {
                words.len() > 2 && words.iter().filter(|word| word.contains(',')).all(is_number)
            }
            // Tabs mixed with spaces, as in "10\t1 2".
            Self::Byte(b'\t') => words.iter().all(is_number) && line.trim().contains(' '),
            _ => false,
        };
        !is_spaced && self.cells(line).len() > 1
    }

    /// As [`Self::split`], for the few lines that are looked at before the rest is read.
    pub fn cells(self, line: &str) -> Vec<&str> {
        let mut ranges = Vec::new();
        self.split(line, &mut ranges);
        ranges.into_iter().map(|range| &line[range]).collect()
    }

    /// Gives the cells without padding and quotes, up to the last that is not empty.
    /// False if a quote is not closed at the end of its cell.
    pub fn split(self, line: &str, cells: &mut Vec<Range<usize>>) -> bool {
        cells.clear();
        let line = without_attributes(line);
        let bytes = line.as_bytes();
        let is_padding = |byte| matches!(byte, b' ' | b'\t') && self != Self::Byte(byte);
        let mut at = 0;
        while at < bytes.len() {
            at = find(bytes, at, |byte| !is_padding(byte));
            let (cell, end) = if bytes.get(at) == Some(&b'"') {
                let Some(quote) = closing_quote(bytes, at + 1) else { return false };
                let end = self.cell_end(line, quote + 1);
                if !line[quote + 1..end].trim().is_empty() {
                    return false;
                }
                (at + 1..quote, end)
            } else {
                let end = self.cell_end(line, at);
                (at..end, end)
            };
            cells.push(trimmed(line, cell));
            at = end + 1;
        }
        while cells.pop_if(|cell| Range::is_empty(cell)).is_some() {}
        true
    }

    fn cell_end(self, line: &str, start: usize) -> usize {
        match self {
            Self::Byte(separator) => memchr::memchr(separator, &line.as_bytes()[start..])
                .map_or(line.len(), |at| start + at),
            Self::Spaces => word_end(line, start),
        }
    }
}

/// A date, its time of day and its zone are one word, in spite of the spaces between them.
fn word_end(line: &str, start: usize) -> usize {
    let end_from = |at| find(line.as_bytes(), at, |byte| matches!(byte, b' ' | b'\t'));
    let mut end = end_from(start);
    if end - start >= "1/2/24".len() && time::resembles_date(&line[start..end]) {
        for belongs in [time::is_time_of_day, time::is_zone] {
            if line.as_bytes().get(end) == Some(&b' ') {
                let next = end_from(end + 1);
                if belongs(&line[end + 1..next]) {
                    end = next;
                }
            }
        }
    }
    end
}

fn find(bytes: &[u8], from: usize, is_wanted: impl Fn(u8) -> bool) -> usize {
    bytes[from..].iter().position(|&byte| is_wanted(byte)).map_or(bytes.len(), |at| from + at)
}

fn closing_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at = find(bytes, at, |byte| byte == b'"');
        match bytes[at..] {
            [] => return None,
            [_, b'"', ..] => at += 2,
            _ => return Some(at),
        }
    }
}

fn trimmed(line: &str, cell: Range<usize>) -> Range<usize> {
    let bytes = &line.as_bytes()[cell.clone()];
    if [bytes.first(), bytes.last()].iter().flatten().all(|byte| byte.is_ascii_graphic()) {
        return cell;
    }
    let rest = line[cell.clone()].trim_start();
    let start = cell.end - rest.len();
    start..start + rest.trim_end().len()
}

/// NetworkX ends each line with a Python dictionary, which has separators of its own.
pub fn without_attributes(line: &str) -> &str {
    match line.trim_end().ends_with('}').then(|| line.find('{')).flatten() {
        Some(at) if line[at + 1..].starts_with(['}', '\'']) => &line[..at],
        _ => line,
    }
}
