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

pub enum Manner {
    /// Every member should be reachable. So peers tell each other their addresses, help to find
    /// one that does not answer, and warn if that fails.
    Members,
    /// Peers come and go, and one that does not answer has merely left or cannot hear us. They are
    /// greeted with this.
    InRange(Box<Approach>),
}

/// Each `timing` in here is that for the path in question.
impl Manner {
    pub fn expects_answers(&self) -> bool {
        matches!(self, Self::Members)
    }

    /// Past this many peers, the one that was used longest ago is let go.
    pub fn capacity(&self) -> usize {
        match self {
            Self::Members => PEERS_LIMIT,
            // It would only dial again. This has room for all callers and all senders of beacons.
            Self::InRange(_) => 8 * PEERS_LIMIT,
        }
    }

    /// The time from one round of dials to the next.
    pub fn backoff(&self, timing: Timing) -> Backoff {
        match self {
            Self::Members => Backoff { first: 2 * timing.patience, longest: 8 * timing.patience },
            Self::InRange(_) => {
                let first = 2 * timing.dial_timeout();
                Backoff { first, longest: 32 * first }
            }
        }
    }

    pub fn dial(&self, from: AgentId, to: AgentId, addr: SocketAddr, timing: Timing) -> Action {
        let (purpose, hello) = match self {
            Self::Members => (Purpose::Peer(to), Hello::Meet { from, to }),
            Self::InRange(approach) => (Purpose::Neighbour(to), Hello::Approach(approach.clone())),
        };
        Action::dial(purpose, addr, hello, timing.dial_timeout())
    }

    /// For how long the likeliest address is dialled alone, since a handshake costs some kilobytes.
    /// `least` is the timing for a path that takes no time.
    pub fn head_start(&self, least: Timing, timing: Timing) -> Duration {
        match self {
            Self::Members => {
                timing.patience - least.patience.saturating_sub(Duration::from_secs(1))
            }
            Self::InRange(_) => timing.patience,
        }
    }
}
