//! Which column is which.

use std::{fmt, str::FromStr};

use super::words::quoted;

/// As `--columns` spells it: `time,a,b`, `a,b,start,end`, `-,a,b`. Without a time, the file is
/// an edge list. Columns after the last named one are ignored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Columns {
    pub(crate) ids: [usize; 2],
    /// None, the time, or the start and the end.
    pub(crate) times: Vec<usize>,
}

impl Columns {
    pub(crate) fn new(ids: [usize; 2], times: &[usize]) -> Self {
        Self { ids, times: times.to_vec() }
    }

    pub(crate) fn uses(&self, column: usize) -> bool {
        self.ids.contains(&column) || self.times.contains(&column)
    }

    /// How many cells a row needs.
    pub(crate) fn width(&self) -> usize {
        self.ids.iter().chain(&self.times).max().map_or(0, |last| last + 1)
    }
}

impl FromStr for Columns {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const NAMES: [&str; 5] = ["a", "b", "time", "start", "end"];
        let mut places = [None; NAMES.len()];
        for (column, word) in text.split(',').map(str::trim).enumerate() {
            match NAMES.iter().position(|name| name.eq_ignore_ascii_case(word)) {
                Some(name) if places[name].is_none() => places[name] = Some(column),
                Some(_) => return Err(format!("{} is named twice", quoted(word))),
                None if word == "-" => {}
                None => {
                    let word = quoted(word);
                    return Err(format!(
                        "{word} is none of time, start, end, a, b and - (to skip)"
                    ));
                }
            }
        }
        match places {
            [Some(a), Some(b), None, None, None] => Ok(Self::new([a, b], &[])),
            [Some(a), Some(b), Some(time), None, None] => Ok(Self::new([a, b], &[time])),
            [Some(a), Some(b), None, Some(start), Some(end)] => {
                Ok(Self::new([a, b], &[start, end]))
            }
            [Some(_), Some(_), ..] => Err("name either time, or both start and end".into()),
            _ => Err("name both a and b, as in time,a,b".into()),
        }
    }
}

impl fmt::Display for Columns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut words = vec!["-"; self.width()];
        let times: &[_] = if self.times.len() == 1 { &["time"] } else { &["start", "end"] };
        for (&column, word) in self.ids.iter().zip(&["a", "b"]).chain(self.times.iter().zip(times))
        {
            words[column] = word;
        }
        f.pad(&words.join(","))
    }
}
