//! Reads contacts from a file, as its publisher gives it.
//!
//! The file is streamed through `unpack`, decoded, and read by one of the `formats`. Each of those
//! fills in `Records`, which are then merged and checked. No step holds the whole text.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod columns;
mod error;
mod formats;
mod groups;
mod json_limits;
pub mod limits;
mod merge;
mod movement;
mod names;
mod options;
mod records;
mod sheet;
mod time;
mod unpack;
mod words;

use std::{fmt, path::Path};

use rollcall_contacts::{FileContacts, Links, Origin};

pub use self::{
    columns::Columns,
    error::ReadError,
    options::{Between, Options},
    unpack::sha256,
};
use self::{
    error::Problem,
    records::Records,
    words::{count, duration},
};

/// Displays as one line that says what was read, assumed, merged and left out.
#[derive(Debug)]
pub struct ContactFile {
    pub contacts: FileContacts,
    /// What may well have been misread, each with what to do about it.
    pub warnings: Vec<String>,
    notes: Vec<String>,
}

pub fn read(path: &Path, options: &Options) -> Result<ContactFile, ReadError> {
    let located = |problem| ReadError::new(path, problem);
    let (records, sha256) = unpack::open(path, |bytes| parse(bytes, options)).map_err(located)?;
    let mut file = records.finish().map_err(located)?;
    let FileContacts { file_name, origin, .. } = &mut file.contacts;
    *file_name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    *origin = Origin { sha256: Some(sha256), read_with: options.flags(), ..*origin };
    Ok(file)
}

fn parse<'a>(bytes: &mut dyn std::io::Read, options: &'a Options) -> Result<Records<'a>, Problem> {
    let (mut text, mut records) = (rollcall_text::decode(bytes)?, Records::new(options));
    formats::read(&mut text, &mut records)?;
    if text.is_legacy() {
        records.notes.push("not Unicode, so read as Windows-1252".into());
    }
    Ok(records)
}

impl fmt::Display for ContactFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, ", count(self.contacts.names.len(), "agent"))?;
        match &self.contacts.links {
            Links::Graph(pairs) => f.write_str(&count(pairs.len(), "link"))?,
            Links::Trace(contacts) => {
                let span_ms = contacts.iter().map(|contact| contact.end_ms).max().unwrap_or(0);
                let contacts = count(contacts.len(), "contact");
                write!(f, "{contacts} over {}", duration(span_ms))?;
            }
        }
        self.notes.iter().try_for_each(|note| write!(f, "; {note}"))
    }
}
