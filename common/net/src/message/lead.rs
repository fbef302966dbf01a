//! What is said about the lead itself: its hand-over, its lease, and the watch on its holder.

use std::{num::NonZeroU16, time::Duration};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{AgentId, Identity, batch};
use crate::{AgentName, Revision};

/// The operator's requests in a hand-over, in their order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum HandOver {
    /// To the leader, which answers with [`Progress::Successors`].
    Nominate,
    /// To the successor, which refuses if it may not lead.
    Propose,
    /// To the leader, again and again, until it answers with its state.
    Yield,
    /// To the successor, with that state. It answers with its own.
    Take(Bytes),
    /// To the old leader, with the successor's state. With none, it takes the lead back.
    Conclude(Option<Bytes>),
    /// To the successor, again and again, until it says that it leads.
    Confirm,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Progress {
    /// Those who could take the lead, the best first.
    Successors(#[serde(deserialize_with = "batch")] Vec<AgentName>),
    NotYet,
    Done,
}

/// What an operator is told beside an agent's rank, whenever it changes from the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeadReport {
    pub quorum: Option<NonZeroU16>,
    /// Why the agent would not say `leader` with rank 1.
    pub obstacle: Option<Obstacle>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Obstacle {
    PriorityZero,
    /// Only so many grants run, its own included.
    NoLease(u16),
    CheckFails,
    /// Its command has kept failing, so it stays away for a time.
    Yielded,
}

impl LeadReport {
    /// Earlier releases know one reason alone why an agent may not lead.
    pub fn for_revision(self, revision: Revision) -> Self {
        match self.obstacle {
            Some(Obstacle::CheckFails | Obstacle::Yielded) if revision < Revision::Seventh => {
                Self { obstacle: Some(Obstacle::PriorityZero), ..self }
            }
            _ => self,
        }
    }
}

/// What an agent tells its peers of its own lead, so that their records outlast it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum LeadNews {
    /// With the lead that came before, if the agent knows of one.
    Taken(AgentName, Option<PastLead>),
    Lost(PastLead),
    /// On a new link: the agent has been leading for a while.
    Held(AgentName),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PastLead {
    pub leader: AgentName,
    pub end: LeadEnd,
}

/// Why an agent no longer leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LeadEnd {
    Stop,
    Suspension,
    HandOver,
    PriorityZero,
    Check,
    Command,
    Lease,
    CutOff,
    Outranked,
    Replaced,
    Fault,
    Recovery,
    // Only others can tell of these.
    Silence,
    Restart,
    Gone,
}

/// Names a request for the lease: the asker's clock, in nanoseconds since its start. Each request
/// has a greater one than the last.
pub type AskedAt = u64;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Lease {
    Ask(LeaseAsk),
    /// The sender grants the lease for `length`, which it counts from when the request reached it.
    /// `quorum` is the sender's own setting.
    Grant {
        asked_at: AskedAt,
        length: Duration,
        quorum: Option<NonZeroU16>,
    },
    /// The sender gives back the grants for all its requests up to this one.
    Release(AskedAt),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LeaseAsk {
    pub asked_at: AskedAt,
    pub length: Duration,
    /// Whether the sender says `leader`.
    pub leads: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum LeaderWatch {
    /// From the leader: these are its watchers now. The receiver need not be among them.
    Appoint(#[serde(deserialize_with = "batch")] Vec<AgentId>),
    /// To the other watchers: the sender has found this leader dead.
    Verdict(AgentId),
    /// To all members: every one of its watchers has found this leader dead.
    Dead(Box<Identity>),
}
