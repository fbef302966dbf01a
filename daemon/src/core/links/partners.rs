//! What a meeting needs of the links: to reach its partner, and to know when to stop waiting.

use std::time::{Duration, Instant};

use rollcall_net::message::{AgentId, Order, ToPeer, Word};
use rollcall_proto::Side;

use super::pool::Links;

/// A partner that answers probes is waited for this long. A silent one is given up much sooner.
pub const MEETING_DEADLINE: Duration = Duration::from_secs(60);

/// The agenda's way to other agents.
pub trait Partners {
    /// Whether the partner in `order` can be spoken to. Asking starts a dial, if need be.
    fn reach(&mut self, order: &Order, now: Instant) -> Reach;

    /// Sends if there is a link, and otherwise does nothing.
    fn send(&mut self, to: AgentId, word: &Word);

    /// Whether the link that our last offer to `partner` went on is no longer the one in use.
    fn may_lack_offer(&self, partner: AgentId) -> bool;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Linked,
    Dialling,
    /// The partner was silent when last needed, and has not been linked since.
    Lost,
}

impl Partners for Links {
    fn reach(&mut self, order: &Order, now: Instant) -> Reach {
        let peer = self.entry(order.partner.id, now);
        peer.is_doubted = false;
        if peer.link.is_some() {
            return Reach::Linked;
        }
        let reach = if peer.is_lost { Reach::Lost } else { Reach::Dialling };
        // A lost peer's meetings are skipped without a wait, while we look for it on the side.
        if reach == Reach::Lost || order.side == Side::Initiator {
            self.connect(order.partner, now);
        }
        reach
    }

    fn send(&mut self, to: AgentId, word: &Word) {
        if let Some((peer, offer)) = self.peers.get_mut(&to).zip(word.offer.as_ref()) {
            self.budget.state_bytes = offer.state.len();
            peer.offered_on = peer.link.map(|link| link.id);
        }
        self.tell(to, ToPeer::Word(word.clone()));
    }

    fn may_lack_offer(&self, partner: AgentId) -> bool {
        self.peers.get(&partner).is_some_and(|peer| peer.offered_on != peer.link.map(|it| it.id))
    }
}

impl Links {
    /// Checks on the partner of a meeting that has `waited`, and says whether to give it up.
    pub fn check_on(&mut self, order: &Order, waited: Duration, now: Instant) -> bool {
        let partner = order.partner;
        let patience = self.patience_with(partner.id);
        if self.entry(partner.id, now).link.is_some() {
            self.probe(partner.id);
        } else if waited >= 4 * patience {
            // A handshake cannot be hurried by probes, so it has been given longer than a link.
            self.give_up_on(partner.id);
            return true;
        } else if order.side == Side::Initiator
            || waited >= patience / 2 + self.answer_time(partner.id)
        {
            // The responder dials too, in case the path is open in that direction only.
            self.connect(partner, now);
        }
        waited >= MEETING_DEADLINE
    }

    /// A dial has taken too long. Until one succeeds, no meeting waits for `id`.
    pub fn give_up_on(&mut self, id: AgentId) {
        self.peers.entry(id).and_modify(|peer| peer.is_lost = true);
    }

    pub fn is_lost(&self, id: AgentId) -> bool {
        self.peers.get(&id).is_some_and(|peer| peer.is_lost)
    }

    pub fn lost(&self) -> Vec<AgentId> {
        self.peers.iter().filter(|(_, peer)| peer.is_lost).map(|(&id, _)| id).collect()
    }

    /// The scheduler has lost `id`. Its link is let go, unless a meeting still waits on it.
    pub fn doubt(&mut self, id: AgentId, is_awaited: bool) {
        match self.peers.get_mut(&id) {
            Some(peer) if is_awaited => peer.is_doubted = true,
            _ => self.release(id),
        }
    }

    /// Says, once for each new link, whether a meeting that has `waited` should repeat its offer.
    ///
    /// A link that replaces a dead one looks healthy, but what was sent on the dead one is gone.
    /// An old link that is merely being let go is given time to deliver first. Once is enough: a
    /// partner that applies a later meeting sends its offer again, see [`Partners::may_lack_offer`].
    pub fn is_repeat_due(&mut self, id: AgentId, waited: Duration, now: Instant) -> bool {
        let patience = self.timing.over(self.path_to(id)).patience;
        let Some(peer) = self.peers.get_mut(&id) else { return false };
        let linked_for = peer.linked.map_or(Duration::ZERO, |(at, _)| now - at);
        waited.min(linked_for) >= 2 * patience && std::mem::take(&mut peer.may_have_missed)
    }
}
