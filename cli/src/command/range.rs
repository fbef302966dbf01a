use rollcall_host::signals::Stop;
use rollcall_lab::experiment::{OverHttp, keep_in_range};
use rollcall_proto::Seed;

use crate::{
    Failure,
    flags::{ContactFlags, FleetFlags, random_seed},
};

/// Let only agents that are in range by some contacts talk to each other, until Ctrl-C
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It is for mobile agents on one machine, since it must reach each one's HTTP: by --dir, or by an --api
whose name stands for all. They need --allow-faults. Its flags are also variables, as a daemon's are.

Examples:
  rollcall range --contacts waypoint --dir fleet
  rollcall range --contacts line --api http://agent:7480 --key operator.key")]
pub struct Args {
    /// Decides how agents wander, or where a trace begins [default: random]
    #[arg(long)]
    seed: Option<Seed>,

    #[command(flatten)]
    contacts: ContactFlags,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let Some(contacts) = args.contacts.load()? else {
        tracing::info!("there are no --contacts, so all agents stay in range");
        return Ok(());
    };
    let (mut stop, seed) = (Stop::catch()?, args.seed.unwrap_or_else(random_seed));
    args.fleet.check()?;
    tracing::info!(%seed, "keeping the agents in range by {}", contacts.describe());
    // A fleet that has gone is one with no agents.
    let way = async || args.fleet.way().await.unwrap_or_else(|_| OverHttp::to_each(Vec::new()));
    tokio::select! {
        _ = stop.requested() => Ok(()),
        Err(error) = keep_in_range(way, &contacts, seed) => Err(error.into()),
    }
}
