mod limits;
mod passed_on;

use std::{
    env,
    ffi::OsString,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{ArgMatches, FromArgMatches};
use rollcall_client::ApiUrl;
use rollcall_daemon::{Config, Rendezvous};
use rollcall_host::{
    doctor::{
        AgentSettings, Findings, Patience, Prober, Problem, RunningAgent, Trouble,
        check_permissions,
    },
    variable_as_given,
};
use rollcall_net::{Key, Keyring, Role};

use self::{
    limits::{budget, check_lease, check_send_limit},
    passed_on::PassedOn,
};
use super::{agent, scheduler};
use crate::{
    Failure,
    flags::{LocalApi, PaceFlags, duration, url_in},
    output::Format,
    settings,
};

const LONGEST_LISTENING: Duration = Duration::from_secs(60);

/// Check this host's key, configuration and way to the fleet. It changes nothing
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It takes the same flags, ROLLCALL_ variables and file as the agent or scheduler that it checks.
With no key, it only asks the agent on this host how it is.

Examples:
  rollcall doctor --config agent.toml
  rollcall doctor --key agent.key --protocol muster --join pi-1 pi-2 --quorum 2
  rollcall doctor --key agent.key --scheduler pi-1.local:7400
  rollcall doctor --key operator.key")]
pub struct Args {
    /// Any of the fleet's keys
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,

    /// With operator.key or no key: a daemon's --http [default: this host's]
    #[arg(long, visible_alias = "agent", value_name = "URL", conflicts_with = "file")]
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

    #[command(flatten)]
    passed_on: PassedOn,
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
    let Some(path) = wishes.key else {
        return examine_without_key(args, wishes.has_settings, patience, findings).await;
    };
    let key = wishes.role.map_or_else(|| Key::load_any(&path), |role| Key::load(&path, role));
    let key = findings.require("key", key.map_err(Trouble::from))?;
    findings.pass("key", format!("{path:?} is the {key:?}"));
    findings.note("permissions", check_permissions(&path));

    let role = key.role();
    if role == Role::Operator {
        if args.passed_on.words().next().is_some() {
            findings.skip("configuration", "a daemon's flags are checked only with its own key");
        }
        let given = findings.require("configuration", api_url(args))?;
        let prober = Prober { keys: &Keyring::from(&key), patience };
        return match LocalApi::Scheduler.find(given.as_ref()) {
            Ok(url) => prober.api(url, findings).await,
            Err(_) => findings.skip("api", "give --api URL to check the way to the fleet"),
        };
    } else if role == Role::Agent && !wishes.has_settings {
        let advice = "give the agent's own flags, or --config, to check the way to the fleet";
        findings.skip("scheduler", advice);
        return local_agent(args, patience).await?.examine(false, findings).await;
    }

    let settings = findings.require("configuration", daemon_settings(role, &path, args))?;
    let accepted = format!("`rollcall {role}` accepts these settings");
    if role == Role::Scheduler {
        let keys = findings.require("configuration", scheduler_keys(&settings, key))?;
        findings.pass("configuration", accepted);
        note_second_key(&settings, &keys, findings);
        let (listen, http) = (*settings.get_one("listen")?, *settings.get_one("http")?);
        Prober { keys: &keys, patience }.scheduler(listen, http, findings).await;
    } else {
        let (config, pace) = findings.require("configuration", agent_config(&settings))?;
        findings.pass("configuration", accepted);
        let keys = config.keys();
        note_second_key(&settings, &keys, findings);
        let agent = agent_settings(&settings, &config, &pace);
        Prober { keys: &keys, patience }.agent(&agent, findings).await;
        check_send_limit(&config, &agent.spec, &pace, findings);
        check_lease(&config, &pace, findings);
        if config.quorum.is_some() && !findings.has("quorum") {
            findings.skip("quorum", "only a running agent with --http or --state-file can tell");
        }
    }
    Some(())
}

/// A hook may have no right to read the key, and can still ask its agent.
async fn examine_without_key(
    args: &Args,
    has_settings: bool,
    patience: Patience,
    findings: &mut Findings,
) -> Option<()> {
    let running = if has_settings { None } else { local_agent(args, patience).await };
    let no_key =
        Problem::KeyMissing.with("no key is named; give --key FILE, or --config FILE.toml");
    let running = findings.require("key", running.ok_or(no_key))?;
    findings
        .skip("key", "give --key FILE or --config FILE.toml to check more than the running agent");
    running.examine(false, findings).await
}

async fn local_agent(args: &Args, patience: Patience) -> Option<RunningAgent> {
    let given = args.api.clone().or(url_in("ROLLCALL_AGENT").ok().flatten());
    RunningAgent::at(given.or_else(|| LocalApi::Agent.listening().next())?, patience).await.ok()
}

fn note_second_key(settings: &ArgMatches, keys: &Keyring, findings: &mut Findings) -> Option<()> {
    let (path, key) = (settings.get_one::<PathBuf>("also_accept")?, keys.also_accepted.as_ref()?);
    findings.pass("also-accept", format!("{path:?} is the {key:?}"));
    findings.note("permissions", check_permissions(path))
}

fn scheduler_keys(settings: &ArgMatches, own: Key) -> Result<Keyring, Trouble> {
    let args = scheduler::Args::from_arg_matches(settings);
    Ok(args.map_err(|error| Problem::Configuration.with(error))?.keys_with(own)?)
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
        usual_http: LocalApi::Agent.usual_addr(),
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
        let is_given = args.passed_on.has_any_of(&["scheduler", "join", "no-scheduler", "mobile"]);
        let has_way_in = is_given || beneath("scheduler")?.or(beneath("join")?).is_some();
        let is_on = |name| beneath(name).map(|value| settings::truth(&value?));
        let has_settings = has_way_in
            || file.is_some()
            || args.passed_on.words().next().is_some()
            || [is_on("mdns")?, is_on("no-scheduler")?, is_on("mobile")?].contains(&Some(true));
        Ok(Self { has_settings, key, role: has_way_in.then_some(Role::Agent) })
    }
}

fn api_url(args: &Args) -> Result<Option<ApiUrl>, Trouble> {
    if args.api.is_some() { Ok(args.api.clone()) } else { Ok(url_in("ROLLCALL_API")?) }
}

/// The settings as the daemon of `role` would read them, through its own parser.
fn daemon_settings(role: Role, key: &Path, args: &Args) -> Result<ArgMatches, Trouble> {
    let mut words = vec!["rollcall".into(), role.to_string().into(), flag("--key=", key.into())];
    words.extend(args.file.as_ref().map(|file| flag("--config=", file.into())));
    words.extend(args.passed_on.words());
    let mut matches = settings::matches_under(words, variable_as_given)?;
    Ok(matches.remove_subcommand().unwrap_or_default().1)
}

impl From<Failure> for Trouble {
    fn from(failure: Failure) -> Self {
        Problem::Configuration.with(failure.message)
    }
}
