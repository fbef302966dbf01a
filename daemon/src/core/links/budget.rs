//! Shares out `--send-limit`. The socket holds the limit in any case, by dropping packets; the
//! pauses worked out here see that it need not.

use std::time::Duration;

use rollcall_pace::{Bandwidth, Spacing};

use crate::core::event::Reserve;

/// The shares of the limit at rest. What is left over fills the reserve.
const FOR_EXCHANGES: f64 = 0.55;
const FOR_BEACONS: f64 = 0.15;
/// An agent with a lease sends no beacons.
const FOR_LEASES: f64 = 0.3;
const FOR_SEARCHES: f64 = 0.1;

/// What an agent sends in a meeting beside its state, with headers and acknowledgements.
const MEETING_BYTES: u64 = 300;

/// With its headers, in the mean of IPv4 and IPv6.
const BEACON_BYTES: u64 = 57;

/// A request or a grant, and the acknowledgement of the other.
const RENEWAL_BYTES: u64 = 150;

/// What a dial sends that has no answer.
const DIAL_BYTES: u64 = 2500;

/// While the reserve is ample, news makes exchanges up to so many times as frequent.
const HURRY: u32 = 64;

/// With no limit, all pauses are zero.
#[derive(Default)]
pub struct Budget {
    pub limit: Option<Bandwidth>,
    pub reserve: Reserve,
    /// The size of the last state that the agent has sent.
    pub state_bytes: usize,
}

impl Budget {
    /// What the agent can afford with each of so many `peers`.
    pub fn spacing(&self, peers: usize) -> Spacing {
        let bytes = peers.max(1) as u64 * (MEETING_BYTES + self.state_bytes as u64);
        let idle = self.time_for(bytes, FOR_EXCHANGES);
        let hurried = if self.reserve == Reserve::Ample { idle / HURRY } else { idle };
        Spacing { idle, hurried }.bounded()
    }

    /// The least time between rounds of beacons from so many `addresses`.
    pub fn beacon_interval(&self, addresses: usize) -> Duration {
        self.time_for(addresses.max(1) as u64 * BEACON_BYTES, FOR_BEACONS)
    }

    /// The least time between rounds of so many `dials` to those who may well be dead.
    pub fn search_interval(&self, dials: usize) -> Duration {
        self.time_for(dials as u64 * DIAL_BYTES, FOR_SEARCHES)
    }

    /// The least time between requests for a lease to so many `grantors`.
    pub fn least_renewal_interval(&self, grantors: usize) -> Duration {
        self.time_for(grantors as u64 * RENEWAL_BYTES, FOR_LEASES)
    }

    fn time_for(&self, bytes: u64, share: f64) -> Duration {
        self.limit.map_or(Duration::ZERO, |limit| limit.time_for(bytes).div_f64(share))
    }
}
