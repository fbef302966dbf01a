use std::time::Duration;

use rollcall_api::{Injected, Injection, Seconds, Setup};
use rollcall_lab::{Client, Conditions, LocalFleet, Results, Run, Source, TrialSeeds};
use rollcall_proto::{Fault, FleetSize, Plan, Seed, Trial};
use tracing::level_filters::LevelFilter;

use crate::{
    Failure,
    board::{self, Live},
    flags::{LogFlags, PaceFlags, ProtocolFlags, one_of},
    interrupt::{catch_signals, unless_stopped},
    local::recipe,
    output::{Format, counted, listed, print_json},
};

const FRAME: Duration = Duration::from_millis(20);

/// Start a local fleet of real processes, corrupt it, and watch it recover
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall demo
  rollcall demo --rate 10                 Slow enough to follow by eye
  rollcall demo -n 64 --protocol sublinear --fault clone-leader")]
pub struct Args {
    /// How many agents to start
    #[arg(short, default_value = "16")]
    n: FleetSize,

    /// What to do to their memory; `rollcall inject --help` explains each
    #[arg(long, default_value = "random", value_parser = one_of(Fault::ALL))]
    fault: Fault,

    /// Give up a ranking after this long
    #[arg(long, value_name = "SECONDS", default_value = "600")]
    timeout: Seconds,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    protocol: ProtocolFlags,

    #[command(flatten)]
    pace: PaceFlags,
}

pub async fn run(args: Args, log: &LogFlags) -> Result<(), Failure> {
    let mut stop = catch_signals()?;
    let (spec, seed) = (args.protocol.spec(), args.protocol.tuning.seed());
    let pace = args.pace.clone().for_experiment();
    let recipe = recipe(&spec, args.n, seed, &pace, log.passed_on(LevelFilter::ERROR))?.fixed();
    Plan::rehearse(args.fault, None, spec.protocol, args.n)?;

    args.format.remark(format_args!(
        "Starting a scheduler and {}, each a process: {}, seed {seed}.",
        counted(args.n, "agent"),
        Setup::new(&spec, None),
    ))?;
    let fleet = unless_stopped(&mut stop, LocalFleet::start(&recipe)).await?;
    let outcome = unless_stopped(&mut stop, show(&args, seed, &fleet.client)).await;
    fleet.stop().await;
    outcome
}

/// The first trial of a campaign with this seed, told step by step.
async fn show(args: &Args, seed: Seed, client: &Client) -> Result<(), Failure> {
    let (format, seeds) = (args.format, TrialSeeds::new(seed, 0));
    format.remark("\nThe agents start blank, and meet in random pairs over QUIC.")?;
    let (_, first) = inject(args, client, Fault::Wipe, seeds.wipe).await?;
    tell(format, "Ranked", &first)?;

    format.remark(format_args!("\nOverwriting their memory: {}.", args.fault))?;
    let (injected, recovery) = inject(args, client, args.fault, seeds.fault).await?;
    format.remark(board::ranks(&injected.ranks))?;
    format.remark(format_args!("That struck {}.\n", listed(&injected.targets)))?;
    if format.json {
        let conditions = Conditions { timeout: Some(args.timeout), ..Conditions::default() };
        print_json(&Results::new(vec![Run::of(injected, seed, Source::Local, conditions)]))?;
    }
    tell(format, "Recovered", &recovery)
}

fn tell(format: Format, verb: &str, trial: &Trial) -> Result<(), Failure> {
    format.remark(board::ranks(&trial.ranks))?;
    if trial.recovered {
        format.remark(format_args!("{verb} in {}.", board::figures(trial)))
    } else {
        let figures = board::figures(trial);
        Err(Failure::failed(format!("not ranked after {figures}; give a longer --timeout")))
    }
}

/// Injects `fault`, and on a terminal shows the ranks until they are back.
async fn inject(
    args: &Args,
    client: &Client,
    fault: Fault,
    seed: Seed,
) -> Result<(Injected, Trial), Failure> {
    let injection = Injection::repeatable(fault, seed, args.timeout);
    let animate = async {
        let Some(mut live) = Live::open().filter(|_| !args.format.json) else {
            return std::future::pending().await;
        };
        loop {
            match client.status().await {
                Ok(status) => live.show_ranks(Vec::new(), &status),
                Err(error) => return error,
            }
            tokio::time::sleep(FRAME).await;
        }
    };
    let injected = tokio::select! {
        injected = client.inject(&injection) => injected?,
        error = animate => return Err(error.into()),
    };
    let trial = injected.trial.clone().unwrap_or_default();
    Ok((injected, trial))
}
