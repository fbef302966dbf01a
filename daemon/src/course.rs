//! Whether an agent runs with a scheduler or without.

use std::time::Duration;

use rollcall_api::Errands;
use rollcall_net::{Endpoint, HostPort, Mdns, MdnsError, Role};
use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};

use crate::{
    Config, Rendezvous, free,
    participant::Host,
    scheduled::{self, Locator},
};

/// A scheduler that is there is announced within this time.
const BROWSING: Duration = Duration::from_secs(3);

pub enum Course {
    Scheduled(HostPort),
    Free(Vec<HostPort>, Option<Mdns>),
    FreeUntilScheduled(Mdns),
}

impl Course {
    pub fn prepare(config: &Config, endpoint: &Endpoint) -> Result<Self, MdnsError> {
        let announced = || {
            let mdns = Mdns::start(&config.key)?;
            mdns.announce(Role::Agent, endpoint.addr()).map(|()| mdns)
        };
        Ok(match config.rendezvous.clone() {
            Rendezvous::Scheduler(name) => Self::Scheduled(name),
            Rendezvous::Agents { seeds, mdns } => {
                Self::Free(seeds, mdns.then(announced).transpose()?)
            }
            Rendezvous::Mdns => Self::FreeUntilScheduled(announced()?),
        })
    }

    pub async fn run(self, mut host: Host, errands: Errands) {
        let scheduler = match self {
            Self::Scheduled(name) => Locator::Named(name),
            Self::Free(seeds, mdns) => return free::run(&mut host, seeds, mdns, errands).await,
            Self::FreeUntilScheduled(mdns) => {
                let endpoint = host.endpoint.clone();
                let meanwhile = async {
                    sleep(BROWSING).await;
                    tracing::info!("no scheduler is announced, so this agent runs without one");
                    free::run(&mut host, Vec::new(), Some(mdns.clone()), errands).await;
                };
                tokio::select! {
                    () = meanwhile => {}
                    () = await_scheduler(&mdns, &endpoint) => {}
                }
                Locator::Announced(mdns)
            }
        };
        scheduled::run(&mut host, scheduler).await;
    }
}

/// Anyone can make an announcement, so only a handshake counts.
async fn await_scheduler(mdns: &Mdns, endpoint: &Endpoint) {
    loop {
        let addrs = endpoint.dialable(mdns.find(Role::Scheduler).await);
        let mut attempts = JoinSet::from_iter(addrs.into_iter().take(8).map(|addr| {
            let endpoint = endpoint.clone();
            async move { timeout(BROWSING, endpoint.connect(addr, Role::Scheduler)).await }
        }));
        while let Some(attempt) = attempts.join_next().await {
            if let Ok(Ok(Ok(_))) = attempt {
                return;
            }
        }
        sleep(BROWSING).await;
    }
}
