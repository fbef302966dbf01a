//! What the checks start from, and how they try one name or one UDP address.

use std::{
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    path::PathBuf,
    time::Duration,
};

use rollcall_net::{
    AgentName, Endpoint, HostPort, InterfaceChoice, Keyring, LinkError, Role, WIRE_VERSION,
    message::Hello, provoke_error,
};
use rollcall_pace::Timing;
use rollcall_proto::Spec;
use rollcall_text::time_span;
use tokio::time::{Instant, sleep, timeout};

use super::{Patience, Problem, Trouble};

/// quinn has no way to wait until the other end has finished the handshake too.
const HANDSHAKE_POLL: Duration = Duration::from_millis(5);

/// As `rollcall agent` would take them.
pub struct AgentSettings {
    pub name: Option<AgentName>,
    pub listen: SocketAddr,
    pub advertise: Option<HostPort>,
    pub interfaces: Vec<InterfaceChoice>,
    pub http: Option<SocketAddr>,
    /// Where an agent most likely serves HTTP, if `http` does not say.
    pub usual_http: SocketAddr,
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

impl AgentSettings {
    pub fn is_mobile(&self) -> bool {
        self.beacon_interval.is_some()
    }
}

pub struct Prober<'a> {
    pub keys: &'a Keyring,
    pub patience: Patience,
}

/// The checks that depend on an agent's settings.
pub struct AgentProber<'a> {
    pub prober: &'a Prober<'a>,
    pub agent: &'a AgentSettings,
}

/// A daemon has let this host in.
pub struct Admission {
    pub addr: SocketAddr,
    role: Role,
    pub round_trip: Duration,
    /// The handshake and the greeting, which on a narrow link take many round trips' time.
    pub took: Duration,
}

impl Admission {
    pub fn describe(&self) -> String {
        let Self { role, addr, .. } = self;
        format!("the {role} at {addr} admits this key, and speaks wire version {WIRE_VERSION}")
    }

    pub fn describe_path(&self) -> String {
        let (ms, took) = (self.round_trip.as_secs_f64() * 1e3, time_span(self.took.as_secs_f64()));
        format!("{ms:.1} ms to {}; being let in took {took}", self.addr)
    }
}

impl Prober<'_> {
    pub(super) async fn resolve(&self, name: &HostPort) -> Result<Vec<SocketAddr>, Trouble> {
        let addrs = self.patience.wait_for(name.resolve()).await;
        Ok(addrs.unwrap_or_else(|| Err(LinkError::Unresolved(name.to_string())))?)
    }

    /// Goes as far as a real caller's greeting, without joining.
    pub(super) async fn probe(
        &self,
        addr: SocketAddr,
        needed: Role,
        hello: Hello,
        patience: Duration,
    ) -> Result<Admission, Trouble> {
        let local = source_for(addr);
        let endpoint = Endpoint::bind(local, self.keys.clone())
            .map_err(|error| no_route(addr, &error.cause))?;
        // Nothing is known of the path, so the handshake is as sparing as on a narrow one.
        endpoint.set_timing(Timing::FIELD);
        let start = Instant::now();
        let greeting = async {
            let connection = endpoint.connect(addr, needed).await?;
            // On a narrow link, the handshake's large packets take far longer than those of a fleet
            // at work. Once they are through, the small greeting shows the true round trip.
            while connection.stats().frame_rx.handshake_done == 0
                && connection.close_reason().is_none()
            {
                sleep(HANDSHAKE_POLL).await;
            }
            endpoint.greet(connection.clone(), &hello).await?;
            let round_trip = connection.min_rtt();
            Ok(Admission { addr, role: needed, round_trip, took: start.elapsed() })
        };
        // Only a connected socket hears that a port is closed, and QUIC's is not one.
        let outcome = tokio::select! {
            ended = timeout(patience, greeting) => ended.unwrap_or(Err(LinkError::NoAnswer)),
            Err(error) | Ok(Some(error)) = provoke_error(local.ip(), addr) => {
                return Err(closed(addr, needed, &error));
            }
        };
        endpoint.leave(None).await;
        outcome.map_err(Trouble::from).map_err(|t| t.problem.with(format!("{addr}: {}", t.advice)))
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
