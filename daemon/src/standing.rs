//! What an agent says of itself.

use serde::{Deserialize, Serialize};

/// An agent's place in its fleet, read from its own memory. This is `GET /v1/self`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Standing {
    pub name: String,
    /// The fleet's size. None until the agent has first joined.
    pub n: Option<u16>,
    /// 1..=n. None while the agent has no rank, as during a reset.
    pub rank: Option<u16>,
    /// Whether the rank is 1, and nothing holds the agent back. Without a quorum, others may say so
    /// too during a recovery or a partition.
    pub leader: bool,
    /// Whether the agent is cut off from its fleet, so that nothing would correct the above.
    pub stale: bool,
    /// Why an agent with rank 1 does not lead.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub held_back: Option<HeldBack>,
    /// With a quorum: whether the agent has lately heard from that many, itself included. If not,
    /// its rank may be one that an agent of the majority has too.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quorum: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema), schemars(inline))]
pub enum HeldBack {
    /// Its priority is 0.
    Priority,
    /// It has no lease from a quorum.
    Lease,
    /// Its check has not passed.
    Check,
    /// Its command has kept failing, and it is letting others try.
    Yielded,
}

impl Standing {
    pub(crate) fn alone(name: String, needs_quorum: bool) -> Self {
        let quorum = needs_quorum.then_some(false);
        Self { name, n: None, rank: None, leader: false, stale: true, held_back: None, quorum }
    }

    pub(crate) fn resigned(self) -> Self {
        Self { n: self.n, ..Self::alone(self.name, self.quorum.is_some()) }
    }
}
