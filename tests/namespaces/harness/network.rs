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
        let (port, device, inside) = (port(host, lan), lan.device(), host.namespace().id());
        self.switch.sh(&format!(
            "ip link add name {port} up master {device} type veth peer name {device} netns {inside}"
        ));
        host.sh(&format!("ip link set dev {device} up"));
        host.take_addresses(lan);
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
