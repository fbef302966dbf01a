//! `rollcall run`: keeps a command running while the local agent leads, and at no other time.

use std::{ffi::OsString, io, time::Duration};

use rollcall_daemon::Standing;
use rollcall_lab::{ApiUrl, Client, ClientError};
use tokio::{process::Command, time::sleep};

use crate::{
    environment::with_standing,
    process_group::{ProcessGroup, adopt_orphans, reap_orphans},
    signals::Stop,
};

const RETRY: Duration = Duration::from_millis(200);
const RESTART_DELAY: Duration = Duration::from_secs(1);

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

impl LeaderCommand {
    pub async fn run(&self, stop: &mut Stop) -> Result<(), RunError> {
        adopt_orphans();
        let mut delay = Duration::ZERO;
        loop {
            let standing = tokio::select! {
                standing = self.leadership(delay) => standing?,
                () = stop.requested() => return Ok(()),
            };
            tracing::info!("the agent leads; starting {:?}", self.program);
            let mut command = Command::new(&self.program);
            let group =
                ProcessGroup::spawn(with_standing(&mut command, &standing).args(&self.arguments));
            let mut group =
                group.map_err(|error| RunError::CannotStart(self.program.clone(), error))?;

            let next_delay = tokio::select! {
                why = self.loss() => {
                    tracing::info!("{why}; stopping the command");
                    Some(Duration::ZERO)
                }
                status = group.exit() => {
                    let status = status.map_or_else(|e| e.to_string(), |status| status.to_string());
                    tracing::warn!("the command ended ({status}), and will be started again");
                    Some(RESTART_DELAY)
                }
                () = stop.requested() => None,
            };
            group.stop(self.grace).await;
            reap_orphans();
            let Some(next_delay) = next_delay else { return Ok(()) };
            delay = next_delay;
        }
    }

    /// Waits for `delay`, and then until the agent leads.
    async fn leadership(&self, delay: Duration) -> Result<Standing, RunError> {
        sleep(delay).await;
        let mut has_complained = false;
        loop {
            match self.ask(false).await {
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

    async fn loss(&self) -> &'static str {
        loop {
            match self.ask(true).await {
                Ok(standing) if standing.leader => {}
                Ok(_) => return "the agent no longer leads",
                Err(_) => return "the agent does not answer",
            }
        }
    }

    async fn ask(&self, is_leader: bool) -> Result<Standing, ClientError> {
        let path =
            format!("/v1/self?leader={is_leader}&wait={}", self.patience.as_secs_f64() / 4.0);
        Client::get_without_key(self.agent.clone(), &path, self.patience).await
    }
}
