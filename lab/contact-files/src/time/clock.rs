//! Reads a column of times as milliseconds, in one way for all of its rows.

use std::ops::RangeInclusive;

use csv::StringRecord;
use jiff::SignedDuration;

use super::{
    Numbers, Unit,
    dates::{self, Date, Flaw, Order, begins_with_year},
    number,
};
use crate::{Between, error::RowError, words::quoted};

/// No count of seconds is this large: it is more than 3,000 years.
const SECONDS_BOUND: f64 = 1e11;
/// Up to here an `f64` holds every millisecond.
const MS_BOUND: f64 = 9e15;

/// The times that `--between` keeps, in milliseconds.
pub type Window = RangeInclusive<i64>;

pub struct Clock {
    column: usize,
    /// Where the day is, if `column` has only the time of day.
    pub day_column: Option<usize>,
    spelling: Spelling,
    /// What the header or `--time-unit` says.
    stated: Option<Unit>,
    numbers: Numbers,
    saw_no_zone: bool,
}

enum Spelling {
    Count(Unit),
    /// The orders of day, month and year that the first rows allow.
    Dates(Vec<Order>),
    CompactDates,
}

impl Clock {
    /// `cells` are the first of the columns that this clock is to agree with, or else the days of
    /// `day_column`.
    pub fn new(
        (column, day_column): (usize, Option<usize>),
        cells: &[&str],
        stated: Option<Unit>,
    ) -> Self {
        let mut numbers: Vec<_> = cells.iter().filter_map(|cell| number(cell)).collect();
        numbers.sort_unstable_by(f64::total_cmp);
        let by_size = numbers.get(numbers.len() / 2).copied().and_then(Unit::of_unix_time);
        let dates = Vec::from_iter(cells.iter().copied().filter(|it| dates::resembles_date(it)));
        // With twelve digits or more, they are too large to be seconds.
        let is_compact = |cell: &&str| cell.len() >= 12 && dates::parse_compact(cell).is_some();
        let spelling = if dates.len() > numbers.len() {
            Spelling::Dates(orders(&dates))
        } else if stated.is_none()
            && 2 * cells.iter().copied().filter(is_compact).count() > cells.len()
        {
            Spelling::CompactDates
        } else {
            Spelling::Count(stated.or(by_size).unwrap_or(Unit::SECONDS))
        };
        let numbers = Numbers::like(cells);
        Self { column, day_column, spelling, stated, numbers, saw_no_zone: false }
    }

    /// For a column of durations beside these times. Unless it has a unit of its own, it has theirs.
    pub fn for_durations(&self, column: usize, cells: &[&str], own: Option<Unit>) -> Self {
        let theirs =
            if let Spelling::Count(unit) = self.spelling { Some(unit) } else { self.stated };
        Self::new((column, None), cells, own.or(theirs).or(Some(Unit::SECONDS)))
    }

    /// Whether its times are numbers, and not dates.
    pub fn counts(&self) -> bool {
        matches!(self.spelling, Spelling::Count(_))
    }

    pub fn read_ms(&mut self, row: &StringRecord) -> Result<i64, RowError> {
        let cell = |column: usize| row.get(column).unwrap_or_default();
        match (cell(self.column), self.day_column) {
            ("", _) => Err(RowError::Bad("a time is missing; fill it in or remove the row".into())),
            (time, Some(day)) => self.parse(&format!("{} {time}", cell(day))),
            (time, None) => self.parse(time),
        }
    }

    /// A number, or a length of time such as `00:10:00` or `10min`.
    pub fn read_duration_ms(&mut self, row: &StringRecord) -> Result<i64, RowError> {
        let cell = row.get(self.column).unwrap_or_default();
        let ms = if number(cell).is_some() { Some(self.parse(cell)?) } else { length_ms(cell) };
        let advice = "give a number that is not negative, or 00:10:00";
        let unfit = || format!("{} is not a duration; {advice}", quoted(cell)).into();
        ms.filter(|&ms| ms >= 0).ok_or_else(unfit)
    }

    /// Its ends are spelled as the file's times are, or as ISO dates, or as in `36h`.
    pub fn window(&mut self, between: Option<&Between>) -> Result<Window, String> {
        let Some(Between([from, to])) = between else { return Ok(i64::MIN..=i64::MAX) };
        let counts = self.counts();
        let mut read = |text: &str, open: i64| match text {
            "" => Ok(open),
            _ if number(text).is_some() => self.parse(text),
            _ => dates::parse(text, Order::Year)
                .ok()
                .filter(|_| begins_with_year(text))
                .map(|date| date.unix_ms)
                .or(length_ms(text).filter(|_| counts))
                .map_or_else(|| self.parse(text), Ok),
        };
        let window = read(from, i64::MIN).and_then(|from| Ok(from..=read(to, i64::MAX)?));
        match window {
            Ok(window) if window.is_empty() => Err("--between ends before it begins".into()),
            window => window.map_err(|error| format!("--between: {}", error.into_text())),
        }
    }

    fn parse(&mut self, cell: &str) -> Result<i64, RowError> {
        let date = match &self.spelling {
            &Spelling::Count(unit) => return self.count(cell, unit),
            Spelling::CompactDates => dates::parse_compact(cell).ok_or_else(|| not_a_time(cell))?,
            Spelling::Dates(orders) => date(cell, orders)?,
        };
        self.saw_no_zone |= !date.has_zone;
        Ok(date.unix_ms)
    }

    fn count(&self, cell: &str, unit: Unit) -> Result<i64, RowError> {
        let number = self.numbers.read(cell)?.ok_or_else(|| not_a_time(cell))?;
        let fits = match unit {
            _ if self.stated.is_some() => true,
            Unit::SECONDS => number.abs() < SECONDS_BOUND,
            _ => Unit::of_unix_time(number) == Some(unit),
        };
        let ms = (number * unit.ms).round();
        if !fits || ms.abs() > MS_BOUND {
            return Err(RowError::Bad(format!(
                "{} is out of range for a time in {}; correct it, or give --time-unit",
                quoted(cell),
                unit.name()
            )));
        }
        Ok(ms as i64)
    }

    /// What was assumed of these `times`, unless it was plain seconds.
    pub fn notes(&self, times: &str) -> impl Iterator<Item = String> + use<> {
        let spelling = match &self.spelling {
            Spelling::Count(Unit::SECONDS) => None,
            Spelling::Count(unit) if self.stated.is_some() => {
                Some(format!("{times} in {}", unit.name()))
            }
            Spelling::Count(unit) => {
                Some(format!("{times} taken as Unix {} for their size", unit.name()))
            }
            Spelling::CompactDates => Some(format!("{times} read as dates without dashes")),
            Spelling::Dates(orders) if orders.len() == 1 => {
                Some(format!("dates read as {}", orders[0].words()))
            }
            Spelling::Dates(_) => None,
        };
        spelling
            .into_iter()
            .chain(self.saw_no_zone.then(|| "dates without a zone taken as UTC".into()))
    }
}

/// Those in which every one of the `dates` can be read. One that fits no order is a bad row.
fn orders(dates: &[&str]) -> Vec<Order> {
    let mut orders = Order::ALL.to_vec();
    for cell in dates.iter().filter(|cell| !begins_with_year(cell)) {
        let fits = |order: &Order| dates::parse(cell, *order) != Err(Flaw::NoDate);
        if Order::ALL.iter().any(fits) {
            orders.retain(fits);
        }
    }
    orders
}

fn date(cell: &str, orders: &[Order]) -> Result<Date, RowError> {
    const ADVICE: &str = "write dates as 2024-01-31T12:00:00";
    let orders = if begins_with_year(cell) { &[Order::Year] } else { orders };
    let mut readings = orders.iter().map(|&order| dates::parse(cell, order));
    let (shown, fatal) = (|| quoted(cell), |text| Err(RowError::Fatal(text)));
    match readings.next() {
        None => fatal(format!("some dates begin with the day and some with the month; {ADVICE}")),
        Some(first) if readings.any(|other| other != first) => fatal(format!(
            "{} does not say whether day{} comes first, nor do the rows at the top of the file; {ADVICE}",
            shown(),
            if orders.contains(&Order::Year) { ", month or year" } else { " or month" },
        )),
        Some(Ok(date)) => Ok(date),
        Some(Err(Flaw::NoDate)) => Err(not_a_time(cell)),
        Some(Err(Flaw::UnknownZone)) => fatal(format!(
            "{} has a zone that is unknown or has several meanings; write it as +01:00 or as \
             Europe/Paris",
            shown()
        )),
        Some(Err(Flaw::ClocksChanged)) => Err(RowError::Bad(format!(
            "{} is in the hour in which the clocks changed; add its offset, as in +01:00",
            shown()
        ))),
    }
}

fn length_ms(text: &str) -> Option<i64> {
    let length = text.parse::<SignedDuration>().ok();
    let length = length.or_else(|| rollcall_text::duration(text).ok()?.try_into().ok())?;
    i64::try_from(length.as_millis()).ok().filter(|&ms| (ms as f64).abs() <= MS_BOUND)
}

fn not_a_time(cell: &str) -> RowError {
    let is_date = Order::ALL.iter().any(|&order| dates::parse(cell, order).is_ok());
    let problem = if number(cell).is_some() || is_date {
        "is unlike the file's other times; spell all of them in one way"
    } else if dates::is_time_of_day(cell) {
        "is a time of day without its date; add a column with the date, or give seconds"
    } else {
        "is not a time; give seconds such as 1234.5, or a date such as 2024-01-31T12:00:00"
    };
    RowError::Bad(format!("{} {problem}", quoted(cell)))
}
