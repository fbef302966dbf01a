use clap::ArgGroup;
use rollcall_api::Seconds;
use rollcall_host::signals::Stop;
use rollcall_lab::{Campaign, Conditions, LocalFleet, Measurer, Source};
use rollcall_proto::{FleetSize, Rules};
use tracing::level_filters::LevelFilter;

use crate::{
    Failure,
    failure::unless_stopped,
    flags::{CampaignFlags, FleetFlags, LogFlags, NetworkFlags, PaceFlags},
    local::recipe,
    recorder::Recorder,
};

/// Run a campaign on real processes: a fresh local fleet with -n, or else a running one
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall measure -n 4,8,16 --protocol optimal-silent,sublinear --trials 50 --out real.json
  rollcall measure -n 8 --loss 0.2 --delay 5 --bandwidth 250kbit/s
  rollcall measure --contacts trace.txt.gz --protocol muster
  rollcall measure --api http://127.0.0.1:7480 --key operator.key --fault wipe --count 1")]
#[command(group = ArgGroup::new("of-a-new-fleet").multiple(true).args([
    "protocol", "depth", "constants", "constant", "coins", "profile", "rate", "patience", "drop_after",
    "forget_after",
]).requires("new-fleet").conflicts_with_all(["dir", "api"]))]
#[command(group = ArgGroup::new("new-fleet").multiple(true).args(["n", "contacts", "start"]))]
#[command(group = ArgGroup::new("only-new").multiple(true).args(["n", "contacts"]).conflicts_with_all(["dir", "api"]))]
pub struct Args {
    /// Start local fleets of these sizes, at --rate max unless told otherwise
    #[arg(short, value_name = "N,…", value_delimiter = ',', conflicts_with_all = ["dir", "api"])]
    n: Vec<FleetSize>,

    #[command(flatten)]
    network: NetworkFlags,

    #[command(flatten)]
    campaign: CampaignFlags,

    #[command(flatten)]
    pace: PaceFlags,

    #[command(flatten)]
    fleet: FleetFlags,
}

pub async fn run(args: Args, log: &LogFlags) -> Result<(), Failure> {
    let mut campaign = args.campaign.campaign(args.campaign.contacts.load_for_processes()?)?;
    let NetworkFlags { loss, delay: delay_ms, bandwidth } = args.network;
    campaign.conditions = Conditions { loss, delay_ms, bandwidth, ..campaign.conditions };
    // A bad network lasts for --timeout, which then has a limit too.
    let is_bad = campaign.conditions.network_for(campaign.timeout).does_harm();
    let seconds = if is_bad { campaign.timeout } else { Seconds::whole(0) };
    campaign.conditions.network_for(seconds).control()?;

    let starts_anew = campaign.start.is_some() && !args.fleet.names_a_fleet();
    if args.n.is_empty() && campaign.contacts.is_none() && !starts_anew {
        on_running_fleet(&args, &campaign).await
    } else {
        on_local_fleets(&args, &campaign, log).await
    }
}

async fn on_local_fleets(args: &Args, campaign: &Campaign, log: &LogFlags) -> Result<(), Failure> {
    let mut stop = Stop::catch()?;
    let contacts = (&args.campaign.contacts, campaign.contacts.as_ref());
    let cells = args.campaign.cells(campaign, (&args.n, None), Rules::new)?;
    let pace = args.pace.for_experiment(None);
    let recipes = cells.iter().map(|cell| {
        let log = log.passed_on(LevelFilter::ERROR);
        Ok(recipe(cell.rules.spec(), cell.rules.n(), campaign.seed, &pace, contacts, log)?.fixed())
    });
    let recipes = recipes.collect::<Result<Vec<_>, Failure>>()?;
    let work = async |finished| {
        let mut place = 0;
        for (cell, recipe) in cells.iter().zip(&recipes) {
            let fleet = LocalFleet::start(recipe).await?;
            let measurer = Measurer { campaign, client: &fleet.client, source: Source::Local };
            measurer.run(&cell.faults, place, &finished).await?;
            place += cell.faults.len();
            fleet.stop().await;
        }
        Ok(())
    };
    Recorder::new(&args.campaign.outputs)?.record(campaign.total(&cells), &mut stop, work).await
}

async fn on_running_fleet(args: &Args, campaign: &Campaign) -> Result<(), Failure> {
    let client = args.fleet.client().map_err(|failure| failure.or("start a local one with -n"))?;
    let recorder = Recorder::new(&args.campaign.outputs)?;
    let protocol = client.status().await?.setup.protocol;
    let faults = args.campaign.faults_for(protocol, &[protocol])?;
    let measurer = Measurer { campaign, client: &client, source: Source::Running };
    let total = faults.len() as u64 * u64::from(campaign.trials);
    let mut stop = Stop::catch()?;
    let work = async |finished| Ok(measurer.run(&faults, 0, &finished).await?);
    let outcome = recorder.record(total, &mut stop, work).await;
    outcome.and(unless_stopped(&mut stop, measurer.heal()).await)
}
