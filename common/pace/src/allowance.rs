//! What `--send-limit` lets an agent send, and how rarely that lets it be spoken to.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::Bandwidth;

/// Up to this much is saved up, or a minute's worth if that is more. It pays for the handshakes of
/// a start, and for the quick meetings of a recovery.
const RESERVE_BYTES: u64 = 64_000;
const RESERVE_TIME: Duration = Duration::from_secs(60);

/// A bucket that fills at the limit, and from which each packet is paid. It starts full.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    limit: Bandwidth,
    /// When all that has been sent will have been earned again.
    full_at: Instant,
}

impl Allowance {
    pub fn new(limit: Bandwidth, now: Instant) -> Self {
        Self { limit, full_at: now }
    }

    /// Pays for a packet, unless too little is left.
    pub fn spend(&mut self, bytes: u64, now: Instant) -> bool {
        let full_at = self.full_at.max(now) + self.limit.time_for(bytes);
        let can_pay = full_at <= now + self.depth();
        if can_pay {
            self.full_at = full_at;
        }
        can_pay
    }

    /// The share of the reserve that is left, from 0 to 1.
    pub fn share_left(self, now: Instant) -> f64 {
        1.0 - self.full_at.saturating_duration_since(now).div_duration_f64(self.depth())
    }

    fn depth(self) -> Duration {
        self.limit.time_for(RESERVE_BYTES).max(RESERVE_TIME)
    }
}

/// The least time from one exchange with an agent to the next, be that a meeting or a probe.
///
/// An agent has to answer whoever speaks to it, so it can keep to a limit only if its peers do too.
/// The default asks for nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spacing {
    pub idle: Duration,
    /// While there is news. It is as long as `idle` when the agent has no reserve for a hurry.
    pub hurried: Duration,
}

impl Spacing {
    const LONGEST: Duration = Duration::from_secs(30 * 86_400);

    /// The spacing `calm` after the last news. It doubles with each exchange since then.
    pub fn after(self, calm: Duration) -> Duration {
        (calm / 2).min(self.idle).max(self.hurried)
    }

    /// A peer is probed only once it has been quiet for this long, so that meetings do for probes.
    pub fn quiet(self) -> Duration {
        self.idle * 3 / 2
    }

    /// What satisfies both agents.
    pub fn widest(self, other: Self) -> Self {
        Self { idle: self.idle.max(other.idle), hurried: self.hurried.max(other.hurried) }
    }

    /// Within the range in which timers do not overflow.
    pub fn bounded(self) -> Self {
        let idle = self.idle.min(Self::LONGEST);
        Self { idle, hurried: self.hurried.min(idle) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reserve_is_spent_at_once_and_then_only_what_is_earned() {
        let start = Instant::now();
        let mut allowance = Allowance::new("100B/s".parse().unwrap(), start);
        let mut kilobytes_at = |second| {
            let now = start + Duration::from_secs(second);
            (0..1000).filter(|_| allowance.spend(1000, now)).count()
        };
        assert_eq!([0, 5, 30, 86_400].map(&mut kilobytes_at), [64, 0, 3, 64]);
        assert_eq!(allowance.share_left(start + Duration::from_secs(86_400 + 320)), 0.5);
    }
}
