//! Calls, made and taken. From there on a meeting is the same as under a scheduler.

use std::time::Instant;

use rollcall_net::message::{AgentId, Call, Contact, Order, Task, ToPeer, Word};
use rollcall_proto::{FleetSize, Side};

use super::EventLoop;
use crate::agenda::{Post, Reach};

impl EventLoop<'_> {
    pub(super) fn hear_call(&mut self, from: AgentId, call: Call, now: Instant) {
        self.initiative.hear_news(call.calm, now);
        let partner = self.view.borrow().get(from).map(|member| member.contact());
        if self.n() != Some(call.n) {
            self.compare_members(from, now);
        } else if self.agent.agenda.awaited().is_some() {
            self.agent.host.vitals.send_modify(|vitals| vitals.totals.busy += 1);
        } else if let Some(partner) = partner {
            let order = Order { partner, side: Side::Responder, coin: call.coin };
            self.agent.agenda.push(call.meeting, Task::Meet(order));
        }
    }

    /// A call that was not taken is refused here, when its offer comes.
    pub(super) fn hear_word(&mut self, from: AgentId, word: Word, now: Instant) {
        let agent = &mut self.agent;
        if agent.awaits(from) && agent.agenda.awaited().is_some_and(|(id, _)| id == word.meeting) {
            agent.agenda.hear(from, word, &mut agent.peers, now);
            agent.work(now);
        } else if word.offer.is_some() {
            agent.peers.send(from, &Word { offer: None, ..word });
        }
    }

    /// Carries on the meeting under way, and calls the next. Returns when to look again.
    pub(super) fn meet(&mut self, now: Instant) -> Option<Instant> {
        self.agent.watch(now);
        self.agent.work(now);
        self.agent.done.drain(..).for_each(|done| self.initiative.finish(&done, now));
        if self.told_n.is_some() && self.n().is_none() && self.agent.agenda.is_idle() {
            // The meeting that held up a new n is over.
            self.review_membership(now);
        }

        let next_look = now + self.agent.timing().probe_interval();
        let is_paused = self.overseers.have_paused() && self.steps == 0;
        let Some(n) = self.n().filter(|n| n.count() > 1 && !is_paused) else {
            (self.courting, self.steps) = (None, 0);
            return self.agent.agenda.awaited().map(|_| next_look);
        };
        if self.agent.agenda.awaited().is_none() {
            if self.courting.is_none() && (self.steps > 0 || now >= self.initiative.due()) {
                let partner = self.initiative.choose(&self.view.borrow().others, now);
                self.courting = partner.map(|partner| (partner, now));
            }
            if let Some((partner, since)) = self.courting {
                self.court(partner, since, n, now);
            }
        }
        let is_engaged = self.courting.is_some() || self.agent.agenda.awaited().is_some();
        Some(if is_engaged {
            next_look
        } else if self.steps > 0 {
            now
        } else {
            self.initiative.due()
        })
    }

    /// Until there is a link, we stay free for other callers.
    fn court(&mut self, partner: Contact, since: Instant, n: FleetSize, now: Instant) {
        let (meeting, coin) = self.initiative.begin(now);
        let order = Order { partner, side: Side::Initiator, coin };
        match self.agent.peers.reach(&order, now) {
            Reach::Dialling if now - since < self.agent.timing().patience => return,
            Reach::Dialling | Reach::Lost => {
                self.agent.peers.miss(partner.id);
                self.agent.host.vitals.send_modify(|vitals| vitals.totals.skipped += 1);
            }
            Reach::Linked => {
                let call = Call { meeting, coin, n, calm: self.initiative.calm(now) };
                self.agent.peers.post(partner, ToPeer::Call(call), now);
                self.agent.agenda.push(meeting, Task::Meet(order));
                self.agent.work(now);
            }
        }
        (self.courting, self.steps) = (None, self.steps.saturating_sub(1));
    }

    /// The fleet's size, if the memory is under the rules for it.
    fn n(&self) -> Option<FleetSize> {
        self.agent.agenda.n().filter(|n| n.count() == self.view.borrow().n())
    }
}
