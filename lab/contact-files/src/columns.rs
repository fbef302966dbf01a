//! Which column is which.

use std::{fmt, str::FromStr};

use super::words::quoted;

/// As `--columns` spells it: `time,a,b`, `a,b,start,end`, `-,a,b`, `time,id,x,y`. Columns after the
/// last named one are ignored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Columns {
    Pairs(PairColumns),
    Positions(PositionColumns),
}

/// Without a time, the rows are the edges of a graph.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PairColumns {
    pub(crate) ids: [usize; 2],
    /// None, the time, or the start and the end.
    pub(crate) times: Vec<usize>,
    /// Only beside a single time, which is then a start.
    pub(crate) duration: Option<usize>,
    pub(crate) weight: Option<usize>,
}

/// Without a time, the agents stand still.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PositionColumns {
    pub(crate) id: usize,
    pub(crate) time: Option<usize>,
    /// x and y, or else longitude and latitude.
    pub(crate) place: [usize; 2],
    pub(crate) is_in_degrees: bool,
}

/// The columns in use, each with its word in `--columns`.
pub struct Named(Vec<(usize, &'static str)>);

impl PairColumns {
    pub(crate) fn new(ids: [usize; 2], times: &[usize]) -> Self {
        Self { ids, times: times.to_vec(), duration: None, weight: None }
    }

    pub(crate) fn named(&self) -> Named {
        let is_instant = self.times.len() == 1 && self.duration.is_none();
        let times = if is_instant { ["time", ""] } else { ["start", "end"] };
        let mut named = Vec::from_iter(self.ids.into_iter().zip(["a", "b"]));
        named.extend(self.times.iter().copied().zip(times));
        named.extend(self.duration.zip(Some("duration")));
        named.extend(self.weight.zip(Some("weight")));
        Named(named)
    }
}

impl PositionColumns {
    pub(crate) fn named(&self) -> Named {
        let place = if self.is_in_degrees { ["lon", "lat"] } else { ["x", "y"] };
        let mut named = Vec::from_iter(self.place.into_iter().zip(place));
        named.push((self.id, "id"));
        named.extend(self.time.zip(Some("time")));
        Named(named)
    }
}

impl Named {
    pub fn uses(&self, column: usize) -> bool {
        self.0.iter().any(|&(used, _)| used == column)
    }

    /// How many cells a row has up to the last column in use.
    pub fn width(&self) -> usize {
        self.0.iter().map(|&(column, _)| column + 1).max().unwrap_or(0)
    }

    /// The flag that names these columns.
    pub fn flag(&self) -> String {
        // A value that begins with a dash would pass for another flag.
        format!("--columns{}{self}", if self.uses(0) { ' ' } else { '=' })
    }
}

impl fmt::Display for Named {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut words = vec!["-"; self.width()];
        self.0.iter().for_each(|&(column, word)| words[column] = word);
        f.pad(&words.join(","))
    }
}

impl fmt::Display for Columns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pairs(columns) => columns.named().fmt(f),
            Self::Positions(columns) => columns.named().fmt(f),
        }
    }
}

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const WORDS: [&str; 12] =
            ["time", "a", "b", "start", "end", "duration", "weight", "id", "x", "y", "lon", "lat"];
        let mut places = [None; WORDS.len()];
        for (column, word) in text.split(',').map(str::trim).enumerate() {
            match WORDS.iter().position(|known| known.eq_ignore_ascii_case(word)) {
                Some(known) if places[known].is_none() => places[known] = Some(column),
                Some(_) => return Err(format!("{} is named twice", quoted(word))),
                None if word == "-" => {}
                None => {
                    let (word, known) = (quoted(word), WORDS.join(", "));
                    return Err(format!("{word} is none of {known} and - (to skip)"));
                }
            }
        }
        let [time, a, b, start, end, duration, weight, of_positions @ ..] = places;
        if of_positions.iter().any(Option::is_some) {
            let has_others = [a, b, start, end, duration, weight].iter().any(Option::is_some);
            let (id, place, is_in_degrees) = match of_positions {
                [Some(id), Some(x), Some(y), None, None] if !has_others => (id, [x, y], false),
                [Some(id), None, None, Some(x), Some(y)] if !has_others => (id, [x, y], true),
                _ => return Err("name positions as in time,id,x,y or time,id,lat,lon".into()),
            };
            return Ok(Self::Positions(PositionColumns { id, time, place, is_in_degrees }));
        }
        let times = match [time, start, end, duration] {
            [None, None, None, None] => vec![],
            [Some(time), None, None, _] | [None, Some(time), None, Some(_)] => vec![time],
            [None, Some(start), Some(end), None] => vec![start, end],
            _ => return Err("name time, or start and end, or start and duration".into()),
        };
        let ids = a.zip(b).ok_or("name both a and b, as in time,a,b")?.into();
        Ok(Self::Pairs(PairColumns { ids, times, duration, weight }))
    }
}
