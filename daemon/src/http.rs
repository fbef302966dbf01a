//! The agent's HTTP routes, for applications on its host.

use axum::{
    Extension, Json, Router,
    extract::State,
    http::{HeaderMap, StatusCode},
    routing::get,
};
use rollcall_net::{
    Key,
    http::{Caller, Health, Problem, require_operator},
};
use tokio::sync::watch;

use crate::Standing;

#[derive(Clone)]
struct Context {
    key: Key,
    standing: watch::Receiver<Standing>,
}

pub fn routes(key: Key, standing: watch::Receiver<Standing>) -> Router {
    Router::new()
        .route("/v1/self", get(own_standing))
        .route("/healthz", get(health))
        .with_state(Context { key, standing })
}

/// The event loop shares this thread, so a loop that hangs gives no answer. One that has ended
/// has dropped its end of the channel.
async fn health(State(context): State<Context>) -> Result<Json<Health>, Problem> {
    let ended = |_| Problem::new(StatusCode::SERVICE_UNAVAILABLE, "the agent is shutting down");
    context.standing.has_changed().map(|_| Json(Health::Ok)).map_err(ended)
}

async fn own_standing(
    State(context): State<Context>,
    Extension(Caller(caller)): Extension<Caller>,
    headers: HeaderMap,
) -> Result<Json<Standing>, Problem> {
    if !caller.ip().is_loopback() {
        require_operator(&context.key, &headers)?;
    }
    Ok(Json(context.standing.borrow().clone()))
}
