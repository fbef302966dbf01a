//! Carries a request about a plan to the members that the command cannot reach itself.

use rollcall_net::message::{Answer, Control};
use serde::{Deserialize, Serialize};

use super::REQUEST_LIMIT_BYTES;
use crate::{ApiError, Operator};

/// `POST /v1/plan` and `POST /v1/fleet-plan`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct PlanOrder {
    /// As `rollcall experiment` writes it.
    pub request: String,
    /// The one agent that it is for. By default it is for all.
    pub only: Option<String>,
    /// Agents that have it already.
    #[serde(default)]
    pub except: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct PlanReplies {
    /// As `rollcall experiment` reads them.
    pub replies: Vec<String>,
    pub unreached: Vec<String>,
    /// Members whose release has no plans.
    pub outdated: Vec<String>,
}

impl PlanOrder {
    pub fn is_for(&self, name: &str) -> bool {
        self.only.as_ref().is_none_or(|only| only == name)
            && !self.except.iter().any(|it| it == name)
    }

    pub fn check(&self) -> Result<(), ApiError> {
        if self.request.len() > REQUEST_LIMIT_BYTES {
            let problem = format!("the request passes the limit of {REQUEST_LIMIT_BYTES} bytes");
            return Err(ApiError::Malformed(problem));
        }
        Ok(())
    }
}

impl Operator {
    pub async fn relay(&self, order: PlanOrder) -> Result<PlanReplies, ApiError> {
        order.check()?;
        let asked = self.fleet.once(move |fleet, _| {
            let seats = fleet.seats().into_iter().filter(|seat| order.is_for(seat.name.as_str()));
            let request = || Control::Plan(order.request.clone());
            Vec::from_iter(seats.map(|seat| (seat.name.to_string(), fleet.ask(seat.id, request()))))
        });
        let (answers, mut whole) = (asked.await?, PlanReplies::default());
        let deadline = self.answer_deadline().await?;
        for (name, answer) in answers {
            match self.runtime.timeout_at(deadline, answer).await {
                Some(Ok(Answer::Plan(reply))) => whole.replies.push(reply),
                Some(Ok(answer)) if answer == Answer::outdated() => whole.outdated.push(name),
                _ => whole.unreached.push(name),
            }
        }
        Ok(whole)
    }
}
