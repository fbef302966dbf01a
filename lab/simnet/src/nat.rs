//! A NAT in front of one host. It lets in only what answers a packet that went out lately.

use std::{
    collections::BTreeMap,
    net::{Ipv4Addr, SocketAddrV4},
    time::Duration,
};

use crate::refusals::FLOW_LIFE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NatKind {
    /// Everyone sees the same outer port.
    OnePort,
    /// Each destination sees another.
    PortPerDestination,
}

pub struct Nat {
    pub outside: Ipv4Addr,
    kind: NatKind,
    /// By inner port and destination: the outer port, and when it was last used.
    mappings: BTreeMap<(u16, SocketAddrV4), (u16, Duration)>,
    last_port: u16,
}

impl Nat {
    pub fn new(outside: Ipv4Addr, kind: NatKind) -> Self {
        Self { outside, kind, mappings: BTreeMap::new(), last_port: 20_000 }
    }

    pub fn forget(&mut self) {
        self.mappings.clear();
    }

    pub fn map_outgoing(&mut self, inner: u16, to: SocketAddrV4, now: Duration) -> SocketAddrV4 {
        self.mappings.retain(|_, (_, used)| now - *used < FLOW_LIFE);
        let fits = |key: &(u16, SocketAddrV4)| {
            key.0 == inner && (key.1 == to || self.kind == NatKind::OnePort)
        };
        let known = self.mappings.iter().find(|(key, _)| fits(key)).map(|(_, &(outer, _))| outer);
        let outer = known.unwrap_or_else(|| {
            self.last_port = self.last_port.wrapping_add(1);
            self.last_port
        });
        self.mappings.insert((inner, to), (outer, now));
        SocketAddrV4::new(self.outside, outer)
    }

    /// The inner port.
    pub fn map_incoming(&self, from: SocketAddrV4, to_port: u16, now: Duration) -> Option<u16> {
        self.mappings.iter().find_map(|(&(inner, peer), &(outer, used))| {
            (peer == from && outer == to_port && now - used < FLOW_LIFE).then_some(inner)
        })
    }
}
