//! When to ask another member whom it knows, since gossip may miss some.
//!
//! The answer takes work in proportion to n, so a larger fleet asks more seldom. That would leave
//! an agent which has missed the last newcomers behind for seconds, and the fleet unranked with it.
//! So one whose callers keep agreeing on another n may ask once out of turn.

use std::time::Instant;

use rollcall_proto::FleetSize;

use super::timeouts::Timeouts;

/// A comparison is made after so many probes for each member, even if nothing shows a difference.
/// In a large fleet no agent probes all, so only this finds a false member that has taken the place
/// of a true one.
const PROBES_PER_COMPARISON: u32 = 32;

/// Comparisons are one more [spacing](Timeouts::comparison_spacing) apart for each so many members.
const MEMBERS_PER_SPACING: usize = 64;

pub struct Comparisons {
    last: Instant,
    next_allowed: Instant,
    /// The n that all the latest callers have told, if it is not ours.
    callers_n: Option<FleetSize>,
    /// Since when they have. None once that has earned a comparison out of turn.
    outvoted_since: Option<Instant>,
}

impl Comparisons {
    pub fn new(now: Instant) -> Self {
        Self { last: now, next_allowed: now, callers_n: None, outvoted_since: None }
    }

    /// A caller has told our own n.
    pub fn note_agreement(&mut self) {
        self.callers_n = None;
    }

    /// A caller has told this `n`, which is not ours.
    pub fn note_dissent(&mut self, n: FleetSize, timeouts: Timeouts, now: Instant) {
        let spacing = timeouts.comparison_spacing();
        if self.callers_n.replace(n) != Some(n) {
            self.outvoted_since = Some(now);
        } else if self.outvoted_since.take_if(|since| now - *since >= spacing).is_some() {
            self.next_allowed = self.next_allowed.min(self.last + spacing);
        }
    }

    /// Says whether a comparison may be made now, and if so counts it as made.
    pub fn admit(&mut self, timeouts: Timeouts, now: Instant) -> bool {
        let is_allowed = now >= self.next_allowed;
        if is_allowed {
            let spacings = timeouts.n.div_ceil(MEMBERS_PER_SPACING) as u32;
            (self.last, self.next_allowed) = (now, now + spacings * timeouts.comparison_spacing());
        }
        is_allowed
    }

    pub fn is_overdue(&self, timeouts: Timeouts, now: Instant) -> bool {
        now >= self.last + PROBES_PER_COMPARISON * timeouts.n as u32 * timeouts.probe_period()
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rollcall_pace::Profile;

    use super::*;

    /// At which tenths of a second an agent of 1,000 compares, if a caller tells that n at each.
    fn compared_at(callers_n: impl Fn(usize) -> usize) -> Vec<usize> {
        let (usual, start) = (Profile::Lan.timing(), Instant::now());
        let timeouts = Timeouts { usual, drop_after: Duration::ZERO, n: 1000, factor: 1 };
        let mut comparisons = Comparisons::new(start);
        let compares = |&tenth: &usize| {
            let now = start + Duration::from_millis(100 * tenth as u64);
            if callers_n(tenth) == timeouts.n {
                comparisons.note_agreement();
                return false;
            }
            comparisons.note_dissent(FleetSize::new(callers_n(tenth)).unwrap(), timeouts, now);
            comparisons.admit(timeouts, now)
        };
        (0..60).filter(compares).collect()
    }

    #[test]
    fn only_an_agent_that_stays_outvoted_asks_out_of_turn_and_only_once() {
        assert_eq!(compared_at(|tenth| 1001 + tenth), [0, 48], "the fleet grows");
        assert_eq!(compared_at(|tenth| 1001 + tenth.min(7)), [0, 10, 58], "and then stops");
        assert_eq!(compared_at(|tenth| 999 + tenth % 2), [0, 48], "one caller is behind");
    }
}
