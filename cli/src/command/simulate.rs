use rollcall_host::signals::Stop;
use rollcall_lab::simulate;
use rollcall_proto::{Fault, FleetSize, PlanError, Rules, Until};

use crate::{
    Failure,
    flags::{CampaignFlags, ThreadFlags, one_of, usual_size},
    recorder::Recorder,
};

/// Run a campaign in memory. With the same seed, its trials are those of `measure -n`
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall simulate -n 16,64,256,1024 --fault clone-leader --trials 100 --out simulated.json
  rollcall simulate -n 64 --protocol sublinear --depth 1,2,log --fault clone-leader --until detection
  rollcall simulate --contacts trace.txt.gz --protocol census,muster --out trace.json")]
pub struct Args {
    /// Fleet sizes [default: 16, or that of --start or a file of contacts]
    #[arg(short, value_name = "N,…", value_delimiter = ',')]
    n: Vec<FleetSize>,

    /// Where a trial ends: with its recovery, or already when the first agent resets
    #[arg(long, value_name = "END", default_value = "recovery", value_parser = one_of(Until::ALL))]
    until: Until,

    #[command(flatten)]
    threads: ThreadFlags,

    #[command(flatten)]
    campaign: CampaignFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let mut campaign = args.campaign.campaign(args.campaign.contacts.load()?)?;
    campaign.conditions.until = args.until;
    let mut stop = Stop::catch()?;
    let cells = args.campaign.cells(&campaign, (&args.n, usual_size()), Rules::simulated)?;
    let mut protocols = cells.iter().map(|cell| cell.rules.spec().protocol);
    if let Some(protocol) = protocols.find(|it| args.until == Until::Detection && !it.resets()) {
        return Err(Failure::usage(format!(
            "{protocol} never resets, so there is no detection to time; leave out --until"
        )));
    }
    if cells.iter().any(|cell| cell.faults.contains(&Fault::Membership)) {
        return Err(PlanError::MembershipSimulated.into());
    }
    let threads = args.threads.count();
    let total = campaign.total(&cells);
    let work = async move |finished| {
        let simulate = move || simulate(&campaign, &cells, threads, &finished);
        Ok(tokio::task::spawn_blocking(simulate).await.map_err(Failure::failed)??)
    };
    Recorder::new(&args.campaign.outputs)?.record(total, &mut stop, work).await
}
