//! The agent's HTTP routes, for applications on its host.

use axum::{Extension, Json, Router, extract::State, http::HeaderMap, routing::get};
use rollcall_net::{
    Key,
    http::{Caller, Problem, require_operator},
};
use tokio::sync::watch;

use crate::Standing;

#[derive(Clone)]
struct Context {
    key: Key,
    standing: watch::Receiver<Standing>,
}

pub fn routes(key: Key, standing: watch::Receiver<Standing>) -> Router {
    Router::new().route("/v1/self", get(own_standing)).with_state(Context { key, standing })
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
