//! The addresses of this host, and the zones that name its interfaces.

use std::net::{IpAddr, SocketAddr, SocketAddrV6};

use crate::Subnet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct InterfaceAddr {
    pub ip: IpAddr,
    /// The interface's number, which is the zone of its link-local addresses.
    pub index: u32,
    pub prefix_len: u8,
    /// `--interface` takes it in, or is not given.
    pub is_chosen: bool,
    /// It was added beside the host's own, as keepalived does, and may move to another host.
    pub is_floating: bool,
    /// No route leads from it beyond its own subnet, as on a bridge for containers.
    pub is_dead_end: bool,
}

impl InterfaceAddr {
    /// An address of which no more is known.
    pub fn new(ip: IpAddr, index: u32) -> Self {
        let prefix_len = Subnet::single(ip).prefix_len;
        Self { ip, index, prefix_len, is_chosen: true, is_floating: false, is_dead_end: false }
    }

    pub fn subnet(&self) -> Subnet {
        Subnet { ip: self.ip, prefix_len: self.prefix_len }
    }
}

pub fn is_link_local(ip: IpAddr) -> bool {
    is_link_local_v6(ip) || matches!(ip, IpAddr::V4(ip) if ip.is_link_local())
}

pub fn is_link_local_v6(ip: IpAddr) -> bool {
    matches!(ip, IpAddr::V6(ip) if ip.is_unicast_link_local())
}

/// `addr` as another host sees it. A zone means something on one host only, and is not on the wire.
pub fn without_zone(addr: SocketAddr) -> SocketAddr {
    SocketAddr::new(addr.ip(), addr.port())
}

pub fn zone_of(addr: SocketAddr) -> Option<u32> {
    let SocketAddr::V6(addr) = addr else { return None };
    Some(addr.scope_id()).filter(|&zone| zone != 0)
}

pub(crate) fn split_zone(text: &str) -> (&str, Option<&str>) {
    text.split_once('%').map_or((text, None), |(ip, zone)| (ip, Some(zone)))
}

/// None if the zone names no interface.
pub(crate) fn with_zone(ip: IpAddr, zone: Option<&str>, port: u16) -> Option<SocketAddr> {
    let (IpAddr::V6(ip), Some(zone)) = (ip, zone) else { return Some((ip, port).into()) };
    let by_name = || interfaces().find(|interface| interface.name == zone)?.index;
    Some(SocketAddrV6::new(ip, port, 0, zone.parse().ok().or_else(by_name)?).into())
}

/// An entry for each address of this host.
pub(crate) fn interfaces() -> impl Iterator<Item = if_addrs::Interface> {
    let found = if_addrs::get_if_addrs().unwrap_or_else(|why| {
        tracing::warn!("cannot list the interfaces: {why}");
        Vec::new()
    });
    found.into_iter()
}

/// The addresses to dial for `addr`. A link-local address without a zone may be on any link, so it
/// gives one address for each chosen link. Any other gives just itself.
pub(crate) fn with_zones(
    addr: SocketAddr,
    interfaces: impl FnOnce() -> Vec<InterfaceAddr>,
) -> Vec<SocketAddr> {
    const LINKS_LIMIT: usize = 8;
    let SocketAddr::V6(mut zoned) = addr else { return vec![addr] };
    if !is_link_local_v6(addr.ip()) || zoned.scope_id() != 0 {
        return vec![addr];
    }
    let links = interfaces().into_iter().filter(|it| it.is_chosen && is_link_local_v6(it.ip));
    let mut zones = Vec::from_iter(links.map(|it| it.index));
    zones.sort_unstable();
    zones.dedup();
    let in_zone = |zone| {
        zoned.set_scope_id(zone);
        SocketAddr::V6(zoned)
    };
    if zones.is_empty() {
        vec![addr]
    } else {
        zones.into_iter().take(LINKS_LIMIT).map(in_zone).collect()
    }
}
