//! Contact files, from their bytes to links or to a refusal.

mod columns;
mod dates;
mod formats;
mod forms;
mod graphs;
mod limits;
mod mutations;
mod packing;
mod parts;
mod positions;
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

/// The options of these flags, each of which is written `--name=value` or `--name`.
fn options(flags: &str) -> Options {
    let mut options = Options::default();
    for flag in flags.split_whitespace() {
        let (name, value) = flag.split_once('=').unwrap_or((flag, ""));
        match name {
            "--columns" => options.columns = Some(value.parse().expect("columns")),
            "--range" => options.range = value.parse().ok(),
            "--max-gap" => options.max_gap = rollcall_text::duration(value).ok(),
            "--only" => options.only = value.split(',').map(String::from).collect(),
            "--between" => options.between = value.parse().ok(),
            "--time-unit" => options.time_unit = rollcall_text::duration(value).ok(),
            "--skip-bad-rows" => options.skip_bad_rows = true,
            "--largest-group" => options.largest_group = true,
            _ => panic!("no flag {name}"),
        }
    }
    options
}

#[track_caller]
fn read_as(flags: &str, bytes: impl AsRef<[u8]>) -> ContactFile {
    read_with(bytes, &options(flags)).expect("a good file")
}

#[track_caller]
fn assert_refused(flags: &str, bytes: impl AsRef<[u8]>, complaint: &str) {
    let error = read_with(bytes, &options(flags)).expect_err(complaint);
    assert!(error.contains(complaint), "no {complaint:?} in: {error}");
}

/// Such as "1-2 2-3", or "1-2@0..500 2-3@700..700" in milliseconds.
fn links(file: &ContactFile) -> String {
    let named =
        |pair: Pair| pair.map(|seat| file.contacts.names[usize::from(seat)].as_str()).join("-");
    let links: Vec<_> = match &file.contacts.links {
        Links::Graph(pairs) => pairs.iter().copied().map(named).collect(),
        Links::Trace(contacts) => contacts
            .iter()
            .map(|c| format!("{}@{}..{}", named(c.pair), c.start_ms, c.end_ms))
            .collect(),
    };
    links.join(" ")
}
