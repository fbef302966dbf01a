//! What is measured of a run, or of all runs together.

use std::{fmt, str::FromStr};

use rollcall_text::time_span;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Figures {
    /// The time that was judged.
    pub seconds: f64,
    /// These three shares of it add up to 1.
    pub one_leader: f64,
    pub no_leader: f64,
    pub several_leaders: f64,
    pub ranked: f64,
    pub shared_rank: f64,
    /// How often another agent became the only leader.
    pub leader_changes: u64,
    /// How often an agent took another rank than the last that it had.
    pub ranks_moved: u64,
    pub bytes_per_agent_second: f64,
    /// The events that struck an agent.
    pub faults: u64,
    /// Those after which another fault, or the end, came before the fleet was ranked. The three
    /// figures below are of the rest.
    pub unrecovered: u64,
    pub recovery_median: Option<f64>,
    pub recovery_p95: Option<f64>,
    pub recovery_max: Option<f64>,
}

/// One of the figures, by the name that it has in plans and results.
#[derive(Clone, Copy, Debug)]
pub struct Figure {
    pub name: &'static str,
    pub(super) unit: Unit,
    read: fn(&Figures) -> Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Unit {
    Share,
    Seconds,
    Number,
}

impl Figure {
    pub const ALL: [Self; 13] = [
        Self::new("one_leader", Unit::Share, |it| Some(it.one_leader)),
        Self::new("no_leader", Unit::Share, |it| Some(it.no_leader)),
        Self::new("several_leaders", Unit::Share, |it| Some(it.several_leaders)),
        Self::new("ranked", Unit::Share, |it| Some(it.ranked)),
        Self::new("shared_rank", Unit::Share, |it| Some(it.shared_rank)),
        Self::new("leader_changes", Unit::Number, |it| Some(it.leader_changes as f64)),
        Self::new("ranks_moved", Unit::Number, |it| Some(it.ranks_moved as f64)),
        Self::new("bytes_per_agent_second", Unit::Number, |it| Some(it.bytes_per_agent_second)),
        Self::new("faults", Unit::Number, |it| Some(it.faults as f64)),
        Self::new("unrecovered", Unit::Number, |it| Some(it.unrecovered as f64)),
        Self::new("recovery_median", Unit::Seconds, |it| it.recovery_median),
        Self::new("recovery_p95", Unit::Seconds, |it| it.recovery_p95),
        Self::new("recovery_max", Unit::Seconds, |it| it.recovery_max),
    ];

    const fn new(name: &'static str, unit: Unit, read: fn(&Figures) -> Option<f64>) -> Self {
        Self { name, unit, read }
    }

    pub fn of(self, figures: &Figures) -> Option<f64> {
        (self.read)(figures)
    }

    /// For people. A share that is not quite 0 or 1 is never rounded to that.
    pub fn show(self, figures: &Figures) -> String {
        match (self.of(figures), self.unit) {
            (None, _) => "none".into(),
            (Some(share), Unit::Share) if 0.0 < share && share < 1e-4 => "under 0.01%".into(),
            (Some(share), Unit::Share) if 0.9999 < share && share < 1.0 => "over 99.99%".into(),
            (Some(share), Unit::Share) => format!("{:.2}%", 100.0 * share),
            (Some(seconds), Unit::Seconds) => time_span(seconds),
            (Some(number), Unit::Number) => format!("{number:.0}"),
        }
    }
}

impl FromStr for Figure {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|figure| figure.name == name.replace('-', "_"));
        found.ok_or_else(|| {
            format!("is no figure; give one of {}", Self::ALL.map(|it| it.name).join(", "))
        })
    }
}

impl fmt::Display for Figure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name)
    }
}
