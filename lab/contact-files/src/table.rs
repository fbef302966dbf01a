//! Reads the rows of a table: times, intervals, events or edges.

use csv::StringRecord;

use super::{
    Columns,
    cells::Splitter,
    error::Problem,
    layout::{self, Layout},
    lines::{self, Line, Lines},
    records::{Form, Records},
    unpack::Text,
    words::{note, quoted},
};

/// The layout is found from this much of the file.
const SAMPLE_LINES: usize = 50_000;
const SAMPLE_BYTES: usize = 2 << 20;
/// The ONE simulator's events about messages.
const MESSAGE_EVENTS: [&str; 6] = ["C", "S", "DE", "A", "DR", "R"];

pub fn read(text: &mut Text, columns: Option<&Columns>) -> Result<Records, Problem> {
    let mut lines = Lines::new(text);
    let (sample, comments_dropped) = sample(&mut lines)?;
    let mut table = Table::new(Layout::find(&sample, columns)?);
    table.comments = comments_dropped;
    let mut spread = Spread { lines: Vec::new(), bytes: 0, seen: 0, stride: 1 };
    let mut add = |number, line: &str| {
        let is_data = table.add(number, line).map_err(|text| Problem::at(number, text))?;
        if is_data && table.layout.is_inferred {
            spread.offer(line);
        }
        Ok::<_, Problem>(())
    };
    sample.iter().try_for_each(|line| add(line.number, &line.text))?;
    while let Some((number, line)) = lines.next()? {
        add(number, line)?;
    }
    if spread.seen > sample.len() {
        table.layout.confirm(&spread.lines)?;
    }
    Ok(table.finish())
}

/// The first lines that are not blank, and the number of comments left out of them.
fn sample(lines: &mut Lines) -> Result<(Vec<Line>, usize), Problem> {
    const COMMENTS_KEPT: usize = 200;
    let (mut sample, mut bytes, mut comments) = (Vec::new(), 0, 0);
    while sample.len() < SAMPLE_LINES && bytes < SAMPLE_BYTES {
        let Some((number, text)) = lines.next()? else { break };
        let is_comment = lines::comment(text).is_some();
        comments += usize::from(is_comment);
        if !(lines::is_blank(text) || is_comment && comments > COMMENTS_KEPT) {
            bytes += text.len();
            sample.push(Line { number, text: text.into() });
        }
    }
    Ok((sample, comments.saturating_sub(COMMENTS_KEPT)))
}

/// Lines at even distances, however many are offered.
struct Spread {
    lines: Vec<String>,
    bytes: usize,
    seen: usize,
    stride: usize,
}

impl Spread {
    fn offer(&mut self, line: &str) {
        if self.seen.is_multiple_of(self.stride) {
            self.lines.push(line.into());
            self.bytes += line.len();
        }
        self.seen += 1;
        if self.bytes > 2 * SAMPLE_BYTES {
            // Not a half: with an even stride, rows that come in pairs would show one side only.
            self.lines = self.lines.drain(..).step_by(3).collect();
            self.bytes = self.lines.iter().map(String::len).sum();
            self.stride = self.stride.saturating_mul(3);
        }
    }
}

struct Table {
    layout: Layout,
    records: Records,
    splitter: Splitter,
    cells: StringRecord,
    /// Those among the data, where one might be a row.
    comments: usize,
    headers: usize,
    other_events: usize,
}

impl Table {
    fn new(layout: Layout) -> Self {
        let records = Records::new(match layout.columns.times.len() {
            0 => Form::Edges,
            1 if layout.state.is_some() => Form::Events,
            1 => Form::Times,
            _ => Form::Intervals,
        });
        let (splitter, cells) = (Splitter::new(layout.separator), StringRecord::new());
        Self { layout, records, splitter, cells, comments: 0, headers: 0, other_events: 0 }
    }

    /// True if the line was a contact.
    fn add(&mut self, number: u64, line: &str) -> Result<bool, String> {
        if number < self.layout.first_line || lines::is_blank(line) {
            return Ok(false);
        }
        if lines::comment(line).is_some() {
            self.comments += 1;
            return Ok(false);
        }
        if !self.splitter.split(line, &mut self.cells) {
            let line = quoted(line);
            return Err(format!("{line} has a stray quote; close each cell's quotes on its line"));
        }
        let cell = |column: usize| self.cells.get(column).unwrap_or_default();
        // Joined files repeat their header.
        let header = &self.layout.header;
        let is_header = !header.is_empty() && header.iter().zip(0..).all(|(n, at)| n == cell(at));
        if is_header {
            self.headers += 1;
            return Ok(false);
        }
        if self.layout.is_one && !cell(1).eq_ignore_ascii_case("CONN") {
            if !MESSAGE_EVENTS.contains(&cell(1)) {
                let line = quoted(line);
                return Err(format!("{line} is not an event such as \"10.5 CONN 1 2 up\""));
            }
            self.records.see_time(self.layout.clocks[0].read_ms(cell(0))?)?;
            self.other_events += 1;
            return Ok(false);
        }
        self.layout.check_width(line, self.cells.len())?;
        let Layout { columns, clocks, state, .. } = &mut self.layout;
        let mut times = [0; 2];
        for ((time, clock), &column) in times.iter_mut().zip(clocks).zip(&columns.times) {
            *time = clock.read_ms(cell(column))?;
        }
        let [a, b] = columns.ids.map(cell);
        let pair = [self.records.names.number(a)?, self.records.names.number(b)?];
        match (&columns.times[..], *state) {
            ([], _) => self.records.add_edge(pair)?,
            (&[start, end], _) if times[1] < times[0] => {
                let (start, end) = (quoted(cell(start)), quoted(cell(end)));
                return Err(format!("the end {end} is before the start {start}; correct the row"));
            }
            ([_, _], _) => self.records.add_contact(pair, times[0], times[1])?,
            (_, None) => self.records.add_contact(pair, times[0], times[0])?,
            (_, Some(state)) => {
                let is_up = layout::is_up(cell(state))
                    .ok_or_else(|| format!("{} must be up or down", quoted(cell(state))))?;
                self.records.add_event(pair, times[0], is_up)?;
            }
        }
        Ok(true)
    }

    fn finish(mut self) -> Records {
        let mut notes = self.layout.notes;
        notes.extend(self.layout.clocks.iter().filter_map(|clock| clock.note()));
        notes.dedup();
        note(&mut notes, self.comments, "comment line", "skipped");
        note(&mut notes, self.headers, "repeated header", "skipped");
        note(&mut notes, self.other_events, "message event", "skipped");
        self.records.notes = notes;
        self.records
    }
}
