//! The real machine, through tokio.

#![allow(clippy::disallowed_methods, reason = "the runtime itself must use the real machine")]

use std::{
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
    pin::Pin,
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::future::BoxFuture;
use quinn::{AsyncTimer, AsyncUdpSocket, TokioRuntime};
use rand::rngs::StdRng;
use rustix::time::{ClockId, clock_gettime};
use socket2::{Domain, Type};
use tokio::{io::Interest, net::UdpSocket};

use crate::{
    HostPort, HostSocket, InterfaceAddr, InterfaceChoice, Keyring, LinkError, Mdns, MdnsError,
    Runtime, System, host_networks::HostNetworks, mdns, send_buffer::Guarded,
    shared_socket::SharedSocket, udp::QuicSocket,
};

/// Asked of the kernel, which may grant less: room for a whole fleet to speak at once.
const BUFFER_BYTES: usize = 2 << 20;

#[derive(Debug)]
struct Os {
    networks: Arc<HostNetworks>,
}

impl Runtime {
    /// This machine, on the current tokio runtime.
    pub fn os() -> Self {
        Self::os_on(&[])
    }

    /// As [`Self::os`], but with beacons and mDNS on these `interfaces` alone, if any are given.
    pub fn os_on(interfaces: &[InterfaceChoice]) -> Self {
        Self::new(Arc::new(Os { networks: Arc::new(HostNetworks::new(interfaces)) }))
    }
}

impl System for Os {
    /// `[::]` takes IPv4 as well, and only that on a host without IPv6.
    fn bind(&self, addr: SocketAddr) -> io::Result<Arc<dyn HostSocket>> {
        let socket = match socket2::Socket::new(Domain::for_address(addr), Type::DGRAM, None) {
            Err(_) if addr.ip() == Ipv6Addr::UNSPECIFIED => {
                return self.bind((Ipv4Addr::UNSPECIFIED, addr.port()).into());
            }
            socket => socket?,
        };
        if addr.is_ipv6() {
            socket.set_only_v6(false)?;
        }
        // For beacons, where loopback is chosen for them.
        socket.set_broadcast(addr.ip().is_loopback())?;
        socket.set_recv_buffer_size(BUFFER_BYTES)?;
        socket.set_send_buffer_size(BUFFER_BYTES)?;
        socket.bind(&addr.into())?;
        Ok(Arc::new(Guarded::new(QuicSocket::new(socket.into())?)))
    }

    fn bind_shared(&self, addr: SocketAddr) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        Ok(Arc::new(SharedSocket::bind(addr, self.networks.clone())?))
    }

    /// The boot clock runs through a suspend, and the monotonic clock does not. The boot clock is
    /// read first, so that a pause between the two readings cannot look like a suspend.
    fn suspended(&self) -> Duration {
        let [with, without] = [ClockId::Boottime, ClockId::Monotonic]
            .map(|clock| Duration::try_from(clock_gettime(clock)).unwrap_or_default());
        with.saturating_sub(without)
    }

    fn interfaces(&self) -> Vec<InterfaceAddr> {
        self.networks.addresses()
    }

    fn resolve(&self, name: HostPort) -> BoxFuture<'static, Result<Vec<SocketAddr>, LinkError>> {
        Box::pin(async move { name.resolve().await })
    }

    fn start_mdns(&self, keys: &Keyring) -> Result<Mdns, MdnsError> {
        mdns::start(keys, self.networks.clone())
    }

    fn rng(&self) -> StdRng {
        rand::make_rng()
    }
}

/// Sends `addr` a byte that QUIC ignores, and waits for an ICMP error. It uses a new socket, so a
/// forger would have to guess its port.
pub async fn provoke_error(from: IpAddr, addr: SocketAddr) -> io::Result<Option<io::Error>> {
    let socket = UdpSocket::bind((from, 0)).await?;
    socket.connect(addr).await?;
    socket.send(&[0]).await?;
    socket.ready(Interest::ERROR).await?;
    socket.take_error()
}

impl quinn::Runtime for Os {
    fn new_timer(&self, at: Instant) -> Pin<Box<dyn AsyncTimer>> {
        TokioRuntime.new_timer(at)
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        TokioRuntime.spawn(work);
    }

    fn wrap_udp_socket(&self, socket: std::net::UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        TokioRuntime.wrap_udp_socket(socket)
    }

    fn now(&self) -> Instant {
        TokioRuntime.now()
    }
}
