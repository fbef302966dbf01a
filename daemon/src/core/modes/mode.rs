//! The seam between an agent and its way of finding partners.

use std::time::{Duration, Instant};

use rollcall_api::Queries;
use rollcall_proto::RosterEntry;

use crate::core::{
    event::{Event, Sizes},
    lead::Outlook,
    participant::Participant,
    timers::Due,
};

/// A mode says whom the agent meets, when, and how large the fleet is. All else is the same in
/// every mode, and is the [`Participant`]'s.
pub trait Mode: Send {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant);

    /// Does all that is due, answers the operator's queries, and returns when more will be due.
    fn advance(&mut self, agent: &mut Participant, queries: &mut Queries, now: Instant) -> Due;

    fn outlook(&self, agent: &Participant) -> Outlook;

    /// How long ago a member in the agent's memory was last heard of.
    fn age_ms(&self, agent: &Participant, member: &RosterEntry, now: Instant) -> u64 {
        member.age_ms.saturating_add(agent.meetings.stopwatch.lap(now).as_millis() as u64)
    }

    /// Whether another member, which has rank 1, can be taken to lead.
    fn may_lead(&self, _name: &str, _: Instant) -> bool {
        true
    }

    /// Whether the agent can meet the member of this name now.
    fn is_near(&self, _name: &str) -> bool {
        true
    }

    /// The turn is over, and all that has happened in it is on record.
    fn end_turn(&mut self, _: &mut Participant, _: Instant) {}

    /// The mode in which the agent is to start anew, if this one is over.
    fn successor(&mut self) -> Option<Box<dyn Mode>> {
        None
    }

    /// The agent is about to end.
    fn stop(&mut self, _: &mut Participant, _: Instant) {}

    fn sizes(&self) -> Sizes;
}

/// The fleet has told this agent to wait before it is taken in.
pub fn warn_of_wait(wait: Duration) {
    tracing::warn!(
        "this agent has crashed again and again, so the fleet takes it in only if it lasts \
         another {wait:.1?}"
    );
}
