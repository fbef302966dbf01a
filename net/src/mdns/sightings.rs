//! The announcements of one fleet that have been heard.

use std::{collections::VecDeque, net::SocketAddr};

use crate::Role;

/// Past these, the oldest announcements, and an announcement's further addresses, are forgotten.
const SIGHTINGS_LIMIT: usize = 64;
const ADDRESSES_LIMIT: usize = 4;

/// Newest first.
#[derive(Debug, Default)]
pub struct Sightings(VecDeque<Sighting>);

#[derive(Debug)]
struct Sighting {
    instance: String,
    role: Role,
    addrs: Vec<SocketAddr>,
}

impl Sightings {
    pub fn insert(&mut self, instance: String, role: Role, mut addrs: Vec<SocketAddr>) {
        addrs.sort_by_key(|addr| (addr.ip().is_loopback(), *addr));
        addrs.truncate(ADDRESSES_LIMIT);
        self.remove(&instance);
        self.0.push_front(Sighting { instance, role, addrs });
        self.0.truncate(SIGHTINGS_LIMIT);
    }

    pub fn remove(&mut self, instance: &str) {
        self.0.retain(|seen| seen.instance != instance);
    }

    pub(super) fn of(&self, role: Role) -> Vec<SocketAddr> {
        self.0.iter().filter(|seen| seen.role == role).flat_map(|seen| seen.addrs.clone()).collect()
    }
}
