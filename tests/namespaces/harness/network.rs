//! The switch, and the cables to it.

use std::cell::Cell;

use super::{Host, namespace::Namespace};

/// The switch carries two networks, with no route between them.
#[derive(Clone, Copy, Debug)]
pub enum Lan {
    First,
    Second,
}

impl Lan {
    /// The name of its bridge, and of each host's card on it.
    pub(super) fn device(self) -> &'static str {
        ["lan1", "lan2"][self as usize]
    }

    /// Addresses come from the ranges set aside for documentation.
    pub(super) fn ipv4(self, number: u8) -> String {
        format!("{}.{number}", ["192.0.2", "198.51.100"][self as usize])
    }

    pub(super) fn ipv6(self, number: u8) -> String {
        format!("2001:db8:{}::{number}", self as u8 + 1)
    }
}

pub struct Network {
    switch: Namespace,
    hosts: Cell<u8>,
}

impl Network {
    pub fn new() -> Self {
        let switch = Namespace::new();
        for bridge in [Lan::First, Lan::Second].map(Lan::device) {
            switch.sh(&format!("ip link add name {bridge} up type bridge mcast_snooping 0"));
        }
        Self { switch, hosts: Cell::new(0) }
    }

    /// A new host on the first network, with an IPv4 and an IPv6 address.
    pub fn host(&self) -> Host {
        self.hosts.set(self.hosts.get() + 1);
        let host = Host::new(self.hosts.get());
        self.plug(&host, Lan::First);
        host
    }

    pub fn hosts<const N: usize>(&self) -> [Host; N] {
        std::array::from_fn(|_| self.host())
    }

    pub fn plug(&self, host: &Host, lan: Lan) {
        self.plug_bare(host, lan);
        host.take_addresses(lan);
    }

    /// As [`Self::plug`], but the host takes no address there.
    pub fn plug_bare(&self, host: &Host, lan: Lan) {
        let (port, device, inside) = (port(host, lan), lan.device(), host.namespace().id());
        self.switch.sh(&format!(
            "ip link add name {port} up master {device} type veth peer name {device} netns {inside}"
        ));
        host.sh(&format!("ip link set dev {device} up"));
    }

    /// The host's card loses its carrier, and keeps its addresses.
    pub fn pull_cable(&self, host: &Host) {
        self.switch.sh(&format!("ip link set dev {} down", port(host, Lan::First)));
    }

    pub fn mend_cable(&self, host: &Host) {
        self.switch.sh(&format!("ip link set dev {} up", port(host, Lan::First)));
    }

    /// A new host on a network of its own, which `router` joins to the first through a NAT.
    pub fn host_behind(&self, router: &Host) -> Host {
        let host = Host::new(router.number());
        router.sh(&format!(
            "ip link add name inside up type veth peer name home netns {}
             ip address add 203.0.113.1/24 dev inside
             echo 1 >/proc/sys/net/ipv4/ip_forward
             nft 'table ip nat {{ chain out {{
                 type nat hook postrouting priority 100; oifname lan1 masquerade random; }}; }}'",
            host.namespace().id()
        ));
        host.sh("ip link set home up; ip address add 203.0.113.2/24 dev home
                 ip route add default via 203.0.113.1");
        host
    }

    /// From now on, frames pass between these pairs only, as between radios.
    pub fn set_in_range(&self, pairs: &[(&Host, &Host)]) {
        let ways = pairs.iter().flat_map(|&(a, b)| [[a, b], [b, a]]);
        let ways = ways.map(|hosts| hosts.map(|host| port(host, Lan::First)));
        let rules = ways.map(|[from, to]| format!("iifname {from} oifname {to} accept;"));
        self.filter_frames(&format!("policy drop; {}", String::from_iter(rules)));
    }

    pub fn set_all_in_range(&self) {
        self.filter_frames("");
    }

    fn filter_frames(&self, rules: &str) {
        self.switch.sh(&format!(
            "nft 'add table bridge air; delete table bridge air
             table bridge air {{ chain frames {{ type filter hook forward priority 0; {rules} }}; }}'"
        ));
    }

    /// No frame passes between these hosts, not even ARP, as on a Wi-Fi with client isolation.
    pub fn isolate(&self, hosts: &[&Host]) {
        for port in hosts.iter().map(|host| port(host, Lan::First)) {
            self.switch.sh(&format!("ip link set dev {port} type bridge_slave isolated on"));
        }
    }

    pub fn end_isolation(&self, hosts: &[&Host]) {
        for port in hosts.iter().map(|host| port(host, Lan::First)) {
            self.switch.sh(&format!("ip link set dev {port} type bridge_slave isolated off"));
        }
    }

    /// The switch drops larger packets to and from `host` without a word. The host is not told.
    pub fn limit_mtu(&self, host: &Host, bytes: u16) {
        self.switch.sh(&format!("ip link set dev {} mtu {bytes}", port(host, Lan::First)));
    }
}

fn port(host: &Host, lan: Lan) -> String {
    format!("{}-{}", lan.device(), host.number())
}
