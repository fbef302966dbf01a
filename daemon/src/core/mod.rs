//! All of an agent's decisions. It is handed events and the time, and says what to do.
//!
//! Nothing in here touches a socket, a clock or ambient randomness. Each folder has one job, and
//! imports only those before it in this order: `links`, `membership`, `discovery`, `meeting`, `lead`,
//! `operator`. The `modes` wire them together.

mod discovery;
mod event;
mod lead;
mod links;
mod meeting;
mod membership;
mod modes;
mod operator;
mod participant;
mod timers;

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::rngs::SmallRng;
use rollcall_api::{Happening, Journal, Queries};
use rollcall_net::{
    Revision,
    message::{Answer, Control, LeadEnd},
};
use rollcall_proto::ProtocolName;

pub use self::{
    event::{Action, Dial, Event, Lookup, Message, NewLink, Purpose, Sizes, Watch},
    lead::{Term, Usage},
    links::PEERS_LIMIT,
    meeting::Counts,
    timers::earliest,
};
use self::{
    lead::{Chronicle, Farewell, Publisher, lead_report, list_members},
    modes::Mode,
    participant::Participant,
    timers::Due,
};
use crate::{Config, Members, NeedsMuster, Standing};

pub struct Core {
    agent: Participant,
    mode: Box<dyn Mode>,
    publisher: Publisher,
    chronicle: Chronicle,
    /// The lease that the agent holds, as of the last turn.
    pub term: Option<Term>,
    /// A setting that needs `muster`, and the protocol that it was last checked against.
    needs_muster: Option<&'static str>,
    checked_protocol: Option<ProtocolName>,
}

impl Core {
    /// For an agent whose socket is bound to `addr`.
    pub fn new(config: &Config, addr: SocketAddr, rng: SmallRng, now: Instant) -> Self {
        let mut agent = Participant::new(config, addr, rng, now);
        let mode = modes::start(config, &mut agent, now);
        let publisher = Publisher::new(config, now);
        let (chronicle, needs_muster) = (Chronicle::new(config), config.needs_muster());
        Self { agent, mode, publisher, chronicle, term: None, needs_muster, checked_protocol: None }
    }

    pub fn handle(&mut self, event: Event, now: Instant) {
        if let Event::Beacon(_, source) = event {
            self.agent.own.note_beacon(source.ip());
        }
        if let Some(event) = self.agent.handle(event, now) {
            self.mode.handle(&mut self.agent, event, now);
        }
        // The next event may be a call, and must not find the priority of a steady member.
        let Participant { candidacy, meetings, journal, .. } = &mut self.agent;
        if meetings.agenda.was_sent_back {
            candidacy.advance(&mut meetings.agenda, journal, now);
        }
    }

    /// Does all that is due, and returns when more will be. Call it after each batch of events.
    ///
    /// `sent_bytes` is the socket's count.
    pub fn advance(&mut self, queries: &mut Queries, sent_bytes: u64, now: Instant) -> Due {
        let agent = &mut self.agent;
        if let Some(successor) = self.mode.successor() {
            agent.start_anew();
            self.mode = successor;
        }
        agent.meetings.counts.totals.sent_bytes = sent_bytes;
        if agent.own.follow_links(|| agent.links.remotes()) {
            agent.links.set_own_addrs(agent.own.all());
        }
        let due = earliest([
            agent.candidacy.advance(&mut agent.meetings.agenda, &mut agent.journal, now),
            agent.own.advance(&mut agent.links.actions, now),
            self.mode.advance(agent, queries, now),
            agent.links.advance(now),
            agent.candidacy.farewell.as_mut().and_then(|it| it.advance(&mut agent.meetings, now)),
        ]);
        agent.meetings.counts.unreachable = agent.links.unreachable() as u32;
        self.check_protocol();
        let due = earliest([due, self.publish(now)]);
        self.mode.end_turn(&mut self.agent, now);
        self.agent.links.newly_linked.clear();
        self.agent.meetings.counts.events = self.agent.journal.tally;
        due
    }

    fn publish(&mut self, now: Instant) -> Due {
        let Self { agent, mode, publisher, chronicle, .. } = self;
        let outlook = mode.outlook(agent);
        let Participant { candidacy, meetings, links, journal, suspended, .. } = agent;
        candidacy.note_footing(outlook.is_stale, outlook.is_outsider, now);
        let has_new_priority = candidacy.sign(&mut meetings.agenda, now);
        let (card, running_with) = (&mut meetings.directory.own, meetings.agenda.owner.priority);
        card.addr = outlook.addr;
        card.priority = Some(candidacy.own_priority()).filter(|&own| own != running_with);

        let before = (candidacy.report, candidacy.says_leader, candidacy.has_spare);
        candidacy.report = lead_report(candidacy, outlook.holding);
        let due = publisher.publish(outlook, candidacy, now);
        candidacy.says_leader = publisher.told.leader;
        candidacy.has_spare =
            candidacy.says_leader && outlook.holding.is_some_and(|it| it.has_spare);
        chronicle.follow_outlook(&outlook, journal, now);
        let news =
            chronicle.follow_lead(&publisher.told, candidacy, &meetings.agenda, journal, now);
        chronicle.tell_peers(news, &meetings.agenda, links);

        // After any change, the mode needs another turn to tell other agents and operators.
        let is_news = before != (candidacy.report, candidacy.says_leader, candidacy.has_spare);
        self.term = outlook.holding.and_then(|holding| holding.term);
        let lapse = self.term.map(|term| term.leads_until - *suspended).filter(|&at| at > now);
        earliest([due, lapse, (is_news || has_new_priority).then_some(now)])
    }

    /// A scheduler may bring any protocol, so the settings cannot all be checked at the start.
    fn check_protocol(&mut self) {
        let protocol = self.agent.meetings.agenda.protocol();
        if std::mem::replace(&mut self.checked_protocol, protocol) != protocol
            && let (Some(flags), Err(error)) = (self.needs_muster, self.require_muster())
        {
            tracing::warn!("{flags} are of no use here: {error}");
        }
    }

    fn require_muster(&self) -> Result<(), NeedsMuster> {
        self.agent.meetings.agenda.protocol().map_or(Ok(()), NeedsMuster::check)
    }

    pub fn members(&self, now: Instant) -> Result<Members, NeedsMuster> {
        self.require_muster()?;
        Ok(list_members(
            &self.agent.meetings,
            self.agent.candidacy.says_leader,
            |member| self.mode.age_ms(&self.agent, member, now),
            |name| self.mode.may_lead(name, now),
            |addr| self.agent.own.with_zone(addr, self.agent.links.remotes()),
        ))
    }

    pub fn set_priority(&mut self, priority: u8, now: Instant) -> Result<(), NeedsMuster> {
        self.require_muster()?;
        self.agent.candidacy.set_priority(priority, &mut self.agent.journal, now);
        Ok(())
    }

    pub fn note_check(&mut self, outcome: Result<(), String>, now: Instant) {
        self.agent.candidacy.note_check(outcome, &mut self.agent.journal, now);
    }

    /// The leader's work keeps failing. Returns for how long the agent stays away.
    pub fn yield_lead(&mut self, now: Instant) -> Result<Duration, NeedsMuster> {
        self.require_muster()?;
        let Participant { candidacy, meetings, journal, .. } = &mut self.agent;
        let stay = candidacy.make_way(LeadEnd::Command, &mut meetings.agenda, journal, now);
        Ok(stay.unwrap_or_default())
    }

    /// Begins to get the agent ready to stop with its rank kept.
    pub fn bid_farewell(&mut self, now: Instant) -> Result<(), &'static str> {
        let Participant { candidacy, meetings, links, .. } = &mut self.agent;
        if links.linked().any(|(_, link)| link.revision < Revision::Seventh) {
            return Err("a member runs an older release");
        }
        let time = links.usual_timing().recovery_time();
        let farewell = Farewell::begin(meetings, |name| self.mode.is_near(name), time, now)?;
        candidacy.farewell = Some(farewell);
        Ok(())
    }

    /// See [`Farewell::outcome`].
    pub fn farewell_outcome(&self) -> Option<Result<(), &'static str>> {
        self.agent.candidacy.farewell.as_ref()?.outcome
    }

    pub fn note(&mut self, what: Happening, now: Instant) {
        self.agent.journal.note(what, now);
    }

    pub fn journal(&self) -> &Journal {
        &self.agent.journal
    }

    /// Says whether the usage has changed.
    pub fn set_usage(&mut self, usage: Usage) -> bool {
        std::mem::replace(&mut self.agent.candidacy.usage, usage) != usage
    }

    /// Before each batch of events: for how long the host has been suspended in all.
    pub fn set_suspended(&mut self, total: Duration) {
        self.agent.suspended = total;
    }

    /// The agent is about to end.
    pub fn stop(&mut self, now: Instant) {
        self.mode.stop(&mut self.agent, now);
    }

    /// What is to be done, in order.
    pub fn take_actions(&mut self) -> Vec<Action> {
        std::mem::take(&mut self.agent.links.actions)
    }

    pub fn standing(&self) -> &Standing {
        &self.publisher.told
    }

    pub fn counts(&self) -> &Counts {
        &self.agent.meetings.counts
    }

    pub fn withhold_lead(&mut self, why: Option<LeadEnd>) {
        self.agent.candidacy.withholding = why;
    }

    pub fn obey(&mut self, control: Control, now: Instant) -> Answer {
        self.agent.obey(control, now)
    }

    pub fn sizes(&self) -> Sizes {
        [self.agent.sizes(), self.mode.sizes()].concat()
    }
}
