//! Contact files, from their bytes to links or to a refusal.

mod columns;
mod forms;
mod graphs;
mod limits;
mod mutations;
mod packing;
mod spelling;

use std::io::Write;

use rollcall_contact_files::{ContactFile, Options};
use rollcall_contacts::{Links, Pair};

/// The error comes without the file's name.
fn read_with(bytes: impl AsRef<[u8]>, options: &Options) -> Result<ContactFile, String> {
    let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
    file.write_all(bytes.as_ref()).expect("room for it");
    rollcall_contact_files::read(file.path(), options).map_err(|error| {
        let text = error.to_string();
        let rest = text.strip_prefix(&*file.path().to_string_lossy()).expect("the file's name");
        rest[2..].to_owned()
    })
}

#[track_caller]
fn read(bytes: impl AsRef<[u8]>) -> ContactFile {
    read_with(bytes, &Options::default()).expect("a good file")
}

#[track_caller]
fn refusal(bytes: impl AsRef<[u8]>) -> String {
    read_with(bytes, &Options::default()).expect_err("a bad file")
}

/// Such as "1-2 2-3", or "1-2@0..500 2-3@700..700" in milliseconds.
fn links(file: &ContactFile) -> String {
    let named = |pair: Pair| pair.map(|seat| file.names[usize::from(seat)].as_str()).join("-");
    let links: Vec<_> = match &file.links {
        Links::Graph(pairs) => pairs.iter().copied().map(named).collect(),
        Links::Trace(contacts) => contacts
            .iter()
            .map(|c| format!("{}@{}..{}", named(c.pair), c.start_ms, c.end_ms))
            .collect(),
    };
    links.join(" ")
}
