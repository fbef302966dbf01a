//! `POST /v1/plan`, and what the other routes do while a plan has the agent down.

use axum::{
    Json, Router,
    extract::{DefaultBodyLimit, Request, State},
    http::StatusCode,
    middleware::{self, Next},
    response::Response,
    routing::post,
};
use rollcall_api::{
    ApiError, Body,
    plan::{Outage, PlanOrder, PlanReplies, REQUEST_LIMIT_BYTES},
};
use rollcall_net::{
    Keyring,
    http::{Problem, require_operator},
};

use super::plans::Plans;

/// Has the agent's `routes` fail while it is crashed, and stand still while it is frozen.
pub fn guard(routes: Router, keys: Keyring, plans: Plans) -> Router {
    // Within JSON, each quotation mark of the request takes two bytes.
    let own = Router::new()
        .route("/v1/plan", post(plan).layer(DefaultBodyLimit::max(2 * REQUEST_LIMIT_BYTES)))
        .route_layer(middleware::from_fn_with_state(keys, operators_only))
        .with_state(plans.clone());
    routes.route_layer(middleware::from_fn_with_state(plans, unless_down)).merge(own)
}

async fn operators_only(
    State(keys): State<Keyring>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    require_operator(&keys, request.headers())?;
    Ok(next.run(request).await)
}

/// `/healthz` stays good. A supervisor that restarted the process would lose the plan and its record.
async fn unless_down(
    State(plans): State<Plans>,
    request: Request,
    next: Next,
) -> Result<Response, Problem> {
    if request.uri().path() == "/healthz" {
        return Ok(next.run(request).await);
    }
    let mut outage = plans.0.outage.subscribe();
    let mut response = std::pin::pin!(next.run(request));
    loop {
        let now = *outage.borrow_and_update();
        if let Some(Outage::Crash | Outage::Stop) = now {
            let why = "the agent is down, as an experiment's plan has ordered";
            return Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, why));
        }
        tokio::select! {
            biased;
            _ = outage.changed() => {}
            response = &mut response, if now.is_none() => return Ok(response),
        }
    }
}

/// For `rollcall experiment`: a request to this agent alone, which answers even while its plan has it down.
async fn plan(
    State(plans): State<Plans>,
    Body(order): Body<PlanOrder>,
) -> Result<Json<PlanReplies>, ApiError> {
    order.check()?;
    let reply = order.is_for(plans.0.name.as_str()).then(|| plans.obey_text(&order.request));
    Ok(Json(PlanReplies { replies: reply.into_iter().collect(), ..PlanReplies::default() }))
}
