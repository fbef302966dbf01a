//! Links to other agents: dialled when first needed, kept for reuse, and bounded in number.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use rollcall_net::{
    Channel, Closing, Endpoint, Link, LinkError, LinkEvent, LinkId, Role, Timing,
    message::{AgentId, Contact, Hello, Order, ToPeer, Word},
};
use rollcall_proto::Side;
use tokio::{sync::mpsc, task::JoinSet};

use crate::agenda::{Post, Reach};

/// An idle link holds about 35 KiB. Past this many peers, the one used longest ago is let go.
pub const PEERS_LIMIT: usize = 256;

const DIALS_LIMIT: usize = 32;

/// Links that come up this close together are two agents dialling each other at once.
const CROSSING: Duration = Duration::from_secs(2);

/// Messages that wait for one dial. Past this the oldest goes, as a lost packet would.
const UNSENT_LIMIT: usize = 4;

pub enum PeerEvent {
    Linked { peer: AgentId, dialler: AgentId, channel: Channel },
    Said(AgentId, ToPeer),
    Closed(AgentId, LinkId, LinkError),
}

pub struct Peers {
    me: AgentId,
    endpoint: Endpoint,
    events: mpsc::Sender<PeerEvent>,
    pub timing: Timing,
    peers: HashMap<AgentId, Peer>,
    dials: JoinSet<()>,
}

struct Peer {
    link: Option<Link<ToPeer>>,
    /// When the link came up, and which of the two dialled it.
    linked: Option<(Instant, AgentId)>,
    /// A word may have been lost with an earlier link, and no offer has been repeated since.
    may_have_missed: bool,
    unsent: Vec<ToPeer>,
    used_at: Instant,
    dialled_at: Option<Instant>,
    is_lost: bool,
    /// The scheduler cannot reach it either.
    is_doubted: bool,
}

impl Peers {
    pub fn new(me: AgentId, endpoint: Endpoint, events: mpsc::Sender<PeerEvent>) -> Self {
        let (peers, dials) = (HashMap::new(), JoinSet::new());
        Self { me, endpoint, events, timing: Timing::LAN, peers, dials }
    }

    /// Takes up a new channel to `id`, which `dialler` opened.
    pub fn link(&mut self, id: AgentId, dialler: AgentId, channel: Channel, now: Instant) {
        let wrap = move |link, event| match event {
            LinkEvent::Message(message) => PeerEvent::Said(id, message),
            LinkEvent::Closed(error) => PeerEvent::Closed(id, link, error),
        };
        let link = Link::start(channel, self.events.clone(), wrap);
        let peer = self.entry(id, now);
        std::mem::take(&mut peer.unsent).iter().for_each(|message| link.send(message));
        // Of two crossing links, both ends keep the one that the lesser id dialled.
        let is_spare = peer.link.is_some()
            && peer.linked.is_some_and(|(at, first)| first < dialler && now - at < CROSSING);
        if !is_spare {
            (peer.link, peer.linked) = (Some(link), Some((now, dialler)));
        }
        (peer.is_lost, peer.dialled_at, peer.may_have_missed) = (false, None, true);
    }

    /// Forgets a link that has ended, and says whether it was the one in use.
    pub fn unlink(&mut self, id: AgentId, link: LinkId) -> bool {
        let slot = self.peers.get_mut(&id).map(|peer| &mut peer.link);
        slot.and_then(|slot| slot.take_if(|current| current.id() == link)).is_some()
    }

    /// The scheduler has lost `id`. Its link is let go, unless a meeting still waits on it.
    pub fn doubt(&mut self, id: AgentId, is_awaited: bool) {
        match self.peers.get_mut(&id) {
            Some(peer) if is_awaited => peer.is_doubted = true,
            _ => drop(self.peers.remove(&id)),
        }
    }

    /// Lets go of an agent that is no longer a member.
    pub fn forget(&mut self, id: AgentId) {
        let link = self.peers.remove(&id).and_then(|peer| peer.link);
        link.inspect(|link| link.close(Closing::Abandoned, ""));
    }

    /// A dial has taken too long. Until one succeeds, nobody waits for `id`.
    pub fn miss(&mut self, id: AgentId) {
        self.peers.entry(id).and_modify(|peer| peer.is_lost = true);
    }

    pub fn lost(&self) -> Vec<AgentId> {
        self.peers.iter().filter(|(_, peer)| peer.is_lost).map(|(&id, _)| id).collect()
    }

    /// Sends `message`, and dials first if need be.
    pub fn post(&mut self, to: Contact, message: ToPeer, now: Instant) {
        match self.entry(to.id, now) {
            Peer { link: Some(link), .. } => link.send(&message),
            Peer { unsent, .. } => {
                unsent.push(message);
                unsent.drain(..unsent.len().saturating_sub(UNSENT_LIMIT));
                self.dial(to, now);
            }
        }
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
        peer.is_lost = match &mut peer.link {
            Some(link) => link.watch(now, timing.probe_interval(), timing),
            // A handshake cannot be hurried by probes, so it is given longer.
            None => waited >= 4 * timing.patience,
        };
        if peer.is_lost {
            peer.link.take().inspect(|link| link.close(Closing::Abandoned, ""));
            return true;
        }
        // The responder dials too, in case the path is open in that direction only.
        if peer.link.is_none() && (order.side == Side::Initiator || waited >= timing.patience / 2) {
            self.dial(order.partner, now);
        }
        false
    }

    /// Says, once for each new link, whether a meeting that has `waited` should repeat its offer.
    ///
    /// A link that replaces a dead one looks healthy, but what was sent on the dead one is gone.
    /// An old link that is merely being let go is given time to deliver first.
    pub fn is_repeat_due(&mut self, id: AgentId, waited: Duration, now: Instant) -> bool {
        let Some(peer) = self.peers.get_mut(&id) else { return false };
        let linked_for = peer.linked.map_or(Duration::ZERO, |(at, _)| now - at);
        waited.min(linked_for) >= 2 * self.timing.patience
            && std::mem::take(&mut peer.may_have_missed)
    }

    fn entry(&mut self, id: AgentId, now: Instant) -> &mut Peer {
        if self.peers.len() >= PEERS_LIMIT && !self.peers.contains_key(&id) {
            let oldest = self.peers.iter().min_by_key(|(_, peer)| peer.used_at).map(|(&id, _)| id);
            oldest.map(|oldest| self.peers.remove(&oldest));
        }
        let peer = self.peers.entry(id).or_insert(Peer {
            link: None,
            linked: None,
            may_have_missed: false,
            unsent: Vec::new(),
            used_at: now,
            dialled_at: None,
            is_lost: false,
            is_doubted: false,
        });
        peer.used_at = now;
        peer
    }

    fn dial(&mut self, Contact { id, addr }: Contact, now: Instant) {
        while self.dials.try_join_next().is_some() {}
        let (spacing, is_busy) = (2 * self.timing.patience, self.dials.len() >= DIALS_LIMIT);
        let peer = self.entry(id, now);
        if is_busy || peer.dialled_at.is_some_and(|at| now - at < spacing) {
            return;
        }
        // What waited through a whole dial is old news.
        if peer.dialled_at.replace(now).is_some() {
            peer.unsent.drain(..peer.unsent.len().saturating_sub(1));
        }
        let (me, endpoint, events) = (self.me, self.endpoint.clone(), self.events.clone());
        self.dials.spawn(async move {
            let dial = async {
                let connection = endpoint.connect(addr, Role::Agent).await?;
                Endpoint::greet(connection, &Hello::Meet { from: me, to: id }).await
            };
            match tokio::time::timeout(2 * spacing, dial).await {
                Ok(Ok(channel)) => {
                    _ = events.send(PeerEvent::Linked { peer: id, dialler: me, channel }).await;
                }
                Ok(Err(error)) => tracing::debug!(%addr, "cannot reach a partner: {error}"),
                Err(_) => tracing::debug!(%addr, "a partner does not answer"),
            }
        });
    }
}

impl Post for Peers {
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
            self.dial(order.partner, now);
        }
        reach
    }

    fn send(&mut self, to: AgentId, word: &Word) {
        if let Some(Peer { link: Some(link), .. }) = self.peers.get(&to) {
            link.send(&ToPeer::Word(word.clone()));
        }
    }
}
