//! What an agent is told at its start. The protocol and n come from its scheduler.

use std::{
    net::{Ipv6Addr, SocketAddr},
    time::Duration,
};

use rollcall_net::{AgentName, HostPort, Key};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The fleet's `agent.key`.
    pub key: Key,
    /// Unique in the fleet, and the same after a restart.
    pub name: AgentName,
    pub rendezvous: Rendezvous,
    /// The UDP address for meetings. By default a free port on every interface.
    pub listen: SocketAddr,
    /// Where other agents reach this one, if not at the address that the scheduler sees.
    pub advertise: Option<HostPort>,
    /// Where to answer `GET /v1/self`. By default nowhere.
    pub http: Option<SocketAddr>,
    /// Whether an operator may overwrite this agent's memory and impair its network.
    pub allow_faults: bool,
    /// A new rank is told only once it has lasted this long. A lost lead is told at once.
    pub settle: Duration,
    /// A leader that has been cut off for this long says that it has no rank. By default never.
    pub step_down_after: Option<Duration>,
}

/// How an agent finds its fleet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Rendezvous {
    Scheduler(HostPort),
    /// By the announcement that `scheduler --mdns` makes on the local network.
    Mdns,
}

impl Config {
    pub fn new(key: Key, name: AgentName, rendezvous: Rendezvous) -> Self {
        Self {
            key,
            name,
            rendezvous,
            listen: (Ipv6Addr::UNSPECIFIED, 0).into(),
            advertise: None,
            http: None,
            allow_faults: false,
            settle: Duration::ZERO,
            step_down_after: None,
        }
    }
}
