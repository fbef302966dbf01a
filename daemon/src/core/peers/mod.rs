//! Links to other agents: dialled when first needed, kept for reuse, and bounded in number.

mod address_book;
mod dialling;

use std::{
    collections::{BTreeMap, BTreeSet},
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{Rng, seq::IndexedRandom};
use rollcall_net::{
    LinkError, LinkId, Revision, Throttle,
    message::{AgentAddr, AgentId, Order, ToPeer, Word},
};
use rollcall_pace::Timing;
use rollcall_proto::Side;

use self::address_book::AddressBook;
use super::{
    agenda::{Partners, Reach},
    event::{Action, Message, NewLink, Purpose, Watch},
};

/// An idle link holds about 35 KiB. Past this many peers, the one used longest ago is let go.
pub const PEERS_LIMIT: usize = 256;

/// Links that come up this close together are two agents dialling each other at once.
pub const CROSSING: Duration = Duration::from_secs(2);

/// Messages that wait for one dial. Past this the oldest goes, as a lost packet would.
const UNSENT_LIMIT: usize = 4;

pub struct Peers {
    me: AgentId,
    pub timing: Timing,
    peers: BTreeMap<AgentId, Peer>,
    /// How many are under way.
    dials: usize,
    /// How overloaded the agent is, from 1. So many times fewer dials may be under way.
    strain: u32,
    /// When spare links were last looked for.
    swept_at: Option<Instant>,
    /// When to try all addresses of a peer whose likeliest has not answered.
    seeks: BTreeSet<(Instant, AgentId)>,
    unreachable: BTreeSet<AgentId>,
    own_addrs: Vec<SocketAddr>,
    complaints: Throttle,
    pub actions: Vec<Action>,
}

struct Peer {
    link: Option<NewLink>,
    /// When the link came up, and which of the two dialled it.
    linked: Option<(Instant, AgentId)>,
    /// A word may have been lost with an earlier link, and no offer has been repeated since.
    may_have_missed: bool,
    /// The link that our last offer went on.
    offered_on: Option<LinkId>,
    unsent: Vec<ToPeer>,
    used_at: Instant,
    book: AddressBook,
    is_lost: bool,
    /// The scheduler cannot reach it either.
    is_doubted: bool,
}

impl Peers {
    pub fn new(me: AgentId) -> Self {
        let (peers, dials, seeks, unreachable, own_addrs, complaints, actions) = Default::default();
        Self {
            me,
            timing: Timing::LAN,
            peers,
            dials,
            strain: 1,
            swept_at: None,
            seeks,
            unreachable,
            own_addrs,
            complaints,
            actions,
        }
    }

    pub fn count(&self) -> usize {
        self.peers.len()
    }

    pub fn accept(&mut self, id: AgentId, link: NewLink, now: Instant) {
        self.actions.push(Action::Accept(link.id, Purpose::Peer(id)));
        self.link(id, id, link, now);
    }

    pub fn link_to(&self, id: AgentId) -> Option<NewLink> {
        self.peers.get(&id)?.link
    }

    /// Takes up a new link to `id`, which `dialler` opened.
    fn link(&mut self, id: AgentId, dialler: AgentId, link: NewLink, now: Instant) {
        let peer = self.entry(id, now);
        let unsent = std::mem::take(&mut peer.unsent);
        // Of two crossing links, both ends keep the one that the lesser id dialled.
        let is_spare = peer.link.is_some()
            && peer.linked.is_some_and(|(at, first)| first < dialler && now - at < CROSSING);
        let spare = if is_spare {
            Some(link.id)
        } else {
            peer.linked = Some((now, dialler));
            peer.link.replace(link).map(|old| old.id)
        };
        (peer.is_lost, peer.may_have_missed) = (false, true);
        peer.book.answer(link.remote);
        peer.book.end_rounds();
        let send = |message| Action::Send(link.id, Message::Peer(message));
        self.actions.extend(unsent.into_iter().map(send).chain(spare.map(Action::Release)));
        self.unreachable.remove(&id);
        self.tell_own(id);
    }

    /// Forgets a link that has ended, and says whether it was the one in use.
    pub fn unlink(&mut self, id: AgentId, link: LinkId, why: &LinkError) -> bool {
        let is_in_use = |peer: &&mut Peer| peer.link.is_some_and(|it| it.id == link);
        let Some(peer) = self.peers.get_mut(&id).filter(is_in_use) else {
            return false;
        };
        (peer.link, peer.is_lost) = (None, *why == LinkError::NoAnswer);
        true
    }

    /// The scheduler has lost `id`. Its link is let go, unless a meeting still waits on it.
    pub fn doubt(&mut self, id: AgentId, is_awaited: bool) {
        match self.peers.get_mut(&id) {
            Some(peer) if is_awaited => peer.is_doubted = true,
            _ => self.remove(id, Action::Release),
        }
    }

    /// Lets go of an agent that is no longer a member.
    pub fn forget(&mut self, id: AgentId) {
        self.remove(id, Action::Close);
    }

    fn remove(&mut self, id: AgentId, end: fn(LinkId) -> Action) {
        self.unreachable.remove(&id);
        self.actions.extend(self.peers.remove(&id).and_then(|peer| peer.link).map(|it| end(it.id)));
    }

    /// Lets go of the peers that `are_strangers` and have not been used for a while. Returns where
    /// those with a link are.
    pub fn release_idle(
        &mut self,
        are_strangers: impl Fn(AgentId) -> bool,
        now: Instant,
    ) -> Vec<SocketAddr> {
        let is_idle = |peer: &Peer| now - peer.used_at >= 4 * self.timing.patience;
        let idle = self.peers.iter().filter(|&(&id, peer)| is_idle(peer) && are_strangers(id));
        let idle = Vec::from_iter(idle.map(|(&id, peer)| (id, peer.link)));
        idle.iter().for_each(|&(id, _)| self.remove(id, Action::Release));
        idle.into_iter().filter_map(|(_, link)| Some(link?.remote)).collect()
    }

    /// Lets go of links that `are_spare`, once neither end has used them for a while. An agent of an
    /// older release has no neighbours, and would only dial again.
    pub fn release_spare(&mut self, are_spare: impl Fn(AgentId) -> bool, now: Instant) {
        // A seed has a link to each newcomer, and would soon have to refuse the next.
        let patiences = if self.peers.len() > PEERS_LIMIT / 4 { 1 } else { 8 };
        let wait = patiences * self.timing.patience / self.strain;
        if self.swept_at.is_none_or(|at| now >= at + wait) {
            self.swept_at = Some(now);
            let is_idle = |peer: &Peer| {
                now - peer.used_at >= wait
                    && peer.link.is_some_and(|it| it.revision >= Revision::Fourth)
            };
            let spare = self.peers.iter().filter(|&(&id, peer)| is_idle(peer) && are_spare(id));
            Vec::from_iter(spare.map(|(&id, _)| id))
                .into_iter()
                .for_each(|id| self.remove(id, Action::Release));
        }
    }

    pub fn note_use(&mut self, id: AgentId, now: Instant) {
        self.peers.entry(id).and_modify(|peer| peer.used_at = now);
    }

    pub fn set_strain(&mut self, timing: Timing, strain: u32) {
        (self.timing, self.strain) = (timing, strain);
        self.actions.push(Action::Retime(timing));
    }

    /// The fault `membership`: each peer's addresses become those of any.
    pub fn corrupt(&mut self, rng: &mut impl Rng) {
        let addrs = Vec::from_iter(self.peers.values().flat_map(|peer| peer.book.addrs()));
        for peer in self.peers.values_mut() {
            peer.book = AddressBook::default();
            addrs.choose(rng).into_iter().for_each(|&addr| peer.book.answer(addr));
        }
    }

    /// A dial has taken too long. Until one succeeds, nobody waits for `id`.
    pub fn miss(&mut self, id: AgentId) {
        self.peers.entry(id).and_modify(|peer| peer.is_lost = true);
    }

    pub fn lost(&self) -> Vec<AgentId> {
        self.peers.iter().filter(|(_, peer)| peer.is_lost).map(|(&id, _)| id).collect()
    }

    /// Sends `message`, and dials first if need be.
    pub fn post(&mut self, to: AgentAddr, message: ToPeer, now: Instant) {
        match self.entry(to.id, now) {
            Peer { link: Some(_), .. } => self.tell(to.id, message),
            Peer { unsent, .. } => {
                unsent.push(message);
                unsent.drain(..unsent.len().saturating_sub(UNSENT_LIMIT));
                self.connect(to, now);
            }
        }
    }

    /// Sends if there is a link, and otherwise does nothing.
    pub fn tell(&mut self, to: AgentId, message: ToPeer) {
        let send = |link: NewLink| Action::Send(link.id, Message::Peer(message));
        self.actions.extend(self.link_to(to).map(send));
    }

    /// Has the link, if any, closed unless it answers.
    pub fn probe(&mut self, id: AgentId) {
        let watch = Watch { timing: self.timing_with(id), after_quiet: None };
        self.actions.extend(self.link_to(id).map(|link| Action::Watch(link.id, watch)));
    }

    /// A peer that the scheduler has lost too gets its probes in a quarter of the time.
    pub fn timing_with(&self, id: AgentId) -> Timing {
        let is_doubted = self.peers.get(&id).is_some_and(|peer| peer.is_doubted);
        Timing { patience: self.timing.patience / if is_doubted { 4 } else { 1 }, ..self.timing }
    }

    /// Checks on the partner of a meeting that has `waited`, and says whether it is lost.
    pub fn watch(&mut self, order: &Order, waited: Duration, now: Instant) -> bool {
        let timing = self.timing_with(order.partner.id);
        let peer = self.entry(order.partner.id, now);
        if peer.link.is_some() {
            self.probe(order.partner.id);
            return false;
        }
        // A handshake cannot be hurried by probes, so it is given longer.
        if waited >= 4 * timing.patience {
            peer.is_lost = true;
            return true;
        }
        // The responder dials too, in case the path is open in that direction only.
        if order.side == Side::Initiator || waited >= timing.patience / 2 {
            self.connect(order.partner, now);
        }
        false
    }

    /// Says, once for each new link, whether a meeting that has `waited` should repeat its offer.
    ///
    /// A link that replaces a dead one looks healthy, but what was sent on the dead one is gone.
    /// An old link that is merely being let go is given time to deliver first. Once is enough: a
    /// partner that applies a later meeting sends its offer again, see [`Partners::may_lack_offer`].
    pub fn is_repeat_due(&mut self, id: AgentId, waited: Duration, now: Instant) -> bool {
        let Some(peer) = self.peers.get_mut(&id) else { return false };
        let linked_for = peer.linked.map_or(Duration::ZERO, |(at, _)| now - at);
        waited.min(linked_for) >= 2 * self.timing.patience
            && std::mem::take(&mut peer.may_have_missed)
    }

    fn entry(&mut self, id: AgentId, now: Instant) -> &mut Peer {
        if self.peers.len() >= PEERS_LIMIT && !self.peers.contains_key(&id) {
            let oldest = self.peers.iter().min_by_key(|(_, peer)| peer.used_at).map(|(&id, _)| id);
            oldest.into_iter().for_each(|oldest| self.remove(oldest, Action::Release));
        }
        let peer = self.peers.entry(id).or_insert(Peer {
            link: None,
            linked: None,
            may_have_missed: false,
            offered_on: None,
            unsent: Vec::new(),
            used_at: now,
            book: AddressBook::default(),
            is_lost: false,
            is_doubted: false,
        });
        peer.used_at = now;
        peer
    }
}

impl Partners for Peers {
    fn reach(&mut self, order: &Order, now: Instant) -> Reach {
        let peer = self.entry(order.partner.id, now);
        peer.is_doubted = false;
        let reach = match peer {
            Peer { link: Some(_), .. } => return Reach::Linked,
            Peer { is_lost: true, .. } => Reach::Lost,
            _ => Reach::Dialling,
        };
        // A lost peer's meetings are skipped without a wait, while we look for it on the side.
        if reach == Reach::Lost || order.side == Side::Initiator {
            self.connect(order.partner, now);
        }
        reach
    }

    fn send(&mut self, to: AgentId, word: &Word) {
        if let Some(peer) = self.peers.get_mut(&to).filter(|_| word.offer.is_some()) {
            peer.offered_on = peer.link.map(|link| link.id);
        }
        self.tell(to, ToPeer::Word(word.clone()));
    }

    fn may_lack_offer(&self, partner: AgentId) -> bool {
        self.peers.get(&partner).is_some_and(|peer| peer.offered_on != peer.link.map(|it| it.id))
    }
}
