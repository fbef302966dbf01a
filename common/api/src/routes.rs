//! The routes. The operator's key is checked before a body is read.
//!
//! `tests/fleet/openapi` generates `openapi.json` from the routes, and from each handler's
//! signature and doc comment.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use axum::{
    Extension, Json, Router,
    body::Bytes,
    extract::{
        DefaultBodyLimit, FromRequest, Path, Query, Request, State, rejection::QueryRejection,
    },
    http::{HeaderMap, StatusCode},
    middleware::{self, Next},
    response::Response,
    routing::{get, post},
};
use rollcall_net::{
    Keyring,
    http::{Caller, Health, Problem},
};
use rollcall_proto::StateDump;
use rollcall_text::printable;
use serde::{Deserialize, de::DeserializeOwned};
use tokio::time::timeout;

use crate::{
    ApiError, ContactsView, Event, Events, EventsQuery, FleetEvents, HandOverRequest, HandedOver,
    Handle, Impair, Impaired, Injected, Injection, Metrics, Seconds, Status, Steer, Ticket,
    access::Access,
    history::HistoryReport,
    operate::Operator,
    page,
    plan::{PlanOrder, PlanReplies},
};

/// Enough for a state of 100 kB over a link of 2.4 kbit/s.
const BODY_TIMEOUT: Duration = Duration::from_secs(400);

/// The operator's routes, and the page that uses them.
pub fn routes(keys: Keyring, operator: Operator) -> Router {
    let with_state = DefaultBodyLimit::max(StateDump::LIMIT_BYTES);
    let access = Arc::new(Access::new(keys));
    Router::new()
        .route("/v1/status", get(status))
        .route("/v1/history", get(history))
        .route("/v1/contacts", get(contacts))
        .route("/v1/fleet-events", get(fleet_events))
        .route("/v1/inject", post(inject).layer(with_state))
        .route("/v1/fleet-plan", post(fleet_plan).layer(with_state))
        .route("/v1/impair", post(impair))
        .route("/v1/hand-over", post(hand_over))
        .route("/v1/pace", post(steer))
        .route("/v1/agents/{name}/state", get(dump))
        .route_layer(middleware::from_fn_with_state(
            (access.clone(), operator.fleet.clone()),
            operators_only,
        ))
        .route("/v1/tickets", post(ticket).with_state(access))
        .with_state(operator)
        .merge(page::routes())
}

/// For a process that has no other job than the fleet. An agent answers these for itself.
pub fn process_routes(keys: Keyring, fleet: Handle) -> Router {
    Router::new()
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .route("/v1/events", get(events))
        .with_state((keys, fleet))
}

async fn operators_only(
    State((access, fleet)): State<(Arc<Access>, Handle)>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    fleet.act_for(access.admit(request.headers(), Instant::now())?);
    Ok(next.run(request).await)
}

/// Trade the key for a ticket, which opens the page at `/#ticket=…`.
async fn ticket(
    State(access): State<Arc<Access>>,
    headers: HeaderMap,
) -> Result<Json<Ticket>, Problem> {
    access.issue(&headers, Instant::now()).map(Json)
}

/// Prometheus metrics. A token opens it, and from loopback it needs none.
async fn metrics(
    State((keys, fleet)): State<(Keyring, Handle)>,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
) -> Result<Result<Metrics, ApiError>, Problem> {
    caller.admit_to_read(&keys, &headers)?;
    Ok(fleet.once(Metrics::of_fleet).await)
}

/// This process's record of events. A token opens it, and from loopback it needs none.
async fn events(
    State((keys, fleet)): State<(Keyring, Handle)>,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
    query: Result<Query<EventsQuery>, QueryRejection>,
) -> Result<Result<Json<Events>, ApiError>, Problem> {
    caller.admit_to_read(&keys, &headers)?;
    Ok(read_journal(&fleet, query).await.map(Json))
}

async fn read_journal(
    fleet: &Handle,
    query: Result<Query<EventsQuery>, QueryRejection>,
) -> Result<Events, ApiError> {
    let Query(EventsQuery { after, wait }) = query.map_err(|it| malformed(it.body_text()))?;
    if let Some(wait) = wait {
        let news =
            fleet.until(move |fleet, _| (fleet.journal()?.last_seq() != after).then_some(()));
        _ = timeout(wait.get(), news).await;
    }
    let read = fleet.until(move |fleet, now| Some(fleet.journal()?.report(after, usize::MAX, now)));
    let mut record = read.await?;
    Event::date_all(&mut record.events);
    Ok(record)
}

/// The records of all members that can be reached, and any scheduler's, in one order.
async fn fleet_events(State(operator): State<Operator>) -> Result<Json<FleetEvents>, ApiError> {
    operator.events().await.map(Json)
}

/// Whether the process runs. Needs no key.
async fn health(State((_, fleet)): State<(Keyring, Handle)>) -> Result<Json<Health>, ApiError> {
    // The answer comes from inside the event loop, and so shows that it turns.
    fleet.once(|_, _| Json(Health::Ok)).await
}

#[derive(Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct StatusQuery {
    /// Answer once the fleet is ranked, or after so many seconds.
    wait: Option<Seconds>,
    /// Wait for the hold as well.
    #[serde(default)]
    confirmed: bool,
}

/// The fleet now, or once it is ranked.
async fn status(
    State(Operator { fleet, .. }): State<Operator>,
    query: Result<Query<StatusQuery>, QueryRejection>,
) -> Result<Json<Status>, ApiError> {
    let Query(query) = query.map_err(|rejection| malformed(rejection.body_text()))?;
    if let Some(wait) = query.wait {
        let ranked = fleet.until(move |fleet, now| {
            let is_ready =
                fleet.is_ranked() && (!query.confirmed || fleet.monitor().is_confirmed());
            is_ready.then(|| fleet.status(now))
        });
        if let Ok(status) = timeout(wait.get(), ranked).await {
            return status.map(Json);
        }
    }
    fleet.once(|fleet, now| fleet.status(now)).await.map(Json)
}

#[derive(Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct HistoryQuery {
    /// Leave out the samples before this `at_ms`.
    #[serde(default)]
    since: u64,
}

/// Recent phases, faults and recoveries.
async fn history(
    State(Operator { fleet, .. }): State<Operator>,
    query: Result<Query<HistoryQuery>, QueryRejection>,
) -> Result<Json<HistoryReport>, ApiError> {
    let Query(query) = query.map_err(|rejection| malformed(rejection.body_text()))?;
    fleet.once(move |fleet, now| Json(fleet.monitor().history().report(query.since, now))).await
}

/// Who can meet whom now; null if anybody meets anybody, or no agent has joined.
async fn contacts(
    State(Operator { fleet, .. }): State<Operator>,
) -> Result<Json<Option<ContactsView>>, ApiError> {
    fleet.once(|fleet, _| Json(fleet.contacts())).await
}

/// Pause, step or slow the meetings.
async fn steer(
    State(Operator { fleet, .. }): State<Operator>,
    Body(steer): Body<Steer>,
) -> Result<Json<Status>, ApiError> {
    let steered = fleet.once(move |fleet, now| {
        fleet.steer(steer)?;
        Ok(Json(fleet.status(now)))
    });
    steered.await?
}

/// Overwrite agents' memory.
async fn inject(
    State(operator): State<Operator>,
    Body(injection): Body<Injection>,
) -> Result<Json<Injected>, ApiError> {
    operator.inject(injection).await.map(Json)
}

/// For `rollcall experiment`: carry a request to the members, and bring their replies.
async fn fleet_plan(
    State(operator): State<Operator>,
    Body(order): Body<PlanOrder>,
) -> Result<Json<PlanReplies>, ApiError> {
    operator.relay(order).await.map(Json)
}

/// Give agents a bad network for a time.
async fn impair(
    State(operator): State<Operator>,
    Body(impair): Body<Impair>,
) -> Result<Json<Impaired>, ApiError> {
    operator.impair(impair).await.map(Json)
}

/// For `muster`: pass the lead on, and answer once the successor leads.
async fn hand_over(
    State(operator): State<Operator>,
    Body(request): Body<HandOverRequest>,
) -> Result<Json<HandedOver>, ApiError> {
    operator.hand_over(request).await.map(Json)
}

/// An agent's memory. The name may also be `leader` or `follower`.
async fn dump(
    State(operator): State<Operator>,
    Path(name): Path<String>,
) -> Result<Json<StateDump>, ApiError> {
    operator.dump(name).await.map(Json)
}

/// A JSON body, whatever type the client declares: the key or the method keeps other sites out.
pub struct Body<T>(pub T);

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
