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

const ATTEMPTS_LIMIT: usize = 16;
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Search {
    spec: Spec,
    seeds: Vec<Seed>,
    announced: Vec<SocketAddr>,
    tried: BTreeMap<SocketAddr, Tried>,
    /// The shortest time between rounds.
    period: Duration,
    /// It doubles while the members stay the same.
    pause: Duration,
    next_round: Instant,
    /// Attempts that this round has yet to make, when a name resolves.
    attempts_left: usize,
    view_version: u64,
    /// Of silence, and of refusals.
    complaints: [Throttle; 2],
}

struct Seed {
    name: HostPort,
    addrs: Vec<SocketAddr>,
    is_resolving: bool,
}

#[derive(Default)]
struct Tried {
    is_under_way: bool,
    /// Who last answered there. A member may have several addresses.
    host: Option<AgentId>,
}

impl Search {
    pub fn new(rules: &FleetRules, seeds: Vec<HostPort>, now: Instant) -> Self {
        let seed = |name| Seed { name, addrs: Vec::new(), is_resolving: false };
        let period = 3 * rules.timing.heartbeat;
        Self {
            spec: rules.spec.clone(),
            seeds: seeds.into_iter().map(seed).collect(),
            announced: Vec::new(),
            tried: BTreeMap::new(),
            period,
            pause: period,
            next_round: now,
            attempts_left: 0,
            view_version: 0,
            complaints: Default::default(),
        }
    }

    pub fn advance(
        &mut self,
        agent: &mut Participant,
        view: &View,
        now: Instant,
    ) -> Option<Instant> {
        if std::mem::replace(&mut self.view_version, view.version) != view.version {
            (self.pause, self.next_round) = (self.period, self.next_round.min(now + self.period));
        }
        if now >= self.next_round {
            let is_alone = view.others.is_empty();
            self.attempts_left = if is_alone { 3 } else { 1 };
            for seed in self.seeds.iter_mut().filter(|seed| !seed.is_resolving) {
                seed.is_resolving = true;
                agent.actions.push(Action::Resolve(seed.name.clone()));
            }
            self.attempt(agent, view);
            self.next_round = now + agent.jittered(self.pause);
            self.pause = (2 * self.pause).min(self.period * if is_alone { 3 } else { 16 });
        }
        Some(self.next_round)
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
        seed.addrs = outcome.unwrap_or_else(|error| {
            if view.others.is_empty() && self.complaints[0].admit(now).is_some() {
                tracing::warn!("cannot join: {error}");
            }
            Vec::new()
        });
        self.attempt(agent, view);
    }

    pub fn set_announced(&mut self, addrs: Vec<SocketAddr>) {
        self.announced = addrs;
    }

    pub fn answered(&mut self, addr: SocketAddr, host: AgentId) {
        self.tried.insert(addr, Tried { is_under_way: false, host: Some(host) });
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

    fn attempt(&mut self, agent: &mut Participant, view: &View) {
        let mut strangers = self.strangers(view);
        strangers.shuffle(&mut agent.rng);
        let room = ATTEMPTS_LIMIT - self.tried.values().filter(|it| it.is_under_way).count();
        for addr in strangers.into_iter().take(room.min(self.attempts_left)) {
            self.tried.entry(addr).or_default().is_under_way = true;
            self.attempts_left -= 1;
            let us = Introduction { spec: self.spec.clone(), from: agent.id, dialled: addr };
            let purpose = Purpose::Introduction(addr);
            agent.actions.push(Action::dial(purpose, addr, Hello::Introduce(us), ATTEMPT_TIMEOUT));
        }
    }

    fn strangers(&mut self, view: &View) -> Vec<SocketAddr> {
        let seeds = self.seeds.iter().flat_map(|seed| &seed.addrs);
        let missed = view.missed.iter().map(|(member, _)| &member.addr);
        let mut addrs = Vec::from_iter(seeds.chain(&self.announced).chain(missed).copied());
        addrs.sort_unstable();
        addrs.dedup();
        self.tried.retain(|addr, tried| tried.is_under_way || addrs.binary_search(addr).is_ok());
        addrs.retain(|addr| {
            let host = self.tried.get(addr).and_then(|tried| tried.host);
            view.everyone().all(|member| member.addr != *addr && host != Some(member.id))
        });
        addrs
    }
}
