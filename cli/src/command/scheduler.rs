use std::{net::SocketAddr, path::PathBuf, time::Duration};

use rollcall_api::Happening;
use rollcall_net::{InterfaceChoice, Key, Keyring, Role, Runtime, parse_listen_addr};
use rollcall_proto::FleetSize;
use rollcall_scheduler::{Config, Scheduler};

use crate::{
    Failure,
    flags::{ContactFlags, DaemonFlags, PaceFlags, ProtocolFlags, duration},
};

/// Run the service that draws the pairs, and serves status, inject and dump
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall scheduler --key keys/scheduler.key --protocol muster
  rollcall scheduler --key keys/scheduler.key -n 16 --protocol sublinear --depth 2 --rate max")]
pub struct Args {
    /// The fleet's scheduler.key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,

    /// While keys are changed: the other scheduler.key, whose fleet is admitted too
    #[arg(long, value_name = "FILE")]
    also_accept: Option<PathBuf>,

    /// If --key does not exist, make a new fleet's three keys in its directory
    #[arg(long)]
    keygen: bool,

    /// Copy the agent.key that lies beside --key into this directory, for agents to read
    #[arg(long, value_name = "DIR")]
    share_agent_key: Option<PathBuf>,

    /// The UDP address for agents
    #[arg(long, value_name = "ADDR", default_value = "[::]:7400", value_parser = parse_listen_addr)]
    listen: SocketAddr,

    /// The TCP address of the HTTP API
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7480", value_parser = parse_listen_addr)]
    http: SocketAddr,

    /// Announce this scheduler on the local network, for agents that run with --mdns
    #[arg(long)]
    mdns: bool,

    /// Keep mDNS to these, as in eth0, 'en*' or 192.0.2.0/24. May be repeated [default: all]
    #[arg(long, value_name = "NAME|SUBNET", value_delimiter = ',')]
    interface: Vec<InterfaceChoice>,

    /// Fix the fleet's size [default: it follows the agents that are there]
    #[arg(short)]
    n: Option<FleetSize>,

    /// After a restart, wait this long for the agents that are missing before n shrinks
    /// [default: 2.6s on lan, 29s on field]
    #[arg(long, value_name = "DURATION", value_parser = duration)]
    wait_for_agents: Option<Duration>,

    #[command(flatten)]
    daemon: DaemonFlags,

    #[command(flatten)]
    protocol: ProtocolFlags,

    #[command(flatten)]
    pace: PaceFlags,

    #[command(flatten)]
    contacts: ContactFlags,
}

impl Args {
    pub fn config(&self) -> Result<Config, Failure> {
        Ok(Config {
            spec: self.protocol.spec()?,
            seed: self.protocol.tuning.seed(),
            fixed_n: self.n,
            contacts: self.contacts.load()?,
            pace: self.pace.pace(),
            timing: self.pace.timing(),
            drop_after: self.pace.drop_after(),
            wait_for_agents: self.wait_for_agents,
        })
    }

    /// Only the public part of the other key is used, and the keys of all roles have the same.
    pub fn keys_with(&self, own: Key) -> Result<Keyring, Failure> {
        let also_accepted = self.also_accept.as_deref().map(Key::load_any).transpose()?;
        let keys = Keyring { own, also_accepted };
        keys.check().map(|()| keys).map_err(Failure::usage)
    }

    /// Does at the start what a container without a shell has no script for.
    fn prepare_keys(&self) -> Result<Key, Failure> {
        let dir = self.key.parent().unwrap_or(&self.key);
        if self.keygen && self.key.symlink_metadata().is_err() {
            if self.key != Role::Scheduler.file_in(dir) {
                return Err(Failure::usage(
                    "--keygen writes scheduler.key; end --key in that name",
                ));
            }
            Key::generate_into(dir)?;
            tracing::info!(?dir, "made the keys of a new fleet");
        }
        let key = Key::load(&self.key, Role::Scheduler)?;
        if let Some(shared) = &self.share_agent_key {
            Key::load(&Role::Agent.file_in(dir), Role::Agent)?.copy_into(shared)?;
        }
        Ok(key)
    }
}

pub async fn run(args: Args) -> Result<(), Failure> {
    let mut stop = args.daemon.begin(false)?;
    let keys = args.keys_with(args.prepare_keys()?)?;
    let config = args.config()?;
    let (protocol, seed) = (config.spec.protocol, config.seed);
    let runtime = Runtime::os_on(&args.interface);
    let mut scheduler = Scheduler::start(runtime, config, keys, args.listen, args.mdns)?;
    let http = scheduler.serve_http(args.http).await?;
    tracing::info!(%protocol, %seed, "scheduling");
    args.daemon.announce(scheduler.addr(), Some(http))?;
    Happening::Stopping(stop.requested().await).log();
    scheduler.leave().await;
    Ok(())
}
