//! Beacons: a few bytes to every host on each link, which say "an agent of this fleet is here".
//!
//! They go to the all-hosts groups, which need no joining and so outlast any change of interfaces.
//! They leave from the QUIC socket, so their source is the address to dial. mDNS would not do: it
//! asks ever more rarely, and remembers for minutes.

use std::{
    io::{self, IoSliceMut},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, SocketAddrV6},
    sync::Arc,
    time::Duration,
};

use quinn::{
    AsyncUdpSocket,
    udp::{RecvMeta, Transmit},
};
use ring::hmac;

use crate::{
    Endpoint, HostSocket, InterfaceAddr, Key, Keyring, Runtime, address::has_family, canonical,
    is_link_local_v6, message::AgentId,
};

pub const BEACON_PORT: u16 = 7402;

const ALL_HOSTS_V4: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 1);
const ALL_HOSTS_V6: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);

/// Loopback has no multicast, but it has a broadcast address.
const ALL_ON_LOOPBACK: Ipv4Addr = Ipv4Addr::new(127, 255, 255, 255);

/// A beacon is this prefix, the agent's id, and a tag: a shortened HMAC under the [`BeaconKey`].
const PREFIX: &[u8; 3] = b"rc1";
const TAG_BYTES: usize = 8;
const BEACON_BYTES: usize = PREFIX.len() + 8 + TAG_BYTES;

const SOURCES_LIMIT: usize = 1024;
const SOURCES_PER_LINK: usize = 8;

/// A hearer keeps the first four addresses of a sender. After so many of IPv4 comes that of IPv6,
/// which works whatever the hearer's subnet is.
const IPV4_SOURCES_FIRST: usize = 3;

/// A socket reads at most so many packets in each round. The kernel drops the rest of a flood.
const PACKETS_PER_ROUND: u32 = 100;
const ROUND: Duration = Duration::from_millis(25);

/// Signs and checks the beacons of one fleet.
///
/// A tag covers the sender's address, so a copy sent from elsewhere is void. The tag only saves
/// dialling strangers: a sender is not trusted until a handshake has proved its key.
#[derive(Clone, Debug)]
pub struct BeaconKey(hmac::Key);

impl BeaconKey {
    pub fn new(key: &Key) -> Self {
        let secret = hmac::Key::new(hmac::HMAC_SHA256, key.secret());
        Self(hmac::Key::new(hmac::HMAC_SHA256, hmac::sign(&secret, b"rollcall beacons").as_ref()))
    }

    pub fn sign(&self, id: AgentId, source: SocketAddr) -> Vec<u8> {
        let ip = match source.ip() {
            IpAddr::V4(ip) => ip.to_ipv6_mapped(),
            IpAddr::V6(ip) => ip,
        };
        let head = [&PREFIX[..], &id.0.to_be_bytes()].concat();
        let tag =
            hmac::sign(&self.0, &[&head[..], &ip.octets(), &source.port().to_be_bytes()].concat());
        [&head, &tag.as_ref()[..TAG_BYTES]].concat()
    }

    pub fn check(&self, beacon: &[u8], source: SocketAddr) -> Option<AgentId> {
        let id = AgentId(u64::from_be_bytes(*beacon.strip_prefix(PREFIX)?.first_chunk()?));
        (beacon.len() == BEACON_BYTES && self.sign(id, source) == beacon).then_some(id)
    }
}

impl Endpoint {
    /// Tells every host on each of this one's chosen links that the agent `id` is at this socket.
    pub fn send_beacons(&self, id: AgentId) {
        let key = BeaconKey::new(&self.keys.own);
        send(&*self.socket, self.addr(), self.runtime.interfaces(), |from| key.sign(id, from));
    }
}

/// Sends a beacon on each link of a `socket` that is bound to `bound`.
fn send(
    socket: &dyn HostSocket,
    bound: SocketAddr,
    interfaces: Vec<InterfaceAddr>,
    sign: impl Fn(SocketAddr) -> Vec<u8>,
) {
    for from @ InterfaceAddr { ip, index, .. } in sources(bound.ip(), interfaces) {
        let destination = match ip {
            _ if ip.is_loopback() => (ALL_ON_LOOPBACK, BEACON_PORT).into(),
            IpAddr::V6(_) => SocketAddrV6::new(ALL_HOSTS_V6, BEACON_PORT, 0, index).into(),
            IpAddr::V4(_) if bound.is_ipv6() => (ALL_HOSTS_V4.to_ipv6_mapped(), BEACON_PORT).into(),
            IpAddr::V4(_) => (ALL_HOSTS_V4, BEACON_PORT).into(),
        };
        let contents = &sign(SocketAddr::new(ip, bound.port()));
        let src_ip = Some(ip);
        let transmit = Transmit { destination, ecn: None, contents, segment_size: None, src_ip };
        // A link that is down, or an address that is still being checked, is tried again next time.
        _ = socket.send_on(from, &transmit);
    }
}

/// The addresses to send a beacon from, link by link.
fn sources(bound: IpAddr, mut interfaces: Vec<InterfaceAddr>) -> Vec<InterfaceAddr> {
    let fits = |ip: IpAddr| {
        let has_family = ip.is_ipv4() || bound.is_ipv6();
        if bound.is_unspecified() { has_family && !ip.is_loopback() } else { ip == bound }
    };
    interfaces.retain(|it| it.is_chosen && fits(it.ip));
    interfaces.sort_by_key(|it| (it.index, it.is_floating, !is_link_local_v6(it.ip)));
    let links = interfaces.chunk_by(|a, b| a.index == b.index);
    links.flat_map(sources_on_link).take(SOURCES_LIMIT).collect()
}

/// The fewest of one link's addresses that leave every host there one to dial: one in each subnet,
/// and in IPv6 only the link-local one, if there is one. Of a subnet's `addrs` it takes the first.
fn sources_on_link(addrs: &[InterfaceAddr]) -> Vec<InterfaceAddr> {
    let mut sources: Vec<InterfaceAddr> = Vec::new();
    for addr in addrs {
        let stands_for_it = |source: &InterfaceAddr| {
            source.subnet().contains(addr.ip) && source.prefix_len <= addr.prefix_len
                || is_link_local_v6(source.ip) && addr.ip.is_ipv6()
        };
        if sources.len() < SOURCES_PER_LINK && !sources.iter().any(stands_for_it) {
            sources.push(*addr);
        }
    }
    let (mut sources, ipv6): (Vec<_>, Vec<_>) = sources.into_iter().partition(|it| it.ip.is_ipv4());
    let after_the_first = sources.len().min(IPV4_SOURCES_FIRST);
    sources.splice(after_the_first..after_the_first, ipv6);
    sources
}

#[derive(Debug, thiserror::Error)]
#[error("cannot hear beacons on UDP port {BEACON_PORT}: {0}; stop the program that holds it")]
pub struct BeaconError(io::Error);

/// Hears the beacons of IPv4 or of IPv6. Several processes of a host can do so at once.
#[derive(Debug)]
pub struct BeaconSocket {
    socket: Arc<dyn AsyncUdpSocket>,
    runtime: Runtime,
    /// One for each fleet that is admitted.
    keys: Vec<BeaconKey>,
}

impl BeaconSocket {
    /// Binds a socket for each address family in which a QUIC socket at `bound` can dial other
    /// hosts.
    pub fn bind(
        runtime: &Runtime,
        keys: &Keyring,
        bound: IpAddr,
    ) -> Result<Vec<Self>, BeaconError> {
        let wildcards: [IpAddr; 2] = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
        let usable = |ip: &IpAddr| !bound.is_loopback() && has_family(bound, *ip);
        wildcards.into_iter().filter(usable).map(|ip| Self::bind_at(runtime, keys, ip)).collect()
    }

    /// For a fleet whose agents all listen on this host's loopback.
    pub fn bind_on_loopback(runtime: &Runtime, keys: &Keyring) -> Result<Self, BeaconError> {
        Self::bind_at(runtime, keys, ALL_ON_LOOPBACK.into())
    }

    fn bind_at(runtime: &Runtime, keys: &Keyring, ip: IpAddr) -> Result<Self, BeaconError> {
        let socket = runtime.bind_shared(SocketAddr::new(ip, BEACON_PORT)).map_err(BeaconError)?;
        Ok(Self {
            socket,
            runtime: runtime.clone(),
            keys: keys.iter().map(BeaconKey::new).collect(),
        })
    }

    /// Tells `hear` of each agent of this fleet, and where it is. It returns only if the socket fails.
    pub async fn listen(self, mut hear: impl FnMut(AgentId, SocketAddr)) -> io::Error {
        let mut buffer = [0; 1024];
        loop {
            let next_round = self.runtime.now() + ROUND;
            for _ in 0..PACKETS_PER_ROUND {
                let mut meta = [RecvMeta::default()];
                let received = std::future::poll_fn(|cx| {
                    self.socket.poll_recv(cx, &mut [IoSliceMut::new(&mut buffer)], &mut meta)
                });
                if let Err(error) = received.await {
                    return error;
                }
                let beacon = buffer.get(..meta[0].len).unwrap_or_default();
                let source = canonical(meta[0].addr);
                if let Some(id) = self.keys.iter().find_map(|key| key.check(beacon, source)) {
                    hear(id, source);
                }
            }
            self.runtime.timer(next_round).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Subnet;

    #[test]
    fn a_beacon_holds_only_in_its_fleet_and_from_its_source() {
        let [ours, theirs] = [(); 2].map(|()| BeaconKey::new(&Key::generate()[0]));
        let source = SocketAddr::from(([10, 0, 0, 1], 7400));
        let beacon = ours.sign(AgentId(7), source);
        assert_eq!((beacon.len(), ours.check(&beacon, source)), (19, Some(AgentId(7))));
        assert_eq!(theirs.check(&beacon, source), None);
        assert_eq!(ours.check(&beacon, ([10, 0, 0, 2], 7400).into()), None);
        assert_eq!(ours.check(&beacon, ([10, 0, 0, 1], 7401).into()), None);
        for at in 0..beacon.len() {
            let mut changed = beacon.clone();
            changed[at] ^= 1;
            assert_eq!([&changed, &beacon[..at]].map(|it| ours.check(it, source)), [None; 2]);
        }
    }

    fn on(index: u32, subnet: &str) -> InterfaceAddr {
        let Subnet { ip, prefix_len } = Subnet::parse(subnet).unwrap();
        InterfaceAddr { prefix_len, ..InterfaceAddr::new(ip, index) }
    }

    fn sent_from(bound: &str, interfaces: &[InterfaceAddr]) -> String {
        let found = sources(bound.parse().unwrap(), interfaces.into());
        Vec::from_iter(found.iter().map(|it| it.ip.to_string())).join(" ")
    }

    #[test]
    fn each_chosen_link_gets_one_beacon_for_each_subnet_that_the_socket_has() {
        let interfaces = [
            on(1, "::1/128"),
            on(1, "127.0.0.1/8"),
            on(2, "fd00::1/64"),
            on(2, "fe80::1/64"),
            InterfaceAddr { is_floating: true, ..on(2, "10.0.0.2/32") },
            on(2, "10.0.0.1/24"),
            on(2, "10.0.1.1/24"),
            on(3, "169.254.0.1/16"),
            InterfaceAddr { is_chosen: false, ..on(4, "100.70.0.2/30") },
        ];
        let from = |bound| sent_from(bound, &interfaces);
        assert_eq!(from("::"), "10.0.0.1 10.0.1.1 fe80::1 169.254.0.1");
        assert_eq!(from("0.0.0.0"), "10.0.0.1 10.0.1.1 169.254.0.1");
        assert_eq!([from("10.0.0.2"), from("127.0.0.1")], ["10.0.0.2", "127.0.0.1"]);
    }

    #[test]
    fn many_links_or_subnets_crowd_out_no_link_and_no_family() {
        let links = Vec::from_iter((1..=100).map(|index| on(index, "10.0.0.1/32")));
        assert_eq!(sources(Ipv6Addr::UNSPECIFIED.into(), links.clone()), links);

        let mut subnets = Vec::from_iter((1..=20).map(|n| on(2, &format!("10.0.{n}.1/24"))));
        subnets.push(on(2, "fe80::1/64"));
        let sent = sent_from("::", &subnets);
        assert!(sent.starts_with("10.0.1.1 10.0.2.1 10.0.3.1 fe80::1 10.0.4.1"), "{sent}");
        assert_eq!(sent.split(' ').count(), SOURCES_PER_LINK);
    }
}
