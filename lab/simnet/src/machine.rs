//! What a simulated process has in place of an operating system.

use std::{
    fmt, io,
    net::{Ipv4Addr, SocketAddr},
    pin::Pin,
    sync::{Arc, Mutex},
    task::{Context, Poll},
    time::{Duration, Instant},
};

use futures_util::future::BoxFuture;
use quinn::{AsyncTimer, AsyncUdpSocket};
use rand::{SeedableRng, rngs::StdRng};
use rollcall_net::{
    HostPort, HostSocket, InterfaceAddr, Keyring, LinkError, Mdns, MdnsError, Runtime, System,
};

use crate::{
    executor::{Executor, ProcessId, Slot},
    lock, mdns,
    names::Names,
    network::{Host, Network},
    socket::Socket,
};

#[derive(Clone)]
pub struct Machine {
    pub host: Host,
    pub process: ProcessId,
    pub executor: Arc<Executor>,
    pub network: Arc<Network>,
    pub names: Arc<Mutex<Names>>,
    pub rng: Arc<Mutex<StdRng>>,
    /// What its clock showed at the start of the simulation. Only differences from it mean anything.
    pub zero: Instant,
    /// How far its clock moves in a true second.
    pub micros_per_second: u128,
    /// The true time for which its clock has stood still.
    pub suspended: Arc<Mutex<Duration>>,
}

impl Machine {
    /// The first true time at which its clock shows `at` or later.
    fn true_time(&self, at: Instant) -> Duration {
        let nanos =
            (at.duration_since(self.zero).as_nanos() * 1_000_000).div_ceil(self.micros_per_second);
        Duration::from_nanos(nanos.try_into().unwrap_or(u64::MAX)) + *lock(&self.suspended)
    }

    pub fn runtime(&self) -> Runtime {
        Runtime::new(Arc::new(self.clone()))
    }
}

impl System for Machine {
    fn bind(&self, addr: SocketAddr) -> io::Result<Arc<dyn HostSocket>> {
        Ok(Socket::bind(self.runtime(), self.network.clone(), self.host, addr)?)
    }

    fn bind_shared(&self, addr: SocketAddr) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        Ok(self.bind(addr)?)
    }

    fn suspended(&self) -> Duration {
        *lock(&self.suspended)
    }

    fn resolve(&self, name: HostPort) -> BoxFuture<'static, Result<Vec<SocketAddr>, LinkError>> {
        let name = name.to_string();
        let (delay, addr) = lock(&self.names).look_up(self.host, &name, self.executor.now());
        let delay = self.runtime().sleep(delay);
        Box::pin(async move {
            delay.await;
            addr.map(|addr| vec![addr]).ok_or(LinkError::Unresolved(name))
        })
    }

    fn interfaces(&self) -> Vec<InterfaceAddr> {
        let ips = self.network.topology().hosts[self.host.0].ips.clone();
        let ips = [Ipv4Addr::LOCALHOST].into_iter().chain(ips);
        ips.zip(1..).map(|(ip, index)| InterfaceAddr::new(ip.into(), index)).collect()
    }

    fn start_mdns(&self, _: &Keyring) -> Result<Mdns, MdnsError> {
        Ok(mdns::start(&self.runtime(), self.network.clone(), self.host))
    }

    fn rng(&self) -> StdRng {
        StdRng::from_rng(&mut *lock(&self.rng))
    }
}

impl quinn::Runtime for Machine {
    fn new_timer(&self, at: Instant) -> Pin<Box<dyn AsyncTimer>> {
        Box::pin(Timer { machine: self.clone(), at, slot: None })
    }

    fn spawn(&self, work: BoxFuture<'static, ()>) {
        self.executor.spawn(self.process, work);
    }

    fn wrap_udp_socket(&self, _: std::net::UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        Err(io::Error::other("a simulated machine has no real sockets"))
    }

    fn now(&self) -> Instant {
        let awake = self.executor.now() - *lock(&self.suspended);
        let nanos = awake.as_nanos() * self.micros_per_second / 1_000_000;
        self.zero + Duration::from_nanos(nanos as u64)
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the simulated {}", self.host)
    }
}

#[derive(Debug)]
struct Timer {
    machine: Machine,
    at: Instant,
    /// Once it has been polled, always by the same task.
    slot: Option<Slot>,
}

impl Timer {
    fn cancel(&mut self) {
        if let Some(slot) = self.slot.take() {
            self.machine.executor.cancel(slot);
        }
    }
}

impl AsyncTimer for Timer {
    fn reset(mut self: Pin<&mut Self>, at: Instant) {
        self.cancel();
        self.at = at;
    }

    /// Even a timer that is due yields once, so that the executor can tell a task that spins.
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<()> {
        let due = self.machine.true_time(self.at);
        match self.slot {
            Some(_) if self.machine.executor.now() >= due => return Poll::Ready(()),
            // A suspend moves it on.
            Some((at, _)) if at >= due => {}
            _ => {
                self.cancel();
                self.slot = Some(self.machine.executor.wake_at(due, cx.waker().clone()));
            }
        }
        Poll::Pending
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.cancel();
    }
}
