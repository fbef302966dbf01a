//! `[expect]`.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use rollcall_text::duration;
use serde::{Deserialize, Serialize};

use super::figures::{Figure, Figures, Unit};

/// The longer signs come first, since the shorter begin them.
const SIGNS: [(&str, &[Ordering]); 8] = [
    (">=", &[Greater, Equal]),
    ("≥", &[Greater, Equal]),
    ("<=", &[Less, Equal]),
    ("≤", &[Less, Equal]),
    ("==", &[Equal]),
    ("=", &[Equal]),
    (">", &[Greater]),
    ("<", &[Less]),
];

#[derive(Clone, Debug)]
pub struct Expectation {
    figure: Figure,
    text: String,
    /// How the figure may compare with the bound.
    allowed: &'static [Ordering],
    bound: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub figure: String,
    pub expected: String,
    /// A figure that there is none of, such as a recovery's where none ended, meets nothing.
    pub found: Option<f64>,
    pub met: bool,
}

impl Expectation {
    pub fn read(figure: Figure, text: &str) -> Result<Self, String> {
        let signed = SIGNS
            .iter()
            .find_map(|(sign, allowed)| Some((text.strip_prefix(sign)?.trim(), *allowed)));
        let read = signed.and_then(|(bound, allowed)| {
            let bound = match (figure.unit, bound.strip_suffix('%')) {
                (Unit::Seconds, _) => duration(bound).ok()?.as_secs_f64(),
                (Unit::Share, Some(percent)) => percent.trim().parse::<f64>().ok()? / 100.0,
                _ => bound.parse().ok()?,
            };
            f64::is_finite(bound).then(|| Self { figure, text: text.into(), allowed, bound })
        });
        let example = match figure.unit {
            Unit::Share => "\">= 0.9\" or \">= 90%\"",
            Unit::Seconds => "\"<= 90s\"",
            Unit::Number => "\"<= 10\"",
        };
        read.ok_or_else(|| {
            format!("give one of <, <=, =, >= and >, and then a bound, as in {example}")
        })
    }

    /// Figures that rest on records with gaps meet nothing, unless `is_whole`.
    pub fn judge(&self, figures: &Figures, is_whole: bool) -> Verdict {
        let found = self.figure.of(figures);
        let holds = found
            .and_then(|it| it.partial_cmp(&self.bound))
            .is_some_and(|it| self.allowed.contains(&it));
        Verdict {
            figure: self.figure.to_string(),
            expected: self.text.clone(),
            found,
            met: holds && is_whole,
        }
    }
}
