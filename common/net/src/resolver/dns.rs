//! Asks the servers of `resolv.conf`, under its search domains.

use std::{
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    pin::pin,
    time::Duration,
};

use resolv_conf::{Config, ScopedIp};
use simple_dns::TYPE;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpStream, UdpSocket},
    time::timeout,
};

use super::query::{DATAGRAM_LIMIT_BYTES, Query, Reply};
use crate::interface::with_zone;

/// The C library too uses only the first three servers of `resolv.conf`.
const SERVERS_LIMIT: usize = 3;

/// Once IPv4 or IPv6 addresses have come, how long to wait for the other kind. Some routers never
/// answer a query for IPv6.
const OTHER_KIND_WAIT: Duration = Duration::from_millis(300);

pub struct Dns {
    servers: Vec<SocketAddr>,
    domains: Vec<String>,
    /// A name with this many dots is tried as it is, before it is tried under the domains.
    ndots: usize,
    timeout: Duration,
    attempts: u32,
    is_tcp_only: bool,
}

/// Why there is no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Miss {
    Failure,
    Silence,
}

type Answer = Result<Vec<IpAddr>, Miss>;

impl Dns {
    pub fn new(resolv_conf: &[u8], host_name: &str, port: u16) -> Self {
        let (config, errors) = Config::parse_with_errors(resolv_conf);
        for error in errors {
            tracing::debug!("passed over in resolv.conf: {error}");
        }
        let servers = config.get_nameservers_or_local().into_iter().filter_map(|ip| match ip {
            ScopedIp::V4(ip) => Some((ip, port).into()),
            ScopedIp::V6(ip, zone) => with_zone(ip.into(), zone.as_deref(), port),
        });
        let mut domains = Vec::from_iter(config.get_last_search_or_domain().map(String::as_str));
        if domains.is_empty() {
            domains.extend(host_name.split_once('.').map(|(_, domain)| domain));
        }
        let domains = domains.iter().map(|domain| domain.trim_matches('.'));
        Self {
            servers: servers.take(SERVERS_LIMIT).collect(),
            domains: domains.filter(|domain| !domain.is_empty()).map(String::from).collect(),
            ndots: config.ndots as usize,
            timeout: Duration::from_secs(config.timeout.clamp(1, 30).into()),
            attempts: config.attempts.clamp(1, 5),
            is_tcp_only: config.use_vc,
        }
    }

    pub async fn look_up(&self, name: &str) -> Vec<IpAddr> {
        let mut has_met_silence = false;
        for candidate in self.candidates(name) {
            // After a timeout under one search domain, skip the others: each would cost as long.
            if has_met_silence && candidate != name {
                continue;
            }
            match self.ask_for_both_kinds(&candidate).await {
                Ok(ips) if !ips.is_empty() => return ips,
                Ok(_) => {}
                Err(miss) => has_met_silence |= miss == Miss::Silence && candidate != name,
            }
        }
        Vec::new()
    }

    pub(super) fn candidates(&self, name: &str) -> Vec<String> {
        if let Some(absolute) = name.strip_suffix('.') {
            return vec![absolute.into()];
        }
        let mut names = Vec::from_iter(self.domains.iter().map(|it| format!("{name}.{it}")));
        let is_first = name.matches('.').count() >= self.ndots;
        names.insert(if is_first { 0 } else { names.len() }, name.into());
        names
    }

    async fn ask_for_both_kinds(&self, name: &str) -> Answer {
        let (mut ipv4, mut ipv6) =
            (pin!(self.ask(name, TYPE::A)), pin!(self.ask(name, TYPE::AAAA)));
        let (first, other) = tokio::select! {
            answer = &mut ipv4 => (answer, ipv6),
            answer = &mut ipv6 => (answer, ipv4),
        };
        match first {
            Ok(mut ips) if !ips.is_empty() => {
                if let Ok(Ok(more)) = timeout(OTHER_KIND_WAIT, other).await {
                    ips.extend(more);
                }
                Ok(ips)
            }
            // The server has answered once, so a failure of the other query is not silence.
            Ok(none) => other.await.or(Ok(none)),
            Err(_) => other.await,
        }
    }

    async fn ask(&self, name: &str, kind: TYPE) -> Answer {
        let Some(query) = Query::new(name, kind) else { return Ok(Vec::new()) };
        let mut miss = Miss::Failure;
        for &server in (0..self.attempts).flat_map(|_| &self.servers) {
            match timeout(self.timeout, self.exchange(&query, server)).await {
                Ok(Ok(Reply::Addresses(ips))) => return Ok(ips),
                Ok(other) => tracing::debug!("{server} cannot resolve {name}: {other:?}"),
                Err(_) => {
                    tracing::debug!("{server} gives no answer for {name}");
                    miss = Miss::Silence;
                }
            }
        }
        Err(miss)
    }

    async fn exchange(&self, query: &Query, server: SocketAddr) -> io::Result<Reply> {
        if !self.is_tcp_only {
            match over_udp(query, server).await? {
                Reply::Truncated => {}
                reply => return Ok(reply),
            }
        }
        over_tcp(query, server).await
    }
}

/// A new socket for each query gives it a port that a forger must guess.
async fn over_udp(query: &Query, server: SocketAddr) -> io::Result<Reply> {
    let any: IpAddr =
        if server.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind(SocketAddr::new(any, 0)).await?;
    socket.connect(server).await?;
    socket.send(&query.bytes).await?;
    let mut buffer = vec![0; DATAGRAM_LIMIT_BYTES];
    loop {
        let length = socket.recv(&mut buffer).await?;
        if let Some(reply) = query.read_reply(&buffer[..length]) {
            return Ok(reply);
        }
    }
}

async fn over_tcp(query: &Query, server: SocketAddr) -> io::Result<Reply> {
    let mut stream = TcpStream::connect(server).await?;
    let length = (query.bytes.len() as u16).to_be_bytes();
    stream.write_all(&[&length, &query.bytes[..]].concat()).await?;
    let mut reply = vec![0; stream.read_u16().await?.into()];
    stream.read_exact(&mut reply).await?;
    query.read_reply(&reply).ok_or_else(|| ErrorKind::InvalidData.into())
}
