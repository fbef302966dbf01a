//! What a column holds in a sample of rows. Nothing here depends on their order.

use foldhash::HashSet;

use crate::time::{
    self, Unit,
    dates::{self, Order},
};

/// Columns further right are found by a header or by `--columns` only.
pub const COLUMNS_EXAMINED: usize = 32;

pub type Row<'a> = Vec<&'a str>;

pub fn cell<'a>(row: &[&'a str], column: usize) -> &'a str {
    row.get(column).copied().unwrap_or_default()
}

/// The most common number of cells; of equally common ones, the last seen.
pub fn usual_width(rows: &[Row]) -> usize {
    let mut counts = foldhash::HashMap::<usize, usize>::default();
    for row in rows {
        *counts.entry(row.len()).or_default() += 1;
    }
    rows.iter().map(Vec::len).max_by_key(|width| counts[width]).unwrap_or(0)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Empty,
    Text,
    Numbers,
    Dates,
    /// Such as `01/02/2024` or `12:30`: meant as times, but not readable one by one.
    OtherDates,
}

/// `7` and `7.0` are the same.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Value<'a> {
    Number(u64),
    Text(&'a str),
}

impl<'a> Value<'a> {
    pub fn of(cell: &'a str) -> Self {
        time::number(cell).map_or(Self::Text(cell), |number| Self::Number(number.to_bits()))
    }
}

pub struct Profile<'a> {
    /// That of most cells, so that a bad row is reported as such and changes no column's meaning.
    pub kind: Kind,
    pub values: HashSet<Value<'a>>,
    /// One for each row, in seconds if it is a date.
    pub numbers: Vec<Option<f64>>,
    pub min: f64,
    pub max: f64,
    pub has_fractions: bool,
    /// All are multiples of five or more, as when a sensor scans every 20 seconds.
    pub has_steps: bool,
}

impl<'a> Profile<'a> {
    pub fn all(rows: &[Row<'a>]) -> Vec<Self> {
        (0..usual_width(rows).min(COLUMNS_EXAMINED)).map(|column| Self::new(rows, column)).collect()
    }

    pub fn new(rows: &[Row<'a>], column: usize) -> Self {
        let cells = || rows.iter().map(|row| cell(row, column));
        let numbers: Vec<_> = cells().map(|c| time::number(c).or_else(|| seconds(c))).collect();
        let filled = cells().filter(|cell| !cell.is_empty()).count();
        let most = |test: fn(&str) -> bool| 2 * cells().filter(|cell| test(cell)).count() > filled;
        let kind = match filled {
            0 => Kind::Empty,
            _ if most(|cell| time::number(cell).is_some()) => Kind::Numbers,
            _ if most(|cell| seconds(cell).is_some()) => Kind::Dates,
            _ if most(time::is_value) => Kind::OtherDates,
            _ => Kind::Text,
        };
        let known = || numbers.iter().flatten().copied();
        let values: HashSet<_> = cells().map(Value::of).collect();
        let has_fractions = known().any(|number| number.fract() != 0.0);
        let step = known().fold(0, |step, number| gcd(step, number.abs() as u64));
        Self {
            kind,
            min: known().fold(f64::INFINITY, f64::min),
            max: known().fold(f64::NEG_INFINITY, f64::max),
            has_fractions,
            has_steps: kind == Kind::Numbers && !has_fractions && step >= 5 && values.len() > 2,
            values,
            numbers,
        }
    }

    pub fn range(&self) -> f64 {
        self.max - self.min
    }

    pub fn may_be_time(&self) -> bool {
        !matches!(self.kind, Kind::Empty | Kind::Text)
    }

    pub fn may_be_id(&self) -> bool {
        self.kind == Kind::Text || (self.kind == Kind::Numbers && !self.has_fractions)
    }

    /// Dates, or Unix times.
    pub fn is_calendar(&self) -> bool {
        let unix = self.numbers.iter().flatten().filter_map(|&number| Unit::of_unix_time(number));
        self.kind == Kind::Dates || 10 * unix.count() > 9 * self.numbers.len()
    }

    /// Whether it may just number the rows.
    pub fn is_index(&self) -> bool {
        let rows = self.numbers.len();
        self.kind == Kind::Numbers
            && !self.has_fractions
            && self.values.len() == rows
            && self.range() + 1.0 == rows as f64
    }

    pub fn shared_with(&self, other: &Self) -> usize {
        self.values.intersection(&other.values).count()
    }

    /// Whether each greater value of `other` comes with greater values of this column.
    pub fn rises_with(&self, other: &Self) -> bool {
        let pairs = other.numbers.iter().zip(&self.numbers).filter_map(|(&a, &b)| a.zip(b));
        let mut pairs = Vec::from_iter(pairs);
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        pairs.windows(2).all(|two| two[0].0 == two[1].0 || two[0].1 < two[1].1)
    }

    /// How far `other` lies above this column, row by row.
    pub fn gaps_to(&self, other: &Self) -> impl Iterator<Item = f64> {
        self.numbers.iter().zip(&other.numbers).filter_map(|(&from, &to)| Some(to? - from?))
    }
}

/// Only for a date that begins with its year. What another means, the whole column must show.
fn seconds(cell: &str) -> Option<f64> {
    let is_plain = dates::begins_with_year(cell) && dates::resembles_date(cell);
    let date = is_plain.then(|| dates::parse(cell, Order::Year).ok())??;
    Some(date.unix_ms as f64 / 1e3)
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The one column, unless there are none or several.
pub fn only(columns: impl IntoIterator<Item = usize>) -> Option<usize> {
    let mut columns = columns.into_iter();
    columns.next().filter(|_| columns.next().is_none())
}
