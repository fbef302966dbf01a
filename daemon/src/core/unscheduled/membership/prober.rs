//! SWIM's probes and suspicions, in foca's messages.
//!
//! foca's own would go to every member, and so need a link to each; and its timeouts are fixed.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use foca::{Message, ProbeNumber};
use rand::seq::SliceRandom;
use rollcall_net::message::{AgentId, Identity};

use super::{
    gossip::{Departure, Gossip, Record, SwimIdentity},
    swim::Swim,
    timeouts::Timeouts,
};
use crate::core::{participant::Participant, unscheduled::view::View};

/// So many are asked to probe a member that does not answer.
const HELPERS: usize = 3;

pub struct Prober {
    /// The neighbours that this round has yet to probe.
    round: Vec<AgentId>,
    /// It stays until the next begins, unless it is answered.
    probe: Option<Probe>,
    probed_at: Instant,
    last_number: ProbeNumber,
    /// Members that have failed our own probe: what was said of each, and when.
    suspicions: BTreeMap<AgentId, (Record, Instant)>,
}

struct Probe {
    target: Identity,
    has_helpers: bool,
}

impl Prober {
    pub fn new(now: Instant) -> Self {
        let (round, probe, last_number, suspicions) = Default::default();
        Self { round, probe, probed_at: now, last_number, suspicions }
    }

    pub fn count(&self) -> usize {
        self.suspicions.len()
    }

    /// Any word from a member shows it alive. Returns how long that was waited for, if it was.
    pub fn hear(&mut self, gossip: &Gossip, timeouts: Timeouts, now: Instant) -> Option<Duration> {
        let (speaker, is_direct) = match &gossip.header.message {
            Message::ForwardedAck { origin, .. } => (origin.0.id, false),
            _ => (gossip.header.src.0.id, true),
        };
        let probed = self.probe.take_if(|it| it.target.id == speaker).map(|_| now - self.probed_at);
        let suspected = self.suspicions.remove(&speaker).map(|_| timeouts.probe_period());
        suspected.or(probed).filter(|_| is_direct)
    }

    /// The agent has stood still for so long, which is not the others' silence.
    pub fn postpone(&mut self, time: Duration, now: Instant) {
        let starts = self.suspicions.values_mut().map(|(_, since)| since);
        starts.chain([&mut self.probed_at]).for_each(|start| *start = now.min(*start + time));
    }

    /// Returns a member that has just become a suspect.
    pub fn advance(
        &mut self,
        agent: &mut Participant,
        (swim, view): (&mut Swim, &View),
        timeouts: Timeouts,
        now: Instant,
    ) -> Option<AgentId> {
        self.suspicions.retain(|&id, (said, since)| {
            let (stands, is_over) =
                (swim.record(id) == Some(said), now >= *since + timeouts.suspicion());
            if stands && is_over {
                swim.declare_dead(said.id().0.clone(), Departure::Silence);
            }
            stands && !is_over
        });
        if now < self.probed_at + timeouts.probe_period() {
            if now >= self.probed_at + timeouts.direct_answer() {
                self.ask_helpers(agent, swim, view);
            }
            return None;
        }
        let failed = self.probe.take().and_then(|probe| swim.suspect(&probe.target));
        self.begin_probe(agent, swim, view, now);
        let id = failed.as_ref()?.id().0.id;
        self.suspicions.entry(id).or_insert((failed?, now));
        Some(id)
    }

    pub fn due(&self, view: &View, timeouts: Timeouts) -> Option<Instant> {
        let needs_helpers = self.probe.as_ref().is_some_and(|probe| !probe.has_helpers);
        let wait = if needs_helpers { timeouts.direct_answer() } else { timeouts.probe_period() };
        let next_step = (!view.others.is_empty()).then_some(self.probed_at + wait);
        self.suspicions
            .values()
            .map(|&(_, since)| since + timeouts.suspicion())
            .chain(next_step)
            .min()
    }

    fn begin_probe(&mut self, agent: &mut Participant, swim: &mut Swim, view: &View, now: Instant) {
        self.round.retain(|&id| view.is_neighbour(id));
        if self.round.is_empty() {
            self.round.extend(view.neighbours().map(|member| member.id));
            self.round.shuffle(&mut agent.rng);
        }
        (self.probed_at, self.last_number) = (now, self.last_number.wrapping_add(1));
        if let Some(target) = self.round.pop().and_then(|id| view.get(id)) {
            swim.tell(target, Message::Ping(self.last_number), Vec::new());
            self.probe = Some(Probe { target: target.clone(), has_helpers: false });
        }
    }

    /// Its own neighbours have a link to it. Those to whom we have one too cost no handshake.
    fn ask_helpers(&mut self, agent: &mut Participant, swim: &mut Swim, view: &View) {
        let Some(probe) = self.probe.as_mut().filter(|probe| !probe.has_helpers) else { return };
        probe.has_helpers = true;
        let mut helpers =
            Vec::from_iter(view.others.iter().filter(|it| view.are_paired(it.id, probe.target.id)));
        helpers.shuffle(&mut agent.rng);
        helpers.sort_by_key(|helper| agent.peers.link_to(helper.id).is_none());
        let linked = helpers.iter().filter(|it| agent.peers.link_to(it.id).is_some()).count();
        for helper in helpers.into_iter().take(linked.clamp(1, HELPERS)) {
            let (target, probe_number) = (SwimIdentity(probe.target.clone()), self.last_number);
            swim.tell(helper, Message::PingReq { target, probe_number }, Vec::new());
        }
    }
}
