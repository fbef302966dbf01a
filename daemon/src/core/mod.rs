//! All of an agent's decisions. It is handed events and the time, and says what to do.
//!
//! Nothing in here touches a socket, a clock or ambient randomness.

mod agenda;
mod call_timer;
mod counts;
mod event;
mod inbox;
mod mobile;
mod mode;
mod operators;
mod own_addresses;
mod participant;
mod peers;
mod publisher;
mod scheduled;
mod stopwatch;
mod undecided;
mod unscheduled;

use std::{net::SocketAddr, time::Instant};

use rand::rngs::SmallRng;
use rollcall_api::Queries;
use rollcall_net::message::{Answer, Control, Hello, ToPeer};

pub use self::{
    counts::Counts,
    event::{Action, Announcements, Dial, Event, Message, NewLink, Purpose, Watch},
    mode::Sizes,
    peers::PEERS_LIMIT,
};
use self::{
    mobile::Mobile,
    mode::{Mode, earliest},
    participant::Participant,
    publisher::Publisher,
    scheduled::{Locator, Scheduled},
    undecided::Undecided,
    unscheduled::Unscheduled,
};
use crate::{Config, Rendezvous, Standing};

pub struct Core {
    agent: Participant,
    mode: Box<dyn Mode>,
    publisher: Publisher,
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
            Rendezvous::Mdns => Box::new(Undecided::new(config.clone(), now)),
        };
        Self { agent, mode, publisher: Publisher::new(config, now) }
    }

    pub fn handle(&mut self, event: Event, now: Instant) {
        let agent = &mut self.agent;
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
            agent.own.advance(&mut agent.actions, now),
            self.mode.advance(agent, now),
            self.mode.serve(agent, queries, now),
            agent.peers.advance(now),
        ]);
        agent.counts.unreachable = agent.peers.unreachable();
        earliest([due, self.publisher.publish(self.mode.place(agent), self.mode.is_stale(), now)])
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
        self.publisher.withholds_lead = withholds;
    }

    pub fn obey(&mut self, control: Control) -> Answer {
        self.agent.obey(control)
    }

    pub fn sizes(&self) -> Sizes {
        [self.agent.sizes(), self.mode.sizes()].concat()
    }
}
