//! What is said only between agents that move.

use std::time::Duration;

use bytes::Bytes;
use rollcall_pace::Spacing;
use rollcall_proto::Spec;
use serde::{Deserialize, Serialize};

use super::{AgentId, CardSync, batch};
use crate::{AgentName, KeyIds, Revision};

/// Who is at one end of a link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Neighbour {
    pub id: AgentId,
    pub name: AgentName,
    pub allows_faults: bool,
}

/// The greeting to whoever has sent a beacon, or lives at a fixed partner's address.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Approach {
    pub spec: Spec,
    pub caller: Neighbour,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToNeighbour {
    /// The reply to an [`Approach`].
    Welcome(Neighbour),
    /// The first half of a meeting. It is never refused.
    Call(Exchange),
    /// The second half, with the state from before the call.
    Answer(Exchange),
    Cards(CardSync),
    /// As [`ToPeer::Spacing`](super::ToPeer::Spacing).
    Spacing(Spacing),
    Lead(Box<super::LeadNews>),
    /// Follows cards, with each owner's keys. The cards themselves keep the form of earlier releases.
    Keys(#[serde(deserialize_with = "batch")] Vec<(u64, KeyIds)>),
}

impl ToNeighbour {
    pub fn revision(&self) -> Revision {
        match self {
            Self::Spacing(_) | Self::Lead(_) | Self::Keys(_) => Revision::Seventh,
            _ => Revision::Sixth,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Exchange {
    pub state: Bytes,
    /// How long ago the sender last knew of a change.
    pub calm: Duration,
    /// The time since the sender's start, suspends included.
    pub clock_ms: u64,
}
