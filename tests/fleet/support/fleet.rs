//! A scheduler and its agents, each started as its own process so that a test can reach it.

use rustix::process::Signal;
use serde_json::Value;

use super::{
    Api, Finished, Launch, Process, Sandbox, assert_ranked, eventually, items, only_trial, or,
    parse, seed,
};

/// Flags that put a daemon on free loopback ports.
pub const LOOPBACK: &str = "--listen 127.0.0.1:0 --http 127.0.0.1:0";

/// A scheduler or an agent that is listening.
pub struct Daemon {
    pub process: Process,
    pub addr: String,
    pub api: Api,
}

impl Daemon {
    #[track_caller]
    pub fn start(sandbox: &Sandbox, line: &str) -> Self {
        Self::launch(sandbox, line, Launch::default())
    }

    #[track_caller]
    pub fn launch(sandbox: &Sandbox, line: &str, launch: Launch) -> Self {
        let line = format!("{} --json --supervised", or(line, LOOPBACK));
        let mut process = sandbox.launch(&line, launch);
        let listening = parse(&process.first_line());
        let [addr, http] = ["addr", "http"].map(|field| listening[field].as_str().unwrap());
        Self { process, addr: addr.into(), api: Api::new(http) }
    }

    pub fn freeze(&self) {
        self.process.signal(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.process.signal(Signal::CONT);
    }

    /// What an agent says of itself.
    pub fn standing(&self) -> Value {
        self.api.get("/v1/self").ok()
    }

    /// The value of a metric that has no labels.
    #[track_caller]
    pub fn metric(&self, name: &str) -> f64 {
        let metrics = self.api.get("/metrics").ok();
        let mut rows = metrics.as_str().unwrap().lines().filter_map(|line| line.split_once(' '));
        rows.find(|row| row.0 == name).expect("the metric is there").1.parse().unwrap()
    }
}

/// What a fleet has in a scheduler's place.
pub trait Hub {
    /// The flags with which an agent joins.
    fn way_in(&self, agents: &[Daemon]) -> String;

    fn api<'a>(&'a self, agents: &'a [Daemon]) -> &'a Api;
}

impl Hub for Daemon {
    fn way_in(&self, _: &[Daemon]) -> String {
        format!("--scheduler {}", self.addr)
    }

    fn api<'a>(&'a self, _: &'a [Daemon]) -> &'a Api {
        &self.api
    }
}

/// Holds every agent's flags. The oldest agent serves the API. It is also a seed beside the
/// newest, which a test may kill before the newcomer has reached it.
pub struct NoScheduler(String);

impl Hub for NoScheduler {
    fn way_in(&self, agents: &[Daemon]) -> String {
        match agents {
            [] => format!("--no-scheduler {}", self.0),
            [only] => format!("--join {} {}", only.addr, self.0),
            [oldest, .., newest] => format!("--join {} {} {}", newest.addr, oldest.addr, self.0),
        }
    }

    fn api<'a>(&'a self, agents: &'a [Daemon]) -> &'a Api {
        &agents[0].api
    }
}

pub struct Fleet<S = Daemon> {
    /// `agent-1` and so on.
    pub agents: Vec<Daemon>,
    pub scheduler: S,
    pub sandbox: Sandbox,
}

impl Fleet {
    /// A ranked fleet that meets quickly and allows faults. `flags` are the scheduler's.
    #[track_caller]
    pub fn ranked(n: usize, flags: &str) -> Self {
        let fleet = Self::joined(n, &or(flags, "--rate 400"));
        fleet.wait_until_ranked();
        fleet
    }

    /// A ranked fleet whose n follows its agents, and that soon misses a silent one.
    #[track_caller]
    pub fn watchful(n: usize, flags: &str) -> Self {
        let mut fleet = Self::without_agents(&or(flags, "--rate 200 --patience 1s"));
        (0..n).for_each(|_| fleet.add_agent("--allow-faults"));
        fleet.wait_until_ranked();
        fleet
    }

    /// A fleet that allows faults, as soon as every agent has a state.
    #[track_caller]
    pub fn joined(n: usize, flags: &str) -> Self {
        let mut fleet = Self::without_agents(&format!("-n {n} {flags}"));
        (0..n).for_each(|_| fleet.add_agent("--allow-faults"));
        fleet.wait_until_all_say("n", n);
        fleet
    }

    /// The scheduler is patient, so that a loaded machine does not look like a dead agent.
    #[track_caller]
    pub fn without_agents(flags: &str) -> Self {
        let sandbox = Sandbox::with_keys();
        Self { agents: Vec::new(), scheduler: start_scheduler(&sandbox, flags), sandbox }
    }

    /// Kills the scheduler, if it still runs, and starts another at its address.
    #[track_caller]
    pub fn restart_scheduler(&mut self, flags: &str) {
        self.scheduler.process.kill();
        let flags = format!("--listen {} {flags}", self.scheduler.addr);
        self.scheduler = start_scheduler(&self.sandbox, &flags);
    }
}

impl Fleet<NoScheduler> {
    /// A ranked fleet that allows faults, and soon misses a silent agent.
    #[track_caller]
    pub fn unscheduled(n: usize, flags: &str) -> Self {
        let mut fleet = Self::without_scheduler(&or(flags, "--rate 100 --patience 500ms"));
        (0..n).for_each(|_| fleet.add_agent("--allow-faults"));
        fleet.wait_until_ranked();
        fleet
    }

    pub fn without_scheduler(flags: &str) -> Self {
        Self {
            agents: Vec::new(),
            scheduler: NoScheduler(flags.into()),
            sandbox: Sandbox::with_keys(),
        }
    }
}

impl<S: Hub> Fleet<S> {
    /// `kill -9`. The later agents move up.
    pub fn kill(&mut self, index: usize) {
        self.agents.remove(index);
    }

    pub fn holder_of(&self, rank: u16) -> usize {
        self.ranks().iter().position(|held| *held == rank).unwrap()
    }

    #[track_caller]
    pub fn add_agent(&mut self, flags: &str) {
        self.add_named_agent(&format!("agent-{}", self.agents.len() + 1), flags);
    }

    #[track_caller]
    pub fn add_named_agent(&mut self, name: &str, flags: &str) {
        self.launch_agent(name, flags, Launch::default());
    }

    #[track_caller]
    pub fn launch_agent(&mut self, name: &str, flags: &str, launch: Launch) {
        let way_in = self.scheduler.way_in(&self.agents);
        let line = format!("agent --key keys/agent.key {way_in} --name {name} {flags}");
        self.agents.push(Daemon::launch(&self.sandbox, &line, launch));
    }

    /// Runs a command against this fleet, as its operator.
    #[track_caller]
    pub fn run(&self, line: &str) -> Finished {
        let api = self.api().url;
        self.sandbox.run(&format!("{line} --api {api} --key keys/operator.key"))
    }

    /// The fleet's API, with the operator's key.
    pub fn api(&self) -> Api {
        self.scheduler.api(&self.agents).with_key(&self.sandbox.read("keys/operator.key"))
    }

    pub fn status(&self) -> Value {
        self.api().get("/v1/status").ok()
    }

    /// Returns the first status that `holds`.
    #[track_caller]
    pub fn wait_until(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || {
            let status = self.status();
            if holds(&status) { Ok(status) } else { Err(status.to_string()) }
        })
    }

    /// Waits for the scheduler's verdict, and checks it with the agents.
    #[track_caller]
    pub fn wait_until_ranked(&self) {
        let n = self.agents.len();
        // Until a death is noticed, the scheduler's verdict is an old one.
        eventually("the fleet is ranked", || {
            let status = self.status();
            let is_whole = status["n"] == n && status["confirmed"] == true;
            let own = Vec::from_iter(self.agents.iter().map(Daemon::standing));
            let agrees = |own: &Value| {
                let says_so =
                    |agent: &Value| agent["name"] == own["name"] && agent["rank"] == own["rank"];
                own["n"] == n && items(&status["agents"]).iter().any(says_so)
            };
            if is_whole && own.iter().all(agrees) {
                assert_ranked(&Vec::from_iter(own.iter().map(|own| own["rank"].clone())), n);
                return Ok(());
            }
            Err(format!("{status}, and the agents say {}", Value::from(own)))
        });
    }

    #[track_caller]
    pub fn wait_until_all_say(&self, field: &str, value: impl Into<Value>) {
        let value = value.into();
        eventually(&format!("every agent has {field} = {value}"), || {
            self.agents
                .iter()
                .map(Daemon::standing)
                .find(|own| own[field] != value)
                .map_or(Ok(()), Err)
        });
    }

    /// Each agent's rank, from the agent itself.
    #[track_caller]
    pub fn ranks(&self) -> Vec<Value> {
        let ranks = self.agents.iter().map(|agent| {
            let standing = agent.standing();
            assert_eq!(standing["leader"], standing["rank"] == 1, "{standing}");
            standing["rank"].clone()
        });
        ranks.collect()
    }

    /// Each agent's memory, in the form of `dump`.
    pub fn dumps(&self) -> Vec<Value> {
        let dump = |number| self.api().get(&format!("/v1/agents/agent-{number}/state")).ok();
        (1..=self.agents.len()).map(dump).collect()
    }

    /// Injects `fault`, which may have flags, and returns the trial once the fleet has recovered.
    #[track_caller]
    pub fn trial(&self, fault: &str) -> Value {
        let result = self.run(&format!("inject {fault} --seed {} --wait 60 --json", seed())).json();
        only_trial(&result).clone()
    }
}

#[track_caller]
fn start_scheduler(sandbox: &Sandbox, flags: &str) -> Daemon {
    let flags = or(flags, &format!("--patience 30s --seed {}", seed()));
    Daemon::start(sandbox, &format!("scheduler --key keys/scheduler.key {flags}"))
}
