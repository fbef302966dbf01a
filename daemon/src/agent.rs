//! Starts and stops an agent.

use std::net::SocketAddr;

use rand::{SeedableRng, rngs::SmallRng};
use rollcall_api::{Operator, Queries};
use rollcall_net::{
    BeaconSocket, Endpoint, Role, Runtime, Task,
    http::Server,
    message::{Answer, Control},
};
use tokio::sync::{mpsc, watch};

use crate::{
    Config, Rendezvous, Standing, StartError,
    contact_log::ContactLog,
    core::{Core, Sizes},
    event_loop::{EventLoop, Extras, INPUTS_LIMIT, Input, Outputs},
    handle::Handle,
    http,
    lead_users::LeadUsers,
    metrics,
};

/// A running agent. Dropping it stops it without a word; [`Agent::leave`] tells the fleet.
#[derive(Debug)]
pub struct Agent {
    endpoint: Endpoint,
    http: Option<SocketAddr>,
    pub(crate) handle: Handle,
    operator: Operator,
    pub(crate) fleet_id: String,
    pub(crate) has_scheduler: bool,
    tasks: Vec<Task>,
}

impl Agent {
    /// Opens the agent's sockets and lets it run on the current tokio runtime.
    /// It joins its fleet as soon as that can be reached.
    pub async fn start(config: Config) -> Result<Self, StartError> {
        let server = match config.http {
            Some(addr) => Some(Server::bind(addr).await?),
            None => None,
        };
        let mut agent = Self::start_on(Runtime::os_on(&config.interfaces), &config)?;
        if let Some(server) = server {
            agent.serve(server, &config);
        }
        Ok(agent)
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
        self.handle.standing.clone()
    }

    /// The standing now. Unlike [`Self::watch`] it checks a lease against the clock, so it is right
    /// even just after the process has stood still.
    pub fn standing(&self) -> Standing {
        self.handle.standing()
    }

    /// Stops the agent, and spares the fleet the wait for its silence. With a quorum, it first gives
    /// up the lead and waits for each [`Lead`](crate::Lead), since the goodbye frees its lease.
    pub async fn leave(self) {
        if self.handle.term.is_some() {
            self.withhold_lead(true).await;
            _ = self.handle.ask(Input::AwaitFreeLead).await;
        }
        // Not awaited: links that ended before the goodbye would pass for a mere loss.
        self.tasks.iter().for_each(Task::abort);
        self.endpoint.leave().await;
        for task in self.tasks {
            task.ended().await;
        }
    }

    fn serve(&mut self, server: Server, Config { key, .. }: &Config) {
        let metrics = metrics::route(key.clone(), self.handle.clone(), self.endpoint.clone());
        let mut routes = http::routes(key.clone(), self.handle.clone()).merge(metrics);
        if !self.has_scheduler {
            routes = routes.merge(rollcall_api::routes(key.clone(), self.operator.clone()));
        }
        self.http = Some(server.addr());
        self.tasks.push(self.endpoint.runtime().spawn_owned(server.serve(routes)));
    }
}

/// For the command line and the simulated network. None of this is a part of the library's interface.
#[doc(hidden)]
impl Agent {
    /// As [`Self::start`], on any machine, and without HTTP. Which interfaces are chosen is
    /// then up to the `runtime`.
    pub fn start_on(runtime: Runtime, config: &Config) -> Result<Self, StartError> {
        config.check()?;
        let endpoint =
            Endpoint::bind_on(runtime.clone(), config.listen, &config.key, config.name.as_str())?;
        warn_if_unchosen(&endpoint);
        let extras = prepare_mode(config, &endpoint)?;

        let rng = SmallRng::from_rng(&mut runtime.rng());
        let core = Core::new(config, endpoint.addr(), rng, runtime.now());
        let ((queries, fleet), (inputs, inbound)) = (Queries::new(), mpsc::channel(INPUTS_LIMIT));
        let users = LeadUsers::default();
        let outputs = Outputs::new(&core, &users, runtime.now());
        let handle = Handle {
            runtime: runtime.clone(),
            inputs: inputs.clone(),
            standing: outputs.standing.subscribe(),
            counts: outputs.counts.subscribe(),
            term: config.quorum.map(|_| outputs.term.subscribe()),
            users,
        };
        let event_loop = EventLoop::new(core, endpoint.clone(), extras, queries, inputs, outputs);
        Ok(Self {
            endpoint,
            http: None,
            handle,
            fleet_id: config.key.fleet_id(),
            has_scheduler: matches!(config.rendezvous, Rendezvous::Scheduler(_)),
            tasks: vec![runtime.spawn_owned(event_loop.run(inbound))],
            operator: Operator::new(fleet, runtime),
        })
    }

    /// While true, the agent keeps its place in the fleet but tells applications of no lead.
    pub async fn withhold_lead(&self, withholds: bool) {
        _ = self.handle.call(move |core, _| core.withhold_lead(withholds)).await;
    }

    /// Waits until each `rollcall run` has ended its command, or had its `--grace` to do so.
    pub async fn commands_ended(&self) {
        self.handle.users.runs_ended(&self.handle.runtime).await;
    }

    /// What the fleet's HTTP routes act through.
    pub fn operator(&self) -> &Operator {
        &self.operator
    }

    /// Does to this agent what an operator's link can.
    pub async fn control(&self, control: Control) -> Option<Answer> {
        self.handle.call(|core, now| core.obey(control, now)).await.ok()
    }

    /// The handshakes that it has begun.
    pub fn dials(&self) -> u64 {
        self.endpoint.dials()
    }

    /// How many entries each of its tables holds.
    pub async fn sizes(&self) -> Sizes {
        let mut sizes = self.handle.ask(Input::CountEntries).await.unwrap_or_default();
        sizes.push(("connections", self.endpoint.connections()));
        sizes
    }
}

/// An agent that listens at one address can make itself known from that alone.
fn warn_if_unchosen(endpoint: &Endpoint) {
    let (ip, addrs) = (endpoint.addr().ip(), endpoint.runtime().interfaces());
    if addrs.iter().filter(|it| it.ip == ip).map(|it| it.is_chosen).max() == Some(false) {
        tracing::warn!(
            "--interface leaves out {ip}, the only address of --listen, so neither beacons nor \
             mDNS will show this agent; make the two agree"
        );
    }
}

/// Opens whatever else the agent's mode needs.
fn prepare_mode(config: &Config, endpoint: &Endpoint) -> Result<Extras, StartError> {
    let (runtime, mut extras) = (endpoint.runtime(), Extras::default());
    if let Rendezvous::Mobile(mobility) = &config.rendezvous {
        extras.beacons = BeaconSocket::bind(runtime, &config.key, endpoint.addr().ip())?;
        let open = |path| ContactLog::open(path, mobility.contact_log_bytes);
        extras.contact_log = mobility.contact_log.as_deref().map(open).transpose()?;
    } else if config.has_mdns() {
        let mdns = runtime.start_mdns(&config.key)?;
        mdns.announce(Role::Agent, endpoint.addr())?;
        extras.mdns = Some(mdns);
    }
    Ok(extras)
}
