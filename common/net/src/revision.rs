//! Which messages the other end of a link understands.
//!
//! The wire grows by new variants at the end of its enums. The handshake settles the latest
//! revision that both ends know, and nothing later is sent, so that releases can share a fleet.

use quinn::{Connection, crypto::rustls::HandshakeData};
use rollcall_proto::{FleetSize, ProtocolName, Spec};

/// One revision for each release. The numbers between them are not to be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Revision {
    First,
    /// Adds `muster`, agents that move, seniority, leases, hand-overs and shared history trees.
    Sixth,
    /// Adds narrow impairments, the fault `extremes`, word of followers that are gone, what an agent
    /// with a limit on sending asks of its peers, kept ranks, the record of events, plans, and
    /// which keys an agent has.
    Seventh,
}

impl Revision {
    /// The most preferred first.
    const ALL: [Self; 3] = [Self::Seventh, Self::Sixth, Self::First];

    fn alpn(self) -> &'static [u8] {
        match self {
            Self::First => b"rollcall",
            Self::Sixth => b"rollcall/6",
            Self::Seventh => b"rollcall/7",
        }
    }

    /// The earliest revision that can run this protocol.
    pub fn needed_for(spec: &Spec) -> Self {
        if spec.protocol == ProtocolName::Muster { Self::Sixth } else { Self::First }
    }

    /// The earliest revision that can run this protocol among `n` agents.
    pub fn needed_at(spec: &Spec, n: FleetSize) -> Self {
        if spec.shares_trees(n) { Self::Sixth } else { Self::needed_for(spec) }
    }

    pub(crate) fn offered() -> Vec<Vec<u8>> {
        Self::ALL.map(|revision| revision.alpn().into()).into()
    }

    pub(crate) fn of(connection: &Connection) -> Self {
        let data = connection.handshake_data().and_then(|it| it.downcast::<HandshakeData>().ok());
        let agreed = data.and_then(|data| data.protocol).unwrap_or_default();
        Self::ALL.into_iter().find(|revision| revision.alpn() == agreed).unwrap_or(Self::First)
    }
}
