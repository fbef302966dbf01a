//! What to sweep over, and where the results go.

use std::path::PathBuf;

use rollcall_api::Seconds;
use rollcall_contacts::{Contacts, agent_names};
use rollcall_lab::{Campaign, Cell, Conditions};
use rollcall_proto::{
    Depth, Fault, FleetSize, Plan, PlanError, ProtocolName, Rules, Spec, SpecError,
};

use super::{ContactFlags, TargetFlags, Tuning, any_case, one_of};
use crate::{Failure, output::Format};

#[derive(Debug, clap::Args)]
pub struct CampaignFlags {
    /// Faults; `rollcall inject --help` explains each
    #[arg(long, value_name = "FAULT,…", value_delimiter = ',', default_value = "random")]
    #[arg(value_parser = one_of(Fault::ALL))]
    fault: Vec<Fault>,

    /// Trials for each protocol, size and fault
    #[arg(long, default_value = "20", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    trials: u32,

    /// A trial that takes longer is recorded as not recovered
    #[arg(long, value_name = "SECONDS", default_value = "600")]
    timeout: Seconds,

    #[command(flatten)]
    pub outputs: Outputs,

    /// Protocols
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', help_heading = "Protocol")]
    #[arg(default_value = "optimal-silent", value_parser = one_of(ProtocolName::ALL))]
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

#[derive(Debug, clap::Args)]
pub struct Outputs {
    /// Keep the result in this file, which is up to date while the campaign runs
    #[arg(long, value_name = "FILE.json")]
    pub out: Option<PathBuf>,

    /// Likewise, with a row for each trial
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,

    #[command(flatten)]
    pub format: Format,
}

impl CampaignFlags {
    pub fn campaign(&self, contacts: Option<Contacts>) -> Campaign {
        let (trials, timeout, targets) = (self.trials, self.timeout, self.targets.targets());
        let conditions = Conditions {
            targets,
            contacts: contacts.as_ref().map(Contacts::describe),
            timeout: Some(timeout),
            ..Conditions::default()
        };
        Campaign { trials, seed: self.tuning.seed(), timeout, contacts, conditions }
    }

    /// Refuses now whatever would stop the `campaign` halfway.
    pub fn cells(
        &self,
        campaign: &Campaign,
        sizes: &[FleetSize],
        rules: fn(&Spec, FleetSize) -> Result<Rules, SpecError>,
    ) -> Result<Vec<Cell>, Failure> {
        self.tuning.check(&self.protocol)?;
        let mut cells = Vec::new();
        for protocol in distinct(&self.protocol) {
            let has_depth = protocol == ProtocolName::Sublinear;
            let depths = if has_depth { &self.depth[..] } else { &self.depth[..1] };
            let faults = self.faults_for(protocol, &self.protocol)?;
            for depth in distinct(depths) {
                let spec = self.tuning.spec(protocol, depth);
                for n in distinct(sizes) {
                    let names = agent_names(campaign.contacts.as_ref(), n);
                    for &fault in &faults {
                        Plan::rehearse(fault, self.targets.targets().as_ref(), protocol, &names)?;
                    }
                    cells.push(Cell { rules: rules(&spec, n)?, faults: faults.clone() });
                }
            }
        }
        cells.retain(|cell| !cell.faults.is_empty());
        Ok(cells)
    }

    /// A fault that suits another protocol of the `sweep` is left out for this one.
    pub fn faults_for(
        &self,
        protocol: ProtocolName,
        sweep: &[ProtocolName],
    ) -> Result<Vec<Fault>, PlanError> {
        let mut faults = Vec::new();
        for fault in distinct(&self.fault) {
            if fault == Fault::Set {
                return Err(PlanError::SetOutsideInject);
            } else if fault.applies_to(protocol) {
                faults.push(fault);
            } else if sweep.iter().any(|&other| fault.applies_to(other)) {
                tracing::info!("{fault} does not apply to {protocol}, and is left out there");
            } else {
                return Err(PlanError::NotApplicable { fault, protocol });
            }
        }
        Ok(faults)
    }
}

fn distinct<T: Copy + PartialEq>(items: &[T]) -> Vec<T> {
    let is_first = |&(index, item): &(usize, &T)| !items[..index].contains(item);
    items.iter().enumerate().filter(is_first).map(|(_, &item)| item).collect()
}
