//! The routes. All but `/healthz` need the operator's key, which is checked before a body is read.

use std::time::Duration;

use axum::{
    Json, Router,
    body::Bytes,
    extract::{
        DefaultBodyLimit, FromRequest, Path, Query, Request, State, rejection::QueryRejection,
    },
    http::StatusCode,
    middleware::{self, Next},
    response::Response,
    routing::{get, post},
};
use rollcall_net::{
    Key,
    http::{Health, Problem, require_operator},
    text::printable,
};
use rollcall_proto::StateDump;
use serde::{Deserialize, de::DeserializeOwned};
use tokio::time::timeout;

use crate::{
    ApiError, Handle, Impair, Impaired, Injected, Injection, Seconds, Status, operate::Operator,
};

const BODY_TIMEOUT: Duration = Duration::from_secs(60);

pub fn routes(key: Key, fleet: Handle) -> Router {
    let with_state = DefaultBodyLimit::max(StateDump::LIMIT_BYTES);
    Router::new()
        .route("/v1/status", get(status))
        .route("/v1/inject", post(inject).layer(with_state))
        .route("/v1/impair", post(impair))
        .route("/v1/agents/{name}/state", get(dump))
        .route_layer(middleware::from_fn_with_state(key, operators_only))
        .route("/healthz", get(health))
        .with_state(Operator::new(fleet))
}

async fn operators_only(
    State(key): State<Key>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    require_operator(&key, request.headers())?;
    Ok(next.run(request).await)
}

/// The answer comes from inside the event loop, and so shows that it turns.
async fn health(State(Operator { fleet, .. }): State<Operator>) -> Result<Json<Health>, ApiError> {
    fleet.once(|_, _| Json(Health::Ok)).await
}

#[derive(Deserialize)]
struct StatusQuery {
    /// Answer once the fleet is ranked, or after this long.
    wait: Option<Seconds>,
    /// Wait for the hold as well.
    #[serde(default)]
    confirmed: bool,
}

async fn status(
    State(Operator { fleet, .. }): State<Operator>,
    query: Result<Query<StatusQuery>, QueryRejection>,
) -> Result<Json<Status>, ApiError> {
    let Query(query) = query.map_err(|rejection| malformed(rejection.body_text()))?;
    if let Some(wait) = query.wait {
        let ranked = fleet.until(move |fleet, now| {
            let is_ready =
                fleet.is_ranked() && (!query.confirmed || fleet.witness().is_confirmed());
            is_ready.then(|| fleet.status(now))
        });
        if let Ok(status) = timeout(wait.get(), ranked).await {
            return status.map(Json);
        }
    }
    fleet.once(|fleet, now| fleet.status(now)).await.map(Json)
}

async fn inject(
    State(operator): State<Operator>,
    Body(injection): Body<Injection>,
) -> Result<Json<Injected>, ApiError> {
    operator.inject(injection).await.map(Json)
}

async fn impair(
    State(operator): State<Operator>,
    Body(impair): Body<Impair>,
) -> Result<Json<Impaired>, ApiError> {
    operator.impair(impair).await.map(Json)
}

async fn dump(
    State(operator): State<Operator>,
    Path(name): Path<String>,
) -> Result<Json<StateDump>, ApiError> {
    operator.dump(name).await.map(Json)
}

/// A JSON body, whatever type the client declares: the key, not the type, keeps other sites out.
struct Body<T>(T);

impl<T: DeserializeOwned, S: Sync + Send> FromRequest<S> for Body<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let bytes = timeout(BODY_TIMEOUT, Bytes::from_request(request, state))
            .await
            .map_err(|_| Problem::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"))?
            .map_err(|rejection| Problem::new(rejection.status(), rejection.body_text()))?;
        let invalid = |error| Problem::new(StatusCode::BAD_REQUEST, malformed(error));
        serde_json::from_slice(&bytes).map(Self).map_err(invalid)
    }
}

fn malformed(error: impl ToString) -> ApiError {
    ApiError::Malformed(format!("not a valid request: {}", printable(&error.to_string())))
}
