//! The agent's HTTP routes, for applications on its host.

#![allow(clippy::disallowed_methods, reason = "HTTP is served on a real machine only")]

mod runs;

use std::sync::Arc;

use axum::{
    Extension, Json, Router,
    extract::{Query, State, rejection::QueryRejection},
    http::{HeaderMap, StatusCode},
    routing::get,
};
use rollcall_api::Seconds;
use rollcall_net::{
    Key,
    http::{Caller, Health, Problem},
    text::printable,
};
use serde::{Deserialize, Serialize};
use tokio::{
    sync::{Semaphore, watch},
    time::timeout,
};

pub use self::runs::Runs;
use crate::Standing;

/// Half of the server's places, so that waiting callers never keep the others out.
const WAITERS_LIMIT: usize = 64;

#[derive(Clone)]
struct Context {
    key: Key,
    standing: watch::Receiver<Standing>,
    waiters: Arc<Semaphore>,
    runs: Runs,
}

pub fn routes(key: Key, standing: watch::Receiver<Standing>, runs: Runs) -> Router {
    let waiters = Arc::new(Semaphore::new(WAITERS_LIMIT));
    Router::new()
        .route("/v1/self", get(own_standing))
        .route("/v1/leader", get(leadership))
        .route("/healthz", get(health))
        .with_state(Context { key, standing, waiters, runs })
}

/// The event loop shares this thread, so a loop that hangs gives no answer. One that has ended
/// has dropped its end of the channel.
async fn health(State(context): State<Context>) -> Result<Json<Health>, Problem> {
    let ended = |_| Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the agent is shutting down");
    context.standing.has_changed().map(|_| Json(Health::Ok)).map_err(ended)
}

#[derive(Serialize)]
struct Leadership {
    leader: bool,
}

/// A load balancer has no key, so this tells one bit and no more.
async fn leadership(State(context): State<Context>) -> (StatusCode, Json<Leadership>) {
    let leader = context.standing.borrow().leader;
    let status = if leader { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, Json(Leadership { leader }))
}

/// The caller says what it believes, so that no change between two of its requests is missed.
#[derive(Deserialize)]
struct Wait {
    wait: Option<Seconds>,
    /// 0 stands for none, here and in `rank`.
    n: Option<u16>,
    rank: Option<u16>,
    leader: Option<bool>,
    stale: Option<bool>,
    /// Names a `rollcall run`. With `leader=true`, its command is running.
    run: Option<u64>,
    /// How long that command may take to end. Without it, the `run` has none and starts none.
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
        ];
        errors.into_iter().flatten().max()
    }
}

async fn own_standing(
    State(Context { key, mut standing, waiters, runs }): State<Context>,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
    query: Result<Query<Wait>, QueryRejection>,
) -> Result<Json<Standing>, Problem> {
    caller.require_local_or_operator(&key, &headers)?;
    let Query(query) =
        query.map_err(|why| Problem::new(StatusCode::BAD_REQUEST, printable(&why.body_text())))?;
    let run = query.run.zip(query.grace.map(Seconds::get));
    match (run, query.run) {
        (Some((id, grace)), _) if query.leader == Some(true) => runs.note(id, grace)?,
        (_, Some(id)) => runs.forget(id),
        _ => {}
    }
    if let Some(wait) = query.wait {
        let _place = waiters.try_acquire().map_err(|_| {
            let advice = format!("{WAITERS_LIMIT} callers are waiting already; use --state-file");
            Problem::new(StatusCode::TOO_MANY_REQUESTS, advice)
        })?;
        let first = standing.borrow().clone();
        let is_news = |now: &Standing| query.is_wrong_about(now).unwrap_or(*now != first);
        _ = timeout(wait.get(), standing.wait_for(is_news)).await;
    }
    let standing = standing.borrow().clone();
    // Before the answer that starts the command, so that no stop can come between the two.
    if let Some((id, grace)) = run.filter(|_| standing.leader) {
        runs.note(id, grace)?;
    }
    Ok(Json(standing))
}
