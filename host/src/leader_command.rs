//! `rollcall run`: keeps a command running while the local agent leads, and at no other time.

use std::{convert::Infallible, ffi::OsString, io, process::Command, time::Duration};

use rollcall_daemon::Standing;
use rollcall_lab::{ApiUrl, Client, ClientError};
use tokio::time::{sleep, timeout};

use crate::{
    children::reap_if_init, environment::with_standing, job_control::JobControl,
    process_group::ProcessGroup, signals::Stop,
};

const RETRY: Duration = Duration::from_millis(200);
const RESTART_DELAY: Duration = Duration::from_secs(1);

/// Well within the 3 s after which an agent forgets a `run`.
const REMINDER_INTERVAL: Duration = Duration::from_millis(500);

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

impl LeaderCommand {
    pub async fn run(&self, mut stop: Stop, mut job_control: JobControl) -> Result<(), RunError> {
        if let Err(error) = reap_if_init() {
            tracing::warn!("orphans will not be reaped: {error}");
        }
        // Names this `run` to the agent. Process ids repeat between containers.
        let id = rand::random();
        let mut delay = Duration::ZERO;
        loop {
            let interruption = async {
                tokio::select! {
                    biased;
                    () = stop.requested() => Next::Exit,
                    () = job_control.requested() => Next::Suspend,
                }
            };
            let next = self.run_once(id, delay, interruption).await;
            self.report_end(id).await;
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

    /// Nothing of the command is left when this returns.
    async fn run_once(
        &self,
        id: u64,
        delay: Duration,
        interruption: impl Future<Output = Next>,
    ) -> Result<Next, RunError> {
        tokio::pin!(interruption);
        let standing = tokio::select! {
            biased;
            next = &mut interruption => return Ok(next),
            standing = self.leadership(id, delay) => standing?,
        };
        tracing::info!("the agent leads; starting {:?}", self.program);
        let mut command = Command::new(&self.program);
        let mut group =
            ProcessGroup::spawn(with_standing(&mut command, &standing).args(&self.arguments))
                .map_err(|error| RunError::CannotStart(self.program.clone(), error))?;

        let next = tokio::select! {
            why = self.loss(id) => {
                tracing::info!("{why}; stopping the command");
                Next::StartAfter(Duration::ZERO)
            }
            status = group.exit() => {
                tracing::warn!("the command ended ({status}), and will be started again");
                Next::StartAfter(RESTART_DELAY)
            }
            next = interruption => next,
        };
        tokio::select! {
            () = group.stop(self.grace) => Ok(next),
            never = self.keep_reminding(id) => match never {},
        }
    }

    /// Waits for `delay`, and then until the agent leads.
    async fn leadership(&self, id: u64, delay: Duration) -> Result<Standing, RunError> {
        sleep(delay).await;
        let mut has_complained = false;
        loop {
            match self.ask(id, false, self.patience / 4).await {
                Ok(standing) if standing.leader => return Ok(standing),
                Ok(_) => has_complained = false,
                Err(ClientError::Invalid(why)) => {
                    return Err(RunError::NotAnAgent(self.agent.clone(), why));
                }
                Err(_) => {
                    if !std::mem::replace(&mut has_complained, true) {
                        tracing::warn!("waiting for an agent at {}; is it its --http?", self.agent);
                    }
                    sleep(RETRY).await;
                }
            }
        }
    }

    async fn loss(&self, id: u64) -> &'static str {
        loop {
            match self.ask(id, true, REMINDER_INTERVAL.min(self.patience / 4)).await {
                Ok(standing) if standing.leader => {}
                Ok(_) => return "the agent no longer leads",
                Err(_) => return "the agent does not answer",
            }
        }
    }

    /// Tells the agent that the command is still there, so that it holds back its goodbye.
    async fn keep_reminding(&self, id: u64) -> Infallible {
        loop {
            sleep(REMINDER_INTERVAL).await;
            _ = self.get(&self.query(id, true)).await;
        }
    }

    /// An agent that misses this forgets us by itself.
    async fn report_end(&self, id: u64) {
        _ = timeout(REMINDER_INTERVAL, self.get(&format!("run={id}"))).await;
    }

    async fn ask(
        &self,
        id: u64,
        is_running: bool,
        wait: Duration,
    ) -> Result<Standing, ClientError> {
        self.get(&format!("{}&wait={}", self.query(id, is_running), wait.as_secs_f64())).await
    }

    /// Agents of earlier versions ignore `run` and `grace`.
    fn query(&self, id: u64, is_running: bool) -> String {
        format!("leader={is_running}&run={id}&grace={}", self.grace.as_secs_f64())
    }

    async fn get(&self, query: &str) -> Result<Standing, ClientError> {
        let path = format!("/v1/self?{query}");
        Client::get_without_key(self.agent.clone(), &path, self.patience).await
    }
}
