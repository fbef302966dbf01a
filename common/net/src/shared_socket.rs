//! The real machine's socket for hearing multicast, on the chosen networks alone. quinn's own socket
//! does not say on which interface a packet came in.

use std::{
    io::{self, ErrorKind, IoSliceMut},
    net::SocketAddr,
    os::fd::AsRawFd,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};
use quinn::{
    AsyncUdpSocket, UdpPoller,
    udp::{RecvMeta, Transmit},
};
use socket2::{Domain, Type};
use tokio::{io::Interest, net::UdpSocket};

use crate::{
    host_networks::HostNetworks,
    udp::{CONTROL_BYTES, socket_addr},
};

#[derive(Debug)]
pub struct SharedSocket {
    io: UdpSocket,
    networks: Arc<HostNetworks>,
}

impl SharedSocket {
    pub fn bind(addr: SocketAddr, networks: Arc<HostNetworks>) -> io::Result<Self> {
        let socket = socket2::Socket::new(Domain::for_address(addr), Type::DGRAM, None)?;
        if addr.is_ipv6() {
            socket.set_only_v6(true)?;
            setsockopt(&socket, sockopt::Ipv6RecvPacketInfo, &true)?;
        } else {
            setsockopt(&socket, sockopt::Ipv4PacketInfo, &true)?;
        }
        socket.set_reuse_address(true)?;
        socket.set_nonblocking(true)?;
        socket.bind(&addr.into())?;
        Ok(Self { io: UdpSocket::from_std(socket.into())?, networks })
    }

    /// A packet of another network is given as an empty one, so that it still counts towards the
    /// reader's limit on a flood.
    fn receive(&self, buffers: &mut [IoSliceMut<'_>]) -> io::Result<RecvMeta> {
        let mut control = vec![0; CONTROL_BYTES];
        let packet = recvmsg(self.io.as_raw_fd(), buffers, Some(&mut control), MsgFlags::empty())?;
        let index = packet.cmsgs().into_iter().flatten().find_map(|message| match message {
            ControlMessageOwned::Ipv4PacketInfo(info) => Some(info.ipi_ifindex as _),
            ControlMessageOwned::Ipv6PacketInfo(info) => Some(info.ipi6_ifindex as _),
            _ => None,
        });
        Ok(match packet.address.and_then(socket_addr) {
            Some(addr) if self.networks.hears(index.unwrap_or(0), addr.ip()) => {
                RecvMeta { addr, len: packet.bytes, stride: packet.bytes, ..RecvMeta::default() }
            }
            _ => RecvMeta::default(),
        })
    }
}

impl AsyncUdpSocket for SharedSocket {
    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        loop {
            ready!(self.io.poll_recv_ready(cx))?;
            match self.io.try_io(Interest::READABLE, || self.receive(&mut buffers[..1])) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                packet => {
                    meta[0] = packet?;
                    return Poll::Ready(Ok(1));
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.local_addr()
    }

    fn try_send(&self, _: &Transmit) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Box::pin(NeverWritable)
    }
}

#[derive(Debug)]
struct NeverWritable;

impl UdpPoller for NeverWritable {
    fn poll_writable(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Err(ErrorKind::Unsupported.into()))
    }
}
