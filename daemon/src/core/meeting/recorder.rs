//! Decides what goes into the contact log.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_api::contact_log::{Event, HEARTBEAT_MS, Line};
use rollcall_net::message::{AgentId, Neighbour};

use super::{exchanges::Place, meetings::Meetings};

#[derive(Default)]
pub struct Recorder {
    contacts: BTreeMap<AgentId, Contact>,
    /// The standing and the time of the last line.
    place: Option<Place>,
    written_ms: u64,
    /// For the mode to take.
    pub lines: Vec<Line>,
}

struct Contact {
    who: Neighbour,
    /// Our clock at the first meeting and at the last, and the other's at the last.
    since_ms: u64,
    until_ms: u64,
    their_ms: u64,
    /// Our clock at the last meeting that a line tells of.
    written_ms: Option<u64>,
}

impl Recorder {
    pub fn count(&self) -> usize {
        self.contacts.len()
    }

    pub fn write(&mut self, event: Event, meetings: &Meetings, now: Instant) {
        self.written_ms = meetings.stopwatch.total_ms(now);
        let meetings = meetings.counts.totals.applied;
        self.lines.push(Line { ms: self.written_ms, meetings, event });
    }

    /// A contact is written at its first meeting, and then once in a while.
    pub fn note_meeting(
        &mut self,
        who: &Neighbour,
        their_ms: u64,
        meetings: &Meetings,
        now: Instant,
    ) {
        let now_ms = meetings.stopwatch.total_ms(now);
        let contact = self.contacts.entry(who.id).or_insert_with(|| Contact {
            who: who.clone(),
            since_ms: now_ms,
            until_ms: now_ms,
            their_ms,
            written_ms: None,
        });
        (contact.until_ms, contact.their_ms) = (now_ms, their_ms);
        if contact.written_ms.is_none_or(|at| now_ms >= at + HEARTBEAT_MS) {
            contact.written_ms = Some(now_ms);
            let event = contact.event();
            self.write(event, meetings, now);
        }
    }

    pub fn end_contact(&mut self, id: AgentId, meetings: &Meetings, now: Instant) {
        if let Some(contact) = self.contacts.remove(&id)
            && contact.written_ms != Some(contact.until_ms)
        {
            self.write(contact.event(), meetings, now);
        }
    }

    /// Beacons of `id` were missed, so its contact is over and a new one begins. But if the two
    /// have met within the last `interval`, that meeting was already of the new contact.
    pub fn note_gap(&mut self, id: AgentId, interval: Duration, meetings: &Meetings, now: Instant) {
        let since_ms = meetings.stopwatch.total_ms(now).saturating_sub(interval.as_millis() as u64);
        if self.contacts.get(&id).is_some_and(|contact| contact.until_ms < since_ms) {
            self.end_contact(id, meetings, now);
        }
    }

    /// This needs no timer, since beacons wake the agent far more often than a heartbeat is due.
    pub fn advance(&mut self, place @ (n, rank): Place, meetings: &Meetings, now: Instant) {
        if self.place.replace(place) != Some(place) {
            self.write(Event::Standing { n, rank }, meetings, now);
        } else if meetings.stopwatch.total_ms(now) >= self.written_ms + HEARTBEAT_MS * 9 / 10 {
            self.write(Event::Heartbeat, meetings, now);
        }
    }

    pub fn stop(&mut self, meetings: &Meetings, now: Instant) {
        while let Some(&id) = self.contacts.keys().next() {
            self.end_contact(id, meetings, now);
        }
        self.write(Event::Stop, meetings, now);
    }
}

impl Contact {
    fn event(&self) -> Event {
        let Self { ref who, since_ms, until_ms, their_ms, .. } = *self;
        Event::Contact { name: who.name.clone(), run: who.id, since_ms, until_ms, their_ms }
    }
}
