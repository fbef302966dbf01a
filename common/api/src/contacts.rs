//! `GET /v1/contacts`.

use rollcall_contacts::{Description, Pair};
use rollcall_net::AgentName;
use serde::{Deserialize, Serialize};

/// Who can meet whom now. Agents are given by their place in `agents`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ContactsView {
    pub contacts: Description,
    /// Anybody meets anybody, for a trial's first ranking.
    pub set_aside: bool,
    pub agents: Vec<AgentName>,
    /// The pairs that ever meet, or the first [`Self::EDGES_LIMIT`]. Empty if agents wander.
    pub edges: Vec<Pair>,
    pub edge_count: usize,
    /// Where wandering agents are, and how far they reach, as shares of the area's side.
    pub positions: Option<Vec<[f64; 2]>>,
    pub range: Option<f64>,
    /// The contacts' own time since the last fault, if they have one.
    pub seconds: Option<f64>,
    /// How many meetings have been drawn. `recent` has the last of them, each initiator first.
    pub drawn: u64,
    pub recent: Vec<[u16; 2]>,
}

impl ContactsView {
    pub const EDGES_LIMIT: usize = 8192;
}
