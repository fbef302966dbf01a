//! Why a file was refused.

use std::{io, path::Path};

use rollcall_text::printable;

/// One line: the file, the line in it if one is at fault, what is wrong and what to do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(String);

impl ReadError {
    pub(crate) fn new(path: &Path, Problem { line, text }: Problem) -> Self {
        let line = line.map(|line| format!(", line {line}")).unwrap_or_default();
        Self(format!("{}{line}: {text}", printable(&path.to_string_lossy())))
    }
}

/// A [`ReadError`] that does not know its file yet.
#[derive(Debug)]
pub(crate) struct Problem {
    line: Option<u64>,
    text: String,
}

impl Problem {
    pub fn at(line: u64, text: impl Into<String>) -> Self {
        Self { line: Some(line), text: text.into() }
    }
}

impl From<String> for Problem {
    fn from(text: String) -> Self {
        Self { line: None, text }
    }
}

impl From<&str> for Problem {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<io::Error> for Problem {
    fn from(error: io::Error) -> Self {
        printable(&error.to_string()).into()
    }
}

/// Why a row cannot be taken.
#[derive(Debug)]
pub(crate) enum RowError {
    /// The fault is in this row alone, so `--skip-bad-rows` passes over it.
    Bad(String),
    /// A limit is passed, or the other rows are in doubt too.
    Fatal(String),
}

impl RowError {
    pub fn into_text(self) -> String {
        let (Self::Bad(text) | Self::Fatal(text)) = self;
        text
    }
}

impl From<String> for RowError {
    fn from(text: String) -> Self {
        Self::Bad(text)
    }
}

impl From<RowError> for Problem {
    fn from(error: RowError) -> Self {
        error.into_text().into()
    }
}
