//! The real machine's addresses: which are chosen, and what each seems to be for.

#![allow(clippy::disallowed_methods, reason = "a part of the real machine's runtime")]

use std::{
    collections::BTreeSet,
    fs::File,
    io::Read,
    net::IpAddr,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use if_addrs::{IfAddr, Interface};
use nix::libc::RTF_GATEWAY;
use rollcall_text::listed;

use crate::{
    InterfaceAddr, InterfaceChoice, Subnet, interface::interfaces, interface_choice::without_label,
    is_link_local, lock,
};

/// What is asked for each packet is answered from a list that may be so old.
const LIST_LIFETIME: Duration = Duration::from_millis(500);

/// A router's table may be huge, and its default route comes first.
const ROUTES_LIMIT_BYTES: u64 = 64 << 10;

#[derive(Debug)]
pub struct HostNetworks {
    /// If empty, every address is chosen.
    choices: Vec<InterfaceChoice>,
    recent: Mutex<Option<(Instant, Arc<[Interface]>)>>,
}

impl HostNetworks {
    /// Warns of each choice that matches nothing. That is no error, since a radio may come up late.
    pub fn new(choices: &[InterfaceChoice]) -> Self {
        for choice in choices {
            if !interfaces().any(|it| choice.matches(&it.name, it.ip())) {
                let names = BTreeSet::from_iter(interfaces().map(|it| it.name));
                tracing::warn!(
                    "--interface {choice} matches no address of this host, and is of no use until \
                     it does; those with addresses are {}",
                    listed(&Vec::from_iter(names))
                );
            }
        }
        Self { choices: choices.to_vec(), recent: Mutex::default() }
    }

    pub fn is_chosen(&self, name: &str, ip: IpAddr) -> bool {
        self.choices.is_empty() || self.choices.iter().any(|choice| choice.matches(name, ip))
    }

    /// Whether a packet from `source`, which came in on the interface `index`, is of a chosen network.
    pub fn hears(&self, index: u32, source: IpAddr) -> bool {
        let is_its_network = |own: &Interface| {
            own.index == Some(index)
                && self.is_chosen(&own.name, own.ip())
                && (self.is_chosen(&own.name, source) || subnet(own).contains(source))
        };
        self.choices.is_empty() || self.recent().iter().any(is_its_network)
    }

    /// Where `ip` is among the host's addresses, in the order of their interfaces.
    pub fn position(&self, ip: IpAddr) -> Option<usize> {
        self.recent().iter().position(|own| own.ip() == ip)
    }

    pub fn addresses(&self) -> Vec<InterfaceAddr> {
        // Under systemd's `ProcSubset=pid` there is no `/proc/net`.
        let gateways =
            [gateways("/proc/self/net/route", 0, 3), gateways("/proc/self/net/ipv6_route", 9, 8)];
        let describe = |it: Interface| {
            let (ip, subnet) = (it.ip(), subnet(&it));
            let gateways = gateways[usize::from(ip.is_ipv6())].as_ref();
            let has_gateway = gateways.is_none_or(|names| names.contains(without_label(&it.name)));
            InterfaceAddr {
                prefix_len: subnet.prefix_len,
                is_chosen: self.is_chosen(&it.name, ip),
                // A tunnel or a mesh has routes without gateways, and often in a table of its own.
                is_dead_end: !(has_gateway || it.is_p2p() || subnet.is_single()),
                ..InterfaceAddr::new(ip, it.index.unwrap_or(0))
            }
        };
        let found = if_addrs::get_if_addrs().unwrap_or_default();
        let mut addrs = Vec::from_iter(found.into_iter().map(describe));
        mark_floating(&mut addrs);
        addrs
    }

    fn recent(&self) -> Arc<[Interface]> {
        let mut recent = lock(&self.recent);
        recent.take_if(|(listed_at, _)| listed_at.elapsed() > LIST_LIFETIME);
        recent.get_or_insert_with(|| (Instant::now(), interfaces().collect())).1.clone()
    }
}

fn subnet(interface: &Interface) -> Subnet {
    let prefix_len = match &interface.addr {
        IfAddr::V4(addr) => addr.prefixlen,
        IfAddr::V6(addr) => addr.prefixlen,
    };
    Subnet { ip: interface.ip(), prefix_len }
}

/// The interfaces that have a route through a gateway, by one of the kernel's tables. None if that
/// cannot be read, as without IPv6.
fn gateways(table: &str, name_column: usize, flags_column: usize) -> Option<BTreeSet<String>> {
    let mut text = String::new();
    File::open(table).ok()?.take(ROUTES_LIMIT_BYTES).read_to_string(&mut text).ok()?;
    let through_gateway = |route: &str| {
        let column = |number| route.split_whitespace().nth(number);
        let flags = u32::from_str_radix(column(flags_column)?, 16).ok()?;
        column(name_column).filter(|_| flags & u32::from(RTF_GATEWAY) != 0).map(String::from)
    };
    Some(text.lines().filter_map(through_gateway).collect())
}

/// An address floats if it was added to a subnet in which its interface already had one. One with
/// no subnet floats if its interface has a subnet, or if it lies in that of another. `addrs` are in
/// the kernel's order, which is the oldest first in IPv4 and the newest first in IPv6.
fn mark_floating(addrs: &mut [InterfaceAddr]) {
    for at in 0..addrs.len() {
        let addr = addrs[at];
        let is_alike = |other: &InterfaceAddr| {
            other.ip != addr.ip
                && other.ip.is_ipv4() == addr.ip.is_ipv4()
                && is_link_local(other.ip) == is_link_local(addr.ip)
                && !other.subnet().is_single()
        };
        addrs[at].is_floating = if addr.subnet().is_single() {
            let mut others = addrs.iter().filter(|it| is_alike(it));
            others.any(|other| other.index == addr.index || other.subnet().contains(addr.ip))
        } else {
            let older = if addr.ip.is_ipv4() { &addrs[..at] } else { &addrs[at..] };
            let mut others = older.iter().filter(|it| is_alike(it));
            others.any(|other| other.index == addr.index && other.subnet().contains(addr.ip))
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A `|` begins the next interface.
    fn floating(links: &str) -> String {
        let mut addrs = Vec::new();
        for (subnets, index) in links.split('|').zip(1..) {
            for text in subnets.split_whitespace() {
                let Subnet { ip, prefix_len } = Subnet::parse(text).unwrap();
                addrs.push(InterfaceAddr { prefix_len, ..InterfaceAddr::new(ip, index) });
            }
        }
        mark_floating(&mut addrs);
        Vec::from_iter(addrs.iter().filter(|it| it.is_floating).map(|it| it.ip.to_string()))
            .join(" ")
    }

    #[test]
    fn an_address_floats_only_beside_one_of_the_hosts_own() {
        assert_eq!(floating("10.0.0.9/24 10.0.1.1/24 10.0.0.2/24"), "10.0.0.2");
        assert_eq!(floating("10.5.0.1/32 10.0.0.9/24"), "10.5.0.1");
        assert_eq!(floating("10.0.0.9/24 | 10.0.0.2/32 | 10.0.0.9/32 | 10.5.0.1/32"), "10.0.0.2");
        assert_eq!(floating("fd00::2/64 fd00::9/64 fd01::1/128"), "fd00::2 fd01::1");
        assert_eq!(floating("10.0.0.1/32 169.254.0.1/16 fd00::1/128 fe80::1/64"), "");
    }
}
