use std::{num::NonZeroUsize, thread};

use rollcall_lab::simulate;
use rollcall_proto::{Fault, FleetSize, PlanError};

use crate::{
    Failure,
    flags::{CampaignFlags, sizes, usual_size},
    interrupt::catch_signals,
    recorder::Recorder,
};

/// Run a campaign in memory. With the same seed, its trials are those of `measure -n`
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall simulate -n 16,64,256,1024 --fault clone-leader --trials 100 --out simulated.json
  rollcall simulate -n 64 --protocol sublinear --depth 0,1,2 --csv depths.csv
  rollcall simulate --contacts trace.txt.gz --protocol census,muster --out trace.json")]
pub struct Args {
    /// Fleet sizes [default: 16, or that of a file of contacts]
    #[arg(short, value_name = "N,…", value_delimiter = ',')]
    n: Vec<FleetSize>,

    /// How many trials to run at once; the result is the same [default: one for each core]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    #[command(flatten)]
    campaign: CampaignFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let campaign = args.campaign.campaign(args.campaign.contacts.load()?);
    let mut stop = catch_signals()?;
    let sizes = sizes(&args.n, campaign.contacts.as_ref(), usual_size())?;
    let cells = args.campaign.cells(&campaign, &sizes)?;
    if cells.iter().any(|cell| cell.faults.contains(&Fault::Membership)) {
        return Err(PlanError::MembershipSimulated.into());
    }
    let threads = args.threads.and_then(|threads| NonZeroUsize::new(threads.into()));
    let threads = threads.or(thread::available_parallelism().ok()).unwrap_or(NonZeroUsize::MIN);
    let total = campaign.total(&cells);
    let work = async move |finished| {
        let simulate = move || simulate(&campaign, &cells, threads, &finished);
        Ok(tokio::task::spawn_blocking(simulate).await.map_err(Failure::failed)??)
    };
    Recorder::new(&args.campaign.outputs)?.record(total, &mut stop, work).await
}
