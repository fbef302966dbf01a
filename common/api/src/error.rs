//! Why an operator's request was not carried out.

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use rollcall_net::{AgentName, http::Problem};
use rollcall_proto::{DumpError, PlanError};

#[derive(Debug, thiserror::Error)]
pub enum ApiError {
    #[error("{0}")]
    Malformed(String),
    #[error(transparent)]
    Plan(#[from] PlanError),
    #[error(transparent)]
    Dump(#[from] DumpError),
    #[error("the fleet is not running: {0}")]
    NotRunning(String),
    #[error("{0} takes no faults, so nothing was done; start it with --allow-faults")]
    FaultsNotAllowed(AgentName),
    #[error("{0} does not answer; see `rollcall status`, or choose other agents")]
    Unreachable(AgentName),
    #[error(
        "{0} does not answer, so any impairment lasts there until its time is up; it was ended on \
         those that answer"
    )]
    StillImpaired(AgentName),
    #[error(
        "{0} is not in range of the agent asked; ask one that is near it, or choose other agents"
    )]
    OutOfRange(AgentName),
    #[error(
        "agents that move cannot all be told, so their pace is set only by --rate at the start"
    )]
    Mobile,
    #[error("{0} refused: {1}")]
    Refused(AgentName, String),
    #[error("{0}")]
    NotHandedOver(String),
    #[error("another fault was injected before the recovery; inject one at a time to measure")]
    Interrupted,
    #[error(
        "a roll call on these contacts is too long to work out, so nothing was done; use fewer agents"
    )]
    SlowRollCall,
    #[error("this server is shutting down, or a scheduler has taken over; try again, or ask that")]
    ShuttingDown,
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        let status = match self {
            Self::Plan(PlanError::UnknownAgent(_)) => StatusCode::NOT_FOUND,
            Self::Plan(PlanError::NoLeader | PlanError::NoFollower) => StatusCode::CONFLICT,
            Self::Malformed(_) | Self::Plan(_) | Self::Dump(_) => StatusCode::BAD_REQUEST,
            Self::FaultsNotAllowed(_) | Self::Refused(..) => StatusCode::FORBIDDEN,
            Self::NotRunning(_)
            | Self::NotHandedOver(_)
            | Self::Interrupted
            | Self::SlowRollCall
            | Self::Mobile => StatusCode::CONFLICT,
            Self::Unreachable(_)
            | Self::StillImpaired(_)
            | Self::OutOfRange(_)
            | Self::ShuttingDown => StatusCode::SERVICE_UNAVAILABLE,
        };
        Problem::new(status, self).into_response()
    }
}
