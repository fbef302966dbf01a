//! One link to each peer: dialled when first needed, kept for reuse, and bounded in number.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{Rng, seq::IndexedRandom};
use rollcall_net::{
    LinkError, LinkId, Revision, Throttle,
    message::{AgentId, ToPeer},
};
use rollcall_pace::{Budget, Path, Spacing, Timing};

use super::{
    address_book::AddressBook,
    manner::{Manner, PEERS_LIMIT},
};
use crate::core::event::{Action, Message, NewLink, Watch};

/// Links that come up this close together are two agents dialling each other at once. A slow path
/// adds to it.
const CROSSING: Duration = Duration::from_secs(2);

pub struct Links {
    pub me: AgentId,
    /// For a path that takes no time. See [`Self::patience_with`] and [`Self::usual_timing`].
    pub timing: Timing,
    pub manner: Manner,
    pub budget: Budget,
    /// What the agent's own limit allows with each peer.
    pub spacing: Spacing,
    /// The last path that was measured, and is not a peer's.
    pub last_path: Path,
    /// All that the core wants done, on these links or otherwise, in order.
    pub actions: Vec<Action>,
    /// The peers that have got a link in this turn.
    pub newly_linked: Vec<AgentId>,
    pub(super) peers: BTreeMap<AgentId, Peer>,
    pub(super) dials_under_way: usize,
    /// How overloaded the agent is, from 1. So many times fewer dials may be under way.
    pub(super) strain: u32,
    /// When to try all addresses of a peer whose likeliest has not answered.
    pub(super) seeks: BTreeSet<(Instant, AgentId)>,
    pub(super) unreachable: BTreeSet<AgentId>,
    pub(super) own_addrs: Vec<SocketAddr>,
    pub(super) complaints: Throttle,
    pub(super) has_warned_of_queue: bool,
    /// When it was last warned of that the limit on sending is used up.
    pub(super) spent_at: Option<Instant>,
    /// When spare links were last looked for.
    swept_at: Option<Instant>,
}

pub(super) struct Peer {
    pub link: Option<NewLink>,
    /// When the last link came up, and which of the two agents dialled it.
    pub linked: Option<(Instant, AgentId)>,
    pub book: AddressBook,
    pub pacing: Pacing,
    /// Messages that wait for a dial to get through.
    pub unsent: Vec<ToPeer>,
    pub used_at: Instant,
    /// It was silent when last needed, and has not been linked since.
    pub is_lost: bool,
    /// The scheduler cannot reach it either.
    pub is_doubted: bool,
    /// A word may have been lost with an earlier link, and no offer has been repeated since.
    pub may_have_missed: bool,
    /// The link that our last offer went on.
    pub offered_on: Option<LinkId>,
}

/// What is known of the way to one peer, and of its limit.
#[derive(Default)]
pub(super) struct Pacing {
    /// That of its last link.
    pub path: Option<Path>,
    /// The spacing that it has asked of us, and that we have last asked of it on the present link.
    pub asked: Spacing,
    pub told: Spacing,
    /// When either of the two last began a meeting.
    pub met_at: Option<Instant>,
    pub heard_at: Option<Instant>,
}

impl Links {
    pub fn new(me: AgentId) -> Self {
        Self {
            me,
            timing: Timing::LAN,
            manner: Manner::Members,
            budget: Budget::default(),
            spacing: Spacing::default(),
            last_path: Path::default(),
            actions: Vec::new(),
            newly_linked: Vec::new(),
            peers: BTreeMap::new(),
            dials_under_way: 0,
            strain: 1,
            seeks: BTreeSet::new(),
            unreachable: BTreeSet::new(),
            own_addrs: Vec::new(),
            complaints: Throttle::default(),
            has_warned_of_queue: false,
            spent_at: None,
            swept_at: None,
        }
    }

    pub fn count(&self) -> usize {
        self.peers.len()
    }

    pub fn to(&self, id: AgentId) -> Option<NewLink> {
        self.peers.get(&id)?.link
    }

    /// Whether the link in use to `id` is one that this agent has dialled.
    pub fn has_dialled(&self, id: AgentId) -> bool {
        let linked = self.peers.get(&id).filter(|peer| peer.link.is_some());
        linked.and_then(|peer| peer.linked).is_some_and(|(_, dialler)| dialler == self.me)
    }

    /// The peer at the other end of `link`, if that is the link in use to it.
    pub fn peer_on(&self, link: LinkId) -> Option<AgentId> {
        let mut peers = self.peers.iter();
        peers.find(|(_, peer)| peer.link.is_some_and(|it| it.id == link)).map(|(&id, _)| id)
    }

    /// The peers that have a link, each with that.
    pub fn linked(&self) -> impl Iterator<Item = (AgentId, NewLink)> {
        self.peers.iter().filter_map(|(&id, peer)| Some((id, peer.link?)))
    }

    /// Where the links in use lead. A link-local address here has its zone.
    pub fn remotes(&self) -> impl Iterator<Item = SocketAddr> {
        self.linked().map(|(_, link)| link.remote)
    }

    pub fn act(&mut self, action: Action) {
        self.actions.push(action);
    }

    pub fn send_on(&mut self, link: LinkId, message: Message) {
        self.act(Action::Send(link, message));
    }

    pub fn refuse(&mut self, caller: NewLink, reason: &str) {
        self.act(Action::Refuse(caller.id, reason.into()));
    }

    /// Sends if there is a link, and otherwise does nothing.
    pub fn tell(&mut self, to: AgentId, message: impl Into<Message>) {
        if let Some(link) = self.to(to) {
            self.send_on(link.id, message.into());
        }
    }

    /// Has any link probed whenever it has been `quiet` for so long, and closed if it is dead.
    pub fn watch(&mut self, link: LinkId, quiet: Duration) {
        self.act(Action::Watch(link, self.standing_watch(link, quiet)));
    }

    /// As [`Self::watch`], at every heartbeat, and a closed port cuts the wait short.
    pub fn watch_closely(&mut self, link: LinkId) {
        let watch = self.standing_watch(link, self.timing.heartbeat);
        self.act(Action::Watch(link, Watch { heeds_refusals: true, ..watch }));
    }

    fn standing_watch(&self, link: LinkId, quiet: Duration) -> Watch {
        let spacing = self.peer_on(link).map_or(self.spacing, |id| self.spacing_with(id));
        let after_quiet = Some(quiet.max(spacing.quiet()));
        Watch { timing: self.timing, after_quiet, heeds_refusals: false }
    }

    /// Has the link to `id` probed now, and closed unless it answers.
    pub fn probe(&mut self, id: AgentId) {
        if let Some(link) = self.to(id) {
            let watch = Watch {
                timing: self.least_timing_with(id),
                after_quiet: None,
                heeds_refusals: false,
            };
            self.act(Action::Watch(link.id, watch));
        }
    }

    /// A peer that the scheduler has lost too gets its probes in a quarter of the time.
    pub fn least_timing_with(&self, id: AgentId) -> Timing {
        let is_doubted = self.peers.get(&id).is_some_and(|peer| peer.is_doubted);
        Timing { patience: self.timing.patience / if is_doubted { 4 } else { 1 }, ..self.timing }
    }

    pub fn set_timing(&mut self, timing: Timing) {
        self.timing = timing;
        self.act(Action::Retime(timing));
    }

    pub fn set_strain(&mut self, timing: Timing, strain: u32) {
        self.strain = strain;
        self.set_timing(timing);
    }

    /// Takes a new link to `id`, which `dialler` opened. Says whether it is now the one in use.
    pub fn adopt(&mut self, id: AgentId, dialler: AgentId, link: NewLink, now: Instant) -> bool {
        let crossing = CROSSING + 4 * link.path.slower(self.path_to(id)).answer_time();
        self.last_path = link.path;
        let peer = self.entry(id, now);
        // Of two crossing links, both ends keep the one that the lesser id dialled.
        let is_spare = peer.link.is_some()
            && peer.linked.is_some_and(|(at, first)| first < dialler && now - at < crossing);
        let spare = if is_spare {
            Some(link)
        } else {
            peer.linked = Some((now, dialler));
            (peer.pacing.path, peer.pacing.told) = (Some(link.path), Spacing::default());
            peer.link.replace(link)
        };
        peer.is_lost = false;
        peer.may_have_missed = true;
        peer.book.note_answer(link.remote);
        for message in std::mem::take(&mut peer.unsent) {
            self.send_on(link.id, message.into());
        }
        self.actions.extend(spare.map(|spare| Action::Release(spare.id)));
        self.unreachable.remove(&id);
        self.tell_own_addrs(id);
        self.newly_linked.extend((!is_spare).then_some(id));
        !is_spare
    }

    /// Forgets a link that has ended, and says whether it was the one in use.
    pub fn lose(&mut self, id: AgentId, link: LinkId, why: &LinkError) -> bool {
        let Some(peer) = self.peers.get_mut(&id) else { return false };
        let was_in_use = peer.link.take_if(|it| it.id == link).is_some();
        if was_in_use {
            peer.is_lost = *why == LinkError::NoAnswer;
        }
        was_in_use
    }

    /// Forgets a peer that is gone, and ends its link at once.
    pub fn forget(&mut self, id: AgentId) {
        self.remove(id, Action::Close);
    }

    /// Forgets a peer that is not needed now, and ends its link in good order.
    pub fn release(&mut self, id: AgentId) {
        self.remove(id, Action::Release);
    }

    /// Releases the idle peers that `is_stranger`. Returns the addresses of those that had a link.
    pub fn release_strangers(
        &mut self,
        is_stranger: impl Fn(AgentId) -> bool,
        now: Instant,
    ) -> Vec<SocketAddr> {
        let mut addrs = Vec::new();
        for id in self.idle_for(4 * self.usual_timing().patience, now) {
            if is_stranger(id) {
                addrs.extend(self.to(id).map(|link| link.remote));
                self.release(id);
            }
        }
        addrs
    }

    /// Releases the peers that `is_spare`, once neither end has used their links for a while.
    pub fn release_spare(&mut self, is_spare: impl Fn(AgentId) -> bool, now: Instant) {
        // A seed has a link to each newcomer, and would soon have to refuse the next.
        let patiences = if self.peers.len() > PEERS_LIMIT / 4 { 1 } else { 8 };
        let wait = patiences * self.timing.patience / self.strain;
        if self.swept_at.is_some_and(|at| now < at + wait) {
            return;
        }
        self.swept_at = Some(now);
        for id in self.idle_for(wait + 4 * self.usual_path().answer_time(), now) {
            // The first release keeps a link to every member, and would only dial again.
            if is_spare(id) && self.to(id).is_some_and(|link| link.revision > Revision::First) {
                self.release(id);
            }
        }
    }

    /// The fault `membership`: each peer is left with one address, which may be any peer's.
    pub fn corrupt(&mut self, rng: &mut impl Rng) {
        let addrs = Vec::from_iter(self.peers.values().flat_map(|peer| peer.book.addrs()));
        for peer in self.peers.values_mut() {
            peer.book = AddressBook::default();
            if let Some(&addr) = addrs.choose(rng) {
                peer.book.note_answer(addr);
            }
        }
    }

    /// The peer, which is added if need be, and counts as used.
    pub(super) fn entry(&mut self, id: AgentId, now: Instant) -> &mut Peer {
        if self.peers.len() >= self.manner.capacity()
            && !self.peers.contains_key(&id)
            && let Some((&oldest, _)) = self.peers.iter().min_by_key(|(_, peer)| peer.used_at)
        {
            self.release(oldest);
        }
        let peer = self.peers.entry(id).or_insert(Peer {
            link: None,
            linked: None,
            book: AddressBook::default(),
            pacing: Pacing::default(),
            unsent: Vec::new(),
            used_at: now,
            is_lost: false,
            is_doubted: false,
            may_have_missed: false,
            offered_on: None,
        });
        peer.used_at = now;
        peer
    }

    fn idle_for(&self, time: Duration, now: Instant) -> Vec<AgentId> {
        let idle = self.peers.iter().filter(|(_, peer)| now - peer.used_at >= time);
        idle.map(|(&id, _)| id).collect()
    }

    fn remove(&mut self, id: AgentId, end: fn(LinkId) -> Action) {
        self.actions.extend(self.to(id).map(|link| end(link.id)));
        self.peers.remove(&id);
        self.unreachable.remove(&id);
    }
}
