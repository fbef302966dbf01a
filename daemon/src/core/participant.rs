//! The parts that an agent has in every mode, and how they are wired to each other.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng, rngs::SmallRng, seq::IteratorRandom};
use rollcall_api::{Happening, Journal};
use rollcall_net::{
    AgentName, Impairment, LinkError,
    message::{AgentId, Answer, Control, Hello, ToNeighbour, ToPeer},
};
use rollcall_pace::{Bandwidth, Rate};
use rollcall_proto::{Fault, FleetSize, Output, Overwrite, Owner, Phase, Rank, Rules, Seed};

use super::{
    event::{Action, Event, Purpose, Sizes},
    lead::{Candidacy, Outlook, hear_lead_news},
    links::{Links, OwnAddresses},
    meeting::{Agenda, Meetings},
    operator::Operators,
    timers::Due,
};
use crate::{Config, Rendezvous};

pub struct Participant {
    pub name: AgentName,
    pub own: OwnAddresses,
    pub links: Links,
    pub meetings: Meetings,
    pub candidacy: Candidacy,
    pub operators: Operators,
    /// For how long the host has been suspended in all. The core's instants leave that time out.
    pub suspended: Duration,
    pub journal: Journal,
    /// A fault of any kind has struck, for a mode that wants to take that up.
    pub is_struck: bool,
    /// The fault `membership` has struck, and the mode has yet to corrupt its own tables.
    pub membership_fault: Option<Seed>,
    rng: SmallRng,
}

impl Participant {
    pub fn new(config: &Config, addr: SocketAddr, mut rng: SmallRng, now: Instant) -> Self {
        let own = OwnAddresses::new(addr, config, now);
        let (mut links, agenda) = new_member(&config.name, &own, &mut rng);
        links.set_timing(config.rules.timing);
        links.budget.limit = config.send_limit;
        links.actions.extend(config.send_limit.map(Action::LimitSending));
        let mut meetings = Meetings::new(agenda, now);
        meetings.directory.own.tags = config.tags.clone();
        let is_mobile = matches!(config.rendezvous, Rendezvous::Mobile(_));
        meetings.directory.own.keys = is_mobile.then(|| config.keys().ids());
        Self {
            name: config.name.clone(),
            journal: Journal::new(config.name.clone(), links.me.0 as u32, now),
            own,
            links,
            meetings,
            candidacy: Candidacy::new(config),
            operators: Operators::new(config.allow_faults, config.keys().ids()),
            suspended: Duration::ZERO,
            is_struck: false,
            membership_fault: None,
            rng,
        }
    }

    /// Becomes a new member, with no memory and no links.
    pub fn start_anew(&mut self) {
        let budget = std::mem::take(&mut self.links.budget);
        (self.links, self.meetings.agenda) = new_member(&self.name, &self.own, &mut self.rng);
        self.links.budget = budget;
        self.operators = Operators::new(self.operators.allows_faults, self.operators.keys);
        self.meetings.done.clear();
        self.links.act(Action::ReleaseAll);
    }

    /// For a part that draws its own numbers.
    pub fn new_rng(&mut self) -> SmallRng {
        SmallRng::from_rng(&mut self.rng)
    }

    /// Does what every mode would do with `event`, and returns it if the mode may want it too.
    pub fn handle(&mut self, event: Event, now: Instant) -> Option<Event> {
        let Self { links, meetings, .. } = self;
        match event {
            Event::Greeted(link, Hello::Meet { from, to }) if to == links.me => {
                links.act(Action::Accept(link.id, Purpose::Peer(from)));
                links.adopt(from, from, link, now);
            }
            Event::Greeted(link, Hello::Meet { to, .. } | Hello::Operate { to })
                if to != links.me =>
            {
                links.act(Action::TurnAway(link.id));
            }
            Event::FromPeer(_, ToPeer::Lead(news))
            | Event::FromNeighbour(_, ToNeighbour::Lead(news)) => {
                hear_lead_news(*news, &mut self.journal, now);
            }
            Event::FromPeer(from, ToPeer::Addresses(told)) => links.hear_addresses(from, told, now),
            Event::FromPeer(from, ToPeer::Spacing(spacing)) => links.hear_spacing(from, spacing),
            Event::Reserve(reserve) => links.set_reserve(reserve, now),
            Event::FromPeer(from, ToPeer::Seek(sought)) => links.help(from, sought),
            Event::FromPeer(from, ToPeer::Cards(message)) => {
                if let Some(reply) = meetings.hear_cards(from, message) {
                    links.tell(from, ToPeer::Cards(reply));
                }
            }
            Event::FromOperator(link, message) => {
                let (request, control) = self.operators.hear(link, message)?;
                let answer = self.obey(control, now);
                self.operators.answer(link, request, answer);
            }
            Event::Measured(Purpose::Operator, link, path) => self.operators.note_path(link, path),
            Event::Closed(Purpose::Operator, link, _) => self.operators.remove(link),
            shared => {
                self.take_in(&shared, now);
                return Some(shared);
            }
        }
        None
    }

    /// The place that the memory has, and the likeliest address. A mode may know better.
    pub fn outlook(&self, is_stale: bool) -> Outlook {
        let agenda = &self.meetings.agenda;
        let rank = agenda.output().and_then(|output| output.rank);
        let place = (agenda.n().map(FleetSize::get), rank.map(Rank::get));
        Outlook { place, is_stale, addr: self.own.likeliest(), ..Outlook::default() }
    }

    /// Tells the operators how the agent is, which calls at this `rate`. Returns when more is due.
    pub fn report(&mut self, rate: Rate, now: Instant) -> Due {
        let lead = (self.candidacy.report, self.candidacy.has_spare);
        self.operators.report(rate, lead, &self.meetings, &mut self.links, now)
    }

    /// What an operator may do to this agent.
    pub fn obey(&mut self, control: Control, now: Instant) -> Answer {
        let agenda = &mut self.meetings.agenda;
        match (control, agenda.memory()) {
            (Control::HandOver(step), _) => {
                let answer = self.candidacy.hand_over(step, agenda, self.links.usual_timing(), now);
                answer.unwrap_or_else(|refusal| Answer::Refused(refusal.into()))
            }
            // On a link the event loop takes these, so only one from this agent to itself gets here.
            (Control::Plan(_), _) => Answer::Refused("it takes its own plan at /v1/plan".into()),
            (Control::Events(most), _) => {
                let record = self.journal.report(0, most as usize, now);
                Answer::Events(serde_json::to_string(&record).unwrap_or_default())
            }
            (Control::Overwrite(_) | Control::Impair(_) | Control::ImpairAndNarrow(..), _)
                if !self.operators.allows_faults =>
            {
                Answer::Refused("it was started without --allow-faults".into())
            }
            (Control::Impair(impairment), _) => self.impair(impairment, None, now),
            (Control::ImpairAndNarrow(impairment, to), _) => self.impair(impairment, Some(to), now),
            (_, None) => Answer::Refused("it has no state yet".into()),
            (Control::Dump, Some(memory)) => Answer::State(memory.encode().into()),
            (Control::Overwrite(Overwrite::Membership(seed)), Some(memory)) => {
                let rules = memory.rules().clone();
                self.corrupt_membership(&rules, seed);
                self.note_fault(Fault::Membership, now);
                // A rank among another n is no rank in this fleet.
                Answer::Overwritten(Output { rank: None, phase: Phase::Unsettled })
            }
            (Control::Overwrite(overwrite), Some(memory)) => {
                memory.overwrite(&overwrite);
                let output = memory.output();
                self.note_fault(overwrite.fault(), now);
                Answer::Overwritten(output)
            }
        }
    }

    pub fn sizes(&self) -> Sizes {
        vec![
            ("agenda", self.meetings.agenda.count()),
            ("peers", self.links.count()),
            ("cards", self.meetings.directory.count()),
            ("done", self.meetings.done.len()),
            ("operators", self.operators.count()),
        ]
    }

    /// The common part of the events that a mode sees too.
    fn take_in(&mut self, event: &Event, now: Instant) {
        let Self { links, meetings, own, .. } = self;
        match event {
            Event::Dialled(Purpose::Peer(peer), addr, outcome) => {
                links.end_dial(*addr, outcome);
                if let Ok(link) = outcome {
                    links.adopt(*peer, links.me, *link, now);
                }
            }
            // What was sent on a link that has ended in good order has arrived, so a meeting waits on.
            Event::Closed(Purpose::Peer(peer), link, why) => {
                let was_in_use = links.lose(*peer, *link, why);
                if was_in_use && *why != LinkError::Finished {
                    meetings.work(links, now);
                    meetings.stop_awaiting(*peer, links, now);
                }
            }
            Event::Answered(path) => links.last_path = *path,
            // A link for an operator may lead to this very agent, and says nothing of its other links.
            Event::Measured(Purpose::Observed(_), ..) => {}
            Event::Measured(_, link, path) => links.note_path(*link, *path),
            Event::Resolved(lookup) => {
                own.resolved(lookup, now);
                links.set_own_addrs(own.all());
            }
            Event::Interfaces(ips) => {
                own.set_interfaces(ips, now);
                links.set_own_addrs(own.all());
            }
            Event::Woke(suspended) => {
                meetings.stopwatch.add(*suspended);
                self.journal.note_suspend(*suspended, now);
            }
            _ => {}
        }
    }

    fn impair(
        &mut self,
        impairment: Impairment,
        bandwidth: Option<Bandwidth>,
        now: Instant,
    ) -> Answer {
        let narrowed = bandwidth.map(|it| format!(", at {it}")).unwrap_or_default();
        self.journal.note(Happening::Impaired(format!("{impairment:?}{narrowed}")), now);
        self.links.act(Action::Impair(impairment, bandwidth));
        Answer::Impaired
    }

    fn note_fault(&mut self, fault: Fault, now: Instant) {
        self.journal.note(Happening::Fault(fault), now);
        self.is_struck = true;
    }

    fn corrupt_membership(&mut self, rules: &Rules, seed: Seed) {
        let rng = &mut seed.derive("n").rng();
        let sizes = (1..=2 * rules.n().count() + 1).filter_map(FleetSize::new);
        let n = sizes.filter(|&n| n != rules.n()).choose(rng).unwrap_or(FleetSize::ONE);
        if let Ok(false_rules) = Rules::new(rules.spec(), n) {
            self.meetings.agenda.adopt(&false_rules);
        }
        self.links.corrupt(rng);
        self.meetings.directory.corrupt(rng);
        self.membership_fault = Some(seed);
    }
}

/// The links and the memory of an agent with a new id.
fn new_member(name: &AgentName, own: &OwnAddresses, rng: &mut SmallRng) -> (Links, Agenda) {
    let mut links = Links::new(AgentId(rng.random()));
    links.set_own_addrs(own.all());
    (links, Agenda::new(Owner::named(name.as_str()), Seed(rng.random())))
}
