//! Calls, made and taken. From there on a meeting is the same as under a scheduler.
//!
//! A call is taken or refused at once, and never queued. So nobody waits for an agent that is
//! itself waiting, and no ring of callers can deadlock.

use std::time::Instant;

use rand::{RngExt, rngs::SmallRng};
use rollcall_net::{
    Revision,
    message::{AgentAddr, AgentId, Call, Order, Outcome, Seniority, Session, Task, ToPeer, Word},
};
use rollcall_pace::{Pace, Rate};
use rollcall_proto::{FleetSize, Rules, Seed, Side};

use super::{
    agenda::Agenda,
    call_timer::CallTimer,
    meetings::Meetings,
    tenure::{Junior, Tenure},
    thrift::{Thrift, forget_after},
};
use crate::{
    FleetRules,
    core::{
        links::{Links, Partners, Reach},
        membership::{Membership, View},
        timers::Due,
    },
};

pub struct Calls {
    own_pace: Pace,
    pub timer: CallTimer,
    /// The partner of our next call, and when it was chosen.
    next_partner: Option<(AgentAddr, Instant)>,
    /// Whether the protocol has places to keep, as `census` and `muster` have.
    keeps_order: bool,
    pub tenure: Tenure,
    /// A caller that we are to go behind, once its offer brings its state.
    senior: Option<(AgentId, Seniority)>,
    rng: SmallRng,
}

/// What the operators together ask of this agent's calls.
#[derive(Default)]
pub struct Orders {
    pub is_paused: bool,
    pub rate: Option<Rate>,
    /// Calls to make at once, paused or not.
    pub steps: u16,
}

impl Calls {
    pub fn new(rules: &FleetRules, seed: Seed, mut rng: SmallRng, now: Instant) -> Self {
        Self {
            own_pace: rules.pace,
            timer: CallTimer::new(rules.pace, seed, Session(rng.random()), now),
            next_partner: None,
            keeps_order: rules.spec.protocol.keeps_order(),
            tenure: Tenure::new(rng.random(), now),
            senior: None,
            rng,
        }
    }

    /// The fleet has a new size, for which these are the rules.
    pub fn resize(&mut self, rules: &Rules, now: Instant) {
        self.timer.resize(rules.n().count(), now);
        self.timer.forget_after = forget_after(rules);
        self.timer.thrift = self.keeps_order.then(|| Thrift::new(rules));
    }

    /// Puts the meeting on the agenda, unless the call must be refused.
    pub fn hear_call(
        &mut self,
        from: AgentId,
        (call, seniority): (Call, Option<Seniority>),
        membership: &mut Membership,
        meetings: &mut Meetings,
        links: &mut Links,
        now: Instant,
    ) {
        self.timer.hear_news(call.calm, now);
        links.note_meeting(from, now);
        self.prepare_memory(meetings, now);
        let agenda = &mut meetings.agenda;
        let may_meet =
            seniority.is_none_or(|theirs| self.compare(from, theirs, agenda, links, now));
        if !membership.agrees_on_n(from, call.n, agenda.n(), now) {
            return;
        }
        if agenda.awaited().is_some() {
            meetings.counts.totals.busy += 1;
        } else if let Some(caller) = membership.view.get(from).filter(|_| may_meet) {
            let order =
                Order { partner: caller.agent_addr(), side: Side::Responder, coin: call.coin };
            agenda.push(call.meeting, Task::Meet(order));
        }
    }

    /// A call that was not taken is refused here, when its offer comes.
    pub fn hear_word(
        &mut self,
        from: AgentId,
        word: Word,
        meetings: &mut Meetings,
        links: &mut Links,
        now: Instant,
    ) {
        let awaited = meetings.agenda.awaited().map(|(id, order)| (id, order.partner.id));
        if awaited == Some((word.meeting, from)) {
            if let (Some(thrift), Some(offer)) = (&mut self.timer.thrift, &word.offer) {
                thrift.state_bytes = offer.state.len();
            }
            meetings.agenda.hear(from, word, links, now);
            meetings.work(links, now);
        } else if let Some(offer) = word.offer {
            links.send(from, &Word { offer: None, ..word });
            if let Some((_, senior)) = self.senior.take_if(|(senior, _)| *senior == from)
                && awaited.is_none()
            {
                self.go_behind(senior, &offer.state, links.me, meetings, now);
            }
        }
    }

    /// Takes a senior's seniority, and a place behind its state. One step does both, since a blank
    /// agent that met another would take a place at the front.
    pub fn go_behind(
        &mut self,
        senior: Seniority,
        state: &[u8],
        me: AgentId,
        meetings: &mut Meetings,
        now: Instant,
    ) {
        if !self.keeps_order || meetings.agenda.output().is_none() {
            return;
        }
        if self.tenure.is_at_stake(&senior) {
            meetings.agenda.go_behind(state, senior.size);
            meetings.count_output(now);
            self.timer.hurry(now);
        }
        self.tenure.yield_to(senior, me, now);
    }

    /// Takes note of the meetings that are over. So many members are `doubted`, and may go.
    pub fn finish(
        &mut self,
        meetings: &mut Meetings,
        view: &View,
        doubted: usize,
        links: &Links,
        now: Instant,
    ) {
        let has_fleets_size = view.agreeing(meetings.agenda.n()).is_some();
        for done in meetings.done.drain(..) {
            // A refusal takes as long as a meeting. If it did not count, agents on a long path would
            // go on calling at once, and always find each other busy.
            if let (Some(Side::Initiator), Some(partner)) = (done.side, done.partner)
                && done.outcome != Outcome::Unreachable
            {
                self.timer.finish(links.path_to(partner).least, now);
            }
            if done.outcome == Outcome::Applied {
                self.timer.note_output(done.output, now);
                self.timer.check_forgetting(&links.budget);
                self.tenure.note_meeting(done.output.filter(|_| has_fleets_size), view, doubted);
            }
        }
    }

    /// Makes the next call if it is due, and returns when to look again.
    pub fn advance(
        &mut self,
        orders: &mut Orders,
        view: &View,
        meetings: &mut Meetings,
        links: &mut Links,
        now: Instant,
    ) -> Due {
        self.timer.set_pace(orders.rate.map_or(self.own_pace, Pace::Fixed), now);
        self.next_partner.take_if(|(partner, _)| view.get(partner.id).is_none());
        let n = view.agreeing(meetings.agenda.n());
        if n == Some(FleetSize::ONE) {
            self.tenure.record(view);
        }

        let next_look = now + links.timing.probe_interval();
        let is_paused = orders.is_paused && orders.steps == 0;
        let Some(n) = n.filter(|n| n.count() > 1 && !is_paused) else {
            (self.next_partner, orders.steps) = (None, 0);
            return meetings.agenda.awaited().map(|_| next_look);
        };
        if meetings.agenda.awaited().is_none() {
            if self.next_partner.is_none() && (orders.steps > 0 || now >= self.timer.due) {
                self.next_partner =
                    self.choose_partner(view, links, now).map(|partner| (partner, now));
            }
            if self.call(n, view, meetings, links, now) {
                (self.next_partner, orders.steps) = (None, orders.steps.saturating_sub(1));
            }
        }
        Some(if self.next_partner.is_some() || meetings.agenda.awaited().is_some() {
            next_look
        } else if orders.steps > 0 {
            now
        } else {
            self.timer.due
        })
    }

    /// The paper's protocols need every pair to meet. The others need only that news can travel.
    fn choose_partner(&mut self, view: &View, links: &Links, now: Instant) -> Option<AgentAddr> {
        let mut partners: Vec<_> = if self.keeps_order {
            view.neighbours().collect()
        } else {
            view.others.iter().collect()
        };
        partners.retain(|partner| links.may_meet(partner.id, self.timer.calm(now), now));
        self.timer.choose(&partners, now).map(|partner| partner.agent_addr())
    }

    fn prepare_memory(&mut self, meetings: &mut Meetings, now: Instant) {
        meetings.age_memory(now);
        meetings.agenda.under_way_ms = self.timer.one_way_ms();
        // A wiped agent has lost its place, and must lose its seniority with it. Otherwise a junior
        // would go behind its blank state, and so end up at the front.
        if self.keeps_order
            && self.tenure.has_been_ranked()
            && meetings.agenda.memory().is_some_and(|memory| memory.is_blank())
        {
            self.tenure = Tenure::new(self.rng.random(), now);
        }
    }

    /// Sees that the junior, if there is one, yields. Says whether the two may meet as they are.
    fn compare(
        &mut self,
        caller: AgentId,
        theirs: Seniority,
        agenda: &mut Agenda,
        links: &mut Links,
        now: Instant,
    ) -> bool {
        let Some(junior) = self.tenure.junior(links.me, (caller, &theirs), now) else {
            return true;
        };
        let is_at_stake = self.tenure.is_at_stake(&theirs);
        match (junior, agenda.memory()) {
            (Junior::Ourselves, _) if is_at_stake => self.senior = Some((caller, theirs)),
            (Junior::Ourselves, _) => self.tenure.yield_to(theirs, links.me, now),
            (Junior::Partner, Some(memory)) => {
                let senior = (self.tenure.seniority(caller, now), memory.encode().into());
                links.tell(caller, ToPeer::GoBehind(Box::new(senior)));
            }
            (Junior::Partner, None) => {}
        }
        !is_at_stake
    }

    /// Calls the next partner, and says whether that is done or given up. Until there is a link to
    /// the partner, we stay free for the calls of others.
    fn call(
        &mut self,
        n: FleetSize,
        view: &View,
        meetings: &mut Meetings,
        links: &mut Links,
        now: Instant,
    ) -> bool {
        let Some((partner, since)) = self.next_partner else { return false };
        let (meeting, coin) = self.timer.begin(now);
        let order = Order { partner, side: Side::Initiator, coin };
        match links.reach(&order, now) {
            Reach::Dialling if now - since < links.patience_with(partner.id) => return false,
            Reach::Dialling | Reach::Lost => {
                links.give_up_on(partner.id);
                meetings.counts.totals.skipped += 1;
            }
            Reach::Linked => {
                self.prepare_memory(meetings, now);
                let call = Call { meeting, coin, n, calm: self.timer.calm(now) };
                let knows_seniority =
                    links.to(partner.id).is_some_and(|it| it.revision > Revision::First);
                let call = if self.keeps_order && knows_seniority {
                    let seniority = self.tenure.for_call(partner.id, view, now);
                    ToPeer::CallWithSeniority(Box::new((call, seniority)))
                } else {
                    ToPeer::Call(call)
                };
                links.tell(partner.id, call);
                links.note_meeting(partner.id, now);
                meetings.agenda.push(meeting, Task::Meet(order));
                meetings.work(links, now);
            }
        }
        true
    }
}
