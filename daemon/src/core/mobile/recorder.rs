//! Decides what goes into the contact log.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rollcall_api::contact_log::{Event, FORMAT, HEARTBEAT_MS, Line};
use rollcall_net::{LinkId, message::Neighbour};
use rollcall_proto::Fault;

use crate::core::{event::Action, participant::Participant, publisher::Place};

pub struct Recorder {
    is_on: bool,
    contacts: BTreeMap<LinkId, Contact>,
    place: Option<Place>,
    written_ms: u64,
}

struct Contact {
    who: Neighbour,
    since_ms: u64,
    /// Our clock and the other's at the last meeting.
    last_ms: (u64, u64),
    /// The last meeting that a line tells of.
    written_ms: Option<u64>,
}

impl Recorder {
    pub fn new(is_on: bool, agent: &mut Participant, now: Instant) -> Self {
        let mut recorder = Self { is_on, contacts: BTreeMap::new(), place: None, written_ms: 0 };
        let constants = agent.agenda.memory().map(|it| it.rules().constants().clone());
        let (name, constants) = (agent.name.clone(), constants.unwrap_or_default());
        recorder.write(agent, Event::Run { format: FORMAT, name, run: agent.id, constants }, now);
        recorder
    }

    pub fn count(&self) -> usize {
        self.contacts.len()
    }

    /// A contact is written at its first meeting, and then once in a while.
    pub fn note_meeting(
        &mut self,
        agent: &mut Participant,
        (link, who): (LinkId, Neighbour),
        their_ms: u64,
        now: Instant,
    ) {
        if !self.is_on {
            return;
        }
        let now_ms = agent.stopwatch.total_ms(now);
        let first = Contact { who, since_ms: now_ms, last_ms: (0, 0), written_ms: None };
        let contact = self.contacts.entry(link).or_insert(first);
        contact.last_ms = (now_ms, their_ms);
        if contact.written_ms.is_none_or(|at| now_ms >= at + HEARTBEAT_MS) {
            contact.written_ms = Some(now_ms);
            let event = contact.event();
            self.write(agent, event, now);
        }
    }

    pub fn end_contact(&mut self, agent: &mut Participant, link: LinkId, now: Instant) {
        let contact = self.contacts.remove(&link).filter(|it| it.written_ms != Some(it.last_ms.0));
        contact.into_iter().for_each(|contact| self.write(agent, contact.event(), now));
    }

    /// Beacons were missed. A meeting in the last `interval` is of the new contact already.
    pub fn note_gap(
        &mut self,
        agent: &mut Participant,
        link: LinkId,
        interval: Duration,
        now: Instant,
    ) {
        let since_ms = agent.stopwatch.total_ms(now).saturating_sub(interval.as_millis() as u64);
        if self.contacts.get(&link).is_some_and(|contact| contact.last_ms.0 < since_ms) {
            self.end_contact(agent, link, now);
        }
    }

    pub fn note_fault(&mut self, agent: &mut Participant, fault: Fault, now: Instant) {
        self.write(agent, Event::Fault { fault }, now);
    }

    /// It needs no alarm: beacons wake the agent far more often than a heartbeat is due.
    pub fn advance(&mut self, agent: &mut Participant, place @ (n, rank): Place, now: Instant) {
        if self.place.replace(place) != Some(place) {
            self.write(agent, Event::Standing { n, rank }, now);
        } else if agent.stopwatch.total_ms(now) >= self.written_ms + HEARTBEAT_MS * 9 / 10 {
            self.write(agent, Event::Heartbeat, now);
        }
    }

    pub fn stop(&mut self, agent: &mut Participant, now: Instant) {
        Vec::from_iter(self.contacts.keys().copied())
            .into_iter()
            .for_each(|link| self.end_contact(agent, link, now));
        self.write(agent, Event::Stop, now);
    }

    fn write(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        self.written_ms = agent.stopwatch.total_ms(now);
        let line = Line { ms: self.written_ms, meetings: agent.counts.totals.applied, event };
        agent.actions.extend(self.is_on.then(|| Action::Log(Box::new(line))));
    }
}

impl Contact {
    fn event(&self) -> Event {
        let Self { ref who, since_ms, last_ms: (until_ms, their_ms), .. } = *self;
        Event::Contact { name: who.name.clone(), run: who.id, since_ms, until_ms, their_ms }
    }
}
