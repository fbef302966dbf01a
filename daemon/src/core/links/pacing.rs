//! How long each peer is waited for, and how often it may be spoken to.

use std::time::{Duration, Instant};

use rollcall_net::{
    LinkId,
    message::{AgentId, ToNeighbour, ToPeer},
};
use rollcall_pace::{Path, Reserve, Spacing, Timing};

use super::{manner::Manner, pool::Links};
use crate::core::event::Message;

/// A peer that has never had a link may be far away, however near all others are.
const UNKNOWN_ANSWER_TIME: Duration = Duration::from_millis(500);

/// Without a link, an answer has to wait for a handshake, which takes so many round trips more.
const HANDSHAKE_ROUND_TRIPS: u32 = 3;

const WARNING_INTERVAL: Duration = Duration::from_secs(3600);

const LONG_QUEUE: Duration = Duration::from_secs(1);

impl Links {
    pub fn note_path(&mut self, link: LinkId, path: Path) {
        self.check_profile(path);
        match self.peer_on(link).and_then(|id| self.peers.get_mut(&id)) {
            Some(peer) => peer.pacing.path = Some(path),
            None => self.last_path = path,
        }
    }

    /// Short waits follow a narrow link only once its queue has filled, which may be too late.
    fn check_profile(&mut self, path: Path) {
        let is_hasty = self.timing.heartbeat < LONG_QUEUE / 2;
        let is_between_hosts = || !self.remotes().any(|addr| addr.ip().is_loopback());
        if is_hasty
            && path.queueing() > LONG_QUEUE
            && !self.has_warned_of_queue
            && is_between_hosts()
        {
            self.has_warned_of_queue = true;
            tracing::warn!(
                "packets queue for {:.1?}, so living members may be dropped; if the link is narrow, \
                 give the whole fleet --profile field",
                path.queueing()
            );
        }
    }

    /// What a link is likely to be like: the mean of those in use, or else the last that was seen.
    pub fn usual_path(&self) -> Path {
        let linked = self.peers.values().filter(|peer| peer.link.is_some());
        Path::mean(linked.filter_map(|peer| peer.pacing.path)).unwrap_or(self.last_path)
    }

    /// For waits that concern no single peer.
    pub fn usual_timing(&self) -> Timing {
        self.timing.over(self.usual_path().slower(self.last_path))
    }

    /// None if `id` has never had a link.
    pub fn measured_path(&self, id: AgentId) -> Option<Path> {
        self.peers.get(&id)?.pacing.path
    }

    pub fn path_to(&self, id: AgentId) -> Path {
        self.measured_path(id).unwrap_or_else(|| self.usual_path().slower(self.last_path))
    }

    pub fn patience_with(&self, id: AgentId) -> Duration {
        self.least_timing_with(id).over(self.path_to(id)).patience
    }

    /// How long `id` may take to answer a message, only because of the path to it.
    pub fn answer_time(&self, id: AgentId) -> Duration {
        let time = self.round_trips_to(id) * self.path_to(id).answer_time();
        if self.measured_path(id).is_some() { time } else { time.max(UNKNOWN_ANSWER_TIME) }
    }

    /// How much of that is distance, which no load and no narrowness has caused.
    pub fn least_answer_time(&self, id: AgentId) -> Duration {
        self.round_trips_to(id) * self.path_to(id).least
    }

    fn round_trips_to(&self, id: AgentId) -> u32 {
        if self.to(id).is_some() { 1 } else { 1 + HANDSHAKE_ROUND_TRIPS }
    }

    /// What the limits of both agents allow.
    pub fn spacing_with(&self, id: AgentId) -> Spacing {
        self.peers.get(&id).map_or(self.spacing, |peer| peer.pacing.asked.widest(self.spacing))
    }

    /// Whether the limits allow a meeting with `id`, `calm` after the last news.
    pub fn may_meet(&self, id: AgentId, calm: Duration, now: Instant) -> bool {
        let met_at = self.peers.get(&id).and_then(|peer| peer.pacing.met_at);
        met_at.is_none_or(|at| now - at >= self.spacing_with(id).after(calm))
    }

    /// The mean time between meetings that the limits leave at rest. Zero if any peer has none.
    pub fn limited_meeting_interval(&self) -> Duration {
        let linked = self.peers.iter().filter(|(_, peer)| peer.link.is_some());
        let rates = linked.map(|(&id, _)| self.spacing_with(id).idle.as_secs_f64().recip());
        Duration::try_from_secs_f64(rates.sum::<f64>().recip()).unwrap_or(self.spacing.idle)
    }

    pub fn note_meeting(&mut self, id: AgentId, now: Instant) {
        self.peers.entry(id).and_modify(|peer| peer.pacing.met_at = Some(now));
    }

    pub fn note_message(&mut self, from: AgentId, now: Instant) {
        if let Some(peer) = self.peers.get_mut(&from) {
            (peer.used_at, peer.pacing.heard_at) = (now, Some(now));
        }
    }

    /// When the last message from `id` came.
    pub fn heard_at(&self, id: AgentId) -> Option<Instant> {
        self.peers.get(&id)?.pacing.heard_at
    }

    pub fn hear_spacing(&mut self, from: AgentId, spacing: Spacing) {
        self.peers.entry(from).and_modify(|peer| peer.pacing.asked = spacing.bounded());
    }

    pub fn set_reserve(&mut self, reserve: Reserve, now: Instant) {
        self.budget.reserve = reserve;
        if reserve == Reserve::Spent && self.spent_at.is_none_or(|at| now - at >= WARNING_INTERVAL)
        {
            self.spent_at = Some(now);
            tracing::warn!(
                "the agent has used up what --send-limit allows, and may drop packets; raise the \
                 limit, or upgrade any peer that runs an older rollcall"
            );
        }
    }

    /// Shares the agent's limit among its peers, and tells those whose share has changed much.
    pub fn share_limit(&mut self) {
        if self.budget.limit.is_none() {
            return;
        }
        let linked = self.peers.values().filter(|peer| peer.link.is_some()).count();
        let spacing = self.set_spacing(linked);
        let untold = self.peers.iter_mut().filter(|(_, peer)| peer.link.is_some());
        let untold = untold.filter_map(|(&id, peer)| {
            (std::mem::replace(&mut peer.pacing.told, spacing) != spacing).then_some(id)
        });
        for id in Vec::from_iter(untold) {
            let message: Message = match self.manner {
                Manner::Members => ToPeer::Spacing(spacing).into(),
                Manner::InRange(_) => ToNeighbour::Spacing(spacing).into(),
            };
            self.tell(id, message);
        }
    }

    /// Works out what the agent can afford with each of so many `peers`. Telling them costs too, so
    /// the answer changes only once it is off by more than a fifth.
    pub fn set_spacing(&mut self, peers: usize) -> Spacing {
        let (old, new) = (self.spacing, self.budget.spacing(peers));
        if old.idle.abs_diff(new.idle) > new.idle / 5
            || old.hurried.abs_diff(new.hurried) > new.hurried / 2
        {
            if new.idle > old.idle && new.idle > self.timing.heartbeat {
                tracing::info!(
                    "--send-limit lets this agent speak with each peer every {:.1?} at rest, so a \
                     death may go unseen for {:.1?} longer",
                    new.idle,
                    new.quiet()
                );
            }
            self.spacing = new;
        }
        self.spacing
    }
}
