//! Agents come and go, and n follows them. To the protocol, a new n is one more fault.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::message::{AgentId, Identity, Introduction, IntroductionReply, ToPeer};
use rollcall_pace::Timing;
use rollcall_proto::{FleetSize, Rules, Spec};

use super::{swim::Swim, view::View};
use crate::{
    FleetRules,
    core::{
        event::{Action, Message, NewLink, Purpose},
        mode::{Sizes, earliest},
        participant::Participant,
    },
};

pub struct Membership {
    spec: Spec,
    swim: Swim,
    view: View,
    /// If nobody has been found by then, this agent is a fleet of one. None once it has a fleet.
    founds_at: Option<Instant>,
    /// Whether being alone would be down to silence, rather than to goodbyes.
    is_cut_off: bool,
    /// Members are not compared with a caller's before this.
    next_comparison: Instant,
    /// The last n that was taken up, or found unworkable.
    last_n: Option<FleetSize>,
}

/// How long a new agent looks for a fleet before it makes one of its own, and leads that.
fn search_time(timing: Timing) -> Duration {
    (3 * timing.patience).min(Duration::from_secs(5))
}

impl Membership {
    pub fn new(
        rules: &FleetRules,
        has_seeds: bool,
        has_mdns: bool,
        agent: &mut Participant,
        now: Instant,
    ) -> Self {
        let me = Identity { name: agent.name.clone(), id: agent.id, addr: agent.addr, life: 0 };
        let search_time =
            if has_seeds || has_mdns { search_time(rules.timing) } else { Duration::ZERO };
        Self {
            spec: rules.spec.clone(),
            swim: Swim::new(me.clone(), rules.timing, rules.drop_after, agent.new_rng(), now),
            view: View::alone(me),
            founds_at: Some(now + search_time),
            is_cut_off: has_seeds,
            next_comparison: now,
            last_n: None,
        }
    }

    pub fn view(&self) -> &View {
        &self.view
    }

    /// The fleet's size, if the memory is under the rules for it.
    pub fn n(&self, agent: &Participant) -> Option<FleetSize> {
        agent.agenda.n().filter(|n| n.count() == self.view.n())
    }

    pub fn is_stale(&self) -> bool {
        self.founds_at.is_some() || self.view.others.is_empty() && self.is_cut_off
    }

    /// Answers an introduction.
    pub fn welcome(&mut self, agent: &mut Participant, link: NewLink, theirs: &Introduction) {
        if theirs.from != agent.id {
            self.locate(agent, theirs.dialled);
        }
        let reply = IntroductionReply { host: self.swim.me().clone(), seen_at: link.remote };
        agent.actions.extend([
            Action::Accept(link.id, Purpose::Introduction(link.remote)),
            Action::Send(link.id, Message::Stranger(reply)),
            Action::Release(link.id),
        ]);
    }

    /// Our introduction has been answered.
    pub fn join(
        &mut self,
        agent: &Participant,
        IntroductionReply { host, seen_at }: IntroductionReply,
    ) {
        if host.id == agent.id {
            // An agent that is its own seed is where the fleet begins.
            self.is_cut_off = !self.view.missed.is_empty();
        } else {
            self.locate(agent, seen_at);
            self.swim.announce(host);
        }
    }

    /// An agent on a wildcard address learns its own from others.
    fn locate(&mut self, agent: &Participant, seen_at: SocketAddr) {
        let bound = Some(agent.addr).filter(|addr| !addr.ip().is_unspecified());
        self.swim.locate(agent.advertised.addr().or(bound).unwrap_or(seen_at));
    }

    /// A fleet that refuses us is there, so we must not lead a rival.
    pub fn put_off_founding(&mut self, agent: &Participant, now: Instant) {
        let timing = agent.timing();
        self.founds_at = self.founds_at.map(|_| now + search_time(timing) + 20 * timing.heartbeat);
    }

    pub fn hear(&mut self, gossip: &[u8]) {
        self.swim.hear(gossip);
    }

    /// The member has said goodbye.
    pub fn dismiss(&mut self, agent: &mut Participant, id: AgentId) {
        agent.peers.forget(id);
        if let Some(leaver) = self.view.dismiss(id) {
            self.swim.declare_dead(leaver);
            self.is_cut_off = false;
        }
    }

    /// A caller counts other members than we do. Gossip may have missed one of us, so we ask.
    pub fn compare_with(&mut self, caller: AgentId, agent: &Participant, now: Instant) {
        if let Some(member) = self.view.get(caller).filter(|_| now >= self.next_comparison) {
            self.swim.announce(member.clone());
            self.next_comparison = now + agent.timing().patience.min(Duration::from_secs(2));
        }
    }

    pub fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        let post = |to, gossip| agent.peers.post(to, ToPeer::Gossip(gossip), now);
        if self.swim.advance(now, post) || *self.swim.me() != self.view.me {
            let (me, others) = (self.swim.me().clone(), self.swim.members().cloned().collect());
            for gone in self.view.replace(me, others, now) {
                agent.stop_awaiting(gone, now);
                agent.peers.forget(gone);
                self.is_cut_off = true;
            }
        }
        self.founds_at.take_if(|at| self.view.n() > 1 || now >= *at);
        earliest([self.founds_at, self.swim.due()])
    }

    /// Puts the memory under the rules for the present n, and returns that n if it is new.
    /// It waits for the end of a meeting, which both sides must apply under the same rules.
    pub fn adopt_size(&mut self, agent: &mut Participant, now: Instant) -> Option<FleetSize> {
        let n = FleetSize::new(self.view.n())?;
        if self.founds_at.is_some() || self.last_n == Some(n) || !agent.agenda.is_idle() {
            return None;
        }
        self.last_n = Some(n);
        let rules = Rules::new(&self.spec, n);
        let rules =
            rules.inspect_err(|why| tracing::warn!("no meetings can take place: {why}")).ok()?;
        tracing::info!(%n, "the fleet has a new size");
        agent.agenda.adopt(&rules);
        agent.counts.observe(agent.agenda.output(), now);
        Some(n)
    }

    pub fn sizes(&self) -> Sizes {
        let (members, timers) = self.swim.counts();
        vec![
            ("members, dead or alive", members),
            ("timers", timers),
            ("missed", self.view.missed.len()),
        ]
    }
}
