use std::{path::PathBuf, time::Duration};

use rollcall_api::Seconds;
use rollcall_proto::Seed;

use crate::{
    flags::{FleetFlags, ThreadFlags, duration},
    output::Format,
};

/// Run a plan of faults: simulated, on local processes or on a running fleet
#[derive(Debug, clap::Args)]
#[command(after_help = "\
The exit code is 1 if an expectation is missed, or a record is missing.

Examples:
  rollcall experiment examples/plans/churn.toml --out simulated.json
  rollcall experiment examples/plans/churn.toml --on local --out local.json
  rollcall experiment plan.toml --api http://127.0.0.1:7481 --key operator.key --start-in 10min --detach
  rollcall experiment plan.toml --api http://127.0.0.1:7481 --key operator.key --collect --out field.json
  rollcall report simulated.json local.json --out report.html")]
pub struct Args {
    /// The fleet, its faults, and what is expected
    #[arg(value_name = "PLAN.toml")]
    pub plan: PathBuf,

    /// Start a fleet here [default: simulated, unless a running fleet is named]
    #[arg(long, value_name = "PLACE", conflicts_with_all = ["dir", "later", "real_range"])]
    pub on: Option<Here>,

    /// Keep the result in this file, for `rollcall report`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["detach", "cancel"])]
    pub out: Option<PathBuf>,

    /// In place of the plan's [default: random, if that has none]
    #[arg(long)]
    pub seed: Option<Seed>,

    /// Give up if the fleet is not ranked after this long, in its own time
    #[arg(long, value_name = "SECONDS", default_value = "600")]
    pub timeout: Seconds,

    #[command(flatten)]
    pub threads: ThreadFlags,

    #[command(flatten)]
    pub format: Format,

    #[command(flatten)]
    pub fleet: FleetFlags,

    /// Hand the plan to the agents, and leave them to it
    #[arg(long, group = "later")]
    pub detach: bool,

    /// With --detach: the plan starts after this long [default: at once]
    #[arg(long, value_name = "DURATION", requires = "detach", value_parser = duration)]
    pub start_in: Option<Duration>,

    /// Fetch the records of the agents in reach, and add them to those in --out
    #[arg(long, group = "later", conflicts_with = "seed")]
    pub collect: bool,

    /// End the plan, and all its faults, on the agents in reach
    #[arg(long, group = "later")]
    pub cancel: bool,

    /// The agents really move, so leave out the plan's contacts
    #[arg(long)]
    pub real_range: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Here {
    /// The real agents, on a simulated network and in simulated time
    Simulated,
    /// Processes on this machine's loopback
    Local,
}
