//! Which part of a file to take, and how to read it.

use std::{fmt, str::FromStr, time::Duration};

use crate::Columns;

/// Each field is the flag of its name.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    /// Overrides the header, and whatever the rows suggest.
    pub columns: Option<Columns>,
    /// The file holds positions, and agents that are at most so far apart are in contact.
    pub range: Option<f64>,
    /// The longest time between two fixes that is bridged.
    pub max_gap: Option<Duration>,
    /// The agents to keep. Empty for all.
    pub only: Vec<String>,
    pub between: Option<Between>,
    /// What a 1 stands for in a column of times.
    pub time_unit: Option<Duration>,
    pub skip_bad_rows: bool,
    /// Of groups that never meet, keep the largest instead of refusing the file.
    pub largest_group: bool,
}

impl Options {
    /// The flags that give these options.
    pub fn flags(&self) -> Vec<String> {
        let seconds = |time: Duration| time.as_secs_f64().to_string();
        let values = [
            ("columns", self.columns.as_ref().map(Columns::to_string)),
            ("range", self.range.map(|range| range.to_string())),
            ("max-gap", self.max_gap.map(seconds)),
            ("only", (!self.only.is_empty()).then(|| self.only.join(","))),
            ("between", self.between.as_ref().map(Between::to_string)),
            ("time-unit", self.time_unit.map(seconds)),
        ];
        let switches =
            [("skip-bad-rows", self.skip_bad_rows), ("largest-group", self.largest_group)];
        let values = values.into_iter().filter_map(|(name, it)| Some(format!("--{name}={}", it?)));
        let switches = switches.into_iter().filter(|&(_, is_on)| is_on);
        values.chain(switches.map(|(name, _)| format!("--{name}"))).collect()
    }
}

/// Two times on the file's own clock, as typed. Only the file can tell what they mean.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Between(pub(crate) [String; 2]);

impl FromStr for Between {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match Vec::from_iter(text.split(',').map(str::trim))[..] {
            [from, to] if !(from.is_empty() && to.is_empty()) => Ok(Self([from.into(), to.into()])),
            _ => {
                Err("give two times as the file has them, as in 0,3600 or 2024-03-01,2024-03-08; \
                      one may be left empty")
            }
        }
    }
}

impl fmt::Display for Between {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0.join(","))
    }
}
