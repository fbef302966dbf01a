//! The UDP socket under QUIC. It counts what it sends, and can play a bad network.

use std::{
    io::{self, IoSliceMut},
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    pin::Pin,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::{Duration, Instant},
};

use quinn::{
    AsyncUdpSocket, Runtime, TokioRuntime, UdpPoller,
    udp::{RecvMeta, Transmit},
};
use serde::{Deserialize, Serialize};
use socket2::{Domain, Type};
use tokio::sync::Semaphore;

/// Like a router's queue, the delay line drops what does not fit.
const DELAYED_PACKETS_LIMIT: usize = 4096;

/// Asked of the kernel, which may grant less: room for a whole fleet to speak at once.
const RECEIVE_BUFFER_BYTES: usize = 2 << 20;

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
    /// An agent begins this long after it is told to, so that its answer gets out.
    pub const NOTICE: Duration = Duration::from_millis(10);
    pub const DELAY_LIMIT: Duration = Duration::from_secs(10);
    pub const DURATION_LIMIT: Duration = Duration::from_secs(24 * 3600);
}

#[derive(Debug)]
pub struct Socket {
    inner: Arc<dyn AsyncUdpSocket>,
    sent_bytes: AtomicU64,
    impairment: Mutex<Option<(Impairment, Instant)>>,
    delay_line: Arc<Semaphore>,
}

impl Socket {
    /// `[::]` takes IPv4 as well, and only that on a host without IPv6.
    pub fn bind(addr: SocketAddr) -> io::Result<Self> {
        let socket = match socket2::Socket::new(Domain::for_address(addr), Type::DGRAM, None) {
            Err(_) if addr.ip() == Ipv6Addr::UNSPECIFIED => {
                return Self::bind((Ipv4Addr::UNSPECIFIED, addr.port()).into());
            }
            socket => socket?,
        };
        if addr.is_ipv6() {
            socket.set_only_v6(false)?;
        }
        socket.set_recv_buffer_size(RECEIVE_BUFFER_BYTES)?;
        socket.bind(&addr.into())?;
        Ok(Self {
            inner: TokioRuntime.wrap_udp_socket(socket.into())?,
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
        let until = Instant::now() + impairment.duration.min(Impairment::DURATION_LIMIT);
        *self.slot() = Some((impairment, until));
    }

    fn impairment(&self) -> Option<Impairment> {
        let mut slot = self.slot();
        slot.take_if(|(_, until)| *until <= Instant::now());
        slot.map(|(impairment, _)| impairment)
    }

    fn slot(&self) -> MutexGuard<'_, Option<(Impairment, Instant)>> {
        self.impairment.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn send_later(&self, transmit: &Transmit, mean_delay: Duration) {
        let Ok(place) = self.delay_line.clone().try_acquire_owned() else { return };
        let delay = mean_delay.min(Impairment::DELAY_LIMIT).mul_f64(rand::random_range(0.5..1.5));
        let Transmit { destination, ecn, segment_size, src_ip, .. } = *transmit;
        let (socket, contents) = (self.inner.clone(), transmit.contents.to_vec());
        tokio::spawn(async move {
            tokio::time::sleep(delay).await;
            let contents = &contents;
            _ = socket.try_send(&Transmit { destination, ecn, contents, segment_size, src_ip });
            drop(place);
        });
    }
}

impl AsyncUdpSocket for Socket {
    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        match self.impairment() {
            Some(bad) if bad.cut || rand::random::<f64>() < bad.loss => {}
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
