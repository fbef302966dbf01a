//! Which ports have refused a socket's packets, by ICMP's "port unreachable".
//!
//! Anyone can send such an error, but a true one quotes the packet that caused it. So an error
//! counts only if it quotes a datagram that was lately sent to that address. A connection id alone
//! would not do: a forger could choose one, by beginning a handshake in the peer's name.

use std::{
    collections::{BTreeMap, VecDeque},
    hash::{BuildHasher, RandomState},
    net::{SocketAddr, SocketAddrV6},
    time::{Duration, Instant},
};

use crate::{canonical, is_link_local_v6, without_zone};

/// So much of a datagram is compared. It reaches past the longest connection id that a peer can
/// choose, into bytes that only those on the path can know.
pub const QUOTE_BYTES: usize = 40;

const SENT_LIMIT: usize = 1024;
const REFUSED_LIMIT: usize = 1024;

/// No answer takes longer than this, and no refusal is of use for longer.
const MEMORY: Duration = Duration::from_secs(60);

#[derive(Debug, Default)]
pub struct Refusals {
    hasher: RandomState,
    /// For each of the latest datagrams, a hash of its address and its start. Oldest first.
    sent: VecDeque<(u64, Instant)>,
    refused: BTreeMap<SocketAddr, Instant>,
}

impl Refusals {
    pub fn note_sent(&mut self, to: SocketAddr, datagram: &[u8], now: Instant) {
        if is_version_negotiation(datagram) {
            return;
        }
        if self.sent.len() == SENT_LIMIT {
            self.sent.pop_front();
        }
        self.sent.push_back((self.hash(to, datagram), now));
    }

    /// An error says that the port `to` is closed, and has this `quote`. Each datagram counts once.
    pub fn note_error(&mut self, to: SocketAddr, quote: &[u8], now: Instant) {
        let hash = self.hash(to, quote);
        let found = self.sent.iter().rposition(|&(sent, at)| sent == hash && now - at < MEMORY);
        if found.and_then(|index| self.sent.remove(index)).is_none() {
            return;
        }
        self.refused.retain(|_, at| now - *at < MEMORY);
        if self.refused.len() == REFUSED_LIMIT {
            self.refused.pop_first();
        }
        self.refused.insert(plain(to), now);
    }

    /// A port that sends is open. A process that has restarted there must not be taken for dead
    /// on the evidence against the one before it.
    pub fn note_heard(&mut self, from: SocketAddr) {
        self.refused.remove(&plain(from));
    }

    pub fn refused_at(&self, addr: SocketAddr) -> Option<Instant> {
        self.refused.get(&plain(addr)).copied()
    }

    fn hash(&self, to: SocketAddr, datagram: &[u8]) -> u64 {
        self.hasher.hash_one((plain(to), datagram.get(..QUOTE_BYTES).unwrap_or(datagram)))
    }
}

/// This is the one QUIC packet that only repeats what a stranger has sent.
fn is_version_negotiation(datagram: &[u8]) -> bool {
    matches!(datagram, [0x80..=0xff, 0, 0, 0, 0, ..])
}

/// One form for an address, whether QUIC or the kernel has written it.
fn plain(addr: SocketAddr) -> SocketAddr {
    match addr {
        SocketAddr::V6(it) if is_link_local_v6(addr.ip()) => {
            SocketAddrV6::new(*it.ip(), it.port(), 0, it.scope_id()).into()
        }
        _ => without_zone(canonical(addr)),
    }
}

#[cfg(test)]
#[allow(clippy::disallowed_methods)]
mod tests {
    use super::*;

    fn addr(text: &str) -> SocketAddr {
        text.parse().unwrap()
    }

    #[test]
    fn only_a_quote_of_what_was_lately_sent_there_counts() {
        let (mut refusals, now) = (Refusals::default(), Instant::now());
        let (peer, other, datagram) = (addr("10.0.0.1:7400"), addr("10.0.0.1:7401"), [0x41; 100]);
        let (mut guess, negotiation) = (datagram, [0xc1, 0, 0, 0, 0, 7, 7]);
        guess[QUOTE_BYTES - 1] ^= 1;
        for sent in [&datagram[..], &negotiation] {
            refusals.note_sent(addr("[::ffff:10.0.0.1]:7400"), sent, now);
        }
        for quote in [&guess[..], &datagram[..9], &[], &negotiation] {
            refusals.note_error(peer, quote, now);
        }
        refusals.note_error(other, &datagram, now);
        refusals.note_error(peer, &datagram, now + MEMORY);
        assert!(refusals.refused.is_empty());

        refusals.note_error(peer, &datagram[..QUOTE_BYTES], now);
        refusals.note_error(peer, &datagram, now + MEMORY / 2);
        assert_eq!(refusals.refused_at(peer), Some(now), "a repeated error does not count");
        refusals.note_heard(peer);
        assert_eq!(refusals.refused_at(peer), None);
    }

    #[test]
    fn a_link_local_address_is_another_on_each_link() {
        let (mut refusals, now) = (Refusals::default(), Instant::now());
        let links = ["[fe80::1%2]:7400", "[fe80::1%3]:7400"].map(addr);
        refusals.note_sent(links[0], b"ping", now);
        refusals.note_error(links[0], b"ping", now);
        assert_eq!(links.map(|it| refusals.refused_at(it)), [Some(now), None]);
    }

    #[test]
    fn the_tables_are_bounded() {
        let (mut refusals, now) = (Refusals::default(), Instant::now());
        for to in (1..3000).map(|port| SocketAddr::from(([10, 0, 0, 1], port))) {
            refusals.note_sent(to, b"lost", now);
            refusals.note_sent(to, b"refused", now);
            refusals.note_error(to, b"refused", now);
        }
        assert!(refusals.sent.len() <= SENT_LIMIT && refusals.refused.len() == REFUSED_LIMIT);
    }
}
