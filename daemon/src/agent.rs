//! Starts and stops an agent.

use std::{net::SocketAddr, time::Instant};

use rollcall_api::Errands;
use rollcall_net::{BindError, Endpoint, MdnsError, http::Server};
use rollcall_proto::SpecError;
use tokio::{sync::watch, task::JoinSet};

use crate::{
    Config, Standing,
    course::Course,
    herald::Herald,
    http,
    participant::Host,
    vitals::{self, Vitals},
};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    #[error(transparent)]
    Bind(#[from] BindError),
    #[error(transparent)]
    Mdns(#[from] MdnsError),
    #[error(transparent)]
    Spec(#[from] SpecError),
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
    /// It joins its fleet as soon as that can be reached.
    pub async fn start(config: Config) -> Result<Self, StartError> {
        let endpoint = Endpoint::bind(config.listen, &config.key)?;
        config.rules.spec.check_for_some_size()?;
        let course = Course::prepare(&config, &endpoint)?;
        let (errands, fleet) = Errands::new();
        let herald = Herald::new(&config, Instant::now());
        let standing = herald.subscribe();
        let (count, vitals) = watch::channel(Vitals::default());
        let mut tasks = JoinSet::new();
        let mut http = None;
        if let Some(addr) = config.http {
            let server = Server::bind(addr).await?;
            http = Some(server.addr());
            let metrics = vitals::route(config.key.clone(), vitals, standing.clone(), &endpoint);
            let mut routes = http::routes(config.key.clone(), standing.clone()).merge(metrics);
            if !matches!(course, Course::Scheduled(_)) {
                routes = routes.merge(rollcall_api::routes(config.key.clone(), fleet));
            }
            tasks.spawn(server.serve(routes));
        }
        let host = Host { config, endpoint: endpoint.clone(), herald, vitals: count };
        tasks.spawn(course.run(host, errands));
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
