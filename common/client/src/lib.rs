//! A client for a fleet's HTTP API.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod transport;
mod url;

use std::{io, net::SocketAddr, time::Duration};

use bytes::Bytes;
use http_body_util::Full;
use hyper::{Request, header, http::request::Builder};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rollcall_api::{
    ContactsView, Events, FleetEvents, HandOverRequest, HandedOver, Impair, Impaired, Injected,
    Injection, Priority, RateChoice, Seconds, Status, Steer, Ticket, Yield, Yielded,
    plan::{PlanOrder, PlanReplies},
};
use rollcall_net::{
    Key, LinkError,
    http::{Health, NO_SUCH_ROUTE, Problem},
};
use rollcall_proto::StateDump;
use rollcall_text::printable;
use serde::{Serialize, de::DeserializeOwned};

use self::transport::Transport;
pub use self::url::ApiUrl;

/// How long a server may be silent about an answer that it has at hand. A quick connection does
/// not show that less would do: an SSH tunnel accepts at once, and so does a narrow link at rest.
const QUICK: Duration = Duration::from_secs(30);

/// The same for an answer that it must get from the agents, for whom it waits minutes itself.
const SLOW: Duration = Duration::from_secs(450);

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("no scheduler or agent answers at {0} ({1}); start one, or check --api or --dir")]
    Unreachable(ApiUrl, io::Error),
    #[error("{0} does not answer as a rollcall API ({1}); check --api")]
    Foreign(ApiUrl, String),
    /// The request is at fault, and would be refused again.
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Failed(String),
}

impl ClientError {
    /// Whether the process lacks the route, since it has another role or an older release.
    pub fn is_unknown_route(&self) -> bool {
        matches!(self, Self::Invalid(why) if why == NO_SUCH_ROUTE)
    }
}

#[derive(Clone, Debug)]
pub struct Client {
    url: ApiUrl,
    key: Option<Key>,
    transport: Transport,
}

type Result<T, E = ClientError> = std::result::Result<T, E>;

impl Client {
    pub fn new(url: ApiUrl, operator: Key) -> Self {
        Self { key: Some(operator), ..Self::without_key(url) }
    }

    /// For the routes that need none on loopback.
    pub fn without_key(url: ApiUrl) -> Self {
        Self { transport: Transport::to(url.host().clone()), url, key: None }
    }

    /// With the same key.
    pub fn at(&self, url: ApiUrl) -> Self {
        Self { key: self.key.clone(), ..Self::without_key(url) }
    }

    /// That of its key, if it has one.
    pub fn fleet_id(&self) -> Option<String> {
        self.key.as_ref().map(Key::fleet_id)
    }

    /// Looks the host up anew, so that the next requests need not.
    pub async fn resolve(&self) -> Result<Vec<SocketAddr>, LinkError> {
        self.transport.resolve().await
    }

    /// Passes if the scheduler or agent at `url` says that it runs.
    pub async fn check_health(url: ApiUrl, patience: Duration) -> Result<Health> {
        Self::without_key(url).get("/healthz", patience).await
    }

    /// The text of `/metrics`, which needs no key on loopback.
    pub async fn metrics(url: ApiUrl, patience: Duration) -> Result<String> {
        let client = Self::without_key(url);
        let body = client.fetch(Request::get("/metrics"), Bytes::new(), patience).await?;
        Ok(String::from_utf8_lossy(&body).into())
    }

    pub async fn status(&self) -> Result<Status> {
        self.get("/v1/status", QUICK).await
    }

    pub async fn contacts(&self) -> Result<Option<ContactsView>> {
        self.get("/v1/contacts", QUICK).await
    }

    /// The status once the fleet is ranked, or after `wait`.
    pub async fn ranked(&self, wait: Seconds) -> Result<Status> {
        self.get(&format!("/v1/status?wait={wait}"), wait.get() + QUICK).await
    }

    /// As [`Self::ranked`], but the fleet must have stayed so for the protocol's hold.
    pub async fn confirmed(&self, wait: Seconds) -> Result<Status> {
        self.get(&format!("/v1/status?wait={wait}&confirmed=true"), wait.get() + QUICK).await
    }

    pub async fn inject(&self, injection: &Injection) -> Result<Injected> {
        let wait = injection.wait.map_or(Duration::ZERO, Seconds::get);
        self.send(Request::post("/v1/inject"), injection, wait + SLOW).await
    }

    pub async fn impair(&self, impair: &Impair) -> Result<Impaired> {
        match self.send(Request::post("/v1/impair"), impair, SLOW).await {
            Err(ClientError::Invalid(why)) if why.contains("unknown field `bandwidth`") => {
                Err(ClientError::Failed(format!(
                    "{} runs an older rollcall, which lacks --bandwidth; upgrade it",
                    self.url
                )))
            }
            outcome => outcome,
        }
    }

    pub async fn hand_over(&self, request: &HandOverRequest) -> Result<HandedOver> {
        self.send(Request::post("/v1/hand-over"), request, SLOW).await
    }

    /// An agent's `/v1/members`: at once, or at the next change within `wait`.
    pub async fn members<T: DeserializeOwned>(&self, wait: Option<Seconds>) -> Result<T> {
        match wait {
            Some(wait) => self.get(&format!("/v1/members?wait={wait}"), wait.get() + QUICK).await,
            None => self.get("/v1/members", QUICK).await,
        }
    }

    pub async fn set_priority(&self, priority: Priority) -> Result<Priority> {
        // Without a key, the agent refuses a name that might be a web site's, so give the address.
        let head = match self.resolve().await.as_deref() {
            Ok([addr, ..]) if addr.ip().is_loopback() => {
                Request::put("/v1/priority").header(header::HOST, addr.to_string())
            }
            _ => Request::put("/v1/priority"),
        };
        self.send(head, &priority, QUICK).await
    }

    pub async fn yield_lead(&self) -> Result<Yielded> {
        self.send(Request::put("/v1/yield"), &Yield {}, QUICK).await
    }

    /// The process's events `after` that one. If there are none, it waits so many seconds for one.
    pub async fn events(&self, after: u64, wait_seconds: u64) -> Result<Events> {
        let patience = Duration::from_secs(wait_seconds) + QUICK;
        self.get(&format!("/v1/events?after={after}&wait={wait_seconds}"), patience).await
    }

    pub async fn fleet_events(&self) -> Result<FleetEvents> {
        self.get("/v1/fleet-events", SLOW).await
    }

    /// To the agent asked, and no other.
    pub async fn plan(&self, order: &PlanOrder) -> Result<PlanReplies> {
        self.send(Request::post("/v1/plan"), order, QUICK).await
    }

    pub async fn fleet_plan(&self, order: &PlanOrder) -> Result<PlanReplies> {
        self.send(Request::post("/v1/fleet-plan"), order, SLOW).await
    }

    pub async fn set_rate(&self, rate: RateChoice) -> Result<Status> {
        let steer = Steer { rate: Some(rate), ..Steer::default() };
        self.send(Request::post("/v1/pace"), &steer, QUICK).await
    }

    /// The ticket is in the fragment, which a browser sends to nobody.
    pub async fn page_link(&self) -> Result<String> {
        let Ticket { ticket } = self.send(Request::post("/v1/tickets"), &(), QUICK).await?;
        Ok(format!("{}/#ticket={}", self.url, utf8_percent_encode(&ticket, NON_ALPHANUMERIC)))
    }

    pub async fn dump(&self, name: &str) -> Result<StateDump> {
        let name = utf8_percent_encode(name, NON_ALPHANUMERIC);
        self.get(&format!("/v1/agents/{name}/state"), SLOW).await
    }

    /// Gives up once the server has been silent for `patience`, or for longer on a slow path.
    /// Resolving and connecting have their own time, so the whole may take much longer.
    pub async fn get<T: DeserializeOwned>(&self, path: &str, patience: Duration) -> Result<T> {
        self.parse(&self.fetch(Request::get(path), Bytes::new(), patience).await?)
    }

    async fn send<T: DeserializeOwned>(
        &self,
        head: Builder,
        body: &impl Serialize,
        patience: Duration,
    ) -> Result<T> {
        let body = serde_json::to_vec(body).map_err(|why| ClientError::Invalid(why.to_string()))?;
        self.parse(&self.fetch(head, body.into(), patience).await?)
    }

    fn parse<T: DeserializeOwned>(&self, body: &[u8]) -> Result<T> {
        serde_json::from_slice(body).map_err(|error| self.foreign(error))
    }

    fn foreign(&self, detail: impl ToString) -> ClientError {
        ClientError::Foreign(self.url.clone(), printable(&detail.to_string()))
    }

    /// The body of a success.
    async fn fetch(&self, head: Builder, body: Bytes, patience: Duration) -> Result<Vec<u8>> {
        let mut request = head.header(header::CONTENT_TYPE, "application/json");
        if request.headers_ref().is_some_and(|given| !given.contains_key(header::HOST)) {
            request = request.header(header::HOST, self.url.host().to_string());
        }
        if let Some(key) = &self.key {
            request = request.header(header::AUTHORIZATION, format!("Bearer {}", key.reveal()));
        }
        let request =
            request.body(Full::new(body)).map_err(|why| ClientError::Invalid(why.to_string()))?;
        let answer = self.transport.exchange(request, patience).await;
        let (status, body) =
            answer.map_err(|why| ClientError::Unreachable(self.url.clone(), why))?;
        if status.is_success() {
            return Ok(body);
        }
        let problem: Problem = serde_json::from_slice(&body).map_err(|_| self.foreign(status))?;
        Err(match status.as_u16() {
            400 | 401 | 404 | 413 => ClientError::Invalid(printable(&problem.error)),
            _ => ClientError::Failed(printable(&problem.error)),
        })
    }
}
