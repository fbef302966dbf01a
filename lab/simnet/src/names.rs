//! Name resolution that can be slow, and out of date.

use std::{
    collections::BTreeMap,
    net::{Ipv4Addr, SocketAddr},
    time::Duration,
};

use crate::network::Host;

/// What Debian's hosts file gives for the host's own name.
const OWN_NAME: Ipv4Addr = Ipv4Addr::new(127, 0, 1, 1);

#[derive(Default)]
pub struct Names {
    /// Each address that a name has had, and from when it is served.
    records: BTreeMap<String, Vec<(Duration, Ipv4Addr)>>,
    pub delays: BTreeMap<String, Duration>,
    /// How long the old address of a name is still served.
    pub cache_time: Duration,
}

impl Names {
    pub fn set(&mut self, name: String, ip: Ipv4Addr, now: Duration) {
        let history = self.records.entry(name).or_default();
        history.push((if history.is_empty() { now } else { now + self.cache_time }, ip));
    }

    /// How long the answer takes when it is asked for `by` that host, and what it is.
    pub fn look_up(&self, by: Host, name: &str, now: Duration) -> (Duration, Option<SocketAddr>) {
        let Some((host, port)) = name.rsplit_once(':') else { return (Duration::ZERO, None) };
        let served = || self.records.get(host)?.iter().rfind(|(from, _)| *from <= now);
        let known =
            || if host == by.to_string() { Some(OWN_NAME) } else { served().map(|it| it.1) };
        let addr = host.parse().ok().or_else(known).zip(port.parse::<u16>().ok());
        (self.delays.get(host).copied().unwrap_or_default(), addr.map(SocketAddr::from))
    }
}
