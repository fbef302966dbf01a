//! Starts and stops an agent.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use futures_util::FutureExt;
use rollcall_api::{
    Events, Happening, Operator, Queries,
    plan::{Reply, Request},
};
use rollcall_net::{
    Keyring, Runtime, Task,
    http::Server,
    lock,
    message::{Answer, Control, LeadEnd},
};
use tokio::sync::{mpsc, watch};

use crate::{
    Config, Rendezvous, RequestError, Standing, StartError,
    core::Sizes,
    event_loop::{Desk, INPUTS_LIMIT, Input, Outputs},
    handle::Handle,
    http,
    lead_users::LeadUsers,
    lives::{Body, live},
    metrics,
    plan::{self, Plans},
};

/// A running agent. Dropping it stops it without a word; [`Agent::leave`] tells the fleet.
#[derive(Debug)]
pub struct Agent {
    addr: SocketAddr,
    http: Option<SocketAddr>,
    pub(crate) handle: Handle,
    operator: Operator,
    plans: Plans,
    pub(crate) keys: Keyring,
    pub(crate) has_scheduler: bool,
    keep_rank_for: Option<Duration>,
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
            agent.serve(server);
        }
        Ok(agent)
    }

    /// The UDP address that the agent listens on.
    pub fn addr(&self) -> SocketAddr {
        self.addr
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

    /// What has happened to the agent lately, oldest first: those events whose `seq` is `after` that.
    pub async fn events(&self, after: u64) -> Result<Events, RequestError> {
        self.handle.events(after).await
    }

    /// Stops the agent, and spares the fleet the wait for its silence. With a quorum or a rank to
    /// keep, it first gives up the lead and waits for each [`Lead`](crate::Lead).
    pub async fn leave(self) {
        self.end_plan();
        self.reporter().note(Happening::Stopping("its program")).await;
        let keep_rank_for = self.prepare_to_leave().await;
        self.say_goodbye(keep_rank_for).await;
    }

    fn serve(&mut self, server: Server) {
        let keys = &self.keys;
        let metrics = metrics::route(keys.clone(), self.handle.clone());
        let mut routes = http::routes(keys.clone(), self.handle.clone()).merge(metrics);
        if !self.has_scheduler {
            routes = routes.merge(rollcall_api::routes(keys.clone(), self.operator.clone()));
        }
        self.http = Some(server.addr());
        let routes = plan::guard(routes, keys.clone(), self.plans.clone());
        self.tasks.push(self.handle.runtime.spawn_owned(server.serve(routes)));
    }
}

/// For the command line and the simulated network. None of this is a part of the library's interface.
#[doc(hidden)]
impl Agent {
    /// As [`Self::start`], on any machine, and without HTTP. Which interfaces are chosen is
    /// then up to the `runtime`.
    pub fn start_on(runtime: Runtime, config: &Config) -> Result<Self, StartError> {
        config.check()?;
        let body = Body::new(&runtime, config)?;
        let ((queries, fleet), (inputs, inbound)) = (Queries::new(), mpsc::channel(INPUTS_LIMIT));
        let (addr, users) = (body.endpoint.addr(), LeadUsers::default());
        let outputs = Outputs::new(&body.core, &users, runtime.now());
        let handle = Handle {
            runtime: runtime.clone(),
            endpoint: Arc::new(Mutex::new(Some(body.endpoint.clone()))),
            inputs: inputs.clone(),
            standing: outputs.standing.subscribe(),
            counts: outputs.counts.subscribe(),
            term: config.quorum.map(|_| outputs.term.subscribe()),
            lease_length: config.lease_length(),
            users,
        };
        let plans = Plans::new(config, addr, handle.clone());
        let for_links = plans.clone();
        let obey_plan = Box::new(move |request: &str| for_links.obey_text(request));
        let desk = Desk { queries, inputs, inbound, arrived: Vec::new(), outputs, obey_plan };
        let lives = live(body, config.clone(), desk, plans.clone(), handle.clone());
        Ok(Self {
            addr,
            http: None,
            handle,
            plans,
            keys: config.keys(),
            has_scheduler: matches!(config.rendezvous, Rendezvous::Scheduler(_)),
            keep_rank_for: config.keep_rank_for.filter(|time| !time.is_zero()),
            tasks: vec![runtime.spawn_owned(lives.map(drop))],
            operator: Operator::new(fleet, runtime),
        })
    }

    /// While there is a reason, the agent keeps its place but tells applications of no lead.
    pub async fn withhold_lead(&self, why: Option<LeadEnd>) {
        _ = self.handle.call(move |core, _| core.withhold_lead(why)).await;
    }

    /// Waits until a goodbye can do no harm: it frees the lease, and a kept rank must not be the
    /// leader's. Returns for how long the rank can be kept.
    pub async fn prepare_to_leave(&self) -> Option<Duration> {
        if self.handle.term.is_none() && self.keep_rank_for.is_none() {
            return None;
        }
        self.handle.step_down_to_leave(self.keep_rank_for).await
    }

    pub async fn say_goodbye(mut self, keep_rank_for: Option<Duration>) {
        // Not awaited: links that ended before the goodbye would pass for a mere loss.
        self.tasks.iter().for_each(Task::abort);
        if let Some(endpoint) = self.handle.endpoint() {
            endpoint.leave(keep_rank_for).await;
        }
        for task in std::mem::take(&mut self.tasks) {
            task.ended().await;
        }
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

    /// Does what an operator's request about a plan can.
    pub fn obey_plan(&self, request: Request) -> Reply {
        self.plans.obey(request)
    }

    /// An agent that a plan has down would hear nothing else, such as that it is to stop.
    pub fn end_plan(&self) {
        self.plans.obey(Request::Cancel(None));
    }

    /// False while a plan has it crashed, stopped or frozen.
    pub fn is_up(&self) -> bool {
        self.plans.is_up()
    }

    /// The handshakes that it has begun.
    pub fn dials(&self) -> u64 {
        self.handle.endpoint().map_or(0, |endpoint| endpoint.dials())
    }

    /// How many entries each of its tables holds.
    pub async fn sizes(&self) -> Sizes {
        let mut sizes = self.handle.ask(Input::CountEntries).await.unwrap_or_default();
        sizes.push(("connections", self.handle.endpoint().map_or(0, |it| it.connections())));
        sizes
    }
}

/// A [`Handle`] that outlives the agent must not keep its port.
impl Drop for Agent {
    fn drop(&mut self) {
        *lock(&self.handle.endpoint) = None;
    }
}
