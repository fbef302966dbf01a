//! What passes between `rollcall experiment` and the agents that carry its plan out.
//!
//! The command draws all that is left to chance, and hands each agent its [`Part`]. The agent plays
//! that on its own clock, and keeps a [`Record`]. On the way both are JSON text that nobody else reads.

mod part;
mod record;
mod relay;

use std::net::SocketAddr;

use rollcall_net::AgentName;
use serde::{Deserialize, Serialize};

pub use self::{
    part::{Cast, Cue, Deed, Link, Outage, Part, RangeCue, RunPart, Who},
    record::{Change, Lane, Record, Role},
    relay::{PlanOrder, PlanReplies},
};

/// Of a request's text. A part of this size has over 50,000 cues.
pub const REQUEST_LIMIT_BYTES: usize = 8 << 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Request {
    /// Asks only for what every [`Reply`] has.
    Report,
    /// Nothing of it happens until [`Self::Start`], which is small and so takes little time on its way.
    Load(Part),
    /// The `note` comes back with the record. A second start changes nothing.
    Start {
        id: u32,
        in_micros: u64,
        note: String,
    },
    /// Ends that plan or, with None, any. Its record stays until the next.
    Cancel(Option<u32>),
    Collect,
    /// Asks for the state that the agent has put by for this event, if it is the source.
    Lend(u32),
    /// The agent takes this state, if it is one of that event's targets.
    Copy(u32, Vec<u8>),
    /// Keeps the agent to a range from now on, beneath any plan. That needs no record.
    Roam {
        cast: Cast,
        range: Vec<RangeCue>,
        lasts_ms: u64,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reply {
    pub name: AgentName,
    /// Why it has not done what was asked.
    pub refusal: Option<String>,
    pub allows_faults: bool,
    /// None if it takes its pace from a scheduler.
    pub profile: Option<String>,
    /// All that its packets may come from.
    pub addresses: Vec<SocketAddr>,
    pub n: Option<u16>,
    pub rank: Option<u16>,
    /// None if it has never started a plan.
    pub clock: Option<Clock>,
    pub record: Option<Record>,
    pub state: Option<Vec<u8>>,
}

/// How far an agent is with its latest plan.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Clock {
    pub id: u32,
    /// Since the plan's start. It runs on after the end, so that clocks can still be compared.
    pub seconds: f64,
    pub is_over: bool,
}
