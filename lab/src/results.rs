//! The JSON in which results are printed and stored.

use rollcall_api::{Injected, Rate, Setup};
use rollcall_net::AgentName;
use rollcall_proto::{Fault, FleetSize, Seed, Trial};
use serde::{Deserialize, Serialize};

use crate::Summary;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub format: u32,
    /// Of the rollcall that made them.
    #[serde(default)]
    pub version: String,
    pub runs: Vec<Run>,
}

impl Results {
    pub const FORMAT: u32 = 1;

    pub fn new(runs: Vec<Run>) -> Self {
        Self { format: Self::FORMAT, version: env!("CARGO_PKG_VERSION").into(), runs }
    }
}

/// The trials of one protocol, size and fault.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    #[serde(flatten)]
    pub setup: Setup,
    pub n: FleetSize,
    pub fault: Fault,
    pub seed: Seed,
    /// The pace, if it was fixed.
    #[serde(default)]
    pub rate: Option<Rate>,
    /// In the order of each trial's `ranks`.
    #[serde(default)]
    pub agents: Vec<AgentName>,
    /// During the recoveries.
    pub meetings_per_second: f64,
    pub summary: Summary,
    pub trials: Vec<Trial>,
}

impl Run {
    /// The run of one injection, under the seed that repeats it.
    pub fn of(injected: Injected, seed: Seed) -> Self {
        let Injected { setup, n, fault, rate, agents, trial, .. } = injected;
        let trials = Vec::from_iter(trial);
        let meetings: f64 = trials.iter().map(|trial| trial.meetings as f64).sum();
        let seconds: f64 = trials.iter().filter_map(|trial| trial.seconds).sum();
        let meetings_per_second = if seconds > 0.0 { meetings / seconds } else { 0.0 };
        let summary = Summary::of(&trials);
        Self { setup, n, fault, seed, rate, agents, meetings_per_second, summary, trials }
    }
}
