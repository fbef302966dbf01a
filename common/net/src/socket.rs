//! The UDP socket under QUIC. It counts and limits what it sends, and can play a bad network.

use std::{
    io::{self, IoSliceMut},
    net::SocketAddr,
    pin::Pin,
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::{Duration, Instant},
};

use quinn::{
    AsyncUdpSocket, UdpPoller,
    udp::{RecvMeta, Transmit},
};
use rand::{RngExt, rngs::StdRng};
use rollcall_pace::{Allowance, Bandwidth, Bottleneck};
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use crate::{HostSocket, InterfaceAddr, PacketFilter, Runtime, handshakes::Handshakes, lock};

/// Like a router's queue, the delay line drops what does not fit.
const DELAYED_PACKETS_LIMIT: usize = 4096;

/// A bad network, for a time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Impairment {
    /// The share of sent packets that is lost.
    pub loss: f64,
    /// The mean delay of a sent packet. Each is delayed by half to one and a half times this.
    pub delay: Duration,
    /// Nothing is sent and nothing is received.
    pub cut: bool,
    pub duration: Duration,
}

impl Impairment {
    /// An agent waits this long before it applies an impairment, so that its answer still gets out.
    pub const NOTICE: Duration = Duration::from_millis(10);
    pub const DELAY_LIMIT: Duration = Duration::from_secs(10);
    pub const DURATION_LIMIT: Duration = Duration::from_secs(24 * 3600);
}

/// An impairment that is in force.
#[derive(Debug)]
struct Impaired {
    impairment: Impairment,
    bottleneck: Option<Bottleneck>,
    since: Instant,
}

#[derive(Debug)]
pub struct Socket {
    inner: Arc<dyn HostSocket>,
    runtime: Runtime,
    rng: Mutex<StdRng>,
    sent_bytes: AtomicU64,
    pub handshakes: Mutex<Handshakes>,
    allowance: Mutex<Option<Allowance>>,
    impaired: Mutex<Option<Impaired>>,
    pub filter: Mutex<PacketFilter>,
    delay_line: Arc<Semaphore>,
}

impl Socket {
    pub fn bind(runtime: Runtime, addr: SocketAddr) -> io::Result<Self> {
        Ok(Self {
            inner: runtime.bind(addr)?,
            rng: Mutex::new(runtime.rng()),
            runtime,
            sent_bytes: AtomicU64::new(0),
            handshakes: Mutex::default(),
            allowance: Mutex::new(None),
            impaired: Mutex::new(None),
            filter: Mutex::default(),
            delay_line: Arc::new(Semaphore::new(DELAYED_PACKETS_LIMIT)),
        })
    }

    pub fn sent_bytes(&self) -> u64 {
        self.sent_bytes.load(Relaxed)
    }

    pub fn limit(&self, limit: Bandwidth) {
        lock(&self.allowance).get_or_insert(Allowance::new(limit, self.runtime.now()));
    }

    pub fn reserve(&self) -> Option<f64> {
        lock(&self.allowance).map(|allowance| allowance.share_left(self.runtime.now()))
    }

    /// Pays for a packet, unless that would pass the limit.
    fn can_afford(&self, transmit: &Transmit) -> bool {
        lock(&self.allowance).as_mut().is_none_or(|allowance| {
            self.is_to_itself(transmit)
                || allowance.spend(with_headers(transmit), self.runtime.now())
        })
    }

    /// An agent dials itself for an operator. Such packets take up no link.
    fn is_to_itself(&self, Transmit { destination: to, .. }: &Transmit) -> bool {
        to.ip().to_canonical().is_loopback()
            && self.local_addr().is_ok_and(|own| own.port() == to.port())
    }

    /// Replaces any earlier impairment.
    pub fn impair(&self, impairment: Impairment, bandwidth: Option<Bandwidth>) {
        let (bottleneck, since) = (bandwidth.map(Bottleneck::new), self.runtime.now());
        *lock(&self.impaired) = Some(Impaired { impairment, bottleneck, since });
    }

    fn impaired(&self) -> MutexGuard<'_, Option<Impaired>> {
        let mut slot = lock(&self.impaired);
        slot.take_if(|Impaired { impairment, since, .. }| {
            self.runtime.now() - *since >= impairment.duration.min(Impairment::DURATION_LIMIT)
        });
        slot
    }

    /// Whether the played network lets packets from `addr` in.
    pub fn hears(&self, addr: SocketAddr) -> bool {
        lock(&self.filter).admits(addr)
            && !self.impaired().as_ref().is_some_and(|it| it.impairment.cut)
    }

    /// How long the played network holds a packet up. None if it loses it.
    fn hold_up(&self, transmit: &Transmit) -> Option<Duration> {
        let mut impaired = self.impaired();
        let Some(Impaired { impairment, bottleneck, since }) = &mut *impaired else {
            return Some(Duration::ZERO);
        };
        let queueing = match bottleneck.as_mut().filter(|_| !self.is_to_itself(transmit)) {
            Some(link) => link.pass(with_headers(transmit), self.runtime.now() - *since)?,
            None => Duration::ZERO,
        };
        let [chance, share] = lock(&self.rng).random::<[f64; 2]>();
        let delay = impairment.delay.min(Impairment::DELAY_LIMIT).mul_f64(0.5 + share);
        (!impairment.cut && chance >= impairment.loss).then_some(queueing + delay)
    }

    /// Sends on the interface of `from`, or else by the host's routes.
    fn send(&self, from: Option<InterfaceAddr>, transmit: &Transmit) -> io::Result<()> {
        let is_needless =
            lock(&self.handshakes).is_needless(transmit.contents, || self.runtime.now());
        if is_needless || !self.can_afford(transmit) {
            return Ok(());
        }
        // A beacon is for whoever hears it. A packet to one who is out of range still takes the air.
        let is_heard = from.is_some() || lock(&self.filter).admits(transmit.destination);
        match self.hold_up(transmit).filter(|_| is_heard) {
            Some(Duration::ZERO) => send_now(&*self.inner, from, transmit)?,
            Some(delay) => self.send_later(from, transmit, delay),
            None => {}
        }
        self.sent_bytes.fetch_add(transmit.contents.len() as u64, Relaxed);
        Ok(())
    }

    fn send_later(&self, from: Option<InterfaceAddr>, transmit: &Transmit, delay: Duration) {
        let Ok(place) = self.delay_line.clone().try_acquire_owned() else { return };
        let Transmit { destination, ecn, segment_size, src_ip, .. } = *transmit;
        let (socket, contents) = (self.inner.clone(), transmit.contents.to_vec());
        let delay = self.runtime.sleep(delay);
        self.runtime.spawn(async move {
            delay.await;
            let transmit = Transmit { destination, ecn, contents: &contents, segment_size, src_ip };
            _ = send_now(&*socket, from, &transmit);
            drop(place);
        });
    }
}

fn send_now(socket: &dyn HostSocket, from: Option<InterfaceAddr>, it: &Transmit) -> io::Result<()> {
    match from {
        Some(from) => socket.send_on(from, it),
        None => socket.try_send(it),
    }
}

/// The size of a packet with its headers of IP and UDP.
fn with_headers(transmit: &Transmit) -> u64 {
    let headers = if transmit.destination.ip().to_canonical().is_ipv4() { 28 } else { 48 };
    headers + transmit.contents.len() as u64
}

impl HostSocket for Socket {
    fn send_on(&self, from: InterfaceAddr, transmit: &Transmit) -> io::Result<()> {
        self.send(Some(from), transmit)
    }

    fn refused_at(&self, addr: SocketAddr) -> Option<Instant> {
        self.inner.refused_at(addr)
    }
}

impl AsyncUdpSocket for Socket {
    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        self.send(None, transmit)
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let received = ready!(self.inner.poll_recv(cx, buffers, meta))?;
        for packet in meta[..received].iter_mut().filter(|packet| !self.hears(packet.addr)) {
            packet.len = 0;
        }
        Poll::Ready(Ok(received))
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        self.inner.clone().create_io_poller()
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.inner.local_addr()
    }

    fn max_receive_segments(&self) -> usize {
        self.inner.max_receive_segments()
    }
}
