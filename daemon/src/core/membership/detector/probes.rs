//! SWIM's probes: one neighbour in each period, first directly and then through helpers.

use std::time::{Duration, Instant};

use rand::{Rng, seq::SliceRandom};
use rollcall_net::message::{AgentId, GossipKind, Identity};

use crate::core::{
    links::Links,
    membership::{swim::Swim, timeouts::Timeouts, view::View},
    timers::Due,
};

/// So many are asked to probe a member that does not answer.
const HELPERS: usize = 3;

pub struct Probes {
    /// The neighbours that this round has yet to probe.
    round: Vec<AgentId>,
    /// The member that has yet to answer this period's probe.
    target: Option<Identity>,
    has_asked_helpers: bool,
    probed_at: Instant,
    number: u8,
}

impl Probes {
    pub fn new(now: Instant) -> Self {
        Self {
            round: Vec::new(),
            target: None,
            has_asked_helpers: false,
            probed_at: now,
            number: 0,
        }
    }

    /// If `speaker` was being probed, returns how long its answer took.
    pub fn note_answer(&mut self, speaker: AgentId, now: Instant) -> Option<Duration> {
        self.target.take_if(|target| target.id == speaker).map(|_| now - self.probed_at)
    }

    pub fn postpone(&mut self, time: Duration, now: Instant) {
        self.probed_at = now.min(self.probed_at + time);
    }

    /// Returns a member that has just failed its probe.
    pub fn advance(
        &mut self,
        timeouts: Timeouts,
        swim: &mut Swim,
        view: &View,
        links: &Links,
        rng: &mut impl Rng,
        now: Instant,
    ) -> Option<Identity> {
        if now >= self.probed_at + timeouts.probe_period() {
            let failed = self.target.take();
            self.begin(swim, view, rng, now);
            return failed;
        }
        if let Some(target) = self.target.as_ref().filter(|_| !self.has_asked_helpers)
            && now >= self.probed_at + timeouts.direct_answer()
        {
            self.has_asked_helpers = true;
            for helper in helpers(target.id, view, links, rng) {
                let request = GossipKind::PingRequest(target.clone(), self.number);
                swim.tell(helper.clone(), request, Vec::new());
            }
        }
        None
    }

    pub fn due(&self, view: &View, timeouts: Timeouts) -> Due {
        let needs_helpers = self.target.is_some() && !self.has_asked_helpers;
        let wait = if needs_helpers { timeouts.direct_answer() } else { timeouts.probe_period() };
        (!view.others.is_empty()).then_some(self.probed_at + wait)
    }

    fn begin(&mut self, swim: &mut Swim, view: &View, rng: &mut impl Rng, now: Instant) {
        self.round.retain(|&id| view.is_neighbour(id));
        if self.round.is_empty() {
            self.round.extend(view.neighbours().map(|member| member.id));
            self.round.shuffle(rng);
        }
        self.target = self.round.pop().and_then(|id| view.get(id)).cloned();
        self.has_asked_helpers = false;
        self.probed_at = now;
        self.number = self.number.wrapping_add(1);
        if let Some(target) = self.target.clone() {
            swim.tell(target, GossipKind::Ping(self.number), Vec::new());
        }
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
