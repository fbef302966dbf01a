//! The agent with rank 1 asks for the lease, and counts the grants. All instants in here run on
//! through a suspend, since the grantors' clocks do.

use std::{
    collections::BTreeMap,
    num::NonZeroU16,
    time::{Duration, Instant},
};

use rollcall_net::message::{AgentId, AskedAt, LeaseAsk};
use rollcall_pace::RENEWALS_PER_LEASE;

/// The share of a grant's length that its holder counts on. On a clock that is a tenth slower
/// than the grantor's, it is still over first.
pub const TRUSTED_SHARE: f64 = 0.875;

/// The agent says `leader` for this share of the trusted time. In the rest, commands are ended.
const LEADING_SHARE: f64 = 0.8;

/// A lease that is held. Its instants run on through a suspend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    pub leads_until: Instant,
    /// From then on, another agent may lead.
    pub ends_at: Instant,
}

pub struct Holder {
    pub quorum: NonZeroU16,
    length: Duration,
    trusted_share: f64,
    began: Instant,
    /// The last request, and the last that has been released.
    asked_at: AskedAt,
    released: AskedAt,
    pub next_request: Instant,
    /// Each grantor's latest grant: when it was asked for, and its length.
    grants: BTreeMap<AgentId, (Instant, Duration)>,
}

impl Holder {
    pub fn new(quorum: NonZeroU16, length: Duration, trusted_share: f64, now: Instant) -> Self {
        Self {
            quorum,
            length,
            trusted_share,
            began: now,
            asked_at: 0,
            released: 0,
            next_request: now,
            grants: BTreeMap::new(),
        }
    }

    /// Who renews its grant as it should. A grant outlasts its grantor, so not all that run count.
    pub fn grantors(&self, now: Instant) -> impl Iterator<Item = AgentId> {
        let is_recent = move |&(asked, length): &(Instant, Duration)| now < asked + length / 2;
        self.grants.iter().filter(move |(_, grant)| is_recent(grant)).map(|(&id, _)| id)
    }

    pub fn grants(&self) -> usize {
        self.grants.len()
    }

    pub fn is_asking(&self) -> bool {
        self.asked_at > self.released
    }

    /// The request to make, if one is due or `is_urgent`.
    pub fn ask(&mut self, leads: bool, is_urgent: bool, now: Instant) -> Option<LeaseAsk> {
        let shortest = self.grants.values().map(|&(_, length)| length).fold(self.length, Ord::min);
        let interval = (shortest / RENEWALS_PER_LEASE).max(Duration::from_millis(1));
        self.next_request = self.next_request.min(now + interval);
        (is_urgent || !self.is_asking() || now >= self.next_request).then(|| {
            let elapsed = now.saturating_duration_since(self.began).as_nanos() as AskedAt;
            self.asked_at = elapsed.max(self.asked_at.saturating_add(1));
            self.next_request = now + interval;
            LeaseAsk { asked_at: self.asked_at, length: self.length, leads }
        })
    }

    pub fn note_grant(&mut self, grantor: AgentId, asked_at: AskedAt, length: Duration) {
        if self.released < asked_at && asked_at <= self.asked_at {
            let grant = (self.began + Duration::from_nanos(asked_at), length.min(self.length));
            let kept = self.grants.entry(grantor).or_insert(grant);
            *kept = grant.max(*kept);
        }
    }

    /// Gives up all that has been asked for, and returns the last request.
    pub fn release(&mut self) -> AskedAt {
        self.grants.clear();
        self.released = self.asked_at;
        self.released
    }

    /// None without a quorum of grants that still run.
    pub fn term(&mut self, now: Instant) -> Option<Term> {
        let (share, length) = (self.trusted_share, self.length);
        let end = |&(asked, length): &(Instant, Duration), part: f64| {
            asked + length.mul_f64(share * part)
        };
        // No true grant ends later than two lengths from now, so such a one was written by a fault.
        self.grants.retain(|_, grant| now < end(grant, 1.0) && end(grant, 1.0) <= now + 2 * length);
        let of_quorum = |part| {
            let mut ends = Vec::from_iter(self.grants.values().map(|grant| end(grant, part)));
            ends.sort_unstable();
            ends.into_iter().nth_back(usize::from(self.quorum.get()) - 1)
        };
        Some(Term { leads_until: of_quorum(LEADING_SHARE)?, ends_at: of_quorum(1.0)? })
    }
}
