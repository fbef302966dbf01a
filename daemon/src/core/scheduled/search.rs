//! Finds the scheduler, however long that takes.
//!
//! Attempts overlap. A slow path so gets all the time that a handshake needs, and yet a scheduler
//! that has just come back is found within one period.

use std::{
    fmt,
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{
    HostPort, LinkError, Throttle,
    message::{Hello, Join},
};

use crate::core::{
    event::{Action, Purpose},
    participant::Participant,
};

const ATTEMPTS_LIMIT: usize = 32;

/// Besides the last good one, so many addresses are tried in a period.
const TURNS: usize = 2;

const QUESTION_SPACING: Duration = Duration::from_secs(3);

#[derive(Clone, Debug)]
pub enum Locator {
    Named(HostPort),
    Announced,
}

impl fmt::Display for Locator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => write!(f, "at {name}"),
            Self::Announced => f.pad("on the local network"),
        }
    }
}

pub struct Search {
    pub scheduler: Locator,
    /// What its name last resolved to, or what mDNS has now.
    addrs: Vec<SocketAddr>,
    /// It is tried whatever DNS or mDNS say, since those can fail or forget.
    last_good: Option<SocketAddr>,
    /// None before the first attempt, which is made at once.
    next_attempt: Option<Instant>,
    is_resolving: bool,
    asked_at: Option<Instant>,
    attempts: usize,
    /// Counts attempts, so that each address has its turn.
    turn: usize,
    complaints: Throttle,
}

impl Search {
    pub fn new(scheduler: Locator, last_good: Option<SocketAddr>) -> Self {
        let (addrs, next_attempt, is_resolving, asked_at, attempts, turn, complaints) =
            Default::default();
        Self {
            scheduler,
            addrs,
            last_good,
            next_attempt,
            is_resolving,
            asked_at,
            attempts,
            turn,
            complaints,
        }
    }

    pub fn resume_at(&mut self, at: Instant) {
        (self.next_attempt, self.complaints) = (Some(at), Throttle::default());
    }

    /// Call this while there is no link to the scheduler.
    pub fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        if agent.own.is_awaited() {
            return None;
        }
        if self.next_attempt.is_none_or(|at| now >= at) {
            self.next_attempt = Some(now + agent.jittered(agent.timing().search_interval()));
            self.ask(agent, now);
            self.last_good.into_iter().for_each(|addr| self.attempt(agent, addr));
            self.take_turns(agent);
        }
        self.next_attempt
    }

    /// Says whether the name is the scheduler's, and has addresses that are new.
    pub fn resolved(
        &mut self,
        name: &HostPort,
        outcome: Result<Vec<SocketAddr>, LinkError>,
        now: Instant,
    ) -> bool {
        if !matches!(&self.scheduler, Locator::Named(wanted) if wanted == name) {
            return false;
        }
        self.is_resolving = false;
        outcome.inspect_err(|error| self.complain(error, now)).is_ok_and(|it| self.set_addrs(it))
    }

    /// Says whether any is new. Those have the next turns.
    pub fn set_addrs(&mut self, mut addrs: Vec<SocketAddr>) -> bool {
        addrs.sort_by_key(|addr| self.addrs.contains(addr));
        let has_new = addrs.first().is_some_and(|addr| !self.addrs.contains(addr));
        if has_new {
            (self.addrs, self.turn) = (addrs, 0);
        } else {
            self.addrs.retain(|addr| addrs.contains(addr));
        }
        has_new
    }

    pub fn take_turns(&mut self, agent: &mut Participant) {
        for _ in 0..TURNS.min(self.addrs.len()) {
            let addr = self.addrs[self.turn % self.addrs.len()];
            self.turn = self.turn.wrapping_add(1);
            if Some(addr) != self.last_good {
                self.attempt(agent, addr);
            }
        }
    }

    pub fn end_attempt(&mut self, addr: SocketAddr, is_good: bool) {
        self.attempts = self.attempts.saturating_sub(1);
        self.last_good = is_good.then_some(addr).or(self.last_good);
    }

    pub fn attempts(&self) -> usize {
        self.attempts
    }

    pub fn complain(&mut self, error: &LinkError, now: Instant) {
        if self.complaints.admit(now).is_some() {
            tracing::warn!("still trying the scheduler {}: {error}", self.scheduler);
        }
    }

    fn ask(&mut self, agent: &mut Participant, now: Instant) {
        match &self.scheduler {
            Locator::Named(_) if self.is_resolving => {}
            Locator::Named(name) => {
                self.is_resolving = true;
                agent.actions.push(Action::Resolve(name.clone()));
            }
            Locator::Announced if now - *self.asked_at.get_or_insert(now) < QUESTION_SPACING => {}
            Locator::Announced => {
                self.asked_at = Some(now);
                agent.actions.push(Action::AskMdns);
                if self.addrs.is_empty() {
                    self.complain(&LinkError::Unannounced, now);
                }
            }
        }
    }

    fn attempt(&mut self, agent: &mut Participant, addr: SocketAddr) {
        if self.attempts < ATTEMPTS_LIMIT {
            let hello = Hello::Join(Join {
                name: agent.name.clone(),
                id: agent.id,
                advertise: agent.own.advertised(),
                last_n: agent.agenda.n(),
                allows_faults: agent.allows_faults,
            });
            // The first is given long enough for the slowest path.
            let is_patient = self.attempts == 0;
            let limit =
                if is_patient { Duration::from_secs(10) } else { agent.timing().search_timeout() };
            agent.actions.push(Action::dial(Purpose::Scheduler, addr, hello, limit));
            self.attempts += 1;
        }
    }
}
