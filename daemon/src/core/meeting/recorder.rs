//! Turns a mobile agent's meetings into contacts for its record, and that record into the contact log.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_api::{
    Happening, Journal,
    contact_log::{Event, HEARTBEAT_MS, Line},
    journal::Contact,
};
use rollcall_net::message::{AgentId, Neighbour};

use super::meetings::Meetings;

#[derive(Default)]
pub struct Recorder {
    /// Each contact that lasts, and our clock at the last meeting that the record tells of.
    contacts: BTreeMap<AgentId, (Contact, Option<u64>)>,
    /// The last entry of the record that has been looked at, and the time of the last line.
    seen_seq: u64,
    written_ms: u64,
}

impl Recorder {
    pub fn count(&self) -> usize {
        self.contacts.len()
    }

    /// A contact is noted at its first meeting, and then once in a while. `clocks_ms` are ours and
    /// the other's.
    pub fn note_meeting(
        &mut self,
        who: &Neighbour,
        (now_ms, their_ms): (u64, u64),
        journal: &mut Journal,
        now: Instant,
    ) {
        let (contact, noted_ms) = self.contacts.entry(who.id).or_insert_with(|| {
            let (name, run) = (who.name.clone(), who.id);
            (Contact { name, run, since_ms: now_ms, until_ms: now_ms, their_ms }, None)
        });
        (contact.until_ms, contact.their_ms) = (now_ms, their_ms);
        if noted_ms.is_none_or(|at| now_ms >= at + HEARTBEAT_MS) {
            *noted_ms = Some(now_ms);
            journal.note(Happening::Contact(Box::new(contact.clone())), now);
        }
    }

    pub fn end_contact(&mut self, id: AgentId, journal: &mut Journal, now: Instant) {
        if let Some((contact, noted_ms)) = self.contacts.remove(&id)
            && noted_ms != Some(contact.until_ms)
        {
            journal.note(Happening::Contact(Box::new(contact)), now);
        }
    }

    pub fn end_all_contacts(&mut self, journal: &mut Journal, now: Instant) {
        while let Some(&id) = self.contacts.keys().next() {
            self.end_contact(id, journal, now);
        }
    }

    /// Whether the last meeting with `id` was more than `interval` before `now_ms`.
    pub fn is_older(&self, id: AgentId, interval: Duration, now_ms: u64) -> bool {
        let since_ms = now_ms.saturating_sub(interval.as_millis() as u64);
        self.contacts.get(&id).is_some_and(|(contact, _)| contact.until_ms < since_ms)
    }

    /// The lines for what the record has gained. A heartbeat needs no timer, since beacons wake the
    /// agent far more often than one is due.
    pub fn new_lines(&mut self, journal: &Journal, meetings: &Meetings, now: Instant) -> Vec<Line> {
        let entries = journal.after(std::mem::replace(&mut self.seen_seq, journal.last_seq()));
        let mut events = Vec::from_iter(entries.iter().filter_map(|entry| in_log(&entry.what)));
        if events.is_empty()
            && meetings.stopwatch.total_ms(now) >= self.written_ms + HEARTBEAT_MS * 9 / 10
        {
            events.push(Event::Heartbeat);
        }
        events.into_iter().map(|event| self.line(event, meetings, now)).collect()
    }

    pub fn line(&mut self, event: Event, meetings: &Meetings, now: Instant) -> Line {
        self.written_ms = meetings.stopwatch.total_ms(now);
        Line { ms: self.written_ms, meetings: meetings.counts.totals.applied, event }
    }
}

fn in_log(what: &Happening) -> Option<Event> {
    match what {
        &Happening::Place { n, rank } => Some(Event::Standing { n, rank }),
        &Happening::Fault(fault) => Some(Event::Fault { fault }),
        Happening::Contact(contact) => {
            let Contact { name, run, since_ms, until_ms, their_ms } = (**contact).clone();
            Some(Event::Contact { name, run, since_ms, until_ms, their_ms })
        }
        _ => None,
    }
}
