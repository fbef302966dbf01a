//! Agents whose beacons are heard, and the dials that those invite.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{
    LinkError, Throttle,
    message::{AgentId, Approach, Hello},
};

use super::neighbours::Neighbours;
use crate::core::{
    event::{Action, NewLink, Purpose},
    participant::Participant,
};

const SENDERS_LIMIT: usize = 1024;
const ADDRESSES_LIMIT: usize = 4;
const DIALS_LIMIT: usize = 32;

/// The first address is dialled alone for this long, since each handshake costs some kilobytes.
const HEAD_START: Duration = Duration::from_millis(150);

const AFTER_REFUSAL: Duration = Duration::from_secs(60);

pub struct Arrivals {
    /// A longer silence means that a beacon was missed.
    longest_gap: Duration,
    senders: BTreeMap<AgentId, Sender>,
    dials: usize,
    refusals: Throttle,
}

struct Sender {
    /// With when each was last heard from.
    addrs: Vec<(SocketAddr, Instant)>,
    heard_at: Instant,
    /// Those dialled in this round, and how many of them have yet to end.
    tried: Vec<SocketAddr>,
    dials: usize,
    /// Of the next round, or while one is under way of its further addresses.
    next_dial: Instant,
    failed_rounds: u32,
    has_refused: bool,
}

impl Arrivals {
    pub fn new(beacon_interval: Duration) -> Self {
        let (senders, dials, refusals) = Default::default();
        Self { longest_gap: beacon_interval.mul_f64(1.4), senders, dials, refusals }
    }

    pub fn count(&self) -> usize {
        self.senders.len()
    }

    pub fn forget_all(&mut self) {
        self.senders.retain(|_, sender| sender.dials > 0);
    }

    /// Says whether the sender has just come into range.
    pub fn hear(&mut self, id: AgentId, addr: SocketAddr, now: Instant) -> bool {
        if self.senders.len() >= SENDERS_LIMIT && !self.senders.contains_key(&id) {
            return false;
        }
        let sender = self.senders.entry(id).or_insert_with(|| Sender::new(now));
        let is_arrival = sender.addrs.is_empty() || now - sender.heard_at > self.longest_gap;
        if is_arrival && !sender.has_refused {
            // A dial from before it left may have backed off, so its address is tried again.
            (sender.next_dial, sender.failed_rounds) = (now, 0);
            sender.tried.clear();
        }
        sender.heard_at = now;
        sender.addrs.retain(|&(_, at)| now - at <= 2 * self.longest_gap);
        match sender.addrs.iter().position(|&(known, _)| known == addr) {
            Some(at) => sender.addrs[at].1 = now,
            None if sender.addrs.len() < ADDRESSES_LIMIT => sender.addrs.push((addr, now)),
            None => {}
        }
        is_arrival
    }

    pub fn end_dial(
        &mut self,
        id: AgentId,
        addr: SocketAddr,
        outcome: &Result<NewLink, LinkError>,
        now: Instant,
    ) {
        self.dials -= 1;
        let Some(sender) = self.senders.get_mut(&id) else { return };
        sender.dials -= 1;
        match outcome {
            Ok(_) => (sender.failed_rounds, sender.has_refused) = (0, false),
            Err(error @ (LinkError::Refused(_) | LinkError::Version(_))) => {
                sender.has_refused = true;
                if let Some(suppressed) = self.refusals.admit(now) {
                    tracing::warn!(%addr, suppressed, "cannot meet an agent in range: {error}");
                }
            }
            Err(LinkError::Finished) => {}
            Err(error) => {
                sender.failed_rounds += u32::from(sender.dials == 0);
                tracing::debug!(%addr, "cannot reach the sender of a beacon: {error}");
            }
        }
        if sender.dials == 0 {
            // One that is heard but does not hear is tried ever more rarely.
            let pause =
                self.longest_gap * sender.failed_rounds.saturating_sub(1).min(8) + HEAD_START;
            sender.next_dial = now + if sender.has_refused { AFTER_REFUSAL } else { pause };
            sender.tried.clear();
        }
    }

    /// Dials those in range to which there is no link. Returns when more dials are due.
    pub fn advance(
        &mut self,
        agent: &mut Participant,
        approach: &Approach,
        neighbours: &Neighbours,
        now: Instant,
    ) -> Option<Instant> {
        let gap = self.longest_gap;
        self.senders.retain(|_, it| it.dials > 0 || now - it.heard_at <= 8 * gap);
        let limit = agent.timing().patience.clamp(Duration::from_secs(1), Duration::from_secs(3));
        let mut due = None;
        for (&id, sender) in &mut self.senders {
            if now - sender.heard_at > gap || neighbours.has(id) || !neighbours.has_room() {
                continue;
            }
            while self.dials < DIALS_LIMIT
                && let Some(addr) = sender.untried().filter(|_| now >= sender.next_dial)
            {
                let hello = Hello::Approach(Box::new(approach.clone()));
                agent.actions.push(Action::dial(Purpose::Neighbour(id), addr, hello, limit));
                if sender.tried.is_empty() {
                    sender.next_dial = now + HEAD_START;
                }
                sender.tried.push(addr);
                (sender.dials, self.dials) = (sender.dials + 1, self.dials + 1);
            }
            let next = sender.untried().map(|_| sender.next_dial).filter(|&at| at > now);
            due = due.into_iter().chain(next).min();
        }
        due
    }
}

impl Sender {
    fn new(now: Instant) -> Self {
        let (addrs, tried, dials, failed_rounds, has_refused) = Default::default();
        Self { addrs, heard_at: now, tried, dials, next_dial: now, failed_rounds, has_refused }
    }

    fn untried(&self) -> Option<SocketAddr> {
        self.addrs.iter().map(|&(addr, _)| addr).find(|addr| !self.tried.contains(addr))
    }
}
