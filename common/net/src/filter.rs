//! Whom a socket may talk to, while it plays a partition or a radio's range.

use std::{collections::BTreeSet, net::SocketAddr};

/// Lets all through by default. Its addresses have no zones, and IPv4 is not mapped into IPv6.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PacketFilter {
    denied: BTreeSet<SocketAddr>,
    only: Option<BTreeSet<SocketAddr>>,
}

impl PacketFilter {
    /// An address on both lists stays open, since many hosts have the same, such as 127.0.0.1.
    pub fn deny(&mut self, far: &BTreeSet<SocketAddr>, near: &BTreeSet<SocketAddr>) {
        self.denied.extend(far.difference(near));
    }

    pub fn allow_only(&mut self, mut near: BTreeSet<SocketAddr>) {
        near.retain(|&addr| self.admits(addr));
        self.only = Some(near);
    }

    pub fn admits(&self, addr: SocketAddr) -> bool {
        let addr = SocketAddr::new(addr.ip().to_canonical(), addr.port());
        !self.denied.contains(&addr) && self.only.as_ref().is_none_or(|only| only.contains(&addr))
    }
}
