//! A table with two ids in each row: edges, times, intervals, durations, or ups and downs.

use crate::{
    Columns,
    columns::PairColumns,
    error::{Problem, RowError},
    records::{Form, Records},
    sheet::{
        Sample, Sheet, SplitRow, cell,
        choice::{self, Spread},
        header, position_header, without_attributes,
    },
    time::{self, Clock},
    unpack::Text,
    words::quoted,
};

pub fn read(text: &mut Text, records: &mut Records) -> Result<(), Problem> {
    let sheet = Sheet::open(text)?;
    let sample = &sheet.sample;
    if let Some(Columns::Pairs(columns)) = &records.options.columns {
        return read_columns(sheet, columns, None, records);
    }
    refuse_positions(sample)?;
    let columns = choice::columns(sample)?;
    if let ([time], true) = (&columns.times[..], sample.names.is_empty())
        && time + 1 == columns.named().width()
        && sample.rows().iter().all(|row| time::number(cell(row, time + 1)).is_some())
    {
        let lasting = PairColumns { duration: Some(time + 1), ..columns.clone() }.named().flag();
        records.warnings.push(format!(
            "each contact is taken for a moment; if the numbers after its time are durations, give {lasting}"
        ));
    }
    let spread = (sample.names.is_empty() && !sample.is_whole).then(Spread::new);
    read_columns(sheet, &columns, spread, records)
}

/// In `x,y` and `time,x,y`, the two can only be ids.
fn refuse_positions(sample: &Sample) -> Result<(), Problem> {
    let names = sample.names();
    let Some((_, is_in_degrees)) = position_header::place(&names) else { return Ok(()) };
    let has_room = is_in_degrees || names.len() > 3 || position_header::columns(&names).is_some();
    if has_room && header::id_pairs(&names).is_empty() {
        return Err(
            "its header names positions; say how far an agent reaches, as in --range 25".into()
        );
    }
    Ok(())
}

/// A `spread` of all rows must confirm columns that only the first rows have shown.
pub fn read_columns(
    mut sheet: Sheet,
    columns: &PairColumns,
    mut spread: Option<Spread>,
    records: &mut Records,
) -> Result<(), Problem> {
    let mut table = Table::new(&sheet.sample, columns, records)?;
    let named = columns.named();
    records.notes.push(match table.state {
        Some(state) => format!("columns {named}, with up or down in column {}", state + 1),
        None => format!("columns {named}"),
    });
    let days = table.clocks.first().and_then(|clock| clock.day_column);
    let also_used = Vec::from_iter(table.state.into_iter().chain(days));
    sheet.expect(named, (&columns.ids, &columns.times), &also_used, records);
    let has_attributes = |text: &str| text[without_attributes(text).len()..].contains(':');
    if sheet.sample.lines.iter().any(|line| has_attributes(&line.text)) {
        records.notes.push("attributes in braces ignored, but for a weight of 0".into());
    }
    sheet.read(records, |row, records| {
        table.add(row, records)?;
        if let Some(spread) = &mut spread {
            spread.offer(&row.text);
        }
        Ok(())
    })?;
    records.notes.extend(table.clocks.iter().flat_map(|clock| clock.notes("times")));
    records.notes.extend(table.durations.iter().flat_map(|clock| clock.notes("durations")));
    records.notes.dedup();
    spread.map_or(Ok(()), |spread| spread.confirm(&sheet.sample, columns))
}

struct Table<'a> {
    columns: &'a PairColumns,
    /// One for each column of times.
    clocks: Vec<Clock>,
    durations: Option<Clock>,
    /// The column that says `up` or `down`, if the rows are events.
    state: Option<usize>,
}

impl<'a> Table<'a> {
    fn new(
        sample: &Sample,
        columns: &'a PairColumns,
        records: &mut Records,
    ) -> Result<Self, Problem> {
        let (rows, clocks) = (sample.rows(), sample.clocks(&columns.times, records)?);
        let durations = columns.duration.zip(clocks.first());
        let durations = durations.map(|(column, starts)| sample.clock_of_durations(column, starts));
        // Not all, since a bad row must not turn the others' downs into contacts.
        let is_state = |&column: &usize| {
            let states = rows.iter().filter(|row| is_up(cell(row, column)).is_some()).count();
            2 * states > rows.len() && !columns.ids.contains(&column)
        };
        let is_instant = clocks.len() == 1 && durations.is_none();
        let state = (0..sample.width).take_while(|_| is_instant).find(is_state);
        records.form = match clocks.len() {
            0 => Form::Edges,
            _ if state.is_some() => Form::Events,
            _ if is_instant => Form::Times,
            _ => Form::Intervals,
        };
        Ok(Self { columns, clocks, durations, state })
    }

    fn add(&mut self, row: &SplitRow, records: &mut Records) -> Result<(), RowError> {
        let (ids, weight) = (self.columns.ids.map(|column| row.cell(column)), self.weight(row));
        let [starts, ends @ ..] = &mut self.clocks[..] else {
            return records.add_edge(ids, weight);
        };
        let start_ms = starts.read_ms(&row.cells)?;
        if let Some(state) = self.state.map(|column| row.cell(column)) {
            let is_up =
                is_up(state).ok_or_else(|| format!("{} must be up or down", quoted(state)))?;
            return records.add_event(ids, start_ms, is_up);
        }
        let end_ms = match (ends, &mut self.durations) {
            ([ends], _) => ends.read_ms(&row.cells)?,
            (_, Some(durations)) => start_ms + durations.read_duration_ms(&row.cells)?,
            _ => start_ms,
        };
        if end_ms < start_ms {
            let [start, end] = [0, 1].map(|at| quoted(row.cell(self.columns.times[at])));
            return Err(
                format!("the end {end} is before the start {start}; correct the row").into()
            );
        }
        records.add_contact(ids, [start_ms, end_ms], weight)
    }

    /// From its column, or from the dictionary that NetworkX ends a row with.
    fn weight(&self, row: &SplitRow) -> Option<f64> {
        if let Some(column) = self.columns.weight {
            return time::number(row.cell(column));
        }
        let (_, rest) = row.text.trim_end().strip_suffix('}')?.split_once("'weight':")?;
        time::number(rest.split(',').next()?.trim())
    }
}

pub fn is_up(cell: &str) -> Option<bool> {
    let is_up = cell.eq_ignore_ascii_case("up");
    (is_up || cell.eq_ignore_ascii_case("down")).then_some(is_up)
}
