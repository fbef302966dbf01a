//! Reads contacts from a file, as its publisher gives it.
//!
//! The file is streamed through `unpack`, decoded, and read by `json` or `table`. Either one gives
//! `Records`, which are then merged and checked. No step holds the whole text.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod cells;
mod clock;
mod columns;
mod error;
mod groups;
mod header;
mod infer;
mod json;
mod layout;
pub mod limits;
mod lines;
mod merge;
mod names;
mod preamble;
mod profile;
mod records;
mod table;
mod time;
mod unpack;
mod words;

use std::path::Path;

pub use self::{columns::Columns, error::ReadError, records::ContactFile};
use self::{error::Problem, unpack::Text};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Overrides the header, and whatever the rows suggest.
    pub columns: Option<Columns>,
    /// Of groups that never meet, keep the largest instead of refusing the file.
    pub largest_group: bool,
}

pub fn read(path: &Path, options: &Options) -> Result<ContactFile, ReadError> {
    unpack::open(path, |bytes| parse(rollcall_text::decode(bytes)?, options))
        .map_err(|problem| ReadError::new(path, problem))
}

fn parse(mut text: Text, options: &Options) -> Result<ContactFile, Problem> {
    let mut records = if !json::begins(text.peek()) {
        table::read(&mut text, options.columns.as_ref())?
    } else if options.columns.is_none() {
        json::read(&mut text)?
    } else {
        return Err("it is JSON, which has no columns; leave out --columns".into());
    };
    if text.is_legacy() {
        records.notes.push("not Unicode, so read as Windows-1252".into());
    }
    records.finish(options.largest_group)
}
