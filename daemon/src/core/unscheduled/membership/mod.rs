//! Agents come and go, and n follows them. To the protocol, a new n is one more fault.

mod corruption;
mod gossip;
mod prober;
mod swim;
mod timeouts;
mod vetting;

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::seq::IteratorRandom;
use rollcall_net::{
    AgentName,
    message::{AgentId, Identity, Introduction, IntroductionReply, ToPeer},
    without_zone,
};
use rollcall_pace::Timing;
use rollcall_proto::{FleetSize, Rules, Seed, Spec};

pub use self::swim::MEMBERS_LIMIT;
use self::{
    gossip::{Departure, Gossip},
    prober::Prober,
    swim::Swim,
    timeouts::Timeouts,
    vetting::Vetting,
};
use super::{strain::Strain, view::View};
use crate::{
    FleetRules,
    core::{
        event::{Action, Message, NewLink, Purpose},
        mode::{Sizes, earliest},
        participant::Participant,
    },
};

/// No member can put off another's founding of a fleet by more.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);

/// Members are compared after so many probes for each, even if nothing shows a difference. No agent
/// probes them all, so this is how one with a false member in place of a true one finds out.
const PROBES_PER_COMPARISON: u32 = 32;

pub struct Membership {
    spec: Spec,
    swim: Swim,
    prober: Prober,
    strain: Strain,
    vetting: Vetting,
    view: View,
    /// If nobody has been found by then, this agent is a fleet of one. None once it has a fleet.
    founds_at: Option<Instant>,
    /// How the last member went, if any has.
    last_departure: Option<Departure>,
    /// A leader that its watchers have found dead, until the memory has been told.
    dead_leader: Option<AgentName>,
    /// Members are not compared with a caller's before this.
    next_comparison: Instant,
    /// When they were last compared with anybody's.
    compared_at: Instant,
    /// An n that the protocol has no rules for.
    unworkable: Option<FleetSize>,
}

/// How long a new agent looks for a fleet before it makes one of its own, and leads that.
fn search_time(timing: Timing) -> Duration {
    (3 * timing.patience).min(Duration::from_secs(5))
}

impl Membership {
    pub fn new(rules: &FleetRules, searches: bool, agent: &mut Participant, now: Instant) -> Self {
        let (name, addr) = (agent.name.clone(), without_zone(agent.own.bound));
        let me = Identity { name, id: agent.id, addr, life: 0 };
        let timeouts =
            Timeouts { usual: rules.timing, drop_after: rules.drop_after, n: 1, factor: 1 };
        Self {
            spec: rules.spec.clone(),
            swim: Swim::new(me.clone(), timeouts, agent.new_rng(), now),
            prober: Prober::new(now),
            strain: Strain::new(rules.timing.patience, now),
            vetting: Vetting::new(rules.timing, rules.drop_after),
            view: View::alone(me),
            founds_at: Some(if searches { now + search_time(rules.timing) } else { now }),
            last_departure: None,
            dead_leader: None,
            next_comparison: now,
            compared_at: now,
            unworkable: None,
        }
    }

    pub fn view(&self) -> &View {
        &self.view
    }

    /// The fleet's size, if the memory is under the rules for it.
    pub fn n(&self, agent: &Participant) -> Option<FleetSize> {
        agent.agenda.n().filter(|n| n.count() == self.view.n())
    }

    /// Whether the agent is alone through silence, rather than through goodbyes or by design.
    pub fn is_stale(&self, has_other_seeds: impl FnOnce() -> bool) -> bool {
        let is_cut_off =
            || self.last_departure.map_or_else(has_other_seeds, |how| !how.is_certain());
        self.founds_at.is_some() || self.view.others.is_empty() && is_cut_off()
    }

    /// Whether some member may be about to be dropped.
    pub fn has_doubts(&self) -> bool {
        self.vetting.doubts() > 0
    }

    /// Answers an introduction.
    pub fn welcome(&mut self, agent: &mut Participant, link: NewLink, theirs: &Introduction) {
        if theirs.from != agent.id {
            self.locate(agent, theirs.dialled);
        }
        let reply = IntroductionReply { host: self.swim.me().clone(), seen_at: link.remote };
        agent.actions.extend([
            Action::Accept(link.id, Purpose::Welcome),
            Action::Send(link.id, Message::Stranger(reply)),
            Action::Release(link.id),
        ]);
    }

    /// Our introduction to `addr` has been answered.
    pub fn join(
        &mut self,
        agent: &mut Participant,
        addr: SocketAddr,
        IntroductionReply { host, seen_at }: IntroductionReply,
        now: Instant,
    ) {
        if host.id != agent.id {
            self.locate(agent, seen_at);
            agent.peers.note_answer(host.agent_addr(), addr, now);
            if self.admit(agent, &host, now) {
                self.swim.announce(host);
            }
        }
    }

    pub fn hear(&mut self, agent: &mut Participant, from: AgentId, gossip: &[u8], now: Instant) {
        match Gossip::decode(gossip) {
            Ok(gossip) if (gossip.header.src.0.id, gossip.header.dst.0.id) == (from, agent.id) => {
                if self.admit(agent, &gossip.header.src.0, now) {
                    let waited = self.prober.hear(&gossip, self.swim.timeouts, now);
                    waited.inspect(|&delay| self.strain.note_delay(delay, now));
                    self.vetting.hear(&mut self.swim, &self.view, gossip, now);
                }
            }
            _ => tracing::debug!("membership: malformed gossip"),
        }
    }

    /// A fleet that refuses us, or makes us `wait`, is there, so we must not lead a rival.
    pub fn put_off_founding(&mut self, agent: &Participant, wait: Duration, now: Instant) {
        let timing = agent.timing();
        let end = now + wait.min(LONGEST_WAIT) + search_time(timing) + 20 * timing.heartbeat;
        self.founds_at = self.founds_at.map(|_| end);
    }

    /// The member has said goodbye.
    pub fn dismiss(&mut self, agent: &mut Participant, id: AgentId) {
        agent.peers.forget(id);
        if let Some(leaver) = self.swim.record(id).map(|record| record.id().0.clone()) {
            self.swim.declare_dead(leaver, Departure::Goodbye);
        }
    }

    /// Whether a member that is found dead keeps its seat no longer.
    pub fn drops_at_once(&self) -> bool {
        self.swim.timeouts.drop_after.is_zero()
    }

    /// See [`Strain::call_spacing`].
    pub fn call_spacing(&self) -> Duration {
        self.strain.call_spacing(self.view.n())
    }

    /// The agent has had its turn so much later than it asked.
    pub fn note_lateness(&mut self, agent: &mut Participant, late: Duration, now: Instant) {
        self.prober.postpone(late, now);
        self.vetting.postpone(late, now);
        if self.strain.note_lateness(late, now) {
            self.view.neighbours().for_each(|it| agent.peers.tell(it.id, ToPeer::Late(late)));
        }
    }

    pub fn hear_of_lateness(&mut self, late: Duration, now: Instant) {
        self.strain.note_delay(late, now);
    }

    /// Says whether it was a member until now.
    pub fn drop_leader(&mut self, dead: &Identity) -> bool {
        let is_member = self.swim.members().any(|member| member == dead);
        if is_member {
            self.swim.declare_dead(dead.clone(), Departure::Silence);
            self.dead_leader = Some(dead.name.clone());
        }
        is_member
    }

    /// Another agent has answered at `addr`, where `id` was dialled.
    pub fn doubt(&mut self, id: AgentId, addr: SocketAddr, now: Instant) {
        if let Some(member) = self.view.get(id).filter(|it| it.addr == without_zone(addr)) {
            self.vetting.check(&mut self.swim, member.clone(), None, now);
        }
    }

    /// A caller counts other members than we do. Gossip may have missed one of us, so we ask.
    pub fn compare_with(&mut self, caller: AgentId, now: Instant) {
        if let Some(member) = self.view.get(caller).filter(|_| now >= self.next_comparison) {
            self.swim.announce(member.clone());
            self.compared_at = now;
            self.next_comparison = now + self.swim.timeouts.comparison_spacing();
        }
    }

    pub fn corrupt(&mut self, seed: Seed, now: Instant) {
        self.swim.start_over(corruption::false_records(&self.view, &mut seed.rng()), now);
        self.view.replace(self.swim.me().clone(), self.swim.members().cloned().collect());
    }

    pub fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        let addr = self.swim.me().addr;
        let moved = agent.own.fixed().or_else(|| agent.own.successor_of(addr));
        if let Some(moved) = moved.filter(|&moved| moved != addr) {
            self.swim.renew(moved, 0);
        }
        self.follow_strain(agent, now);
        let timeouts = self.swim.timeouts;
        if let Some(suspect) =
            self.prober.advance(agent, (&mut self.swim, &self.view), timeouts, now)
        {
            // It may be only the link that is dead, or our own address.
            self.vetting.note_suspect(suspect, now);
            agent.peers.probe(suspect);
            agent.actions.push(Action::LookAtInterfaces);
        }
        let checks_due = self.vetting.advance(&mut self.swim, &self.view, now);
        if self.swim.advance(now) || *self.swim.me() != self.view.me {
            self.review(agent, now);
        }
        self.compare_now_and_then(agent, now);
        let post = |to, gossip| agent.peers.post(to, ToPeer::Gossip(gossip), now);
        self.swim.flush(&self.view, now, post);
        self.founds_at.take_if(|at| self.view.n() > 1 || now >= *at);
        let probes_due = self.prober.due(&self.view, self.swim.timeouts);
        earliest([self.founds_at, self.swim.due(), probes_due, checks_due])
    }

    fn follow_strain(&mut self, agent: &mut Participant, now: Instant) {
        let factor = self.strain.factor(now);
        if std::mem::replace(&mut self.swim.timeouts.factor, factor) != factor {
            tracing::debug!(factor, "timeouts follow the load");
            agent.peers.set_strain(self.swim.timeouts.timing(), factor);
            agent.counts.strain = factor;
        }
    }

    fn compare_now_and_then(&mut self, agent: &mut Participant, now: Instant) {
        let period =
            self.swim.timeouts.probe_period() * PROBES_PER_COMPARISON * self.view.n() as u32;
        if now >= self.compared_at + period
            && self.view.neighbours().len() < self.view.others.len()
            && let Some(neighbour) = self.view.neighbours().choose(&mut agent.rng).map(|it| it.id)
        {
            self.compare_with(neighbour, now);
        }
    }

    /// Puts the memory under the rules for the present n, and returns that n if it is new.
    /// It waits for the end of a meeting, which both sides must apply under the same rules.
    pub fn adopt_size(&mut self, agent: &mut Participant, now: Instant) -> Option<FleetSize> {
        if let Some(leader) = self.dead_leader.take_if(|_| agent.agenda.is_idle()) {
            agent.agenda.memory().into_iter().for_each(|it| it.forget_leader(leader.as_str()));
        }
        let n = FleetSize::new(self.view.n())?;
        self.unworkable.take_if(|unworkable| *unworkable != n);
        let is_new = agent.agenda.n() != Some(n) && self.unworkable.is_none();
        if !is_new || self.founds_at.is_some() || !agent.agenda.is_idle() {
            return None;
        }
        match Rules::new(&self.spec, n) {
            Ok(rules) => agent.agenda.adopt(&rules),
            Err(why) => {
                tracing::warn!("no meetings can take place: {why}");
                self.unworkable = Some(n);
                return None;
            }
        }
        tracing::info!(%n, "the fleet has a new size");
        agent.counts.observe(agent.agenda.output(), now);
        Some(n)
    }

    pub fn sizes(&self) -> Sizes {
        vec![
            ("members, dead or alive", self.swim.count()),
            ("suspicions", self.prober.count()),
            ("missed", self.view.missed.len()),
            ("doubts", self.vetting.doubts()),
            ("restarts", self.vetting.crashes.count()),
        ]
    }

    fn admit(&mut self, agent: &mut Participant, other: &Identity, now: Instant) -> bool {
        let wait = self.vetting.admit(&mut self.swim, other, now);
        wait.inspect(|&wait| agent.peers.post(other.agent_addr(), ToPeer::Wait(wait), now))
            .is_none()
    }

    /// An agent on a wildcard address learns its own from others. Once they know one, it changes
    /// here only from loopback to a real one.
    fn locate(&mut self, agent: &Participant, seen_at: SocketAddr) {
        let (old, new) = (self.swim.me().addr, agent.own.fixed().unwrap_or(without_zone(seen_at)));
        let is_better = old.ip().is_loopback() && !new.ip().is_loopback();
        if new != old && (is_better || self.swim.members().next().is_none()) {
            self.swim.renew(new, 0);
        }
    }

    /// Brings the view up to date, and tells of what has changed.
    fn review(&mut self, agent: &mut Participant, now: Instant) {
        let (me, others) = (self.swim.me().clone(), self.swim.members().cloned().collect());
        let (joined, gone) = self.view.replace(me, others);
        for old in gone {
            let how =
                self.swim.record(old.id).and_then(Departure::of).unwrap_or(Departure::Silence);
            self.last_departure = Some(how);
            agent.stop_awaiting(old.id, now);
            agent.peers.forget(old.id);
            let name = old.name.as_str();
            match how {
                Departure::Goodbye => {
                    tracing::info!(agent = name, "left");
                    self.vetting.crashes.forgive(name);
                }
                Departure::Restart => tracing::warn!(agent = name, "restarted without a goodbye"),
                Departure::Silence => {
                    tracing::warn!(agent = name, "dropped");
                    self.view.miss(old, now);
                }
            }
        }
        for new in joined {
            tracing::info!(agent = new.name.as_str(), addr = %new.addr, "joined");
            self.vetting.crashes.wait_for(new.name.as_str(), new.id.0, now);
            if new.name == self.view.me.name {
                let advice = "unless this agent has just restarted, give each its own with --name";
                tracing::warn!(addr = %new.addr, "another member has this name; {advice}");
            }
        }
        self.vetting.clear_suspects(&self.swim);
    }
}
