//! The statistics of a run.

use rollcall_proto::{Stages, Trial};
use serde::{Deserialize, Serialize};
use statrs::statistics::Statistics;

use crate::{Censored, Spread, Unit, censored::is_given_up};

/// Each [`Spread`] is of the recovered trials alone, and none if there are none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Summary {
    pub trials: usize,
    pub recovered: usize,
    pub not_recovered: usize,
    /// Those of them that were given up after their roll calls, and not by the clock.
    pub out_of_roll_calls: usize,
    pub leader_kept: usize,
    pub torn: u64,
    pub skipped: u64,
    pub meetings: Option<Spread>,
    pub parallel_time: Option<Spread>,
    pub seconds: Option<Spread>,
    pub bytes: Option<Spread>,
    pub time_without_leader: Option<Spread>,
    pub time_with_several_leaders: Option<Spread>,
    pub ranks_moved: Option<Spread>,
    pub roll_call: Option<Spread>,
    pub contact_seconds: Option<Spread>,
    pub roll_call_seconds: Option<Spread>,
    /// Means.
    pub stages: Option<Stages>,
    /// See [`Trial::limit`].
    pub limit: Option<f64>,
    pub limit_seconds: Option<f64>,
    /// Of all trials, if some were given up at that limit: in parallel time, and on the contacts' clock.
    pub censored: Option<Censored>,
    pub censored_seconds: Option<Censored>,
    /// The trials in which a trace ran out and was begun again, and how often at most.
    pub looped: usize,
    pub most_loops: u64,
}

impl Summary {
    pub fn of(trials: &[Trial]) -> Self {
        let recovered: Vec<_> = trials.iter().filter(|trial| trial.recovered).collect();
        let spread = |figure: fn(&Trial) -> Option<f64>| Spread::among(&recovered, figure);
        let mean = |stage: fn(&Stages) -> f64| recovered.iter().map(|t| stage(&t.stages)).mean();
        Self {
            trials: trials.len(),
            recovered: recovered.len(),
            not_recovered: trials.len() - recovered.len(),
            out_of_roll_calls: trials.iter().filter(|trial| is_given_up(trial)).count(),
            leader_kept: recovered.iter().filter(|trial| trial.leader_kept).count(),
            torn: trials.iter().fold(0, |sum, trial| sum.saturating_add(trial.torn)),
            skipped: trials.iter().fold(0, |sum, trial| sum.saturating_add(trial.skipped)),
            meetings: spread(|trial| Some(trial.meetings as f64)),
            parallel_time: spread(|trial| Some(trial.parallel_time)),
            seconds: spread(|trial| trial.seconds),
            bytes: spread(|trial| trial.bytes.map(|bytes| bytes as f64)),
            time_without_leader: spread(|trial| Some(trial.time_without_leader)),
            time_with_several_leaders: spread(|trial| Some(trial.time_with_several_leaders)),
            ranks_moved: spread(|trial| trial.ranks_moved.map(f64::from)),
            roll_call: spread(|trial| trial.roll_call),
            contact_seconds: spread(|trial| trial.contact_seconds),
            roll_call_seconds: spread(|trial| trial.roll_call_seconds),
            stages: (!recovered.is_empty()).then(|| Stages {
                detection: mean(|stages| stages.detection),
                reset: mean(|stages| stages.reset),
                ranking: mean(|stages| stages.ranking),
            }),
            limit: trials.iter().find_map(|trial| trial.limit),
            limit_seconds: trials.iter().find_map(|trial| trial.limit_seconds),
            censored: Censored::of(trials.iter(), Unit::ParallelTime),
            censored_seconds: Censored::of(trials.iter(), Unit::Seconds),
            looped: trials.iter().filter(|trial| trial.loops > Some(0)).count(),
            most_loops: trials.iter().filter_map(|trial| trial.loops).max().unwrap_or(0),
        }
    }

    /// The mean recovery over the mean roll call, in the contacts' own time if they have one.
    pub fn in_roll_calls(&self) -> Option<f64> {
        let own_time = self.contact_seconds.zip(self.roll_call_seconds);
        let (recovery, roll_call) = own_time.or(self.parallel_time.zip(self.roll_call))?;
        Some(recovery.mean / roll_call.mean).filter(|ratio| ratio.is_finite())
    }
}
