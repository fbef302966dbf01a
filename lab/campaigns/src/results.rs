//! The JSON in which results are printed and stored.

use std::{
    collections::BTreeMap,
    fmt, io,
    path::{Path, PathBuf},
};

use rollcall_api::{Impair, Injected, Seconds, Setup};
use rollcall_contacts::Description;
use rollcall_net::AgentName;
use rollcall_pace::{Bandwidth, Rate};
use rollcall_proto::{Fault, FleetSize, Seed, Targets, Trial, Until};
use rollcall_text::printable;
use serde::{
    Deserialize, Serialize,
    de::{DeserializeOwned, IgnoredAny},
};

use crate::{Summary, hardware::Hardware};

const FILE_LIMIT_BYTES: u64 = 2 << 30;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Results {
    pub format: u32,
    /// Of the rollcall that made them.
    #[serde(default)]
    pub version: String,
    #[serde(default)]
    pub hardware: Option<Hardware>,
    /// Whether the campaign had trials left to run when this was written.
    #[serde(default)]
    pub unfinished: bool,
    /// Of `measure` and `simulate`: the command and the flags that make these runs again. Files are
    /// named without their directories, since results are published.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub command: Vec<String>,
    pub runs: Vec<Run>,
}

/// Results, and what a report calls them.
#[derive(Debug)]
pub struct ResultFile {
    pub name: String,
    pub results: Results,
}

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("cannot read {0:?}: {1}; give a file that `measure` or `simulate` wrote with --out")]
    Unreadable(PathBuf, io::Error),
    #[error(
        "{0:?} is not a result: {1}; give a file that `measure` or `simulate` wrote with --out"
    )]
    NotAResult(PathBuf, String),
    #[error("{0:?} has format {1}, and this rollcall reads up to {max}; upgrade it", max = Results::FORMAT)]
    Newer(PathBuf, u64),
    #[error("{0:?} is an experiment's result; report it on a page of its own")]
    Experiment(PathBuf),
}

impl Results {
    /// The latest. Results have the earliest format that all their runs can be told in.
    pub const FORMAT: u32 = 3;

    pub fn new(runs: Vec<Run>) -> Self {
        let (version, hardware) = (env!("CARGO_PKG_VERSION").into(), Some(Hardware::here()));
        let format = runs.iter().map(Run::least_format).max().unwrap_or(1);
        Self { format, version, hardware, unfinished: false, command: Vec::new(), runs }
    }

    /// Summaries are worked out anew, so they fit the trials of a file that someone has edited.
    pub fn read(path: &Path) -> Result<Self, ReadError> {
        let (text, is_experiment) = read_text(path)?;
        if is_experiment {
            return Err(ReadError::Experiment(path.into()));
        }
        let mut results: Self = parse(path, &text)?;
        results.runs.iter_mut().for_each(|run| run.summary = Summary::of(&run.trials));
        Ok(results)
    }
}

/// The text of a result that this release can read, and whether it is that of an experiment.
pub(crate) fn read_text(path: &Path) -> Result<(String, bool), ReadError> {
    /// All that a later format is sure to share with this one.
    #[derive(Deserialize)]
    struct Cover {
        format: u64,
        experiment: Option<IgnoredAny>,
    }

    let text = rollcall_text::read(path, FILE_LIMIT_BYTES)
        .map_err(|error| ReadError::Unreadable(path.into(), error))?;
    let Cover { format, experiment } = parse(path, &text)?;
    if format > Results::FORMAT.into() {
        return Err(ReadError::Newer(path.into(), format));
    }
    Ok((text, experiment.is_some()))
}

pub(crate) fn parse<T: DeserializeOwned>(path: &Path, text: &str) -> Result<T, ReadError> {
    serde_json::from_str(text).map_err(|error| {
        let kind = if error.is_data() { "" } else { "it is not whole JSON: " };
        ReadError::NotAResult(path.into(), printable(&format!("{kind}{error}")))
    })
}

/// The trials of one protocol, size and fault.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    /// Its place in its campaign, from 0.
    #[serde(default)]
    pub number: usize,
    #[serde(flatten)]
    pub setup: Setup,
    pub n: FleetSize,
    pub fault: Fault,
    pub seed: Seed,
    #[serde(default)]
    pub source: Source,
    /// The pace, if it was fixed.
    #[serde(default)]
    pub rate: Option<Rate>,
    /// Without a scheduler, counts of meetings are samples that each agent takes this often.
    #[serde(default)]
    pub sampled_ms: Option<u32>,
    #[serde(flatten)]
    pub conditions: Conditions,
    /// In the order of each trial's `ranks`. If simulated, empty unless a file names them.
    #[serde(default)]
    pub agents: Vec<AgentName>,
    /// During the recoveries. If simulated, on one core.
    pub meetings_per_second: f64,
    pub summary: Summary,
    pub trials: Vec<Trial>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    Simulated,
    /// A fleet started for the purpose. The seed repeats its trials.
    Local,
    /// A fleet that was there before, in whatever state.
    #[default]
    Running,
}

/// What else it takes to repeat a run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Conditions {
    /// None for the fault's own.
    pub targets: Option<Targets>,
    /// None if anybody meets anybody.
    pub contacts: Option<Description>,
    pub loss: f64,
    pub delay_ms: f64,
    /// None if the agents' links were not narrowed.
    pub bandwidth: Option<Bandwidth>,
    pub timeout: Option<Seconds>,
    pub until: Until,
    /// For the fault `start`: see [`StartFile::fingerprint`](crate::StartFile::fingerprint).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub start: Option<String>,
    #[serde(skip_serializing_if = "Sweep::is_empty")]
    pub sweep: Sweep,
}

/// The value of each constant or flag that `--sweep` varied. A time is in seconds, and a bandwidth
/// in bits a second.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sweep(pub BTreeMap<String, f64>);

impl Sweep {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// As in ", R=10, range=25", to follow a protocol's name.
impl fmt::Display for Sweep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(f, ", {}={value}", printable(name)))
    }
}

impl Conditions {
    /// The request that gives every agent this network.
    pub fn network_for(&self, seconds: Seconds) -> Impair {
        let Self { loss, delay_ms, bandwidth, .. } = *self;
        Impair { targets: None, loss, delay_ms, bandwidth, cut: false, seconds }
    }
}

/// Only what bears on the figures, so usually nothing.
impl fmt::Display for Conditions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let targets = self.targets.as_ref().map(|targets| match targets {
            Targets::Agents(names) => format!("on {}", names.join(", ")),
            Targets::Count(count) => format!("on {count}"),
            Targets::Fraction(share) => format!("on a share of {share}"),
        });
        let contacts = self.contacts.as_ref().map(|contacts| format!("on {contacts}"));
        let loss = (self.loss > 0.0).then(|| format!("loss {}", self.loss));
        let delay = (self.delay_ms > 0.0).then(|| format!("delay {} ms", self.delay_ms));
        let bandwidth = self.bandwidth.map(|bandwidth| format!("bandwidth {bandwidth}"));
        let until = (self.until != Until::Recovery).then(|| format!("until {}", self.until));
        let parts = [self.start.clone(), targets, contacts, loss, delay, bandwidth, until];
        f.pad(&Vec::from_iter(parts.into_iter().flatten()).join(", "))
    }
}

impl Run {
    /// A run that has no trial yet.
    pub fn new(setup: Setup, n: FleetSize, fault: Fault, seed: Seed, source: Source) -> Self {
        Self {
            number: 0,
            setup,
            n,
            fault,
            seed,
            source,
            rate: None,
            sampled_ms: None,
            conditions: Conditions::default(),
            agents: Vec::new(),
            meetings_per_second: 0.0,
            summary: Summary::default(),
            trials: Vec::new(),
        }
    }

    /// The run of one injection, under the seed that repeats it.
    pub fn of(injected: Injected, seed: Seed, source: Source, conditions: Conditions) -> Self {
        let Injected { setup, n, fault, rate, sampled_ms, agents, trial, .. } = injected;
        let conditions =
            Conditions { contacts: conditions.contacts.or(injected.contacts), ..conditions };
        let speed = |trial: &Trial| Some(per_second(trial.meetings, trial.seconds?));
        let meetings_per_second = trial.as_ref().and_then(speed).unwrap_or_default();
        let trials = Vec::from_iter(trial);
        let (summary, empty) = (Summary::of(&trials), Self::new(setup, n, fault, seed, source));
        Self { rate, sampled_ms, conditions, agents, meetings_per_second, summary, trials, ..empty }
    }

    /// A release passes over the fields that it does not know, and would pool such a run with
    /// others. A later format makes it refuse the file instead, and say why.
    fn least_format(&self) -> u32 {
        match (&self.conditions, self.fault) {
            (Conditions { bandwidth: Some(_), .. }, _) | (_, Fault::Extremes | Fault::Start) => 3,
            (Conditions { until: Until::Detection, .. }, _) => 2,
            _ => 1,
        }
    }

    /// Of all its trials' recoveries.
    pub(crate) fn meetings(&self) -> u64 {
        self.trials.iter().fold(0, |sum, trial| trial.meetings.saturating_add(sum))
    }

    pub fn is_simulated(&self) -> bool {
        self.source == Source::Simulated || self.trials.iter().any(|trial| trial.seconds.is_none())
    }
}

pub(crate) fn per_second(meetings: u64, seconds: f64) -> f64 {
    if seconds > 0.0 { meetings as f64 / seconds } else { 0.0 }
}
