//! `GET /v1/contacts`.

use rollcall_contacts::{Description, Pair};
use rollcall_net::AgentName;
use serde::{Deserialize, Serialize};

/// Who can meet whom now. Agents are given by their place in `agents`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct ContactsView {
    pub contacts: Description,
    /// Anybody meets anybody, for a trial's first ranking.
    pub set_aside: bool,
    pub agents: Vec<AgentName>,
    /// The pairs that ever meet, up to 8192 of `edge_count`. Empty if agents move.
    pub edges: Vec<Pair>,
    pub edge_count: usize,
    /// Where the agents are, if they wander or a file gives their positions, as shares of the area's side.
    pub positions: Option<Vec<[f64; 2]>>,
    /// How far those agents reach, as a share of the area's side.
    pub range: Option<f64>,
    /// The contacts' own time since the last fault, if they have one.
    pub seconds: Option<f64>,
    /// How many meetings have been drawn.
    pub drawn: u64,
    /// The last 256 meetings, each with its initiator first.
    pub recent: Vec<[u16; 2]>,
}

impl ContactsView {
    pub const EDGES_LIMIT: usize = 8192;
}
