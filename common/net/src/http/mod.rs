//! An HTTP server with bounds.

mod caller;

use std::{
    convert::Infallible,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use axum::{
    Json, Router,
    http::{Request, StatusCode, header},
    response::{IntoResponse, Response},
};
use hyper::{
    body::{Body, Incoming},
    server::conn::http1,
    service::{Service, service_fn},
};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use rollcall_proto::StateDump;
use serde::{Deserialize, Serialize};
use tokio::{
    net::{TcpListener, TcpSocket},
    task::{AbortHandle, JoinSet},
};

pub use self::caller::{Admitted, Caller, bearer, names_this_host, require_operator, shows_token};
use crate::{BindError, Throttle, address::canonical};

/// Clients know this answer by its words, which are the same in every release.
pub const NO_SUCH_ROUTE: &str = "no such route";

const CONNECTIONS_LIMIT: usize = 128;
const HEAD_LIMIT_BYTES: usize = 16 << 10;
const BODY_LIMIT_BYTES: u64 = StateDump::LIMIT_BYTES as u64;

/// On a narrow link, a request may spend most of this in a queue. It also ends a connection that
/// stays idle between requests.
const HEAD_TIMEOUT: Duration = Duration::from_secs(60);

/// The body of `GET /healthz`. The route needs no key, so it tells nothing about the fleet.
#[derive(Debug, Serialize, Deserialize)]
#[serde(tag = "health", rename_all = "lowercase")]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub enum Health {
    Ok,
}

#[derive(Debug)]
pub struct Server {
    listener: TcpListener,
    addr: SocketAddr,
}

impl Server {
    pub async fn bind(addr: SocketAddr) -> Result<Self, BindError> {
        let failed = |cause| BindError { addr, flag: "--http", cause };
        // As with UDP, `[::]` is IPv4 alone on a kernel without IPv6.
        let lacks_ipv6 = || addr.ip() == Ipv6Addr::UNSPECIFIED && TcpSocket::new_v6().is_err();
        let possible =
            if lacks_ipv6() { (Ipv4Addr::UNSPECIFIED, addr.port()).into() } else { addr };
        let listener = TcpListener::bind(possible).await.map_err(failed)?;
        Ok(Self { addr: listener.local_addr().map_err(failed)?, listener })
    }

    pub fn addr(&self) -> SocketAddr {
        self.addr
    }

    /// Serves until dropped. Past the limit, a new connection takes the place of an old one, so
    /// that nobody can keep the operator or `rollcall run` out by holding every place.
    pub async fn serve(self, routes: Router) {
        let routes = routes.fallback(async || Problem::new(StatusCode::NOT_FOUND, NO_SUCH_ROUTE));
        let refusals = Arc::new(Mutex::new(Throttle::default()));
        let mut connections = JoinSet::new();
        let mut places = Vec::new();
        loop {
            let Ok((stream, from)) = self.listener.accept().await else {
                // Out of descriptors, most likely; accepting again at once would spin.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            while connections.try_join_next().is_some() {}
            make_room(&mut places);
            let visit = Arc::new(Visit {
                from: canonical(from),
                routes: TowerToHyperService::new(routes.clone()),
                refusals: refusals.clone(),
                is_waiting: AtomicBool::new(false),
                was_served: AtomicBool::new(false),
            });
            let visitor = visit.clone();
            let service = service_fn(move |request| visitor.clone().answer(request));
            let connection = http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(HEAD_TIMEOUT)
                .max_buf_size(HEAD_LIMIT_BYTES)
                .serve_connection(TokioIo::new(stream), service);
            places.push((visit, connections.spawn(connection)));
            // A burst of callers must not push this one out before it has been heard.
            tokio::task::yield_now().await;
        }
    }
}

/// Closes a connection if there is no room for one more: the oldest that is idle and has had no
/// successful answer, or else the oldest that is idle, or else the oldest.
fn make_room(places: &mut Vec<(Arc<Visit>, AbortHandle)>) {
    places.retain(|(_, task)| !task.is_finished());
    let worth = |&at: &usize| {
        let Visit { is_waiting, was_served, .. } = &*places[at].0;
        let is_waiting = is_waiting.load(Relaxed);
        (is_waiting, is_waiting || was_served.load(Relaxed))
    };
    if places.len() >= CONNECTIONS_LIMIT
        && let Some(at) = (0..places.len()).min_by_key(worth)
    {
        places.remove(at).1.abort();
    }
}

/// One connection's requests.
struct Visit {
    from: SocketAddr,
    routes: TowerToHyperService<Router>,
    refusals: Arc<Mutex<Throttle>>,
    /// Whether a route is working on a request, in which case the connection is not idle.
    is_waiting: AtomicBool,
    /// Whether any request on this connection has succeeded.
    was_served: AtomicBool,
}

impl Visit {
    async fn answer(
        self: Arc<Self>,
        mut request: Request<Incoming>,
    ) -> Result<Response, Infallible> {
        // A route would find this out only after it had taken in the limit's worth.
        if request.body().size_hint().lower() > BODY_LIMIT_BYTES {
            let problem = format!("the body passes the limit of {BODY_LIMIT_BYTES} bytes");
            return Ok(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, problem).into_response());
        }
        request.extensions_mut().insert(Caller(self.from));
        self.is_waiting.store(true, Relaxed);
        let response = self.routes.call(request).await?;
        self.is_waiting.store(false, Relaxed);
        self.was_served.fetch_or(response.status().is_success(), Relaxed);
        if response.status() == StatusCode::UNAUTHORIZED
            && let Ok(mut refusals) = self.refusals.lock()
            && let Some(suppressed) = refusals.admit(Instant::now())
        {
            tracing::warn!(from = %self.from, suppressed, "refused a request without operator.key, or a token that fits");
        }
        Ok(response)
    }
}

/// The body of every answer that is not a success.
#[derive(Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Problem {
    #[serde(skip)]
    status: StatusCode,
    /// What is wrong, and what to do.
    pub error: String,
}

impl Problem {
    pub fn new(status: StatusCode, error: impl ToString) -> Self {
        Self { status, error: error.to_string() }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let challenge = (self.status == StatusCode::UNAUTHORIZED)
            .then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (self.status, challenge, Json(self)).into_response()
    }
}
