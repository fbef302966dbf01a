//! An agent that has failed as a leader stays away, and for twice as long each time.

use std::time::{Duration, Instant};

use rollcall_net::message::LeadEnd;

use crate::core::timers::{Backoff, Due, earliest};

const LONGEST_STAY: Duration = Duration::from_secs(600);

/// A command that keeps failing is seldom mended sooner.
const LEAST_STAY_FOR_A_COMMAND: Duration = Duration::from_secs(10);

/// Earlier failures no longer count once the agent has been back for so many times its last stay.
const FORGIVING_STAYS: u32 = 8;

#[derive(Default)]
pub struct Absence {
    /// The shortest stay: time enough for another agent to take the lead.
    turn: Duration,
    stay: Option<Stay>,
    failures: u32,
    forgiven_at: Option<Instant>,
}

struct Stay {
    why: LeadEnd,
    since: Instant,
    length: Duration,
    /// Since when no other member has been willing to lead.
    deserted_since: Option<Instant>,
}

impl Absence {
    pub fn new(turn: Duration) -> Self {
        Self { turn, ..Self::default() }
    }

    /// None unless the agent is staying away.
    pub fn why(&self) -> Option<LeadEnd> {
        self.stay.as_ref().map(|stay| stay.why)
    }

    /// Returns the length of the stay.
    pub fn begin(&mut self, why: LeadEnd, now: Instant) -> Duration {
        if self.forgiven_at.take().is_some_and(|at| now >= at) {
            self.failures = 0;
        }
        let least = if why == LeadEnd::Command { LEAST_STAY_FOR_A_COMMAND } else { Duration::ZERO };
        let first = self.turn.max(least);
        let length = Backoff { first, longest: LONGEST_STAY.max(first) }.pause_after(self.failures);
        self.failures = self.failures.saturating_add(1);
        self.stay = Some(Stay { why, since: now, length, deserted_since: None });
        length
    }

    /// When the agent may return. None unless it is staying away.
    ///
    /// If the fleet `is_deserted`, so that nobody else would lead, the stay is cut short. Whoever has
    /// been away for longer then waits less, so all take turns.
    pub fn ends_at(&mut self, is_deserted: impl FnOnce() -> bool, now: Instant) -> Due {
        let stay = self.stay.as_mut()?;
        stay.deserted_since = is_deserted().then(|| stay.deserted_since.unwrap_or(now));
        let own_turn = stay.deserted_since.map(|since| {
            since + self.turn.div_f64(1.0 + (since - stay.since).div_duration_f64(self.turn))
        });
        earliest([Some(stay.since + stay.length), own_turn])
    }

    pub fn end(&mut self, now: Instant) {
        if let Some(stay) = self.stay.take() {
            self.forgiven_at = Some(now + FORGIVING_STAYS * stay.length);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TURN: Duration = Duration::from_secs(2);

    #[test]
    fn the_stay_doubles_up_to_its_limit_and_a_long_time_back_is_a_new_start() {
        let (mut absence, mut now) = (Absence::new(TURN), Instant::now());
        let mut stay_after = |seconds_back| {
            now += Duration::from_secs(seconds_back);
            let stay = absence.begin(LeadEnd::Command, now);
            now += stay;
            absence.end(now);
            stay.as_secs()
        };
        let stays = [3, 3, 3, 3, 3, 3, 3, 3, 4800].map(&mut stay_after);
        assert_eq!(stays, [10, 20, 40, 80, 160, 320, 600, 600, 10]);
    }

    #[test]
    fn if_nobody_else_would_lead_the_one_that_left_first_returns_first() {
        let start = Instant::now();
        let now = start + 3 * TURN;
        let wait = |left_at| {
            let mut absence = Absence::new(TURN);
            absence.begin(LeadEnd::Command, left_at);
            absence.ends_at(|| true, now).unwrap() - now
        };
        assert_eq!([start, now - TURN, now].map(wait), [TURN / 4, TURN / 2, TURN]);
    }
}
