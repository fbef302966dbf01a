//! What one cell says as a time: a number or a date.

use std::borrow::Cow;

use jiff::{civil, fmt::temporal::Pieces};

const EPOCH: civil::DateTime = civil::date(1970, 1, 1).at(0, 0, 0, 0);
/// Unix seconds from 1989 to 2128.
pub const UNIX_SECONDS: std::ops::Range<f64> = 6e8..5e9;

/// One to 18 digits, and nothing else.
pub fn digits(bytes: &[u8]) -> Option<u64> {
    let add =
        |number, byte: &u8| byte.is_ascii_digit().then(|| 10 * number + u64::from(byte - b'0'));
    matches!(bytes.len(), 1..=18).then(|| bytes.iter().try_fold(0, add)).flatten()
}

/// A finite number, with a decimal point or comma.
pub fn number(cell: &str) -> Option<f64> {
    if let Some(whole) = digits(cell.as_bytes()) {
        return Some(whole as f64);
    }
    let number: f64 = match cell.parse() {
        Ok(number) => number,
        Err(_) if cell.contains(',') && !cell.ends_with(',') => {
            cell.replacen(',', ".", 1).parse().ok()?
        }
        Err(_) => return None,
    };
    number.is_finite().then_some(number)
}

/// Whether `mark` could as well set thousands apart, as in `1,234`.
pub fn may_group_thousands(cell: &str, mark: u8) -> bool {
    match cell.trim_start_matches('-').as_bytes() {
        [b'1'..=b'9', more @ .., found, _, _, _] => *found == mark && more.len() < 3,
        _ => false,
    }
}

pub struct Date {
    pub unix_ms: i64,
    /// Without one, the date counts as UTC.
    pub has_zone: bool,
}

/// An ISO 8601 date, with or without a time of day and a zone.
pub fn date(cell: &str) -> Option<Date> {
    if !resembles_date(cell) {
        return None;
    }
    let cell = standard(cell);
    let pieces = Pieces::parse(cell.as_bytes()).ok()?;
    let local = pieces.date().to_datetime(pieces.time().unwrap_or(civil::Time::midnight()));
    let since = local.duration_since(EPOCH);
    let offset = pieces.to_numeric_offset();
    let seconds = since.as_secs() - offset.map_or(0, |offset| i64::from(offset.seconds()));
    let ms = (i64::from(since.subsec_nanos()) + 500_000).div_euclid(1_000_000);
    Some(Date { unix_ms: seconds * 1000 + ms, has_zone: offset.is_some() })
}

/// Rewrites two spellings that leave no doubt: `2024/01/31`, and a space before the zone.
fn standard(cell: &str) -> Cow<'_, str> {
    let mut cell = Cow::Borrowed(cell);
    if cell.as_bytes().get(4) == Some(&b'/') {
        cell = cell.replacen('/', "-", 2).into();
    }
    match cell.rsplit_once(' ') {
        Some((local, "UTC" | "GMT" | "Z")) => format!("{local}Z").into(),
        Some((local, zone)) if is_zone(zone) => format!("{local}{zone}").into(),
        _ => cell,
    }
}

/// Three numbers joined as in a date, in whatever order; or ISO's `20240131T1200`.
pub fn resembles_date(cell: &str) -> bool {
    let digits = |bytes: &[u8]| bytes.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let bytes = cell.as_bytes();
    let first = digits(bytes);
    match (first, &bytes[first..]) {
        (8, [b'T', b'0'..=b'9', ..]) => true,
        (1 | 2 | 4, [mark @ (b'-' | b'/' | b'.'), rest @ ..]) => {
            let second = digits(rest);
            let [again, rest @ ..] = &rest[second..] else { return false };
            let third = digits(rest);
            // An IP or MAC address goes on after its third number.
            let is_over = matches!(rest.get(third), None | Some(b' ' | b'T' | b't'));
            let has_year = first == 4 || third == 4 || (*mark == b'/' && third == 2);
            again == mark && matches!(second, 1 | 2) && has_year && is_over
        }
        _ => false,
    }
}

pub fn is_time_of_day(word: &str) -> bool {
    // A MAC address has five colons.
    matches!(word.as_bytes(), [b'0'..=b'9', b':', ..] | [b'0'..=b'2', b'0'..=b'9', b':', ..])
        && word.bytes().filter(|&byte| byte == b':').count() <= 3
}

pub fn is_zone(word: &str) -> bool {
    matches!(
        word.as_bytes(),
        b"UTC"
            | b"GMT"
            | [b'+' | b'-', b'0' | b'1', _, b':', _, _]
            | [b'+' | b'-', b'0' | b'1', _, _, _]
    )
}

/// Whether the cell is meant as a number or a time, even one that cannot be read.
pub fn is_value(cell: &str) -> bool {
    const GROUPING: [char; 2] = ['\u{a0}', '\u{202f}'];
    let is_grouped = || cell.contains(GROUPING) && number(&cell.replace(GROUPING, "")).is_some();
    number(cell).is_some() || resembles_date(cell) || is_time_of_day(cell) || is_grouped()
}
