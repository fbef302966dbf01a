//! `rollcall run`: keeps a command running while the local agent leads, and at no other time.

use std::{cell::Cell, convert::Infallible, ffi::OsString, io, process::Command, time::Duration};

use rollcall_client::{ApiUrl, Client, ClientError};
use rollcall_daemon::Standing;
use serde::Deserialize;
use tokio::time::{Instant, sleep, timeout};

use crate::{
    children::reap_if_init, environment::with_standing, job_control::JobControl,
    process_group::ProcessGroup, signals::Stop,
};

const RETRY: Duration = Duration::from_millis(200);
const RESTART_DELAY: Duration = Duration::from_secs(1);

/// Well within the 3 s after which an agent forgets a `run`.
const REMINDER_INTERVAL: Duration = Duration::from_millis(500);

/// So long before a lease ends, the command is killed.
const KILL_TIME: Duration = Duration::from_millis(25);

/// The agent is asked so many times in what is left of its lease.
const ASKINGS_PER_LEASE: u32 = 8;

#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("cannot start {0:?}: {1}; check its path")]
    CannotStart(OsString, io::Error),
    #[error("{0}: {1}; give --agent the --http of the agent on this host")]
    NotAnAgent(ApiUrl, String),
}

pub struct LeaderCommand {
    pub agent: ApiUrl,
    pub program: OsString,
    pub arguments: Vec<OsString>,
    /// An agent that gives no answer for this long counts as lost.
    pub patience: Duration,
    /// Between TERM and KILL.
    pub grace: Duration,
}

/// What follows when the command has ended.
enum Next {
    StartAfter(Duration),
    Suspend,
    Exit,
}

#[derive(Deserialize)]
struct Answer {
    #[serde(flatten)]
    standing: Standing,
    lease_seconds: Option<f64>,
}

struct Run<'a> {
    settings: &'a LeaderCommand,
    client: Client,
    /// Names this `run` to the agent. Process ids repeat between containers.
    id: u64,
    /// With `--quorum`: when the command must have been killed, unless the lease is renewed.
    kill_at: Cell<Option<Instant>>,
}

impl LeaderCommand {
    pub async fn run(&self, mut stop: Stop, mut job_control: JobControl) -> Result<(), RunError> {
        if let Err(error) = reap_if_init() {
            tracing::warn!("orphans will not be reaped: {error}");
        }
        let client = Client::without_key(self.agent.clone());
        let run = Run { settings: self, client, id: rand::random(), kill_at: Cell::new(None) };
        let mut delay = Duration::ZERO;
        loop {
            let interruption = async {
                tokio::select! {
                    biased;
                    () = stop.requested() => Next::Exit,
                    () = job_control.requested() => Next::Suspend,
                }
            };
            let next = run.once(delay, interruption).await;
            run.report_end().await;
            delay = match next? {
                Next::StartAfter(delay) => delay,
                Next::Suspend => {
                    job_control.suspend().await;
                    Duration::ZERO
                }
                Next::Exit => return Ok(()),
            };
        }
    }
}

impl Run<'_> {
    /// Nothing of the command is left when this returns.
    async fn once(
        &self,
        delay: Duration,
        interruption: impl Future<Output = Next>,
    ) -> Result<Next, RunError> {
        let LeaderCommand { program, arguments, grace, .. } = self.settings;
        tokio::pin!(interruption);
        let standing = tokio::select! {
            biased;
            next = &mut interruption => return Ok(next),
            standing = self.leadership(delay) => standing?,
        };
        tracing::info!("the agent leads; starting {program:?}");
        let mut command = Command::new(program);
        let mut group = ProcessGroup::spawn(with_standing(&mut command, &standing).args(arguments))
            .map_err(|error| RunError::CannotStart(program.clone(), error))?;

        let next = tokio::select! {
            why = self.loss() => {
                tracing::info!("{why}; stopping the command");
                Next::StartAfter(Duration::ZERO)
            }
            () = self.lease_end() => Next::StartAfter(Duration::ZERO),
            status = group.exit() => {
                tracing::warn!("the command ended ({status}), and will be started again");
                Next::StartAfter(RESTART_DELAY)
            }
            next = interruption => next,
        };
        let time_is_up = async {
            if timeout(*grace, self.lease_end()).await.is_ok() {
                tracing::warn!("the agent's lease is ending, so the command is killed");
            }
        };
        tokio::select! {
            () = group.stop(time_is_up) => Ok(next),
            never = self.keep_reminding() => match never {},
        }
    }

    /// Waits for `delay`, and then until the agent leads.
    async fn leadership(&self, delay: Duration) -> Result<Standing, RunError> {
        let LeaderCommand { agent, patience, .. } = self.settings;
        sleep(delay).await;
        let mut has_complained = false;
        loop {
            match self.ask(false, *patience / 4).await {
                Ok(standing) if standing.leader && !self.lease_left().is_zero() => {
                    return Ok(standing);
                }
                Ok(_) => has_complained = false,
                Err(ClientError::Invalid(why)) => {
                    return Err(RunError::NotAnAgent(agent.clone(), why));
                }
                Err(_) => {
                    if !std::mem::replace(&mut has_complained, true) {
                        tracing::warn!("waiting for an agent at {agent}; is it its --http?");
                    }
                    sleep(RETRY).await;
                    // No command runs now, so the agent's name may take longer than `patience` to
                    // resolve. If it does not, the next request fails too.
                    _ = self.client.resolve().await;
                }
            }
        }
    }

    async fn loss(&self) -> &'static str {
        loop {
            match self.ask(true, self.interval().min(self.settings.patience / 4)).await {
                Ok(standing) if standing.leader => {}
                Ok(_) => return "the agent no longer leads",
                Err(_) => return "the agent does not answer",
            }
        }
    }

    /// Returns when the command has to be killed, whatever has become of the agent.
    async fn lease_end(&self) {
        while !self.lease_left().is_zero() {
            sleep(self.lease_left().min(self.interval())).await;
        }
    }

    fn lease_left(&self) -> Duration {
        self.kill_at.get().map_or(Duration::MAX, |at| at.saturating_duration_since(Instant::now()))
    }

    fn interval(&self) -> Duration {
        (self.lease_left() / ASKINGS_PER_LEASE).clamp(Duration::from_millis(2), REMINDER_INTERVAL)
    }

    /// Tells the agent that the command is still there, so that it holds back its goodbye.
    async fn keep_reminding(&self) -> Infallible {
        loop {
            sleep(self.interval()).await;
            _ = self.get(&self.query(true)).await;
        }
    }

    /// An agent that misses this forgets us by itself.
    async fn report_end(&self) {
        _ = timeout(REMINDER_INTERVAL, self.get(&format!("run={}", self.id))).await;
    }

    async fn ask(&self, is_running: bool, wait: Duration) -> Result<Standing, ClientError> {
        self.get(&format!("{}&wait={}", self.query(is_running), wait.as_secs_f64())).await
    }

    /// Agents of earlier versions ignore `run` and `grace`.
    fn query(&self, is_running: bool) -> String {
        format!("leader={is_running}&run={}&grace={}", self.id, self.settings.grace.as_secs_f64())
    }

    async fn get(&self, query: &str) -> Result<Standing, ClientError> {
        let LeaderCommand { agent, patience, .. } = self.settings;
        let (path, asked_at) = (format!("/v1/self?{query}"), Instant::now());
        // The client would wait longer on a slow path, but a command must not outlast `patience`.
        let answer = timeout(*patience, self.client.get(&path, *patience)).await;
        let answer: Answer =
            answer.map_err(|late| ClientError::Unreachable(agent.clone(), late.into()))??;
        let kill_at = |seconds| {
            let lease = Duration::try_from_secs_f64(seconds).unwrap_or_default();
            asked_at.checked_add(lease.saturating_sub(KILL_TIME)).unwrap_or(asked_at)
        };
        self.kill_at.set(answer.lease_seconds.map(kill_at));
        Ok(answer.standing)
    }
}
