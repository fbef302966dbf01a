//! What a process takes from its machine: clock, tasks, sockets, name look-ups and random numbers.
//!
//! Agent and scheduler take these from a [`Runtime`] and from nowhere else, so that a whole fleet
//! can also run on a simulated one.

use std::{
    io,
    net::SocketAddr,
    ops::Deref,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::{Duration, Instant},
};

use futures_util::future::{AbortHandle, BoxFuture, FutureExt, abortable};
use quinn::{AsyncTimer, AsyncUdpSocket, udp::Transmit};
use rand::rngs::StdRng;
use tokio::sync::oneshot;

use crate::{HostPort, InterfaceAddr, Keyring, LinkError, Mdns, MdnsError};

/// The socket under QUIC, with what rollcall needs of it beyond datagrams.
pub trait HostSocket: AsyncUdpSocket {
    /// Sends a multicast on the interface of `from`, and with that source.
    fn send_on(&self, from: InterfaceAddr, transmit: &Transmit) -> io::Result<()>;

    /// When the host at `addr` last answered one of this socket's own packets by saying that no
    /// process has that port. None if something has come from that port since.
    ///
    /// The answer is not authenticated. It may shorten the wait for a silent peer, but must never
    /// be the only reason to take a peer for dead.
    fn refused_at(&self, addr: SocketAddr) -> Option<Instant>;
}

/// A machine, real or simulated. The clock and the tasks are the ones that QUIC runs on.
pub trait System: quinn::Runtime {
    fn bind(&self, addr: SocketAddr) -> io::Result<Arc<dyn HostSocket>>;

    /// Binds a socket for IPv4 or IPv6 alone, on a port that other processes may bind too, so that
    /// all of them hear multicast. It only receives.
    fn bind_shared(&self, addr: SocketAddr) -> io::Result<Arc<dyn AsyncUdpSocket>>;

    /// Returns at least one address, or an error.
    fn resolve(&self, name: HostPort) -> BoxFuture<'static, Result<Vec<SocketAddr>, LinkError>>;

    /// The host's addresses now, chosen or not, or none if it will not tell.
    fn interfaces(&self) -> Vec<InterfaceAddr>;

    /// Starts to listen for the announcements of `key`'s fleet.
    fn start_mdns(&self, keys: &Keyring) -> Result<Mdns, MdnsError>;

    /// For how long the host has been suspended since it booted. Its clock leaves that out.
    fn suspended(&self) -> Duration;

    /// A generator that is independent of every earlier one.
    fn rng(&self) -> StdRng;
}

/// A shared [`System`], with timers and tasks built on it.
#[derive(Clone, Debug)]
pub struct Runtime(Arc<dyn System>);

impl Deref for Runtime {
    type Target = dyn System;

    fn deref(&self) -> &Self::Target {
        &*self.0
    }
}

impl Runtime {
    pub fn new(system: Arc<dyn System>) -> Self {
        Self(system)
    }

    pub fn timer(&self, at: Instant) -> Timer {
        Timer(self.0.new_timer(at))
    }

    pub fn sleep(&self, time: Duration) -> Timer {
        self.timer(self.now() + time)
    }

    /// None if `work` takes longer than `limit`.
    pub async fn timeout<T>(&self, limit: Duration, work: impl Future<Output = T>) -> Option<T> {
        self.timeout_at(self.now() + limit, work).await
    }

    pub async fn timeout_at<T>(&self, end: Instant, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            value = work => Some(value),
            () = self.timer(end) => None,
        }
    }

    /// Lets `work` run to its end.
    pub fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.0.spawn(Box::pin(work));
    }

    /// Lets `work` run until the returned handle is dropped.
    pub fn spawn_owned(&self, work: impl Future<Output = ()> + Send + 'static) -> Task {
        let (work, abort) = abortable(work);
        let (alive, ended) = oneshot::channel();
        self.spawn(work.map(move |_| drop(alive)));
        Task { abort, ended }
    }

    pub async fn resolve(&self, name: &HostPort) -> Result<Vec<SocketAddr>, LinkError> {
        self.0.resolve(name.clone()).await
    }

    /// As `now`, but it runs on through a suspend.
    pub fn now_with_suspends(&self) -> Instant {
        self.now() + self.suspended()
    }

    pub(crate) fn system(&self) -> Arc<dyn System> {
        self.0.clone()
    }
}

/// A future that is ready once its deadline has passed, and stays ready until it is reset.
#[derive(Debug)]
pub struct Timer(Pin<Box<dyn AsyncTimer>>);

impl Timer {
    pub fn reset(&mut self, at: Instant) {
        self.0.as_mut().reset(at);
    }
}

impl Future for Timer {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        self.0.as_mut().poll(cx)
    }
}

/// A handle to spawned work. Dropping the handle stops the work.
#[derive(Debug)]
pub struct Task {
    abort: AbortHandle,
    ended: oneshot::Receiver<()>,
}

impl Task {
    pub fn abort(&self) {
        self.abort.abort();
    }

    /// Returns once the work has been dropped.
    pub async fn ended(mut self) {
        _ = (&mut self.ended).await;
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        self.abort();
    }
}
