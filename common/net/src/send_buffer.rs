//! Keeps half of a socket's send buffer for hosts that answer.
//!
//! Linux charges a packet to its socket for as long as it waits for ARP. A few neighbours that
//! never answer would so fill the buffer, and every link would stall.

#![allow(clippy::disallowed_methods, reason = "a part of the real machine's runtime")]

use std::{
    collections::BTreeMap,
    io::{self, IoSliceMut},
    net::{IpAddr, SocketAddr},
    pin::Pin,
    sync::{Arc, Mutex},
    task::{Context, Poll, ready},
    time::{Duration, Instant},
};

use quinn::{
    AsyncUdpSocket, UdpPoller,
    udp::{RecvMeta, Transmit},
};

use crate::{HostSocket, InterfaceAddr, lock, udp::QuicSocket};

/// How long the kernel holds packets for a neighbour that does not answer.
const ARP_WAIT: Duration = Duration::from_secs(3);

/// In each [`ARP_WAIT`], so many packets go to a silent host however full the buffer is, since the
/// host may just not have been contacted before.
const FREE_PACKETS: u8 = 2;

const HOSTS_LIMIT: usize = 4096;

#[derive(Debug)]
pub struct Guarded {
    socket: Arc<QuicSocket>,
    hosts: Mutex<Hosts>,
}

impl Guarded {
    pub fn new(socket: QuicSocket) -> Self {
        Self { socket: Arc::new(socket), hosts: Mutex::default() }
    }
}

/// The hosts that have lately been heard from or sent to, each with the time of that.
#[derive(Debug, Default)]
struct Hosts(BTreeMap<IpAddr, (Instant, Contact)>);

#[derive(Debug)]
enum Contact {
    Heard,
    Unanswered { packets: u8 },
}

impl Hosts {
    fn hear(&mut self, host: IpAddr, now: Instant) {
        self.note(host, Contact::Heard, now);
    }

    /// Counts a packet to `host`, and says whether it may be dropped if room is short.
    fn is_expendable(&mut self, host: IpAddr, now: Instant) -> bool {
        match self.0.get_mut(&host).filter(|(since, _)| now - *since < ARP_WAIT) {
            Some((_, Contact::Heard)) => false,
            Some((_, Contact::Unanswered { packets })) => {
                *packets = packets.saturating_add(1);
                *packets > FREE_PACKETS
            }
            None => {
                self.note(host, Contact::Unanswered { packets: 1 }, now);
                false
            }
        }
    }

    fn note(&mut self, host: IpAddr, contact: Contact, now: Instant) {
        if self.0.len() >= HOSTS_LIMIT {
            self.0.clear();
        }
        self.0.insert(host, (now, contact));
    }
}

/// The host at `addr`, or None for loopback, which needs no ARP.
fn other_host(addr: SocketAddr) -> Option<IpAddr> {
    Some(addr.ip().to_canonical()).filter(|ip| !ip.is_loopback())
}

impl HostSocket for Guarded {
    fn send_on(&self, from: InterfaceAddr, transmit: &Transmit) -> io::Result<()> {
        self.socket.send_on(from, transmit)
    }

    fn refused_at(&self, addr: SocketAddr) -> Option<Instant> {
        self.socket.refused_at(addr)
    }
}

impl AsyncUdpSocket for Guarded {
    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        let host = other_host(transmit.destination);
        if host.is_some_and(|host| lock(&self.hosts).is_expendable(host, Instant::now()))
            && self.socket.is_half_full()
        {
            return Ok(());
        }
        self.socket.try_send(transmit)
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let received = ready!(self.socket.poll_recv(cx, buffers, meta))?;
        for host in meta.iter().take(received).filter_map(|packet| other_host(packet.addr)) {
            lock(&self.hosts).hear(host, Instant::now());
        }
        Poll::Ready(Ok(received))
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        self.socket.clone().create_io_poller()
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    fn max_receive_segments(&self) -> usize {
        self.socket.max_receive_segments()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_repeated_packets_to_a_silent_host_are_expendable() {
        let (mut hosts, start) = (Hosts::default(), Instant::now());
        let (silent, live) = ([10, 0, 0, 1].into(), [10, 0, 0, 2].into());
        hosts.hear(live, start);
        let mut send_three = |host, at| [(); 3].map(|()| hosts.is_expendable(host, at));
        assert_eq!(send_three(silent, start), [false, false, true]);
        assert_eq!(send_three(live, start), [false; 3]);
        assert_eq!(send_three(silent, start + ARP_WAIT), [false, false, true]);
        assert_eq!(send_three(live, start + ARP_WAIT), [false, false, true]);
    }
}
