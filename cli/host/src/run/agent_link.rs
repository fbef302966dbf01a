//! How `run` follows its agent, and what the answers mean for the command's deadlines.

use std::{convert::Infallible, io::ErrorKind, time::Duration};

use rollcall_client::{ApiUrl, Client, ClientError};
use rollcall_daemon::Standing;
use serde::Deserialize;
use tokio::{
    sync::watch,
    time::{Instant, sleep, timeout, timeout_at},
};

use super::keeper::{Deadlines, clock};

const RETRY: Duration = Duration::from_millis(200);
const QUICK_RETRY: Duration = Duration::from_millis(10);

/// Well within the 3 s after which an agent forgets a `run`.
const REMINDER_INTERVAL: Duration = Duration::from_millis(500);

/// So long before a lease ends, the command is killed.
const KILL_TIME: Duration = Duration::from_millis(25);

/// A shorter lease leaves next to no time between TERM and KILL.
const SHORTEST_LEASE: Duration = Duration::from_millis(200);

/// The agent is asked so many times before the next deadline.
const ASKINGS_PER_DEADLINE: u32 = 6;

#[derive(Debug, thiserror::Error)]
pub enum UnfitAgent {
    #[error("{0}: {1}; give --agent the --http of the agent on this host")]
    NotAnAgent(ApiUrl, String),
    #[error(
        "the agent's lease of {0:.0?} leaves a command no time to stop; give every agent a --lease \
         of {SHORTEST_LEASE:?} or more"
    )]
    ShortLease(Duration),
    #[error("cannot use --yield-after: {0}")]
    CannotYield(String),
}

/// An agent of an earlier release tells at most the first of the times.
#[derive(Deserialize)]
struct Answer {
    #[serde(flatten)]
    standing: Standing,
    lease_seconds: Option<f64>,
    leader_seconds: Option<f64>,
    lease_length_seconds: Option<f64>,
}

pub struct AgentLink {
    url: ApiUrl,
    client: Client,
    /// An agent that gives no answer for this long counts as lost.
    patience: Duration,
    /// Names this `run` to the agent. Process ids repeat between containers.
    id: u64,
    /// How long the agent is to wait for the command.
    grace: Duration,
    /// By the last answer.
    pub deadlines: watch::Sender<Deadlines>,
}

impl AgentLink {
    pub fn new(url: ApiUrl, patience: Duration, grace: Duration) -> Self {
        let (client, deadlines) = (Client::without_key(url.clone()), watch::Sender::default());
        Self { url, client, patience, id: rand::random(), grace, deadlines }
    }

    /// Waits until the agent leads. It must run `muster` if this `run` `may_yield`.
    pub async fn leadership(&self, may_yield: bool) -> Result<Standing, UnfitAgent> {
        let (mut has_complained, mut is_checked) = (false, !may_yield);
        loop {
            let answer = match self.ask(false, self.patience / 4).await {
                Ok(answer) => answer,
                Err(ClientError::Invalid(why)) => {
                    return Err(UnfitAgent::NotAnAgent(self.url.clone(), why));
                }
                Err(_) => {
                    if !std::mem::replace(&mut has_complained, true) {
                        tracing::warn!("waiting for an agent at {}; is it its --http?", self.url);
                    }
                    sleep(RETRY).await;
                    // No command runs now, so the agent's name may take longer than `patience` to
                    // resolve. If it does not, the next request fails too.
                    _ = self.client.resolve().await;
                    continue;
                }
            };
            has_complained = false;
            if let Some(length) = answer.lease_length_seconds.map(duration)
                && length < SHORTEST_LEASE
            {
                return Err(UnfitAgent::ShortLease(length));
            }
            if !is_checked && answer.standing.n.is_some() {
                self.check_can_yield().await?;
                is_checked = true;
            } else if answer.standing.leader && !self.time_left().is_zero() {
                return Ok(answer.standing);
            }
        }
    }

    /// Waits until the agent no longer leads, and says how that showed.
    pub async fn loss(&self) -> &'static str {
        let mut answered_at = Instant::now();
        loop {
            let asking = self.ask(true, self.interval().min(self.patience / 4));
            match timeout_at(answered_at + self.patience, asking).await {
                Ok(Ok(answer)) if answer.standing.leader => answered_at = Instant::now(),
                Ok(Ok(_)) => return "the agent no longer leads",
                // An agent that is crowded with callers may hang up on one.
                Ok(Err(ClientError::Unreachable(_, why))) if why.kind() == ErrorKind::Other => {
                    sleep(QUICK_RETRY).await;
                }
                _ => return "the agent does not answer",
            }
        }
    }

    /// Tells the agent that the command is still there, so that it holds back its goodbye.
    pub async fn keep_reminding(&self) -> Infallible {
        loop {
            sleep(self.interval()).await;
            _ = self.get(&self.query(true)).await;
        }
    }

    /// An agent that misses this forgets us by itself.
    pub async fn report_end(&self) {
        _ = timeout(REMINDER_INTERVAL, self.get(&format!("run={}", self.id))).await;
    }

    pub async fn yield_lead(&self) -> Result<Duration, ClientError> {
        self.client.yield_lead().await.map(|stay| duration(stay.seconds))
    }

    async fn check_can_yield(&self) -> Result<(), UnfitAgent> {
        let is_old = matches!(self.client.events(u64::MAX, 0).await, Err(ClientError::Invalid(_)));
        match self.client.members::<serde::de::IgnoredAny>(None).await {
            _ if is_old => {
                Err(UnfitAgent::CannotYield("the agent is of an older release; upgrade it".into()))
            }
            Err(ClientError::Failed(why)) if why.contains("muster") => {
                Err(UnfitAgent::CannotYield(why))
            }
            _ => Ok(()),
        }
    }

    /// Until the command is to get TERM or, from an agent that does not tell that, KILL.
    fn time_left(&self) -> Duration {
        let Deadlines { term_at, kill_at } = *self.deadlines.borrow();
        term_at.min(kill_at).map_or(Duration::MAX, |at| at.saturating_sub(clock()))
    }

    fn interval(&self) -> Duration {
        (self.time_left() / ASKINGS_PER_DEADLINE).clamp(Duration::from_millis(5), REMINDER_INTERVAL)
    }

    async fn ask(&self, is_running: bool, wait: Duration) -> Result<Answer, ClientError> {
        self.get(&format!("{}&wait={}", self.query(is_running), wait.as_secs_f64())).await
    }

    /// Agents of earlier versions ignore `run` and `grace`.
    fn query(&self, is_running: bool) -> String {
        format!("leader={is_running}&run={}&grace={}", self.id, self.grace.as_secs_f64())
    }

    async fn get(&self, query: &str) -> Result<Answer, ClientError> {
        let (path, asked_at) = (format!("/v1/self?{query}"), clock());
        // The client would wait longer on a slow path, but a command must not outlast `patience`.
        let answer = timeout(self.patience, self.client.get(&path, self.patience)).await;
        let answer: Answer =
            answer.map_err(|late| ClientError::Unreachable(self.url.clone(), late.into()))??;
        let at = |seconds| asked_at.saturating_add(duration(seconds));
        let kill_at = answer.lease_seconds.map(|seconds| at(seconds).saturating_sub(KILL_TIME));
        let term_at = answer.leader_seconds.map(at).or(kill_at);
        self.deadlines.send_replace(Deadlines { term_at, kill_at });
        Ok(answer)
    }
}

fn duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).unwrap_or_default()
}
