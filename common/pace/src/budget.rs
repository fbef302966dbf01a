//! Shares out `--send-limit`. The socket holds the limit in any case, by dropping packets; the
//! pauses worked out here see that it need not.

use std::time::Duration;

use crate::{Bandwidth, Spacing, timing::RENEWALS_PER_LEASE};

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

/// With fewer calls than this in the time to forget, living members are forgotten now and then.
pub const CALLS_BEFORE_FORGETTING: u32 = 10;

/// How much is left of what `--send-limit` lets the agent send at once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Reserve {
    /// Enough to hurry and to search. An agent without a limit always has that.
    #[default]
    Ample,
    Low,
    /// What is left is kept for the links that there are.
    Spent,
}

impl Reserve {
    /// With this `share` left. The way back up is longer, so that peers are not told of each packet.
    pub fn with_share(self, share: f64) -> Self {
        match (self, share) {
            (Self::Ample, 0.4..) | (_, 0.6..) => Self::Ample,
            (Self::Ample | Self::Low, 0.1..) | (_, 0.2..) => Self::Low,
            _ => Self::Spent,
        }
    }
}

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

    /// What to tell the user if a lease that is asked of so many `grantors` is more than
    /// the limit can pay for.
    pub fn lease_advice(&self, lease: Duration, grantors: usize) -> Option<String> {
        let bytes = u64::from(RENEWALS_PER_LEASE) * grantors as u64 * RENEWAL_BYTES;
        let least = self.time_for(bytes, FOR_LEASES);
        (lease < least).then(|| {
            format!(
                "--send-limit is too low to renew a lease of {lease:.0?}; raise it, or give every \
                 agent a --lease of {}s or more, which can be up to a minute",
                least.as_secs() + 1
            )
        })
    }

    /// What to tell the user if the limit leaves too few meetings for this time to forget.
    pub fn forgetting_advice(&self, forget_after: Duration) -> Option<String> {
        // An agent is in two meetings for each call that it makes.
        let call_interval = 2 * self.spacing(1).idle;
        let advice = forgetting_advice("--send-limit", call_interval, forget_after)?;
        Some(advice + ", or raise the limit")
    }

    fn time_for(&self, bytes: u64, share: f64) -> Duration {
        self.limit.map_or(Duration::ZERO, |limit| limit.time_for(bytes).div_f64(share))
    }
}

/// What to tell the user if calls are so far apart, for that `cause`, that news of living members
/// grows older than the time to forget.
pub fn forgetting_advice(
    cause: &str,
    call_interval: Duration,
    forget_after: Duration,
) -> Option<String> {
    let least = CALLS_BEFORE_FORGETTING * call_interval;
    (forget_after < least).then(|| {
        format!(
            "{cause} leaves too few meetings to keep living members from being forgotten; give \
             every agent --forget-after {}min or more",
            (2 * least).as_secs().div_ceil(60)
        )
    })
}
