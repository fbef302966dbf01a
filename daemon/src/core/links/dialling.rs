//! Gets a link to a peer: at its likeliest address, then at all, and with the help of others.

use std::{cmp::Reverse, net::SocketAddr, time::Instant};

use rollcall_net::message::{Addresses, AgentAddr, AgentId, ToPeer};
use rollcall_pace::{Reserve, Timing};
use rollcall_text::listed;

use super::{address_book::ADDRESSES_LIMIT, pool::Links};
use crate::core::{event::DialResult, timers::Due};

/// The most dials under way. Peers that have failed to answer before may take half of them.
const DIALS_LIMIT: usize = 32;

/// So many linked peers are asked for the addresses of one that does not answer.
const HELPERS: usize = 3;

/// The most messages that wait for one dial. Past this the oldest goes, as a lost packet would.
const UNSENT_LIMIT: usize = 4;

impl Links {
    /// Sends `message`, and dials first if need be.
    pub fn post(&mut self, to: AgentAddr, message: ToPeer, now: Instant) {
        let peer = self.entry(to.id, now);
        if peer.link.is_some() {
            return self.tell(to.id, message);
        }
        peer.unsent.push(message);
        peer.unsent.drain(..peer.unsent.len().saturating_sub(UNSENT_LIMIT));
        self.connect(to, now);
    }

    /// Begins a round of dials, unless there is a link or the last round is too recent.
    pub fn connect(&mut self, AgentAddr { id, addr }: AgentAddr, now: Instant) {
        self.entry(id, now).book.set_given(addr);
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
            let head_start = self.manner.head_start(self.timing, self.timing_to(id));
            self.seeks.insert((now + head_start, id));
        }
    }

    /// As [`Self::connect`], with several addresses.
    pub fn connect_at(&mut self, id: AgentId, addrs: &[SocketAddr], now: Instant) {
        self.entry(id, now).book.add_told(addrs);
        if let Some(&addr) = addrs.first() {
            self.connect(AgentAddr { id, addr }, now);
        }
    }

    /// When the next round of dials to `id` may begin. None while it is not being dialled.
    pub fn next_round(&self, id: AgentId) -> Due {
        self.peers.get(&id)?.book.next_round()
    }

    /// The agent has just been heard at `addr`, whatever address it gives for itself.
    pub fn note_answer(&mut self, agent: AgentAddr, addr: SocketAddr, now: Instant) {
        let book = &mut self.entry(agent.id, now).book;
        book.set_given(agent.addr);
        book.note_answer(addr);
    }

    /// One of the pool's dials is over. The caller has any new link adopted.
    pub fn end_dial(&mut self, addr: SocketAddr, outcome: &DialResult) {
        self.dials_under_way = self.dials_under_way.saturating_sub(1);
        if let Err(error) = outcome {
            tracing::debug!(%addr, "cannot reach a partner: {error}");
        }
    }

    /// Ends the head starts that are over, and returns when the next will be.
    pub fn advance(&mut self, now: Instant) -> Due {
        while let Some(&(at, id)) = self.seeks.first() {
            if at > now {
                return Some(at);
            }
            self.seeks.pop_first();
            if self.peers.get(&id).is_some_and(|peer| peer.book.next_round().is_some()) {
                self.seek(id, now);
            }
        }
        None
    }

    /// If the addresses have changed, every linked peer is told.
    pub fn set_own_addrs(&mut self, mut addrs: Vec<SocketAddr>) {
        addrs.truncate(ADDRESSES_LIMIT);
        if addrs != self.own_addrs {
            self.own_addrs = addrs;
            for id in Vec::from_iter(self.peers.keys().copied()) {
                self.tell_own_addrs(id);
            }
        }
    }

    pub fn hear_addresses(&mut self, from: AgentId, message: Addresses, now: Instant) {
        let Addresses { of, mut addrs, wants_link } = message;
        if of == self.me || !(wants_link || self.peers.contains_key(&of)) {
            return;
        }
        // Hosts often have the same address on a private bridge, and we would dial ourselves.
        addrs.retain(|addr| !self.own_addrs.contains(addr));
        self.entry(of, now).book.add_told(&addrs);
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
        if self.to(sought).is_some() {
            for (to, of) in [(seeker, sought), (sought, seeker)] {
                let addrs = self.peers.get(&of).into_iter().flat_map(|peer| peer.book.addrs());
                let addrs = addrs.filter(|addr| !addr.ip().is_loopback()).collect();
                self.tell(to, ToPeer::Addresses(Addresses { of, addrs, wants_link: to == sought }));
            }
        }
    }

    /// How many members have been dialled in vain, again and again.
    pub fn unreachable(&self) -> usize {
        self.unreachable.len()
    }

    pub(super) fn tell_own_addrs(&mut self, to: AgentId) {
        let is_elsewhere = self.to(to).is_some_and(|link| !link.remote.ip().is_loopback());
        if is_elsewhere && self.manner.expects_answers() {
            let addrs = self.own_addrs.clone();
            self.tell(to, ToPeer::Addresses(Addresses { of: self.me, addrs, wants_link: false }));
        }
    }

    /// Says whether a round has begun.
    fn begin_round(&mut self, id: AgentId, now: Instant) -> bool {
        if self.to(id).is_some() || !self.has_room_for(id) {
            return false;
        }
        let mut backoff = self.manner.backoff(self.timing_to(id));
        backoff.longest = backoff.longest.max(self.budget.search_interval(1));
        let peer = self.entry(id, now);
        if !peer.book.begin_round(backoff, now) {
            return false;
        }
        if peer.book.has_failed() {
            // Messages that have waited through a whole round are out of date.
            peer.unsent.drain(..peer.unsent.len().saturating_sub(1));
        }
        if peer.book.is_unreachable() && self.manner.expects_answers() {
            self.complain_of(id, now);
        }
        true
    }

    fn complain_of(&mut self, id: AgentId, now: Instant) {
        self.unreachable.insert(id);
        if self.complaints.admit(now).is_some() {
            let mut addrs = Vec::from_iter(self.entry(id, now).book.addrs());
            addrs.sort_unstable();
            addrs.dedup();
            tracing::warn!(
                "cannot reach the member at {}; if it runs, let UDP through between the two hosts, \
                 or give it --advertise",
                listed(&addrs)
            );
        }
    }

    fn has_room_for(&self, id: AgentId) -> bool {
        let is_unlikely = self.peers.get(&id).is_some_and(|it| it.is_lost || it.book.has_failed());
        let can_afford = !is_unlikely || self.budget.reserve != Reserve::Spent;
        can_afford && self.dials_under_way < self.dials_limit() / if is_unlikely { 2 } else { 1 }
    }

    fn timing_to(&self, id: AgentId) -> Timing {
        self.timing.over(self.path_to(id))
    }

    fn dials_limit(&self) -> usize {
        DIALS_LIMIT / self.strain.min(8) as usize
    }

    /// Tries all the peer's addresses, and asks the peers that were used last for more.
    fn seek(&mut self, id: AgentId, now: Instant) {
        self.dial(id, usize::MAX, now);
        if self.manner.expects_answers() {
            let linked = self.peers.iter().filter(|(_, peer)| peer.link.is_some());
            let mut helpers = Vec::from_iter(linked.map(|(&id, peer)| (Reverse(peer.used_at), id)));
            helpers.sort_unstable();
            for (_, helper) in helpers.into_iter().take(HELPERS) {
                self.tell(helper, ToPeer::Seek(id));
            }
        }
    }

    /// Dials at `most` so many of the addresses that this round has not tried.
    fn dial(&mut self, id: AgentId, most: usize, now: Instant) {
        for _ in 0..most.min(self.dials_limit().saturating_sub(self.dials_under_way)) {
            let Some(addr) = self.entry(id, now).book.take_untried() else { return };
            self.dials_under_way += 1;
            self.act(self.manner.dial(self.me, id, addr, self.timing_to(id)));
        }
    }
}
