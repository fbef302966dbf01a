//! Starts and stops an agent.

use std::net::SocketAddr;

use rand::{SeedableRng, rngs::SmallRng};
use rollcall_api::{Operator, Queries};
use rollcall_net::{
    BeaconError, BeaconSocket, BindError, Endpoint, Mdns, MdnsError, Role, Runtime, Task,
    http::Server,
    message::{Answer, Control},
};
use rollcall_proto::{FleetSize, Rules, SpecError};
use tokio::sync::{mpsc, oneshot, watch};

use crate::{
    Config, Rendezvous, Standing,
    contact_log::{ContactLog, ContactLogError},
    core::{Core, Counts, Sizes},
    event_loop::{EventLoop, Extras, INPUTS_LIMIT, Input, Outputs},
    http, metrics,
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
    #[error(transparent)]
    Beacons(#[from] BeaconError),
    #[error(transparent)]
    ContactLog(#[from] ContactLogError),
}

/// A running agent. Dropping it stops it without a word; [`Agent::leave`] tells the fleet.
#[derive(Debug)]
pub struct Agent {
    endpoint: Endpoint,
    http: Option<SocketAddr>,
    standing: watch::Receiver<Standing>,
    counts: watch::Receiver<Counts>,
    operator: Operator,
    inputs: mpsc::Sender<Input>,
    runs: http::Runs,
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
        let mut agent = Self::start_on(Runtime::os(), &config)?;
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
        self.standing.clone()
    }

    /// Stops the agent, and spares the fleet the wait for its silence.
    pub async fn leave(self) {
        // Not awaited: links that ended before the goodbye would pass for a mere loss.
        self.tasks.iter().for_each(Task::abort);
        self.endpoint.leave().await;
        for task in self.tasks {
            task.ended().await;
        }
    }

    fn serve(&mut self, server: Server, Config { key, rendezvous, .. }: &Config) {
        let metrics =
            metrics::route(key.clone(), self.counts.clone(), self.watch(), &self.endpoint);
        let mut routes = http::routes(key.clone(), self.watch(), self.runs.clone()).merge(metrics);
        if !matches!(rendezvous, Rendezvous::Scheduler(_)) {
            routes = routes.merge(rollcall_api::routes(key.clone(), self.operator.clone()));
        }
        self.http = Some(server.addr());
        self.tasks.push(self.endpoint.runtime().spawn_owned(server.serve(routes)));
    }
}

/// For the command line and the simulated network. None of this is a part of the library's interface.
#[doc(hidden)]
impl Agent {
    /// As [`Self::start`], on any machine, and without HTTP.
    pub fn start_on(runtime: Runtime, config: &Config) -> Result<Self, StartError> {
        let endpoint =
            Endpoint::bind_on(runtime.clone(), config.listen, &config.key, config.name.as_str())?;
        let extras = prepare_mode(config, &endpoint)?;

        let rng = SmallRng::from_rng(&mut runtime.rng());
        let core = Core::new(config, endpoint.addr(), rng, runtime.now());
        let ((queries, fleet), (inputs, inbound)) = (Queries::new(), mpsc::channel(INPUTS_LIMIT));
        let outputs = Outputs {
            standing: watch::Sender::new(core.standing().clone()),
            counts: watch::Sender::new(core.counts().clone()),
        };
        let (standing, counts) = (outputs.standing.subscribe(), outputs.counts.subscribe());
        let event_loop =
            EventLoop::new(core, endpoint.clone(), extras, queries, inputs.clone(), outputs);
        let tasks = vec![runtime.spawn_owned(event_loop.run(inbound))];
        let operator = Operator::new(fleet, runtime);
        let runs = http::Runs::default();
        Ok(Self { endpoint, http: None, standing, counts, operator, inputs, runs, tasks })
    }

    /// While true, the agent keeps its place in the fleet but tells applications of no lead.
    pub async fn withhold_lead(&self, withholds: bool) {
        _ = self.inputs.send(Input::WithholdLead(withholds)).await;
    }

    /// Waits until each `rollcall run` has ended its command, or had its `--grace` to do so.
    pub async fn commands_ended(&self) {
        self.runs.ended().await;
    }

    /// What the fleet's HTTP routes act through.
    pub fn operator(&self) -> &Operator {
        &self.operator
    }

    /// Does to this agent what an operator's link can.
    pub async fn control(&self, control: Control) -> Option<Answer> {
        self.ask(|reply| Input::Control(control, reply)).await
    }

    /// How many entries each of its tables holds.
    pub async fn sizes(&self) -> Sizes {
        let mut sizes = self.ask(Input::CountEntries).await.unwrap_or_default();
        sizes.push(("connections", self.endpoint.connections()));
        sizes
    }

    async fn ask<T>(&self, question: impl FnOnce(oneshot::Sender<T>) -> Input) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.inputs.send(question(reply)).await.ok()?;
        answer.await.ok()
    }
}

/// Checks the rules, and opens whatever else the agent's mode needs.
fn prepare_mode(config: &Config, endpoint: &Endpoint) -> Result<Extras, StartError> {
    let Rendezvous::Mobile(mobility) = &config.rendezvous else {
        config.rules.spec.check_for_some_size()?;
        let mdns = start_mdns(config, endpoint)?;
        return Ok(Extras { mdns, beacons: Vec::new(), contact_log: None });
    };
    Rules::new(&mobility.spec(&config.rules), FleetSize::ONE)?;
    let beacons = BeaconSocket::bind(endpoint.runtime(), &config.key, endpoint.addr().ip())?;
    let open = |path| ContactLog::open(path, mobility.contact_log_bytes);
    Ok(Extras {
        mdns: None,
        beacons,
        contact_log: mobility.contact_log.as_deref().map(open).transpose()?,
    })
}

fn start_mdns(config: &Config, endpoint: &Endpoint) -> Result<Option<Mdns>, MdnsError> {
    if !matches!(config.rendezvous, Rendezvous::Mdns | Rendezvous::Agents { mdns: true, .. }) {
        return Ok(None);
    }
    let mdns = endpoint.runtime().start_mdns(&config.key)?;
    mdns.announce(Role::Agent, endpoint.addr())?;
    Ok(Some(mdns))
}
