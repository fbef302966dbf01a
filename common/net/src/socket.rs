//! The UDP socket under QUIC. It counts what it sends, and can play a bad network.

use std::{
    io::{self, IoSliceMut},
    net::SocketAddr,
    pin::Pin,
    sync::{
        Arc, Mutex,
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
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use crate::{Runtime, lock};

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

#[derive(Debug)]
pub struct Socket {
    inner: Arc<dyn AsyncUdpSocket>,
    runtime: Runtime,
    rng: Mutex<StdRng>,
    sent_bytes: AtomicU64,
    impairment: Mutex<Option<(Impairment, Instant)>>,
    delay_line: Arc<Semaphore>,
}

impl Socket {
    pub fn bind(runtime: Runtime, addr: SocketAddr) -> io::Result<Self> {
        Ok(Self {
            inner: runtime.bind(addr)?,
            rng: Mutex::new(runtime.rng()),
            runtime,
            sent_bytes: AtomicU64::new(0),
            impairment: Mutex::new(None),
            delay_line: Arc::new(Semaphore::new(DELAYED_PACKETS_LIMIT)),
        })
    }

    pub fn sent_bytes(&self) -> u64 {
        self.sent_bytes.load(Relaxed)
    }

    /// Replaces any earlier impairment.
    pub fn impair(&self, impairment: Impairment) {
        let until = self.runtime.now() + impairment.duration.min(Impairment::DURATION_LIMIT);
        *lock(&self.impairment) = Some((impairment, until));
    }

    fn impairment(&self) -> Option<Impairment> {
        let mut slot = lock(&self.impairment);
        slot.take_if(|(_, until)| *until <= self.runtime.now());
        slot.map(|(impairment, _)| impairment)
    }

    /// Uniform, from 0 to 1.
    fn draw(&self) -> f64 {
        lock(&self.rng).random()
    }

    fn send_later(&self, transmit: &Transmit, mean_delay: Duration) {
        let Ok(place) = self.delay_line.clone().try_acquire_owned() else { return };
        let delay = mean_delay.min(Impairment::DELAY_LIMIT).mul_f64(0.5 + self.draw());
        let Transmit { destination, ecn, segment_size, src_ip, .. } = *transmit;
        let (socket, contents) = (self.inner.clone(), transmit.contents.to_vec());
        let delay = self.runtime.sleep(delay);
        self.runtime.spawn(async move {
            delay.await;
            let contents = &contents;
            _ = socket.try_send(&Transmit { destination, ecn, contents, segment_size, src_ip });
            drop(place);
        });
    }
}

impl AsyncUdpSocket for Socket {
    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        match self.impairment() {
            Some(bad) if bad.cut || self.draw() < bad.loss => {}
            Some(bad) if !bad.delay.is_zero() => self.send_later(transmit, bad.delay),
            _ => self.inner.try_send(transmit)?,
        }
        self.sent_bytes.fetch_add(transmit.contents.len() as u64, Relaxed);
        Ok(())
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let received = ready!(self.inner.poll_recv(cx, buffers, meta))?;
        Poll::Ready(Ok(if self.impairment().is_some_and(|bad| bad.cut) { 0 } else { received }))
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
