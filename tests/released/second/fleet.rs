//! A fleet of the second release and this binary, in any mode.

use rustix::process::Signal;

use crate::{
    support::{Api, Daemon, Fleet, Hub, LOOPBACK, Sandbox, eventually, items, or, seed},
    version::Version::{self, New, Second},
};

pub const BOTH: [Version; 2] = [Second, New];
pub const EITHER_WAY: [[Version; 2]; 2] = [[Second, New], [New, Second]];

/// No silence is noticed during a test, so only a message can explain a change of members.
pub const ENDLESS_PATIENCE: &str = "--patience 10min";

#[derive(Clone, Copy, Debug)]
pub enum Mode {
    Scheduler(Version),
    /// The oldest agent is the only seed.
    Join,
    /// Every agent is a fixed partner of every other.
    Mobile,
}

pub struct Wiring {
    pub mode: Mode,
    /// The scheduler's if there is one, and else every agent's.
    flags: String,
    scheduler: Option<Daemon>,
}

impl Hub for Wiring {
    fn way_in(&self, agents: &[Daemon]) -> String {
        let join = |agent: &Daemon| format!("--join {} ", agent.addr);
        let flags = &self.flags;
        match (self.mode, &self.scheduler) {
            (_, Some(scheduler)) => scheduler.way_in(agents),
            (Mode::Mobile, _) => {
                format!("--mobile {}{flags}", String::from_iter(agents.iter().map(join)))
            }
            _ => format!("--no-scheduler {}{flags}", agents.first().map(join).unwrap_or_default()),
        }
    }

    fn api<'a>(&'a self, agents: &'a [Daemon]) -> &'a Api {
        &self.scheduler.as_ref().unwrap_or_else(|| &agents[0]).api
    }
}

pub type Mixed = Fleet<Wiring>;

impl Mixed {
    /// A fleet without agents. It runs `muster`, unless `flags` name a protocol.
    pub fn new(mode: Mode, flags: &str) -> Self {
        let flags = or(flags, "--protocol muster --rate 50");
        let scheduler = Wiring { mode, flags, scheduler: None };
        let mut fleet = Self { agents: Vec::new(), scheduler, sandbox: Sandbox::with_keys() };
        if let Mode::Scheduler(version) = mode {
            fleet.replace_scheduler(version);
        }
        fleet
    }

    /// A ranked fleet of `agent-1` and so on, in which the oldest agent leads.
    pub fn of(mode: Mode, versions: &[Version], flags: &str) -> Self {
        let mut fleet = Self::new(mode, flags);
        for (at, &version) in versions.iter().enumerate() {
            fleet.add(version, &format!("agent-{}", at + 1), &format!("--priority {}", 200 - at));
        }
        fleet.wait_until_led_by(0);
        fleet
    }

    /// Kills the scheduler, if there is one, and starts `version` at its address.
    pub fn replace_scheduler(&mut self, version: Version) {
        let listen = self.scheduler.scheduler.take().map(|old| format!("--listen {}", old.addr));
        let flags = or(&listen.unwrap_or_default(), LOOPBACK);
        let line = format!(
            "scheduler --key keys/scheduler.key --seed {} {flags} {}",
            seed(),
            self.scheduler.flags
        );
        self.scheduler.scheduler = Some(version.start(&self.sandbox, &line));
    }

    pub fn add(&mut self, version: Version, name: &str, flags: &str) {
        let (way_in, flags) = (self.scheduler.way_in(&self.agents), or(flags, LOOPBACK));
        let line =
            format!("agent --key keys/agent.key --allow-faults --name {name} {flags} {way_in}");
        self.agents.push(version.start(&self.sandbox, &line));
    }

    /// Stops an agent as systemd would. The later agents move up.
    pub fn stop(&mut self, index: usize) {
        let process = self.agents.remove(index).process;
        process.signal(Signal::TERM);
        process.finish().succeeds();
    }

    /// Lets `end` end the oldest agent, and starts `version` under its name and address.
    pub fn replace_oldest(&mut self, version: Version, end: fn(&mut Self, usize)) {
        let (name, listen) = (self.name(0), format!("--listen {}", self.agents[0].addr));
        end(self, 0);
        self.add(version, &name, &listen);
        self.wait_until_ranked();
    }

    pub fn name(&self, index: usize) -> String {
        self.agents[index].standing()["name"].as_str().unwrap().into()
    }

    /// The scheduler, or else the two oldest agents, once each can reach every agent.
    pub fn servers(&self) -> &[Daemon] {
        let servers = match &self.scheduler.scheduler {
            Some(scheduler) => std::slice::from_ref(scheduler),
            None => &self.agents[..2],
        };
        let key = self.sandbox.read("keys/operator.key");
        for server in servers {
            eventually("it can reach every agent", || {
                let status = server.api.with_key(&key).get("/v1/status").ok();
                let agents = items(&status["agents"]).iter();
                let reached =
                    agents.filter(|it| it["reachable"] == true && it["in_range"] != false);
                if reached.count() == self.agents.len() { Ok(()) } else { Err(status) }
            });
        }
        servers
    }

    /// Waits until the fleet is ranked, and every agent knows that this one leads.
    #[track_caller]
    pub fn wait_until_led_by(&self, index: usize) {
        let name = self.name(index);
        for agent in &self.agents {
            eventually(&format!("all know that {name} leads"), || {
                let (own, members) = (agent.standing(), agent.api.get("/v1/members").ok());
                let agrees = members["leader"] == name && own["leader"] == (own["name"] == name);
                if agrees { Ok(()) } else { Err(format!("{own} and {members}")) }
            });
        }
        self.wait_until_ranked();
    }
}
