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

use std::{fmt, io::Read, path::Path};

pub use columns::Columns;
pub use error::ReadError;
use rollcall_contacts::Links;
use rollcall_proto::AgentName;

use self::{error::Problem, words::count};

type Text<'a> = rollcall_text::Text<&'a mut dyn Read>;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Overrides the header, and whatever the rows suggest.
    pub columns: Option<Columns>,
    /// Of groups that never meet, keep the largest instead of refusing the file.
    pub largest_group: bool,
}

/// Displays as one line that says what was read, assumed, merged and left out.
#[derive(Debug)]
pub struct ContactFile {
    /// Ascending. An agent's index is its seat.
    pub names: Vec<AgentName>,
    pub links: Links,
    notes: Vec<String>,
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

impl fmt::Display for ContactFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, ", count(self.names.len(), "agent"))?;
        match &self.links {
            Links::Graph(pairs) => f.write_str(&count(pairs.len(), "link"))?,
            Links::Trace(contacts) => {
                let span_ms = contacts.iter().map(|contact| contact.end_ms).max().unwrap_or(0);
                let contacts = count(contacts.len(), "contact");
                write!(f, "{contacts} over {}", words::duration(span_ms))?;
            }
        }
        self.notes.iter().try_for_each(|note| write!(f, "; {note}"))
    }
}
