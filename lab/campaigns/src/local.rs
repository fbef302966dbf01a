//! A fleet of real processes on this machine's loopback.

use std::{
    env,
    ffi::OsString,
    io,
    net::SocketAddr,
    path::{Path, PathBuf},
    process::Stdio,
    time::{Duration, Instant},
};

use rollcall_client::{Client, ClientError};
use rollcall_net::{Key, KeyError, Role};
use rustix::process::{
    Pid, Resource, Rlimit, getpriority_process, getrlimit, setpriority_process, setrlimit,
};
use serde::{Deserialize, Serialize};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
    time::{sleep, timeout},
};

const START_TIMEOUT: Duration = Duration::from_secs(60);
const ANY_LOOPBACK_PORT: &str = "127.0.0.1:0";

/// Agents that start together. More would only crowd the scheduler's handshakes.
const BATCH: usize = 32;

/// Among more agents than this, an equal share of the CPU is too little for their scheduler. Its
/// socket then overflows, and all wait for seconds until the lost reports are sent again.
const EQUAL_PRIORITY_LIMIT: usize = 256;

/// A ninth of the scheduler's share.
const AGENT_NICENESS: i32 = 10;

/// How agents find their partners.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Scheduler,
    Join,
    Mobile,
}

impl Mode {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Scheduler => "scheduler",
            Self::Join => "join",
            Self::Mobile => "mobile",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Recipe {
    /// The `rollcall` binary.
    pub program: PathBuf,
    /// Of the agents; at least one.
    pub names: Vec<String>,
    pub mode: Mode,
    /// The protocol, the pace and the contacts: for the scheduler, or else for every agent.
    pub fleet_flags: Vec<OsString>,
    pub agent_flags: Vec<OsString>,
    /// For every process.
    pub log_flags: Vec<String>,
}

impl Recipe {
    /// With n fixed, where it would follow the fleet.
    pub fn fixed(mut self) -> Self {
        self.fleet_flags.push(format!("-n={}", self.names.len()).into());
        self
    }
}

#[derive(Debug, thiserror::Error)]
pub enum LaunchError {
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error("cannot start {0}: {1}; try a smaller fleet")]
    Start(String, io::Error),
    #[error("only {0} agents joined the fleet in time; try a smaller one")]
    Incomplete(usize),
    #[error(transparent)]
    Client(#[from] ClientError),
}

/// The line that a daemon prints with `--json`, once it listens.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listening {
    pub addr: SocketAddr,
    pub http: Option<String>,
}

/// `DIR/fleet.json`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FleetFile {
    pub api: String,
    pub scheduler: Option<SchedulerEntry>,
    pub agents: Vec<AgentEntry>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SchedulerEntry {
    pub addr: SocketAddr,
    pub pid: u32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AgentEntry {
    pub name: String,
    pub pid: u32,
    #[serde(flatten)]
    pub listening: Listening,
}

impl FleetFile {
    /// One for each agent, with the key of `operator`.
    pub fn agent_clients(&self, operator: &Client) -> Vec<Client> {
        let urls =
            self.agents.iter().filter_map(|agent| agent.listening.http.as_ref()?.parse().ok());
        urls.map(|url| operator.at(url)).collect()
    }
}

/// Its processes end when it is dropped, and when this process ends in any way.
#[derive(Debug)]
pub struct LocalFleet {
    pub file: FleetFile,
    pub client: Client,
    processes: Vec<Process>,
}

impl LocalFleet {
    /// Starts a fleet with keys of its own, which are gone from the disk when this returns.
    pub async fn start(recipe: &Recipe) -> Result<Self, LaunchError> {
        let fleet = Self::launch(recipe).await?;
        fleet.await_agents().await.map(|()| fleet)
    }

    /// As [`Self::start`], but it asks the fleet nothing, and so leaves it just as a real one is.
    pub async fn launch(recipe: &Recipe) -> Result<Self, LaunchError> {
        let dir = tempfile::tempdir().map_err(|e| KeyError::Unwritable(env::temp_dir(), e))?;
        Key::generate_into(dir.path())?;
        Self::launch_with_keys(recipe, dir.path()).await
    }

    /// Returns once every agent has joined.
    pub async fn start_with_keys(recipe: &Recipe, keys: &Path) -> Result<Self, LaunchError> {
        let fleet = Self::launch_with_keys(recipe, keys).await?;
        fleet.await_agents().await.map(|()| fleet)
    }

    async fn launch_with_keys(recipe: &Recipe, keys: &Path) -> Result<Self, LaunchError> {
        // Every child costs descriptors here, and the usual soft limit is low.
        let maximum = getrlimit(Resource::Nofile).maximum;
        _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
        let operator = Key::load(&Role::Operator.file_in(keys), Role::Operator)?;

        let mut names = recipe.names.clone();
        let agent = |name: &str, way: &[OsString]| {
            let mut command = daemon(recipe, Role::Agent, keys);
            command
                .args(["--allow-faults", &format!("--name={name}")])
                .args(way)
                .args(&recipe.agent_flags);
            Process::spawn(name, &mut command)
        };
        let unscheduled = |flag: &str| [&recipe.fleet_flags[..], &[flag.into()]].concat();
        // Agents that move find each other by beacons on loopback.
        let mobile = [unscheduled("--mobile"), vec!["--interface=127.0.0.0/8".into()]].concat();
        let mut first = match recipe.mode {
            Mode::Scheduler => {
                let mut command = daemon(recipe, Role::Scheduler, keys);
                Process::spawn("the scheduler", command.args(&recipe.fleet_flags))?
            }
            Mode::Join => agent(&names.remove(0), &unscheduled("--no-scheduler"))?,
            Mode::Mobile => agent(&names.remove(0), &mobile)?,
        };
        let entry = first.listening().await?;
        let (addr, api) = (entry.listening.addr, entry.listening.http.clone().unwrap_or_default());
        let url = api.parse().map_err(|advice| first.failed(io::Error::other(advice)))?;
        let mut file = FleetFile { api, scheduler: None, agents: Vec::new() };
        let way = if recipe.mode == Mode::Scheduler {
            file.scheduler = Some(SchedulerEntry { addr, pid: first.pid });
            vec![format!("--scheduler={addr}").into()]
        } else {
            file.agents.push(entry);
            if recipe.mode == Mode::Mobile {
                mobile
            } else {
                unscheduled(&format!("--join={addr}"))
            }
        };
        let mut fleet = Self { file, client: Client::new(url, operator), processes: vec![first] };

        for batch in names.chunks(BATCH) {
            let spawn = |name: &String| agent(name, &way);
            for mut agent in batch.iter().map(spawn).collect::<Result<Vec<_>, _>>()? {
                fleet.file.agents.push(agent.listening().await?);
                fleet.processes.push(agent);
            }
        }
        if recipe.mode == Mode::Scheduler && names.len() > EQUAL_PRIORITY_LIMIT {
            fleet.processes[1..].iter().for_each(Process::lower_priority);
        }
        Ok(fleet)
    }

    async fn await_agents(&self) -> Result<(), LaunchError> {
        let (mut most_joined, mut deadline) = (0, Instant::now() + START_TIMEOUT);
        loop {
            let status = self.client.status().await?;
            // On a busy machine a fleet is slow, which is no failure while it grows.
            if status.agents.len() > most_joined {
                (most_joined, deadline) = (status.agents.len(), Instant::now() + START_TIMEOUT);
            }
            if status.agents.len() >= self.file.agents.len() && status.problem.is_none() {
                return Ok(());
            } else if Instant::now() > deadline {
                return Err(LaunchError::Incomplete(status.agents.len()));
            }
            sleep(Duration::from_millis(10.max(self.file.agents.len() as u64))).await;
        }
    }

    /// The names of the processes that have ended since the last call. None is restarted.
    pub fn reap(&mut self) -> Vec<String> {
        let has_ended = |process: &mut Process| !matches!(process.child.try_wait(), Ok(None));
        self.processes.extract_if(.., has_ended).map(|process| process.name).collect()
    }

    /// Without a scheduler, points the file's `api` at a live agent. Says whether it has changed.
    pub fn move_api(&mut self) -> bool {
        let lives = |agent: &&AgentEntry| self.processes.iter().any(|it| it.pid == agent.pid);
        let heir = self.file.agents.iter().find(lives).and_then(|it| it.listening.http.clone());
        let heir = heir.filter(|api| self.file.scheduler.is_none() && *api != self.file.api);
        heir.map(|api| self.file.api = api).is_some()
    }

    /// Returns once every process is gone.
    pub async fn stop(mut self) {
        self.processes.iter_mut().for_each(|process| _ = process.child.start_kill());
        for process in &mut self.processes {
            _ = process.child.wait().await;
        }
    }
}

fn daemon(recipe: &Recipe, role: Role, keys: &Path) -> Command {
    let mut command = Command::new(&recipe.program);
    command
        .args([&role.to_string(), "--json", "--supervised"])
        .args(["--listen", ANY_LOOPBACK_PORT, "--http", ANY_LOOPBACK_PORT, "--key"])
        .arg(role.file_in(keys))
        .args(&recipe.log_flags)
        // A pipe that closes when we die, however we do.
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        // Ctrl-C reaches us alone, and we end them in order.
        .process_group(0)
        .kill_on_drop(true);
    // Settings meant for the user's own daemons.
    let is_ours = |name: &OsString| name.as_encoded_bytes().starts_with(b"ROLLCALL_");
    for name in env::vars_os().map(|(name, _)| name).filter(is_ours) {
        command.env_remove(name);
    }
    command
}

#[derive(Debug)]
struct Process {
    name: String,
    pid: u32,
    child: Child,
}

impl Process {
    fn spawn(name: &str, command: &mut Command) -> Result<Self, LaunchError> {
        let child = command.spawn().map_err(|error| LaunchError::Start(name.into(), error))?;
        Ok(Self { name: name.into(), pid: child.id().unwrap_or_default(), child })
    }

    async fn listening(&mut self) -> Result<AgentEntry, LaunchError> {
        let stdout = self.child.stdout.take();
        let read = async {
            let mut lines = BufReader::new(stdout.ok_or(io::ErrorKind::BrokenPipe)?).lines();
            let line = timeout(START_TIMEOUT, lines.next_line()).await??;
            Ok(serde_json::from_str(&line.ok_or_else(|| io::Error::other("it ended at once"))?)?)
        };
        let listening = read.await.map_err(|error| self.failed(error))?;
        Ok(AgentEntry { name: self.name.clone(), pid: self.pid, listening })
    }

    /// Where the system refuses, the fleet is only slower.
    fn lower_priority(&self) {
        if let (Some(pid), Ok(ours)) = (Pid::from_raw(self.pid as i32), getpriority_process(None)) {
            _ = setpriority_process(Some(pid), ours + AGENT_NICENESS);
        }
    }

    fn failed(&self, error: io::Error) -> LaunchError {
        LaunchError::Start(self.name.clone(), error)
    }
}
