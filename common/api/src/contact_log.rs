//! What a mobile agent writes to its `--contact-log`: a JSON object on each line.

use rollcall_net::{AgentName, message::AgentId};
use rollcall_proto::{Constants, Fault};
use serde::{Deserialize, Serialize};

pub const FORMAT: u32 = 1;

/// A running agent writes a line at least this often.
pub const HEARTBEAT_MS: u64 = 60_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    /// The time since the agent started, on its own clock and with any suspend.
    pub ms: u64,
    /// How many it has taken part in since then.
    pub meetings: u64,
    #[serde(flatten)]
    pub event: Event,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum Event {
    /// The lines that follow are of this run. A new file repeats it, and then the last `Standing`.
    Run {
        format: u32,
        name: AgentName,
        run: AgentId,
        constants: Constants,
    },
    Standing {
        n: Option<u16>,
        rank: Option<u16>,
    },
    /// The agent has been meeting that run of another. A contact that lasts is written again with
    /// the same `since_ms`.
    Contact {
        name: AgentName,
        run: AgentId,
        /// Their first meeting, and their last so far.
        since_ms: u64,
        until_ms: u64,
        /// The other's clock at `until_ms`. From such pairs the clocks are brought into line.
        their_ms: u64,
    },
    /// An operator has overwritten the memory. A state that was copied or given is `set`.
    Fault {
        fault: Fault,
    },
    Heartbeat,
    /// So many lines were not written, since the disk was full or slow.
    Lost {
        lines: u64,
    },
    Stop,
}
