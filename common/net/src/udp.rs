//! The real machine's socket under QUIC, which also hears ICMP's answers to its packets.
//!
//! With `IP_RECVERR`, Linux puts each such answer in the socket's error queue. It also fails the
//! socket's next call with it, whichever peer that call is for. quinn's own socket would lose a
//! packet each time.

#![allow(clippy::disallowed_methods, reason = "a part of the real machine's runtime")]

use std::{
    fmt,
    io::{self, ErrorKind, IoSlice, IoSliceMut},
    net::{IpAddr, SocketAddr},
    os::fd::AsRawFd,
    pin::Pin,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::{Duration, Instant},
};

use futures_util::future::{BoxFuture, Fuse, FutureExt};
use nix::{
    errno::Errno,
    libc,
    sys::socket::{
        ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, sendmsg,
        setsockopt, sockopt,
    },
};
use quinn::{
    AsyncUdpSocket, UdpPoller,
    udp::{RecvMeta, Transmit, UdpSocketState},
};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use tokio::{
    io::Interest,
    net::UdpSocket,
    time::{Sleep, sleep},
};

use crate::{
    HostSocket, InterfaceAddr, lock,
    refusals::{QUOTE_BYTES, Refusals},
};

/// A failed call clears the error that it reports, so the next fails only if another has just come.
const SEND_ATTEMPTS: usize = 4;

/// Room for all the control messages that come with a packet or an error.
pub const CONTROL_BYTES: usize = 256;

const PAUSE_WHEN_FULL: Duration = Duration::from_millis(5);

pub struct QuicSocket {
    io: Arc<UdpSocket>,
    state: UdpSocketState,
    refusals: Arc<Mutex<Refusals>>,
    /// Whoever receives drives this too. A task of its own would hold the port after the socket's end.
    error_reader: Mutex<Fuse<BoxFuture<'static, io::Result<()>>>>,
    /// The last packet found no room in the send buffer.
    is_full: AtomicBool,
}

impl QuicSocket {
    pub fn new(socket: std::net::UdpSocket) -> io::Result<Self> {
        let state = UdpSocketState::new((&socket).into())?;
        // An IPv6 socket needs both options, since it carries IPv4 too.
        let mut asked = setsockopt(&socket, sockopt::Ipv4RecvErr, &true);
        if socket.local_addr()?.is_ipv6() {
            asked = asked.and(setsockopt(&socket, sockopt::Ipv6RecvErr, &true));
        }
        if let Err(why) = asked {
            tracing::warn!("cannot hear of closed ports, so a crash is noticed later: {why}");
        }
        let io = Arc::new(UdpSocket::from_std(socket)?);
        let refusals = Arc::<Mutex<Refusals>>::default();
        let error_reader = Mutex::new(read_errors(io.clone(), refusals.clone()).boxed().fuse());
        Ok(Self { io, state, refusals, error_reader, is_full: AtomicBool::new(false) })
    }

    /// The kernel calls a socket writable only while its buffer is less than half full.
    pub fn is_half_full(&self) -> bool {
        let mut asked = [PollFd::new(&self.io, PollFlags::OUT)];
        poll(&mut asked, Some(&Timespec::default())).is_ok()
            && !asked[0].revents().contains(PollFlags::OUT)
    }

    fn poll_packets(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        loop {
            ready!(self.io.poll_recv_ready(cx))?;
            let receive = || self.state.recv((&self.io).into(), buffers, meta);
            // A failure is an empty queue, or an earlier packet's error. That would end the endpoint.
            if let Ok(received) = self.io.try_io(Interest::READABLE, receive) {
                let mut refusals = lock(&self.refusals);
                meta.iter().take(received).for_each(|packet| refusals.note_heard(packet.addr));
                return Poll::Ready(Ok(received));
            }
        }
    }
}

/// Sends again after an error that may be an earlier packet's.
fn past_earlier_errors(send: impl Fn() -> io::Result<()>) -> io::Result<()> {
    // A full buffer, a full queue and the host's own firewall: no ICMP error is reported as these.
    let is_own = |error: &io::Error| {
        matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::ENOBUFS | libc::EPERM))
    };
    for _ in 1..SEND_ATTEMPTS {
        match send() {
            Err(error) if !is_own(&error) => {}
            outcome => return outcome,
        }
    }
    send()
}

/// Keeps the error queue empty, since what waits there takes up the receive buffer.
async fn read_errors(io: Arc<UdpSocket>, refusals: Arc<Mutex<Refusals>>) -> io::Result<()> {
    let read = || read_error(&io, &refusals).map_err(|_| ErrorKind::WouldBlock.into());
    loop {
        io.async_io(Interest::ERROR, read).await?;
    }
}

/// Takes one error from the queue, and fails if there is none. Any but a closed port, such as a
/// neighbour that answers no ARP, is mere loss.
fn read_error(socket: &UdpSocket, refusals: &Mutex<Refusals>) -> nix::Result<()> {
    let (mut quote, mut control) = ([0; QUOTE_BYTES], vec![0; CONTROL_BYTES]);
    let mut buffers = [IoSliceMut::new(&mut quote)];
    let error =
        recvmsg(socket.as_raw_fd(), &mut buffers, Some(&mut control), MsgFlags::MSG_ERRQUEUE)?;
    let is_refusal = |message| match message {
        ControlMessageOwned::Ipv4RecvErr(it, _) | ControlMessageOwned::Ipv6RecvErr(it, _) => {
            it.ee_errno == Errno::ECONNREFUSED as u32
        }
        _ => false,
    };
    if error.cmsgs().is_ok_and(|mut messages| messages.any(is_refusal))
        && let Some(to) = error.address.and_then(socket_addr)
    {
        let length = error.bytes.min(QUOTE_BYTES);
        lock(refusals).note_error(to, &quote[..length], Instant::now());
    }
    Ok(())
}

pub fn socket_addr(addr: SockaddrStorage) -> Option<SocketAddr> {
    let ipv4 = addr.as_sockaddr_in().map(|&it| SocketAddr::from(it));
    ipv4.or_else(|| addr.as_sockaddr_in6().map(|&it| SocketAddr::from(it)))
}

impl HostSocket for QuicSocket {
    /// quinn names only the source, by which Linux would take the first interface that has it.
    fn send_on(&self, from: InterfaceAddr, transmit: &Transmit) -> io::Result<()> {
        let (ipv4, ipv6);
        let source = match from.ip {
            IpAddr::V4(ip) => {
                ipv4 = libc::in_pktinfo {
                    ipi_ifindex: from.index as _,
                    ipi_spec_dst: libc::in_addr { s_addr: ip.to_bits().to_be() },
                    ipi_addr: libc::in_addr { s_addr: 0 },
                };
                [ControlMessage::Ipv4PacketInfo(&ipv4)]
            }
            IpAddr::V6(ip) => {
                let ipi6_addr = libc::in6_addr { s6_addr: ip.octets() };
                ipv6 = libc::in6_pktinfo { ipi6_ifindex: from.index as _, ipi6_addr };
                [ControlMessage::Ipv6PacketInfo(&ipv6)]
            }
        };
        let contents = [IoSlice::new(transmit.contents)];
        let to = SockaddrStorage::from(transmit.destination);
        past_earlier_errors(|| {
            sendmsg(self.io.as_raw_fd(), &contents, &source, MsgFlags::empty(), Some(&to))?;
            Ok(())
        })
    }

    fn refused_at(&self, addr: SocketAddr) -> Option<Instant> {
        lock(&self.refusals).refused_at(addr)
    }
}

impl AsyncUdpSocket for QuicSocket {
    /// Fails only if the buffer is full. To QUIC any other failure is loss, which it makes up for.
    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        let to = transmit.destination;
        lock(&self.refusals).note_sent(to, transmit.contents, Instant::now());
        let sent = past_earlier_errors(|| self.state.try_send((&self.io).into(), transmit));
        let is_full = sent.as_ref().is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
        self.is_full.store(is_full, Relaxed);
        match sent {
            Err(why) if !is_full => {
                tracing::debug!(%to, "a packet is lost: {why}");
                Ok(())
            }
            sent => sent,
        }
    }

    fn poll_recv(
        &self,
        cx: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        meta: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        // Packets come first, so that a peer's last words do not void the news of its death.
        let received = self.poll_packets(cx, buffers, meta);
        _ = lock(&self.error_reader).poll_unpin(cx)?;
        received
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Box::pin(RoomPoller { socket: self, pause: None })
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.io.local_addr()
    }

    fn max_receive_segments(&self) -> usize {
        self.state.gro_segments()
    }
}

impl fmt::Debug for QuicSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.io.fmt(f)
    }
}

/// Waits for room in the send buffer by the clock. After a socket's first error tokio calls it
/// writable for ever, so a sender that asked tokio would spin.
#[derive(Debug)]
struct RoomPoller {
    socket: Arc<QuicSocket>,
    pause: Option<Pin<Box<Sleep>>>,
}

impl UdpPoller for RoomPoller {
    fn poll_writable(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        if self.socket.is_full.load(Relaxed) {
            ready!(
                self.pause.get_or_insert_with(|| Box::pin(sleep(PAUSE_WHEN_FULL))).poll_unpin(cx)
            );
        }
        self.pause = None;
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use std::{future::poll_fn, net::UdpSocket};

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(60);

    fn bind(addr: &str) -> QuicSocket {
        QuicSocket::new(UdpSocket::bind(addr).unwrap()).unwrap()
    }

    /// A port that stays ours, but refuses all others, since it is connected to itself.
    fn closed_port() -> (UdpSocket, SocketAddr) {
        let holder = UdpSocket::bind("127.0.0.1:0").unwrap();
        let addr = holder.local_addr().unwrap();
        holder.connect(addr).unwrap();
        (holder, addr)
    }

    fn send(socket: &QuicSocket, destination: SocketAddr, contents: &[u8]) {
        let transmit =
            Transmit { destination, ecn: None, contents, segment_size: None, src_ip: None };
        socket.try_send(&transmit).unwrap();
    }

    fn poll_one(socket: &QuicSocket, cx: &mut Context) -> Poll<usize> {
        let (mut buffer, mut meta) = ([0; 64], [RecvMeta::default()]);
        socket.poll_recv(cx, &mut [IoSliceMut::new(&mut buffer)], &mut meta).map(Result::unwrap)
    }

    #[tokio::test]
    async fn a_refusal_wakes_a_socket_that_receives_nothing() {
        for own in ["127.0.0.1:0", "[::ffff:127.0.0.1]:0"] {
            let (socket, (_holder, closed)) = (bind(own), closed_port());
            // More errors than tokio lets a task read in one turn come before the one that is waited for.
            let (_other_holder, other) = closed_port();
            (0..150).for_each(|_| send(&socket, other, b"ping"));
            send(&socket, closed, &[0x41; 1200]);
            let refused = poll_fn(|cx| {
                assert!(poll_one(&socket, cx).is_pending());
                socket.refused_at(closed).map_or(Poll::Pending, Poll::Ready)
            });
            tokio::select! {
                biased;
                () = sleep(PATIENCE) => panic!("{own} has heard of no refusal"),
                _ = refused => {}
            }
        }
    }

    #[tokio::test]
    async fn after_an_error_a_sender_still_waits_for_room() {
        let (socket, (_holder, closed)) = (Arc::new(bind("127.0.0.1:0")), closed_port());
        send(&socket, closed, b"ping");
        socket.io.ready(Interest::ERROR).await.unwrap();
        let mut poller = socket.clone().create_io_poller();
        let mut has_room =
            || poll_fn(|cx| poller.as_mut().poll_writable(cx)).now_or_never().is_some();
        assert!(has_room() && !socket.is_half_full());
        // Loopback takes every packet at once, so the buffer cannot really be filled.
        socket.is_full.store(true, Relaxed);
        assert!(!has_room());
        poll_fn(|cx| poller.as_mut().poll_writable(cx)).await.unwrap();
    }

    #[tokio::test]
    async fn refusals_cost_no_packet_to_or_from_another_peer() {
        let (socket, peer) = (bind("127.0.0.1:0"), UdpSocket::bind("127.0.0.1:0").unwrap());
        let (_holder, closed) = closed_port();
        peer.set_read_timeout(Some(PATIENCE)).unwrap();
        // Unread, so many errors would fill the receive buffer.
        for _ in 0..2000 {
            send(&socket, closed, &[0x41; 1200]);
            send(&socket, peer.local_addr().unwrap(), b"ping");
            let (_, from) = peer.recv_from(&mut [0; 8]).unwrap();
            send(&socket, closed, &[0x42; 1200]);
            peer.send_to(b"pong", from).unwrap();
            let received = tokio::time::timeout(PATIENCE, poll_fn(|cx| poll_one(&socket, cx)));
            assert_eq!(received.await, Ok(1));
        }
        assert_eq!(socket.refused_at(peer.local_addr().unwrap()), None);
    }
}
