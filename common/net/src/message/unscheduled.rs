//! What is said only in a fleet without a scheduler.

use std::{net::SocketAddr, time::Duration};

use rollcall_proto::{Coin, FleetSize, Output, Spec};
use serde::{Deserialize, Serialize};

use super::{AgentId, Answer, Control, Identity, LeadReport, MeetingId, batch};
use crate::{AgentName, KeyIds};

/// The greeting to whoever lives at an address. It is answered with an [`IntroductionReply`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Introduction {
    pub spec: Spec,
    pub from: AgentId,
    /// The address that the caller dialled, from which a host on a wildcard learns its own.
    pub dialled: SocketAddr,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IntroductionReply {
    pub host: Identity,
    /// Where the introduction came from.
    pub seen_at: SocketAddr,
}

/// Takes the place of a scheduler's order. The caller's offer follows it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Call {
    pub meeting: MeetingId,
    pub coin: Coin,
    pub n: FleetSize,
    /// How long ago the caller last knew of a change.
    pub calm: Duration,
}

/// An agent's claim to its place, for when two parts of a fleet come together.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Seniority {
    /// Drawn by the agent that began the fleet, and taken over by all who joined it.
    pub founding: u32,
    /// The time since the fleet began.
    pub age: Duration,
    /// How many members there were when the agent was last ranked, or 0 if it never was.
    pub size: u16,
    /// Whether the receiver was one of those members.
    pub counts_partner: bool,
    /// Members that fell silent, and without whom the agent has been ranked.
    #[serde(deserialize_with = "batch")]
    pub left_behind: Vec<AgentId>,
    /// The agent's process has stood still since it was last ranked.
    pub has_stalled: bool,
    /// The agent has just gone to the back.
    pub has_yielded: bool,
}

/// An agent has stopped with `--keep-rank-for`, and still counts towards n.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeptSeat {
    pub id: AgentId,
    pub name: AgentName,
    /// Zero once the seat has been given up.
    pub time_left: Duration,
}

/// From the holder of the operator's key to an agent.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum FromOperator {
    Control {
        request: u64,
        control: Control,
    },
    Steer(Steering),
    /// Call one meeting, even if paused.
    Step,
}

/// How an operator wants an agent to call meetings. It holds for as long as the link does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Steering {
    pub serial: u64,
    /// Call no meetings.
    pub paused: bool,
    pub rate: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToOperator {
    /// Sent as soon as the condition changes, and every [`Totals::sampling`] while the totals do.
    Reading(Condition, Totals),
    Answer {
        request: u64,
        answer: Answer,
    },
    Lead(LeadReport),
    /// With a quorum: whether the agent leads, and would keep its lease if any one follower stopped.
    Spare(bool),
    Keys(KeyIds),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    pub n: Option<FleetSize>,
    pub output: Option<Output>,
    pub allows_faults: bool,
    /// The serial of the steering that has paused the agent, once its last meeting is over.
    pub halted_by: Option<u64>,
    #[serde(deserialize_with = "batch")]
    pub cannot_reach: Vec<AgentId>,
}

/// What an agent has counted since its start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    /// Meetings that it has applied, as initiator or responder.
    pub applied: u64,
    /// Meetings that it gave up after its state was sent, so the partner may have applied them.
    pub torn: u64,
    pub skipped: u64,
    /// Calls that it refused because it was in another meeting.
    pub busy: u64,
    pub sent_bytes: u64,
    /// The rate at which it calls now.
    pub rate: f64,
}

impl Totals {
    /// How often an agent reports its totals. A large fleet reports less often, since one agent
    /// has to read the reports of all.
    pub fn sampling(n: usize) -> Duration {
        Duration::from_millis(10) * n.div_ceil(32).clamp(1, 10).pow(2) as u32
    }
}
