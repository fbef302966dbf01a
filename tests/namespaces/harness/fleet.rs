//! A scheduler and its agents, each on a host.

use rustix::process::Signal;
use serde_json::{Value, json};

use super::Host;
use crate::support::{
    Process, Sandbox, assert_ranked, assert_recovered, eventually, items, only_trial, or, parse,
    seed,
};

/// A scheduler or an agent that is listening.
pub struct Daemon {
    pub process: Process,
    host: Host,
    pub http: String,
}

impl Daemon {
    #[track_caller]
    fn start(host: &Host, sandbox: &Sandbox, line: &str) -> Self {
        let mut process = host.spawn(sandbox, &format!("{line} --json --supervised"));
        let http = parse(&process.first_line())["http"].as_str().unwrap().into();
        Self { process, host: host.clone(), http }
    }

    /// What an agent says of itself.
    pub fn standing(&self) -> Value {
        self.host.get(&format!("{}/v1/self", self.http))
    }

    /// The address of each member, as an agent gives it, in the order of their names.
    pub fn member_addresses(&self) -> Value {
        let mut members =
            items(&self.host.get(&format!("{}/v1/members", self.http))["members"]).to_vec();
        members.sort_by_key(|member| member["name"].to_string());
        members.iter().map(|member| member["addr"].clone()).collect()
    }

    /// Starts `rollcall run` beside an agent.
    pub fn run(&self, sandbox: &Sandbox, arguments: &str) -> Process {
        self.host.spawn(sandbox, &format!("run --agent {} {arguments}", self.http))
    }

    /// The sum of a metric's series.
    pub fn metric(&self, name: &str) -> u64 {
        let metrics = self.host.get_text(&format!("{}/metrics", self.http));
        let series = metrics.lines().filter(|line| line.starts_with(name));
        let values = series.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap());
        values.reduce(|sum, value| sum + value).expect("the metric is there")
    }
}

pub struct Fleet {
    /// `agent-1` and so on.
    pub agents: Vec<Daemon>,
    scheduler: Option<Daemon>,
    pub sandbox: Sandbox,
}

impl Fleet {
    /// Keys, and nothing running yet.
    pub fn new() -> Self {
        Self { agents: Vec::new(), scheduler: None, sandbox: Sandbox::with_keys() }
    }

    /// A ranked fleet whose agents dial the scheduler's IPv4 address. `flags` are the scheduler's.
    #[track_caller]
    pub fn ranked(scheduler: &Host, agents: &[&Host], flags: &str) -> Self {
        let mut fleet = Self::new();
        fleet.start_scheduler(scheduler, flags);
        agents.iter().for_each(|host| fleet.add_agent(host, &scheduler.ipv4(), ""));
        fleet.wait_until_ranked();
        fleet
    }

    /// Unless `flags` say otherwise, it is patient enough that load does not look like a death.
    /// It takes the place of any scheduler that runs.
    #[track_caller]
    pub fn start_scheduler(&mut self, host: &Host, flags: &str) {
        let patience = if flags.contains("--patience") { "" } else { "--patience 1500ms" };
        let flags = or(flags, "--key keys/scheduler.key");
        let line = format!("scheduler --seed {} {patience} {flags}", seed());
        if let Some(earlier) = self.scheduler.take() {
            earlier.process.signal(Signal::TERM);
            earlier.process.finish().succeeds();
        }
        self.scheduler = Some(Daemon::start(host, &self.sandbox, &line));
    }

    pub fn scheduler(&self) -> &Daemon {
        self.scheduler.as_ref().expect("the scheduler has been started")
    }

    /// `scheduler` is a name or an address, without the port.
    #[track_caller]
    pub fn add_agent(&mut self, host: &Host, scheduler: &str, flags: &str) {
        let scheduler = if scheduler.contains(':') { &format!("[{scheduler}]") } else { scheduler };
        self.add_agent_with(host, &format!("--scheduler {scheduler}:7400 {flags}"));
    }

    /// `flags` must say how it finds the fleet.
    #[track_caller]
    pub fn add_agent_with(&mut self, host: &Host, flags: &str) {
        self.agents.push(self.start_agent(host, self.agents.len(), "127.0.0.1:0", flags));
    }

    /// As [`Self::add_agent_with`], but other hosts reach its HTTP too, on port 7481.
    #[track_caller]
    pub fn add_open_agent(&mut self, host: &Host, flags: &str) {
        let agent = self.start_agent(host, self.agents.len(), "0.0.0.0:7481", flags);
        self.agents.push(Daemon { http: "http://127.0.0.1:7481".into(), ..agent });
    }

    /// Starts an agent that has ended anew, with its name and HTTP port.
    #[track_caller]
    pub fn restart_agent(&mut self, index: usize, flags: &str) {
        let Daemon { host, http, process } = self.agents.remove(index);
        let ended = process.finish();
        assert!(
            matches!(ended.code, None | Some(0)),
            "neither killed nor well stopped: {ended:#?}"
        );
        let agent = self.start_agent(&host, index, http.trim_start_matches("http://"), flags);
        self.agents.insert(index, agent);
    }

    #[track_caller]
    fn start_agent(&self, host: &Host, index: usize, http: &str, flags: &str) -> Daemon {
        let flags = or(flags, "--key keys/agent.key");
        let line = format!("agent --name agent-{} --http {http} --allow-faults {flags}", index + 1);
        Daemon::start(host, &self.sandbox, &line)
    }

    /// Starts a command as the operator, on the scheduler's host, or else the first agent's.
    pub fn operate(&self, line: &str) -> Process {
        let Daemon { host, http, .. } = self.scheduler.as_ref().unwrap_or_else(|| &self.agents[0]);
        host.spawn(&self.sandbox, &format!("{line} --json --api {http} --key keys/operator.key"))
    }

    /// `status` also prints a fleet that is not ranked, whatever its exit code.
    pub fn status(&self) -> Value {
        parse(&self.operate("status").finish().stdout)
    }

    /// Returns the first status that `holds`.
    #[track_caller]
    pub fn wait_until(&self, what: &str, holds: impl Fn(&Value) -> bool) -> Value {
        eventually(what, || {
            let status = self.status();
            if holds(&status) { Ok(status) } else { Err(status.to_string()) }
        })
    }

    /// Waits until `status` gives these values for a field of its agents.
    #[track_caller]
    pub fn wait_until_status_shows(&self, field: &str, values: Value) -> Value {
        self.wait_until(&format!("{field} is {values}"), |status| column(status, field) == values)
    }

    /// Waits until the agents themselves give these values.
    #[track_caller]
    pub fn wait_until_agents_say(&self, field: &str, values: Value) {
        eventually(&format!("{field} is {values}"), || {
            let said = self.agents_say(field);
            if said == values { Ok(()) } else { Err(said.to_string()) }
        });
    }

    /// Waits until every agent gives these addresses for the members.
    #[track_caller]
    pub fn wait_until_members_are_at(&self, addrs: &[String]) {
        for agent in &self.agents {
            eventually(&format!("the members are at {addrs:?}"), || {
                let said = agent.member_addresses();
                if said == json!(addrs) { Ok(()) } else { Err(said.to_string()) }
            });
        }
    }

    /// A field of every agent's `/v1/self`.
    pub fn agents_say(&self, field: &str) -> Value {
        self.agents.iter().map(|agent| agent.standing()[field].clone()).collect()
    }

    /// Waits until all can meet, and scheduler and agents agree on the ranks, which it returns.
    #[track_caller]
    pub fn wait_until_ranked(&self) -> Value {
        let n = self.agents.len();
        let ranks = eventually("it is ranked", || {
            let status = self.status();
            let is_whole = column(&status, "cannot_reach") == json!(vec![[""; 0]; n]);
            let agrees = |(agent, seat): (&Daemon, &Value)| {
                let (own, rank) = (agent.standing(), &seat["rank"]);
                own["rank"] == *rank && own["n"] == n && own["stale"] == false
            };
            let is_ranked = is_whole
                && status["confirmed"] == true
                && self.agents.iter().zip(items(&status["agents"])).all(agrees);
            if is_ranked { Ok(column(&status, "rank")) } else { Err(status.to_string()) }
        });
        assert_ranked(items(&ranks), n);
        ranks
    }

    /// The index of an agent that says that it leads, once one does.
    #[track_caller]
    pub fn wait_for_leader(&self) -> usize {
        eventually("an agent leads", || {
            let said = self.agents_say("leader");
            items(&said).iter().position(|it| *it == true).ok_or(said.clone())
        })
    }

    /// Waits as an operator does before each restart.
    #[track_caller]
    pub fn wait_for_spare_grant(&self) {
        self.wait_until_agents_say("n", json!(vec![self.agents.len(); self.agents.len()]));
        self.operate("status --wait 60 --until spare").finish().succeeds();
    }

    /// Lets `count` more meetings be applied, and returns the status after them.
    #[track_caller]
    pub fn meet(&self, count: u64) -> Value {
        let goal = self.status()["meetings"].as_u64().unwrap() + count;
        self.wait_until("they have met", |status| status["meetings"].as_u64() >= Some(goal))
    }

    /// Injects `fault`, and returns the trial once the fleet has recovered.
    #[track_caller]
    pub fn recovers_from(&self, fault: &str) -> Value {
        self.finish_trial(self.start_trial(fault))
    }

    pub fn start_trial(&self, fault: &str) -> Process {
        self.operate(&format!("inject {fault} --seed {} --wait 80", seed()))
    }

    #[track_caller]
    pub fn finish_trial(&self, trial: Process) -> Value {
        let trial = only_trial(&trial.finish().json()).clone();
        assert_recovered(&trial, self.agents.len());
        self.wait_until_ranked();
        trial
    }

    /// Waits for a stretch with no meeting skipped or torn, so long that every pair is in it.
    #[track_caller]
    pub fn wait_until_every_pair_meets(&self) {
        let failures =
            |status: Value| ["skipped", "torn"].map(|count| status[count].as_u64().unwrap());
        let stretch = 8 * self.agents.len().pow(2) as u64;
        self.wait_until_ranked();
        eventually("every pair meets", || {
            let (before, after) = (failures(self.status()), failures(self.meet(stretch)));
            if before == after { Ok(()) } else { Err((before, after)) }
        });
        self.wait_until_ranked();
    }
}

fn column(status: &Value, field: &str) -> Value {
    items(&status["agents"]).iter().map(|agent| agent[field].clone()).collect()
}
