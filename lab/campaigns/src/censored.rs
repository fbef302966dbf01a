//! Figures over all of a run's trials, when some were given up at its limit.
//!
//! Such a trial is *censored*: its time is not known, but is longer than the limit. To leave it out
//! would flatter the protocol, so it is counted at the limit, and each figure is a lower bound.

use rollcall_contacts::Layout;
use rollcall_proto::Trial;
use serde::{Deserialize, Serialize};

use crate::Spread;

/// The clock on which a trial's times are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Unit {
    /// Of the contacts' own time.
    Seconds,
    ParallelTime,
}

impl Unit {
    pub fn of(layout: &Layout) -> Self {
        match layout {
            Layout::Waypoint { .. } | Layout::Trace { .. } => Self::Seconds,
            Layout::Shape { .. } | Layout::Graph { .. } => Self::ParallelTime,
        }
    }

    pub fn recovery(self, trial: &Trial) -> Option<f64> {
        if self == Self::Seconds { trial.contact_seconds } else { Some(trial.parallel_time) }
    }

    pub fn roll_call(self, trial: &Trial) -> Option<f64> {
        if self == Self::Seconds { trial.roll_call_seconds } else { trial.roll_call }
    }

    /// What the recovery of a trial that was given up is known to pass.
    fn limit(self, trial: &Trial) -> Option<f64> {
        // Older results state no limit, and that of waypoints is in meetings alone.
        let share = trial.limit.map_or(1.0, |limit| (limit / trial.parallel_time).min(1.0));
        let stated = if self == Self::Seconds { trial.limit_seconds } else { trial.limit };
        stated.or(Some(share * self.recovery(trial)?))
    }
}

/// Lower bounds, unless a field says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Censored {
    /// The least, if the trials had several.
    pub limit: f64,
    pub mean: f64,
    pub median: f64,
    pub p95: f64,
    /// Whether no censored trial bears on it.
    pub is_median_exact: bool,
    pub is_p95_exact: bool,
    /// The mean roll call of the same trials, which is exact.
    pub roll_call: Option<f64>,
}

impl Censored {
    /// None unless a trial was given up at its limit. One that ran out of time is left out.
    pub fn of<'a>(trials: impl Iterator<Item = &'a Trial>, unit: Unit) -> Option<Self> {
        let trials = Vec::from_iter(trials.filter(|trial| trial.recovered || is_given_up(trial)));
        let limits = trials.iter().filter(|trial| !trial.recovered).filter_map(|it| unit.limit(it));
        let limit = limits.reduce(f64::min)?;
        let spread = |stretch: f64| {
            Spread::among(&trials, |trial| match trial.recovered {
                true => unit.recovery(trial),
                false => Some(stretch * unit.limit(trial)?),
            })
        };
        // A quantile is exact if it would be the same had those trials taken far longer.
        let (Spread { mean, median, p95, .. }, longer) = (spread(1.0)?, spread(1e6)?);
        let (is_median_exact, is_p95_exact) = (median == longer.median, p95 == longer.p95);
        let roll_call = Spread::among(&trials, |trial| unit.roll_call(trial)).map(|it| it.mean);
        Some(Self { limit, mean, median, p95, is_median_exact, is_p95_exact, roll_call })
    }

    /// The least that the mean recovery can be, in mean roll calls.
    pub fn in_roll_calls(self) -> Option<f64> {
        Some(self.mean / self.roll_call?).filter(|ratio| ratio.is_finite())
    }
}

/// After its roll calls, and not by the clock.
pub fn is_given_up(trial: &Trial) -> bool {
    trial.out_of_roll_calls && !trial.recovered
}
