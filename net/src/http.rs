//! An HTTP server with bounds, and the check of the operator's key.

use std::{net::SocketAddr, time::Duration};

use axum::{
    Extension, Json, Router,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use serde::{Deserialize, Serialize};
use tokio::{net::TcpListener, task::JoinSet};

use crate::{BindError, Key, address::canonical};

const CONNECTIONS_LIMIT: usize = 128;
const HEAD_LIMIT_BYTES: usize = 16 << 10;

/// Also ends a connection that stays idle between requests.
const HEAD_TIMEOUT: Duration = Duration::from_secs(10);

/// The address that a request came from, as a request extension.
#[derive(Clone, Copy, Debug)]
pub struct Caller(pub SocketAddr);

#[derive(Debug)]
pub struct Server {
    listener: TcpListener,
    addr: SocketAddr,
}

impl Server {
    pub async fn bind(addr: SocketAddr) -> Result<Self, BindError> {
        let failed = |cause| BindError { addr, flag: "--http", cause };
        let listener = TcpListener::bind(addr).await.map_err(failed)?;
        Ok(Self { addr: listener.local_addr().map_err(failed)?, listener })
    }

    pub fn addr(&self) -> SocketAddr {
        self.addr
    }

    /// Serves until dropped. Past the limit, new connections are closed at once.
    pub async fn serve(self, routes: Router) {
        let routes = routes.fallback(async || Problem::new(StatusCode::NOT_FOUND, "no such route"));
        let mut connections = JoinSet::new();
        loop {
            let Ok((stream, from)) = self.listener.accept().await else {
                // Out of descriptors, most likely; accepting again at once would spin.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            while connections.try_join_next().is_some() {}
            if connections.len() < CONNECTIONS_LIMIT {
                let routes = routes.clone().layer(Extension(Caller(canonical(from))));
                let connection = http1::Builder::new()
                    .timer(TokioTimer::new())
                    .header_read_timeout(HEAD_TIMEOUT)
                    .max_buf_size(HEAD_LIMIT_BYTES)
                    .serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes));
                connections.spawn(connection);
            }
        }
    }
}

/// The body of every answer that is not a success.
#[derive(Debug, Serialize, Deserialize)]
pub struct Problem {
    #[serde(skip)]
    status: StatusCode,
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

/// Passes if the request carries the operator's key of `key`'s fleet.
pub fn require_operator(key: &Key, headers: &HeaderMap) -> Result<(), Problem> {
    let credentials = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    match credentials.and_then(|credentials| credentials.split_once(' ')) {
        Some((scheme, token))
            if scheme.eq_ignore_ascii_case("bearer") && key.admits_operator(token) =>
        {
            Ok(())
        }
        _ => Err(Problem::new(
            StatusCode::UNAUTHORIZED,
            "this needs the fleet's own operator.key, sent as `Authorization: Bearer <key>`",
        )),
    }
}
