//! All of an agent's decisions. It is handed events and the time, and says what to do.
//!
//! Nothing in here touches a socket, a clock or ambient randomness.

mod agenda;
mod call_timer;
mod candidacy;
mod counts;
mod directory;
mod event;
mod inbox;
mod member_list;
mod mobile;
mod mode;
mod operators;
mod own_addresses;
mod participant;
mod peers;
mod publisher;
mod scheduled;
mod stopwatch;
mod thrift;
mod undecided;
mod unscheduled;

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::rngs::SmallRng;
use rollcall_api::Queries;
use rollcall_net::message::{Answer, Control, Hello, ToPeer};
use rollcall_proto::{Owner, ProtocolName};

pub use self::{
    candidacy::Usage,
    counts::Counts,
    event::{Action, Announcements, Dial, Event, Message, NewLink, Purpose, Watch},
    mode::Sizes,
    peers::PEERS_LIMIT,
    publisher::Term,
};
use self::{
    mobile::Mobile,
    mode::{Mode, earliest},
    participant::Participant,
    publisher::{Publisher, lead_report},
    scheduled::{Locator, Scheduled},
    undecided::Undecided,
    unscheduled::Unscheduled,
};
use crate::{Config, Members, NeedsMuster, Rendezvous, Standing};

pub struct Core {
    agent: Participant,
    mode: Box<dyn Mode>,
    publisher: Publisher,
    /// The protocol that the agent's settings were last checked against.
    checked_protocol: Option<ProtocolName>,
}

impl Core {
    /// For an agent whose socket is bound to `addr`.
    pub fn new(config: &Config, addr: SocketAddr, rng: SmallRng, now: Instant) -> Self {
        let mut agent = Participant::new(config, addr, rng, now);
        let mode: Box<dyn Mode> = match config.rendezvous.clone() {
            Rendezvous::Scheduler(name) => Box::new(Scheduled::new(Locator::Named(name), None)),
            Rendezvous::Agents { seeds, mdns } => {
                Box::new(Unscheduled::new(config, seeds, mdns, &mut agent, now))
            }
            Rendezvous::Mobile(mobility) => {
                Box::new(Mobile::new(config, &mobility, &mut agent, now))
            }
            // A scheduler tells its agents of no members whom they could ask for a lease.
            Rendezvous::Mdns if config.quorum.is_some() => {
                Box::new(Unscheduled::new(config, Vec::new(), true, &mut agent, now))
            }
            Rendezvous::Mdns => Box::new(Undecided::new(config.clone(), now)),
        };
        Self { agent, mode, publisher: Publisher::new(config, now), checked_protocol: None }
    }

    pub fn handle(&mut self, event: Event, now: Instant) {
        let agent = &mut self.agent;
        if let Event::FromPeer(from, ToPeer::Cards(message)) = event {
            let reply = agent.hear_cards(from, message);
            return reply
                .into_iter()
                .for_each(|reply| agent.peers.tell(from, ToPeer::Cards(reply)));
        }
        match &event {
            &Event::Greeted(link, Hello::Meet { from, to }) if to == agent.id => {
                return agent.peers.accept(from, link, now);
            }
            Event::Dialled(Purpose::Peer(peer), addr, outcome) => {
                agent.peers.end_dial(*peer, *addr, outcome, now);
            }
            Event::Closed(Purpose::Peer(peer), link, error) => {
                agent.lose_link(*peer, *link, error, now);
            }
            Event::FromPeer(from, ToPeer::Addresses(addresses)) => {
                return agent.peers.hear_addresses(*from, addresses, now);
            }
            &Event::FromPeer(from, ToPeer::Seek(sought)) => return agent.peers.help(from, sought),
            Event::Resolved(name, outcome) => {
                agent.own.resolved(name, outcome, now);
                agent.peers.set_own_addrs(agent.own.all());
            }
            Event::Woke(suspended) => agent.stopwatch.add(*suspended),
            Event::Interfaces(ips) => {
                agent.own.set_interfaces(ips, now);
                agent.peers.set_own_addrs(agent.own.all());
            }
            _ => {}
        }
        self.mode.handle(agent, event, now);
    }

    /// Does all that is due, and returns when more will be. Call it after each batch of events.
    ///
    /// `sent_bytes` is the socket's count.
    pub fn advance(
        &mut self,
        queries: &mut Queries,
        sent_bytes: u64,
        now: Instant,
    ) -> Option<Instant> {
        let agent = &mut self.agent;
        if let Some(successor) = self.mode.successor() {
            agent.start_anew();
            self.mode = successor;
        }
        agent.counts.totals.sent_bytes = sent_bytes;
        let due = earliest([
            agent.candidacy.advance(&mut agent.agenda, now),
            agent.own.advance(&mut agent.actions, now),
            self.mode.advance(agent, now),
            self.mode.serve(agent, queries, now),
            agent.peers.advance(now),
        ]);
        agent.counts.unreachable = agent.peers.unreachable();
        self.check_protocol();
        earliest([due, self.publish(now)])
    }

    fn publish(&mut self, now: Instant) -> Option<Instant> {
        let Self { agent, mode, publisher, .. } = self;
        let (place, addr) = (mode.place(agent), mode.address(agent));
        let Participant { candidacy, directory, suspended, .. } = agent;
        let priority = Some(candidacy.own_priority()).filter(|&own| own != candidacy.priority());
        (directory.own.addr, directory.own.priority) = (addr, priority);

        let before = (candidacy.report, candidacy.says_leader);
        candidacy.report = lead_report(candidacy, mode.holding(), now + *suspended);
        let due = publisher.publish(place, mode.is_stale(), candidacy, now);
        candidacy.says_leader = publisher.standing().leader;
        // The mode tells others of both.
        let is_news = before != (candidacy.report, candidacy.says_leader);
        let term = mode.holding().and_then(|holding| holding.term);
        let lapse = term.map(|term| term.leads_until - *suspended).filter(|&at| at > now);
        earliest([due, lapse, is_news.then_some(now)])
    }

    /// A scheduler may bring any protocol.
    fn check_protocol(&mut self) {
        let Participant { agenda, candidacy, directory, .. } = &self.agent;
        if std::mem::replace(&mut self.checked_protocol, agenda.protocol()) != agenda.protocol()
            && (candidacy.own_priority() != Owner::USUAL_PRIORITY || !directory.own.tags.is_empty())
            && let Err(error) = self.require_muster()
        {
            tracing::warn!("--priority and --tag are of no use here: {error}");
        }
    }

    fn require_muster(&self) -> Result<(), NeedsMuster> {
        self.agent.agenda.protocol().map_or(Ok(()), NeedsMuster::check)
    }

    pub fn members(&self, now: Instant) -> Result<Members, NeedsMuster> {
        self.require_muster().map(|()| member_list::list(&self.agent, &*self.mode, now))
    }

    pub fn set_priority(&mut self, priority: u8) -> Result<(), NeedsMuster> {
        self.require_muster().map(|()| self.agent.candidacy.set_priority(priority))
    }

    /// Says whether that is news.
    pub fn set_usage(&mut self, usage: Usage) -> bool {
        std::mem::replace(&mut self.agent.candidacy.usage, usage) != usage
    }

    /// Before each batch of events: for how long the host has been suspended in all.
    pub fn set_suspended(&mut self, total: Duration) {
        self.agent.suspended = total;
    }

    pub fn term(&self) -> Option<Term> {
        self.mode.holding()?.term
    }

    /// The agent is about to end.
    pub fn stop(&mut self, now: Instant) {
        self.mode.stop(&mut self.agent, now);
    }

    /// What is to be done, in order.
    pub fn actions(&mut self) -> impl Iterator<Item = Action> {
        self.agent.actions.drain(..).chain(self.agent.peers.actions.drain(..))
    }

    pub fn standing(&self) -> &Standing {
        self.publisher.standing()
    }

    pub fn counts(&self) -> &Counts {
        &self.agent.counts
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
