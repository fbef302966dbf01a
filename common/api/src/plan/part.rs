//! One agent's part in a plan.

use std::{net::SocketAddr, time::Duration};

use rollcall_pace::Bandwidth;
use rollcall_proto::Overwrite;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    /// The same for all agents of one hand-out.
    pub id: u32,
    pub cast: Cast,
    /// In order, and apart.
    pub runs: Vec<RunPart>,
}

/// Who takes part. An agent's *seat* is its place in the order of names.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cast {
    pub own_seat: u16,
    /// By seat.
    pub addresses: Vec<Vec<SocketAddr>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunPart {
    /// From the plan's start. All other times count from here.
    pub begins_ms: u64,
    pub lasts_ms: u64,
    pub link: Link,
    /// With None the plan limits no range.
    pub range: Option<Vec<RangeCue>>,
    /// In the order of their times.
    pub cues: Vec<Cue>,
}

/// At so many milliseconds, that seat comes into range or leaves it. At first none is in range.
pub type RangeCue = (u64, u16, bool);

/// What an agent's own packets meet, as with `rollcall impair`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub bandwidth: Option<Bandwidth>,
    pub delay: Duration,
    pub loss: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cue {
    /// Its place among the run's events.
    pub event: u32,
    pub at_ms: u64,
    pub until_ms: u64,
    pub who: Who,
    pub deed: Deed,
}

/// Whether a cue is meant for the agent, which only it can tell when the time has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Who {
    You,
    Leader,
    /// The one whose rank is 2 + this number modulo n − 1.
    Follower(u32),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Deed {
    Overwrite(Overwrite),
    /// Put the state by, for the command to carry to those that borrow it.
    Lend,
    Borrow,
    Outage(Outage),
    Cut,
    /// Only these seats can be reached. One that `is_apart` reaches nobody else, such as a scheduler.
    Split {
        side: Vec<u16>,
        is_apart: bool,
    },
    Link(Link),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outage {
    Crash,
    Stop,
    Freeze,
}
