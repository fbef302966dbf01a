//! Addresses as people write them.

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
    str::FromStr,
};

use crate::LinkError;

/// `HOST:PORT`, kept as text so that it is resolved anew for every attempt.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct HostPort(String);

impl HostPort {
    pub async fn resolve(&self) -> Result<Vec<SocketAddr>, LinkError> {
        match tokio::net::lookup_host(&self.0).await.map(Vec::from_iter) {
            Ok(addrs) if !addrs.is_empty() => Ok(addrs),
            _ => Err(LinkError::Unresolved(self.0.clone())),
        }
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
        let is_host_name = |host: &str| {
            let allowed = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
            !host.is_empty() && host.chars().all(allowed)
        };
        match text.rsplit_once(':').map(|(host, port)| (host, port.parse::<u16>())) {
            Some((host, Ok(1..))) if is_host_name(host) || text.parse::<SocketAddr>().is_ok() => {
                Ok(Self(text.into()))
            }
            _ => {
                Err("write HOST:PORT, as in pi-1.local:7400, 192.0.2.1:7400 or [2001:db8::1]:7400")
            }
        }
    }
}

impl fmt::Display for HostPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// A dual-stack socket shows IPv4 addresses as IPv6 ones. This gives their own form.
pub fn canonical(addr: SocketAddr) -> SocketAddr {
    match addr.ip().to_canonical() {
        IpAddr::V4(ip) => (ip, addr.port()).into(),
        IpAddr::V6(_) => addr,
    }
}
