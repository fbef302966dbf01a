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
    Endpoint, HostSocket, InterfaceAddr, Key, Runtime, address::has_family, canonical,
    is_link_local_v6, message::AgentId,
};

pub const BEACON_PORT: u16 = 7402;

const ALL_HOSTS_V4: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 1);
const ALL_HOSTS_V6: Ipv6Addr = Ipv6Addr::new(0xff02, 0, 0, 0, 0, 0, 0, 1);

/// A beacon is this prefix, the agent's id, and a tag: a shortened HMAC under the [`BeaconKey`].
const PREFIX: &[u8; 3] = b"rc1";
const TAG_BYTES: usize = 8;
const BEACON_BYTES: usize = PREFIX.len() + 8 + TAG_BYTES;

const SOURCES_LIMIT: usize = 32;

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
    /// Tells every host on each of this one's links that the agent `id` is at this socket.
    pub fn send_beacons(&self, id: AgentId) {
        let key = BeaconKey::new(&self.key);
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
    for from @ InterfaceAddr { ip, index } in sources(bound.ip(), interfaces) {
        // Linux chooses the interface by the source in IPv4, and by the zone in IPv6.
        let destination = match ip {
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

/// One address of each family on each interface, IPv4 first.
fn sources(bound: IpAddr, mut interfaces: Vec<InterfaceAddr>) -> Vec<InterfaceAddr> {
    let fits = |ip: IpAddr| {
        if bound.is_unspecified() { ip.is_ipv4() || bound.is_ipv6() } else { ip == bound }
    };
    interfaces.retain(|it| fits(it.ip) && !it.ip.is_loopback());
    interfaces.sort_by_key(|it| (it.ip.is_ipv6(), it.index, !is_link_local_v6(it.ip)));
    interfaces.dedup_by_key(|it| (it.ip.is_ipv6(), it.index));
    interfaces.truncate(SOURCES_LIMIT);
    interfaces
}

#[derive(Debug, thiserror::Error)]
#[error("cannot hear beacons on UDP port {BEACON_PORT}: {0}; stop the program that holds it")]
pub struct BeaconError(io::Error);

/// Hears the beacons of IPv4 or of IPv6. Several processes of a host can do so at once.
#[derive(Debug)]
pub struct BeaconSocket {
    socket: Arc<dyn AsyncUdpSocket>,
    runtime: Runtime,
    key: BeaconKey,
}

impl BeaconSocket {
    /// Binds a socket for each address family in which a QUIC socket at `bound` can dial other
    /// hosts.
    pub fn bind(runtime: &Runtime, key: &Key, bound: IpAddr) -> Result<Vec<Self>, BeaconError> {
        let wildcards: [IpAddr; 2] = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
        let usable = |ip: &IpAddr| !bound.is_loopback() && has_family(bound, *ip);
        let bind = |ip| {
            let socket =
                runtime.bind_shared(SocketAddr::new(ip, BEACON_PORT)).map_err(BeaconError)?;
            Ok(Self { socket, runtime: runtime.clone(), key: BeaconKey::new(key) })
        };
        wildcards.into_iter().filter(usable).map(bind).collect()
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
                // The kernel may join several packets of one sender, each `stride` bytes long. They
                // are the same beacon, so only the first is read.
                let length = meta[0].stride.min(meta[0].len);
                let source = canonical(meta[0].addr);
                if let Some(id) = buffer.get(..length).and_then(|it| self.key.check(it, source)) {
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

    #[test]
    fn each_link_gets_one_beacon_of_each_family_that_the_socket_has() {
        let all = [
            ("::1", 1),
            ("127.0.0.1", 1),
            ("fd00::1", 2),
            ("fe80::1", 2),
            ("10.0.0.1", 2),
            ("10.0.0.2", 2),
            ("169.254.0.1", 3),
        ];
        let interfaces = all.map(|(ip, index)| InterfaceAddr { ip: ip.parse().unwrap(), index });
        let from = |bound: &str| {
            let found = sources(bound.parse().unwrap(), interfaces.into());
            Vec::from_iter(found.iter().map(|it| it.ip.to_string())).join(" ")
        };
        assert_eq!(from("::"), "10.0.0.1 169.254.0.1 fe80::1");
        assert_eq!(from("0.0.0.0"), "10.0.0.1 169.254.0.1");
        assert_eq!([from("10.0.0.2"), from("127.0.0.1")], ["10.0.0.2", ""]);
    }
}
