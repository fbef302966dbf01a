use clap::ArgGroup;
use rollcall_api::Seconds;
use rollcall_host::signals::Stop;
use rollcall_lab::{Campaign, Cell, Conditions, Done, LocalFleet, Measurer, Part, Source, heal};
use rollcall_proto::{FleetSize, Rules};
use tracing::level_filters::LevelFilter;

use crate::{
    Failure,
    failure::unless_stopped,
    flags::{CampaignFlags, FleetFlags, LogFlags, NetworkFlags, PaceFlags},
    local::recipe,
    study::Study,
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

impl AsRef<CampaignFlags> for Args {
    fn as_ref(&self) -> &CampaignFlags {
        &self.campaign
    }
}

pub async fn run(given: Args, log: &LogFlags) -> Result<(), Failure> {
    let study = Study::new(&given.campaign.outputs)?;
    let campaigns = study.campaigns(true)?.into_iter().map(with_network);
    let campaigns = campaigns.collect::<Result<Vec<_>, _>>()?;
    let (args, campaign) = &campaigns[0];
    let starts_anew = campaign.start.is_some() && !given.fleet.names_a_fleet();
    if args.n.is_empty() && campaign.contacts.is_none() && !starts_anew {
        on_running_fleet(study, &campaigns, &given.fleet).await
    } else if given.fleet.names_an_api() && !starts_anew {
        // The parser has refused that for typed flags, but these may be swept or stored.
        Err(Failure::usage("that campaign starts fleets of its own; leave out --dir and --api"))
    } else {
        on_local_fleets(study, campaigns, log).await
    }
}

fn with_network((args, mut campaign): (Args, Campaign)) -> Result<(Args, Campaign), Failure> {
    let NetworkFlags { loss, delay: delay_ms, bandwidth } = args.network;
    campaign.conditions = Conditions { loss, delay_ms, bandwidth, ..campaign.conditions };
    // A bad network lasts for --timeout, which then has a limit too.
    let is_bad = campaign.conditions.network_for(campaign.timeout).does_harm();
    let seconds = if is_bad { campaign.timeout } else { Seconds::whole(0) };
    campaign.conditions.network_for(seconds).control()?;
    Ok((args, campaign))
}

async fn on_local_fleets(
    study: Study<'_>,
    campaigns: Vec<(Args, Campaign)>,
    log: &LogFlags,
) -> Result<(), Failure> {
    let mut stop = Stop::catch()?;
    let (mut parts, mut recipes) = (Vec::new(), Vec::new());
    for (args, campaign) in campaigns {
        let contacts = (&args.campaign.contacts, campaign.contacts.as_ref());
        let cells = args.campaign.cells(&campaign, (&args.n, None), Rules::new)?;
        let pace = args.pace.for_experiment(None);
        for Cell { rules, .. } in &cells {
            let log = log.passed_on(LevelFilter::ERROR);
            recipes.push(
                recipe(rules.spec(), rules.n(), campaign.seed, &pace, contacts, log)?.fixed(),
            );
        }
        parts.push(Part { campaign, cells });
    }
    let work = async |done: Done, finished| {
        let cells =
            parts.iter().flat_map(|part| part.cells.iter().map(|cell| (&part.campaign, cell)));
        let mut places = 0..0;
        for ((campaign, cell), recipe) in cells.zip(&recipes) {
            places = places.end..places.end + cell.faults.len();
            if places.clone().any(|place| done.left(campaign, place).next().is_some()) {
                let fleet = LocalFleet::start(recipe).await?;
                let measurer = Measurer {
                    campaign,
                    client: &fleet.client,
                    source: Source::Local,
                    done: &done,
                };
                measurer.run(&cell.faults, places.start, &finished).await?;
                fleet.stop().await;
            }
        }
        Ok(())
    };
    study.recorder()?.record(parts.iter().map(Part::trials).sum(), &mut stop, work).await
}

async fn on_running_fleet(
    study: Study<'_>,
    campaigns: &[(Args, Campaign)],
    fleet: &FleetFlags,
) -> Result<(), Failure> {
    let client = &fleet.client().map_err(|failure| failure.or("start a local one with -n"))?;
    let resumed = study.resumed().last().map(|run| (run.setup.clone(), run.n));
    let recorder = study.recorder()?;
    let status = client.status().await?;
    let protocol = status.setup.protocol;
    if resumed.is_some_and(|(setup, n)| {
        setup.protocol != protocol || n.count() == status.agents.len() && setup != status.setup
    }) {
        return Err(Failure::usage(
            "the fleet has another protocol or other constants than in --out; give another --out",
        ));
    }
    let faults = campaigns[0].0.campaign.faults_for(protocol, &[protocol])?;
    let trials =
        campaigns.iter().map(|(_, campaign)| (faults.len() * campaign.trials.len()) as u64);
    let (mut stop, source) = (Stop::catch()?, Source::Running);
    let work = async |done: Done, finished| {
        for (part, (_, campaign)) in campaigns.iter().enumerate() {
            if let Some((_, previous)) = campaigns[..part].last() {
                heal(client, previous).await?;
            }
            let measurer = Measurer { campaign, client, source, done: &done };
            measurer.run(&faults, part * faults.len(), &finished).await?;
        }
        Ok(())
    };
    let outcome = recorder.record(trials.sum(), &mut stop, work).await;
    let harmful = campaigns
        .iter()
        .map(|(_, it)| it)
        .find(|it| it.conditions.network_for(it.timeout).does_harm());
    match harmful {
        Some(campaign) => outcome.and(unless_stopped(&mut stop, heal(client, campaign)).await),
        None => outcome,
    }
}
