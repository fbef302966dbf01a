//! A simulation: its hosts, the processes on them, and the passing of time.

use std::{
    collections::BTreeMap,
    fmt::Display,
    net::Ipv4Addr,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use futures_util::FutureExt;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rollcall_api::{ApiError, Injected, Injection, Operator, Status};
use rollcall_daemon::{Agent, Config, Key, Standing};
use rollcall_proto::Seed;
use rollcall_scheduler::Scheduler;
use tokio::sync::oneshot;

use crate::{
    Change, Settings, WayIn,
    exclusion::Exclusion,
    executor::{Executor, ProcessId},
    lock,
    machine::Machine,
    names::Names,
    network::{Attachment, Host, Network},
    settings::PORT,
    timeline::{Timeline, capture_logs},
};

/// Longer than any request of an operator's may take.
const LONGEST_REQUEST: Duration = Duration::from_secs(3600);

pub struct Sim {
    /// For the processes that are started from now on.
    pub settings: Settings,
    pub(crate) seed: u64,
    /// By what factor slow links stretch the times that the checks allow.
    pub(crate) slowness: f64,
    pub(crate) rng: StdRng,
    pub(crate) executor: Arc<Executor>,
    pub(crate) network: Arc<Network>,
    pub(crate) names: Arc<Mutex<Names>>,
    pub(crate) timeline: Arc<Mutex<Timeline>>,
    /// At most one on a host.
    pub(crate) processes: BTreeMap<Host, Process>,
    pub(crate) clock_rates: BTreeMap<Host, f64>,
    pub(crate) exclusion: Mutex<Exclusion>,
    /// Runs what the simulation itself asks of processes. Nothing freezes or kills it.
    own_process: ProcessId,
    /// The agents', the scheduler's and the operator's.
    keys: [Key; 3],
    zero: Instant,
}

pub(crate) struct Process {
    pub machine: Machine,
    pub program: Program,
}

#[derive(Clone)]
pub(crate) enum Program {
    Agent(Arc<Agent>),
    Scheduler(Arc<Scheduler>),
}

impl Sim {
    pub fn new(seed: u64) -> Self {
        let (executor, mut rng) = (Arc::new(Executor::default()), StdRng::seed_from_u64(seed));
        Self {
            settings: Settings::default(),
            seed,
            slowness: 1.0,
            network: Arc::new(Network::new(executor.clone(), StdRng::from_rng(&mut rng))),
            rng,
            names: Arc::default(),
            timeline: Arc::new(Mutex::new(Timeline::new(executor.clone()))),
            processes: BTreeMap::new(),
            clock_rates: BTreeMap::new(),
            exclusion: Mutex::default(),
            own_process: executor.new_process(),
            executor,
            keys: Key::generate(),
            zero: Instant::now(),
        }
    }

    /// A new host on network 0, with its name in DNS.
    pub fn host(&mut self) -> Host {
        let mut topology = self.network.topology();
        let host = Host(topology.hosts.len());
        let ip = topology.lease(host, 0);
        topology.hosts.push(Attachment { ips: vec![ip], ..Attachment::default() });
        lock(&self.names).set(host.to_string(), ip, self.now());
        host
    }

    pub fn hosts<const N: usize>(&mut self) -> [Host; N] {
        std::array::from_fn(|_| self.host())
    }

    /// Its first address.
    pub fn ip(&self, host: Host) -> Ipv4Addr {
        self.network.topology().hosts[host.0].ips[0]
    }

    /// Starts an agent.
    pub fn start(&mut self, host: Host) {
        self.tell(format_args!("{host} starts"));
        let settings = self.settings.clone();
        let agent = self.start_as(host, |key, seed| settings.for_agent(host, key, seed));
        let (mut standing, timeline) = (agent.watch(), self.timeline.clone());
        self.spawn(async move {
            while standing.changed().await.is_ok() {
                lock(&timeline).note_change(host, standing.borrow_and_update().clone());
            }
        });
    }

    pub(crate) fn start_as(
        &mut self,
        host: Host,
        config: impl FnOnce(Key, Seed) -> Config,
    ) -> Arc<Agent> {
        let machine = self.boot(host);
        let config = config(self.keys[0].clone(), Seed(self.rng.random()));
        let agent =
            Arc::new(Agent::start_on(machine.runtime(), &config).expect("its port is free"));
        self.processes.insert(host, Process { machine, program: Program::Agent(agent.clone()) });
        agent
    }

    pub fn start_all(&mut self, hosts: &[Host]) {
        hosts.iter().for_each(|&host| self.start(host));
    }

    pub fn start_scheduler(&mut self, host: Host) {
        self.tell(format_args!("{host} starts a scheduler"));
        let settings = self.settings.clone();
        self.start_scheduler_as(host, |seed| settings.for_scheduler(seed));
    }

    pub(crate) fn start_scheduler_as(
        &mut self,
        host: Host,
        config: impl FnOnce(Seed) -> rollcall_scheduler::Config,
    ) {
        let machine = self.boot(host);
        let config = config(Seed(self.rng.random()));
        let (key, listen) = (self.keys[1].clone(), (Ipv4Addr::UNSPECIFIED, PORT).into());
        let mdns = matches!(self.settings.way_in, WayIn::Mdns);
        let scheduler = Scheduler::start(machine.runtime(), config, (&key).into(), listen, mdns);
        let program = Program::Scheduler(Arc::new(scheduler.expect("its port is free")));
        self.processes.insert(host, Process { machine, program });
    }

    pub(crate) fn boot(&mut self, host: Host) -> Machine {
        assert!(!self.is_running(host), "{host} runs a process already");
        let process = self.executor.new_process();
        lock(&self.timeline).hosts.insert(process, host);
        Machine {
            host,
            process,
            executor: self.executor.clone(),
            zero: self.zero,
            micros_per_second: (self.clock_rates.get(&host).unwrap_or(&1.0) * 1e6) as u128,
            suspended: Arc::default(),
            network: self.network.clone(),
            names: self.names.clone(),
            rng: Arc::new(Mutex::new(StdRng::from_rng(&mut self.rng))),
        }
    }

    pub fn is_running(&self, host: Host) -> bool {
        self.processes.contains_key(&host)
    }

    pub fn now(&self) -> Duration {
        self.executor.now()
    }

    pub fn run(&self, seconds: f64) {
        self.run_until(Duration::from_secs_f64(seconds), || false);
    }

    pub(crate) fn run_until(&self, limit: Duration, mut is_over: impl FnMut() -> bool) {
        self.capture_logs(Some(self.timeline.clone()));
        self.executor.run(self.now() + limit, || {
            if self.settings.quorum.is_some() {
                let agents = self.processes.keys().filter_map(|&it| Some((it, &**self.agent(it)?)));
                lock(&self.exclusion).look(agents, self.now());
            }
            is_over()
        });
    }

    fn capture_logs(&self, timeline: Option<Arc<Mutex<Timeline>>>) {
        if !lock(&self.timeline).is_off {
            capture_logs(timeline);
        }
    }

    pub(crate) fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        self.executor.spawn(self.own_process, Box::pin(work));
    }

    /// Lets time pass until `work` is done.
    pub(crate) fn finish<T: Send + 'static>(
        &self,
        work: impl Future<Output = T> + Send + 'static,
    ) -> T {
        let (done, mut result) = oneshot::channel();
        self.spawn(work.map(|value| _ = done.send(value)));
        self.run_until(LONGEST_REQUEST, || !result.is_empty());
        result.try_recv().expect("a process that runs answers")
    }

    /// Adds a line of the story to the timeline.
    pub fn tell(&self, line: impl Display) {
        lock(&self.timeline).write(line);
    }

    pub(crate) fn agent(&self, host: Host) -> Option<&Arc<Agent>> {
        match &self.processes.get(&host)?.program {
            Program::Agent(agent) => Some(agent),
            Program::Scheduler(_) => None,
        }
    }

    /// The hosts on which an agent runs.
    pub fn agents(&self) -> Vec<Host> {
        self.processes.keys().copied().filter(|&host| self.agent(host).is_some()).collect()
    }

    pub fn standing(&self, host: Host) -> Standing {
        self.agent(host).expect("an agent runs there").watch().borrow().clone()
    }

    pub fn leaders(&self) -> Vec<Host> {
        self.agents().into_iter().filter(|&host| self.standing(host).leader).collect()
    }

    /// Every standing so far, in order.
    pub fn changes(&self) -> Vec<Change> {
        lock(&self.timeline).changes.clone()
    }

    pub fn has_warned(&self, host: Host, words: &str) -> bool {
        self.warnings().iter().any(|(by, text)| *by == host && text.contains(words))
    }

    pub fn warnings(&self) -> Vec<(Host, String)> {
        lock(&self.timeline).warnings.clone()
    }

    /// `rollcall status`, asked of the process on `host`.
    pub fn status(&self, host: Host) -> Result<Status, ApiError> {
        let fleet = self.operator(host).fleet;
        self.finish(async move { fleet.once(|fleet, now| fleet.status(now)).await })
    }

    /// What all hosts have sent to others, with the headers of UDP and IP.
    pub fn sent_bytes(&self) -> u64 {
        self.network.topology().hosts.iter().map(|host| host.sent_bytes).sum()
    }

    pub fn sent_bytes_of(&self, host: Host) -> u64 {
        self.network.topology().hosts[host.0].sent_bytes
    }

    /// The handshakes that the running agents have begun.
    pub fn dials(&self) -> u64 {
        self.agents().into_iter().map(|host| self.dials_of(host)).sum()
    }

    pub fn dials_of(&self, host: Host) -> u64 {
        self.agent(host).expect("an agent runs there").dials()
    }

    /// `rollcall inject`, through the process on `host`.
    pub fn inject(&self, host: Host, injection: Injection) -> Result<Injected, ApiError> {
        self.tell(format_args!("the operator injects {} through {host}", injection.fault));
        let operator = self.operator(host);
        self.finish(async move { operator.inject(injection).await })
    }

    pub(crate) fn operator(&self, host: Host) -> Operator {
        let operator = match &self.processes[&host].program {
            Program::Agent(agent) => agent.operator(),
            Program::Scheduler(scheduler) => scheduler.operator(),
        };
        operator.fleet.act_for(self.keys[2].clone());
        operator.clone()
    }
}

impl Drop for Sim {
    fn drop(&mut self) {
        self.capture_logs(None);
        if std::thread::panicking() {
            println!("{:?}", self.failure("a panic"));
        }
        self.processes.clear();
        self.executor.shut_down();
    }
}
