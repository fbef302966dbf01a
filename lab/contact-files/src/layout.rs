//! Decides from a table's first lines how to read all of it.

use csv::StringRecord;
use rollcall_text::listed;

use super::{
    Columns,
    cells::{self, Separator},
    clock::{self, Clock},
    error::Problem,
    header, infer,
    lines::{self, Line},
    preamble::{self, Preamble},
    profile::{self, COLUMNS_EXAMINED, Profile, Row, cell},
    time,
    words::{count, note, quoted},
};

pub struct Layout {
    pub separator: Separator,
    pub columns: Columns,
    /// One for each column of times.
    pub clocks: Vec<Clock>,
    /// The column that says `up` or `down`, if the rows are events.
    pub state: Option<usize>,
    /// The ONE simulator's file has other events among the contacts.
    pub is_one: bool,
    /// The number of the first line of data.
    pub first_line: u64,
    /// Empty if there is none, or only one in a comment.
    pub header: Vec<String>,
    /// How many cells a row has. `None` where any number will do.
    width: Option<usize>,
    /// Whether only the rows' values told the columns.
    pub is_inferred: bool,
    pub notes: Vec<String>,
}

impl Layout {
    /// `sample` has no blank lines.
    pub fn find(sample: &[Line], given: Option<&Columns>) -> Result<Self, Problem> {
        let declared = sample.first().and_then(|line| Separator::declared(&line.text));
        let lines = sample.iter().skip(declared.is_some().into());
        let lines: Vec<_> = lines.filter(|line| lines::comment(&line.text).is_none()).collect();
        let separator = declared.unwrap_or_else(|| {
            let later = lines.iter().skip((lines.len() / 2).min(40)).take(200);
            Separator::detect(&later.map(|line| line.text.as_str()).collect::<Vec<_>>())
        });
        let mut store = StringRecord::new();
        let rows = separator.rows(lines.iter().map(|line| &line.text), &mut store);
        let is_one = given.is_none() && rows.iter().any(|row| is_one_event(row));
        let preamble = Preamble::find(&rows);
        let (rows, lines) = (&rows[preamble.rows..], &lines[preamble.rows..]);
        let first = *lines.first().ok_or("it holds no contacts")?;
        let is_markup = first.text.starts_with('<') && first.text.trim_end().ends_with('>');
        if preamble.header.is_none() && (is_markup || first.text.contains('\0')) {
            return Err("it is neither a table of text nor node-link JSON; export it as one".into());
        }

        let profiles = Profile::all(rows);
        let width = profile::usual_width(rows);
        let above = sample.iter().filter(|line| line.number < first.number).rev().take(40);
        let commented = above
            .filter_map(|line| lines::comment(&line.text))
            .find_map(|comment| preamble::commented_header(comment, separator, width))
            .unwrap_or_default();
        let mut names = preamble.header.clone().unwrap_or_else(|| Row::from_iter(&commented));
        // R gives the column of row numbers no name.
        if names.len() + 1 == width && names.len() > 1 && profiles[0].is_index() {
            names.insert(0, "");
        }
        let columns = match given {
            Some(columns) => columns.clone(),
            None if is_one => Columns::new([2, 3], &[0]),
            None => choose(&names, rows, &profiles, first)?,
        };
        let is_state = |&column: &usize| rows.iter().all(|row| is_up(cell(row, column)).is_some());
        let state = match given {
            None if is_one => Some(4),
            None if columns.times.len() == 1 => (0..profiles.len()).find(is_state),
            _ => None,
        };

        let mut notes = vec![match state {
            _ if is_one => "events of the ONE simulator".into(),
            Some(state) => format!("columns {columns}, with up or down in column {}", state + 1),
            None => format!("columns {columns}"),
        }];
        if !is_one {
            let is_ignored = |&at: &usize| !columns.uses(at) && Some(at) != state;
            notes.extend(ignored((0..width).filter(is_ignored), &names, rows));
        }
        let has_attributes =
            |text: &str| text[cells::without_attributes(text).len()..].contains(':');
        if lines.iter().any(|line| has_attributes(&line.text)) {
            notes.push("attributes in braces ignored".into());
        }
        note(&mut notes, preamble.titles, "title row", "skipped");
        let clocks = clocks(&columns, &names, &preamble.units, rows, given.is_some())
            .map_err(|text| Problem::at(first.number, text))?;
        let is_open = given.is_none() && !is_one;
        Ok(Self {
            separator,
            columns,
            clocks,
            state,
            is_one,
            first_line: first.number,
            header: preamble.header.iter().flatten().map(|&name| name.into()).collect(),
            width: is_open.then_some(if names.is_empty() { width } else { names.len() }),
            is_inferred: is_open && names.is_empty(),
            notes,
        })
    }

    /// A cell too many shifts those after it. So does one too few, where spaces separate them.
    pub fn check_width(&self, line: &str, found: usize) -> Result<(), String> {
        let Self { columns, separator, .. } = self;
        let (expected, advice) = match self.width {
            _ if found < columns.width() => (columns.width(), "fill in the row or remove it"),
            Some(width) if found > width || (found < width && *separator == Separator::Spaces) => {
                (width, "correct the row, or give --columns to ignore the cells after them")
            }
            _ => return Ok(()),
        };
        let (line, found) = (quoted(&line.replace('\t', " ")), count(found, "cell"));
        Err(format!("{line} has {found}, not {expected}, for the columns {columns}; {advice}"))
    }

    /// The first rows of a sorted file can mislead, so rows from all over it must show the same ids.
    pub fn confirm(&self, spread: &[String]) -> Result<(), Problem> {
        let mut store = StringRecord::new();
        let rows = self.separator.rows(spread, &mut store);
        let mut readings = infer::readings(&rows, &Profile::all(&rows));
        if readings.iter().all(|reading| reading.ids == self.columns.ids) {
            return Ok(());
        }
        if !readings.contains(&self.columns) {
            readings.push(self.columns.clone());
        }
        Err(format!("its columns are in doubt; {}", offer(&readings)).into())
    }
}

fn is_one_event(row: &[&str]) -> bool {
    match row {
        [_, kind, _, _, _, ..] if kind.eq_ignore_ascii_case("CONN") => is_up(row[4]).is_some(),
        // A message: its id, sender, receiver and size.
        [_, "C", message, _, _, _, ..] => {
            message.strip_prefix('M').is_some_and(|number| number.parse::<u64>().is_ok())
        }
        _ => false,
    }
}

pub fn is_up(cell: &str) -> Option<bool> {
    let is_up = cell.eq_ignore_ascii_case("up");
    (is_up || cell.eq_ignore_ascii_case("down")).then_some(is_up)
}

fn choose(
    names: &Row,
    rows: &[Row],
    profiles: &[Profile],
    first: &Line,
) -> Result<Columns, Problem> {
    let shown = quoted(&first.text.replace('\t', " "));
    if profiles.len() < 2 {
        let advice = "give two ids a row, with spaces, tabs, commas or semicolons between them";
        return Err(Problem::at(first.number, format!("{shown} is not a contact; {advice}")));
    }
    let readings = match names.is_empty() {
        true => Ok(infer::readings(rows, profiles)),
        false => header::readings(names, rows, profiles),
    };
    match readings {
        Ok(mut readings) if readings.len() == 1 => Ok(readings.remove(0)),
        Ok(readings) | Err(readings) => {
            let text = format!("the columns of {shown} are in doubt; {}", offer(&readings));
            Err(Problem::at(first.number, text))
        }
    }
}

fn offer(readings: &[Columns]) -> String {
    let flag = |columns: &Columns| match columns.uses(0) {
        true => format!("--columns {columns}"),
        // A value that begins with a dash would pass for another flag.
        false => format!("--columns={columns}"),
    };
    let flags: Vec<_> = readings.iter().take(4).map(flag).collect();
    match flags.is_empty() {
        true => "name them as in --columns time,a,b (also start, end, and - to skip one)".into(),
        false => format!("name them, likely with {}", flags.join(" or ")),
    }
}

fn ignored(columns: impl Iterator<Item = usize>, names: &Row, rows: &[Row]) -> Option<String> {
    let is_filled =
        |&at: &usize| at >= COLUMNS_EXAMINED || rows.iter().any(|row| !cell(row, at).is_empty());
    let name = |at| match cell(names, at) {
        "" => (at + 1).to_string(),
        name => quoted(name),
    };
    let ignored: Vec<_> = columns.filter(is_filled).map(name).collect();
    let noun = if ignored.len() == 1 { "column" } else { "columns" };
    (!ignored.is_empty()).then(|| format!("{noun} {} ignored", listed(&ignored)))
}

fn clocks(
    columns: &Columns,
    names: &Row,
    units: &Row,
    rows: &[Row],
    is_given: bool,
) -> Result<Vec<Clock>, String> {
    let cells = rows.iter().flat_map(|row| columns.times.iter().map(|&at| cell(row, at)));
    let cells: Vec<_> = cells.collect();
    let unit = |&at: &usize| header::unit(cell(names, at)).or(header::unit(cell(units, at)));
    // A unit for the start alone holds for the end too.
    let common = columns.times.iter().find_map(unit);
    if let (Some(&at), None, false) = (columns.times.first(), common, is_given) {
        if let Some(seeming) = clock::dates_as_numbers(&cells, cell(names, at)) {
            return Err(format!(
                "times such as {} look like {seeming}; write dates as 2024-01-31T12:00:00, or \
                 confirm that they are seconds with --columns={columns}",
                quoted(cells[0])
            ));
        }
        if !matches!(cell(units, at), "" | "-") && !time::resembles_date(cells[0]) {
            let unit = quoted(cell(units, at));
            return Err(format!("the unit {unit} above is not known; give the times in seconds"));
        }
    }
    Ok(columns.times.iter().map(|at| Clock::new(&cells, unit(at).or(common))).collect())
}
