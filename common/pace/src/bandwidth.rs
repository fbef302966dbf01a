//! An amount of data for each unit of time, as people write it: `9.6kbit/s`, `1MB/day`.

use std::{fmt, ops::RangeInclusive, str::FromStr, time::Duration};

use serde::{Deserialize, Serialize};

const SECONDS_PER_DAY: f64 = 86_400.0;

/// From 1 kB a day, in which no handshake would fit, to about 1 Tbit/s.
const BYTES_PER_DAY: RangeInclusive<f64> = 1e3..=1e16;

const PREFIXES: [(&str, f64); 9] = [
    ("", 1.0),
    ("k", 1e3),
    ("K", 1e3),
    ("M", 1e6),
    ("G", 1e9),
    ("Ki", 1024.0),
    ("Mi", 1024.0 * 1024.0),
    ("Gi", 1024.0 * 1024.0 * 1024.0),
    ("T", 1e12),
];

/// The speed of a link, or a limit on what is sent. In JSON it is text, as on the command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Bandwidth {
    bytes_per_day: u64,
}

impl Bandwidth {
    /// None below 1 kB a day, and above about 1 Tbit/s.
    pub fn from_bytes_per_second(bytes: f64) -> Option<Self> {
        let per_day = (bytes * SECONDS_PER_DAY).round();
        BYTES_PER_DAY.contains(&per_day).then_some(Self { bytes_per_day: per_day as u64 })
    }

    pub fn bytes_per_second(self) -> f64 {
        self.bytes_per_day as f64 / SECONDS_PER_DAY
    }

    /// How long so many bytes take.
    #[doc(hidden)]
    pub fn time_for(self, bytes: u64) -> Duration {
        Duration::try_from_secs_f64(bytes as f64 / self.bytes_per_second()).unwrap_or(Duration::MAX)
    }
}

impl FromStr for Bandwidth {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "write a number, a unit and a time, as in 1200bit/s or 1MB/day";
        let text = String::from_iter(text.split_whitespace());
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).ok_or(FORM)?);
        let number: f64 = number.parse().map_err(|_| match number.contains(',') {
            true => "write the number with a point for decimals, and no commas",
            false => FORM,
        })?;
        let (amount, time) = match (unit.split_once('/'), unit.strip_suffix("bps")) {
            (Some((amount, time)), _) => (amount.into(), time),
            (None, Some(prefix)) => (format!("{prefix}bit"), "s"),
            // This is how `tc` takes a speed.
            (None, None) if unit.ends_with("bit") => (unit.into(), "s"),
            (None, None) => return Err(FORM),
        };
        Self::from_bytes_per_second(number * bytes_in(&amount)? / seconds_in(time)?)
            .ok_or("give at least 1kB/day, and at most 900Gbit/s")
    }
}

fn bytes_in(unit: &str) -> Result<f64, &'static str> {
    const UNITS: &str = "write the unit as bit, kbit, Mbit or Gbit, or for bytes B, kB, MB or GB";
    let singular = unit.strip_suffix('s').unwrap_or(unit);
    let mut bases = [("bit", 0.125), ("B", 1.0), ("byte", 1.0)].into_iter();
    let (prefix, bytes) =
        bases.find_map(|(base, bytes)| Some((singular.strip_suffix(base)?, bytes))).ok_or(UNITS)?;
    PREFIXES.iter().find(|(known, _)| *known == prefix).map(|(_, it)| it * bytes).ok_or(UNITS)
}

fn seconds_in(time: &str) -> Result<f64, &'static str> {
    Ok(match time.to_ascii_lowercase().as_str() {
        "s" | "sec" | "second" => 1.0,
        "min" | "minute" => 60.0,
        "h" | "hr" | "hour" => 3600.0,
        "d" | "day" => SECONDS_PER_DAY,
        "week" => 7.0 * SECONDS_PER_DAY,
        // The longest month, so that a monthly allowance holds in each.
        "month" => 31.0 * SECONDS_PER_DAY,
        _ => return Err("write the time as s, min, h, day, week or month"),
    })
}

/// In bits a second if that is a whole number, and else in bytes a day. It reads back unchanged.
impl fmt::Display for Bandwidth {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bits = self.bytes_per_second() * 8.0;
        let (amount, unit) = if bits.fract() == 0.0 {
            (bits, "bit/s")
        } else {
            (self.bytes_per_day as f64, "B/day")
        };
        let mut prefixes = [("G", 1e9), ("M", 1e6), ("k", 1e3)].into_iter();
        let (prefix, scale) = prefixes.find(|(_, scale)| amount >= *scale).unwrap_or(("", 1.0));
        f.pad(&format!("{}{prefix}{unit}", amount / scale))
    }
}

impl From<Bandwidth> for String {
    fn from(bandwidth: Bandwidth) -> Self {
        bandwidth.to_string()
    }
}

impl TryFrom<String> for Bandwidth {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_usual_spelling_gives_its_value_and_reads_back() {
        let spellings = [
            ("9.6kbit/s", "9600bit 9600bps 9.6kbps 9.6Kbits/sec 1200B/s 1.2kB/s 72kbytes/min"),
            ("1MB/day", "1000kB/d 7MB/week 31MB/month 8Mbit/Day"),
            ("1.048576MB/day", "1MiB/day"),
        ];
        for (shown, others) in spellings {
            for text in others.split(' ').chain([shown]) {
                assert_eq!(text.parse::<Bandwidth>().unwrap().to_string(), shown, "{text}");
            }
        }
        assert_eq!(" 9.6 kbit / s".parse::<Bandwidth>().unwrap().bytes_per_second(), 1200.0);
    }

    #[test]
    fn what_could_be_misread_is_refused_with_its_cause() {
        let refusals = [
            ("1200", "a unit"),
            ("1MB", "a time"),
            ("1mb/day", "for bytes"),
            ("1Mb/s", "for bytes"),
            ("1,200bit/s", "commas"),
            ("1MB/m", "min"),
            ("0bit/s", "at least"),
            ("-1MB/day", "at least"),
            ("inf/s", "a number"),
        ];
        for (text, cause) in refusals {
            assert!(text.parse::<Bandwidth>().unwrap_err().contains(cause), "{text}");
        }
    }
}
