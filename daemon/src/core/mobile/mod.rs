//! An agent that moves: it meets whoever is in range now, and carries the news on.
//!
//! It has no list of members and is told no n. All that it knows of the fleet is in its memory.

mod arrivals;
mod known_fleet;
mod meetings;
mod neighbours;
mod operator_links;
mod partners;
mod recorder;

use std::time::{Duration, Instant};

use rollcall_api::Queries;
use rollcall_net::{
    LinkError, LinkId,
    message::{AgentId, Approach, CardSync, Hello, Neighbour, ToNeighbour},
};
use rollcall_proto::Spec;

use self::{
    arrivals::Arrivals, known_fleet::KnownFleet, meetings::Meetings, neighbours::Neighbours,
    operator_links::OperatorLinks, partners::Partners, recorder::Recorder,
};
use super::{
    event::{Action, Event, Message, NewLink, Purpose},
    mode::{Mode, Sizes, describe, earliest},
    operators::Operators,
    participant::Participant,
    publisher::Place,
};
use crate::{Config, Mobility};

/// The pause between beacons begins at this whenever the host's links change, and doubles.
const FIRST_BEACON_PAUSE: Duration = Duration::from_millis(50);

pub struct Mobile {
    approach: Approach,
    beacon_interval: Duration,
    /// When the next beacon is due, and the pause after it.
    next_beacon: (Instant, Duration),
    arrivals: Arrivals,
    partners: Partners,
    neighbours: Neighbours,
    meetings: Meetings,
    recorder: Recorder,
    /// From operators to this agent, and from this agent to others on an operator's behalf.
    operators: Operators,
    operator_links: OperatorLinks,
    known_fleet: KnownFleet,
}

impl Mobile {
    pub fn new(
        config: &Config,
        mobility: &Mobility,
        agent: &mut Participant,
        now: Instant,
    ) -> Self {
        let (rules, spec) = (&config.rules, mobility.spec(&config.rules));
        let beacon_interval = rules.profile.beacon_interval();
        agent.peers.timing = rules.timing;
        let Participant { id, allows_faults, .. } = *agent;
        let caller = Neighbour { id, name: agent.name.clone(), allows_faults };
        let meetings = Meetings::new(config, spec.clone(), agent, now);
        Self {
            beacon_interval,
            next_beacon: (now, FIRST_BEACON_PAUSE),
            arrivals: Arrivals::new(beacon_interval),
            partners: Partners::new(&mobility.partners, now),
            neighbours: Neighbours::new(beacon_interval),
            recorder: Recorder::new(mobility.contact_log.is_some(), agent, now),
            meetings,
            operators: Operators::default(),
            operator_links: OperatorLinks::default(),
            known_fleet: KnownFleet::new(spec.clone(), rules.pace, now),
            approach: Approach { spec, caller },
        }
    }

    fn admit(
        &mut self,
        agent: &mut Participant,
        link: NewLink,
        hello: Hello,
        now: Instant,
    ) -> Result<(), String> {
        match hello {
            Hello::Operate { to } if to == agent.id => self.operators.accept(agent, link.id),
            Hello::Approach(theirs) => {
                check_rules(&theirs.spec, &self.approach.spec)?;
                let welcome = ToNeighbour::Welcome(self.approach.caller.clone());
                agent.actions.push(Action::Accept(link.id, Purpose::Neighbour(theirs.caller.id)));
                agent.send(link.id, Message::Neighbour(welcome));
                self.neighbours.open(link, false, now);
                self.identify(agent, link.id, theirs.caller, now);
            }
            Hello::Introduce(_) => return Err("this agent moves; use --mobile".into()),
            _ => return Err("another agent lives at this address".into()),
        }
        Ok(())
    }

    fn identify(&mut self, agent: &mut Participant, link: LinkId, who: Neighbour, now: Instant) {
        self.partners.identify(link, who.id);
        if let Some(spare) = self.neighbours.identify(agent.id, link, who, now) {
            agent.actions.push(Action::Release(spare));
            self.drop_link(agent, spare, now);
        }
    }

    fn drop_link(
        &mut self,
        agent: &mut Participant,
        link: LinkId,
        now: Instant,
    ) -> Option<Neighbour> {
        self.partners.lose(link);
        self.recorder.end_contact(agent, link, now);
        let lost = self.neighbours.remove(link)?;
        agent.counts.totals.torn += u64::from(lost.called_at.is_some());
        let has_met = lost.has_met();
        lost.who.filter(|_| has_met)
    }

    fn hear(&mut self, agent: &mut Participant, link: LinkId, message: ToNeighbour, now: Instant) {
        let (exchange, is_call) = match message {
            ToNeighbour::Welcome(who) => return self.identify(agent, link, who, now),
            ToNeighbour::Call(exchange) => (exchange, true),
            ToNeighbour::Answer(exchange) => (exchange, false),
            ToNeighbour::Cards(message) => {
                let from = self.neighbours.get_mut(link).and_then(|it| it.who.as_ref());
                let reply = from.and_then(|who| agent.hear_cards(who.id, message));
                return send_cards(agent, link, reply);
            }
        };
        if let Some(neighbour) = self.neighbours.get_mut(link)
            && let Some(who) = neighbour.who.clone()
        {
            agent.own.face(neighbour.addr.ip());
            agent.directory.own.addr = agent.own.likeliest();
            self.meetings.hear(agent, (link, neighbour), &exchange, is_call, now);
            let message = agent.compare_cards(who.id);
            send_cards(agent, link, message);
            self.recorder.note_meeting(agent, (link, who), exchange.clock_ms, now);
        }
    }

    fn hear_beacon(
        &mut self,
        agent: &mut Participant,
        id: AgentId,
        is_arrival: bool,
        now: Instant,
    ) {
        if let Some((link, neighbour)) = self.neighbours.find_mut(id) {
            neighbour.heard_at = now;
            // It was out of range too briefly for its link to end, and may bring news.
            if is_arrival {
                neighbour.is_due = true;
                self.recorder.note_gap(agent, link, self.beacon_interval, now);
            }
        }
    }

    fn send_beacons(&mut self, agent: &mut Participant, now: Instant) -> Instant {
        if let (due, pause) = self.next_beacon
            && now >= due
        {
            agent.actions.push(Action::SendBeacons(agent.id));
            let next = now + agent.jittered_down(pause);
            self.next_beacon = (next, (2 * pause).min(self.beacon_interval));
        }
        self.next_beacon.0
    }
}

impl Mode for Mobile {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        match event {
            Event::Beacon(id, addr) if id != agent.id => {
                let is_arrival = self.arrivals.hear(id, addr, now);
                self.hear_beacon(agent, id, is_arrival, now);
            }
            Event::Dialled(Purpose::Neighbour(id), addr, outcome) => {
                self.arrivals.end_dial(id, addr, &outcome, now);
                outcome.into_iter().for_each(|link| self.neighbours.open(link, true, now));
            }
            Event::Resolved(name, outcome) => {
                self.partners.resolved(agent, &self.approach, &name, outcome, now);
            }
            Event::Dialled(Purpose::Partner(index), _, outcome) => {
                self.partners.end_dial(agent, index, &outcome, now);
                outcome.into_iter().for_each(|link| self.neighbours.open(link, true, now));
            }
            Event::FromNeighbour(link, message) => self.hear(agent, link, message, now),
            Event::Closed(Purpose::Neighbour(_) | Purpose::Partner(_), link, why) => {
                match (self.drop_link(agent, link, now), why) {
                    (Some(who), LinkError::Left) => self.meetings.hear_goodbye(agent, &who, now),
                    (Some(who), why) => tracing::debug!(agent = who.name.as_str(), "parted: {why}"),
                    (None, _) => {}
                }
            }
            Event::Interfaces(_) => {
                self.next_beacon = (now, FIRST_BEACON_PAUSE);
                self.partners.hurry(now);
            }
            Event::Woke(_) => {
                self.next_beacon = (now, FIRST_BEACON_PAUSE);
                self.meetings.review(agent, now);
            }

            Event::FromOperator(link, message) => self.operators.obey(agent, link, message, now),
            Event::Closed(Purpose::Operator, link, _) => self.operators.remove(link),
            Event::Dialled(Purpose::Observed(id), _, outcome) => {
                self.operator_links.end_dial(agent, id, outcome.ok());
            }
            Event::FromObserved(id, _, message) => self.operator_links.hear(agent, id, message),
            Event::Closed(Purpose::Observed(id), link, _) => self.operator_links.lose(id, link),

            Event::Greeted(link, hello) => {
                if let Err(reason) = self.admit(agent, link, hello, now) {
                    agent.actions.push(Action::Refuse(link.id, reason));
                }
            }
            _ => {}
        }
    }

    fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        let mut spare = self.neighbours.overdue(now);
        if agent.membership_fault.take().is_some() {
            self.arrivals.forget_all();
            spare = self.neighbours.links();
        }
        for link in spare {
            agent.actions.push(Action::Close(link));
            self.drop_link(agent, link, now);
        }
        if let Some(fault) = agent.fault.take() {
            self.recorder.note_fault(agent, fault, now);
            self.meetings.read_memory(agent, now);
        }
        if std::mem::take(&mut agent.candidacy.has_news) {
            self.meetings.take_up_news(agent, now);
        }
        let due = earliest([
            Some(self.send_beacons(agent, now)),
            self.arrivals.advance(agent, &self.approach, &self.neighbours, now),
            self.partners.advance(agent, &self.neighbours, now),
            self.neighbours.advance(agent, now),
            Some(self.meetings.advance(agent, &mut self.neighbours, now)),
            self.operators.report(agent, self.meetings.rate(now), now),
        ]);
        agent.counts.neighbours = self.neighbours.count();
        self.recorder.advance(agent, self.place(agent), now);
        due
    }

    fn place(&self, agent: &Participant) -> Place {
        self.meetings.place(agent)
    }

    fn is_stale(&self) -> bool {
        self.meetings.is_stale()
    }

    fn serve(
        &mut self,
        agent: &mut Participant,
        queries: &mut Queries,
        now: Instant,
    ) -> Option<Instant> {
        let Self { known_fleet, meetings, neighbours, operator_links, .. } = self;
        if !known_fleet.is_wanted(queries, now) {
            return None;
        }
        known_fleet.update(agent, meetings, neighbours, now);
        queries.run(known_fleet, now);
        let requests = known_fleet.take_requests();
        // The memory may be overwritten here, and the next turn must take that up at once.
        let due = (!requests.is_empty()).then_some(now);
        requests
            .into_iter()
            .for_each(|request| operator_links.send(agent, neighbours, request, now));
        due
    }

    fn stop(&mut self, agent: &mut Participant, now: Instant) {
        self.recorder.stop(agent, now);
    }

    fn sizes(&self) -> Sizes {
        vec![
            ("neighbours", self.neighbours.count()),
            ("senders of beacons", self.arrivals.count()),
            ("contacts to log", self.recorder.count()),
            ("operators", self.operators.count()),
            ("links for an operator", self.operator_links.count()),
        ]
    }
}

fn send_cards(agent: &mut Participant, link: LinkId, message: Option<CardSync>) {
    message.into_iter().for_each(|it| agent.send(link, Message::Neighbour(ToNeighbour::Cards(it))));
}

fn check_rules(theirs: &Spec, ours: &Spec) -> Result<(), String> {
    if theirs == ours {
        return Ok(());
    }
    Err(format!(
        "the caller runs {} and the listener {}; start every agent with the same --profile, \
         --forget-after, -n and --constant",
        describe(theirs),
        describe(ours),
    ))
}
