//! Resolves names, asks by mDNS and dials what comes of it, in rounds that back off.
//!
//! The same search finds a scheduler, seeds and fixed partners. Its user says how hard to try, and
//! how to greet whoever answers.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rand::{RngExt, rngs::SmallRng, seq::SliceRandom};
use rollcall_net::{
    HostPort, LinkError,
    message::{AgentId, Hello},
};
use rollcall_pace::Reserve;

use crate::core::{
    event::{Action, Lookup, Purpose},
    links::Links,
    timers::Backoff,
};

const DIALS_LIMIT: usize = 32;

/// So many of a name's new addresses are dialled without waiting for the next round.
const NEW_ADDRESSES: usize = 3;

/// How hard to search.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The time between rounds.
    pub backoff: Backoff,
    /// The most dials in a round, to the addresses of names, and to each of the other two sources.
    /// Each source has its own, so that no crowd of dead addresses holds up another.
    pub named: usize,
    pub others: usize,
    /// The time between questions by mDNS, or None to ask none.
    pub question_spacing: Option<Duration>,
    /// Whether to dial an address again while an earlier dial is under way, so that a host
    /// that has come back is found within a round.
    pub overlaps: bool,
    /// Whether an announcement is dialled at once, or in the next round. If every member of a fleet
    /// were eager, a newcomer would have to shake hands with all of them.
    pub is_eager: bool,
}

/// Where an address comes from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Remembered,
    Named,
    Announced,
}

pub struct Search {
    names: Vec<Name>,
    announced: Vec<SocketAddr>,
    /// Addresses that are dialled whatever DNS and mDNS say, since those can fail or forget.
    pub remembered: Vec<SocketAddr>,
    tried: BTreeMap<SocketAddr, Tried>,
    /// Addresses that have been learned in this round, and may have the dials that it has left.
    new: Vec<(Source, SocketAddr)>,
    /// For each source.
    dials_left: [usize; 3],
    /// Addresses to dial at once, whoever is known to be there.
    urgent: Vec<SocketAddr>,
    round: u64,
    pub next_round: Instant,
    /// No hurry brings a round forward to before this.
    paused_until: Instant,
    /// Rounds since the last change. The pause grows with them.
    quiet_rounds: u32,
    asked_at: Instant,
    rng: SmallRng,
}

struct Name {
    name: HostPort,
    /// What it last resolved to.
    addrs: Vec<SocketAddr>,
    is_resolving: bool,
}

#[derive(Default)]
struct Tried {
    under_way: usize,
    /// The round of the last dial, or 0. The address that has waited longest is dialled first.
    round: u64,
    /// Who last answered there. An agent may have several addresses.
    host: Option<AgentId>,
}

impl Search {
    pub fn new(names: Vec<HostPort>, rng: SmallRng, now: Instant) -> Self {
        let unresolved = |name| Name { name, addrs: Vec::new(), is_resolving: false };
        Self {
            names: names.into_iter().map(unresolved).collect(),
            announced: Vec::new(),
            remembered: Vec::new(),
            tried: BTreeMap::new(),
            new: Vec::new(),
            dials_left: [0; 3],
            urgent: Vec::new(),
            round: 0,
            next_round: now,
            paused_until: now,
            quiet_rounds: 0,
            asked_at: now,
            rng,
        }
    }

    pub fn count(&self) -> usize {
        self.tried.len()
    }

    /// Something has changed, so what was silent may now answer.
    pub fn hurry(&mut self) {
        self.quiet_rounds = 0;
    }

    /// Dials nothing for about so long, and then begins anew.
    pub fn restart_after(&mut self, pause: Duration, now: Instant) {
        self.put_off_round(pause, now);
        self.paused_until = self.next_round;
        self.dials_left = [0; 3];
        self.hurry();
    }

    pub fn dial_at_once(&mut self, addr: SocketAddr) {
        self.urgent.push(addr);
    }

    /// Fails if the name is one of this search's, and has not resolved.
    pub fn resolved(&mut self, Lookup { name, outcome }: &Lookup) -> Result<(), LinkError> {
        let Some(awaited) = self.names.iter_mut().find(|it| it.is_resolving && it.name == *name)
        else {
            return Ok(());
        };
        awaited.is_resolving = false;
        let before = std::mem::replace(&mut awaited.addrs, outcome.clone()?);
        let mut new = Vec::from_iter(awaited.addrs.iter().filter(|addr| !before.contains(addr)));
        new.shuffle(&mut self.rng);
        self.new.extend(new.into_iter().take(NEW_ADDRESSES).map(|&addr| (Source::Named, addr)));
        Ok(())
    }

    pub fn set_announced(&mut self, addrs: &[SocketAddr]) {
        self.new.retain(|(source, _)| *source != Source::Announced);
        let new = addrs.iter().filter(|addr| !self.announced.contains(addr));
        self.new.extend(new.map(|&addr| (Source::Announced, addr)));
        self.announced = addrs.to_vec();
    }

    /// Whether mDNS has been asked at this instant, with nothing announced so far.
    pub fn asks_in_vain(&self, now: Instant) -> bool {
        self.round > 1 && self.asked_at == now && self.announced.is_empty()
    }

    /// A dial is over. Says whether one was under way.
    pub fn end_dial(&mut self, addr: SocketAddr) -> bool {
        let tried = self.tried.get_mut(&addr).filter(|tried| tried.under_way > 0);
        tried.map(|tried| tried.under_way -= 1).is_some()
    }

    pub fn dials_under_way(&self) -> usize {
        self.tried.values().map(|tried| tried.under_way).sum()
    }

    pub fn note_host(&mut self, addr: SocketAddr, host: AgentId) {
        self.tried.entry(addr).or_default().host = Some(host);
    }

    /// Forgets who answered at the addresses that may `have_changed_hands`.
    pub fn forget_hosts(&mut self, have_changed_hands: impl Fn(SocketAddr) -> bool) {
        self.tried.retain(|&addr, tried| tried.under_way > 0 || !have_changed_hands(addr));
    }

    /// Whether every name has turned out to be that of `host`.
    pub fn names_only(&self, host: AgentId) -> bool {
        let is_its =
            |addr: &SocketAddr| self.tried.get(addr).is_some_and(|it| it.host == Some(host));
        // A host's own name may also give loopback, in a family that it does not listen on.
        self.names.iter().all(|Name { addrs, .. }| {
            let is_its_twin = |addr: &SocketAddr| self.twin_of(*addr).is_some_and(|it| is_its(&it));
            addrs.iter().any(is_its)
                && addrs.iter().all(|it| is_its(it) || is_its_twin(it) || it.ip().is_loopback())
        })
    }

    /// Does what is due, and returns when more will be. Call it for as long as the search goes on.
    ///
    /// `is_found` is given an address and who last answered there, and says that it needs no dial.
    pub fn advance(
        &mut self,
        mut effort: Effort,
        is_found: impl Fn(SocketAddr, Option<AgentId>) -> bool,
        greeting: impl Fn(SocketAddr) -> (Purpose, Hello),
        links: &mut Links,
        now: Instant,
    ) -> Instant {
        // Dials take no more of a narrow link or of a limit than it can spare.
        let (pause, dials) = (
            4 * links.last_path.queueing(),
            self.tried.len().clamp(1, effort.named.max(effort.others)),
        );
        let Backoff { first, longest } = &mut effort.backoff;
        (*first, *longest) =
            (pause.max(*first), pause.max(*longest).max(links.budget.search_interval(dials)));

        let mut candidates = std::mem::take(&mut self.new);
        let is_announced_stranger = |&(source, addr): &(Source, SocketAddr)| {
            source == Source::Announced && !is_found(addr, self.host_at(addr))
        };
        if candidates.iter().any(is_announced_stranger) {
            self.hurry();
        }
        candidates.retain(|&(source, _)| effort.is_eager || source != Source::Announced);
        if self.quiet_rounds == 0 && now >= self.paused_until {
            self.next_round = self.next_round.min(now + effort.backoff.pause_after(0));
        }
        if now >= self.next_round {
            candidates = self.begin_round(effort, links, now);
        }
        candidates.retain(|&(_, addr)| {
            let is_found_at = |addr| is_found(addr, self.host_at(addr));
            let is_found = is_found_at(addr)
                || !effort.is_eager && self.twin_of(addr).is_some_and(is_found_at);
            // If its host falls silent, this address is the first to be tried.
            if let Some(tried) = self.tried.get_mut(&addr).filter(|_| is_found) {
                tried.round = 0;
            }
            !is_found
        });
        candidates.shuffle(&mut self.rng);
        candidates.sort_by_key(|(source, addr)| (*source, self.last_round_of(*addr)));

        for addr in std::mem::take(&mut self.urgent) {
            self.dial(addr, effort, &greeting, links);
        }
        for (source, addr) in candidates {
            if self.dials_left[source as usize] > 0
                && self.last_round_of(addr) < self.round
                && self.dial(addr, effort, &greeting, links)
            {
                self.dials_left[source as usize] -= 1;
            }
        }
        self.next_round
    }

    /// Returns every address that is known.
    fn begin_round(
        &mut self,
        effort: Effort,
        links: &mut Links,
        now: Instant,
    ) -> Vec<(Source, SocketAddr)> {
        self.round += 1;
        self.put_off_round(effort.backoff.pause_after(self.quiet_rounds), now);
        self.quiet_rounds = self.quiet_rounds.saturating_add(1);
        self.dials_left = [effort.others, effort.named, effort.others];
        for name in self.names.iter_mut().filter(|name| !name.is_resolving) {
            name.is_resolving = true;
            links.act(Action::Resolve(name.name.clone()));
        }
        if effort.question_spacing.is_some_and(|spacing| now - self.asked_at >= spacing) {
            self.asked_at = now;
            links.act(Action::AskMdns);
        }

        let named = self.names.iter().flat_map(|name| &name.addrs);
        let mut known = Vec::from_iter(named.map(|&addr| (Source::Named, addr)));
        known.extend(self.announced.iter().map(|&addr| (Source::Announced, addr)));
        known.extend(self.remembered.iter().map(|&addr| (Source::Remembered, addr)));
        self.tried.retain(|addr, it| it.under_way > 0 || known.iter().any(|(_, it)| it == addr));
        known
    }

    /// Says whether there was room for the dial.
    fn dial(
        &mut self,
        addr: SocketAddr,
        effort: Effort,
        greeting: impl Fn(SocketAddr) -> (Purpose, Hello),
        links: &mut Links,
    ) -> bool {
        let under_way = self.dials_under_way();
        let is_being_dialled = self.tried.get(&addr).is_some_and(|tried| tried.under_way > 0);
        let can_afford = links.budget.reserve == Reserve::Ample;
        if under_way >= DIALS_LIMIT || is_being_dialled && !effort.overlaps || !can_afford {
            return false;
        }
        let tried = self.tried.entry(addr).or_default();
        tried.under_way += 1;
        tried.round = self.round;
        let timeout = links.timing.search_timeout();
        let (purpose, hello) = greeting(addr);
        links.act(Action::dial(purpose, addr, hello, timeout));
        true
    }

    /// By half to one and a half times `pause`, so that agents do not stay in step.
    fn put_off_round(&mut self, pause: Duration, now: Instant) {
        self.next_round = now + pause.mul_f64(self.rng.random_range(0.5..1.5));
    }

    /// A name without a port has two addresses on each host, and an agent listens at only one.
    fn twin_of(&self, addr: SocketAddr) -> Option<SocketAddr> {
        let mut names = self.names.iter().filter(|it| it.name.port().is_none());
        let addrs = &names.find(|it| it.addrs.contains(&addr))?.addrs;
        addrs.iter().copied().find(|it| it.ip() == addr.ip() && it.port() != addr.port())
    }

    fn host_at(&self, addr: SocketAddr) -> Option<AgentId> {
        self.tried.get(&addr)?.host
    }

    fn last_round_of(&self, addr: SocketAddr) -> u64 {
        self.tried.get(&addr).map_or(0, |tried| tried.round)
    }
}
