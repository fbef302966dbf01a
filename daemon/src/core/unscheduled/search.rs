//! Looks for agents that should be members and are not: seeds, announcements and the missed.
//! It never stops, which is how the sides of a partition find each other again.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::seq::SliceRandom;
use rollcall_net::{
    HostPort, LinkError, Throttle,
    message::{AgentId, Hello, Introduction},
    without_zone,
};
use rollcall_proto::Spec;

use super::view::View;
use crate::{
    FleetRules,
    core::{
        event::{Action, Purpose},
        participant::Participant,
    },
};

const ATTEMPTS_LIMIT: usize = 32;

/// How often a lone agent asks by mDNS.
const LONE_QUESTION: Duration = Duration::from_secs(3);

/// How often a whole fleet does, in case there is another part of it.
const FLEET_QUESTION: Duration = Duration::from_secs(10);

pub struct Search {
    spec: Spec,
    seeds: Vec<Seed>,
    announced: Vec<SocketAddr>,
    /// When mDNS was last asked, if it is used.
    asked_at: Option<Instant>,
    tried: BTreeMap<SocketAddr, Tried>,
    /// The shortest time between rounds.
    period: Duration,
    /// It doubles while the members stay the same.
    pause: Duration,
    next_round: Instant,
    /// Attempts at seeds that this round has yet to make, when a name resolves.
    seed_attempts_left: usize,
    view_version: u64,
    /// Of silence, and of refusals.
    complaints: [Throttle; 2],
}

struct Seed {
    name: HostPort,
    /// The last that the name has resolved to.
    addrs: Vec<SocketAddr>,
    is_resolving: bool,
}

#[derive(Default)]
struct Tried {
    is_under_way: bool,
    /// Since it last led to a member, up to 3. Those with the fewest go first.
    attempts: u8,
    /// Who last answered there. A member may have several addresses.
    host: Option<AgentId>,
}

impl Search {
    pub fn new(rules: &FleetRules, seeds: Vec<HostPort>, has_mdns: bool, now: Instant) -> Self {
        let seed = |name| Seed { name, addrs: Vec::new(), is_resolving: false };
        let period = 3 * rules.timing.heartbeat;
        Self {
            spec: rules.spec.clone(),
            seeds: seeds.into_iter().map(seed).collect(),
            announced: Vec::new(),
            asked_at: has_mdns.then_some(now),
            tried: BTreeMap::new(),
            period,
            pause: period,
            next_round: now,
            seed_attempts_left: 0,
            view_version: 0,
            complaints: Default::default(),
        }
    }

    pub fn has_other_seeds(&self, me: AgentId) -> bool {
        let is_ours =
            |addr: &SocketAddr| self.tried.get(addr).is_some_and(|it| it.host == Some(me));
        // The host's own name may also give addresses of a family that we do not listen on.
        let is_ourselves = |Seed { addrs, .. }: &Seed| {
            addrs.iter().any(is_ours) && addrs.iter().all(|it| is_ours(it) || it.ip().is_loopback())
        };
        !self.seeds.iter().all(is_ourselves)
    }

    /// This host has other addresses now, and another may have taken an old one.
    pub fn note_move(&mut self, agent: &Participant, view: &View, now: Instant) {
        self.tried
            .retain(|&addr, tried| tried.is_under_way || agent.own.successor_of(addr).is_none());
        self.hurry(agent, view, now);
    }

    pub fn advance(
        &mut self,
        agent: &mut Participant,
        view: &View,
        now: Instant,
    ) -> Option<Instant> {
        if std::mem::replace(&mut self.view_version, view.version) != view.version {
            self.hurry(agent, view, now);
        }
        if now >= self.next_round {
            self.begin_round(agent, view, now);
            self.pause = self.pause.min(self.longest_pause(agent, view));
            self.next_round = now + agent.jittered(self.pause);
            self.pause *= 2;
        }
        Some(self.next_round)
    }

    /// Something has changed, so what was silent may now answer.
    fn hurry(&mut self, agent: &Participant, view: &View, now: Instant) {
        self.pause = self.period.min(self.longest_pause(agent, view));
        self.next_round = self.next_round.min(now + self.pause);
    }

    /// Some agent of the fleet is at `addr`, and it is not the one that was thought to be.
    pub fn follow(&mut self, agent: &mut Participant, addr: SocketAddr) {
        self.attempt(agent, vec![addr], 1);
    }

    pub fn resolved(
        &mut self,
        agent: &mut Participant,
        view: &View,
        name: &HostPort,
        outcome: Result<Vec<SocketAddr>, LinkError>,
        now: Instant,
    ) {
        let awaits = |seed: &&mut Seed| seed.name == *name && seed.is_resolving;
        let Some(seed) = self.seeds.iter_mut().find(awaits) else { return };
        seed.is_resolving = false;
        match outcome {
            Ok(mut addrs) => {
                let before = std::mem::replace(&mut seed.addrs, addrs.clone());
                addrs.retain(|addr| !before.contains(addr));
                let strangers = self.strangers(addrs, view);
                self.seed_attempts_left -=
                    self.attempt(agent, strangers, self.seed_attempts_left.min(3));
            }
            Err(error) if view.others.is_empty() && self.complaints[0].admit(now).is_some() => {
                tracing::warn!("cannot join: {error}");
            }
            Err(_) => {}
        }
    }

    pub fn set_announced(
        &mut self,
        agent: &mut Participant,
        view: &View,
        addrs: Vec<SocketAddr>,
        now: Instant,
    ) {
        let before = std::mem::replace(&mut self.announced, addrs);
        let new = self.announced.iter().filter(|addr| !before.contains(addr)).copied().collect();
        let new = self.strangers(new, view);
        if !new.is_empty() {
            self.hurry(agent, view, now);
            let is_idle = view.others.is_empty() && self.under_way() < 3;
            self.attempt(agent, new, usize::from(is_idle));
        }
    }

    pub fn answered(&mut self, addr: SocketAddr, host: AgentId) {
        let tried = self.tried.entry(addr).or_default();
        (tried.is_under_way, tried.host) = (false, Some(host));
    }

    pub fn failed(&mut self, addr: SocketAddr, error: &LinkError, view: &View, now: Instant) {
        let Some(tried) = self.tried.get_mut(&addr).filter(|it| it.is_under_way) else { return };
        tried.is_under_way = false;
        let is_refusal = matches!(error, LinkError::Refused(_));
        let matters = view.others.is_empty() || is_refusal;
        if matters && self.complaints[usize::from(is_refusal)].admit(now).is_some() {
            tracing::warn!("cannot join through {addr}: {error}");
        }
    }

    pub fn count(&self) -> usize {
        self.tried.len()
    }

    fn longest_pause(&self, agent: &Participant, view: &View) -> Duration {
        if view.others.is_empty() {
            3 * agent.timing().search_interval() / 2
        } else {
            16 * self.period
        }
    }

    /// Seeds have attempts of their own, so that no crowd of dead addresses holds them up.
    fn begin_round(&mut self, agent: &mut Participant, view: &View, now: Instant) {
        let is_alone = view.others.is_empty();
        for seed in self.seeds.iter_mut().filter(|seed| !seed.is_resolving) {
            seed.is_resolving = true;
            agent.actions.push(Action::Resolve(seed.name.clone()));
        }
        let spacing = if is_alone { LONE_QUESTION } else { FLEET_QUESTION * view.n() as u32 };
        if let Some(asked_at) = self.asked_at.as_mut().filter(|at| now - **at >= spacing) {
            *asked_at = now;
            agent.actions.push(Action::AskMdns);
        }

        let seeds = Vec::from_iter(self.seeds.iter().flat_map(|seed| &seed.addrs).copied());
        let missed = view.missed.iter().map(|(member, _)| member.addr);
        let others = Vec::from_iter(self.announced.iter().copied().chain(missed));
        self.tried
            .retain(|addr, it| it.is_under_way || seeds.contains(addr) || others.contains(addr));
        let (seeds, others) = (self.strangers(seeds, view), self.strangers(others, view));
        let (for_seeds, for_others) = if is_alone { (8, 3) } else { (2, 1) };
        self.seed_attempts_left = for_seeds - self.attempt(agent, seeds, for_seeds);
        self.attempt(agent, others, for_others);

        // An agent that is linked to us and no member has been missed by gossip, or forgotten.
        for addr in agent.peers.release_idle(|id| view.get(id).is_none(), now) {
            self.follow(agent, addr);
        }
    }

    /// Makes at most `most` attempts, and returns how many.
    fn attempt(
        &mut self,
        agent: &mut Participant,
        mut addrs: Vec<SocketAddr>,
        most: usize,
    ) -> usize {
        addrs.retain(|addr| self.tried.get(addr).is_none_or(|it| !it.is_under_way));
        addrs.shuffle(&mut agent.rng);
        addrs.sort_by_key(|addr| self.tried.get(addr).map_or(0, |it| it.attempts));
        addrs.truncate(most.min(ATTEMPTS_LIMIT.saturating_sub(self.under_way())));
        for &addr in &addrs {
            let tried = self.tried.entry(addr).or_default();
            (tried.is_under_way, tried.attempts) = (true, (tried.attempts + 1).min(3));
            let us = Introduction { spec: self.spec.clone(), from: agent.id, dialled: addr };
            let (purpose, limit) = (Purpose::Introduction(addr), agent.timing().search_timeout());
            agent.actions.push(Action::dial(purpose, addr, Hello::Introduce(us), limit));
        }
        addrs.len()
    }

    fn under_way(&self) -> usize {
        self.tried.values().filter(|it| it.is_under_way).count()
    }

    /// Those of `addrs` at which no member is known to be.
    fn strangers(&mut self, mut addrs: Vec<SocketAddr>, view: &View) -> Vec<SocketAddr> {
        addrs.sort_unstable();
        addrs.dedup();
        addrs.retain(|addr| {
            let tried = self.tried.get_mut(addr);
            let host = tried.as_ref().and_then(|tried| tried.host);
            let is_known = host == Some(view.me.id)
                || view
                    .others
                    .iter()
                    .any(|it| it.addr == without_zone(*addr) || host == Some(it.id));
            tried.into_iter().filter(|_| is_known).for_each(|tried| tried.attempts = 0);
            !is_known
        });
        addrs
    }
}
