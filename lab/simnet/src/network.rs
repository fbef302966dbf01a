//! Hosts, their addresses, and what becomes of a packet between them.
//!
//! Network k is 10.k.0.0/16. There is no route from one to another.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    net::{Ipv4Addr, SocketAddr, SocketAddrV4},
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use rand::{RngExt, rngs::StdRng};
use rollcall_net::Role;
use rollcall_pace::{Bandwidth, Bottleneck};
use tokio::sync::mpsc;

use crate::{
    executor::Executor,
    lock,
    nat::Nat,
    radio::Radio,
    refusals::{Firewall, IcmpLimit},
};

const LOOPBACK_DELAY: Duration = Duration::from_micros(20);
const HEADER_BYTES: u64 = 28;

/// `pi-1` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Host(pub(crate) usize);

impl fmt::Display for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("pi-{}", self.0 + 1))
    }
}

/// What every packet between two hosts meets.
#[derive(Clone, Copy, Debug)]
pub struct Conditions {
    pub delay: Duration,
    /// A packet takes up to this much longer, and so may be overtaken.
    pub jitter: Duration,
    /// Shares of the packets, from 0 to 1.
    pub loss: f64,
    pub duplication: f64,
}

impl Conditions {
    pub const WIRED: Self = Self {
        delay: Duration::from_micros(200),
        jitter: Duration::from_micros(100),
        loss: 0.0,
        duplication: 0.0,
    };
}

#[derive(Clone)]
pub struct Packet {
    /// The host and the port that it left from, whatever a NAT makes of `from`.
    pub origin: (Host, u16),
    pub from: SocketAddrV4,
    pub to: SocketAddrV4,
    pub payload: Vec<u8>,
}

#[derive(Clone, Debug)]
pub enum MdnsMessage {
    Query,
    Answer {
        instance: u64,
        role: Role,
        addr: SocketAddr,
    },
    /// From the process itself.
    Register(Role, u16),
    /// From the process itself.
    Ask,
}

pub struct Network {
    executor: Arc<Executor>,
    topology: Mutex<Topology>,
}

pub struct Topology {
    pub hosts: Vec<Attachment>,
    /// Who has each address outside the NATs: a host, or its NAT.
    owners: BTreeMap<Ipv4Addr, Host>,
    /// Senders and receivers.
    pub cuts: BTreeSet<(Host, Host)>,
    pub conditions: Conditions,
    /// If any, hosts that are in range of each other share one channel of this speed.
    pub channel: Option<Bandwidth>,
    /// Addresses given out on each network.
    leases: BTreeMap<u8, u16>,
    rng: StdRng,
}

#[derive(Default)]
pub struct Attachment {
    pub ips: Vec<Ipv4Addr>,
    pub nat: Option<Nat>,
    pub is_unplugged: bool,
    /// All that it sends queues for this.
    pub uplink: Option<Bottleneck>,
    pub radio: Radio,
    /// Each packet to or from it takes this much longer.
    pub distance: Duration,
    pub firewall: Option<Firewall>,
    pub icmp_limit: IcmpLimit,
    /// By own port and destination: when a packet was last refused.
    pub refusals: BTreeMap<(u16, SocketAddrV4), Duration>,
    /// What it has sent to other hosts, with the headers of UDP and IP.
    pub sent_bytes: u64,
    /// Somebody says of each of its ports that it is closed.
    pub forges_icmp: bool,
    /// By port, with the address that each is bound to. Like a kernel's, a full queue drops.
    pub sockets: BTreeMap<u16, (Ipv4Addr, mpsc::Sender<Packet>)>,
    pub multicast: Option<mpsc::Sender<MdnsMessage>>,
}

fn share_a_network(a: Ipv4Addr, b: Ipv4Addr) -> bool {
    a.octets()[..2] == b.octets()[..2]
}

impl Attachment {
    /// Says whether a socket has taken the packet.
    fn receive(&mut self, mut packet: Packet, now: Duration) -> bool {
        if let Some(nat) = self.nat.as_mut().filter(|nat| nat.outside == *packet.to.ip()) {
            let Some(port) = nat.map_incoming(packet.from, packet.to.port(), now) else {
                return false;
            };
            packet.to = SocketAddrV4::new(self.ips[0], port);
        }
        let (from, to) = (packet.from, packet.to);
        let is_filtered = from.ip() != to.ip() && !to.ip().is_multicast();
        if is_filtered && self.firewall.as_ref().is_some_and(|it| !it.admits(to.port(), from, now))
        {
            return false;
        }
        let socket = self.sockets.get(&to.port());
        let socket = socket.filter(|(bound, _)| bound.is_unspecified() || bound == to.ip());
        socket.is_some_and(|(_, queue)| queue.try_send(packet).is_ok() || !queue.is_closed())
    }
}

impl Topology {
    /// Gives `host` an address that is new on that `network`, without putting it on an interface.
    pub fn lease(&mut self, host: Host, network: u8) -> Ipv4Addr {
        let count = self.leases.entry(network).or_default();
        *count += 1;
        let [high, low] = count.to_be_bytes();
        let ip = Ipv4Addr::new(10, network, high, low);
        self.owners.insert(ip, host);
        ip
    }

    pub fn withdraw(&mut self, ip: Ipv4Addr) {
        self.owners.remove(&ip);
    }

    /// Whether `from`'s packets get to `to`, if they are sent to a right address and not lost.
    pub fn is_open(&self, from: Host, to: Host) -> bool {
        !(self.hosts[from.0].is_unplugged
            || self.hosts[to.0].is_unplugged
            || self.cuts.contains(&(from, to)))
    }

    /// When a packet and any copy of it arrive, once it is out.
    fn draw_delays(&mut self, from: Host, to: Host) -> Vec<Duration> {
        let Conditions { delay, jitter, loss, duplication } = self.conditions;
        let delay = delay + self.hosts[from.0].distance + self.hosts[to.0].distance;
        let rng = &mut self.rng;
        let copies =
            if rng.random_bool(loss) { 0 } else { 1 + u8::from(rng.random_bool(duplication)) };
        (0..copies).map(|_| delay + jitter.mul_f64(rng.random())).collect()
    }

    /// Has `host` send so many bytes, and returns how long it takes until they are out. That costs
    /// the same whether anybody gets them or not. None if its queue is full.
    fn emit(&mut self, host: Host, bytes: u64, now: Duration) -> Option<Duration> {
        let Attachment { uplink, radio, sent_bytes, .. } = &mut self.hosts[host.0];
        *sent_bytes += bytes;
        let Some(channel) = self.channel else {
            return uplink.as_mut().map_or(Some(Duration::ZERO), |link| link.pass(bytes, now));
        };
        let end = radio.send(bytes, channel, now)?;
        for other in (0..self.hosts.len()).map(Host) {
            if self.is_open(host, other) {
                self.hosts[other.0].radio.defer(end);
            }
        }
        Some(end - now)
    }

    /// Fills in the source of a packet that leaves `host`, unless it has no route.
    fn route(&mut self, host: Host, packet: &mut Packet, now: Duration) -> Option<Host> {
        let Attachment { ips, nat, firewall, .. } = &mut self.hosts[host.0];
        let (source, target) = (*packet.from.ip(), *packet.to.ip());
        if !(source.is_unspecified() || ips.contains(&source)) {
            return None;
        }
        if let Some(firewall) = firewall {
            firewall.note_outgoing(packet.from.port(), packet.to, now);
        }
        if let Some(nat) = nat {
            share_a_network(nat.outside, target).then_some(())?;
            packet.from = nat.map_outgoing(packet.from.port(), packet.to, now);
        } else {
            let nearest = *ips.iter().find(|&&ip| share_a_network(ip, target))?;
            packet.from.set_ip(if source.is_unspecified() { nearest } else { source });
        }
        self.owners.get(&target).copied().filter(|&receiver| self.is_open(host, receiver))
    }
}

impl Network {
    pub fn new(executor: Arc<Executor>, rng: StdRng) -> Self {
        let topology = Topology {
            hosts: Vec::new(),
            owners: BTreeMap::new(),
            cuts: BTreeSet::new(),
            conditions: Conditions::WIRED,
            channel: None,
            leases: BTreeMap::new(),
            rng,
        };
        Self { executor, topology: Mutex::new(topology) }
    }

    pub fn topology(&self) -> MutexGuard<'_, Topology> {
        lock(&self.topology)
    }

    /// The packet's source may be a wildcard.
    pub fn send(self: &Arc<Self>, mut packet: Packet) {
        let (mut topology, now) = (self.topology(), self.executor.now());
        let (host, target) = (packet.origin.0, *packet.to.ip());
        if target.is_loopback() || topology.hosts[host.0].ips.contains(&target) {
            if packet.from.ip().is_unspecified() {
                packet.from.set_ip(if target.is_loopback() { Ipv4Addr::LOCALHOST } else { target });
            }
            let network = self.clone();
            return self.executor.call_after(LOOPBACK_DELAY, move || network.arrive(host, packet));
        }
        let bytes = HEADER_BYTES + packet.payload.len() as u64;
        let queueing = topology.emit(host, bytes, now);
        tracing::trace!("sends {bytes} bytes to {target}, which queue for {queueing:.2?}");
        let Some(queueing) = queueing else { return };
        let receivers = if target.is_multicast() {
            let is_near =
                |it: &Attachment| it.ips.iter().any(|&ip| share_a_network(ip, *packet.from.ip()));
            let hears = |&to: &Host| {
                to != host && topology.is_open(host, to) && is_near(&topology.hosts[to.0])
            };
            Vec::from_iter((0..topology.hosts.len()).map(Host).filter(hears))
        } else {
            Vec::from_iter(topology.route(host, &mut packet, now))
        };
        for receiver in receivers {
            for delay in topology.draw_delays(host, receiver) {
                let (network, packet) = (self.clone(), packet.clone());
                self.executor
                    .call_after(queueing + delay, move || network.arrive(receiver, packet));
            }
        }
    }

    /// If no socket takes the packet, its sender may be told so by ICMP.
    fn arrive(self: &Arc<Self>, host: Host, packet: Packet) {
        let (mut topology, now) = (self.topology(), self.executor.now());
        let Packet { origin: (sender, port), from, to, .. } = packet;
        let receiver = &mut topology.hosts[host.0];
        let is_refused = !receiver.receive(packet, now)
            && !to.ip().is_multicast()
            && receiver.icmp_limit.admits(*from.ip(), now);
        if (is_refused || receiver.forges_icmp)
            && topology.is_open(host, sender)
            && let Some(&delay) = topology.draw_delays(host, sender).first()
        {
            let network = self.clone();
            self.executor.call_after(delay, move || {
                network.topology().hosts[sender.0].refusals.insert((port, to), now + delay);
            });
        }
    }

    /// How long ago a packet from that host and port was last refused at `to`.
    pub fn refused_ago(&self, (host, port): (Host, u16), to: SocketAddrV4) -> Option<Duration> {
        Some(self.executor.now() - *self.topology().hosts[host.0].refusals.get(&(port, to))?)
    }

    /// Sends to the hosts on `host`'s networks. `message` is given its address on each.
    pub fn multicast(&self, host: Host, message: impl Fn(Ipv4Addr) -> MdnsMessage) {
        let mut topology = self.topology();
        for receiver in (0..topology.hosts.len()).map(Host) {
            let (ours, theirs) = (&topology.hosts[host.0], &topology.hosts[receiver.0]);
            let is_near = |ip: &&Ipv4Addr| theirs.ips.iter().any(|&it| share_a_network(**ip, it));
            let Some(&ip) = ours.ips.iter().find(is_near) else { continue };
            let Some(queue) = theirs.multicast.clone() else { continue };
            if topology.is_open(host, receiver) {
                for delay in topology.draw_delays(host, receiver) {
                    let (queue, message) = (queue.clone(), message(ip));
                    self.executor.call_after(delay, move || _ = queue.try_send(message));
                }
            }
        }
    }
}
