//! Judges an agent with rank 1 by how it fares with its lease: whether it may say `leader`, and
//! when it has to make way.

use std::time::{Duration, Instant};

use rollcall_pace::Timing;

use crate::core::timers::{Backoff, Due, earliest};

/// Lapses are forgotten once the lease has been held for so many of its lengths.
const FORGIVING_LEASES: u32 = 20;

/// Where no agent can hold a lease, each would make way for the next for ever. So a trial lasts a
/// quarter of the time that the fleet has had no leader, up to so many times its usual length.
const LONGEST_TRIALS: u32 = 16;

pub struct Trial {
    lease: Duration,
    usual_length: Duration,
    /// Since when the agent has wanted to lead and could not.
    failing_since: Option<Instant>,
    leaderless_since: Option<Instant>,
    held_since: Option<Instant>,
    lapses: u32,
    /// The lease has lapsed on slow paths, so it would do so again.
    is_hopeless: bool,
    pub has_ever_failed: bool,
    /// Whether the lease is held, and has been for long enough after a lapse.
    pub is_firm: bool,
}

/// How the agent stands now.
#[derive(Clone, Copy)]
pub struct Facts {
    pub wants_lead: bool,
    pub holds_lease: bool,
    /// No other agent could do better: there are too few, or the last leader is ending its commands.
    pub is_excused: bool,
    /// The agent hears a quorum, and nobody who leads.
    pub misses_leader: bool,
    /// It hears a quorum, but so slowly that a lost request or two cost it the lease.
    pub is_slow: bool,
}

impl Trial {
    pub fn new(lease: Duration, timing: Timing) -> Self {
        Self {
            lease,
            usual_length: timing.lease_trial(lease),
            failing_since: None,
            leaderless_since: None,
            held_since: None,
            lapses: 0,
            is_hopeless: false,
            has_ever_failed: false,
            is_firm: false,
        }
    }

    pub fn advance(&mut self, facts: Facts, now: Instant) -> Due {
        let since = |start: Option<Instant>, holds: bool| holds.then(|| start.unwrap_or(now));
        self.held_since = since(self.held_since, facts.holds_lease);
        let has_lapsed = self.is_firm && !facts.holds_lease;
        self.lapses += u32::from(has_lapsed);
        let is_forgiven =
            self.held_since.is_some_and(|at| now - at >= FORGIVING_LEASES * self.lease);
        if is_forgiven || !facts.wants_lead {
            self.lapses = 0;
        }
        let firm_at = self.held_since.map(|since| since + self.probation());
        self.is_firm = firm_at.is_some_and(|at| now >= at);

        let is_failing = facts.wants_lead && !self.is_firm && !facts.is_excused;
        self.failing_since = since(self.failing_since, is_failing);
        self.is_hopeless = has_lapsed && facts.is_slow;
        self.leaderless_since = since(self.leaderless_since, facts.misses_leader && !self.is_firm);
        earliest([firm_at.filter(|&at| at > now), self.ends_at()])
    }

    /// Says, once, that the agent has to make way.
    pub fn take_failure(&mut self, now: Instant) -> bool {
        let has_failed = self.is_hopeless || self.ends_at().is_some_and(|at| now >= at);
        let is_news = self.failing_since.take_if(|_| has_failed).is_some();
        self.has_ever_failed |= is_news;
        is_news
    }

    /// This comes well before the trial's end, so that an operator can still undo a hand-over.
    pub fn is_overdue(&self, now: Instant) -> bool {
        self.failing_since.is_some_and(|since| now - since >= (self.usual_length + self.lease) / 2)
    }

    fn ends_at(&self) -> Due {
        let since = self.failing_since?;
        let leaderless = since.saturating_duration_since(self.leaderless_since.unwrap_or(since));
        Some(since + (leaderless / 4).clamp(self.usual_length, LONGEST_TRIALS * self.usual_length))
    }

    /// For how long the lease must be held before it counts. One that barely renews never does.
    fn probation(&self) -> Duration {
        let backoff = Backoff { first: self.lease / 3, longest: 2 * self.usual_length };
        self.lapses.checked_sub(1).map_or(Duration::ZERO, |more| backoff.pause_after(more))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns how often `is_firm` changes in ten seconds, and when the trial first fails.
    fn play(is_slow: bool, holds_at: impl Fn(u64) -> bool) -> (usize, Option<u64>) {
        let (mut trial, start) = (Trial::new(Timing::LAN.lease(), Timing::LAN), Instant::now());
        let mut changes = 0;
        for ms in (0..10_000).step_by(10) {
            let (now, was_firm) = (start + Duration::from_millis(ms), trial.is_firm);
            let holds_lease = holds_at(ms);
            let (wants_lead, is_excused, misses_leader) = (true, false, true);
            trial.advance(
                Facts { wants_lead, holds_lease, is_excused, misses_leader, is_slow },
                now,
            );
            changes += usize::from(trial.is_firm != was_firm);
            if trial.take_failure(now) {
                return (changes, Some(ms));
            }
        }
        (changes, None)
    }

    #[test]
    fn a_lease_that_barely_renews_changes_leader_twice_and_a_single_lapse_is_borne() {
        assert_eq!(play(false, |ms| ms % 100 < 80), (2, Some(2080)));
        assert_eq!(play(false, |ms| !(3000..3500).contains(&ms)), (3, None));
        assert_eq!(play(false, |_| false), (0, Some(2000)));
    }

    #[test]
    fn on_slow_paths_the_first_lapse_ends_the_trial() {
        assert_eq!(play(true, |_| true), (1, None));
        assert_eq!(play(true, |ms| !(3000..3010).contains(&ms)), (2, Some(3000)));
    }
}
