//! An agent's part in meetings, whoever arranges them: a scheduler, or the agents themselves.

use std::time::{Duration, Instant};

use rollcall_net::{
    Endpoint, LinkError, LinkId, Timing,
    message::{AgentId, Answer, Control, MeetingId},
};
use rollcall_proto::{FleetSize, Rank};
use tokio::sync::{mpsc, watch};

use crate::{
    Config,
    agenda::{Agenda, Done, MEETING_DEADLINE},
    control,
    herald::Herald,
    peers::{PeerEvent, Peers},
    vitals::Vitals,
};

/// What lasts for an agent's whole life.
pub struct Host {
    pub config: Config,
    pub endpoint: Endpoint,
    pub herald: Herald,
    pub vitals: watch::Sender<Vitals>,
}

pub struct Participant<'a> {
    pub host: &'a mut Host,
    pub me: AgentId,
    pub agenda: Agenda,
    pub peers: Peers,
    /// Tasks that are over, for the event loop to take.
    pub done: Vec<Done>,
    /// The meeting that the last look found us waiting in, and since when.
    waiting: Option<(MeetingId, Instant)>,
}

impl<'a> Participant<'a> {
    pub fn new(host: &'a mut Host, events: mpsc::Sender<PeerEvent>) -> Self {
        let me = AgentId(rand::random());
        let peers = Peers::new(me, host.endpoint.clone(), events);
        Self { host, me, agenda: Agenda::default(), peers, done: Vec::new(), waiting: None }
    }

    pub fn timing(&self) -> Timing {
        self.peers.timing
    }

    pub fn probe_interval(&self) -> Duration {
        let partner = self.agenda.awaited().map(|(_, order)| order.partner.id);
        partner.map_or(self.timing(), |id| self.peers.timing_with(id)).probe_interval()
    }

    pub fn awaits(&self, peer: AgentId) -> bool {
        self.agenda.awaited().is_some_and(|(_, order)| order.partner.id == peer)
    }

    /// Does every task that can be done now.
    pub fn work(&mut self, now: Instant) {
        while let Some(done) = self.agenda.advance(&mut self.peers, now) {
            self.record(done, now);
        }
    }

    pub fn lose_link(&mut self, peer: AgentId, link: LinkId, error: &LinkError, now: Instant) {
        // What was sent on a link that ended in good order has arrived.
        if self.peers.unlink(peer, link) && *error != LinkError::Finished {
            self.work(now);
            self.stop_awaiting(peer, now);
        }
    }

    pub fn stop_awaiting(&mut self, peer: AgentId, now: Instant) {
        if self.awaits(peer)
            && let Some(done) = self.agenda.give_up(&mut self.peers)
        {
            self.record(done, now);
        }
    }

    /// Checks on the awaited partner. While there is one, call this every probe interval.
    pub fn watch(&mut self, now: Instant) {
        match (self.agenda.awaited(), self.waiting) {
            (Some((id, order)), Some((waiting, since))) if id == waiting => {
                let waited: Duration = now - since;
                if self.peers.watch(&order, waited, now) || waited >= MEETING_DEADLINE {
                    self.stop_awaiting(order.partner.id, now);
                } else if self.peers.is_repeat_due(order.partner.id, waited, now) {
                    self.agenda.repeat_offer(&mut self.peers);
                }
            }
            (awaited, _) => self.waiting = awaited.map(|(id, _)| (id, now)),
        }
    }

    pub fn obey(&mut self, control: Control) -> Answer {
        let Host { config, endpoint, .. } = &self.host;
        control::obey(control, config.allow_faults, self.agenda.memory(), endpoint)
    }

    /// Tells applications, and returns when to do so again even if nothing changes.
    pub fn publish(&mut self, stale: bool, now: Instant) -> Option<Instant> {
        let n = self.agenda.n().map(FleetSize::get);
        let rank = self.agenda.output().and_then(|output| output.rank).map(Rank::get);
        self.host.herald.publish((n, rank), stale, now)
    }

    fn record(&mut self, done: Done, now: Instant) {
        self.host.vitals.send_modify(|vitals| vitals.count(&done, now));
        self.done.push(done);
    }
}
