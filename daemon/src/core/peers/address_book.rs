//! The addresses at which one peer may answer, and which of them have lately been tried.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

pub const ADDRESSES_LIMIT: usize = 8;

/// After so many rounds of dials in vain, a peer is called unreachable.
const ROUNDS_BORNE: u8 = 3;

#[derive(Default)]
pub struct AddressBook {
    /// By the scheduler, or by the list of members.
    given: Option<SocketAddr>,
    answered: Option<SocketAddr>,
    /// By the peer, or by others of it. The latest first.
    told: Vec<SocketAddr>,
    round: Option<Round>,
}

/// Dials that belong together. None of a round's addresses is dialled twice.
struct Round {
    began: Instant,
    tried: Vec<SocketAddr>,
    failed_before: u8,
}

impl AddressBook {
    pub fn give(&mut self, addr: SocketAddr) {
        if self.given.replace(addr).is_some_and(|old| old != addr) {
            self.answered = None;
        }
    }

    pub fn answer(&mut self, addr: SocketAddr) {
        self.answered = Some(addr);
    }

    pub fn tell(&mut self, addrs: &[SocketAddr]) {
        let addrs = &addrs[..addrs.len().min(ADDRESSES_LIMIT)];
        self.told.retain(|addr| !addrs.contains(addr));
        self.told.splice(..0, addrs.iter().copied());
        self.told.truncate(ADDRESSES_LIMIT);
    }

    /// The likeliest first. One may be there twice.
    pub fn addrs(&self) -> impl Iterator<Item = SocketAddr> {
        self.answered.into_iter().chain(self.given).chain(self.told.iter().copied())
    }

    /// Begins a round, unless the last began less than `spacing` ago.
    pub fn begin_round(&mut self, spacing: Duration, now: Instant) -> bool {
        let failed_before = match &self.round {
            Some(round) if now - round.began < spacing => return false,
            Some(round) => round.failed_before.saturating_add(1),
            None => 0,
        };
        self.round = Some(Round { began: now, tried: Vec::new(), failed_before });
        true
    }

    pub fn end_rounds(&mut self) {
        self.round = None;
    }

    /// The next address of this round.
    pub fn take_untried(&mut self) -> Option<SocketAddr> {
        let tried = &self.round.as_ref()?.tried;
        let is_new = |addr: &SocketAddr| tried.len() < 2 * ADDRESSES_LIMIT && !tried.contains(addr);
        let addr = self.addrs().find(is_new)?;
        self.round.as_mut()?.tried.push(addr);
        Some(addr)
    }

    pub fn is_dialling(&self) -> bool {
        self.round.is_some()
    }

    pub fn has_failed(&self) -> bool {
        self.round.as_ref().is_some_and(|round| round.failed_before > 0)
    }

    pub fn is_unreachable(&self) -> bool {
        self.round.as_ref().is_some_and(|round| round.failed_before >= ROUNDS_BORNE)
    }
}
