use std::{
    fs::File,
    io::BufWriter,
    path::{Path, PathBuf},
};

use rollcall_host::signals::Stop;
use rollcall_lab::{Campaign, Part, simulate, write_steps};
use rollcall_proto::{Fault, FleetSize, PlanError, Rules, Until};

use crate::{
    Failure,
    flags::{CampaignFlags, ThreadFlags, one_of, usual_size},
    out_files,
    study::Study,
};

/// Run a campaign in memory. With the same seed, its trials are those of `measure -n`
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall simulate -n 16,64,256,1024 --fault clone-leader --trials 100 --out simulated.json
  rollcall simulate -n 64 --protocol sublinear --depth 1,2,log --fault clone-leader --until detection
  rollcall simulate --contacts trace.txt.gz --protocol census,muster --out trace.json
  rollcall simulate --contacts gps.csv --protocol muster --sweep range=25,50,100 --out gps.json
  rollcall simulate --resume --out gps.json
  rollcall simulate --again trace.json --protocol muster --trial 7 --steps steps.jsonl")]
pub struct Args {
    /// Fleet sizes [default: 16, or that of --start or a file of contacts]
    #[arg(short, value_name = "N,…", value_delimiter = ',')]
    n: Vec<FleetSize>,

    /// Where a trial ends: with its recovery, or already when the first agent resets
    #[arg(long, value_name = "END", default_value = "recovery", value_parser = one_of(Until::ALL))]
    until: Until,

    /// Run this trial alone. The first is 0
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(..1_000_000))]
    trial: Option<u32>,

    /// Write a line of JSON for each of its meetings: the pair, and their states
    #[arg(long, value_name = "FILE", requires = "trial")]
    steps: Option<PathBuf>,

    #[command(flatten)]
    threads: ThreadFlags,

    #[command(flatten)]
    campaign: CampaignFlags,
}

impl AsRef<CampaignFlags> for Args {
    fn as_ref(&self) -> &CampaignFlags {
        &self.campaign
    }
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let study = Study::new(&args.campaign.outputs)?;
    let parts = study.campaigns(false)?.into_iter().map(part).collect::<Result<Vec<_>, _>>()?;
    if let Some(path) = &args.steps {
        follow(&parts, path, &args.campaign)?;
    }
    let mut stop = Stop::catch()?;
    let (threads, total) = (args.threads.count(), parts.iter().map(Part::trials).sum());
    let work = async move |done, finished| {
        let simulate = move || simulate(&parts, &done, threads, &finished);
        Ok(tokio::task::spawn_blocking(simulate).await.map_err(Failure::failed)??)
    };
    study.recorder()?.record(total, &mut stop, work).await
}

/// Writes the steps of the one trial that `parts` come to.
fn follow(parts: &[Part], path: &Path, flags: &CampaignFlags) -> Result<(), Failure> {
    let runs = parts.iter().flat_map(|part| part.runs().map(|run| (&part.campaign, run)));
    let [(campaign, run)] = Vec::from_iter(runs)[..] else {
        return Err(Failure::usage(
            "--steps follows one run; give one protocol, size, fault and swept value",
        ));
    };
    for other in flags.files() {
        out_files::check_apart(path, other, "--steps and another flag")?;
    }
    let unwritable = |error| out_files::unwritable(path, error);
    let file = File::create(path).map_err(unwritable).map_err(Failure::usage)?;
    write_steps(campaign, run, BufWriter::new(file)).map_err(unwritable).map_err(Failure::failed)
}

fn part((args, mut campaign): (Args, Campaign)) -> Result<Part, Failure> {
    campaign.conditions.until = args.until;
    campaign.trials = args.trial.map_or(campaign.trials, |number| number..number + 1);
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
    Ok(Part { campaign, cells })
}
