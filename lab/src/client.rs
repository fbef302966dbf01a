//! A client for a fleet's HTTP API.

use std::{fmt, str::FromStr, time::Duration};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::{Method, Request, StatusCode, client::conn::http1, header};
use hyper_util::rt::TokioIo;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rollcall_api::{Impair, Impaired, Injected, Injection, Seconds, Status, Ticket};
use rollcall_net::{
    HostPort, Key,
    http::{Health, Problem},
    text::printable,
};
use rollcall_proto::StateDump;
use serde::{Serialize, de::DeserializeOwned};
use tokio::{net::TcpStream, time::timeout};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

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

impl FromStr for ApiUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text.starts_with("https://") {
            return Err("the API speaks plain HTTP; reach it through an SSH tunnel, as http://…");
        }
        let host = text.strip_prefix("http://").unwrap_or(text).trim_end_matches('/');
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

type AnyError = Box<dyn std::error::Error + Send + Sync>;

impl Client {
    pub fn new(url: ApiUrl, operator: Key) -> Self {
        Self { url, key: Some(operator) }
    }

    /// Passes if the scheduler or agent at `url` says within `limit` that it runs.
    pub async fn check_health(url: ApiUrl, limit: Duration) -> Result<Health, ClientError> {
        Self::get_without_key(url, "/healthz", limit).await
    }

    pub async fn get_without_key<T: DeserializeOwned>(
        url: ApiUrl,
        path: &str,
        limit: Duration,
    ) -> Result<T, ClientError> {
        Self { url, key: None }.get(path, limit).await
    }

    pub async fn status(&self) -> Result<Status, ClientError> {
        self.get("/v1/status", QUICK).await
    }

    /// The status once the fleet is ranked, or after `wait`.
    pub async fn ranked(&self, wait: Seconds) -> Result<Status, ClientError> {
        self.get(&format!("/v1/status?wait={wait}"), wait.get() + QUICK).await
    }

    /// As [`Self::ranked`], but the fleet must have stayed so for the protocol's hold.
    pub async fn confirmed(&self, wait: Seconds) -> Result<Status, ClientError> {
        self.get(&format!("/v1/status?wait={wait}&confirmed=true"), wait.get() + QUICK).await
    }

    pub async fn inject(&self, injection: &Injection) -> Result<Injected, ClientError> {
        let wait = injection.wait.map_or(Duration::ZERO, Seconds::get);
        self.post("/v1/inject", injection, wait + SLOW).await
    }

    pub async fn impair(&self, impair: &Impair) -> Result<Impaired, ClientError> {
        self.post("/v1/impair", impair, SLOW).await
    }

    /// The ticket is in the fragment, which a browser sends to nobody.
    pub async fn page_link(&self) -> Result<String, ClientError> {
        let Ticket { ticket } = self.post("/v1/tickets", &(), QUICK).await?;
        Ok(format!("{}/#ticket={}", self.url, utf8_percent_encode(&ticket, NON_ALPHANUMERIC)))
    }

    pub async fn dump(&self, name: &str) -> Result<StateDump, ClientError> {
        let name = utf8_percent_encode(name, NON_ALPHANUMERIC);
        self.get(&format!("/v1/agents/{name}/state"), SLOW).await
    }

    async fn get<T: DeserializeOwned>(
        &self,
        path: &str,
        limit: Duration,
    ) -> Result<T, ClientError> {
        self.call(Method::GET, path, Vec::new(), limit).await
    }

    async fn post<T: DeserializeOwned>(
        &self,
        path: &str,
        body: &impl Serialize,
        limit: Duration,
    ) -> Result<T, ClientError> {
        let body = serde_json::to_vec(body).map_err(|e| ClientError::Invalid(e.to_string()))?;
        self.call(Method::POST, path, body, limit).await
    }

    async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
        limit: Duration,
    ) -> Result<T, ClientError> {
        let answer = timeout(limit, self.exchange(method, path, body)).await;
        let (status, body) = answer
            .unwrap_or_else(|_| Err("timed out".into()))
            .map_err(|error| ClientError::Unreachable(self.url.clone(), error.to_string()))?;
        let foreign = |detail: String| ClientError::Foreign(self.url.clone(), printable(&detail));
        if status.is_success() {
            return serde_json::from_slice(&body).map_err(|error| foreign(error.to_string()));
        }
        let problem: Problem =
            serde_json::from_slice(&body).map_err(|_| foreign(status.to_string()))?;
        Err(match status.as_u16() {
            400 | 401 | 404 | 413 => ClientError::Invalid(printable(&problem.error)),
            _ => ClientError::Failed(printable(&problem.error)),
        })
    }

    async fn exchange(
        &self,
        method: Method,
        path: &str,
        body: Vec<u8>,
    ) -> Result<(StatusCode, Bytes), AnyError> {
        let host = self.url.0.to_string();
        let stream = timeout(CONNECT_TIMEOUT, TcpStream::connect(&host)).await??;
        stream.set_nodelay(true)?;
        let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
        // It ends with the exchange, also when that is dropped.
        tokio::spawn(connection);
        let mut request = Request::builder();
        if let Some(key) = &self.key {
            request = request.header(header::AUTHORIZATION, format!("Bearer {}", key.reveal()));
        }
        let request = request
            .method(method)
            .uri(path)
            .header(header::HOST, host)
            .header(header::CONTENT_TYPE, "application/json")
            .body(Full::new(Bytes::from(body)))?;
        let (head, body) = sender.send_request(request).await?.into_parts();
        Ok((head.status, Limited::new(body, StateDump::LIMIT_BYTES).collect().await?.to_bytes()))
    }
}
