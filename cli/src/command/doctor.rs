use std::{
    env,
    ffi::OsString,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{ArgMatches, FromArgMatches};
use rollcall_client::ApiUrl;
use rollcall_daemon::{Config, Rendezvous};
use rollcall_host::doctor::{
    AgentSettings, Findings, Patience, Prober, Problem, Trouble, check_permissions,
};
use rollcall_net::{HostPort, Key, Role};
use rollcall_pace::Budget;
use rollcall_proto::{Constant, Spec};

use super::agent;
use crate::{
    Failure,
    flags::{PaceFlags, duration},
    output::Format,
    settings,
};

const LONGEST_LISTENING: Duration = Duration::from_secs(60);

/// Check this host's key, configuration and way to the fleet. It changes nothing
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It reads the same ROLLCALL_ variables and file as the agent or scheduler that it checks. For
any other flag of theirs, set its variable, as in ROLLCALL_QUORUM=2.

Examples:
  rollcall doctor --key agent.key --scheduler pi-1.local:7400
  rollcall doctor --key agent.key --join pi-1:7400 pi-2:7400 --http 127.0.0.1:7481
  rollcall doctor --key agent.key --mobile
  rollcall doctor --config scheduler.toml
  rollcall doctor --key operator.key --api http://127.0.0.1:7480")]
pub struct Args {
    /// Any of the fleet's keys
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,

    /// With agent.key: where the scheduler listens
    #[arg(long, value_name = "HOST:PORT")]
    scheduler: Option<HostPort>,

    /// With agent.key: agents of a fleet without a scheduler
    #[arg(long, value_name = "HOST:PORT", num_args = 1.., value_delimiter = ',')]
    join: Vec<HostPort>,

    /// With agent.key: look for the fleet on the local network
    #[arg(long)]
    mdns: bool,

    /// With agent.key: the agent runs without a scheduler
    #[arg(long)]
    no_scheduler: bool,

    /// With agent.key: the agent moves, so listen for others in range
    #[arg(long)]
    mobile: bool,

    #[command(flatten)]
    passed_on: PassedOn,

    /// With operator.key: the fleet's HTTP API
    #[arg(long, value_name = "URL", conflicts_with_all = ["scheduler", "join", "mdns", "file"])]
    #[arg(conflicts_with_all = ["no_scheduler", "mobile", "PassedOn"])]
    api: Option<ApiUrl>,

    /// An agent's or a scheduler's settings
    // Under the id `config`, a bad file would end the command before it could be a finding.
    #[arg(long = "config", value_name = "FILE.toml")]
    file: Option<PathBuf>,

    /// Give up on silence after this long [default: 4s, and up to a minute where a link may be slow]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    timeout: Option<Duration>,

    #[command(flatten)]
    format: Format,
}

/// Left as typed, for the daemon's own parser to judge.
#[derive(Debug, clap::Args)]
struct PassedOn {
    /// The daemon's UDP address
    #[arg(long, value_name = "ADDR")]
    listen: Option<OsString>,

    /// The daemon's HTTP address, at which a running agent is asked how it is
    #[arg(long, value_name = "ADDR")]
    http: Option<OsString>,

    /// With agent.key: where other agents are to reach this one
    #[arg(long, value_name = "HOST:PORT")]
    advertise: Option<OsString>,

    /// With agent.key: the agent's state file
    #[arg(long, value_name = "FILE")]
    state_file: Option<OsString>,

    /// With agent.key: the protocol that the seeds must run [default: census]
    #[arg(long)]
    protocol: Option<OsString>,
}

impl PassedOn {
    fn flags(&self) -> impl Iterator<Item = OsString> {
        let flags = [
            ("--listen=", &self.listen),
            ("--http=", &self.http),
            ("--advertise=", &self.advertise),
            ("--state-file=", &self.state_file),
            ("--protocol=", &self.protocol),
        ];
        flags.into_iter().filter_map(|(name, value)| Some(flag(name, value.clone()?)))
    }
}

fn flag(name: &str, value: OsString) -> OsString {
    OsString::from_iter([name.into(), value])
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let mut findings = Findings::default();
    let patience = Patience { given: args.timeout };
    patience.with_notice(examine(&args, patience, &mut findings)).await;
    args.format.print(&findings, &findings)?;
    // The error repeats the first failure, for those who keep only stderr.
    match findings.first_failure() {
        None => Ok(()),
        Some((problem, detail)) if problem.is_in_settings() => Err(Failure::usage(detail)),
        Some((_, detail)) => Err(Failure::failed(detail)),
    }
}

/// Stops at the first failure that leaves the later checks nothing to go on.
async fn examine(args: &Args, patience: Patience, findings: &mut Findings) -> Option<()> {
    let wishes = findings.require("configuration", Wishes::of(args))?;
    let no_key =
        Problem::KeyMissing.with("no key is named; give --key FILE, or --config FILE.toml");
    let path = findings.require("key", wishes.key.ok_or(no_key))?;
    let key = wishes.role.map_or_else(|| Key::load_any(&path), |role| Key::load(&path, role));
    let key = findings.require("key", key.map_err(Trouble::from))?;
    findings.pass("key", format!("{path:?} is the {key:?}"));
    findings.note("permissions", check_permissions(&path));

    let prober = Prober { key: &key, patience };
    match key.role() {
        Role::Operator => match findings.require("configuration", api_url(args))? {
            Some(url) => prober.api(url, findings).await,
            None => findings.skip("api", "give --api URL to check the way to the fleet"),
        },
        Role::Agent if !wishes.has_settings => findings.skip(
            "scheduler",
            "give --scheduler or --join HOST:PORT to check the way to the fleet",
        ),
        role => {
            let settings = findings.require("configuration", daemon_settings(role, &path, args))?;
            findings.pass("configuration", format!("`rollcall {role}` accepts these settings"));
            if role == Role::Scheduler {
                let (listen, http) = (*settings.get_one("listen")?, *settings.get_one("http")?);
                prober.scheduler(listen, http, findings).await;
            } else {
                let (config, pace) = findings.require("configuration", agent_config(&settings))?;
                let agent = agent_settings(&settings, &config, &pace);
                prober.agent(&agent, findings).await;
                check_send_limit(&config, &agent.spec, &pace, findings);
                check_lease(&config, &pace, findings);
            }
            Some(())
        }
    }
}

/// A leader needs grants from its nearest K − 1 others, so the farthest of those decides. If fewer
/// were measured, the farthest that was stands for the rest.
fn check_lease(config: &Config, pace: &PaceFlags, findings: &mut Findings) -> Option<()> {
    let others = usize::from(config.quorum?.get() - 1);
    findings.round_trips.sort();
    let round_trip = *findings.round_trips.iter().take(others).next_back()?;
    let lease = config.lease.unwrap_or(pace.timing().lease());
    let outcome = match rollcall_pace::Path::new(round_trip).lease_advice(lease) {
        Some(advice) => Err(Problem::LeaseTooShort.with(advice)),
        None => Ok(format!("{lease:?} is long enough for a round trip of {round_trip:.0?}")),
    };
    findings.note("lease", outcome)
}

fn budget(config: &Config) -> Budget {
    Budget { limit: config.send_limit, ..Budget::default() }
}

/// This goes by the smallest states and the fewest members, so the running agent may yet warn.
fn check_send_limit(
    config: &Config,
    spec: &Spec,
    pace: &PaceFlags,
    findings: &mut Findings,
) -> Option<()> {
    let (limit, budget) = (config.send_limit?, budget(config));
    let forget_after = spec.overrides.get(&Constant::ForgetAfter);
    let forgetting =
        forget_after.and_then(|&ms| budget.forgetting_advice(Duration::from_millis(ms.into())));
    let lease = config.lease.unwrap_or(pace.timing().lease());
    let renewing =
        config.quorum.and_then(|quorum| budget.lease_advice(lease, usize::from(quorum.get() - 1)));
    let outcome = match forgetting.or(renewing) {
        Some(advice) => Err(Problem::LimitTooLow.with(advice)),
        None => {
            Ok(format!("{limit} pays for a meeting every {:.1?} at most", budget.spacing(1).idle))
        }
    };
    findings.note("send-limit", outcome)
}

fn agent_config(settings: &ArgMatches) -> Result<(Config, PaceFlags), Trouble> {
    let bad = |error: clap::Error| Problem::Configuration.with(error);
    let config = agent::Args::from_arg_matches(settings).map_err(bad)?.config()?;
    Ok((config, PaceFlags::from_arg_matches(settings).map_err(bad)?))
}

fn agent_settings(settings: &ArgMatches, config: &Config, pace: &PaceFlags) -> AgentSettings {
    let mobility = if let Rendezvous::Mobile(it) = &config.rendezvous { Some(it) } else { None };
    let spec = mobility.map_or_else(|| config.rules.spec().clone(), |it| it.spec(&config.rules));
    // Those in range most likely have the same limit, and an address of each family.
    let limited_interval = budget(config).beacon_interval(2).min(LONGEST_LISTENING);
    AgentSettings {
        name: settings.get_one("name").cloned(),
        listen: config.listen,
        advertise: config.advertise.clone(),
        interfaces: config.interfaces.clone(),
        http: config.http,
        state_file: settings.get_one("state_file").cloned(),
        scheduler: settings.get_one("scheduler").cloned(),
        seeds: settings.get_many("join").into_iter().flatten().cloned().collect(),
        mdns: settings.get_flag("mdns"),
        no_scheduler: settings.get_flag("no_scheduler")
            || mobility.is_some()
            || config.quorum.is_some(),
        beacon_interval: mobility.map(|_| pace.profile.beacon_interval().max(limited_interval)),
        spec,
    }
}

/// What can be told from the settings before it is known whose they are.
struct Wishes {
    /// Whether anything is said beyond the key.
    has_settings: bool,
    key: Option<PathBuf>,
    /// None if only the key can say.
    role: Option<Role>,
}

impl Wishes {
    fn of(args: &Args) -> Result<Self, Trouble> {
        let operators_key = env::var_os("ROLLCALL_OPERATOR_KEY").filter(|path| !path.is_empty());
        let operators_key = operators_key.map(PathBuf::from);
        if args.api.is_some() {
            let key = args.key.clone().or(operators_key);
            return Ok(Self { has_settings: false, key, role: Some(Role::Operator) });
        }
        let file = args.file.clone().or(settings::beneath("config", None)?.map(PathBuf::from));
        let beneath = |name| settings::beneath(name, file.as_deref());
        let key = args.key.clone().or(beneath("key")?.map(PathBuf::from)).or(operators_key);
        let is_given = args.scheduler.is_some()
            || !args.join.is_empty()
            || args.mdns
            || args.no_scheduler
            || args.mobile;
        let has_way_in = is_given || beneath("scheduler")?.or(beneath("join")?).is_some();
        let is_on = |name| beneath(name).map(|value| settings::truth(&value?));
        let has_settings = has_way_in
            || file.is_some()
            || args.passed_on.flags().next().is_some()
            || [is_on("mdns")?, is_on("no-scheduler")?, is_on("mobile")?].contains(&Some(true));
        Ok(Self { has_settings, key, role: has_way_in.then_some(Role::Agent) })
    }
}

fn api_url(args: &Args) -> Result<Option<ApiUrl>, Trouble> {
    match env::var("ROLLCALL_API") {
        Ok(url) if args.api.is_none() && !url.is_empty() => url
            .parse()
            .map(Some)
            .map_err(|advice| Problem::Configuration.with(format!("ROLLCALL_API: {advice}"))),
        _ => Ok(args.api.clone()),
    }
}

/// The settings as the daemon of `role` would read them, through its own parser.
fn daemon_settings(role: Role, key: &Path, args: &Args) -> Result<ArgMatches, Trouble> {
    let mut words = vec!["rollcall".into(), role.to_string().into(), flag("--key=", key.into())];
    words.extend(args.file.as_ref().map(|file| flag("--config=", file.into())));
    words.extend(args.scheduler.as_ref().map(|at| flag("--scheduler=", at.to_string().into())));
    words.extend(args.join.iter().map(|at| flag("--join=", at.to_string().into())));
    words.extend(args.mdns.then(|| "--mdns".into()));
    words.extend(args.no_scheduler.then(|| "--no-scheduler".into()));
    words.extend(args.mobile.then(|| "--mobile".into()));
    words.extend(args.passed_on.flags());
    Ok(settings::matches(words)?.remove_subcommand().unwrap_or_default().1)
}

impl From<Failure> for Trouble {
    fn from(failure: Failure) -> Self {
        Problem::Configuration.with(failure.message)
    }
}
