//! Every agent's part in a lease: it grants to one holder at a time.
//!
//! Its clock may stand still in a suspend, which only makes a grant last longer.

use std::time::{Duration, Instant};

use rollcall_net::message::{AgentId, AskedAt, LeaseAsk};

use crate::core::timers::Due;

/// To whom, for which request, and for how long.
pub type Grant = (AgentId, AskedAt, Duration);

pub struct Grantor {
    longest: Duration,
    /// None at the start, when an earlier run of this agent may have granted to anybody.
    holder: Option<(AgentId, AskedAt)>,
    /// Nobody else is granted anything before this.
    free_at: Instant,
    /// The last agent that asked in vain. It is granted the lease as soon as that is free.
    waiting: Option<(AgentId, LeaseAsk)>,
}

impl Grantor {
    pub fn new(longest: Duration, free_at: Instant) -> Self {
        Self { longest, holder: None, free_at, waiting: None }
    }

    pub fn ask(&mut self, asker: AgentId, ask: LeaseAsk, now: Instant) -> Option<Grant> {
        let renewed = self.holder.filter(|&(holder, _)| holder == asker);
        if renewed.is_none() && now < self.free_at {
            self.waiting = Some((asker, ask));
            return None;
        }
        let length = ask.length.min(self.longest);
        let latest = renewed.map_or(ask.asked_at, |(_, before)| before.max(ask.asked_at));
        (self.holder, self.free_at) = (Some((asker, latest)), self.free_at.max(now + length));
        Some((asker, ask.asked_at, length))
    }

    pub fn is_held_by(&self, asker: AgentId, now: Instant) -> bool {
        now < self.free_at && self.holder.is_some_and(|(holder, _)| holder == asker)
    }

    /// A release that a later request has overtaken frees nothing.
    pub fn release(&mut self, asker: AgentId, until: AskedAt, now: Instant) {
        self.waiting.take_if(|(waiting, ask)| *waiting == asker && ask.asked_at <= until);
        if self.holder.take_if(|&mut (holder, at)| holder == asker && at <= until).is_some() {
            self.free_at = now;
        }
    }

    pub fn advance(&mut self, now: Instant) -> Option<Grant> {
        // A fault may have written any time here, and must not block the lease for longer than this.
        self.free_at = self.free_at.min(now + self.longest);
        let (asker, ask) = self.waiting.take_if(|_| now >= self.free_at)?;
        self.ask(asker, ask, now)
    }

    pub fn due(&self) -> Due {
        self.waiting.map(|_| self.free_at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LENGTH: Duration = Duration::from_secs(1);
    const ANN: AgentId = AgentId(1);
    const BOB: AgentId = AgentId(2);

    fn asking(asked_at: AskedAt) -> LeaseAsk {
        LeaseAsk { asked_at, length: Duration::MAX, leads: false }
    }

    #[test]
    fn a_release_frees_the_lease_unless_it_is_anothers_or_has_been_overtaken() {
        let now = Instant::now();
        let mut grantor = Grantor::new(LENGTH, now);
        assert_eq!(grantor.ask(ANN, asking(7), now), Some((ANN, 7, LENGTH)));
        assert_eq!(grantor.ask(ANN, asking(5), now), Some((ANN, 5, LENGTH)));
        assert_eq!(grantor.ask(BOB, asking(1), now), None);

        grantor.release(ANN, 6, now);
        grantor.release(AgentId(3), AskedAt::MAX, now);
        assert_eq!(grantor.advance(now), None);
        grantor.release(ANN, 7, now);
        assert_eq!(grantor.advance(now), Some((BOB, 1, LENGTH)));
    }

    #[test]
    fn a_corrupted_timer_is_gone_after_one_length() {
        let now = Instant::now();
        let mut grantor = Grantor::new(LENGTH, now + 1000 * LENGTH);
        grantor.ask(BOB, asking(1), now);
        assert_eq!((grantor.advance(now), grantor.due()), (None, Some(now + LENGTH)));
        assert_eq!(grantor.advance(now + LENGTH), Some((BOB, 1, LENGTH)));
    }
}
