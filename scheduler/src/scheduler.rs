//! Starts and stops a scheduler.

use std::{net::SocketAddr, time::Instant};

use rollcall_api::Errands;
use rollcall_net::{BindError, Endpoint, Key, http::Server, message::Session};
use rollcall_proto::{Rules, SpecError};
use tokio::task::JoinSet;

use crate::{Config, FLEET_LIMIT, conductor::Conductor, event_loop};

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Bind(#[from] BindError),
    #[error(transparent)]
    Spec(#[from] SpecError),
    #[error("a scheduler takes at most {FLEET_LIMIT} agents; give a smaller -n")]
    TooLarge,
}

/// A running scheduler. Dropping it stops it.
#[derive(Debug)]
pub struct Scheduler {
    endpoint: Endpoint,
    http: SocketAddr,
    tasks: JoinSet<()>,
}

impl Scheduler {
    /// Takes agents on the UDP address `listen`, and operators on the TCP address `http`.
    pub async fn start(
        config: Config,
        key: Key,
        listen: SocketAddr,
        http: SocketAddr,
    ) -> Result<Self, StartError> {
        match config.fixed_n {
            Some(n) if n.count() > FLEET_LIMIT => return Err(StartError::TooLarge),
            Some(n) => drop(Rules::new(&config.spec, n)?),
            None => config.spec.check_for_some_size()?,
        }
        let endpoint = Endpoint::bind(listen, &key)?;
        let server = Server::bind(http).await?;
        let http = server.addr();
        let (errands, handle) = Errands::new();
        let conductor = Conductor::new(config, Session(rand::random()), Instant::now());
        let mut tasks = JoinSet::new();
        let own_routes = rollcall_api::process_routes(key.clone(), handle.clone());
        tasks.spawn(server.serve(rollcall_api::routes(key, handle).merge(own_routes)));
        tasks.spawn(event_loop::run(conductor, endpoint.clone(), errands));
        Ok(Self { endpoint, http, tasks })
    }

    pub fn addr(&self) -> SocketAddr {
        self.endpoint.addr()
    }

    pub fn http_addr(&self) -> SocketAddr {
        self.http
    }

    /// Stops the scheduler, and tells the agents, so that they look for the next at once.
    pub async fn leave(mut self) {
        // Not awaited: links that ended before the farewell would pass for a mere loss.
        self.tasks.abort_all();
        self.endpoint.leave().await;
    }
}
