//! A UDP socket on a simulated host, which has IPv4 only.

use std::{
    fmt,
    io::{self, ErrorKind, IoSliceMut},
    net::{IpAddr, Ipv4Addr, SocketAddr, SocketAddrV4},
    pin::Pin,
    sync::{Arc, Mutex},
    task::{Context, Poll, ready},
    time::Instant,
};

use quinn::{
    AsyncUdpSocket, UdpPoller,
    udp::{RecvMeta, Transmit},
};
use rollcall_net::{HostSocket, InterfaceAddr, Runtime};
use tokio::sync::mpsc;

use crate::{
    lock,
    network::{Host, Network, Packet},
};

const QUEUE_LIMIT: usize = 256;
const FIRST_FREE_PORT: u16 = 32_768;

pub struct Socket {
    runtime: Runtime,
    network: Arc<Network>,
    host: Host,
    addr: SocketAddrV4,
    queue: Mutex<mpsc::Receiver<Packet>>,
}

impl Socket {
    pub fn bind(
        runtime: Runtime,
        network: Arc<Network>,
        host: Host,
        addr: SocketAddr,
    ) -> io::Result<Arc<Self>> {
        let ip = ipv4(addr.ip()).ok_or(ErrorKind::AddrNotAvailable)?;
        let (sender, queue) = mpsc::channel(QUEUE_LIMIT);
        let port = {
            // Closed sockets stay in the table, so that a restart gets another free port.
            let sockets = &mut network.topology().hosts[host.0].sockets;
            let port = Some(addr.port()).filter(|&port| port != 0);
            let port = port.unwrap_or(FIRST_FREE_PORT + sockets.len() as u16);
            if sockets.get(&port).is_some_and(|(_, holder)| !holder.is_closed()) {
                return Err(ErrorKind::AddrInUse.into());
            }
            sockets.insert(port, (ip, sender));
            port
        };
        Ok(Arc::new(Self {
            runtime,
            network,
            host,
            addr: SocketAddrV4::new(ip, port),
            queue: queue.into(),
        }))
    }
}

fn ipv4(ip: IpAddr) -> Option<Ipv4Addr> {
    match ip {
        IpAddr::V4(ip) => Some(ip),
        IpAddr::V6(ip) => ip.is_unspecified().then_some(Ipv4Addr::UNSPECIFIED),
    }
}

impl HostSocket for Socket {
    /// Each interface has an address of its own, so the source alone chooses it.
    fn send_on(&self, _: InterfaceAddr, transmit: &Transmit) -> io::Result<()> {
        self.try_send(transmit)
    }

    fn refused_at(&self, addr: SocketAddr) -> Option<Instant> {
        let SocketAddr::V4(addr) = addr else { return None };
        self.runtime
            .now()
            .checked_sub(self.network.refused_ago((self.host, self.addr.port()), addr)?)
    }
}

impl AsyncUdpSocket for Socket {
    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        if let SocketAddr::V4(to) = transmit.destination {
            let source = transmit.src_ip.and_then(ipv4).unwrap_or(*self.addr.ip());
            let from = SocketAddrV4::new(source, self.addr.port());
            let (origin, payload) = ((self.host, from.port()), transmit.contents.to_vec());
            self.network.send(Packet { origin, from, to, payload });
        }
        Ok(())
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let Packet { from, to, payload, .. } =
            ready!(lock(&self.queue).poll_recv(cx)).ok_or(ErrorKind::NotConnected)?;
        let (len, dst_ip) = (payload.len(), Some(IpAddr::V4(*to.ip())));
        buffers[0][..len].copy_from_slice(&payload);
        meta[0] = RecvMeta { addr: from.into(), len, stride: len, ecn: None, dst_ip };
        Poll::Ready(Ok(1))
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Box::pin(AlwaysWritable)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        Ok(self.addr.into())
    }
}

impl fmt::Debug for Socket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.addr, self.host)
    }
}

#[derive(Debug)]
struct AlwaysWritable;

impl UdpPoller for AlwaysWritable {
    fn poll_writable(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
