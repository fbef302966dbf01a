//! Reads a column of times as milliseconds, in one unit for all of its rows.

use super::{time, words::quoted};

/// No count of seconds is this large: it is more than 3,000 years.
const SECONDS_BOUND: f64 = 1e11;
/// Up to here an `f64` holds every millisecond.
const MS_BOUND: f64 = 9e15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    name: &'static str,
    ms: f64,
}

impl Unit {
    const SECONDS: Self = Self { name: "seconds", ms: 1e3 };
    const FINER: [Self; 3] = [
        Self { name: "milliseconds", ms: 1.0 },
        Self { name: "microseconds", ms: 1e-3 },
        Self { name: "nanoseconds", ms: 1e-6 },
    ];

    /// From a word in lower case.
    pub fn named(word: &str) -> Option<Self> {
        Some(match word {
            "s" | "sec" | "secs" | "second" | "seconds" => Self::SECONDS,
            "ms" | "msec" | "millis" | "millisecond" | "milliseconds" => Self::FINER[0],
            "us" | "µs" | "μs" | "usec" | "micros" | "microseconds" => Self::FINER[1],
            "ns" | "nsec" | "nanos" | "nanoseconds" => Self::FINER[2],
            "min" | "mins" | "minute" | "minutes" => Self { name: "minutes", ms: 6e4 },
            "h" | "hr" | "hrs" | "hour" | "hours" => Self { name: "hours", ms: 3.6e6 },
            "day" | "days" => Self { name: "days", ms: 8.64e7 },
            "week" | "weeks" => Self { name: "weeks", ms: 6.048e8 },
            "year" | "years" => Self { name: "years", ms: 3.15576e10 },
            _ => return None,
        })
    }

    /// The unit in which `number` is a Unix time of our days.
    pub fn of_unix_time(number: f64) -> Option<Self> {
        let mut units = [Self::SECONDS].into_iter().chain(Self::FINER);
        units.find(|unit| time::UNIX_SECONDS.contains(&(number * unit.ms / 1e3)))
    }
}

pub struct Clock {
    /// `None` for dates.
    unit: Option<Unit>,
    /// Whether the header names the unit.
    is_stated: bool,
    /// Which of `1,234` and `1.234` the other cells leave in doubt.
    doubtful_marks: &'static [u8],
    saw_no_zone: bool,
}

impl Clock {
    /// `cells` are the first of the columns that this clock is to agree with.
    pub fn new(cells: &[&str], stated: Option<Unit>) -> Self {
        let mut numbers: Vec<_> = cells.iter().filter_map(|cell| time::number(cell)).collect();
        numbers.sort_unstable_by(f64::total_cmp);
        let by_size = numbers.get(numbers.len() / 2).copied().and_then(Unit::of_unix_time);
        let dates = cells.iter().filter(|cell| time::resembles_date(cell)).count();
        Self {
            unit: (dates <= numbers.len()).then(|| stated.or(by_size).unwrap_or(Unit::SECONDS)),
            is_stated: stated.is_some(),
            doubtful_marks: doubtful_marks(cells),
            saw_no_zone: false,
        }
    }

    pub fn read_ms(&mut self, cell: &str) -> Result<i64, String> {
        let Some(unit) = self.unit else {
            let date = time::date(cell).ok_or_else(|| not_a_time(cell))?;
            self.saw_no_zone |= !date.has_zone;
            return Ok(date.unix_ms);
        };
        let number = time::number(cell).ok_or_else(|| not_a_time(cell))?;
        if self.doubtful_marks.iter().any(|&mark| time::may_group_thousands(cell, mark)) {
            return Err(format!(
                "{} may have thousands or decimals; write times as 1234 or 1234.5 throughout",
                quoted(cell)
            ));
        }
        let fits = match unit {
            _ if self.is_stated => true,
            Unit::SECONDS => number.abs() < SECONDS_BOUND,
            _ => Unit::of_unix_time(number) == Some(unit),
        };
        let ms = (number * unit.ms).round();
        if !fits || ms.abs() > MS_BOUND {
            return Err(format!(
                "{} is out of range for a time in {}; correct it, or name the unit in a header \
                 such as time_ms",
                quoted(cell),
                unit.name
            ));
        }
        Ok(ms as i64)
    }

    /// What was assumed, unless it was plain seconds.
    pub fn note(&self) -> Option<String> {
        match self.unit {
            None => self.saw_no_zone.then(|| "dates without a zone taken as UTC".into()),
            Some(Unit::SECONDS) => None,
            Some(unit) if self.is_stated => Some(format!("times in {}", unit.name)),
            Some(unit) => Some(format!("times taken as Unix {} for their size", unit.name)),
        }
    }
}

fn doubtful_marks(cells: &[&str]) -> &'static [u8] {
    let numbers = || cells.iter().filter(|cell| time::number(cell).is_some());
    let is_decimal = |mark: u8| {
        numbers()
            .any(|cell| cell.contains(char::from(mark)) && !time::may_group_thousands(cell, mark))
    };
    // As in 800, 1.000, 1.200. A program that prints three decimals prints them in every row.
    let only_some_have_points =
        numbers().any(|cell| cell.contains('.')) && !numbers().all(|cell| cell.contains('.'));
    if is_decimal(b',') {
        b"."
    } else if only_some_have_points && !is_decimal(b'.') {
        b",."
    } else {
        b","
    }
}

fn not_a_time(cell: &str) -> String {
    let problem = if cell.is_empty() {
        return "a time is missing; fill it in or remove the row".into();
    } else if time::number(cell).is_some() || time::date(cell).is_some() {
        "is unlike the other times; give all as seconds or all as dates"
    } else if time::resembles_date(cell) && !cell.bytes().take(4).all(|c| c.is_ascii_digit()) {
        "does not say whether day or month comes first; write dates as 2024-01-31T12:00:00"
    } else {
        "is not a time; give seconds such as 1234.5, or a date such as 2024-01-31T12:00:00"
    };
    format!("{} {problem}", quoted(cell))
}

/// What the numbers seem to be, if that is dates and not seconds.
pub fn dates_as_numbers(cells: &[&str], name: &str) -> Option<&'static str> {
    let all = |test: fn(&str) -> bool| !cells.is_empty() && cells.iter().all(|cell| test(cell));
    let has_long_fraction =
        |cell: &&str| cell.split_once(['.', ',']).is_some_and(|x| x.1.len() > 3);
    let is_compact = |cell: &str| {
        cell.len() == 8
            && (cell.starts_with("19") || cell.starts_with("20"))
            && cell.parse::<jiff::civil::Date>().is_ok()
    };
    // The days of 1995 to 2050.
    let is_serial = |cell: &str| time::number(cell).is_some_and(|day| (35e3..55e3).contains(&day));
    if all(is_compact) {
        Some("dates without dashes")
    } else if all(is_serial)
        && (name.to_lowercase().contains("date") || cells.iter().any(has_long_fraction))
    {
        Some("a spreadsheet's day numbers")
    } else {
        None
    }
}
