//! Which messages the other end of a link understands.
//!
//! The wire grows by new variants at the end of its enums. The handshake settles the latest
//! revision that both ends know, and nothing later is sent, so that releases can share a fleet.

use quinn::{Connection, crypto::rustls::HandshakeData};
use rollcall_proto::{FleetSize, ProtocolName, Spec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Revision {
    First,
    /// Adds seniority, further addresses, and the fault `membership`.
    Second,
    /// Adds `muster`, the schedule's time, and agents that move.
    Third,
    /// Adds tags, hand-overs, leases, the watch on the leader, and word of overload.
    Fourth,
    /// Adds shared history trees.
    Fifth,
    /// Adds the scheduler's word that the leader is gone.
    Sixth,
}

impl Revision {
    /// The most preferred first.
    const ALL: [Self; 6] =
        [Self::Sixth, Self::Fifth, Self::Fourth, Self::Third, Self::Second, Self::First];

    fn alpn(self) -> &'static [u8] {
        match self {
            Self::First => b"rollcall",
            Self::Second => b"rollcall/2",
            Self::Third => b"rollcall/3",
            Self::Fourth => b"rollcall/4",
            Self::Fifth => b"rollcall/5",
            Self::Sixth => b"rollcall/6",
        }
    }

    /// The first that can run this protocol.
    pub fn needed_for(spec: &Spec) -> Self {
        if spec.protocol == ProtocolName::Muster { Self::Third } else { Self::First }
    }

    /// The first that can run it among `n` agents.
    pub fn needed_at(spec: &Spec, n: FleetSize) -> Self {
        if spec.shares_trees(n) { Self::Fifth } else { Self::needed_for(spec) }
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
