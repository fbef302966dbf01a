//! The checks that use the network.

use std::{
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    time::Duration,
};

use rollcall_lab::{ApiUrl, Client, ClientError};
use rollcall_net::{
    Endpoint, HostPort, Key, LinkError, Role, Runtime, WIRE_VERSION,
    message::Hello,
    text::{counted, listed},
};
use tokio::{io::Interest, net::UdpSocket, task::JoinSet, time::timeout};

use super::finding::{Findings, Problem, Trouble};

pub struct Prober<'a> {
    pub key: &'a Key,
    pub patience: Duration,
}

impl Prober<'_> {
    pub async fn resolve(
        &self,
        check: &'static str,
        name: &HostPort,
        findings: &mut Findings,
    ) -> Option<Vec<SocketAddr>> {
        let addrs = timeout(self.patience, name.resolve()).await;
        let addrs = addrs.unwrap_or_else(|_| Err(LinkError::Unresolved(name.to_string())));
        let addrs = findings.require(check, addrs.map_err(Trouble::from))?;
        findings.pass(check, format!("{name} is {}", listed(&addrs)));
        Some(addrs)
    }

    /// Finds a scheduler if one is wanted and announced, and else agents.
    pub async fn browse(
        &self,
        is_scheduler_wanted: bool,
        findings: &mut Findings,
    ) -> Option<(Role, Vec<SocketAddr>)> {
        let mdns =
            Runtime::os().start_mdns(self.key).map_err(|error| Problem::Unresolved.with(error));
        let mdns = findings.require("mdns", mdns)?;
        let first = if is_scheduler_wanted { Role::Scheduler } else { Role::Agent };
        let found = timeout(self.patience, mdns.find(first)).await;
        let (role, addrs) =
            found.map_or_else(|_| (Role::Agent, mdns.found(Role::Agent)), |at| (first, at));
        let addrs = Some(addrs).filter(|addrs| !addrs.is_empty());
        let addrs = addrs.ok_or_else(|| Problem::Unresolved.with(LinkError::Unannounced));
        let addrs = findings.require("mdns", addrs)?;
        findings.pass("mdns", format!("the fleet's {role} is announced at {}", listed(&addrs)));
        Some((role, addrs))
    }

    /// An agent tries every address, so one that works is enough.
    pub async fn reach(
        &self,
        role: Role,
        addrs: Vec<SocketAddr>,
        findings: &mut Findings,
    ) -> Option<()> {
        let check = if role == Role::Scheduler { "scheduler" } else { "join" };
        let probe = |addr| probe(self.key.clone(), addr, role, self.patience);
        let mut probes = JoinSet::from_iter(addrs.into_iter().map(probe));
        let mut troubles = Vec::new();
        while let Some(Ok(outcome)) = probes.join_next().await {
            match outcome {
                Ok(detail) => return findings.note(check, Ok(detail)),
                Err(trouble) => troubles.push(trouble),
            }
        }
        // The address at which somebody answered says the most.
        let vagueness = |trouble: &Trouble| match trouble.problem {
            Problem::NoRoute => 3,
            Problem::NothingListening => 2,
            Problem::NoAnswer => 1,
            _ => 0,
        };
        findings.note(check, Err(troubles.into_iter().min_by_key(vagueness)?))
    }

    /// A scheduler's address must be free, or held by this fleet's scheduler.
    pub async fn own_port(&self, listen: SocketAddr, findings: &mut Findings) -> Option<()> {
        let outcome = match Endpoint::bind(listen, self.key) {
            Ok(_) => Ok(format!("no scheduler runs here now, and UDP {listen} is free for one")),
            Err(error) if error.cause.kind() == ErrorKind::AddrInUse => {
                let ip = Some(listen.ip()).filter(|ip| !ip.is_unspecified());
                let addr = (ip.unwrap_or(Ipv4Addr::LOCALHOST.into()), listen.port()).into();
                let outcome = probe(self.key.clone(), addr, Role::Scheduler, self.patience).await;
                outcome.map_err(|trouble| match trouble.problem {
                    Problem::KeyOtherFleet | Problem::Version => trouble,
                    _ => Problem::CannotListen.with(error),
                })
            }
            Err(error) => Err(Problem::CannotListen.with(error)),
        };
        findings.note("scheduler", outcome)
    }

    pub async fn api(&self, url: ApiUrl, findings: &mut Findings) -> Option<()> {
        self.resolve("name", url.host(), findings).await?;
        let client = Client::new(url.clone(), self.key.clone());
        let outcome = match timeout(self.patience, client.status()).await {
            Ok(Ok(status)) => {
                let state = if status.ranked { "ranked" } else { "not ranked" };
                Ok(format!("{url} admits this key: {}, {state}", counted(status.n, "agent")))
            }
            Ok(Err(error @ ClientError::Unreachable(..))) => {
                Err(Problem::NothingListening.with(error))
            }
            Ok(Err(error @ ClientError::Foreign(..))) => Err(Problem::WrongPeer.with(error)),
            // The key is whole and an operator's, so only its fleet can be wrong.
            Ok(Err(ClientError::Invalid(why))) if why.contains("operator.key") => {
                Err(Problem::KeyOtherFleet.with(format!("{url} is another fleet's: {why}")))
            }
            Ok(Err(ClientError::Invalid(why))) => Err(Problem::WrongPeer
                .with(format!("{url} serves no fleet's status ({why}); check --api"))),
            Ok(Err(error)) => Err(Problem::Refused.with(error)),
            Err(_) => Err(Problem::NoAnswer
                .with(format!("no answer from {url}; check --api, and that TCP is not blocked"))),
        };
        findings.note("api", outcome)
    }
}

/// Goes as far as a real caller's greeting, without joining.
async fn probe(
    key: Key,
    addr: SocketAddr,
    needed: Role,
    patience: Duration,
) -> Result<String, Trouble> {
    let local = SocketAddr::new(source_for(addr.ip()), 0);
    let endpoint = Endpoint::bind(local, &key).map_err(|error| no_route(addr, &error.cause))?;
    let greeting = async {
        endpoint.greet(endpoint.connect(addr, needed).await?, &Hello::Check).await.map(drop)
    };
    let outcome = tokio::select! {
        outcome = timeout(patience, greeting) => outcome.unwrap_or(Err(LinkError::NoAnswer)),
        Err(error) = knock(local, addr) => return Err(match error.kind() {
            ErrorKind::ConnectionRefused => Problem::NothingListening.with(format!(
                "nothing listens on UDP {addr}, or a firewall rejects it; \
                 start the {needed}, or check the port"
            )),
            _ => no_route(addr, &error),
        }),
    };
    endpoint.leave().await;
    outcome.map_err(Trouble::from).map_err(|t| t.problem.with(format!("{addr}: {}", t.advice)))?;
    Ok(format!("the {needed} at {addr} admits this key, and speaks wire version {WIRE_VERSION}"))
}

/// Fails if the network says that `addr` is closed. Only a connected socket hears of that, and
/// QUIC's is not one. A listener ignores the byte.
async fn knock(local: SocketAddr, addr: SocketAddr) -> io::Result<()> {
    let socket = UdpSocket::bind(local).await?;
    socket.connect(addr).await?;
    socket.send(&[0]).await?;
    socket.ready(Interest::ERROR).await?;
    socket.take_error()?.map_or(Ok(()), Err)
}

fn source_for(target: IpAddr) -> IpAddr {
    match (target.is_ipv4(), target.is_loopback()) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) => Ipv6Addr::LOCALHOST.into(),
        (false, false) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

fn no_route(addr: SocketAddr, cause: &io::Error) -> Trouble {
    Problem::NoRoute
        .with(format!("cannot send UDP to {addr}: {cause}; check the routes and the firewall"))
}
