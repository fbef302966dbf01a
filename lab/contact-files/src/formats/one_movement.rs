//! The ONE simulator's movement: a line with the bounds of time, x and y, and then `time id x y`.

use super::{data_lines, positions};
use crate::{
    Columns, Options, columns::PositionColumns, error::Problem, records::Records, sheet::Sheet,
    time, unpack::Text,
};

pub fn fits(head: &str, _: &Options) -> bool {
    let mut lines = data_lines(head).map(|line| Vec::from_iter(line.split_whitespace()));
    let (Some(bounds), Some(first)) = (lines.next(), lines.next()) else { return false };
    let has_z = bounds.len() == 8;
    (bounds.len() == 6 || has_z)
        && bounds.iter().all(|bound| time::number(bound).is_some())
        && (first.len() == 4 || has_z && first.len() == 5)
}

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    let columns = match &records.options.columns {
        None => PositionColumns { time: Some(0), id: 1, place: [2, 3], is_in_degrees: false },
        Some(Columns::Positions(columns)) => *columns,
        Some(Columns::Pairs(_)) => {
            return Err("it is the ONE simulator's movement, and holds positions; give --range \
                        in place of --columns"
                .into());
        }
    };
    records.notes.push("movement of the ONE simulator".into());
    let mut sheet = Sheet::open(text)?;
    sheet.sample.skip_first_row();
    positions::read_columns(sheet, columns, records)
}
