//! Notices when the host's addresses change.

use std::time::{Duration, Instant};

use rollcall_net::{InterfaceAddr, Runtime};

const USUAL_INTERVAL: Duration = Duration::from_secs(2);
const SHORTEST_INTERVAL: Duration = Duration::from_millis(100);

pub struct Interfaces {
    ips: Vec<InterfaceAddr>,
    looked_at: Instant,
    pub next_look: Instant,
}

impl Interfaces {
    pub fn new(now: Instant) -> Self {
        Self { ips: Vec::new(), looked_at: now, next_look: now }
    }

    /// Whether the host had `ip` at the last look, be it on an interface that the agent uses or not.
    pub fn has(&self, ip: std::net::IpAddr) -> bool {
        self.ips.iter().any(|it| it.ip == ip)
    }

    pub fn hurry(&mut self) {
        self.next_look = self.next_look.min(self.looked_at + SHORTEST_INTERVAL);
    }

    /// Looks if that is due, and returns the addresses if they have changed.
    pub fn look(&mut self, runtime: &Runtime, now: Instant) -> Option<Vec<InterfaceAddr>> {
        if now < self.next_look {
            return None;
        }
        (self.looked_at, self.next_look) = (now, now + USUAL_INTERVAL);
        let ips = runtime.interfaces();
        // Every host has loopback, so an empty list means only that the system could not be asked.
        (!ips.is_empty() && ips != self.ips).then(|| {
            self.ips.clone_from(&ips);
            ips
        })
    }
}
