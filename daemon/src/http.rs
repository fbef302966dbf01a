//! The agent's HTTP routes, for applications on its host.
//!
//! `tests/fleet/openapi` generates `openapi.json` from the routes, and from each handler's
//! signature and doc comment.

#![allow(clippy::disallowed_methods, reason = "HTTP is served on a real machine only")]

use std::{sync::Arc, time::Duration};

use axum::{
    Extension, Json, Router,
    extract::{Query, Request, State, rejection::QueryRejection},
    http::{HeaderMap, StatusCode, header},
    middleware::{self, Next},
    response::Response,
    routing::{get, put},
};
use rollcall_api::{Body, Events, EventsQuery, Priority, Seconds, Yield, Yielded};
use rollcall_net::{
    Keyring,
    http::{Admitted, Caller, Health, Problem, names_this_host, shows_token},
};
use rollcall_text::printable;
use serde::{Deserialize, Serialize};
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    time::timeout,
};

use crate::{Members, RequestError, Standing, handle::Handle};

/// Half of the server's places, so that waiting callers never keep the others out.
const WAITERS_LIMIT: usize = 64;

/// A `run` is never refused. If it finds no place among the waiters, it waits no longer than this.
const WAIT_WITHOUT_PLACE: Duration = Duration::from_millis(25);

#[derive(Clone)]
struct Context {
    agent: Handle,
    waiters: Arc<Semaphore>,
}

pub fn routes(keys: Keyring, agent: Handle) -> Router {
    let waiters = Arc::new(Semaphore::new(WAITERS_LIMIT));
    let reading = Router::new()
        .route("/v1/self", get(own_standing))
        .route("/v1/members", get(members))
        .route("/v1/events", get(events))
        .route_layer(middleware::from_fn_with_state(keys.clone(), admit_to_read));
    Router::new()
        .route("/v1/priority", put(set_priority))
        .route("/v1/yield", put(yield_lead))
        .route_layer(middleware::from_fn_with_state(keys, admit_to_change))
        .merge(reading)
        .route("/v1/leader", get(leadership))
        .route("/healthz", get(health))
        .with_state(Context { agent, waiters })
}

async fn admit_to_read(
    State(keys): State<Keyring>,
    Extension(caller): Extension<Caller>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    caller.admit_to_read(&keys, request.headers())?;
    Ok(next.run(request).await)
}

/// A browser on this host is on loopback too, so its pages have to be kept out.
async fn admit_to_change(
    State(keys): State<Keyring>,
    Extension(caller): Extension<Caller>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    let headers = request.headers();
    let is_keyless = caller.admit_to_change(&keys, headers)? == Admitted::AsLocal;
    let refusal = match request.uri().path() {
        "/v1/priority" if is_keyless && !names_this_host(headers) => {
            "a web page could have sent this Host; ask 127.0.0.1 or localhost, or send operator.key"
        }
        // A browser gives every PUT an `Origin`, and `rollcall run` gives none.
        "/v1/yield" if is_keyless && headers.contains_key(header::ORIGIN) => {
            "a web page may not ask this without operator.key"
        }
        _ => return Ok(next.run(request).await),
    };
    Err(Problem::new(StatusCode::FORBIDDEN, refusal))
}

/// The event loop shares this thread, so a loop that hangs gives no answer. One that has ended
/// has dropped its end of the channel.
async fn health(State(context): State<Context>) -> Result<Json<Health>, Problem> {
    let ended = |_| Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the agent is shutting down");
    context.agent.standing.has_changed().map(|_| Json(Health::Ok)).map_err(ended)
}

#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub struct Leadership {
    leader: bool,
}

/// Whether this agent leads. Needs no key.
///
/// The status is 503 if it does not. A load balancer has no key, so this tells one bit and no more.
async fn leadership(State(context): State<Context>) -> (StatusCode, Json<Leadership>) {
    let leader = context.agent.standing().leader;
    let status = if leader { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, Json(Leadership { leader }))
}

/// The caller says what it believes, so that no change between two of its requests is missed.
#[derive(Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Wait {
    /// Wait so many seconds for a change.
    wait: Option<Seconds>,
    /// Answer as soon as n is not this; 0 stands for none.
    n: Option<u16>,
    /// Answer as soon as the rank is not this; 0 stands for none.
    rank: Option<u16>,
    /// Answer as soon as `leader` is not this.
    leader: Option<bool>,
    /// Answer as soon as `stale` is not this.
    stale: Option<bool>,
    /// Answer as soon as `quorum` is not this.
    quorum: Option<bool>,
    /// A random number that names a `rollcall run`. Without `grace`, its command has ended.
    run: Option<u64>,
    /// The seconds that this run's command may take to end. If the request or its answer has
    /// `leader` true, a stopping agent waits for that command. Repeat the request within 3 s.
    grace: Option<Seconds>,
}

impl Wait {
    /// None if the caller has stated no belief.
    fn is_wrong_about(&self, standing: &Standing) -> Option<bool> {
        let errors = [
            self.n.map(|n| n != standing.n.unwrap_or(0)),
            self.rank.map(|rank| rank != standing.rank.unwrap_or(0)),
            self.leader.map(|leader| leader != standing.leader),
            self.stale.map(|stale| stale != standing.stale),
            self.quorum.zip(standing.quorum).map(|(believed, is_so)| believed != is_so),
        ];
        errors.into_iter().flatten().max()
    }
}

#[derive(Serialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(rename = "Standing"))]
pub struct OwnStanding {
    #[serde(flatten)]
    standing: Standing,
    /// With a quorum: for how long no other agent can lead, counted from when the request came.
    #[serde(skip_serializing_if = "Option::is_none")]
    lease_seconds: Option<f64>,
    /// With a quorum: for how long it says `leader` if no more grants come, counted likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    leader_seconds: Option<f64>,
    /// With a quorum, and only to a `run`: its --lease.
    #[serde(skip_serializing_if = "Option::is_none")]
    lease_length_seconds: Option<f64>,
}

/// This agent's standing. A token opens it, and from loopback it needs none.
async fn own_standing(
    State(Context { mut agent, waiters }): State<Context>,
    headers: HeaderMap,
    query: Result<Query<Wait>, QueryRejection>,
) -> Result<Json<OwnStanding>, Problem> {
    let (Query(query), asked_at) = (query.map_err(malformed)?, agent.runtime.now());
    if query.run.is_some() && shows_token(&headers) {
        let why = "a token only reads, and `run` would hold up this agent's stop; leave that out";
        return Err(Problem::new(StatusCode::UNAUTHORIZED, why));
    }
    let run = query.run.zip(query.grace.map(Seconds::get));
    match (run, query.run) {
        (Some(run), _) if query.leader == Some(true) => note_run(&agent, run),
        (_, Some(id)) => agent.users.forget_run(id),
        _ => {}
    }
    if let Some(wait) = query.wait {
        let (_place, wait) = match wait_in(&waiters) {
            Err(_) if run.is_some() => (None, wait.get().min(WAIT_WITHOUT_PLACE)),
            place => (Some(place?), wait.get()),
        };
        let first = agent.standing.borrow().clone();
        let is_news = |now: &Standing| query.is_wrong_about(now).unwrap_or(*now != first);
        _ = timeout(wait, agent.standing.wait_for(is_news)).await;
    }
    // A `run` is counted as a user of the lead before the standing that starts its command is read.
    // So no stop can come between the two.
    let mut standing = agent.standing();
    if let Some(run) = run.filter(|_| standing.leader) {
        note_run(&agent, run);
        standing = agent.standing();
    }
    let waited = agent.runtime.now() - asked_at;
    let from_request =
        |left: Duration| if left.is_zero() { 0.0 } else { (waited + left).as_secs_f64() };
    Ok(Json(OwnStanding {
        lease_seconds: agent.lease_left().map(from_request),
        leader_seconds: agent.lead_left().map(from_request),
        lease_length_seconds: standing.quorum.and(run).map(|_| agent.lease_length.as_secs_f64()),
        standing,
    }))
}

fn note_run(agent: &Handle, (id, grace): (u64, Duration)) {
    agent.users.note_run(id, grace, agent.lease_left().unwrap_or_default(), agent.runtime.now());
}

#[derive(Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct MembersWait {
    /// Wait so many seconds for a change.
    wait: Option<Seconds>,
    /// Answer as soon as the version is not this. By default, the present one.
    version: Option<u32>,
}

/// For `muster`: the fleet as this agent knows it. A token opens it, and from loopback it needs none.
async fn members(
    State(Context { agent, waiters }): State<Context>,
    query: Result<Query<MembersWait>, QueryRejection>,
) -> Result<Json<Members>, Problem> {
    let Query(query) = query.map_err(malformed)?;
    if let Some(wait) = query.wait {
        let _place = wait_in(&waiters)?;
        let seen = query.version.unwrap_or(agent.members(None).await.map_err(refused)?.version);
        if let Ok(members) = timeout(wait.get(), agent.members(Some(seen))).await {
            return members.map(Json).map_err(refused);
        }
    }
    agent.members(None).await.map(Json).map_err(refused)
}

/// This process's record of events. A token opens it, and from loopback it needs none.
async fn events(
    State(Context { agent, waiters }): State<Context>,
    query: Result<Query<EventsQuery>, QueryRejection>,
) -> Result<Json<Events>, Problem> {
    let Query(EventsQuery { after, wait }) = query.map_err(malformed)?;
    if let Some(wait) = wait.filter(|wait| !wait.get().is_zero()) {
        let _place = wait_in(&waiters)?;
        let news = agent.until(move |core| (core.journal().last_seq() != after).then_some(()));
        _ = timeout(wait.get(), news).await;
    }
    agent.events(after).await.map(Json).map_err(refused)
}

/// For `muster`: let others lead for a time. Needs no key from loopback.
///
/// It is for a host on which the leader's work keeps failing. The time doubles with each request.
async fn yield_lead(
    State(context): State<Context>,
    Body(_): Body<Yield>,
) -> Result<Json<Yielded>, Problem> {
    let stay = context.agent.yield_lead().await.map_err(refused)?;
    Ok(Json(Yielded { seconds: stay.as_secs_f64() }))
}

/// For `muster`: change this agent's priority. Needs no key from loopback.
///
/// Without a key, the `Host` must be an IP address, `localhost` or this machine's host name.
async fn set_priority(
    State(context): State<Context>,
    Body(request): Body<Priority>,
) -> Result<Json<Priority>, Problem> {
    context.agent.set_priority(request.priority).await.map(|()| Json(request)).map_err(refused)
}

fn wait_in(waiters: &Semaphore) -> Result<SemaphorePermit<'_>, Problem> {
    waiters.try_acquire().map_err(|_| {
        let advice = format!("{WAITERS_LIMIT} callers are waiting already; use --state-file");
        Problem::new(StatusCode::TOO_MANY_REQUESTS, advice)
    })
}

fn malformed(rejection: QueryRejection) -> Problem {
    Problem::new(StatusCode::BAD_REQUEST, printable(&rejection.body_text()))
}

fn refused(error: RequestError) -> Problem {
    let is_stopped = error == RequestError::Stopped;
    let status = if is_stopped { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::CONFLICT };
    Problem::new(status, error)
}
