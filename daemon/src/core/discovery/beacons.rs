//! Sends this agent's beacons, and has the senders of other beacons dialled.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{RngExt, rngs::SmallRng};
use rollcall_net::{LinkError, Throttle, message::AgentId};

use crate::core::{
    event::{Action, DialResult},
    links::{IN_RANGE_HEAD_START, Links},
    timers::{Backoff, Due, earliest},
};

/// The pause between beacons begins at this whenever the host's addresses change.
const FIRST_PAUSE: Duration = Duration::from_millis(50);

const SENDERS_LIMIT: usize = 1024;
const ADDRESSES_LIMIT: usize = 4;

const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(60);

pub struct Beacons {
    backoff: Backoff,
    /// How many have been sent since the last change.
    sent: u32,
    next_beacon: Instant,
    /// A longer silence of a sender means that one of its beacons was missed.
    longest_gap: Duration,
    senders: BTreeMap<AgentId, Sender>,
    refusals: Throttle,
    rng: SmallRng,
}

struct Sender {
    /// Where its beacons come from, and when the last came from each.
    addrs: Vec<(SocketAddr, Instant)>,
    heard_at: Instant,
    /// It is not dialled before this.
    paused_until: Instant,
}

impl Beacons {
    pub fn new(interval: Duration, rng: SmallRng, now: Instant) -> Self {
        Self {
            backoff: Backoff { first: FIRST_PAUSE, longest: interval },
            sent: 0,
            next_beacon: now,
            longest_gap: interval.mul_f64(1.4),
            senders: BTreeMap::new(),
            refusals: Throttle::default(),
            rng,
        }
    }

    pub fn count(&self) -> usize {
        self.senders.len()
    }

    /// For how long a silent sender is remembered.
    pub fn memory(&self) -> Duration {
        8 * self.longest_gap
    }

    /// The agent may be among others now, who should hear of it soon.
    pub fn hurry(&mut self, now: Instant) {
        (self.sent, self.next_beacon) = (0, now);
    }

    pub fn forget_senders(&mut self, links: &mut Links) {
        for id in std::mem::take(&mut self.senders).into_keys() {
            forget_dials(id, links);
        }
    }

    /// Says whether the sender has just come into range.
    pub fn hear(&mut self, id: AgentId, addr: SocketAddr, links: &mut Links, now: Instant) -> bool {
        if self.senders.len() >= SENDERS_LIMIT && !self.senders.contains_key(&id) {
            return false;
        }
        let unheard = Sender { addrs: Vec::new(), heard_at: now, paused_until: now };
        let sender = self.senders.entry(id).or_insert(unheard);
        let is_arrival = sender.addrs.is_empty() || now - sender.heard_at > self.longest_gap;
        if is_arrival {
            // Dials from before it left may have backed off.
            forget_dials(id, links);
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

    pub fn end_dial(&mut self, id: AgentId, addr: SocketAddr, outcome: &DialResult, now: Instant) {
        let Some(sender) = self.senders.get_mut(&id) else { return };
        match outcome {
            // If the link ends at once, the next dial must not follow at once.
            Ok(_) => sender.paused_until = now + IN_RANGE_HEAD_START,
            Err(error @ (LinkError::Refused(_) | LinkError::Version(_))) => {
                sender.paused_until = now + PAUSE_AFTER_REFUSAL;
                if let Some(suppressed) = self.refusals.admit(now) {
                    tracing::warn!(%addr, suppressed, "cannot meet an agent in range: {error}");
                }
            }
            Err(_) => {}
        }
    }

    /// Sends a beacon if one is due, and if the agent `may_dial`, dials those in range to which it
    /// has no link. Returns when more is due.
    pub fn advance(&mut self, may_dial: bool, links: &mut Links, now: Instant) -> Due {
        if now >= self.next_beacon {
            links.act(Action::SendBeacons(links.me));
            // Up to a fifth early, so that agents do not stay in step.
            let pause =
                self.backoff.pause_after(self.sent).mul_f64(self.rng.random_range(0.8..1.0));
            (self.sent, self.next_beacon) = (self.sent.saturating_add(1), now + pause);
        }
        let (memory, mut due) = (self.memory(), Some(self.next_beacon));
        self.senders.retain(|&id, sender| {
            let silence = now - sender.heard_at;
            if silence > memory {
                forget_dials(id, links);
            } else if may_dial && silence <= self.longest_gap && links.to(id).is_none() {
                due = earliest([due, sender.dial(id, links, now).filter(|&next| next > now)]);
            }
            silence <= memory
        });
        due
    }
}

impl Sender {
    /// Returns when it may be dialled next.
    fn dial(&self, id: AgentId, links: &mut Links, now: Instant) -> Due {
        if now < self.paused_until {
            return Some(self.paused_until);
        }
        links.connect_at(id, &Vec::from_iter(self.addrs.iter().map(|&(addr, _)| addr)), now)
    }
}

fn forget_dials(id: AgentId, links: &mut Links) {
    if links.to(id).is_none() {
        links.forget(id);
    }
}
