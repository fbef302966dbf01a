//! How fast agents meet.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// Meetings that each agent starts per second, which is parallel time per second.
/// In JSON, a number or `"max"`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Rate(f64);

impl Rate {
    pub const MIN: Self = Self(1e-3);
    /// As fast as the agents finish them.
    pub const MAX: Self = Self(f64::INFINITY);

    const ADVICE: &str = "give meetings per agent per second, from 0.001 to 1000000, or max";

    pub const fn per_second(rate: f64) -> Option<Self> {
        if rate >= Self::MIN.0 && rate <= 1e6 { Some(Self(rate)) } else { None }
    }

    /// Infinite for [`Self::MAX`].
    pub fn get(self) -> f64 {
        self.0
    }
}

impl FromStr for Rate {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "max" => Ok(Self::MAX),
            _ => text.parse().ok().and_then(Self::per_second).ok_or(Self::ADVICE),
        }
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::MAX { f.pad("max") } else { self.0.fmt(f) }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
enum Written {
    Number(f64),
    #[cfg_attr(feature = "openapi", schemars(extend("enum" = ["max"])))]
    Word(String),
}

impl From<Rate> for Written {
    fn from(rate: Rate) -> Self {
        if rate == Rate::MAX { Self::Word(rate.to_string()) } else { Self::Number(rate.0) }
    }
}

impl TryFrom<Written> for Rate {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        match written {
            Written::Number(rate) => Self::per_second(rate).ok_or(Self::ADVICE),
            Written::Word(word) => word.parse(),
        }
    }
}
