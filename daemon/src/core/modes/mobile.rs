//! An agent that moves: it meets whoever is in range now, and carries the news on.
//!
//! It has no list of members and is told no n. All that it knows of the fleet is in its memory.

use std::time::Instant;

use rollcall_api::{Queries, contact_log as log};
use rollcall_net::{
    KeyIds, LinkError, LinkId, WRONG_AGENT,
    message::{AgentId, Approach, CardSync, Exchange, Hello, Neighbour, ToNeighbour},
};
use rollcall_proto::Side;

use super::{mismatch::Mismatch, mode::Mode};
use crate::{
    Config, Mobility,
    core::{
        discovery::{Beacons, Crowd, FixedPartners, id_for},
        event::{Action, Event, NewLink, Purpose, Sizes},
        lead::Outlook,
        links::{InRange, Manner, Neighbours},
        meeting::{Exchanges, Recorder},
        operator::{Nearby, Recollection},
        participant::Participant,
        timers::{Due, earliest},
    },
};

pub struct Mobile {
    /// How this agent greets others.
    approach: Approach,
    beacons: Beacons,
    crowd: Crowd,
    partners: FixedPartners,
    neighbours: Neighbours,
    exchanges: Exchanges,
    recorder: Recorder,
    recollection: Recollection,
}

impl Mobile {
    pub fn new(
        config: &Config,
        mobility: &Mobility,
        agent: &mut Participant,
        now: Instant,
    ) -> Self {
        let (rules, spec) = (&config.rules, mobility.spec(&config.rules));
        agent.links.me = id_for(agent.name.as_str(), agent.links.me);
        let (name, id) = (agent.name.clone(), agent.links.me);
        let caller = Neighbour { id, name: name.clone(), allows_faults: config.allow_faults };
        let approach = Approach { spec: spec.clone(), caller };
        let beacon_interval = rules.profile.beacon_interval();
        agent.links.manner = Manner::InRange(Box::new(approach.clone()));

        let seed = config.seed.derive(name.as_str());
        let mut exchanges = Exchanges::new(spec, rules, seed, agent.new_rng(), now);
        exchanges.read_memory(&mut agent.meetings, now);
        let mut recorder = Recorder::default();
        let memory = agent.meetings.agenda.memory();
        let constants = memory.map(|it| it.rules().constants().clone()).unwrap_or_default();
        let run = log::Event::Run { format: log::FORMAT, name, run: id, constants };
        agent.links.act(Action::Log(Box::new(recorder.line(run, &agent.meetings, now))));
        Self {
            beacons: Beacons::new(beacon_interval, agent.new_rng(), now),
            crowd: Crowd::new(beacon_interval, agent.new_rng(), now),
            partners: FixedPartners::new(&mobility.partners, &mut agent.new_rng(), now),
            neighbours: Neighbours::default(),
            exchanges,
            recorder,
            recollection: Recollection::new(&approach, rules.pace, agent.new_rng(), now),
            approach,
        }
    }

    fn welcome(&mut self, agent: &mut Participant, link: NewLink, theirs: Approach, now: Instant) {
        let Participant { links, .. } = agent;
        if theirs.spec != self.approach.spec {
            let specs = Mismatch { caller: &theirs.spec, listener: &self.approach.spec };
            return links.refuse(link, &specs.between_mobile_agents());
        }
        links.act(Action::Accept(link.id, Purpose::Neighbour(theirs.caller.id)));
        links.send_on(link.id, ToNeighbour::Welcome(self.approach.caller.clone()).into());
        self.link_up(agent, theirs.caller.id, theirs.caller, link, now);
    }

    /// `who` is at the other end of a new link, which `dialler` opened.
    fn link_up(
        &mut self,
        agent: &mut Participant,
        dialler: AgentId,
        who: Neighbour,
        link: NewLink,
        now: Instant,
    ) {
        let me = agent.links.me;
        // A list of fixed partners may name the agent itself.
        if who.id == me {
            agent.links.act(Action::Release(link.id));
        } else if agent.links.adopt(who.id, dialler, link, now) {
            self.part(agent, who.id, now);
            self.neighbours.add(who, dialler == me, now);
        }
    }

    /// The link on which we met `id` is gone. Returns the neighbour, if the two have met.
    fn part(&mut self, agent: &mut Participant, id: AgentId, now: Instant) -> Option<InRange> {
        self.recorder.end_contact(id, &mut agent.journal, now);
        let lost = self.neighbours.in_range.remove(&id)?;
        agent.meetings.counts.totals.torn += u64::from(lost.called_at.is_some());
        lost.has_met().then_some(lost)
    }

    fn lose_link(&mut self, agent: &mut Participant, link: LinkId, why: &LinkError, now: Instant) {
        self.partners.lose(link);
        self.neighbours.take_unwelcomed(link);
        let Some(id) = agent.links.peer_on(link) else { return };
        agent.links.forget(id);
        let Some(InRange { who, state, .. }) = self.part(agent, id, now) else { return };
        if let &LinkError::Left(keep_rank_for) = why {
            self.exchanges.hear_goodbye((who.name, state), keep_rank_for, &mut agent.meetings, now);
        } else {
            tracing::debug!(agent = who.name.as_str(), "parted: {why}");
        }
    }

    fn hear(&mut self, agent: &mut Participant, link: LinkId, message: ToNeighbour, now: Instant) {
        match (message, agent.links.peer_on(link)) {
            (ToNeighbour::Welcome(who), _) => {
                if let Some(link) = self.neighbours.take_unwelcomed(link) {
                    self.partners.identify(link.id, who.id);
                    self.link_up(agent, agent.links.me, who, link, now);
                }
            }
            (ToNeighbour::Call(theirs), Some(id)) => {
                self.meet(agent, id, Side::Responder, &theirs, now)
            }
            (ToNeighbour::Answer(theirs), Some(id)) => {
                self.meet(agent, id, Side::Initiator, &theirs, now)
            }
            (ToNeighbour::Cards(message), Some(id)) => {
                if let Some(reply) = agent.meetings.hear_cards(id, message) {
                    let keys = keys_on(&reply);
                    agent.links.tell(id, ToNeighbour::Cards(reply));
                    if !keys.is_empty() {
                        agent.links.tell(id, ToNeighbour::Keys(keys));
                    }
                }
            }
            (ToNeighbour::Keys(keys), Some(_)) => agent.meetings.directory.note_keys(keys),
            (ToNeighbour::Spacing(spacing), Some(id)) => agent.links.hear_spacing(id, spacing),
            (ToNeighbour::Lead(_), _) | (_, None) => {}
        }
    }

    fn meet(
        &mut self,
        agent: &mut Participant,
        id: AgentId,
        side: Side,
        theirs: &Exchange,
        now: Instant,
    ) {
        let Participant { meetings, links, own, .. } = agent;
        let Some((neighbour, link)) = self.neighbours.in_range.get_mut(&id).zip(links.to(id))
        else {
            return;
        };
        own.face(link.remote.ip());
        meetings.directory.own.addr = own.likeliest();
        if let Some(answer) = self.exchanges.hear(side, theirs, neighbour, meetings, links, now) {
            links.tell(id, ToNeighbour::Answer(answer));
        }
        tracing::debug!(partner = %link.remote, ?side, "met");
        if let Some(message) = meetings.compare_cards(id) {
            links.tell(id, ToNeighbour::Cards(message));
        }
        let clocks_ms = (meetings.stopwatch.total_ms(now), theirs.clock_ms);
        self.recorder.note_meeting(&neighbour.who, clocks_ms, &mut agent.journal, now);
    }

    /// Sends beacons and dials their senders, as far as the crowd around the agent allows.
    fn join_crowd(&mut self, agent: &mut Participant, now: Instant) -> Due {
        let Self { beacons, crowd, exchanges, neighbours, .. } = self;
        let Participant { links, own, meetings, .. } = agent;
        let unlinked = crowd.in_range(now).filter(|(id, _)| !neighbours.in_range.contains_key(id));
        let others = unlinked.count() + neighbours.in_range.len();
        meetings.counts.neighbours = others as u32;
        exchanges.timer.crowd = crowd.size(now) as u32;
        links.share_limit();

        let recent = |time| {
            let members = exchanges.members(now).filter(move |&(_, age)| age <= time);
            members.map(|(member, _)| member.label.as_str())
        };
        crowd.look_for_strangers(exchanges.time_to_spread(links, now), recent, links, now);
        let due = crowd.advance(beacons.interval, links, now);
        if std::mem::take(&mut crowd.owes_beacon) {
            beacons.reply(now);
        }
        earliest([due, Some(beacons.advance(crowd.size(now), own.all().len(), links, now))])
    }
}

impl Mode for Mobile {
    fn handle(&mut self, agent: &mut Participant, event: Event, now: Instant) {
        let Participant { meetings, links, .. } = agent;
        match event {
            Event::Beacon(id, addr) if id != links.me => {
                let is_arrival = self.crowd.hear(id, addr, links, now);
                if let Some(neighbour) = self.neighbours.in_range.get_mut(&id) {
                    neighbour.heard_at = now;
                    // It was out of range too briefly for its link to end, and may bring news.
                    if is_arrival {
                        neighbour.is_due = true;
                        // A meeting since the last beacon was due is of the new contact already.
                        let now_ms = meetings.stopwatch.total_ms(now);
                        if self.recorder.is_older(id, self.beacons.interval, now_ms) {
                            self.recorder.end_contact(id, &mut agent.journal, now);
                        }
                    }
                }
            }
            Event::BeingDialled(is_so) => self.crowd.is_being_dialled = is_so,
            Event::Resolved(lookup) => self.partners.resolved(&lookup),
            Event::Dialled(Purpose::Neighbour(id), addr, outcome) => {
                links.end_dial(addr, &outcome);
                self.crowd.end_dial(id, addr, &outcome, now);
                self.neighbours.end_dial(outcome, now);
            }
            Event::Dialled(Purpose::Partner(index), addr, outcome) => {
                self.partners.end_dial(index, addr, &outcome, links, now);
                self.neighbours.end_dial(outcome, now);
            }
            Event::FromNeighbour(link, message) => self.hear(agent, link, message, now),
            Event::Closed(Purpose::Neighbour(_) | Purpose::Partner(_), link, why) => {
                self.lose_link(agent, link, &why, now);
            }
            Event::Interfaces(_) => {
                self.beacons.hurry(now);
                self.partners.hurry(links, now);
            }
            Event::Woke(_) => {
                self.beacons.hurry(now);
                self.exchanges.review(meetings, now);
            }
            Event::Greeted(link, hello) => match hello {
                Hello::Operate { .. } => agent.operators.accept(link, links),
                Hello::Approach(theirs) => self.welcome(agent, link, *theirs, now),
                Hello::Introduce(_) => links.refuse(link, "this agent moves; use --mobile"),
                _ => links.refuse(link, WRONG_AGENT),
            },
            other => _ = self.recollection.observer.handle(other, links, now),
        }
    }

    fn advance(&mut self, agent: &mut Participant, queries: &mut Queries, now: Instant) -> Due {
        let mut to_drop = self.neighbours.overdue(&agent.links, now);
        if agent.membership_fault.take().is_some() {
            self.crowd.forget_senders(&mut agent.links);
            to_drop = self.neighbours.in_range.keys().copied().collect();
        }
        for id in to_drop {
            agent.links.forget(id);
            self.part(agent, id, now);
        }
        for id in self.crowd.surplus(&agent.links, now) {
            if !self.partners.has(id) {
                agent.links.release(id);
                self.part(agent, id, now);
            }
        }
        let crowd_due = self.join_crowd(agent, now);
        let Participant { meetings, links, .. } = agent;
        if std::mem::take(&mut agent.is_struck) {
            self.exchanges.read_memory(meetings, now);
        }
        if std::mem::take(&mut agent.candidacy.has_news) {
            self.exchanges.take_up_news(meetings, now);
        }
        let due = earliest([
            crowd_due,
            self.partners.advance(&self.approach, links, now),
            self.neighbours.advance(self.beacons.interval, links, now),
            Some(self.exchanges.advance(&mut self.neighbours, meetings, links, now)),
            agent.report(self.exchanges.timer.rate(now), now),
        ]);
        for change in self.exchanges.roll.changes.drain(..) {
            agent.journal.note(change, now);
        }

        let Self { recollection, exchanges, neighbours, crowd, .. } = self;
        recollection.serve(
            queries,
            &agent.meetings,
            exchanges,
            Nearby { neighbours, crowd },
            &mut agent.links,
            now,
        );
        // The memory may be overwritten here, and the next turn must take that up at once.
        if recollection.answer_own(|control| agent.obey(control, now)) { Some(now) } else { due }
    }

    fn outlook(&self, agent: &Participant) -> Outlook {
        let place = self.exchanges.place(&agent.meetings.agenda);
        let is_outsider = place.0.is_none_or(|n| n == 1);
        Outlook { place, is_outsider, ..agent.outlook(self.exchanges.is_stale()) }
    }

    fn is_near(&self, name: &str) -> bool {
        self.neighbours.in_range.values().any(|neighbour| neighbour.who.name.as_str() == name)
    }

    fn end_turn(&mut self, agent: &mut Participant, now: Instant) {
        let lines = self.recorder.new_lines(&agent.journal, &agent.meetings, now);
        agent.links.actions.extend(lines.into_iter().map(|line| Action::Log(Box::new(line))));
    }

    fn stop(&mut self, agent: &mut Participant, now: Instant) {
        self.recorder.end_all_contacts(&mut agent.journal, now);
        self.end_turn(agent, now);
        let last = self.recorder.line(log::Event::Stop, &agent.meetings, now);
        agent.links.act(Action::Log(Box::new(last)));
    }

    fn sizes(&self) -> Sizes {
        let own = vec![
            ("neighbours", self.neighbours.in_range.len()),
            ("senders of beacons", self.crowd.count()),
            ("contacts to log", self.recorder.count()),
        ];
        [own, self.recollection.observer.sizes()].concat()
    }
}

/// The keys of those whose cards are in `message`, as far as they are known.
fn keys_on(message: &CardSync) -> Vec<(u64, KeyIds)> {
    let CardSync::Cards { cards, .. } = message else { return Vec::new() };
    cards.iter().filter_map(|card| Some((card.owner, card.details.keys?))).collect()
}
