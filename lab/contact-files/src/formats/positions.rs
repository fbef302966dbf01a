//! A table of where each agent is: its id, x and y or longitude and latitude, and mostly a time.

use crate::{
    Columns, Options,
    columns::PositionColumns,
    error::{Problem, RowError},
    limits,
    movement::{Fix, Movement},
    names::is_missing,
    records::{Form, Records},
    sheet::{Sheet, SplitRow, cell, position_header},
    time::{self, Numbers},
    unpack::Text,
    words::{grouped, note, quoted},
};

/// Far beyond any map, and far from overflow when it is squared.
const COORDINATE_BOUND: f64 = 1e12;

pub fn fits(_: &str, options: &Options) -> bool {
    match options.columns {
        Some(Columns::Positions(_)) => true,
        Some(Columns::Pairs(_)) => false,
        None => options.range.is_some(),
    }
}

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    let sheet = Sheet::open(text)?;
    let columns = match records.options.columns {
        Some(Columns::Positions(columns)) => columns,
        _ => position_header::columns(&sheet.sample.names()).ok_or_else(|| {
            sheet.sample.problem(
                "--range is for positions, and no header tells their columns; name them as in \
                 --columns time,id,x,y (also lat, lon, and - to skip one), or leave out --range",
            )
        })?,
    };
    read_columns(sheet, columns, records)
}

pub fn read_columns(
    mut sheet: Sheet,
    columns: PositionColumns,
    records: &mut Records,
) -> Result<(), Problem> {
    let PositionColumns { id, time, place, is_in_degrees } = columns;
    let Options { range: Some(range), max_gap, .. } = *records.options else {
        return Err("it holds positions; say how far an agent reaches, as in --range 25".into());
    };
    let mut clock = sheet.sample.clocks(time.as_slice(), records)?.pop();
    let rows = sheet.sample.rows();
    let cells = rows.iter().flat_map(|row| place.map(|column| cell(row, column)));
    let numbers = Numbers::like(&Vec::from_iter(cells));
    records.form = if clock.is_some() { Form::Intervals } else { Form::Edges };
    records.notes.push(format!("columns {}", columns.named()));
    let days = clock.as_ref().and_then(|clock| clock.day_column);
    sheet.expect(columns.named(), (&[id], time.as_slice()), days.as_slice(), records);

    let (mut fixes, mut without_place) = (Vec::new(), 0);
    sheet.read(records, |row, records| {
        let Some([x, y]) = coordinates(row, columns, &numbers)? else {
            without_place += 1;
            return Ok(());
        };
        let at_ms = clock.as_mut().map_or(Ok(0), |clock| clock.read_ms(&row.cells))?;
        records.see_time(at_ms)?;
        let Some(agent) = records.declare(row.cell(id))? else { return Ok(()) };
        if fixes.len() == limits::FIXES || fixes.try_reserve(1).is_err() {
            let limit = grouped(limits::FIXES as u64);
            return Err(RowError::Fatal(format!(
                "more positions than memory or the limit of {limit} allows; keep some agents with --only"
            )));
        }
        fixes.push(Fix { agent, at_ms, point: [x, y, 0.0] });
        Ok(())
    })?;
    records.notes.extend(clock.iter().flat_map(|clock| clock.notes("times")));
    note(&mut records.notes, without_place, "row", "without a position left out");
    if clock.is_none() && fixes.len() > records.names.list.len() {
        return Err(
            "an agent has several positions, but no column is a time; name it with --columns"
                .into(),
        );
    }

    let max_gap_ms = max_gap.map(|gap| gap.as_millis() as i64);
    let movement = Movement::new(fixes, is_in_degrees, (range, max_gap_ms), &mut records.notes);
    if !is_in_degrees && movement.is_all_in_range() {
        let in_degrees = PositionColumns { is_in_degrees: true, ..columns }.named().flag();
        records.warnings.push(format!(
            "the range spans all positions, so everybody always meets; if x and y are degrees, give {in_degrees}"
        ));
    }
    records.add_movement(movement)
}

/// None where a receiver has logged that it had no fix: with empty cells, or with 0° and 0°.
fn coordinates(
    row: &SplitRow,
    columns: PositionColumns,
    numbers: &Numbers,
) -> Result<Option<[f64; 2]>, RowError> {
    let [x, y] = columns.place.map(|column| row.cell(column));
    if is_missing(x) && is_missing(y) {
        return Ok(None);
    }
    let read = |cell: &str, what: &str, bound: f64| {
        // No number of degrees has thousands.
        let number = if columns.is_in_degrees { time::number(cell) } else { numbers.read(cell)? };
        let number = number.filter(|number| number.abs() <= bound);
        number.ok_or_else(|| {
            RowError::Bad(format!(
                "{} is not a {what}; correct it, or check the columns",
                quoted(cell)
            ))
        })
    };
    if !columns.is_in_degrees {
        return Ok(Some([
            read(x, "coordinate", COORDINATE_BOUND)?,
            read(y, "coordinate", COORDINATE_BOUND)?,
        ]));
    }
    let degrees = [read(x, "longitude", 360.0)?, read(y, "latitude", 90.0)?];
    Ok(Some(degrees).filter(|&degrees| degrees != [0.0, 0.0]))
}
