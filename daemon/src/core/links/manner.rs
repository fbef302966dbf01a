//! How peers are dialled, which depends on whether the fleet moves.

use std::{net::SocketAddr, time::Duration};

use rollcall_net::message::{AgentId, Approach, Hello};
use rollcall_pace::Timing;

use crate::core::{
    event::{Action, Purpose},
    timers::Backoff,
};

/// An idle link holds about 35 KiB, so an agent dials no more peers than this.
pub const PEERS_LIMIT: usize = 256;

/// A handshake costs some kilobytes, so an agent in range is first dialled at one address alone.
pub const IN_RANGE_HEAD_START: Duration = Duration::from_millis(150);

pub enum Manner {
    /// Every member should be reachable. So peers tell each other their addresses, help to find
    /// one that does not answer, and warn if that fails.
    Members,
    /// Peers come and go, and one that does not answer has merely left or cannot hear us.
    InRange { approach: Box<Approach>, longest_pause: Duration },
}

impl Manner {
    pub fn expects_answers(&self) -> bool {
        matches!(self, Self::Members)
    }

    /// Past this many peers, the one that was used longest ago is let go.
    pub fn capacity(&self) -> usize {
        match self {
            Self::Members => PEERS_LIMIT,
            // It would only dial again. This has room for all callers and all senders of beacons.
            Self::InRange { .. } => 8 * PEERS_LIMIT,
        }
    }

    /// For how long the likeliest address is dialled alone.
    pub fn head_start(&self, timing: Timing) -> Duration {
        match self {
            Self::Members => timing.patience.min(Duration::from_secs(1)),
            Self::InRange { .. } => IN_RANGE_HEAD_START,
        }
    }

    /// The time from one round of dials to the next.
    pub fn backoff(&self, timing: Timing) -> Backoff {
        match self {
            Self::Members => Backoff::steady(2 * timing.patience),
            Self::InRange { longest_pause, .. } => {
                let round = self.timeout(timing) + IN_RANGE_HEAD_START;
                Backoff { first: round, longest: round + *longest_pause }
            }
        }
    }

    pub fn dial(&self, from: AgentId, to: AgentId, addr: SocketAddr, timing: Timing) -> Action {
        let (purpose, hello) = match self {
            Self::Members => (Purpose::Peer(to), Hello::Meet { from, to }),
            Self::InRange { approach, .. } => {
                (Purpose::Neighbour(to), Hello::Approach(approach.clone()))
            }
        };
        Action::dial(purpose, addr, hello, self.timeout(timing))
    }

    fn timeout(&self, timing: Timing) -> Duration {
        match self {
            Self::Members => 4 * timing.patience,
            Self::InRange { .. } => {
                timing.patience.clamp(Duration::from_secs(1), Duration::from_secs(3))
            }
        }
    }
}
