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
use rollcall_contacts::{Contacts, Description, Layout};
use rollcall_net::AgentName;
use rollcall_proto::{Constants, ProtocolName, Seed, Spec, Trial};
use rollcall_text::{counted, listed};

pub use self::logs::{LogError, is_contact_log};
use self::{clocks::Clocks, recoveries::Measured, trace::Trace};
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

    /// A run for each fault and set of agents. Under the name of the trace's `file`, `report` puts
    /// them beside what is simulated on it.
    pub fn results(&self, file: &str) -> Results {
        let layout = Layout::Trace {
            file: file.into(),
            contacts: self.contacts(),
            seconds: self.seconds(),
            meet_every_seconds: Contacts::MEET_EVERY.as_secs_f64(),
        };
        let contacts = Description { layout, roll_calls: Contacts::ROLL_CALLS };
        let mut runs = BTreeMap::new();
        for Measured { fault, n, agents, constants, trial } in &self.recoveries {
            let run = runs.entry((fault, agents, constants)).or_insert_with(|| {
                let mut run = Run::new(setup(constants), *n, *fault, Seed(0), Source::Running);
                (run.agents, run.conditions.contacts) = (agents.clone(), Some(contacts.clone()));
                run
            });
            run.trials.push(Trial { number: run.trials.len() as u32, ..trial.clone() });
        }
        // The machine that reads the logs is not one that was measured.
        Results { hardware: None, ..Results::new(runs.into_values().map(sum_up).collect()) }
    }
}

fn setup(constants: &Constants) -> Setup {
    let spec = Spec { protocol: ProtocolName::Muster, ..Spec::default() };
    Setup { constants: constants.clone(), ..Setup::new(&spec, None) }
}

fn sum_up(run: Run) -> Run {
    let meetings = run.trials.iter().fold(0, |sum, trial| trial.meetings.saturating_add(sum));
    let seconds = run.trials.iter().filter_map(|trial| trial.seconds).sum();
    let meetings_per_second = per_second(meetings, seconds);
    Run { summary: Summary::of(&run.trials), meetings_per_second, ..run }
}
