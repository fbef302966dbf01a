//! Works through the agenda over the links, whoever has arranged its meetings.

use std::time::{Duration, Instant};

use rollcall_net::message::{AgentId, CardSync, MeetingId, Outcome, ToPeer};
use rollcall_proto::Phase;

use super::{
    agenda::{Agenda, Done},
    counts::Counts,
    directory::Directory,
    stopwatch::Stopwatch,
};
use crate::core::links::Links;

pub struct Meetings {
    pub agenda: Agenda,
    pub directory: Directory,
    pub stopwatch: Stopwatch,
    pub counts: Counts,
    /// Tasks that are over, for the mode to take.
    pub done: Vec<Done>,
    /// The meeting that the last check found us waiting in, and since when.
    waiting: Option<(MeetingId, Instant)>,
}

impl Meetings {
    pub fn new(agenda: Agenda, now: Instant) -> Self {
        Self {
            agenda,
            directory: Directory::default(),
            stopwatch: Stopwatch::new(now),
            counts: Counts::default(),
            done: Vec::new(),
            waiting: None,
        }
    }

    pub fn awaits(&self, peer: AgentId) -> bool {
        self.agenda.awaited().is_some_and(|(_, order)| order.partner.id == peer)
    }

    /// Lets the time pass for the memory. Without a scheduler, do this before showing it to anyone.
    pub fn age_memory(&mut self, now: Instant) {
        self.agenda.pass_time(self.stopwatch.lap_ms(now));
    }

    /// Counts a change of the output that no task has made.
    pub fn count_output(&mut self, now: Instant) {
        self.counts.observe(self.agenda.output(), now);
    }

    /// Does every task that can be done now.
    pub fn work(&mut self, links: &mut Links, now: Instant) {
        while let Some(done) = self.agenda.advance(links, now) {
            self.record(done, links, now);
        }
    }

    pub fn stop_awaiting(&mut self, peer: AgentId, links: &mut Links, now: Instant) {
        if self.awaits(peer)
            && let Some(done) = self.agenda.give_up(links)
        {
            self.record(done, links, now);
        }
    }

    /// How often to call [`Self::check_on_partner`] while a meeting waits.
    pub fn check_interval(&self, links: &Links) -> Duration {
        let partner = self.agenda.awaited().map(|(_, order)| order.partner.id);
        partner.map_or(links.timing, |id| links.least_timing_with(id)).probe_interval()
    }

    pub fn check_on_partner(&mut self, links: &mut Links, now: Instant) {
        match (self.agenda.awaited(), self.waiting) {
            (Some((id, order)), Some((waiting, since))) if id == waiting => {
                if links.check_on(&order, now - since, now) {
                    self.stop_awaiting(order.partner.id, links, now);
                } else if links.is_repeat_due(order.partner.id, now - since, now) {
                    self.agenda.repeat_offer(links);
                }
            }
            (awaited, _) => self.waiting = awaited.map(|(id, _)| (id, now)),
        }
    }

    /// What to tell `partner` of the members' cards, after a meeting with it.
    pub fn compare_cards(&mut self, partner: AgentId) -> Option<CardSync> {
        // In a recovery, most names would be gone before their cards had spread.
        self.agenda.output().filter(|output| output.phase == Phase::Settled)?;
        self.directory.begin(partner, &self.agenda.members())
    }

    /// Returns the reply, if one is needed.
    pub fn hear_cards(&mut self, from: AgentId, message: CardSync) -> Option<CardSync> {
        self.directory.hear(from, message, &self.agenda.members())
    }

    fn record(&mut self, done: Done, links: &mut Links, now: Instant) {
        self.counts.count(&done, now);
        self.done.push(done);
        if done.outcome == Outcome::Applied
            && let Some(partner) = done.partner
            && let Some(message) = self.compare_cards(partner)
        {
            links.tell(partner, ToPeer::Cards(message));
        }
    }
}
