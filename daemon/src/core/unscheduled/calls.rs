//! Calls, made and taken. From there on a meeting is the same as under a scheduler.
//!
//! A call is taken or refused at once, and never queued. So nobody waits for an agent that is
//! itself waiting, and no ring of callers can deadlock.

use std::time::{Duration, Instant};

use bytes::Bytes;
use rand::RngExt;
use rollcall_net::{
    Revision,
    message::{AgentAddr, AgentId, Call, Order, Outcome, Seniority, Session, Task, ToPeer, Word},
};
use rollcall_pace::{Pace, Rate};
use rollcall_proto::{FleetSize, Seed, Side};

use super::{
    membership::Membership,
    tenure::{Junior, Tenure},
    view::View,
};
use crate::{
    FleetRules,
    core::{
        agenda::{Partners, Reach},
        call_timer::CallTimer,
        operators::Orders,
        participant::Participant,
        thrift::Thrift,
    },
};

pub struct Calls {
    own_pace: Pace,
    timer: CallTimer,
    /// The partner of our next call, and when it was chosen.
    next_partner: Option<(AgentAddr, Instant)>,
    /// Whether the protocol has places to keep.
    keeps_order: bool,
    pub tenure: Tenure,
    /// A caller that we are to go behind, once its offer brings its state.
    senior: Option<(AgentId, Seniority)>,
}

impl Calls {
    pub fn new(rules: &FleetRules, seed: Seed, agent: &mut Participant, now: Instant) -> Self {
        let (seed, session) = (seed.derive(agent.name.as_str()), Session(agent.rng.random()));
        let timer = CallTimer::new(rules.pace, seed, session, now);
        Self {
            own_pace: rules.pace,
            timer,
            next_partner: None,
            keeps_order: rules.spec.protocol.keeps_order(),
            tenure: Tenure::new(agent.rng.random(), now),
            senior: None,
        }
    }

    pub fn rate(&self, now: Instant) -> Rate {
        self.timer.rate(now)
    }

    /// There is news that no meeting has shown yet.
    pub fn hurry(&mut self, now: Instant) {
        self.timer.hear_news(Duration::ZERO, now);
    }

    pub fn resize(&mut self, agent: &mut Participant, n: FleetSize, now: Instant) {
        self.timer.resize(n.count(), now);
        self.timer.thrift =
            agent.agenda.memory().filter(|_| self.keeps_order).map(|it| Thrift::new(it.rules()));
    }

    pub fn hear_call(
        &mut self,
        agent: &mut Participant,
        membership: &mut Membership,
        from: AgentId,
        (call, seniority): (Call, Option<Seniority>),
        now: Instant,
    ) {
        self.timer.hear_news(call.calm, now);
        self.prepare_memory(agent, now);
        let may_meet = seniority.is_none_or(|theirs| self.compare(agent, from, theirs, now));
        if membership.n(agent) != Some(call.n) {
            membership.compare_with(from, now);
        } else if agent.agenda.awaited().is_some() {
            agent.counts.totals.busy += 1;
        } else if let Some(caller) = membership.view().get(from).filter(|_| may_meet) {
            let order =
                Order { partner: caller.agent_addr(), side: Side::Responder, coin: call.coin };
            agent.agenda.push(call.meeting, Task::Meet(order));
        }
    }

    /// A call that was not taken is refused here, when its offer comes.
    pub fn hear_word(&mut self, agent: &mut Participant, from: AgentId, word: Word, now: Instant) {
        if agent.awaits(from) && agent.agenda.awaited().is_some_and(|(id, _)| id == word.meeting) {
            if let (Some(thrift), Some(offer)) = (&mut self.timer.thrift, &word.offer) {
                thrift.state_bytes = offer.state.len();
            }
            agent.agenda.hear(from, word, &mut agent.peers, now);
            agent.work(now);
        } else if let Some(offer) = word.offer {
            agent.peers.send(from, &Word { offer: None, ..word });
            let senior = self.senior.take_if(|(senior, _)| *senior == from);
            if let (Some((_, seniority)), None) = (senior, agent.agenda.awaited()) {
                self.go_behind(agent, (seniority, offer.state), now);
            }
        }
    }

    /// Takes a senior's seniority, and a place behind its state. One step does both, since a blank
    /// agent that met another would take a place at the front.
    pub fn go_behind(
        &mut self,
        agent: &mut Participant,
        (senior, state): (Seniority, Bytes),
        now: Instant,
    ) {
        let Some(output) = agent.agenda.output().filter(|_| self.keeps_order) else { return };
        if self.tenure.is_at_stake(&senior) {
            if output.rank.is_some() {
                tracing::info!("the fleet has gone on without this agent, so it goes to the back");
            }
            agent.agenda.go_behind(&state);
            agent.counts.observe(agent.agenda.output(), now);
            self.timer.hear_news(Duration::ZERO, now);
        }
        self.tenure.yield_to(senior, agent.id, now);
    }

    /// Carries on the meeting that is under way.
    pub fn carry_on(&mut self, agent: &mut Participant, membership: &Membership, now: Instant) {
        agent.watch(now);
        agent.work(now);
        let (view, n) = (membership.view(), membership.n(agent));
        for done in agent.done.drain(..) {
            self.timer.finish(&done, now);
            if done.outcome == Outcome::Applied {
                let output = done.output.filter(|_| n.is_some());
                self.tenure.note_meeting(output, view, membership.has_doubts());
            }
        }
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
        self.timer.least_interval = membership.call_spacing();
        self.next_partner.take_if(|(partner, _)| membership.view().get(partner.id).is_none());

        if membership.n(agent) == Some(FleetSize::ONE) {
            self.tenure.record(membership.view());
        }

        let next_look = now + agent.timing().probe_interval();
        let is_paused = orders.is_paused && orders.steps == 0;
        let Some(n) = membership.n(agent).filter(|n| n.count() > 1 && !is_paused) else {
            (self.next_partner, orders.steps) = (None, 0);
            return agent.agenda.awaited().map(|_| next_look);
        };
        if agent.agenda.awaited().is_none() {
            if self.next_partner.is_none() && (orders.steps > 0 || now >= self.timer.due()) {
                // `census` and `muster` need only that news can travel.
                let view = membership.view();
                let neighbours = Vec::from_iter(view.neighbours());
                let partners =
                    if self.keeps_order { neighbours } else { view.others.iter().collect() };
                let partner = self.timer.choose(&partners, now);
                self.next_partner = partner.map(|partner| (partner.agent_addr(), now));
            }
            if let Some((partner, since)) = self.next_partner
                && self.call(agent, membership.view(), (partner, since), n, now)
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

    fn prepare_memory(&mut self, agent: &mut Participant, now: Instant) {
        agent.age_memory(now);
        agent.agenda.under_way_ms = self.timer.one_way_ms();
        // Seniority goes with the place. Whoever went behind a blank agent would be at the front.
        if self.keeps_order
            && self.tenure.has_been_ranked()
            && agent.agenda.memory().is_some_and(|memory| memory.is_blank())
        {
            self.tenure = Tenure::new(agent.rng.random(), now);
        }
    }

    /// Sees that the junior, if there is one, yields. Says whether the two may meet as they are.
    fn compare(
        &mut self,
        agent: &mut Participant,
        caller: AgentId,
        theirs: Seniority,
        now: Instant,
    ) -> bool {
        let Some(junior) = self.tenure.junior(agent.id, (caller, &theirs), now) else {
            return true;
        };
        let is_at_stake = self.tenure.is_at_stake(&theirs);
        match (junior, agent.agenda.memory()) {
            (Junior::Ourselves, _) if is_at_stake => self.senior = Some((caller, theirs)),
            (Junior::Ourselves, _) => self.tenure.yield_to(theirs, agent.id, now),
            (Junior::Partner, Some(memory)) => {
                let senior = (self.tenure.seniority(caller, now), memory.encode().into());
                agent.peers.tell(caller, ToPeer::GoBehind(Box::new(senior)));
            }
            (Junior::Partner, None) => {}
        }
        !is_at_stake
    }

    /// Says whether the call is made or given up. Until there is a link, we stay free for others.
    fn call(
        &mut self,
        agent: &mut Participant,
        view: &View,
        (partner, since): (AgentAddr, Instant),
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
                self.prepare_memory(agent, now);
                let call = Call { meeting, coin, n, calm: self.timer.calm(now) };
                let revision = agent.peers.link_to(partner.id).map(|link| link.revision);
                let call = if self.keeps_order && revision >= Some(Revision::Second) {
                    ToPeer::CallWithSeniority(Box::new((
                        call,
                        self.tenure.for_call(partner.id, view, now),
                    )))
                } else {
                    ToPeer::Call(call)
                };
                agent.peers.post(partner, call, now);
                agent.agenda.push(meeting, Task::Meet(order));
                agent.work(now);
            }
        }
        true
    }
}
