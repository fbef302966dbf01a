//! What the checks start from, and how they try one name or one UDP address.

use std::{
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

use rollcall_net::{
    AgentName, Endpoint, HostPort, Key, LinkError, Role, WIRE_VERSION, message::Hello,
    provoke_error,
};
use rollcall_proto::Spec;
use tokio::time::timeout;

use super::finding::{Outcome, Problem, Trouble};

/// As `rollcall agent` would take them.
pub struct AgentSettings {
    pub name: Option<AgentName>,
    pub listen: SocketAddr,
    pub advertise: Option<HostPort>,
    pub http: Option<SocketAddr>,
    pub state_file: Option<PathBuf>,
    pub scheduler: Option<HostPort>,
    pub seeds: Vec<HostPort>,
    pub mdns: bool,
    /// Whether it runs without a scheduler even if one is announced.
    pub no_scheduler: bool,
    /// None unless it moves.
    pub beacon_interval: Option<Duration>,
    pub spec: Spec,
}

pub struct Prober<'a> {
    pub key: &'a Key,
    pub patience: Duration,
}

/// The checks that depend on an agent's settings.
pub struct AgentProber<'a> {
    pub prober: &'a Prober<'a>,
    pub agent: &'a AgentSettings,
}

impl Prober<'_> {
    pub(super) async fn resolve(&self, name: &HostPort) -> Result<Vec<SocketAddr>, Trouble> {
        let addrs = timeout(self.patience, name.resolve()).await;
        Ok(addrs.unwrap_or_else(|_| Err(LinkError::Unresolved(name.to_string())))?)
    }

    /// Goes as far as a real caller's greeting, without joining.
    pub(super) async fn probe(&self, addr: SocketAddr, needed: Role, hello: Hello) -> Outcome {
        let local = source_for(addr);
        let endpoint =
            Endpoint::bind(local, self.key).map_err(|error| no_route(addr, &error.cause))?;
        let greeting =
            async { endpoint.greet(endpoint.connect(addr, needed).await?, &hello).await.map(drop) };
        // Only a connected socket hears that a port is closed, and QUIC's is not one.
        let outcome = tokio::select! {
            ended = timeout(self.patience, greeting) => ended.unwrap_or(Err(LinkError::NoAnswer)),
            Err(error) | Ok(Some(error)) = provoke_error(local.ip(), addr) => {
                return Err(closed(addr, needed, &error));
            }
        };
        endpoint.leave().await;
        outcome
            .map_err(Trouble::from)
            .map_err(|t| t.problem.with(format!("{addr}: {}", t.advice)))?;
        Ok(format!(
            "the {needed} at {addr} admits this key, and speaks wire version {WIRE_VERSION}"
        ))
    }
}

pub fn source_for(target: SocketAddr) -> SocketAddr {
    let ip: IpAddr = match (target.is_ipv4(), target.ip().is_loopback()) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) => Ipv6Addr::LOCALHOST.into(),
        (false, false) => Ipv6Addr::UNSPECIFIED.into(),
    };
    SocketAddr::new(ip, 0)
}

fn closed(addr: SocketAddr, needed: Role, cause: &io::Error) -> Trouble {
    if cause.kind() != ErrorKind::ConnectionRefused {
        return no_route(addr, cause);
    }
    Problem::NothingListening.with(format!(
        "nothing listens on UDP {addr}, or a firewall rejects it; \
         start the {needed}, or check the port"
    ))
}

fn no_route(addr: SocketAddr, cause: &io::Error) -> Trouble {
    Problem::NoRoute
        .with(format!("cannot send UDP to {addr}: {cause}; check the routes and the firewall"))
}
