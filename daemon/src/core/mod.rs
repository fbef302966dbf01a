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
use rollcall_api::Queries;
use rollcall_net::message::{Answer, Control};
use rollcall_proto::{Owner, ProtocolName};

pub use self::{
    event::{Action, Dial, Event, Lookup, Message, NewLink, Purpose, Sizes, Watch},
    lead::{Term, Usage},
    links::PEERS_LIMIT,
    meeting::Counts,
    timers::earliest,
};
use self::{
    lead::{Publisher, lead_report, list_members},
    modes::Mode,
    participant::Participant,
    timers::Due,
};
use crate::{Config, Members, NeedsMuster, Standing};

pub struct Core {
    agent: Participant,
    mode: Box<dyn Mode>,
    publisher: Publisher,
    /// The lease that the agent holds, as of the last turn.
    pub term: Option<Term>,
    /// The protocol that the agent's settings were last checked against.
    checked_protocol: Option<ProtocolName>,
}

impl Core {
    /// For an agent whose socket is bound to `addr`.
    pub fn new(config: &Config, addr: SocketAddr, rng: SmallRng, now: Instant) -> Self {
        let mut agent = Participant::new(config, addr, rng, now);
        let mode = modes::start(config, &mut agent, now);
        let publisher = Publisher::new(config, now);
        Self { agent, mode, publisher, term: None, checked_protocol: None }
    }

    pub fn handle(&mut self, event: Event, now: Instant) {
        if let Event::Beacon(_, source) = event {
            self.agent.own.note_beacon(source.ip());
        }
        if let Some(event) = self.agent.handle(event, now) {
            self.mode.handle(&mut self.agent, event, now);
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
            agent.candidacy.advance(&mut agent.meetings.agenda, now),
            agent.own.advance(&mut agent.links.actions, now),
            self.mode.advance(agent, queries, now),
            agent.links.advance(now),
        ]);
        agent.meetings.counts.unreachable = agent.links.unreachable() as u32;
        self.check_protocol();
        earliest([due, self.publish(now)])
    }

    fn publish(&mut self, now: Instant) -> Due {
        let Self { agent, mode, publisher, .. } = self;
        let outlook = mode.outlook(agent);
        let Participant { candidacy, meetings, suspended, .. } = agent;
        let card = &mut meetings.directory.own;
        card.addr = outlook.addr;
        card.priority = Some(candidacy.own_priority()).filter(|&own| own != candidacy.priority());

        let before = (candidacy.report, candidacy.says_leader);
        candidacy.report = lead_report(candidacy, outlook.holding, now + *suspended);
        let due = publisher.publish(outlook, candidacy, now);
        candidacy.says_leader = publisher.told.leader;
        // If either has changed, the mode needs another turn to tell other agents and operators.
        let is_news = before != (candidacy.report, candidacy.says_leader);
        self.term = outlook.holding.and_then(|holding| holding.term);
        let lapse = self.term.map(|term| term.leads_until - *suspended).filter(|&at| at > now);
        earliest([due, lapse, is_news.then_some(now)])
    }

    /// A scheduler may bring any protocol, so the settings cannot all be checked at the start.
    fn check_protocol(&mut self) {
        let Participant { meetings, candidacy, .. } = &self.agent;
        let protocol = meetings.agenda.protocol();
        let needs_muster = candidacy.own_priority() != Owner::USUAL_PRIORITY
            || !meetings.directory.own.tags.is_empty();
        if std::mem::replace(&mut self.checked_protocol, protocol) != protocol
            && needs_muster
            && let Err(error) = self.require_muster()
        {
            tracing::warn!("--priority and --tag are of no use here: {error}");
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

    pub fn set_priority(&mut self, priority: u8) -> Result<(), NeedsMuster> {
        self.require_muster()?;
        self.agent.candidacy.set_priority(priority);
        Ok(())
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

    pub fn withhold_lead(&mut self, withholds: bool) {
        self.agent.candidacy.is_stopping = withholds;
    }

    pub fn obey(&mut self, control: Control, now: Instant) -> Answer {
        self.agent.obey(control, now)
    }

    pub fn sizes(&self) -> Sizes {
        [self.agent.sizes(), self.mode.sizes()].concat()
    }
}
