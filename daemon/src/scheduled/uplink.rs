//! Finds the scheduler, however long that takes.

use std::{
    fmt,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{
    Channel, Endpoint, HostPort, LinkError, Mdns, Role, Throttle,
    message::{Hello, Join},
};
use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};

#[derive(Clone, Debug)]
pub enum Locator {
    Named(HostPort),
    Announced(Mdns),
}

impl Locator {
    /// Never empty.
    async fn resolve(&self) -> Result<Vec<SocketAddr>, LinkError> {
        match self {
            Self::Named(name) => name.resolve().await,
            Self::Announced(mdns) => {
                let found = timeout(Duration::from_secs(5), mdns.find(Role::Scheduler)).await;
                found.ok().filter(|found| !found.is_empty()).ok_or(LinkError::Unannounced)
            }
        }
    }
}

impl fmt::Display for Locator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => write!(f, "at {name}"),
            Self::Announced(_) => f.pad("on the local network"),
        }
    }
}

/// One search for the scheduler.
pub struct Search {
    pub endpoint: Endpoint,
    pub scheduler: Locator,
    pub advertise: Option<HostPort>,
    pub join: Join,
    /// The mean time between attempts.
    pub period: Duration,
}

/// Attempts that may run at once: a resolver that hangs must not pile them up.
const ATTEMPTS_LIMIT: usize = 16;

impl Search {
    /// Waits for about `delay`, and then tries until the scheduler answers.
    ///
    /// Attempts overlap. A slow path so gets all the time that a handshake needs, and yet a
    /// scheduler that has just come back is found within one period.
    pub async fn run(self, delay: Duration) -> Channel {
        let mut attempts = JoinSet::new();
        let mut complaints = Throttle::default();
        let mut next = std::pin::pin!(sleep(jittered(delay)));
        let mut turn = 0;
        loop {
            tokio::select! {
                () = &mut next => {
                    next.set(sleep(jittered(self.period)));
                    if attempts.len() < ATTEMPTS_LIMIT {
                        let (endpoint, scheduler) = (self.endpoint.clone(), self.scheduler.clone());
                        attempts.spawn(async move {
                            let addrs = scheduler.resolve().await?;
                            let addrs = endpoint.dialable(addrs);
                            endpoint.connect(addrs[turn % addrs.len()], Role::Scheduler).await
                        });
                        turn += 1;
                    }
                }
                Some(Ok(connected)) = attempts.join_next() => {
                    let greeted = async { Endpoint::greet(connected?, &self.hello().await?).await };
                    match greeted.await {
                        Ok(channel) => return channel,
                        Err(error) if complaints.admit(Instant::now()).is_some() => {
                            let scheduler = &self.scheduler;
                            tracing::warn!("still trying the scheduler {scheduler}: {error}");
                        }
                        Err(_) => {}
                    }
                }
            }
        }
    }

    async fn hello(&self) -> Result<Hello, LinkError> {
        let advertise = match &self.advertise {
            Some(name) => self.endpoint.dialable(name.resolve().await?).first().copied(),
            None => None,
        };
        Ok(Hello::Join(Join { advertise, ..self.join.clone() }))
    }
}

/// Keeps a fleet that lost its scheduler at one moment from coming back in step.
fn jittered(mean: Duration) -> Duration {
    mean.mul_f64(rand::random_range(0.5..1.5))
}
