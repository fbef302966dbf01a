//! The JSON in which an experiment's result is printed and stored.

use std::{collections::BTreeSet, path::Path};

use rollcall_api::plan::Lane;
use rollcall_net::AgentName;
use rollcall_proto::Seed;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{expectation::Verdict, figures::Figures, schedule::Experiment};
use crate::{ReadError, hardware::Hardware, results};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    pub format: u32,
    /// The plan's name. Only an experiment's result has this field.
    pub experiment: String,
    /// Of the rollcall that made it, and the machine that this ran on.
    pub version: String,
    pub hardware: Hardware,
    pub on: Place,
    pub plan: Value,
    pub fingerprint: String,
    pub seed: Seed,
    /// How a running fleet differed from the plan's `[fleet]`.
    pub differences: Vec<String>,
    /// Whether the plan had time or runs left.
    pub unfinished: bool,
    /// The agents whose record of some run is missing, or has overflowed.
    pub missing: Vec<AgentName>,
    pub overflowed: Vec<AgentName>,
    pub summary: Figures,
    pub expectations: Vec<Verdict>,
    pub runs: Vec<Run>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Place {
    Simulated,
    Local,
    Fleet,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    /// From 0.
    pub repeat: u32,
    /// Tells the records of this run from those of any other with the same plan.
    pub hand_out: u32,
    #[serde(flatten)]
    pub figures: Figures,
    pub events: Vec<EventOutcome>,
    pub agents: Vec<AgentLane>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct EventOutcome {
    pub seconds: f64,
    pub what: String,
    /// Whom it struck, or split off. Nobody, if no agent had the role or the one that was drawn was down.
    pub agents: Vec<AgentName>,
    /// When it ended, if it is one that lasts.
    pub until_seconds: Option<f64>,
    /// None if another fault, or the end, came first.
    pub recovery_seconds: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AgentLane {
    pub name: AgentName,
    /// None if its record is missing.
    #[serde(rename = "record")]
    pub lane: Option<Lane>,
}

impl EventOutcome {
    pub fn is_fault(&self) -> bool {
        !self.agents.is_empty()
    }
}

impl Outcome {
    /// Releases that know no experiments refuse this format, and say why.
    const FORMAT: u32 = 3;

    /// Runs of which nothing was recorded are left out.
    pub fn new(
        experiment: &Experiment,
        on: Place,
        differences: Vec<String>,
        mut runs: Vec<Run>,
    ) -> Self {
        let Experiment { plan, seed, .. } = experiment;
        runs.retain(|run| run.figures.seconds > 0.0);
        let named = |has_gap: fn(Option<&Lane>) -> bool| {
            let agents =
                runs.iter().flat_map(|run| &run.agents).filter(|it| has_gap(it.lane.as_ref()));
            Vec::from_iter(BTreeSet::from_iter(agents.map(|agent| agent.name.clone())))
        };
        let (missing, overflowed) =
            (named(|lane| lane.is_none()), named(|lane| lane.is_some_and(|it| it.overflowed)));
        let is_short = |run: &Run| run.figures.seconds < plan.duration.as_secs_f64() - 1e-3;
        let unfinished = runs.len() < plan.repeat as usize || runs.iter().any(is_short);
        let (summary, is_whole) =
            (Figures::of_runs(&runs), missing.is_empty() && overflowed.is_empty());
        Self {
            format: Self::FORMAT,
            experiment: plan.name.clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            hardware: Hardware::here(),
            on,
            plan: plan.written.clone(),
            fingerprint: plan.fingerprint(),
            seed: *seed,
            differences,
            unfinished,
            missing,
            overflowed,
            summary,
            expectations: plan.expectations.iter().map(|it| it.judge(&summary, is_whole)).collect(),
            runs,
        }
    }

    /// None if the file holds the results of a campaign.
    pub fn read(path: &Path) -> Result<Option<Self>, ReadError> {
        let (text, is_experiment) = results::read_text(path)?;
        is_experiment.then(|| results::parse(path, &text)).transpose()
    }
}

impl Place {
    pub fn words(self) -> &'static str {
        match self {
            Self::Simulated => "simulated",
            Self::Local => "local processes",
            Self::Fleet => "a running fleet",
        }
    }
}
