//! Addresses as people write them.

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    str::FromStr,
};

use rollcall_text::listed;

use crate::{
    LinkError,
    interface::{interfaces, split_zone, with_zone},
    resolver,
};

/// Where agents listen: by default, and as the package sets them up.
pub const AGENT_PORTS: [u16; 2] = [7400, 7401];

/// `HOST:PORT`, kept as text so that it is resolved anew for every attempt. The interface in
/// `[fe80::1%eth0]:7400` is looked up anew too, since it may come up late, or come back under
/// another number.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct HostPort(String);

impl HostPort {
    /// Another agent's address. With no port, it stands for both of the usual ones.
    #[doc(hidden)]
    pub fn of_agent(text: &str) -> Result<Self, &'static str> {
        let is_port_alone = text.bytes().all(|byte| byte.is_ascii_digit());
        let is_host_alone = host(text).is_some() && !is_port_alone;
        if is_host_alone { Ok(Self(text.into())) } else { text.parse() }
    }

    /// A wildcard, as in the address that a daemon says it listens on, stands for this host.
    pub async fn resolve(&self) -> Result<Vec<SocketAddr>, LinkError> {
        let port = self.port().unwrap_or(AGENT_PORTS[0]);
        let mut addrs = match self.host() {
            Some(Host::Name(name)) => resolver::resolve(name, port).await,
            Some(Host::Ip(ip, zone)) => with_zone(ip, zone, port)
                .map(canonical)
                .map(instead_of_wildcard)
                .unwrap_or_default(),
            None => Vec::new(),
        };
        if self.port().is_none() {
            for mut addr in addrs.clone() {
                addr.set_port(AGENT_PORTS[1]);
                addrs.push(addr);
            }
        }
        if addrs.is_empty() { Err(LinkError::Unresolved(self.0.clone())) } else { Ok(addrs) }
    }

    /// Whether loopback is what was asked for, as for a fleet on one machine.
    #[doc(hidden)]
    pub fn means_loopback(&self) -> bool {
        let is_localhost =
            |host| matches!(host, Host::Name(name) if name.eq_ignore_ascii_case("localhost"));
        self.ip().is_some_and(|ip| ip.is_loopback()) || self.host().is_some_and(is_localhost)
    }

    /// None if the host is a name.
    #[doc(hidden)]
    pub fn ip(&self) -> Option<IpAddr> {
        match self.host()? {
            Host::Ip(ip, _) => Some(ip.to_canonical()),
            Host::Name(_) => None,
        }
    }

    /// None only for what [`Self::of_agent`] has made.
    #[doc(hidden)]
    pub fn port(&self) -> Option<u16> {
        split(&self.0).map(|(_, port)| port)
    }

    fn host(&self) -> Option<Host<'_>> {
        split(&self.0).map(|(host, _)| host).or_else(|| host(&self.0))
    }
}

impl From<SocketAddr> for HostPort {
    fn from(addr: SocketAddr) -> Self {
        Self(addr.to_string())
    }
}

impl FromStr for HostPort {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match split(text) {
            Some((_, 1..)) => Ok(Self(text.into())),
            _ => Err("write HOST:PORT, as in pi-1.local:7400, 192.0.2.1:7400, \
                      [2001:db8::1]:7400 or [fe80::1%eth0]:7400"),
        }
    }
}

impl fmt::Display for HostPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// An address to listen on: any form of [`HostPort`] but a name, and port 0 too.
pub fn parse_listen_addr(text: &str) -> Result<SocketAddr, String> {
    match split(text) {
        Some((Host::Ip(IpAddr::V6(ip), None), port)) if ip.is_unicast_link_local() => {
            Err(format!("a link-local address needs its interface, as in [{ip}%eth0]:{port}"))
        }
        Some((Host::Ip(ip, zone), port)) => with_zone(ip, zone, port).ok_or_else(|| {
            let mut names = Vec::from_iter(interfaces().map(|interface| interface.name));
            names.sort();
            names.dedup();
            let (zone, names) = (zone.unwrap_or_default(), listed(&names));
            format!("no interface {zone:?} has an address; bring it up, or choose from {names}")
        }),
        _ => Err("write IP:PORT, as in 127.0.0.1:7400, [::]:7400 or [fe80::1%eth0]:7400".into()),
    }
}

/// Turns `[::ffff:a.b.c.d]`, which is how a dual-stack socket shows an IPv4 peer, into `a.b.c.d`.
pub fn canonical(addr: SocketAddr) -> SocketAddr {
    match addr.ip().to_canonical() {
        IpAddr::V4(ip) => (ip, addr.port()).into(),
        IpAddr::V6(_) => addr,
    }
}

/// Whether a socket that is bound to `bound` can send in the family of `ip`. `[::]` has both.
pub(crate) fn has_family(bound: IpAddr, ip: IpAddr) -> bool {
    bound == Ipv6Addr::UNSPECIFIED || ip.is_ipv4() == bound.is_ipv4()
}

enum Host<'a> {
    Name(&'a str),
    /// An address and its zone, if any, which is an interface's name or number.
    Ip(IpAddr, Option<&'a str>),
}

fn split(text: &str) -> Option<(Host<'_>, u16)> {
    let (before, port) = text.rsplit_once(':')?;
    Some((host(before)?, port.parse().ok()?))
}

fn host(text: &str) -> Option<Host<'_>> {
    if let Some(inner) = text.strip_prefix('[') {
        let (ip, zone) = split_zone(inner.strip_suffix(']')?);
        let is_zone = |zone: &str| is_word_of(zone, "-._@+");
        zone.is_none_or(is_zone).then_some(Host::Ip(IpAddr::V6(ip.parse().ok()?), zone))
    } else if let Ok(ip) = text.parse() {
        Some(Host::Ip(IpAddr::V4(ip), None))
    } else {
        is_word_of(text, "-._").then_some(Host::Name(text))
    }
}

fn is_word_of(text: &str, marks: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || marks.contains(c))
}

/// Replaces a wildcard by loopback. `[::]` gives 127.0.0.1 as well as `::1`, since a socket on
/// `[::]` takes IPv4 too, and only IPv4 where IPv6 is off.
fn instead_of_wildcard(addr: SocketAddr) -> Vec<SocketAddr> {
    let ipv4 = (Ipv4Addr::LOCALHOST, addr.port()).into();
    match addr.ip() {
        ip if !ip.is_unspecified() => vec![addr],
        IpAddr::V4(_) => vec![ipv4],
        IpAddr::V6(_) => vec![ipv4, (Ipv6Addr::LOCALHOST, addr.port()).into()],
    }
}
