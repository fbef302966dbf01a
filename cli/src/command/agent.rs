use std::{
    net::{Ipv6Addr, SocketAddr},
    path::PathBuf,
};

use rollcall_daemon::{Agent, Bandwidth, Config, Rendezvous};
use rollcall_host::job_control::JobControl;
use rollcall_net::{
    AGENT_PORTS, AgentName, HostPort, InterfaceChoice, Key, Role, parse_listen_addr,
};

use crate::{
    Failure,
    flags::{ApplicationFlags, DaemonFlags, LeadFlags, MobileFlags, PaceFlags, ProtocolFlags},
};

const JOIN_PORT: u16 = AGENT_PORTS[0];

/// Run one agent: with a scheduler, without one, or on the move
#[derive(Debug, clap::Args)]
#[command(after_help = "\
With a scheduler, an agent takes the protocol and the pace from there.

Examples:
  rollcall agent --config agent.toml --join pi-1 pi-2      # with the files of `rollcall init`
  rollcall agent --key agent.key --protocol muster --join pi-1 pi-2 --http 127.0.0.1:7481
  rollcall agent --key agent.key --mobile --http 127.0.0.1:7481
  rollcall agent --key agent.key --scheduler pi-1.local:7400 --http 127.0.0.1:7481
  curl http://127.0.0.1:7481/v1/self")]
pub struct Args {
    /// The fleet's agent.key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,

    /// While keys are changed: the other agent.key, whose fleet is admitted too
    ///
    /// Restart every agent with the new key here, then with the two swapped, and then without this.
    #[arg(long, value_name = "FILE")]
    also_accept: Option<PathBuf>,

    /// Where the scheduler listens
    #[arg(long, value_name = "HOST:PORT", required_unless_present_any = ["mdns", "join", "no_scheduler", "mobile"], conflicts_with_all = ["join", "no_scheduler"])]
    scheduler: Option<HostPort>,

    /// Run without a scheduler, and join through any of these agents
    ///
    /// The list may name this one. A host without a port is tried at 7400 and 7401.
    #[arg(long, value_name = "HOST[:PORT]", num_args = 1.., value_delimiter = ',')]
    #[arg(value_parser = HostPort::of_agent)]
    join: Vec<HostPort>,

    /// Run without a scheduler, even with nobody to join or with one on the local network
    #[arg(long)]
    no_scheduler: bool,

    /// Find the fleet on the local network: its scheduler if it has one, and else its agents
    #[arg(long)]
    mdns: bool,

    /// Unique in the fleet [default: the host's name]
    #[arg(long)]
    name: Option<AgentName>,

    /// The UDP address for meetings; port 0 takes a free one
    ///
    /// By default [::]:7400 with --join, --no-scheduler or --mobile, and else [::]:0.
    #[arg(long, value_name = "ADDR", value_parser = parse_listen_addr)]
    listen: Option<SocketAddr>,

    /// Where other agents reach this one, if not at the address that its packets come from
    #[arg(long, value_name = "HOST:PORT")]
    advertise: Option<HostPort>,

    /// Keep beacons, mDNS and the addresses that it tells to these, as in wlan0, 'wl*' or
    /// 192.0.2.0/24. May be repeated [default: all]
    #[arg(long, value_name = "NAME|SUBNET", value_delimiter = ',')]
    interface: Vec<InterfaceChoice>,

    /// The most that it sends in the long run, headers and beacons included, as in 1200bit/s or
    /// 1MB/day. It then meets more rarely, and a death shows later [default: no limit]
    #[arg(long, value_name = "RATE")]
    send_limit: Option<Bandwidth>,

    /// Serve HTTP here. Commands on this host look at 127.0.0.1:7481
    ///
    /// That is /v1/self, /v1/members and /metrics, and without a scheduler the fleet's API and page.
    #[arg(long, value_name = "ADDR", value_parser = parse_listen_addr)]
    http: Option<SocketAddr>,

    /// Let the operator overwrite this agent's memory and impair its network
    #[arg(long)]
    allow_faults: bool,

    #[command(flatten)]
    daemon: DaemonFlags,

    #[command(flatten)]
    application: ApplicationFlags,

    #[command(flatten)]
    lead: LeadFlags,

    #[command(flatten)]
    mobile: MobileFlags,

    #[command(flatten)]
    protocol: ProtocolFlags,

    #[command(flatten)]
    pace: PaceFlags,
}

impl Args {
    /// Fails if the agent would not start with them, on any host.
    pub fn config(&self) -> Result<Config, Failure> {
        self.config_with(|| Ok(Key::load(&self.key, Role::Agent)?))
    }

    pub fn config_with(
        &self,
        key: impl FnOnce() -> Result<Key, Failure>,
    ) -> Result<Config, Failure> {
        let name = self.name.clone().map_or_else(host_name, Ok)?;
        let mobility = self.mobile.mobility(&self.join);
        let spec = self.protocol.spec_for_agent(mobility.is_some())?;
        let (rendezvous, port) = match (mobility, self.scheduler.clone()) {
            (Some(mobility), _) => (Rendezvous::Mobile(mobility), JOIN_PORT),
            (_, Some(scheduler)) => (Rendezvous::Scheduler(scheduler), 0),
            _ if self.join.is_empty() && !self.no_scheduler => (Rendezvous::Mdns, 0),
            _ => (Rendezvous::Agents { seeds: self.join.clone(), mdns: self.mdns }, JOIN_PORT),
        };
        let mut config = Config::new(key()?, name, rendezvous);
        let also_accepted = self.also_accept.as_ref().map(|path| Key::load(path, Role::Agent));
        config.also_accept = also_accepted.transpose()?;
        config.rules = self.pace.rules(spec);
        config.seed = self.protocol.tuning.seed();
        config.listen = self.listen.unwrap_or((Ipv6Addr::UNSPECIFIED, port).into());
        config.advertise = self.advertise.clone();
        config.interfaces = self.interface.clone();
        config.send_limit = self.send_limit;
        config.http = self.http;
        config.allow_faults = self.allow_faults;
        self.lead.configure(&mut config)?;
        self.application.configure(&mut config)?;
        Ok(config.check().map(|()| config)?)
    }
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let stop = args.daemon.begin(args.application.has_hook_or_file())?;
    let job_control = JobControl::catch()?;
    let config = args.config()?;
    args.application.check_state_file().await?;

    let agent = Agent::start(config).await?;
    args.daemon.announce(agent.addr(), agent.http_addr())?;
    args.application.start(agent)?.serve(stop, job_control).await;
    Ok(())
}

fn host_name() -> Result<AgentName, Failure> {
    let name = rustix::system::uname().nodename().to_string_lossy().into_owned();
    name.parse().map_err(|_| Failure::usage(format!("{name:?} cannot name an agent; give --name")))
}
