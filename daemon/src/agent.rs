//! Starts and stops an agent.

use std::{net::SocketAddr, time::Instant};

use rollcall_net::{BindError, Endpoint, Mdns, MdnsError, http::Server};
use tokio::{sync::watch, task::JoinSet};

use crate::{
    Config, Rendezvous, Standing, event_loop,
    herald::Herald,
    http,
    uplink::Locator,
    vitals::{self, Vitals},
};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    #[error(transparent)]
    Bind(#[from] BindError),
    #[error(transparent)]
    Mdns(#[from] MdnsError),
}

/// A running agent. Dropping it stops it without a word; [`Agent::leave`] tells the fleet.
#[derive(Debug)]
pub struct Agent {
    endpoint: Endpoint,
    http: Option<SocketAddr>,
    standing: watch::Receiver<Standing>,
    tasks: JoinSet<()>,
}

impl Agent {
    /// Opens the agent's sockets and lets it run on the current tokio runtime.
    /// It joins its fleet as soon as the scheduler can be reached.
    pub async fn start(config: Config) -> Result<Self, StartError> {
        let endpoint = Endpoint::bind(config.listen, &config.key)?;
        let scheduler = match &config.rendezvous {
            Rendezvous::Scheduler(name) => Locator::Named(name.clone()),
            Rendezvous::Mdns => Locator::Announced(Mdns::start(&config.key)?),
        };
        let herald = Herald::new(&config, Instant::now());
        let standing = herald.subscribe();
        let (count, vitals) = watch::channel(Vitals::default());
        let mut tasks = JoinSet::new();
        let mut http = None;
        if let Some(addr) = config.http {
            let server = Server::bind(addr).await?;
            http = Some(server.addr());
            let metrics = vitals::route(config.key.clone(), vitals, standing.clone(), &endpoint);
            tasks.spawn(
                server.serve(http::routes(config.key.clone(), standing.clone()).merge(metrics)),
            );
        }
        tasks.spawn(event_loop::run(config, scheduler, endpoint.clone(), herald, count));
        Ok(Self { endpoint, http, standing, tasks })
    }

    /// The UDP address that the agent listens on.
    pub fn addr(&self) -> SocketAddr {
        self.endpoint.addr()
    }

    pub fn http_addr(&self) -> Option<SocketAddr> {
        self.http
    }

    /// The agent's standing, now and whenever it changes. The last, once it stops, has no rank.
    pub fn watch(&self) -> watch::Receiver<Standing> {
        self.standing.clone()
    }

    /// Stops the agent, and spares the fleet the wait for its silence.
    pub async fn leave(mut self) {
        // Not awaited: links that ended before the farewell would pass for a mere loss.
        self.tasks.abort_all();
        self.endpoint.leave().await;
        self.tasks.shutdown().await;
    }
}
