//! How long silence is borne.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Path;

/// With so many requests in a lease's length, three in a row may be lost before the lead is.
pub const RENEWALS_PER_LEASE: u32 = 7;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    /// The scheduler probes an agent that has been quiet for this long.
    pub heartbeat: Duration,
    /// A link is dead once probes have gone unanswered for this long. See [`Self::over`].
    pub patience: Duration,
}

impl Timing {
    pub const LAN: Self =
        Self { heartbeat: Duration::from_millis(100), patience: Duration::from_millis(300) };
    pub const FIELD: Self =
        Self { heartbeat: Duration::from_secs(2), patience: Duration::from_secs(5) };

    /// Great patience needs no quick heartbeat.
    pub fn with_patience(self, patience: Duration) -> Self {
        let heartbeat = (patience / 5).min(self.heartbeat.max(Duration::from_secs(1)));
        Self { heartbeat, patience }.bounded()
    }

    /// The timing on this path. That which the user sets is the least, for a path that takes no time.
    pub fn over(self, path: Path) -> Self {
        let answer = path.answer_time();
        Self { heartbeat: self.heartbeat.max(2 * answer), patience: self.patience + 4 * answer }
    }

    /// What to expect of a path until one has been measured. Great patience is a sign of slow links.
    pub fn guessed_round_trip(self) -> Duration {
        (self.patience / 3)
            .saturating_sub(Duration::from_millis(50))
            .clamp(self.least_round_trip(), Duration::from_secs(2))
    }

    /// The least to expect of a new path, however quick others are. A link that lets a burst through
    /// looks quick until it is used.
    pub fn least_round_trip(self) -> Duration {
        (self.patience / 15).clamp(Duration::from_millis(50), Duration::from_millis(333))
    }

    /// How long to wait for the first answer of an agent that should be there.
    pub fn dial_timeout(self) -> Duration {
        4 * self.patience
    }

    /// For an agent that there is other reason to think dead.
    pub fn hurried(self) -> Self {
        Self { patience: (self.patience / 2).max(self.patience.min(Self::LAN.patience)), ..self }
    }

    /// How long a lease is granted for, unless the user says.
    pub fn lease(self) -> Duration {
        2 * self.patience + self.heartbeat
    }

    /// How long an agent with rank 1 tries for a `lease` of this length before it makes way. It may
    /// have to wait out one of its predecessor's, or a grantor's start, and to dial first.
    pub fn lease_trial(self, lease: Duration) -> Duration {
        2 * (lease + self.patience)
    }

    /// A fleet that can be ranked is so within this time, as a rule.
    pub fn recovery_time(self) -> Duration {
        10 * self.patience
    }

    /// How often an agent that has no fleet looks for one.
    pub fn search_interval(self) -> Duration {
        self.patience.min(Duration::from_secs(2))
    }

    /// How long it waits for an address that may well be dead. QUIC repeats itself ever more
    /// rarely, so a new dial notices a host that is back sooner than an old one would.
    pub fn search_timeout(self) -> Duration {
        self.patience.clamp(Duration::from_secs(3), Duration::from_secs(10))
    }

    /// Sixteen probes fit the patience. With 20% loss each way, all fail once in ten million times.
    pub fn probe_interval(self) -> Duration {
        self.patience / 16
    }

    /// Stretched in a large fleet, so that the scheduler sends at most 500 heartbeats a second.
    pub fn heartbeat_among(self, n: usize) -> Duration {
        self.heartbeat.max(Duration::from_millis(2 * n as u64))
    }

    /// Within the range in which timers neither spin nor overflow.
    pub fn bounded(self) -> Self {
        let bound =
            |time: Duration| time.clamp(Duration::from_millis(20), Duration::from_secs(600));
        Self { heartbeat: bound(self.heartbeat), patience: bound(self.patience) }
    }
}
