//! `--advertise`: the address that this agent gives for itself.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{HostPort, LinkError};

use super::event::Action;

const RETRY: Duration = Duration::from_secs(5);

pub struct Advertised {
    name: Option<HostPort>,
    addr: Option<SocketAddr>,
    /// None while a look-up is under way, or none is wanted.
    next_look_up: Option<Instant>,
}

impl Advertised {
    pub fn new(name: Option<HostPort>, now: Instant) -> Self {
        Self { next_look_up: name.as_ref().map(|_| now), name, addr: None }
    }

    pub fn addr(&self) -> Option<SocketAddr> {
        self.addr
    }

    /// Until its name has resolved, the agent joins nobody.
    pub fn is_awaited(&self) -> bool {
        self.name.is_some() && self.addr.is_none()
    }

    pub fn refresh(&mut self, now: Instant) {
        self.next_look_up = self.name.as_ref().map(|_| now);
    }

    pub fn advance(&mut self, actions: &mut Vec<Action>, now: Instant) -> Option<Instant> {
        if self.next_look_up.take_if(|at| *at <= now).is_some() {
            actions.extend(self.name.clone().map(Action::Resolve));
        }
        self.next_look_up
    }

    pub fn resolved(
        &mut self,
        name: &HostPort,
        outcome: &Result<Vec<SocketAddr>, LinkError>,
        now: Instant,
    ) {
        match outcome {
            _ if self.name.as_ref() != Some(name) => {}
            Ok(addrs) => self.addr = addrs.first().copied(),
            Err(error) => {
                tracing::warn!("--advertise: {error}");
                self.next_look_up = Some(now + RETRY);
            }
        }
    }
}
