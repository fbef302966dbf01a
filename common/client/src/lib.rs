//! A client for a fleet's HTTP API.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

use std::{fmt, io, net::SocketAddr, str::FromStr, time::Duration};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::{Request, StatusCode, client::conn::http1, header, http::request::Builder};
use hyper_util::rt::TokioIo;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rollcall_api::{
    ContactsView, HandOverRequest, HandedOver, Impair, Impaired, Injected, Injection, Priority,
    RateChoice, Seconds, Status, Steer, Ticket,
};
use rollcall_net::{
    HostPort, Key,
    http::{Health, Problem},
};
use rollcall_proto::StateDump;
use rollcall_text::printable;
use serde::{Serialize, de::DeserializeOwned};
use tokio::{net::TcpStream, task::JoinSet, time::timeout};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// How long one of a name's addresses may be silent before the next is tried beside it.
const NEXT_ADDRESS_AFTER: Duration = Duration::from_millis(250);

/// For an answer that the server has at hand, and for one that it must get from the agents.
const QUICK: Duration = Duration::from_secs(10);
const SLOW: Duration = Duration::from_secs(200);

/// `http://HOST:PORT`. The scheme may be left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ApiUrl(HostPort);

impl ApiUrl {
    pub fn host(&self) -> &HostPort {
        &self.0
    }
}

impl From<SocketAddr> for ApiUrl {
    fn from(addr: SocketAddr) -> Self {
        Self(addr.into())
    }
}

impl FromStr for ApiUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let host = match text.split_once("://") {
            Some((scheme, _)) if scheme.eq_ignore_ascii_case("https") => {
                return Err(
                    "the API speaks plain HTTP; reach it through an SSH tunnel, as http://…",
                );
            }
            Some((scheme, host)) if scheme.eq_ignore_ascii_case("http") => host,
            _ => text,
        };
        let host = host.trim_end_matches('/');
        // A URL may write the % before an interface's name as %25.
        let host = match host.split_once("%25") {
            Some((ip, zone)) if zone.starts_with(char::is_alphabetic) => format!("{ip}%{zone}"),
            _ => host.into(),
        };
        host.parse().map(Self).map_err(|_| "write http://HOST:PORT, as in http://127.0.0.1:7480")
    }
}

impl fmt::Display for ApiUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "http://{}", self.0)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("no scheduler or agent answers at {0} ({1}); start one, or check --api or --dir")]
    Unreachable(ApiUrl, String),
    #[error("{0} does not answer as a rollcall API ({1}); check --api")]
    Foreign(ApiUrl, String),
    /// The request is at fault, and would be refused again.
    #[error("{0}")]
    Invalid(String),
    #[error("{0}")]
    Failed(String),
}

#[derive(Clone, Debug)]
pub struct Client {
    url: ApiUrl,
    key: Option<Key>,
}

type Result<T, E = ClientError> = std::result::Result<T, E>;
type AnyError = Box<dyn std::error::Error + Send + Sync>;

impl Client {
    pub fn new(url: ApiUrl, operator: Key) -> Self {
        Self { url, key: Some(operator) }
    }

    /// For the routes that need none on loopback.
    pub fn without_key(url: ApiUrl) -> Self {
        Self { url, key: None }
    }

    /// Passes if the scheduler or agent at `url` says within `limit` that it runs.
    pub async fn check_health(url: ApiUrl, limit: Duration) -> Result<Health> {
        Self::without_key(url).get("/healthz", limit).await
    }

    /// The text of `/metrics`, which needs no key on loopback.
    pub async fn metrics(url: ApiUrl, limit: Duration) -> Result<String> {
        let client = Self::without_key(url);
        let body = client.fetch(Request::get("/metrics"), Bytes::new(), limit).await?;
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
        self.send(Request::post("/v1/impair"), impair, SLOW).await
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
        self.send(Request::put("/v1/priority"), &priority, QUICK).await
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

    pub async fn get<T: DeserializeOwned>(&self, path: &str, limit: Duration) -> Result<T> {
        self.parse(&self.fetch(Request::get(path), Bytes::new(), limit).await?)
    }

    async fn send<T: DeserializeOwned>(
        &self,
        head: Builder,
        body: &impl Serialize,
        limit: Duration,
    ) -> Result<T> {
        let body = serde_json::to_vec(body).map_err(|why| ClientError::Invalid(why.to_string()))?;
        self.parse(&self.fetch(head, body.into(), limit).await?)
    }

    fn parse<T: DeserializeOwned>(&self, body: &[u8]) -> Result<T> {
        serde_json::from_slice(body).map_err(|error| self.foreign(error))
    }

    fn foreign(&self, detail: impl ToString) -> ClientError {
        ClientError::Foreign(self.url.clone(), printable(&detail.to_string()))
    }

    /// The body of a success.
    async fn fetch(&self, head: Builder, body: Bytes, limit: Duration) -> Result<Bytes> {
        let answer = timeout(limit, self.exchange(head, body)).await;
        let (status, body) = answer
            .unwrap_or_else(|_| Err("timed out".into()))
            .map_err(|error| ClientError::Unreachable(self.url.clone(), error.to_string()))?;
        if status.is_success() {
            return Ok(body);
        }
        let problem: Problem = serde_json::from_slice(&body).map_err(|_| self.foreign(status))?;
        Err(match status.as_u16() {
            400 | 401 | 404 | 413 => ClientError::Invalid(printable(&problem.error)),
            _ => ClientError::Failed(printable(&problem.error)),
        })
    }

    async fn exchange(&self, head: Builder, body: Bytes) -> Result<(StatusCode, Bytes), AnyError> {
        let stream = timeout(CONNECT_TIMEOUT, connect(&self.url.0)).await??;
        stream.set_nodelay(true)?;
        let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
        // It ends with the exchange, also when that is dropped.
        tokio::spawn(connection);
        let mut request = head;
        if let Some(key) = &self.key {
            request = request.header(header::AUTHORIZATION, format!("Bearer {}", key.reveal()));
        }
        let request = request
            .header(header::HOST, self.url.0.to_string())
            .header(header::CONTENT_TYPE, "application/json")
            .body(Full::new(body))?;
        let (head, body) = sender.send_request(request).await?.into_parts();
        Ok((head.status, Limited::new(body, StateDump::LIMIT_BYTES).collect().await?.to_bytes()))
    }
}

/// To the first of the host's addresses that answers.
async fn connect(host: &HostPort) -> Result<TcpStream, AnyError> {
    let (mut addrs, mut attempts) = (host.resolve().await?.into_iter(), JoinSet::new());
    let mut first_error = None;
    loop {
        attempts.extend(addrs.next().map(TcpStream::connect));
        match timeout(NEXT_ADDRESS_AFTER, attempts.join_next()).await {
            Ok(Some(attempt)) => match attempt? {
                Ok(stream) => return Ok(stream),
                Err(error) => first_error = first_error.or(Some(error)),
            },
            Ok(None) => return Err(first_error.unwrap_or(io::ErrorKind::NotFound.into()).into()),
            Err(_) => {}
        }
    }
}
