//! One record of what has happened to a process. The log, `/v1/events`, the contact log and the
//! counters of events are views of it.

mod happening;
mod report;
mod succession;

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use rollcall_net::{AgentName, message::PastLead};

use self::succession::Succession;
pub use self::{
    happening::{Contact, Exit, Happening},
    report::{Event, Events, EventsQuery, FleetEvents},
};
use crate::push_bounded;

/// So many events are kept, and beside them so many of those that are frequent.
const NOTABLE_LIMIT: usize = 1024;
const FREQUENT_LIMIT: usize = 256;

pub struct Journal {
    owner: AgentName,
    /// Tells this run of the process from others, each of which counts its entries from 1.
    run: u32,
    began: Instant,
    /// For how long the host has been suspended since. Instants leave that time out.
    suspended: Duration,
    last_seq: u64,
    /// Kept apart, so that the ranks of one recovery do not push out a month's leaders.
    notable: VecDeque<Entry>,
    frequent: VecDeque<Entry>,
    succession: Succession,
    pub tally: Tally,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    /// How often the owner has taken or lost the lead.
    pub lead_changes: u64,
    pub failed_checks: u64,
    pub failed_hooks: u64,
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub seq: u64,
    /// The time since the process started.
    pub at: Duration,
    pub what: Happening,
}

impl Journal {
    pub fn new(owner: AgentName, run: u32, now: Instant) -> Self {
        let mut journal = Self {
            owner,
            run,
            began: now,
            suspended: Duration::ZERO,
            last_seq: 0,
            notable: VecDeque::new(),
            frequent: VecDeque::new(),
            succession: Succession::default(),
            tally: Tally::default(),
        };
        journal.note(Happening::Started, now);
        journal
    }

    pub fn note(&mut self, what: Happening, now: Instant) {
        let at = self.uptime(now);
        self.succession.follow(&what, at);
        self.count(&what);
        what.log();
        self.last_seq += 1;
        let (ring, limit) = match what.is_frequent() {
            true => (&mut self.frequent, FREQUENT_LIMIT),
            false => (&mut self.notable, NOTABLE_LIMIT),
        };
        push_bounded(ring, limit, Entry { seq: self.last_seq, at, what });
    }

    /// Only counts it. That is for a mere repeat, as of a check that goes on failing.
    pub fn count(&mut self, what: &Happening) {
        match what {
            Happening::LeadTaken { .. } | Happening::LeadLost(_) => {
                self.tally.lead_changes += u64::from(what.member() == Some(&self.owner));
            }
            Happening::CheckFailed(_) => self.tally.failed_checks += 1,
            Happening::HookFailed(_) => self.tally.failed_hooks += 1,
            _ => {}
        }
    }

    pub fn note_suspend(&mut self, time: Duration, now: Instant) {
        self.suspended += time;
        self.note(Happening::Stalled(time), now);
    }

    /// As [`Self::note`], for word of another's lead that the record may have already.
    pub fn note_if_news(&mut self, what: Happening, now: Instant) {
        if self.succession.is_news(&what) {
            self.note(what, now);
        }
    }

    /// The lead that a new one would follow, as far as the record tells.
    pub fn last_lead(&self, now: Instant) -> Option<PastLead> {
        self.succession.last_lead(self.uptime(now))
    }

    pub fn last_seq(&self) -> u64 {
        self.last_seq
    }

    /// What has happened `within` this time before now, the latest first, but for the frequent.
    pub fn lately(&self, within: Duration, now: Instant) -> impl Iterator<Item = &Happening> {
        let since = self.uptime(now).saturating_sub(within);
        self.notable.iter().rev().take_while(move |entry| entry.at >= since).map(|it| &it.what)
    }

    /// The entries that follow `seq`, oldest first.
    pub fn after(&self, seq: u64) -> Vec<&Entry> {
        let rings = [&self.notable, &self.frequent].into_iter();
        let later = rings.flat_map(|ring| ring.iter().rev().take_while(|entry| entry.seq > seq));
        let mut entries = Vec::from_iter(later);
        entries.sort_unstable_by_key(|entry| entry.seq);
        entries
    }

    fn uptime(&self, now: Instant) -> Duration {
        now.saturating_duration_since(self.began) + self.suspended
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_bounded_and_frequent_events_push_out_no_others() {
        let now = Instant::now();
        let mut journal = Journal::new("pi-1".parse().unwrap(), 7, now);
        for rank in 1..=5000 {
            journal.note(Happening::Place { n: Some(5000), rank: Some(rank) }, now);
        }
        let report = journal.report(0, usize::MAX, now);
        assert_eq!((report.events.len(), report.lost), (1 + FREQUENT_LIMIT, 5000 - 256));
        assert_eq!(
            (report.events[0].event.as_str(), report.events[1].rank),
            ("started", Some(4745))
        );
        assert_eq!(journal.report(0, 1, now).events[0].event, "started");

        (0..5000).for_each(|_| journal.note(Happening::SentBack, now));
        assert_eq!(journal.after(0).len(), NOTABLE_LIMIT + FREQUENT_LIMIT);
        assert_eq!(journal.report(journal.last_seq() - 2, usize::MAX, now).lost, 0);
    }
}
