//! Gets a link to a peer: at its likeliest address, then at all, and with the help of others.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{
    LinkError,
    message::{Addresses, AgentAddr, AgentId, Hello, ToPeer},
};
use rollcall_text::listed;

use super::{Peers, address_book::ADDRESSES_LIMIT};
use crate::core::event::{Action, NewLink, Purpose};

/// Peers that have not answered before may take half of these.
const DIALS_LIMIT: usize = 32;

/// So many linked peers are asked for one that does not answer.
const HELPERS: usize = 3;

impl Peers {
    /// How long the likeliest address is given alone.
    pub fn head_start(&self) -> Duration {
        self.timing.patience.min(Duration::from_secs(1))
    }

    /// Sees to it that there is a link, or that one is being dialled.
    pub fn connect(&mut self, AgentAddr { id, addr }: AgentAddr, now: Instant) {
        self.entry(id, now).book.give(addr);
        if !self.begin_round(id, now) {
            return;
        }
        self.dial(id, 1, now);
        let peer = self.entry(id, now);
        // On loopback there is no other path to find.
        if addr.ip().is_loopback() && peer.book.addrs().all(|it| it == addr) {
            return;
        }
        if peer.is_lost || peer.book.has_failed() {
            self.seek(id, now);
        } else {
            self.seeks.insert((now + self.head_start(), id));
        }
    }

    /// The agent has just been heard at `addr`, whatever address it gives for itself.
    pub fn note_answer(&mut self, agent: AgentAddr, addr: SocketAddr, now: Instant) {
        let book = &mut self.entry(agent.id, now).book;
        book.give(agent.addr);
        book.answer(addr);
        book.end_rounds();
    }

    pub fn end_dial(
        &mut self,
        id: AgentId,
        addr: SocketAddr,
        outcome: &Result<NewLink, LinkError>,
        now: Instant,
    ) {
        self.dials = self.dials.saturating_sub(1);
        match outcome {
            Ok(link) => self.link(id, self.me, *link, now),
            Err(error) => tracing::debug!(%addr, "cannot reach a partner: {error}"),
        }
    }

    pub fn advance(&mut self, now: Instant) -> Option<Instant> {
        while let Some(&(at, id)) = self.seeks.first() {
            if at > now {
                return Some(at);
            }
            self.seeks.pop_first();
            if self.peers.get(&id).is_some_and(|peer| peer.book.is_dialling()) {
                self.seek(id, now);
            }
        }
        None
    }

    /// Tells every linked peer, if they have changed.
    pub fn set_own_addrs(&mut self, mut addrs: Vec<SocketAddr>) {
        addrs.truncate(ADDRESSES_LIMIT);
        if std::mem::replace(&mut self.own_addrs, addrs) != self.own_addrs {
            Vec::from_iter(self.peers.keys().copied()).into_iter().for_each(|id| self.tell_own(id));
        }
    }

    pub fn hear_addresses(&mut self, from: AgentId, message: &Addresses, now: Instant) {
        let &Addresses { of, ref addrs, wants_link } = message;
        if of == self.me || !(wants_link || self.peers.contains_key(&of)) {
            return;
        }
        // Hosts often have the same address on a private bridge.
        let mut addrs = addrs.clone();
        addrs.retain(|addr| !self.own_addrs.contains(addr));
        self.entry(of, now).book.tell(&addrs);
        if wants_link {
            self.probe(of);
            self.begin_round(of, now);
        }
        if from != of {
            self.dial(of, usize::MAX, now);
        }
    }

    /// `seeker` cannot reach `sought`. Each is told where the other is, so that both can dial.
    pub fn help(&mut self, seeker: AgentId, sought: AgentId) {
        if self.link_to(sought).is_some() {
            for (to, of) in [(seeker, sought), (sought, seeker)] {
                let addrs = self.peers.get(&of).into_iter().flat_map(|peer| peer.book.addrs());
                let addrs = addrs.filter(|addr| !addr.ip().is_loopback()).collect();
                self.tell(to, ToPeer::Addresses(Addresses { of, addrs, wants_link: to == sought }));
            }
        }
    }

    /// How many have been dialled in vain, again and again.
    pub fn unreachable(&self) -> usize {
        self.unreachable.len()
    }

    pub(super) fn tell_own(&mut self, to: AgentId) {
        if self.link_to(to).is_some_and(|link| !link.remote.ip().is_loopback()) {
            let addrs = self.own_addrs.clone();
            self.tell(to, ToPeer::Addresses(Addresses { of: self.me, addrs, wants_link: false }));
        }
    }

    fn begin_round(&mut self, id: AgentId, now: Instant) -> bool {
        let (spacing, has_room) = (2 * self.timing.patience, self.has_room_for(id));
        let peer = self.entry(id, now);
        if peer.link.is_some() || !has_room || !peer.book.begin_round(spacing, now) {
            return false;
        }
        if peer.book.has_failed() {
            // What waited through a whole round is old news.
            peer.unsent.drain(..peer.unsent.len().saturating_sub(1));
        }
        if peer.book.is_unreachable() {
            let mut addrs = Vec::from_iter(peer.book.addrs());
            addrs.sort_unstable();
            addrs.dedup();
            self.unreachable.insert(id);
            if self.complaints.admit(now).is_some() {
                tracing::warn!(
                    "cannot reach the member at {}; if it runs, let UDP through between the two \
                     hosts, or give it --advertise",
                    listed(&addrs)
                );
            }
        }
        true
    }

    fn has_room_for(&self, id: AgentId) -> bool {
        let is_unlikely = self.peers.get(&id).is_some_and(|it| it.is_lost || it.book.has_failed());
        self.dials < self.dials_limit() / if is_unlikely { 2 } else { 1 }
    }

    fn dials_limit(&self) -> usize {
        DIALS_LIMIT / self.strain.min(8) as usize
    }

    /// Tries all its addresses, and asks others for more.
    fn seek(&mut self, id: AgentId, now: Instant) {
        self.dial(id, usize::MAX, now);
        let mut helpers = Vec::from_iter(self.peers.iter().filter(|(_, it)| it.link.is_some()));
        helpers.sort_by_key(|(_, peer)| std::cmp::Reverse(peer.used_at));
        let helpers = Vec::from_iter(helpers.into_iter().take(HELPERS).map(|(&id, _)| id));
        helpers.into_iter().for_each(|helper| self.tell(helper, ToPeer::Seek(id)));
    }

    fn dial(&mut self, id: AgentId, most: usize, now: Instant) {
        for _ in 0..most.min(self.dials_limit().saturating_sub(self.dials)) {
            let Some(addr) = self.entry(id, now).book.take_untried() else { return };
            self.dials += 1;
            let (hello, limit) = (Hello::Meet { from: self.me, to: id }, 4 * self.timing.patience);
            self.actions.push(Action::dial(Purpose::Peer(id), addr, hello, limit));
        }
    }
}
