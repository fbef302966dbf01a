//! What an agent says of itself.

use serde::{Deserialize, Serialize};

/// An agent's place in its fleet, read from its own memory. This is `GET /v1/self`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Standing {
    pub name: String,
    /// The fleet's size. None until the agent has first joined.
    pub n: Option<u16>,
    /// 1..=n. None while the agent has no rank, as during a reset.
    pub rank: Option<u16>,
    /// Whether the rank is 1. During a recovery or a partition, others may say so too.
    pub leader: bool,
    /// Whether the agent is cut off from its fleet, so that nothing would correct the above.
    pub stale: bool,
}

impl Standing {
    pub(crate) fn alone(name: String) -> Self {
        Self { name, n: None, rank: None, leader: false, stale: true }
    }

    pub(crate) fn resigned(self) -> Self {
        Self { rank: None, leader: false, stale: true, ..self }
    }
}
