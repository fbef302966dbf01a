//! SWIM's probes: one neighbour in each period, first directly and then through helpers.
//!
//! A neighbour that has lately sent anything needs no probe, and its period passes without one.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use rand::{Rng, seq::SliceRandom};
use rollcall_net::message::{AgentId, GossipKind, Identity};

use crate::core::{
    links::Links,
    membership::{swim::Swim, timeouts::Timeouts, view::View},
    timers::{Due, earliest},
};

/// So many are asked to probe a member that does not answer.
const HELPERS: usize = 3;

/// A message does for a probe for so many periods.
const FRESH_PERIODS: u32 = 4;

/// Only gossip shows what two members believe of each other. So a neighbour is probed after this
/// many times that long, whatever else it has sent.
const STALE_FACTOR: u32 = 16;

pub struct Probes {
    /// The neighbours that this round has yet to probe.
    round: Vec<AgentId>,
    period_began: Instant,
    /// When each neighbour was last probed.
    probed_at: BTreeMap<AgentId, Instant>,
    /// On a long path, a probe may outlast its period.
    unanswered: BTreeMap<AgentId, Probe>,
    number: u8,
}

struct Probe {
    target: Identity,
    number: u8,
    sent_at: Instant,
    /// How long the path may take as of the last turn, and how long it must.
    answer_time: Duration,
    least_answer_time: Duration,
    has_asked_helpers: bool,
}

impl Probe {
    /// When helpers are asked or, after that, when the probe has failed.
    fn due(&self, timeouts: Timeouts) -> Instant {
        match self.has_asked_helpers {
            false => self.sent_at + timeouts.direct_answer() + self.answer_time,
            true => self.sent_at + timeouts.probe_period() + 2 * self.answer_time,
        }
    }
}

impl Probes {
    pub fn new(now: Instant) -> Self {
        let (round, probed_at, unanswered) = Default::default();
        Self { round, period_began: now, probed_at, unanswered, number: 0 }
    }

    /// If `speaker` was being probed, returns how much longer than its distance the answer took.
    pub fn note_answer(&mut self, speaker: AgentId, now: Instant) -> Option<Duration> {
        let probe = self.unanswered.remove(&speaker)?;
        Some((now - probe.sent_at).saturating_sub(probe.least_answer_time))
    }

    pub fn postpone(&mut self, time: Duration, now: Instant) {
        let sent = self.unanswered.values_mut().map(|probe| &mut probe.sent_at);
        for at in sent.chain([&mut self.period_began]) {
            *at = now.min(*at + time);
        }
    }

    /// Returns the members that have just failed their probes.
    pub fn advance(
        &mut self,
        timeouts: Timeouts,
        swim: &mut Swim,
        view: &View,
        links: &Links,
        rng: &mut impl Rng,
        now: Instant,
    ) -> Vec<Identity> {
        let mut failed = Vec::new();
        self.unanswered.retain(|&id, probe| {
            probe.answer_time = links.answer_time(id);
            if now < probe.due(timeouts) {
                return true;
            } else if std::mem::replace(&mut probe.has_asked_helpers, true) {
                failed.push(probe.target.clone());
                return false;
            }
            for helper in helpers(id, view, links, rng) {
                let request = GossipKind::PingRequest(probe.target.clone(), probe.number);
                swim.tell(helper.clone(), request, Vec::new());
            }
            true
        });
        if now >= self.period_began + timeouts.probe_period() {
            self.period_began = now;
            let next = self.next_neighbour(view, rng);
            if let Some(target) = next.filter(|it| self.needs_probe(it.id, timeouts, links, now)) {
                self.begin(target.clone(), swim, links, now);
            }
        }
        failed
    }

    pub fn due(&self, view: &View, timeouts: Timeouts) -> Due {
        let period = (!view.others.is_empty()).then(|| self.period_began + timeouts.probe_period());
        earliest([period, self.unanswered.values().map(|probe| probe.due(timeouts)).min()])
    }

    /// Within this time, each neighbour has sent something or has been probed. One may come first
    /// in a round and last in the next.
    pub fn longest_round(&self, view: &View, timeouts: Timeouts) -> Duration {
        (2 * view.neighbours().len() as u32 + FRESH_PERIODS + 1) * timeouts.probe_period()
    }

    fn next_neighbour<'a>(&mut self, view: &'a View, rng: &mut impl Rng) -> Option<&'a Identity> {
        self.round.retain(|&id| view.is_neighbour(id));
        if self.round.is_empty() {
            self.round.extend(view.neighbours().map(|member| member.id));
            self.round.shuffle(rng);
            self.probed_at.retain(|&id, _| view.is_neighbour(id));
        }
        view.get(self.round.pop()?)
    }

    fn needs_probe(&self, id: AgentId, timeouts: Timeouts, links: &Links, now: Instant) -> bool {
        let fresh = (FRESH_PERIODS * timeouts.probe_period()).max(links.spacing_with(id).quiet());
        let is_within = |at: Option<Instant>, time| at.is_some_and(|at| now - at < time);
        let is_fresh = links.to(id).is_some()
            && is_within(links.heard_at(id), fresh)
            && is_within(self.probed_at.get(&id).copied(), STALE_FACTOR * fresh);
        !is_fresh && !self.unanswered.contains_key(&id)
    }

    fn begin(&mut self, target: Identity, swim: &mut Swim, links: &Links, now: Instant) {
        self.number = self.number.wrapping_add(1);
        swim.tell(target.clone(), GossipKind::Ping(self.number), Vec::new());
        let id = target.id;
        let probe = Probe {
            target,
            number: self.number,
            sent_at: now,
            answer_time: links.answer_time(id),
            least_answer_time: links.least_answer_time(id),
            has_asked_helpers: false,
        };
        self.unanswered.insert(id, probe);
        self.probed_at.insert(id, now);
    }
}

/// Some of the target's own neighbours, since they have a link to it. Those to which we have one
/// too cost no handshake, so another is asked only if there are none.
fn helpers<'a>(
    target: AgentId,
    view: &'a View,
    links: &Links,
    rng: &mut impl Rng,
) -> Vec<&'a Identity> {
    let mut helpers =
        Vec::from_iter(view.others.iter().filter(|it| view.are_paired(it.id, target)));
    helpers.shuffle(rng);
    helpers.sort_by_key(|helper| links.to(helper.id).is_none());
    let linked = helpers.iter().filter(|helper| links.to(helper.id).is_some()).count();
    helpers.truncate(linked.clamp(1, HELPERS));
    helpers
}
