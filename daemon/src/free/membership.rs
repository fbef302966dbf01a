//! Agents come and go, and n follows them. To the protocol, a new n is one more fault.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{
    Channel, Link, LinkEvent, Timing,
    message::{Acquaintance, AgentId, MeetingId, Session, Task, ToPeer},
};
use rollcall_proto::{FleetSize, Rules};
use tokio::sync::mpsc;

use super::EventLoop;

/// How long a new agent looks for a fleet before it makes one of its own, and leads that.
pub fn search_time(timing: Timing) -> Duration {
    (3 * timing.patience).min(Duration::from_secs(5))
}

impl EventLoop<'_> {
    /// Answers an introduction.
    pub(super) fn welcome(&mut self, stranger: AgentId, dialled: SocketAddr, channel: Channel) {
        let link = Link::start(channel, mpsc::channel(1).0, |_, _: LinkEvent<()>| ());
        if stranger != self.agent.me {
            self.locate(dialled);
        }
        link.send(&Acquaintance { host: self.swim.me().clone(), seen_at: link.remote_addr() });
    }

    /// Our introduction has been answered.
    pub(super) fn join(&mut self, Acquaintance { host, seen_at }: Acquaintance) {
        if host.id == self.agent.me {
            // An agent that is its own seed is where the fleet begins.
            self.is_cut_off = !self.view.borrow().missed.is_empty();
        } else {
            self.locate(seen_at);
            self.swim.announce(host);
        }
    }

    fn locate(&mut self, addr: SocketAddr) {
        if !self.has_fixed_addr {
            self.swim.locate(addr);
        }
    }

    /// A fleet that refuses us is there, so we must not lead a rival.
    pub(super) fn put_off_founding(&mut self, now: Instant) {
        let timing = self.agent.timing();
        self.founds_at = self.founds_at.map(|_| now + search_time(timing) + 20 * timing.heartbeat);
    }

    pub(super) fn dismiss(&mut self, id: AgentId) {
        let mut leaver = None;
        self.view.send_modify(|view| leaver = view.dismiss(id));
        self.agent.peers.forget(id);
        if let Some(leaver) = leaver {
            self.swim.bury(leaver);
            self.is_cut_off = false;
        }
    }

    /// A caller counts other members than we do. Gossip may have missed one of us, so we ask.
    pub(super) fn compare_members(&mut self, caller: AgentId, now: Instant) {
        let view = self.view.borrow();
        if let Some(member) = view.get(caller).filter(|_| now >= self.next_comparison) {
            self.swim.announce(member.clone());
            self.next_comparison = now + self.agent.timing().patience.min(Duration::from_secs(2));
        }
    }

    pub(super) fn review_membership(&mut self, now: Instant) -> Option<Instant> {
        let peers = &mut self.agent.peers;
        let has_changed =
            self.swim.advance(now, |to, text| peers.post(to, ToPeer::Gossip(text), now));
        if has_changed || *self.swim.me() != self.view.borrow().me {
            let (me, others) = (self.swim.me().clone(), self.swim.members().cloned().collect());
            let mut gone = Vec::new();
            self.view.send_modify(|view| gone = view.replace(me, others, now));
            for id in gone {
                self.agent.stop_awaiting(id, now);
                self.agent.peers.forget(id);
                self.courting.take_if(|(partner, _)| partner.id == id);
                self.is_cut_off = true;
            }
        }

        let n = self.view.borrow().n();
        self.founds_at.take_if(|at| n > 1 || now >= *at);
        // In between meetings only, so that the agenda never holds more than one task.
        if self.founds_at.is_none() && self.told_n != Some(n) && self.agent.agenda.is_idle() {
            self.adopt(n, now);
        }
        self.founds_at.into_iter().chain(self.swim.due()).min()
    }

    fn adopt(&mut self, n: usize, now: Instant) {
        self.told_n = Some(n);
        let (spec, Some(size)) = (self.agent.host.config.rules.spec.clone(), FleetSize::new(n))
        else {
            return;
        };
        match Rules::new(&spec, size) {
            Ok(_) => tracing::info!(n, "the fleet has a new size"),
            Err(problem) => return tracing::warn!("no meetings can take place: {problem}"),
        }
        let id = MeetingId { session: Session(0), step: 0 };
        self.agent.agenda.push(id, Task::Adopt(Box::new((spec, size))));
        self.agent.work(now);
        self.initiative.resize(n, now);
    }
}
