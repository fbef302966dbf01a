//! `POST /v1/hand-over`. The operator only carries the steps between the two agents; the leader
//! names its successors, and each changes its own claim.

use std::time::Duration;

use rollcall_net::{
    AgentName,
    message::{Answer, Control, HandOver, Progress},
};
use rollcall_proto::{PlanError, ProtocolName};
use serde::{Deserialize, Serialize};

use crate::{ApiError, Operator, Seat, Snapshot};

/// An agent is asked again after a tenth of the time so far, within these bounds.
const PAUSES: (Duration, Duration) = (Duration::from_millis(1), Duration::from_millis(50));

/// For the old leader's commands to end, and for the new one to say that it leads.
const STEP_LIMIT: Duration = Duration::from_secs(90);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(rename = "HandOver"))]
pub struct HandOverRequest {
    /// By default, the first of the leader's choices that answers.
    pub to: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct HandedOver {
    pub from: AgentName,
    pub to: AgentName,
    /// From when the old leader was told, until the new one said that it leads.
    pub seconds: f64,
}

impl Operator {
    pub async fn hand_over(&self, request: HandOverRequest) -> Result<HandedOver, ApiError> {
        let operator = self.clone();
        self.in_turn(async move { operator.choose_and_hand_over(request.to).await }).await
    }

    async fn choose_and_hand_over(&self, to: Option<String>) -> Result<HandedOver, ApiError> {
        let Snapshot { rules, seats } = self.snapshot().await?;
        let protocol = rules.spec().protocol;
        if protocol != ProtocolName::Muster {
            return Err(ApiError::Malformed(format!(
                "a hand-over needs muster, and the fleet runs {protocol}; \
                 start it with --protocol muster"
            )));
        }
        let named = |name: &str| seats.iter().find(|seat| seat.name.as_str() == name);
        let wanted =
            to.map(|name| named(&name).ok_or(PlanError::UnknownAgent(name))).transpose()?;
        let no_leader = "no single agent leads just now; see `rollcall status`";
        let old = Seat::leader(&seats).ok_or_else(|| unchanged(no_leader))?;

        let Answer::HandOver(Progress::Successors(names)) =
            self.step(old, HandOver::Nominate).await.map_err(unchanged)?
        else {
            return Err(unchanged(out_of_turn(old)));
        };
        let candidates = match wanted {
            Some(seat) if seat.id == old.id => {
                return Err(unchanged(format!("{} leads already", old.name)));
            }
            Some(seat) => vec![seat],
            None => names.iter().filter_map(|name| named(name.as_str())).collect(),
        };
        let (new, start) = (self.first_willing(candidates).await?, self.runtime.now());
        self.pass_lead(old, new).await?;
        if let Err(why) = self.repeat(new, HandOver::Confirm).await {
            return Err(self.undo(old, new, why).await);
        }
        tracing::info!(from = old.name.as_str(), to = new.name.as_str(), "handed the lead over");
        let seconds = (self.runtime.now() - start).as_secs_f64();
        Ok(HandedOver { from: old.name.clone(), to: new.name.clone(), seconds })
    }

    /// The `new` leader has taken rank 1, but cannot lead. So the lead goes back the same way.
    async fn undo(&self, old: &Seat, new: &Seat, why: ApiError) -> ApiError {
        let is_undone = self.pass_lead(new, old).await.is_ok()
            && self.repeat(old, HandOver::Confirm).await.is_ok();
        let outcome = match is_undone {
            true => format!("the hand-over was undone, and {} leads again", old.name),
            false => "the fleet chooses its leader itself".into(),
        };
        ApiError::NotHandedOver(format!(
            "{} took rank 1, but does not lead, so {outcome}: {why}",
            new.name
        ))
    }

    async fn first_willing<'a>(&self, candidates: Vec<&'a Seat>) -> Result<&'a Seat, ApiError> {
        let mut first_error = None;
        for seat in candidates {
            match self.step(seat, HandOver::Propose).await {
                Ok(_) => return Ok(seat),
                Err(error) => first_error = first_error.or(Some(unchanged(error))),
            }
        }
        let nobody =
            "no other member may lead; add one whose priority is not 0, and whose check passes";
        Err(first_error.unwrap_or_else(|| unchanged(nobody)))
    }

    async fn pass_lead(&self, old: &Seat, new: &Seat) -> Result<(), ApiError> {
        let state_of = |seat: &Seat, answer| match answer {
            Answer::State(state) => Ok(state),
            _ => Err(out_of_turn(seat)),
        };
        let taken = async {
            let state = state_of(old, self.repeat(old, HandOver::Yield).await?)?;
            state_of(new, self.step(new, HandOver::Take(state)).await?)
        };
        let taken = taken.await;
        // An old leader that misses this goes on by itself after a while.
        _ = self.step(old, HandOver::Conclude(taken.as_ref().ok().cloned())).await;
        taken.map(drop).map_err(|why| {
            ApiError::NotHandedOver(format!("the hand-over was called off half way: {why}"))
        })
    }

    async fn repeat(&self, seat: &Seat, step: HandOver) -> Result<Answer, ApiError> {
        let start = self.runtime.now();
        loop {
            let (answer, waited) =
                (self.step(seat, step.clone()).await?, self.runtime.now() - start);
            if answer != Answer::HandOver(Progress::NotYet) {
                return Ok(answer);
            } else if waited >= STEP_LIMIT {
                let why = format!("it is not ready after {STEP_LIMIT:?}; see its log");
                return Err(ApiError::Refused(seat.name.clone(), why));
            }
            self.runtime.sleep((waited / 10).clamp(PAUSES.0, PAUSES.1)).await;
        }
    }

    async fn step(&self, seat: &Seat, step: HandOver) -> Result<Answer, ApiError> {
        self.ask_one(seat, Control::HandOver(step)).await
    }
}

fn unchanged(why: impl std::fmt::Display) -> ApiError {
    ApiError::NotHandedOver(format!("nothing was changed: {why}"))
}

fn out_of_turn(seat: &Seat) -> ApiError {
    ApiError::Refused(seat.name.clone(), "its answer does not fit the request".into())
}
