//! A process within a process, so that a plan can freeze or crash an agent and outlive it.

use std::{
    collections::BTreeMap,
    future::poll_fn,
    io,
    net::SocketAddr,
    pin::{Pin, pin},
    sync::{Arc, Mutex},
    task::{Poll, Waker},
    time::{Duration, Instant},
};

use futures_util::future::BoxFuture;
use quinn::{AsyncTimer, AsyncUdpSocket};
use rand::rngs::StdRng;

use crate::{
    HostPort, HostSocket, InterfaceAddr, Keyring, LinkError, Mdns, MdnsError, Runtime, System, lock,
};

/// Has power over every task that is spawned on its [runtime](Self::runtime). Dropping it thaws them.
#[derive(Debug)]
pub struct Life(Arc<Mortal>);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Pulse {
    #[default]
    Running,
    Frozen,
    Ended,
}

#[derive(Debug)]
struct Mortal {
    host: Runtime,
    tasks: Arc<Mutex<Tasks>>,
}

#[derive(Debug, Default)]
struct Tasks {
    pulse: Pulse,
    /// In the order of their starts, so that a simulation wakes them the same way each time.
    wakers: BTreeMap<u64, Waker>,
    last_id: u64,
}

/// Takes a task off the list when it ends.
struct Listing(Arc<Mutex<Tasks>>, u64);

impl Life {
    pub fn new(host: Runtime) -> Self {
        Self(Arc::new(Mortal { host, tasks: Arc::default() }))
    }

    pub fn runtime(&self) -> Runtime {
        Runtime::new(self.0.clone())
    }

    /// Lets `work` run as one of its tasks.
    pub async fn run(&self, work: impl Future<Output = ()>) {
        obey(self.0.tasks.clone(), work).await;
    }

    /// As SIGSTOP and SIGCONT: the clock runs on, and the sockets fill.
    pub fn set_frozen(&self, is_frozen: bool) {
        self.set(if is_frozen { Pulse::Frozen } else { Pulse::Running });
    }

    /// As SIGKILL: no task takes another step, so nothing more is sent.
    pub fn end(&self) {
        self.set(Pulse::Ended);
    }

    fn set(&self, pulse: Pulse) {
        let mut tasks = lock(&self.0.tasks);
        if tasks.pulse != pulse && tasks.pulse != Pulse::Ended {
            tasks.pulse = pulse;
            tasks.wakers.values().for_each(Waker::wake_by_ref);
        }
    }
}

impl Drop for Life {
    fn drop(&mut self) {
        self.set_frozen(false);
    }
}

async fn obey(tasks: Arc<Mutex<Tasks>>, work: impl Future<Output = ()>) {
    let id = {
        let mut tasks = lock(&tasks);
        tasks.last_id += 1;
        tasks.last_id
    };
    let (listing, mut work) = (Listing(tasks, id), pin!(work));
    poll_fn(|cx| {
        let pulse = {
            let mut tasks = lock(&listing.0);
            tasks.wakers.entry(id).or_insert_with(|| cx.waker().clone()).clone_from(cx.waker());
            tasks.pulse
        };
        match pulse {
            Pulse::Running => work.as_mut().poll(cx),
            Pulse::Frozen => Poll::Pending,
            Pulse::Ended => Poll::Ready(()),
        }
    })
    .await;
}

impl Drop for Listing {
    fn drop(&mut self) {
        lock(&self.0).wakers.remove(&self.1);
    }
}

impl quinn::Runtime for Mortal {
    fn spawn(&self, work: BoxFuture<'static, ()>) {
        self.host.spawn(obey(self.tasks.clone(), work));
    }

    fn new_timer(&self, at: Instant) -> Pin<Box<dyn AsyncTimer>> {
        self.host.new_timer(at)
    }

    fn wrap_udp_socket(&self, socket: std::net::UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        self.host.wrap_udp_socket(socket)
    }

    fn now(&self) -> Instant {
        self.host.now()
    }
}

impl System for Mortal {
    fn bind(&self, addr: SocketAddr) -> io::Result<Arc<dyn HostSocket>> {
        self.host.bind(addr)
    }

    fn bind_shared(&self, addr: SocketAddr) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        self.host.bind_shared(addr)
    }

    fn resolve(&self, name: HostPort) -> BoxFuture<'static, Result<Vec<SocketAddr>, LinkError>> {
        System::resolve(&*self.host, name)
    }

    fn interfaces(&self) -> Vec<InterfaceAddr> {
        self.host.interfaces()
    }

    fn start_mdns(&self, keys: &Keyring) -> Result<Mdns, MdnsError> {
        self.host.start_mdns(keys)
    }

    fn suspended(&self) -> Duration {
        self.host.suspended()
    }

    fn rng(&self) -> StdRng {
        self.host.rng()
    }
}
