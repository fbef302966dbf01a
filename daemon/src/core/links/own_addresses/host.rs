//! The host's addresses, and on which of them the fleet can reach it.
//!
//! A host has many that are of no use to the fleet: Docker's bridges, a VPN's, one that moves with
//! the lead. Nothing marks them as such, so each is judged by where the fleet has been seen.

use std::net::{IpAddr, SocketAddr};

use rollcall_net::{InterfaceAddr, is_link_local, is_link_local_v6, zone_of};

/// What speaks for an address of this host, the best first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// It is routable, and another host of the fleet is in its subnet.
    SameSubnet,
    /// It is routable, and another host of the fleet is on its link.
    SameLink,
    /// Routes lead on from it, and a host of the fleet is on none of this one's links.
    Routed,
    /// It is link-local, and another host of the fleet is on its link.
    LinkLocal,
    /// A process of the fleet on this very host has been reached at it.
    SameHost,
    /// It is routable, and no more is known.
    Unknown,
    /// It is link-local, and nobody is known to be on its link.
    Unlikely,
}

#[derive(Clone, Copy)]
pub struct HostAddr {
    pub addr: InterfaceAddr,
    /// The best since the host has had it. The fleet may be out of range now.
    pub reach: Reach,
}

impl HostAddr {
    /// Less is better.
    fn merit(&self) -> (Reach, bool, bool) {
        (self.reach, self.addr.is_floating, self.addr.is_dead_end)
    }

    /// Whether other hosts of the fleet have been seen where it leads.
    pub fn faces_fleet(&self) -> bool {
        self.reach <= Reach::LinkLocal
    }
}

#[derive(Default)]
pub struct HostAddrs {
    /// Chosen or not, in the kernel's order.
    addrs: Vec<HostAddr>,
    /// The best. It yields only to a better, so that a host on several networks does not keep changing.
    best: Option<HostAddr>,
}

impl HostAddrs {
    pub fn replace(&mut self, addrs: impl Iterator<Item = InterfaceAddr>) {
        let is_same = |a: InterfaceAddr, b: InterfaceAddr| (a.ip, a.index) == (b.ip, b.index);
        let with_reach = |addr: InterfaceAddr| {
            let known = self.addrs.iter().find(|it| is_same(it.addr, addr)).map(|it| it.reach);
            let at_first = if is_link_local(addr.ip) { Reach::Unlikely } else { Reach::Unknown };
            HostAddr { addr, reach: known.unwrap_or(at_first) }
        };
        self.addrs = addrs.map(with_reach).collect();
        self.best = self.best.and_then(|best| self.chosen().find(|it| is_same(it.addr, best.addr)));
    }

    /// Takes note that parts of the fleet are at `remotes`.
    pub fn face(&mut self, remotes: &[SocketAddr]) {
        let addrs = Vec::from_iter(self.addrs.iter().map(|it| it.addr));
        for &remote in remotes {
            let reach = reach_from(remote, &addrs);
            for own in &mut self.addrs {
                own.reach = own.reach.min(reach(own.addr).unwrap_or(own.reach));
            }
        }
        let routable = || remotes.iter().map(SocketAddr::ip).filter(|&ip| is_routable(ip));
        let order = |own: &HostAddr| {
            let is_present = self.best.is_some_and(|best| best.addr == own.addr);
            // Within a subnet, nearness says nothing.
            let afar = routable().filter(|_| own.reach != Reach::SameSubnet);
            let nearness = afar.map(|ip| distance(own.addr.ip, ip)).min();
            (own.merit(), !is_present, nearness, own.addr.ip.is_ipv6())
        };
        self.best = self.chosen().filter(|it| it.reach < Reach::Unlikely).min_by_key(order);
    }

    /// Whether `ip` is another host's, in a subnet of this one where the fleet has not been seen yet.
    pub fn is_in_new_subnet(&self, ip: IpAddr) -> bool {
        let is_new = |own: &HostAddr| {
            own.reach != Reach::SameSubnet
                && is_routable(own.addr.ip)
                && own.addr.subnet().contains(ip)
        };
        self.addrs.iter().any(is_new) && self.get(ip).is_none()
    }

    pub fn best(&self) -> Option<HostAddr> {
        self.best
    }

    pub fn get(&self, ip: IpAddr) -> Option<InterfaceAddr> {
        self.addrs.iter().map(|it| it.addr).find(|addr| addr.ip == ip)
    }

    pub fn ips(&self) -> impl Iterator<Item = IpAddr> {
        self.addrs.iter().map(|it| it.addr.ip)
    }

    pub fn chosen(&self) -> impl Iterator<Item = HostAddr> {
        self.addrs.iter().copied().filter(|it| it.addr.is_chosen)
    }

    /// The chosen ones, the best first.
    pub fn in_order(&self) -> Vec<IpAddr> {
        let mut chosen = Vec::from_iter(self.chosen());
        chosen.sort_by_key(HostAddr::merit);
        let mut ips = Vec::new();
        for HostAddr { addr, .. } in chosen {
            if !ips.contains(&addr.ip) {
                ips.push(addr.ip);
            }
        }
        ips
    }

    /// The link on which the fleet's link-local addresses are, if that can only be one: the only
    /// one on which the fleet has been seen, or else the host's only one.
    pub fn only_link(&self) -> Option<u32> {
        let links = || self.chosen().filter(|it| is_link_local_v6(it.addr.ip));
        let reach = links().map(|it| it.reach).min()?;
        let mut indexes = links().filter(|it| it.reach == reach).map(|it| it.addr.index);
        indexes.next().filter(|&first| indexes.all(|index| index == first))
    }
}

/// What a part of the fleet at `remote` says for each of the host's `addrs`, if anything.
fn reach_from(
    remote: SocketAddr,
    addrs: &[InterfaceAddr],
) -> impl Fn(InterfaceAddr) -> Option<Reach> {
    let ip = remote.ip();
    let is_beside = |own: &&InterfaceAddr| {
        own.subnet().contains(ip) && (!is_link_local_v6(ip) || zone_of(remote) == Some(own.index))
    };
    let links = Vec::from_iter(addrs.iter().filter(is_beside).map(|own| own.index));
    let is_this_host = addrs.iter().any(|own| own.ip == ip);
    move |own| {
        if is_this_host {
            (own.ip == ip && is_routable(ip)).then_some(Reach::SameHost)
        } else if !links.contains(&own.index) {
            let is_afar = links.is_empty() && is_routable(ip) && ip.is_ipv4() == own.ip.is_ipv4();
            (is_afar && is_routable(own.ip) && !own.is_dead_end).then_some(Reach::Routed)
        } else if is_link_local(own.ip) {
            Some(Reach::LinkLocal)
        } else if own.subnet().contains(ip) {
            Some(Reach::SameSubnet)
        } else {
            Some(Reach::SameLink)
        }
    }
}

pub fn is_routable(ip: IpAddr) -> bool {
    !ip.is_loopback() && !is_link_local(ip)
}

/// How far apart two addresses are: less for a longer common prefix, and greatest across families.
pub fn distance(a: IpAddr, b: IpAddr) -> u128 {
    match (a, b) {
        (IpAddr::V4(a), IpAddr::V4(b)) => (a.to_bits() ^ b.to_bits()).into(),
        (IpAddr::V6(a), IpAddr::V6(b)) => a.to_bits() ^ b.to_bits(),
        _ => u128::MAX,
    }
}
