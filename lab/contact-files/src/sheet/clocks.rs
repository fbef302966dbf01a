//! Sets up the clocks for a table's columns of times.

use super::{
    Sample, header,
    profile::{COLUMNS_EXAMINED, Row, cell, only},
};
use crate::{
    error::Problem,
    records::Records,
    time::{self, Clock, Unit, dates},
    words::quoted,
};

impl Sample {
    /// One for each of the `columns`, which must agree with each other. The first also reads
    /// `--between`.
    pub fn clocks(&self, columns: &[usize], records: &mut Records) -> Result<Vec<Clock>, Problem> {
        let Some(&first) = columns.first() else { return Ok(Vec::new()) };
        let (rows, options) = (self.rows(), records.options);
        let day_column = day_column(&rows, first);
        let spelled_in = day_column.as_ref().map_or(columns, std::slice::from_ref);
        let cells = rows.iter().flat_map(|row| spelled_in.iter().map(|&at| cell(row, at)));
        let cells = Vec::from_iter(cells);
        let given = options.time_unit.map(Unit::lasting);
        // A unit for the start alone holds for the end too.
        let common = given.or_else(|| columns.iter().find_map(|&at| self.unit(at)));
        match self.doubt_about_seconds(first, &cells).filter(|_| common.is_none()) {
            // `--columns` has always meant that the numbers are seconds.
            Some(Doubt::Strong(why)) if options.columns.is_none() => return Err(self.problem(why)),
            Some(Doubt::Slight(why)) if options.range.is_some() => return Err(self.problem(why)),
            Some(Doubt::Strong(why) | Doubt::Slight(why)) => records.warnings.push(why),
            None => {}
        }
        let clock =
            |&at: &usize| Clock::new((at, day_column), &cells, given.or(self.unit(at)).or(common));
        let mut clocks = Vec::from_iter(columns.iter().map(clock));
        if given.is_some() && !clocks[0].counts() {
            records.notes.push("--time-unit has no effect on dates".into());
        }
        records.window = clocks[0].window(options.between.as_ref())?;
        Ok(clocks)
    }

    pub fn clock_of_durations(&self, column: usize, starts: &Clock) -> Clock {
        let rows = self.rows();
        let cells = Vec::from_iter(rows.iter().map(|row| cell(row, column)));
        starts.for_durations(column, &cells, self.unit(column))
    }

    fn unit(&self, column: usize) -> Option<Unit> {
        [&self.names, &self.units].into_iter().find_map(|row| header::unit(row.get(column)?))
    }

    /// Why the numbers in a column without a unit may not be seconds.
    fn doubt_about_seconds(&self, column: usize, cells: &[&str]) -> Option<Doubt> {
        const IF_SECONDS: &str = "or --time-unit 1s if they are seconds";
        let [name, unit] =
            [&self.names, &self.units].map(|row| row.get(column).map_or("", String::as_str));
        let example = quoted(cells.iter().find(|cell| time::number(cell).is_some())?);
        let all = |test: fn(&str) -> bool| cells.iter().all(|cell| test(cell));
        let has_long_fraction =
            |cell: &&str| cell.split_once(['.', ',']).is_some_and(|parts| parts.1.len() > 3);
        // The days of 1995 to 2050, or else the seconds of a day around noon.
        let are_days =
            all(|cell| time::number(cell).is_some_and(|day| (35e3..55e3).contains(&day)));
        let like_days = format!(
            "times such as {example} look like a spreadsheet's day numbers; give --time-unit 1day, {IF_SECONDS}"
        );
        Some(Doubt::Strong(
            if all(|cell| cell.len() == 8 && dates::parse_compact(cell).is_some()) {
                format!(
                    "times such as {example} look like dates without dashes; write dates as 2024-01-31, {IF_SECONDS}"
                )
            } else if are_days
                && (name.to_lowercase().contains("date") || cells.iter().any(has_long_fraction))
            {
                like_days
            } else if header::counts_steps(name) {
                format!(
                    "{} counts steps; say how long one is, as in --time-unit 5min",
                    quoted(name)
                )
            } else if !matches!(unit, "" | "-") {
                format!("the unit {} above is not known; give --time-unit", quoted(unit))
            } else {
                return (are_days && self.is_whole).then_some(Doubt::Slight(like_days));
            },
        ))
    }
}

enum Doubt {
    Strong(String),
    /// Releases have read such contacts as seconds, so only positions are refused for it.
    Slight(String),
}

/// If `column` holds times of day: the one column that holds their days.
fn day_column(rows: &[Row], column: usize) -> Option<usize> {
    let mostly = |at: usize, test: fn(&str) -> bool| {
        2 * rows.iter().filter(|row| test(cell(row, at))).count() > rows.len()
    };
    if !mostly(column, dates::is_time_of_day) {
        return None;
    }
    let is_day = |cell: &str| !cell.contains(':') && dates::resembles_date(cell);
    only((0..COLUMNS_EXAMINED).filter(|&at| mostly(at, is_day)))
}
