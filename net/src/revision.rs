//! Which messages the other end of a link understands.
//!
//! The wire grows by new variants at the end of its enums. The handshake settles the latest
//! revision that both ends know, and nothing later is sent, so that releases can share a fleet.

use quinn::{Connection, crypto::rustls::HandshakeData};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Revision {
    First,
    /// Adds seniority, further addresses, and the fault `membership`.
    Second,
}

impl Revision {
    /// The most preferred first.
    const ALL: [Self; 2] = [Self::Second, Self::First];

    fn alpn(self) -> &'static [u8] {
        match self {
            Self::First => b"rollcall",
            Self::Second => b"rollcall/2",
        }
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
