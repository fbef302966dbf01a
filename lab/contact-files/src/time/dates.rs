//! Dates, in their usual spellings. `jiff` parses each part, and knows the zones.

use jiff::{
    SignedDuration,
    civil::{self, DateTime, Time},
    fmt::{strtime::BrokenDownTime, temporal::Pieces},
    tz::{AmbiguousOffset, Offset, TimeZone},
};

const EPOCH: DateTime = civil::date(1970, 1, 1).at(0, 0, 0, 0);
/// No date is longer, even with the name of its zone.
const LIMIT_BYTES: usize = 96;

/// Those that mean one thing, with their hours east of Greenwich. CST, BST and IST do not.
#[rustfmt::skip]
const ZONES: [(&str, i8); 24] = [
    ("Z", 0), ("UTC", 0), ("GMT", 0), ("WET", 0), ("WEST", 1), ("CET", 1), ("CEST", 2), ("EET", 2),
    ("EEST", 3), ("MSK", 3), ("SAST", 2), ("JST", 9), ("KST", 9), ("AEST", 10), ("AEDT", 11),
    ("NZST", 12), ("NZDT", 13), ("EST", -5), ("EDT", -4), ("CDT", -5), ("MST", -7), ("MDT", -6),
    ("PST", -8), ("PDT", -7),
];

/// Days with their month in words, which leave no doubt about the order.
const WORDED_DAYS: [&str; 9] = [
    "%d %B %Y",
    "%d %b %Y",
    "%d. %B %Y",
    "%d-%b-%Y",
    "%d/%b/%Y",
    "%B %d, %Y",
    "%b %d, %Y",
    "%B %d %Y",
    "%b %d %Y",
];
const TIMES_OF_DAY: [&str; 4] = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];

/// What comes first in a day that is three numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Year,
    Day,
    Month,
}

impl Order {
    pub const ALL: [Self; 3] = [Self::Year, Self::Day, Self::Month];

    pub fn words(self) -> &'static str {
        match self {
            Self::Year => "year, month, day",
            Self::Day => "day, month, year",
            Self::Month => "month, day, year",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Date {
    pub unix_ms: i64,
    /// Without one, the date counts as UTC.
    pub has_zone: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    NoDate,
    UnknownZone,
    /// The zone's clocks skipped that time, or went through it twice.
    ClocksChanged,
}

/// An ISO 8601 date, or another that is read in this `order`.
pub fn parse(cell: &str, order: Order) -> Result<Date, Flaw> {
    if cell.len() > LIMIT_BYTES {
        return Err(Flaw::NoDate);
    }
    if let Ok(pieces) = Pieces::parse(cell) {
        let local = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
        let zone = match pieces.to_numeric_offset() {
            Some(offset) => Some(TimeZone::fixed(offset)),
            None => pieces.to_time_zone().map_err(|_| Flaw::UnknownZone)?,
        };
        return moment(local, zone);
    }
    let cell = in_usual_order(cell);
    let (day, rest) = day(&cell, order).ok_or(Flaw::NoDate)?;
    let rest = rest.trim_start_matches([' ', ',', ':', 'T', '_']).trim_start_matches("at ");
    let (time, rest) = match TIMES_OF_DAY.iter().find_map(|form| prefix(form, rest)) {
        Some((time, rest)) => (time.to_time().map_err(|_| Flaw::NoDate)?, rest),
        None => (Time::midnight(), rest),
    };
    moment(day.to_datetime(time), zone(rest.trim())?)
}

/// A time that is no more than digits, such as `20240131120000`.
pub fn parse_compact(cell: &str) -> Option<Date> {
    let (day, time) = cell.split_at_checked(8).filter(|_| matches!(cell.len(), 8 | 12 | 14))?;
    let is_of_our_times = day.starts_with("19") || day.starts_with("20");
    let time = if time.is_empty() { Time::midnight() } else { format!("T{time}").parse().ok()? };
    moment(day.parse::<civil::Date>().ok()?.to_datetime(time), None)
        .ok()
        .filter(|_| is_of_our_times)
}

fn moment(local: DateTime, zone: Option<TimeZone>) -> Result<Date, Flaw> {
    let offset = match zone.as_ref().map(|zone| zone.to_ambiguous_timestamp(local).offset()) {
        None => Offset::UTC,
        Some(AmbiguousOffset::Unambiguous { offset }) => offset,
        Some(_) => return Err(Flaw::ClocksChanged),
    };
    let since = local.duration_since(EPOCH) - SignedDuration::from(offset);
    let ms = (i64::from(since.subsec_nanos()) + 500_000).div_euclid(1_000_000);
    Ok(Date { unix_ms: since.as_secs() * 1000 + ms, has_zone: zone.is_some() })
}

/// Drops a weekday, and moves the year of `Wed Jan 31 12:00:00 UTC 2024` to its day.
fn in_usual_order(cell: &str) -> String {
    let mut words = Vec::from_iter(cell.split_whitespace());
    let is_weekday = |word: &&str| ["%A", "%a"].iter().any(|form| prefix(form, word).is_some());
    if words.first().is_some_and(is_weekday) {
        words.remove(0);
    }
    if let [_, _, time, .., year] = words[..]
        && is_time_of_day(time)
        && year.len() == 4
        && super::digits(year.as_bytes()).is_some()
    {
        words[2..].rotate_right(1);
    }
    words.join(" ")
}

/// The day that `text` begins with, and what follows it.
fn day(text: &str, order: Order) -> Option<(civil::Date, &str)> {
    let Some(([first, _, last], mark)) = three_numbers(text) else {
        // Before a year of four digits is tried, since 24 would pass for one.
        let short =
            prefix("%d-%b-%y", text).filter(|(_, rest)| !rest.starts_with(char::is_numeric));
        let (day, rest) = short.or_else(|| WORDED_DAYS.iter().find_map(|it| prefix(it, text)))?;
        return Some((day.to_date().ok().filter(|day| day.year() >= 1000)?, rest));
    };
    let year = |digits: usize| if digits == 4 { "%Y" } else { "%y" };
    let fields = match order {
        _ if first == 4 => ["%Y", "%m", "%d"],
        Order::Year => ["%y", "%m", "%d"],
        Order::Day => ["%d", "%m", year(last)],
        Order::Month => ["%m", "%d", year(last)],
    };
    let (day, rest) = prefix(&fields.join(mark), text)?;
    (!rest.starts_with(char::is_numeric)).then_some((day.to_date().ok()?, rest))
}

fn prefix<'a>(form: &str, text: &'a str) -> Option<(BrokenDownTime, &'a str)> {
    let (parsed, length) = BrokenDownTime::parse_prefix(form, text).ok()?;
    Some((parsed, text.get(length..)?))
}

fn zone(text: &str) -> Result<Option<TimeZone>, Flaw> {
    let fixed = |offset| Ok(Some(TimeZone::fixed(offset)));
    let text = text.trim_start_matches('[').trim_end_matches(']');
    if text.is_empty() {
        return Ok(None);
    } else if let Some(&(_, hours)) = ZONES.iter().find(|(name, _)| *name == text) {
        return fixed(Offset::constant(hours));
    }
    // As in `+01:00`, `UTC+0100`, or `+0100 CET`, where the name adds nothing.
    let offset = text.trim_start_matches("UTC").trim_start_matches("GMT");
    let offset = offset.split([' ', '[']).next().unwrap_or(offset);
    let whole = |form: &&str| prefix(form, offset).filter(|(_, rest)| rest.is_empty());
    match ["%:z", "%z", "%:::z"].iter().find_map(whole).and_then(|(parsed, _)| parsed.offset()) {
        Some(offset) => fixed(offset),
        None if !text.starts_with(char::is_alphabetic) => Err(Flaw::NoDate),
        None if text.contains('/') => TimeZone::get(text).map(Some).map_err(|_| Flaw::UnknownZone),
        None => Err(Flaw::UnknownZone),
    }
}

/// How many digits each has, if `text` begins with three numbers that one mark joins, and the mark.
fn three_numbers(text: &str) -> Option<([usize; 3], &str)> {
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let first = digits(text);
    let (mark, rest) = text[first..].split_at_checked(1)?;
    let second = digits(rest);
    let third = digits(rest[second..].strip_prefix(mark)?);
    let fits = matches!((first, second, third), (1 | 2, 1 | 2, 2 | 4) | (4, 1 | 2, 1 | 2));
    (fits && matches!(mark, "-" | "/" | ".")).then_some(([first, second, third], mark))
}

/// Whether the cell is meant as a date. It is quick to say no, since every cell is asked.
pub fn resembles_date(cell: &str) -> bool {
    const MONTHS: &str = "janfebmaraprmayjunjulaugsepoctnovdec";
    if !("1/2/24".len()..=LIMIT_BYTES).contains(&cell.len()) {
        return false;
    }
    if let Some(([first, second, third], mark)) = three_numbers(cell) {
        let rest = &cell.as_bytes()[first + second + third + 2..];
        // An IP or MAC address goes on after its third number, and a version has no time of day.
        let is_over = matches!(rest.first(), None | Some(b' ' | b'T' | b't' | b',' | b'_' | b'['));
        return is_over && (first == 4 || third == 4 || mark == "/" || rest.contains(&b':'));
    }
    let is_month =
        |word: &[u8]| MONTHS.as_bytes().chunks(3).any(|it| it.eq_ignore_ascii_case(word));
    match cell.as_bytes() {
        bytes if bytes.get(8) == Some(&b'T') && super::digits(&bytes[..8]).is_some() => true,
        bytes => bytes.windows(3).any(is_month) && day(&in_usual_order(cell), Order::Day).is_some(),
    }
}

pub fn begins_with_year(cell: &str) -> bool {
    cell.as_bytes().get(..4).and_then(super::digits).is_some()
}

pub fn is_time_of_day(word: &str) -> bool {
    // A MAC address has five colons.
    matches!(word.as_bytes(), [b'0'..=b'9', b':', ..] | [b'0'..=b'2', b'0'..=b'9', b':', ..])
        && word.bytes().filter(|&byte| byte == b':').count() <= 3
}

pub fn is_am_or_pm(word: &str) -> bool {
    matches!(word, "AM" | "PM" | "am" | "pm")
}

/// Whether a word after a date belongs to it. An id such as `Z` or `-1` does not.
pub fn is_zone(word: &str) -> bool {
    let shortest = if word.starts_with(['+', '-']) { "+0100" } else { "UTC" };
    word.len() >= shortest.len() && zone(word).is_ok()
}
