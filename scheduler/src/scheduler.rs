//! Starts and stops a scheduler.

use std::net::SocketAddr;

use rand::RngExt;
use rollcall_api::{Operator, Queries};
use rollcall_contacts::ContactsError;
use rollcall_net::{
    BindError, Endpoint, Keyring, Mdns, MdnsError, Role, Runtime, Task, http::Server,
    message::Session,
};
use rollcall_proto::{FleetSize, Rules, SpecError};
use tokio::sync::{mpsc, oneshot};

use crate::{
    Config, FLEET_LIMIT,
    core::Core,
    event_loop::{self, EVENTS_LIMIT, Event, Sizes},
};

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error(transparent)]
    Bind(#[from] BindError),
    #[error(transparent)]
    Mdns(#[from] MdnsError),
    #[error(transparent)]
    Spec(#[from] SpecError),
    #[error(transparent)]
    Contacts(#[from] ContactsError),
    #[error("a scheduler takes at most {FLEET_LIMIT} agents; give a smaller -n, or simulate them")]
    TooLarge,
}

/// A running scheduler. Dropping it stops it.
#[derive(Debug)]
pub struct Scheduler {
    endpoint: Endpoint,
    keys: Keyring,
    operator: Operator,
    events: mpsc::Sender<Event>,
    tasks: Vec<Task>,
    _mdns: Option<Mdns>,
}

impl Scheduler {
    /// Takes agents on the UDP address `listen`, which it announces if it is to use `mdns`.
    pub fn start(
        runtime: Runtime,
        mut config: Config,
        keys: Keyring,
        listen: SocketAddr,
        mdns: bool,
    ) -> Result<Self, StartError> {
        if let Some(contacts) = &config.contacts {
            config.fixed_n = config.fixed_n.or(contacts.n());
            // A fleet that grows is at its sparsest when it begins.
            if let Some(n) = config.fixed_n.or(FleetSize::new(2)) {
                contacts.check(n)?;
            }
        }
        match config.fixed_n {
            Some(n) if n.count() > FLEET_LIMIT => return Err(StartError::TooLarge),
            Some(n) => drop(Rules::new(&config.spec, n)?),
            None => config.spec.check_for_some_size()?,
        }
        let endpoint = Endpoint::bind_on(runtime.clone(), listen, keys.clone(), "")?;
        let mdns = mdns.then(|| runtime.start_mdns(&keys)).transpose()?;
        if let Some(mdns) = &mdns {
            mdns.announce(Role::Scheduler, endpoint.addr())?;
        }

        let ((queries, fleet), (events, inbound)) = (Queries::new(), mpsc::channel(EVENTS_LIMIT));
        let mut core = Core::new(config, Session(runtime.rng().random()), runtime.now());
        core.keys = Some(keys.ids());
        let event_loop =
            event_loop::run(core, endpoint.clone(), queries, (events.clone(), inbound));
        let tasks = vec![runtime.spawn_owned(event_loop)];
        let operator = Operator::new(fleet, runtime);
        Ok(Self { endpoint, keys, operator, events, tasks, _mdns: mdns })
    }

    /// Takes operators on the TCP address `addr`, and returns it with its port.
    pub async fn serve_http(&mut self, addr: SocketAddr) -> Result<SocketAddr, BindError> {
        let server = Server::bind(addr).await?;
        let addr = server.addr();
        let routes = rollcall_api::routes(self.keys.clone(), self.operator.clone())
            .merge(rollcall_api::process_routes(self.keys.clone(), self.operator.fleet.clone()));
        self.tasks.push(self.endpoint.runtime().spawn_owned(server.serve(routes)));
        Ok(addr)
    }

    pub fn addr(&self) -> SocketAddr {
        self.endpoint.addr()
    }

    /// What the HTTP routes act through.
    pub fn operator(&self) -> &Operator {
        &self.operator
    }

    /// How many entries each of its tables holds.
    pub async fn sizes(&self) -> Sizes {
        let (reply, sizes) = oneshot::channel();
        _ = self.events.send(Event::CountEntries(reply)).await;
        sizes.await.unwrap_or_default()
    }

    /// Stops the scheduler, and tells the agents, so that they look for the next at once.
    pub async fn leave(self) {
        // Not awaited: links that ended before the goodbye would pass for a mere loss.
        for task in &self.tasks {
            task.abort();
        }
        self.endpoint.leave(None).await;
    }
}
