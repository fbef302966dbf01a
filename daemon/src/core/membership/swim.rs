//! Speaks SWIM: answers probes, refutes what is said against this agent, and spreads the news.

use std::{net::SocketAddr, time::Instant};

use rand::{rngs::SmallRng, seq::IteratorRandom};
use rollcall_net::message::{Gossip, GossipKind, Identity, Liveness, Record};

use super::{
    table::{Departure, MEMBERS_LIMIT, Table},
    timeouts::Timeouts,
    view::View,
};
use crate::core::timers::Due;

/// Each round of gossip goes to so many neighbours.
const FANOUT: usize = 3;

/// With more records than this, of the living and the dead, no more gossip is taken.
const RECORDS_LIMIT: usize = 4 * MEMBERS_LIMIT;

pub struct Swim {
    pub table: Table,
    /// Raised to refute a suspicion of this agent. Every message carries it.
    incarnation: u16,
    /// The agent has a new life or incarnation, which the fleet must hear at once.
    must_gossip: bool,
    next_gossip: Instant,
    outbox: Vec<Gossip>,
    rng: SmallRng,
}

impl Swim {
    pub fn new(me: Identity, rng: SmallRng, now: Instant) -> Self {
        Self {
            table: Table::new(me),
            incarnation: 0,
            must_gossip: false,
            next_gossip: now,
            outbox: Vec::new(),
            rng,
        }
    }

    pub fn me(&self) -> &Identity {
        &self.table.me
    }

    /// See [`Table::renew`].
    pub fn renew(&mut self, addr: SocketAddr, life: u32) {
        self.table.renew(addr, life);
        (self.incarnation, self.must_gossip) = (0, true);
    }

    /// Tells `host` of us, and asks whom it knows.
    pub fn announce(&mut self, host: Identity) {
        self.tell(host, GossipKind::Announce, Vec::new());
    }

    /// Sends a message with just this `news`.
    pub fn tell(&mut self, to: Identity, kind: GossipKind, news: Vec<Record>) {
        let (from, incarnation) = (self.me().clone(), self.incarnation);
        self.outbox.push(Gossip { from, incarnation, to, kind, news });
    }

    /// Believes all that `gossip` says, and answers it.
    pub fn hear(&mut self, gossip: Gossip, now: Instant) {
        let Gossip { from, incarnation, to, kind, news } = gossip;
        if from.id == self.me().id || self.table.records().len() > RECORDS_LIMIT {
            return;
        }
        // This comes first, or two agents that hold each other for dead would say so for ever.
        if kind == GossipKind::YouAreDead && to == *self.me() {
            self.take_new_life();
        }
        let sender = Record { member: from.clone(), incarnation, liveness: Liveness::Alive };
        self.table.update(sender, now);
        if !self.table.has_living(&from) {
            return self.tell(from, GossipKind::YouAreDead, Vec::new());
        }
        for record in news {
            if record.member == *self.me() {
                self.refute(&record);
            } else {
                self.table.update(record, now);
            }
        }
        self.answer(from, kind);
    }

    /// Call this when the last other member has gone. Most likely it is we who were away, and we
    /// must not come back with news of everybody's death.
    pub fn start_alone(&mut self, now: Instant) {
        let is_certain =
            |record: &&Record| Departure::of(record).is_some_and(Departure::is_certain);
        let certain = self.table.records().filter(is_certain).cloned().collect();
        self.take_new_life();
        self.table.start_over(certain, now);
        self.outbox.clear();
    }

    /// The messages that are due.
    pub fn flush(&mut self, view: &View, timeouts: Timeouts, now: Instant) -> Vec<Gossip> {
        let is_due = self.due().is_some_and(|due| now >= due);
        if is_due {
            self.next_gossip = now + timeouts.gossip_period();
        }
        if std::mem::take(&mut self.must_gossip) || is_due {
            // A neighbour spreads news as well as any member, and needs no handshake.
            for neighbour in view.neighbours().sample(&mut self.rng, FANOUT) {
                self.send_with_news(neighbour.clone(), GossipKind::News);
            }
        }
        std::mem::take(&mut self.outbox)
    }

    /// None while there is no news, so that an idle agent is not woken.
    pub fn due(&self) -> Due {
        self.table.has_news().then_some(self.next_gossip)
    }

    fn answer(&mut self, sender: Identity, kind: GossipKind) {
        use GossipKind::*;
        let (to, answer) = match kind {
            Ping(number) => (sender, Ack(number)),
            PingRequest(target, number) => (target, IndirectPing(sender, number)),
            IndirectPing(asker, number) => (sender, IndirectAck(asker, number)),
            IndirectAck(asker, number) => (asker, ForwardedAck(sender, number)),
            Announce => {
                let others = self.table.living().filter(|record| record.member != sender);
                let members = others.cloned().collect();
                return self.tell(sender, Members, members);
            }
            Ack(_) | ForwardedAck(..) | Members | News | Unused | YouAreDead => return,
        };
        if to.id != self.me().id {
            self.send_with_news(to, answer);
        }
    }

    fn send_with_news(&mut self, to: Identity, kind: GossipKind) {
        let news = self.table.take_news();
        self.tell(to, kind, news);
    }

    /// `said` is about this agent.
    fn refute(&mut self, said: &Record) {
        match (said.liveness, said.incarnation.checked_add(1)) {
            (Liveness::Alive, _) => {}
            (Liveness::Suspect, Some(later)) => {
                (self.incarnation, self.must_gossip) = (self.incarnation.max(later), true);
            }
            // No incarnation outdoes a death, or a suspicion of the last one.
            (Liveness::Dead | Liveness::Suspect, _) => self.take_new_life(),
        }
    }

    fn take_new_life(&mut self) {
        self.renew(self.me().addr, 0);
    }
}
