mod mobile;

use std::time::Duration;

use rollcall_api::{Injected, Injection, RateChoice, Seconds, Setup};
use rollcall_client::{Client, ClientError};
use rollcall_contacts::{Contacts, Description, Layout};
use rollcall_host::signals::Stop;
use rollcall_lab::{Conditions, LocalFleet, Results, Run, Source, TrialSeeds};
use rollcall_pace::Rate;
use rollcall_proto::{Fault, FleetSize, Plan, Seed, Trial};
use rollcall_text::printable;
use tracing::level_filters::LevelFilter;

use crate::{
    Failure,
    board::{self, Live},
    failure::unless_stopped,
    flags::{ContactFlags, LogFlags, PaceFlags, ProtocolFlags, one_of, sizes, usual_size},
    local::recipe,
    map,
    output::{Format, counted, listed, print},
};

const FRAME: Duration = Duration::from_millis(20);

/// Slow enough for the eye to follow agents that wander.
const WATCHED_RATE: Option<Rate> = Rate::per_second(1.0);

/// Start a local fleet of real processes, corrupt it, and watch it recover
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall demo
  rollcall demo --contacts waypoint --protocol muster --keep
  rollcall demo --mobile --contacts waypoint
  rollcall demo --rate 10                 Slow enough to follow by eye
  rollcall demo -n 64 --protocol sublinear --fault clone-leader")]
pub struct Args {
    /// How many agents to start [default: 16, or as a file of contacts says]
    #[arg(short)]
    n: Option<FleetSize>,

    /// What to do to their memory; `rollcall inject --help` explains each
    #[arg(long, default_value = "random", value_parser = one_of(Fault::ALL))]
    fault: Fault,

    /// Give up a ranking after this long
    #[arg(long, value_name = "SECONDS", default_value = "600")]
    timeout: Seconds,

    /// Afterwards keep the fleet running, for its live page, until Ctrl-C
    #[arg(long, conflicts_with = "json")]
    keep: bool,

    /// Start agents that move, and no scheduler. With --contacts, only those in range can talk
    #[arg(long, conflicts_with_all = ["drop_after", "roll_calls"])]
    mobile: bool,

    #[command(flatten)]
    format: Format,

    #[command(flatten)]
    protocol: ProtocolFlags,

    #[command(flatten)]
    pace: PaceFlags,

    #[command(flatten)]
    contacts: ContactFlags,
}

pub async fn run(args: Args, log: &LogFlags) -> Result<(), Failure> {
    if args.mobile {
        return mobile::run(args, log).await;
    }
    let (spec, seed) = (args.protocol.spec()?, args.protocol.tuning.seed());
    let contacts = args.contacts.load_rereadable()?;
    let n = sizes(args.n.as_slice(), contacts.as_ref(), usual_size())?[0];
    let mut stop = Stop::catch()?;
    let described = contacts.as_ref().map(Contacts::describe);
    let wanders = described.as_ref().is_some_and(|it| matches!(it.layout, Layout::Waypoint { .. }));
    let is_watched = args.keep || wanders && !args.format.json && Live::open().is_some();
    let pace = args.pace.for_experiment(WATCHED_RATE.filter(|_| is_watched));
    let log = log.passed_on(LevelFilter::ERROR);
    let recipe = recipe(&spec, n, seed, &pace, (&args.contacts, contacts.as_ref()), log)?.fixed();
    Plan::rehearse(args.fault, None, spec.protocol, &recipe.names)?;

    args.format.remark(format_args!(
        "Starting a scheduler and {}, each a process: {}, seed {seed}.",
        counted(n, "agent"),
        Setup::new(&spec, None),
    ))?;
    let fleet = unless_stopped(&mut stop, LocalFleet::start(&recipe)).await?;
    let demo = Demo { args: &args, contacts: described, client: &fleet.client };
    let outcome = unless_stopped(&mut stop, demo.show(seed, is_watched)).await;
    if args.keep && outcome.is_ok() {
        args.format
            .remark("\nThe fleet runs on, for you to break from its page. Ctrl-C stops it.")?;
        stop.requested().await;
    }
    fleet.stop().await;
    outcome
}

struct Demo<'a> {
    args: &'a Args,
    contacts: Option<Description>,
    client: &'a Client,
}

impl Demo<'_> {
    /// The first trial of a campaign with this seed, told step by step.
    async fn show(&self, seed: Seed, is_watched: bool) -> Result<(), Failure> {
        let Args { format, fault, timeout, keep, .. } = *self.args;
        let seeds = TrialSeeds::new(seed, 0);
        if is_watched {
            format.remark(format_args!("Watch it at {}", self.client.page_link().await?))?;
        }
        format.remark("\nThe agents start blank, and meet in random pairs over QUIC.")?;
        // The slow pace is for the recovery, which is what there is to watch.
        let hurries = is_watched && self.args.pace.rate.is_none();
        if hurries {
            self.client.set_rate(RateChoice::Fixed(Rate::MAX)).await?;
        }
        let (_, first) = self.inject(Injection::first_ranking(seeds.wipe, timeout)).await?;
        if hurries {
            self.client.set_rate(RateChoice::Default).await?;
        }
        self.tell("Ranked", &first)?;

        if let Some(contacts) = &self.contacts {
            let contacts = printable(&contacts.to_string());
            format
                .remark(format_args!("\nFrom now on, only those in contact meet: {contacts}."))?;
        }
        format.remark(format_args!("\nOverwriting their memory: {fault}."))?;
        let injection = Injection::repeatable(fault, seeds.fault, timeout);
        let (injected, recovery) =
            self.inject(Injection { then_pause: !keep, ..injection }).await?;
        format.remark(board::ranks(&injected.ranks))?;
        format.remark(format_args!("That struck {}.\n", listed(&injected.targets)))?;
        if format.json {
            let conditions = Conditions { timeout: Some(timeout), ..Conditions::default() };
            let run = Run::of(injected, seed, Source::Local, conditions);
            print(serde_json::to_string(&Results::new(vec![run]))?)?;
        }
        self.tell("Recovered", &recovery)?;
        self.contacts.as_ref().map_or(Ok(()), |_| format.remark(board::roll_call(&recovery)))
    }

    fn tell(&self, verb: &str, trial: &Trial) -> Result<(), Failure> {
        let (format, figures) = (self.args.format, board::figures(trial));
        format.remark(board::ranks(&trial.ranks))?;
        if trial.recovered {
            return format.remark(format_args!("{verb} in {figures}."));
        }
        let advice = if trial.out_of_roll_calls {
            board::OUT_OF_ROLL_CALLS
        } else {
            "give a longer --timeout"
        };
        Err(Failure::failed(format!("not ranked after {figures}; {advice}")))
    }

    /// On a terminal, shows the ranks until they are back.
    async fn inject(&self, injection: Injection) -> Result<(Injected, Trial), Failure> {
        let injected = tokio::select! {
            injected = self.client.inject(&injection) => injected?,
            Err(error) = self.animate() => return Err(error.into()),
        };
        let trial = injected.trial.clone().unwrap_or_default();
        Ok((injected, trial))
    }

    async fn animate(&self) -> Result<(), ClientError> {
        let Some(mut live) = Live::open().filter(|_| !self.args.format.json) else { return Ok(()) };
        loop {
            let status = self.client.status().await?;
            let view = if status.contacts.is_some() { self.client.contacts().await? } else { None };
            let map = view.and_then(|view| map::lines(&view, &status));
            live.show_ranks(map.unwrap_or_default(), &status);
            tokio::time::sleep(FRAME).await;
        }
    }
}
