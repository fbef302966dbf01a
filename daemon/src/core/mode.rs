//! The seam between an agent and its way of finding partners.

use std::{net::SocketAddr, time::Instant};

use rollcall_api::{Queries, Setup};
use rollcall_proto::{FleetSize, Rank, RosterEntry, Spec};

use super::{
    event::Event,
    participant::Participant,
    publisher::{Holding, Place},
};

/// How many entries each table holds.
pub type Sizes = Vec<(&'static str, usize)>;

/// A mode says whom the agent meets, when, and how large the fleet is. All else is the same in
/// every mode, and is the [`Participant`]'s.
pub trait Mode: Send {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant);

    /// Does all that is due, and returns when more will be.
    fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant>;

    /// The fleet's size, and the agent's rank in it.
    fn place(&self, agent: &Participant) -> Place {
        let rank = agent.agenda.output().and_then(|output| output.rank);
        (agent.agenda.n().map(FleetSize::get), rank.map(Rank::get))
    }

    /// Whether the agent is cut off, so that nothing would correct its rank.
    fn is_stale(&self) -> bool;

    /// Where the agent tells all members that it is.
    fn address(&self, agent: &Participant) -> Option<SocketAddr> {
        agent.own.likeliest()
    }

    /// How long ago a member in the agent's memory was last heard of.
    fn age_ms(&self, agent: &Participant, member: &RosterEntry, now: Instant) -> u64 {
        member.age_ms.saturating_add(agent.stopwatch.lap(now).as_millis() as u64)
    }

    /// None unless the agent needs a lease to lead.
    fn holding(&self) -> Option<Holding> {
        None
    }

    /// Whether another member, which has rank 1, can be taken to lead.
    fn may_lead(&self, _name: &str, _: Instant) -> bool {
        true
    }

    /// Answers the operator's queries about the fleet, and returns when to be called again.
    fn serve(&mut self, _: &mut Participant, queries: &mut Queries, _: Instant) -> Option<Instant> {
        queries.refuse();
        None
    }

    /// The mode in which the agent is to start anew, if this one is over.
    fn successor(&mut self) -> Option<Box<dyn Mode>> {
        None
    }

    /// The agent is about to end.
    fn stop(&mut self, _: &mut Participant, _: Instant) {}

    fn sizes(&self) -> Sizes;
}

pub fn earliest(times: impl IntoIterator<Item = Option<Instant>>) -> Option<Instant> {
    times.into_iter().flatten().min()
}

/// For a refusal.
pub fn describe(spec: &Spec) -> String {
    let overrides = spec.overrides.iter().map(|(letter, value)| format!(", {letter}={value}"));
    format!("({}{})", Setup::new(spec, None), String::from_iter(overrides))
}
