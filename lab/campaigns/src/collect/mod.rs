//! Turns the contact logs of a fleet that moves into a trace, and into the recoveries that it made.

mod clocks;
mod logs;
mod recoveries;
mod trace;

use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
};

use rollcall_api::Setup;
use rollcall_contacts::{Contacts, Description, Layout, Origin};
use rollcall_net::AgentName;
use rollcall_proto::{Constants, ProtocolName, Seed, Spec, Targets, Trial};
use rollcall_text::{counted, listed};

use self::{clocks::Clocks, trace::Trace};
pub use self::{
    logs::{LogError, is_contact_log},
    recoveries::Measured,
};
use crate::{Results, Run, Source, Summary, results::per_second};

/// A fleet's logs, on one clock.
pub struct Collection {
    /// Whatever was left out or is in doubt, each as a sentence.
    pub warnings: Vec<String>,
    /// The logs put 95% of the meetings that they share within this of each other.
    pub agreement_ms: f64,
    trace: Trace,
    recoveries: Vec<Measured>,
}

impl Collection {
    /// A directory stands for the files in it, and a file also for its predecessor.
    pub fn read(paths: &[PathBuf]) -> Result<Self, LogError> {
        let mut warnings = Vec::new();
        let runs = logs::read(paths, &mut warnings)?;
        let clocks = Clocks::align(&runs).ok_or(LogError::NoContacts)?;
        let (runs, apart): (Vec<_>, Vec<_>) = runs.into_iter().partition(|it| clocks.has(it.id));
        if !apart.is_empty() {
            warnings.push(format!(
                "left out {} of {}, which met none of the rest",
                counted(apart.len(), "run"),
                listed(&Vec::from_iter(BTreeSet::from_iter(apart.iter().map(|run| &run.name)))),
            ));
        }
        let trace = Trace::new(&runs, &clocks)?;
        let logged = BTreeSet::from_iter(runs.iter().map(|run| &run.name));
        let unlogged = Vec::from_iter(trace.names.iter().filter(|name| !logged.contains(name)));
        if !unlogged.is_empty() {
            warnings.push(format!(
                "there is no log of {}, so recoveries are judged by the others alone",
                listed(&unlogged)
            ));
        }
        let recoveries = recoveries::find(&runs, &clocks, &trace);
        Ok(Self { warnings, agreement_ms: clocks.agreement_ms, trace, recoveries })
    }

    pub fn agents(&self) -> &[AgentName] {
        &self.trace.names
    }

    pub fn contacts(&self) -> usize {
        self.trace.contacts.len()
    }

    pub fn seconds(&self) -> f64 {
        self.trace.length_ms() as f64 / 1e3
    }

    /// As `--contacts` reads it.
    pub fn trace_as_csv(&self) -> csv::Result<Vec<u8>> {
        self.trace.to_csv()
    }

    /// One for each fault, in the order in which they struck.
    pub fn recoveries(&self) -> &[Measured] {
        &self.recoveries
    }

    /// A run for each fault, set of agents and set of targets. By the name and the hash of the
    /// trace's file, `report` puts them beside what is simulated on it.
    pub fn results(&self, file: &str, sha256: Option<String>) -> Results {
        let layout = Layout::Trace {
            file: file.into(),
            contacts: self.contacts(),
            seconds: self.seconds(),
            meet_every_seconds: Contacts::MEET_EVERY.as_secs_f64(),
        };
        let origin = Origin { sha256, starts_at_seconds: Some(0.0), read_with: Vec::new() };
        let contacts = Description { layout, roll_calls: Contacts::ROLL_CALLS, origin };
        let mut runs = BTreeMap::new();
        for Measured { fault, n, agents, targets, constants, trial, .. } in &self.recoveries {
            let run = runs.entry((fault, agents, targets, constants)).or_insert_with(|| {
                let mut run = Run::new(setup(constants), *n, *fault, Seed(0), Source::Running);
                (run.agents, run.conditions.contacts) = (agents.clone(), Some(contacts.clone()));
                let names = targets.iter().map(AgentName::to_string).collect();
                run.conditions.targets = (targets != agents).then_some(Targets::Agents(names));
                run
            });
            run.trials.push(Trial { number: run.trials.len() as u32, ..trial.clone() });
        }
        // The machine that reads the logs is not one that was measured.
        Results {
            hardware: None,
            ..Results::new(runs.into_values().enumerate().map(sum_up).collect())
        }
    }
}

fn setup(constants: &Constants) -> Setup {
    let spec = Spec { protocol: ProtocolName::Muster, ..Spec::default() };
    Setup { constants: constants.clone(), ..Setup::new(&spec, None) }
}

fn sum_up((number, run): (usize, Run)) -> Run {
    let seconds = run.trials.iter().filter_map(|trial| trial.seconds).sum();
    let meetings_per_second = per_second(run.meetings(), seconds);
    Run { number, summary: Summary::of(&run.trials), meetings_per_second, ..run }
}
