//! The addresses at which one peer may answer, and which of them have lately been tried.

use std::{net::SocketAddr, time::Instant};

use crate::core::timers::Backoff;

pub const ADDRESSES_LIMIT: usize = 8;

/// After so many rounds of dials in vain, a peer is called unreachable.
const ROUNDS_BORNE: u32 = 3;

#[derive(Default)]
pub struct AddressBook {
    /// Where the peer last answered.
    answered: Option<SocketAddr>,
    /// Where the scheduler, the list of members or a beacon says that it is.
    given: Option<SocketAddr>,
    /// Further addresses, from the peer or from others. The latest come first.
    told: Vec<SocketAddr>,
    /// None while the peer is not being dialled.
    round: Option<Round>,
}

/// Dials that belong together. None of a round's addresses is dialled twice.
struct Round {
    tried: Vec<SocketAddr>,
    /// How many rounds in a row came to nothing before this one.
    failures: u32,
    next_at: Instant,
}

impl AddressBook {
    /// If the peer has moved, the address at which it last answered is no longer the likeliest.
    pub fn set_given(&mut self, addr: SocketAddr) {
        if self.given.replace(addr).is_some_and(|old| old != addr) {
            self.answered = None;
        }
    }

    pub fn note_answer(&mut self, addr: SocketAddr) {
        self.answered = Some(addr);
        self.round = None;
    }

    pub fn add_told(&mut self, addrs: &[SocketAddr]) {
        let addrs = &addrs[..addrs.len().min(ADDRESSES_LIMIT)];
        self.told.retain(|addr| !addrs.contains(addr));
        self.told.splice(..0, addrs.iter().copied());
        self.told.truncate(ADDRESSES_LIMIT);
    }

    /// The likeliest comes first. An address may be there twice.
    pub fn addrs(&self) -> impl Iterator<Item = SocketAddr> {
        self.answered.into_iter().chain(self.given).chain(self.told.iter().copied())
    }

    /// Begins a round if one is due, and says whether it was.
    pub fn begin_round(&mut self, backoff: Backoff, now: Instant) -> bool {
        let failures = match &self.round {
            Some(round) if now < round.next_at => return false,
            Some(round) => round.failures.saturating_add(1),
            None => 0,
        };
        let next_at = now + backoff.pause_after(failures);
        self.round = Some(Round { tried: Vec::new(), failures, next_at });
        true
    }

    /// The next address of this round.
    pub fn take_untried(&mut self) -> Option<SocketAddr> {
        let tried = &self.round.as_ref()?.tried;
        let is_new = |addr: &SocketAddr| tried.len() < 2 * ADDRESSES_LIMIT && !tried.contains(addr);
        let addr = self.addrs().find(is_new)?;
        self.round.as_mut()?.tried.push(addr);
        Some(addr)
    }

    /// None while the peer is not being dialled.
    pub fn next_round(&self) -> Option<Instant> {
        self.round.as_ref().map(|round| round.next_at)
    }

    pub fn has_failed(&self) -> bool {
        self.round.as_ref().is_some_and(|round| round.failures > 0)
    }

    pub fn is_unreachable(&self) -> bool {
        self.round.as_ref().is_some_and(|round| round.failures >= ROUNDS_BORNE)
    }
}
