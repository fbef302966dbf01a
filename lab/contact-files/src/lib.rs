//! Reads contacts from a file, as its publisher gives it.
//!
//! The file is streamed through `unpack`, decoded, and read by one of the `formats`. Each of those
//! fills in `Records`, which are then merged and checked. No step holds the whole text.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod columns;
mod contact_file;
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

use std::{io::Read, path::Path};

use rollcall_contacts::{FileContacts, Origin};

pub use self::{
    columns::Columns,
    contact_file::ContactFile,
    error::ReadError,
    options::{Between, Options},
    unpack::sha256,
};
use self::{error::Problem, records::Records};

pub fn read(path: &Path, options: &Options) -> Result<ContactFile, ReadError> {
    let located = |problem| ReadError::new(path, problem);
    let (records, sha256) = unpack::open(path, |bytes| parse(bytes, options)).map_err(located)?;
    let mut file = records.finish().map_err(located)?;
    let FileContacts { file_name, origin, .. } = &mut file.contacts;
    *file_name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    *origin = Origin { sha256: Some(sha256), read_with: options.flags(), ..*origin };
    Ok(file)
}

fn parse<'a>(bytes: &mut dyn Read, options: &'a Options) -> Result<Records<'a>, Problem> {
    let (mut text, mut records) = (rollcall_text::decode(bytes)?, Records::new(options));
    formats::read(&mut text, &mut records)?;
    if text.is_legacy() {
        records.notes.push("not Unicode, so read as Windows-1252".into());
    }
    Ok(records)
}
