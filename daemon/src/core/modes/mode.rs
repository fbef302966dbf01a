//! The seam between an agent and its way of finding partners.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_api::{Queries, Setup};
use rollcall_proto::{FleetSize, Rank, RosterEntry, Spec};

use crate::core::{
    event::{Event, Sizes},
    lead::Holding,
    meeting::Place,
    participant::Participant,
};

/// The refusal for a caller that is looking for another agent than this one.
pub const WRONG_AGENT: &str = "another agent lives at this address";

/// A mode says whom the agent meets, when, and how large the fleet is. All else is the same in
/// every mode, and is the [`Participant`]'s.
pub trait Mode: Send {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant);

    /// Does all that is due, answers the operator's queries, and returns when more will be due.
    fn advance(
        &mut self,
        agent: &mut Participant,
        queries: &mut Queries,
        now: Instant,
    ) -> Option<Instant>;

    /// The fleet's size, and the agent's rank in it.
    fn place(&self, agent: &Participant) -> Place {
        let agenda = &agent.meetings.agenda;
        let rank = agenda.output().and_then(|output| output.rank);
        (agenda.n().map(FleetSize::get), rank.map(Rank::get))
    }

    /// Whether the agent is cut off, so that nothing would correct its rank.
    fn is_stale(&self) -> bool;

    /// Where the agent tells all members that it is.
    fn address(&self, agent: &Participant) -> Option<SocketAddr> {
        agent.own.likeliest()
    }

    /// How long ago a member in the agent's memory was last heard of.
    fn age_ms(&self, agent: &Participant, member: &RosterEntry, now: Instant) -> u64 {
        member.age_ms.saturating_add(agent.meetings.stopwatch.lap(now).as_millis() as u64)
    }

    /// None unless the agent needs a lease to lead.
    fn holding(&self) -> Option<Holding> {
        None
    }

    /// Whether another member, which has rank 1, can be taken to lead.
    fn may_lead(&self, _name: &str, _: Instant) -> bool {
        true
    }

    /// The mode in which the agent is to start anew, if this one is over.
    fn successor(&mut self) -> Option<Box<dyn Mode>> {
        None
    }

    /// The agent is about to end.
    fn stop(&mut self, _: &mut Participant, _: Instant) {}

    fn sizes(&self) -> Sizes;
}

/// Refuses a caller that runs another protocol, and names the `flags` that decide it.
pub fn check_spec(theirs: &Spec, ours: &Spec, flags: &str) -> Result<(), String> {
    if theirs == ours {
        return Ok(());
    }
    let [theirs, ours] = [theirs, ours].map(|spec| {
        let overrides = spec.overrides.iter().map(|(letter, value)| format!(", {letter}={value}"));
        format!("({}{})", Setup::new(spec, None), String::from_iter(overrides))
    });
    Err(format!(
        "the caller runs {theirs} and the listener {ours}; start every agent with the same {flags}"
    ))
}

/// The fleet has told this agent to wait before it is taken in.
pub fn warn_of_wait(wait: Duration) {
    tracing::warn!(
        "this agent has crashed again and again, so the fleet takes it in only if it lasts \
         another {wait:.1?}"
    );
}
