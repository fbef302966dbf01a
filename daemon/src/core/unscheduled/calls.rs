//! Calls, made and taken. From there on a meeting is the same as under a scheduler.
//!
//! A call is taken or refused at once, and never queued. So nobody waits for an agent that is
//! itself waiting, and no ring of callers can deadlock.

use std::time::Instant;

use rand::RngExt;
use rollcall_net::message::{AgentAddr, AgentId, Call, Order, Session, Task, ToPeer, Word};
use rollcall_pace::{Pace, Rate};
use rollcall_proto::{FleetSize, Seed, Side};

use super::{call_timer::CallTimer, membership::Membership, operators::Orders};
use crate::{
    FleetRules,
    core::{
        agenda::{Partners, Reach},
        participant::Participant,
    },
};

pub struct Calls {
    own_pace: Pace,
    timer: CallTimer,
    /// The partner of our next call, and when it was chosen.
    next_partner: Option<(AgentAddr, Instant)>,
}

impl Calls {
    pub fn new(rules: &FleetRules, seed: Seed, agent: &mut Participant, now: Instant) -> Self {
        let (seed, session) = (seed.derive(agent.name.as_str()), Session(agent.rng.random()));
        let timer = CallTimer::new(rules.pace, seed, session, now);
        Self { own_pace: rules.pace, timer, next_partner: None }
    }

    pub fn rate(&self, now: Instant) -> Rate {
        self.timer.rate(now)
    }

    pub fn resize(&mut self, n: FleetSize, now: Instant) {
        self.timer.resize(n.count(), now);
    }

    pub fn hear_call(
        &mut self,
        agent: &mut Participant,
        membership: &Membership,
        from: AgentId,
        call: Call,
        now: Instant,
    ) {
        self.timer.hear_news(call.calm, now);
        if membership.n(agent) != Some(call.n) {
            return;
        }
        if agent.agenda.awaited().is_some() {
            agent.counts.totals.busy += 1;
        } else if let Some(caller) = membership.view().get(from) {
            let order =
                Order { partner: caller.agent_addr(), side: Side::Responder, coin: call.coin };
            agent.agenda.push(call.meeting, Task::Meet(order));
        }
    }

    /// A call that was not taken is refused here, when its offer comes.
    pub fn hear_word(&mut self, agent: &mut Participant, from: AgentId, word: Word, now: Instant) {
        if agent.awaits(from) && agent.agenda.awaited().is_some_and(|(id, _)| id == word.meeting) {
            agent.agenda.hear(from, word, &mut agent.peers, now);
            agent.work(now);
        } else if word.offer.is_some() {
            agent.peers.send(from, &Word { offer: None, ..word });
        }
    }

    /// Carries on the meeting that is under way.
    pub fn carry_on(&mut self, agent: &mut Participant, now: Instant) {
        agent.watch(now);
        agent.work(now);
        agent.done.drain(..).for_each(|done| self.timer.finish(&done, now));
    }

    /// Makes the next call if it is due, and returns when to look again.
    pub fn advance(
        &mut self,
        agent: &mut Participant,
        membership: &Membership,
        orders: &mut Orders,
        now: Instant,
    ) -> Option<Instant> {
        self.timer.set_pace(orders.rate.map_or(self.own_pace, Pace::Fixed), now);
        self.next_partner.take_if(|(partner, _)| membership.view().get(partner.id).is_none());

        let next_look = now + agent.timing().probe_interval();
        let is_paused = orders.is_paused && orders.steps == 0;
        let Some(n) = membership.n(agent).filter(|n| n.count() > 1 && !is_paused) else {
            (self.next_partner, orders.steps) = (None, 0);
            return agent.agenda.awaited().map(|_| next_look);
        };
        if agent.agenda.awaited().is_none() {
            if self.next_partner.is_none() && (orders.steps > 0 || now >= self.timer.due()) {
                let partner = self.timer.choose(&membership.view().others, now);
                self.next_partner = partner.map(|partner| (partner, now));
            }
            if let Some((partner, since)) = self.next_partner
                && self.call(agent, partner, since, n, now)
            {
                (self.next_partner, orders.steps) = (None, orders.steps.saturating_sub(1));
            }
        }
        Some(if self.next_partner.is_some() || agent.agenda.awaited().is_some() {
            next_look
        } else if orders.steps > 0 {
            now
        } else {
            self.timer.due()
        })
    }

    /// Says whether the call is made or given up. Until there is a link, we stay free for others.
    fn call(
        &mut self,
        agent: &mut Participant,
        partner: AgentAddr,
        since: Instant,
        n: FleetSize,
        now: Instant,
    ) -> bool {
        let (meeting, coin) = self.timer.begin(now);
        let order = Order { partner, side: Side::Initiator, coin };
        match agent.peers.reach(&order, now) {
            Reach::Dialling if now - since < agent.timing().patience => return false,
            Reach::Dialling | Reach::Lost => {
                agent.peers.miss(partner.id);
                agent.counts.totals.skipped += 1;
            }
            Reach::Linked => {
                let call = Call { meeting, coin, n, calm: self.timer.calm(now) };
                agent.peers.post(partner, ToPeer::Call(call), now);
                agent.agenda.push(meeting, Task::Meet(order));
                agent.work(now);
            }
        }
        true
    }
}
