//! One file for each format. A file's first lines tell which it has, never its name.

mod foreign;
mod graphml;
mod haggle;
mod matrix_market;
mod node_link;
mod one_events;
mod one_movement;
mod pairs;
mod positions;

use crate::{Options, error::Problem, records::Records, sheet, unpack::Text};

struct Format {
    /// Whether a file is meant as this format, going by its first 64 KiB and the user's options.
    fits: fn(&str, &Options) -> bool,
    read: fn(&mut Text, &mut Records) -> Result<(), Problem>,
}

/// The first that fits is taken. A file that none fits is a table of pairs.
const FORMATS: [Format; 8] = [
    Format { fits: graphml::fits, read: graphml::read },
    Format { fits: foreign::fits, read: foreign::refuse },
    Format { fits: node_link::fits, read: node_link::read },
    Format { fits: matrix_market::fits, read: matrix_market::read },
    Format { fits: one_events::fits, read: one_events::read },
    Format { fits: one_movement::fits, read: one_movement::read },
    Format { fits: haggle::fits, read: haggle::read },
    Format { fits: positions::fits, read: positions::read },
];

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    match FORMATS.iter().find(|format| (format.fits)(text.peek(), records.options)) {
        Some(format) => (format.read)(text, records),
        None => pairs::read(text, records),
    }
}

/// The lines that are neither blank nor comments.
fn data_lines(head: &str) -> impl Iterator<Item = &str> {
    let lines = head.split(['\n', '\r']).map(str::trim);
    lines.filter(|line| !line.is_empty() && sheet::comment(line).is_none())
}

fn refuse_columns(format: &str, options: &Options) -> Result<(), Problem> {
    match options.columns {
        Some(_) => Err(format!("it is {format}, which has no columns; leave out --columns").into()),
        None => Ok(()),
    }
}
