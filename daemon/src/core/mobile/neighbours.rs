//! The agents to which there is a link now.
//!
//! A neighbour stays one for as long as its link answers, with beacons or without. So nothing that
//! drowns beacons can take a neighbour away.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{
    LinkId, Revision,
    message::{AgentId, Neighbour},
};

use crate::core::{
    agenda::MEETING_DEADLINE,
    event::{Action, NewLink, Watch},
    participant::Participant,
    peers::{CROSSING, PEERS_LIMIT},
};

/// A neighbour is probed once it has been silent for so many intervals between beacons.
const SILENT_INTERVALS: u32 = 3;

pub struct Neighbours {
    longest_silence: Duration,
    links: BTreeMap<LinkId, Linked>,
    by_id: BTreeMap<AgentId, LinkId>,
}

pub struct Linked {
    /// None until it has replied to our greeting.
    pub who: Option<Neighbour>,
    pub addr: SocketAddr,
    pub revision: Revision,
    since: Instant,
    has_been_dialled: bool,
    /// Its last beacon or message, or our last probe.
    pub heard_at: Instant,
    /// It is to be called at once, whatever the pace.
    pub is_due: bool,
    /// Of a call that it has yet to answer.
    pub called_at: Option<Instant>,
    /// Our clock and its own, at its last message.
    pub clocks_ms: Option<(u64, u64)>,
}

impl Linked {
    /// One that has only greeted may be `rollcall doctor`, which is no member.
    pub fn has_met(&self) -> bool {
        self.clocks_ms.is_some()
    }
}

impl Neighbours {
    pub fn new(beacon_interval: Duration) -> Self {
        let (links, by_id) = Default::default();
        Self { longest_silence: SILENT_INTERVALS * beacon_interval, links, by_id }
    }

    pub fn count(&self) -> usize {
        self.by_id.len()
    }

    /// Callers are taken beyond this, as far as the listener's own limit.
    pub fn has_room(&self) -> bool {
        self.links.len() < PEERS_LIMIT
    }

    pub fn has(&self, id: AgentId) -> bool {
        self.by_id.contains_key(&id)
    }

    pub fn links(&self) -> Vec<LinkId> {
        self.links.keys().copied().collect()
    }

    /// Links that answer probes, but not a call or a greeting.
    pub fn overdue(&self, now: Instant) -> Vec<LinkId> {
        let waiting_since = |it: &Linked| it.called_at.or(it.who.is_none().then_some(it.since));
        let is_overdue =
            |it: &Linked| waiting_since(it).is_some_and(|at| now - at >= MEETING_DEADLINE);
        self.links.iter().filter(|(_, it)| is_overdue(it)).map(|(&link, _)| link).collect()
    }

    /// Those that have said who they are.
    pub fn iter(&self) -> impl Iterator<Item = (LinkId, &Neighbour, &Linked)> {
        self.links.iter().filter_map(|(&link, it)| Some((link, it.who.as_ref()?, it)))
    }

    pub fn get_mut(&mut self, link: LinkId) -> Option<&mut Linked> {
        self.links.get_mut(&link)
    }

    pub fn find_mut(&mut self, id: AgentId) -> Option<(LinkId, &mut Linked)> {
        let link = *self.by_id.get(&id)?;
        Some((link, self.links.get_mut(&link)?))
    }

    /// Whoever has dialled makes the first call.
    pub fn open(&mut self, link: NewLink, has_been_dialled: bool, now: Instant) {
        let linked = Linked {
            who: None,
            addr: link.remote,
            revision: link.revision,
            since: now,
            has_been_dialled,
            heard_at: now,
            is_due: has_been_dialled,
            called_at: None,
            clocks_ms: None,
        };
        self.links.insert(link.id, linked);
    }

    /// Returns a link that is now one too many.
    pub fn identify(
        &mut self,
        me: AgentId,
        link: LinkId,
        who: Neighbour,
        now: Instant,
    ) -> Option<LinkId> {
        let id = who.id;
        let new = self.links.get_mut(&link).filter(|it| it.who.is_none())?;
        new.who = Some(who);
        // Of two crossing links, both ends keep the one that the lesser id dialled.
        let has_been_dialled = new.has_been_dialled;
        let old = self.by_id.get(&id).and_then(|old| self.links.get(old));
        let is_crossing = old.is_some_and(|old| {
            old.has_been_dialled != has_been_dialled && now - old.since < CROSSING
        });
        if id == me || is_crossing && has_been_dialled != (me < id) {
            Some(link)
        } else {
            self.by_id.insert(id, link)
        }
    }

    pub fn remove(&mut self, link: LinkId) -> Option<Linked> {
        self.by_id.retain(|_, it| *it != link);
        self.links.remove(&link)
    }

    /// Has the silent probed, and returns when the next will have been silent for long enough.
    pub fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        for (&link, neighbour) in &mut self.links {
            if now >= neighbour.heard_at + self.longest_silence {
                neighbour.heard_at = now;
                probe(agent, link);
            }
        }
        self.links.values().map(|neighbour| neighbour.heard_at + self.longest_silence).min()
    }
}

/// Has the link closed unless something is heard on it.
pub fn probe(agent: &mut Participant, link: LinkId) {
    agent.actions.push(Action::Watch(link, Watch { timing: agent.timing(), after_quiet: None }));
}
