use std::{net::SocketAddr, path::PathBuf};

use rollcall_daemon::{Agent, Config, Rendezvous};
use rollcall_net::{AgentName, HostPort, Key, Role};

use crate::{
    Failure,
    flags::{ApplicationFlags, DaemonFlags},
};

/// Run one agent. It takes the protocol and n from its scheduler, and writes nothing to disk
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall agent --key agent.key --scheduler pi-1.local:7400 --http 127.0.0.1:7481
  curl http://127.0.0.1:7481/v1/self")]
pub struct Args {
    /// The fleet's agent.key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,

    /// Where the scheduler listens
    #[arg(long, value_name = "HOST:PORT", required_unless_present = "mdns")]
    scheduler: Option<HostPort>,

    /// Find the scheduler on the local network, unless --scheduler names it
    #[arg(long)]
    mdns: bool,

    /// Unique in the fleet [default: the host's name]
    #[arg(long)]
    name: Option<AgentName>,

    /// The UDP address for meetings; port 0 takes a free one
    #[arg(long, value_name = "ADDR", default_value = "[::]:0")]
    listen: SocketAddr,

    /// Where other agents reach this one, if not at the address that the scheduler sees
    #[arg(long, value_name = "HOST:PORT")]
    advertise: Option<HostPort>,

    /// Answer GET /v1/self here. Callers from other hosts need the operator's key
    #[arg(long, value_name = "ADDR")]
    http: Option<SocketAddr>,

    /// Let the operator overwrite this agent's memory and impair its network
    #[arg(long)]
    allow_faults: bool,

    #[command(flatten)]
    daemon: DaemonFlags,

    #[command(flatten)]
    application: ApplicationFlags,
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let mut stop = args.daemon.begin()?;
    let name = args.name.map_or_else(host_name, Ok)?;
    let rendezvous = args.scheduler.map_or(Rendezvous::Mdns, Rendezvous::Scheduler);
    let mut config = Config::new(Key::load(&args.key, Role::Agent)?, name, rendezvous);
    config.listen = args.listen;
    config.advertise = args.advertise;
    config.http = args.http;
    config.allow_faults = args.allow_faults;
    args.application.configure(&mut config)?;

    let agent = Agent::start(config).await?;
    args.daemon.announce(agent.addr(), agent.http_addr())?;
    let tellers = args.application.follow(&agent);
    stop.requested().await;
    agent.leave().await;
    tokio::select! {
        _ = tellers.join_all() => {}
        () = stop.requested() => {}
    }
    Ok(())
}

fn host_name() -> Result<AgentName, Failure> {
    let name = rustix::system::uname().nodename().to_string_lossy().into_owned();
    name.parse().map_err(|_| Failure::usage(format!("{name:?} cannot name an agent; give --name")))
}
