//! The ONE simulator's events: `20.5 CONN 1 2 up`, among others about messages.

use super::{data_lines, pairs::is_up};
use crate::{
    Options,
    error::Problem,
    records::{Form, Records},
    sheet::{self, Sheet},
    unpack::Text,
    words::{note, quoted_row},
};

const MESSAGE_EVENTS: [&str; 6] = ["C", "S", "DE", "A", "DR", "R"];

pub fn fits(head: &str, options: &Options) -> bool {
    let is_event = |line| match Vec::from_iter(sheet::words(line))[..] {
        // The time may be two words, if it has a decimal comma.
        [_, .., kind, _, _, state] if kind.eq_ignore_ascii_case("CONN") => is_up(state).is_some(),
        [_, kind, _, _, state, ..] if kind.eq_ignore_ascii_case("CONN") => is_up(state).is_some(),
        // A message: its id, sender, receiver and size.
        [_, "C", message, _, _, _, ..] => {
            message.strip_prefix('M').is_some_and(|number| number.parse::<u64>().is_ok())
        }
        _ => false,
    };
    options.columns.is_none() && data_lines(head).any(is_event)
}

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    let mut sheet = Sheet::open(text)?;
    let mut clock = sheet.sample.clocks(&[0], records)?.remove(0);
    records.form = Form::Events;
    records.notes.push("events of the ONE simulator".into());
    let mut messages = 0;
    sheet.read(records, |row, records| match (row.cell(1), is_up(row.cell(4))) {
        (kind, Some(is_up)) if kind.eq_ignore_ascii_case("CONN") => {
            records.add_event([row.cell(2), row.cell(3)], clock.read_ms(&row.cells)?, is_up)
        }
        (kind, _) if MESSAGE_EVENTS.contains(&kind) => {
            messages += 1;
            records.see_time(clock.read_ms(&row.cells)?)
        }
        _ => {
            let row = quoted_row(&row.text);
            Err(format!("{row} is not an event such as \"10.5 CONN 1 2 up\"").into())
        }
    })?;
    records.notes.extend(clock.notes("times"));
    note(&mut records.notes, messages, "message event", "skipped");
    Ok(())
}
