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

const ATTEMPTS_LIMIT: usize = 16;
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Debug)]
pub enum Locator {
    Named(HostPort),
    /// With the addresses that mDNS has now.
    Announced(Vec<SocketAddr>),
}

impl fmt::Display for Locator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => write!(f, "at {name}"),
            Self::Announced(_) => f.pad("on the local network"),
        }
    }
}

pub struct Search {
    pub scheduler: Locator,
    /// None before the first attempt, which is made at once.
    next_attempt: Option<Instant>,
    is_resolving: bool,
    attempts: usize,
    /// Counts attempts, so that each address has its turn.
    turn: usize,
    complaints: Throttle,
}

impl Search {
    pub fn new(scheduler: Locator) -> Self {
        let (next_attempt, is_resolving, attempts, turn, complaints) = Default::default();
        Self { scheduler, next_attempt, is_resolving, attempts, turn, complaints }
    }

    pub fn resume_at(&mut self, at: Instant) {
        (self.next_attempt, self.complaints) = (Some(at), Throttle::default());
    }

    /// Call this while there is no link to the scheduler.
    pub fn advance(&mut self, agent: &mut Participant, now: Instant) -> Option<Instant> {
        if agent.advertised.is_awaited() {
            return None;
        }
        if self.next_attempt.is_none_or(|at| now >= at) {
            self.next_attempt = Some(now + agent.jittered(agent.timing().patience));
            match self.scheduler.clone() {
                Locator::Named(_) if self.is_resolving => {}
                Locator::Named(name) => {
                    self.is_resolving = true;
                    agent.actions.push(Action::Resolve(name));
                }
                Locator::Announced(addrs) => self.attempt(agent, &addrs, now),
            }
        }
        self.next_attempt
    }

    /// Returns the addresses, if the name is the scheduler's.
    pub fn resolved(
        &mut self,
        name: &HostPort,
        outcome: Result<Vec<SocketAddr>, LinkError>,
        now: Instant,
    ) -> Option<Vec<SocketAddr>> {
        if !matches!(&self.scheduler, Locator::Named(wanted) if wanted == name) {
            return None;
        }
        self.is_resolving = false;
        outcome.inspect_err(|error| self.complain(error, now)).ok()
    }

    pub fn attempt(&mut self, agent: &mut Participant, addrs: &[SocketAddr], now: Instant) {
        if addrs.is_empty() {
            return self.complain(&LinkError::Unannounced, now);
        }
        if self.attempts < ATTEMPTS_LIMIT {
            let hello = Hello::Join(Join {
                name: agent.name.clone(),
                id: agent.id,
                advertise: agent.advertised.addr(),
                last_n: agent.agenda.n(),
                allows_faults: agent.allows_faults,
            });
            let addr = addrs[self.turn % addrs.len()];
            agent.actions.push(Action::dial(Purpose::Scheduler, addr, hello, ATTEMPT_TIMEOUT));
            (self.attempts, self.turn) = (self.attempts + 1, self.turn.wrapping_add(1));
        }
    }

    pub fn end_attempt(&mut self) {
        self.attempts = self.attempts.saturating_sub(1);
    }

    pub fn attempts(&self) -> usize {
        self.attempts
    }

    pub fn complain(&mut self, error: &LinkError, now: Instant) {
        if self.complaints.admit(now).is_some() {
            tracing::warn!("still trying the scheduler {}: {error}", self.scheduler);
        }
    }
}
