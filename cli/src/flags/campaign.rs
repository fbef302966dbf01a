//! What to sweep over, and where the results go.

use std::path::PathBuf;

use rollcall_api::{Seconds, Setup};
use rollcall_contacts::{Contacts, agent_names};
use rollcall_lab::{Campaign, Cell, Conditions, StartFile, Sweep};
use rollcall_proto::{
    Depth, Fault, FleetSize, Plan, PlanError, ProtocolName, Rules, Spec, SpecError,
};

use super::{ContactFlags, SweptValues, TargetFlags, Tuning, any_case, one_of, sizes};
use crate::{Failure, output::Format};

#[derive(Debug, clap::Args)]
pub struct CampaignFlags {
    /// Faults; `rollcall inject --help` explains each
    #[arg(long, value_name = "FAULT,…", value_delimiter = ',', default_value = "random")]
    #[arg(value_parser = one_of(Fault::ALL))]
    fault: Vec<Fault>,

    /// In place of a fault: the states in this file from `rollcall search`, under its protocol
    #[arg(long, value_name = "FILE", conflicts_with_all = ["fault", "agents", "count", "fraction"])]
    start: Option<PathBuf>,

    /// Trials for each protocol, size and fault
    #[arg(long, default_value = "20", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    trials: u32,

    /// A trial that takes longer is recorded as not recovered
    #[arg(long, value_name = "SECONDS", default_value = "600")]
    timeout: Seconds,

    /// A run for each value of a constant or a numeric flag, as in R=10,20 or range=10,25; may be repeated
    #[arg(long, value_name = "NAME=A,B,…")]
    sweep: Vec<SweptValues>,

    #[command(flatten)]
    pub outputs: Outputs,

    /// Protocols [default: optimal-silent]
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', help_heading = "Protocol")]
    #[arg(value_parser = one_of(ProtocolName::ALL))]
    protocol: Vec<ProtocolName>,

    /// Depths of sublinear's history trees: 0, 1, 2, … or log
    #[arg(long, value_name = "H,…", value_delimiter = ',', help_heading = "Protocol")]
    #[arg(default_value = "1", value_parser = any_case::<Depth>)]
    depth: Vec<Depth>,

    #[command(flatten)]
    tuning: Tuning,

    #[command(flatten)]
    pub contacts: ContactFlags,

    #[command(flatten)]
    targets: TargetFlags,
}

/// The results that a campaign writes, and the one that it may start from.
#[derive(Debug, clap::Args)]
pub struct Outputs {
    /// Keep the result in this file, which is up to date while the campaign runs
    #[arg(long, value_name = "FILE.json")]
    pub out: Option<PathBuf>,

    /// Likewise, with a row for each trial
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,

    /// Go on with the campaign in --out. Its flags need not be given again, and --trials may grow
    #[arg(long, requires = "out")]
    pub resume: bool,

    /// Run this result's campaign again, with its flags and its seed unless others are given
    #[arg(long, value_name = "FILE.json", conflicts_with = "resume")]
    pub again: Option<PathBuf>,

    #[command(flatten)]
    pub format: Format,
}

impl CampaignFlags {
    pub fn campaign(&self, contacts: Option<Contacts>, sweep: Sweep) -> Result<Campaign, Failure> {
        let (trials, timeout, targets) = (0..self.trials, self.timeout, self.targets.targets());
        let start = self.start.as_deref().map(StartFile::read).transpose()?;
        let conditions = Conditions {
            targets,
            contacts: contacts.as_ref().map(Contacts::describe),
            timeout: Some(timeout),
            start: start.as_ref().map(StartFile::fingerprint),
            sweep,
            ..Conditions::default()
        };
        let found_on = start.as_ref().and_then(|file| file.search.as_ref()?.contacts.as_ref());
        if let Some(found_on) = found_on.filter(|_| contacts.is_none()) {
            tracing::warn!("the start was found on {found_on}; give --contacts to replay it there");
        }
        Ok(Campaign { trials, seed: self.tuning.seed(), timeout, contacts, start, conditions })
    }

    /// Refuses now whatever would stop the `campaign` halfway. Its sizes are those `given`, or else
    /// that of a file, or else the `usual` one.
    pub fn cells(
        &self,
        campaign: &Campaign,
        (given, usual): (&[FleetSize], Option<FleetSize>),
        rules: fn(&Spec, FleetSize) -> Result<Rules, SpecError>,
    ) -> Result<Vec<Cell>, Failure> {
        let start = campaign.start.as_ref();
        let sizes = sizes(given, campaign.contacts.as_ref(), start.map(|it| it.n).or(usual))?;
        let protocols = self.protocols(campaign);
        self.tuning.check(&protocols)?;
        let mut cells = Vec::new();
        for &protocol in &protocols {
            let has_depth = protocol == ProtocolName::Sublinear;
            let depths = if has_depth { &self.depth[..] } else { &self.depth[..1] };
            let faults = self.faults_for(protocol, &protocols)?;
            for depth in distinct(depths) {
                let spec = self.tuning.spec(protocol, depth);
                for n in distinct(&sizes) {
                    if let Some(file) = start {
                        cells.push(cell_of_start(file, &spec, |spec| rules(spec, n))?);
                        continue;
                    }
                    let names = agent_names(campaign.contacts.as_ref(), n);
                    for &fault in &faults {
                        Plan::rehearse(fault, self.targets.targets().as_ref(), protocol, &names)?;
                    }
                    let (rules, faults) = (rules(&spec, n)?, faults.clone());
                    cells.push(Cell { rules, faults, start: Vec::new() });
                }
            }
        }
        cells.retain(|cell| !cell.faults.is_empty());
        Ok(cells)
    }

    /// Those that the campaign reads or writes.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let Outputs { out, csv, again, .. } = &self.outputs;
        [out, csv, again, &self.start, &self.contacts.contacts].into_iter().flatten()
    }

    /// Says which constants the `campaign` passes over.
    pub fn warn(&self, campaign: &Campaign) {
        self.tuning.warn(&self.protocols(campaign));
    }

    fn protocols(&self, campaign: &Campaign) -> Vec<ProtocolName> {
        match distinct(&self.protocol) {
            given if !given.is_empty() => given,
            _ => vec![campaign.start.as_ref().map(|file| file.setup.protocol).unwrap_or_default()],
        }
    }

    /// A fault that suits another protocol among `all` is left out for this one.
    pub fn faults_for(
        &self,
        protocol: ProtocolName,
        all: &[ProtocolName],
    ) -> Result<Vec<Fault>, PlanError> {
        if self.start.is_some() {
            return Ok(vec![Fault::Start]);
        }
        let mut faults = Vec::new();
        for fault in distinct(&self.fault) {
            if fault == Fault::Set {
                return Err(PlanError::SetOutsideInject);
            } else if fault.applies_to(protocol) {
                faults.push(fault);
            } else if all.iter().any(|&other| fault.applies_to(other)) {
                tracing::info!("{fault} does not apply to {protocol}, and is left out there");
            } else {
                return Err(PlanError::NotApplicable { fault, protocol });
            }
        }
        Ok(faults)
    }
}

/// The `file`'s own constants hold, unless the flags that gave `spec` have chosen others.
fn cell_of_start(
    file: &StartFile,
    spec: &Spec,
    rules: impl Fn(&Spec) -> Result<Rules, SpecError>,
) -> Result<Cell, Failure> {
    let (protocol, n) = (file.setup.protocol, file.n);
    let is_plain = *spec == Spec { protocol, ..Spec::default() };
    let rules = rules(file.setup.spec().filter(|_| is_plain).as_ref().unwrap_or(spec))?;
    if (spec.protocol, rules.n()) != (protocol, n) {
        return Err(Failure::usage(format!(
            "the start is for {protocol} at n = {n}; leave out --protocol and -n, or search anew"
        )));
    }
    let start = file.states.encode(&rules).map_err(Failure::usage)?;
    if Setup::of(&rules) != file.setup && file.search.is_some() {
        tracing::warn!(
            "the start was found under other constants, and may not be slow under these"
        );
    }
    Ok(Cell { rules, faults: vec![Fault::Start], start })
}

fn distinct<T: Copy + PartialEq>(items: &[T]) -> Vec<T> {
    let is_first = |&(index, item): &(usize, &T)| !items[..index].contains(item);
    items.iter().enumerate().filter(is_first).map(|(_, &item)| item).collect()
}
