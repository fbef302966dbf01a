//! Reads a file of contacts and says what it holds.
//!
//!     read_contacts [--list] [--largest-group] [--columns time,a,b] FILE

use std::{
    env,
    error::Error,
    io::{self, BufWriter, Write},
    path::PathBuf,
    process::ExitCode,
};

use rollcall_contact_files::{ContactFile, Options};
use rollcall_contacts::{Links, Pair};

const USAGE: &str = "usage: read_contacts [--list] [--largest-group] [--columns time,a,b] FILE";

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<(), Box<dyn Error>> {
    let (mut options, mut lists, mut path) = (Options::default(), false, None);
    let mut arguments = env::args();
    arguments.next();
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--list" => lists = true,
            "--largest-group" => options.largest_group = true,
            "--columns" => options.columns = Some(arguments.next().ok_or(USAGE)?.parse()?),
            _ => match argument.strip_prefix("--columns=") {
                Some(columns) => options.columns = Some(columns.parse()?),
                None if path.is_none() => path = Some(PathBuf::from(argument)),
                None => return Err(USAGE.into()),
            },
        }
    }
    let file = rollcall_contact_files::read(&path.ok_or(USAGE)?, &options)?;
    let mut out = BufWriter::new(io::stdout().lock());
    writeln!(out, "{file}")?;
    if lists {
        list(&file, &mut out)?;
    }
    Ok(out.flush()?)
}

fn list(file: &ContactFile, out: &mut impl Write) -> io::Result<()> {
    let names: Vec<_> = file.names.iter().map(|name| name.as_str()).collect();
    let named = |pair: Pair| pair.map(|seat| names[usize::from(seat)]).join(",");
    writeln!(out, "{}", names.join(","))?;
    match &file.links {
        Links::Graph(pairs) => pairs.iter().try_for_each(|&pair| writeln!(out, "{}", named(pair))),
        Links::Trace(contacts) => contacts.iter().try_for_each(|contact| {
            writeln!(out, "{},{},{}", named(contact.pair), contact.start_ms, contact.end_ms)
        }),
    }
}
