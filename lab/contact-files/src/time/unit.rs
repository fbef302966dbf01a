//! What a 1 stands for in a column of times.

use std::{ops::Range, time::Duration};

/// From 1989 to 2128.
const UNIX_SECONDS: Range<f64> = 6e8..5e9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unit {
    name: &'static str,
    pub ms: f64,
}

impl Unit {
    pub const SECONDS: Self = Self { name: "seconds", ms: 1e3 };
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

    /// From `--time-unit`.
    pub fn lasting(time: Duration) -> Self {
        let ms = time.as_nanos() as f64 / 1e6;
        let mut units = [Self::SECONDS].into_iter().chain(Self::FINER);
        units.find(|unit| unit.ms == ms).unwrap_or(Self { name: "", ms })
    }

    /// In the plural.
    pub fn name(self) -> String {
        match self.name {
            "" => format!("steps of {} s", self.ms / 1e3),
            name => name.into(),
        }
    }

    /// The unit in which `number` is a Unix time of our days.
    pub fn of_unix_time(number: f64) -> Option<Self> {
        let mut units = [Self::SECONDS].into_iter().chain(Self::FINER);
        units.find(|unit| UNIX_SECONDS.contains(&(number * unit.ms / 1e3)))
    }
}
