//! Why a socket could not be opened, and why a link ended.

use std::{io, net::SocketAddr, time::Duration};

use quinn::{ConnectionError, ReadError, ReadExactError, VarInt, WriteError};
use rollcall_text::printable;

use crate::Role;

/// No goodbye has a rank kept for longer.
pub const LONGEST_KEPT_RANK: Duration = Duration::from_secs(24 * 3600);

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {addr}: {cause}; give another address with {flag}")]
pub struct BindError {
    pub addr: SocketAddr,
    pub flag: &'static str,
    pub cause: io::Error,
}

/// Why we close a connection. The numbers are on the wire, and the same in every version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Closing {
    /// The process is shutting down. A reason is the milliseconds for which to keep its rank.
    Leaving = 1,
    /// The peer stopped answering, or has connected anew.
    Abandoned = 2,
    /// The peer is not welcome; the reason says why.
    Refused = 3,
    /// The peer speaks another wire version; the reason names both.
    Version = 4,
}

impl From<Closing> for VarInt {
    fn from(closing: Closing) -> Self {
        Self::from_u32(closing as u32)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LinkError {
    #[error("{0} does not resolve; check the name and this host's DNS")]
    Unresolved(String),
    #[error("none of this fleet is announced; start it with --mdns, and let UDP port 5353 through")]
    Unannounced,
    #[error("no answer; check that it is running, and that UDP to that port is not blocked")]
    NoAnswer,
    #[error(
        "the two ends hold no keys of one fleet; take all keys from one `rollcall keygen`, or \
         while keys are changed give each end the other's with --also-accept"
    )]
    OtherFleet,
    #[error("it holds the {found}'s key, not the {needed}'s; check the address")]
    WrongRole { found: Role, needed: Role },
    #[error("{0}")]
    Version(String),
    #[error("refused: {0}")]
    Refused(String),
    #[error("it is shutting down, or has too many connections open; try again shortly")]
    Full,
    #[error("it broke the protocol: {0}")]
    Violation(String),
    /// It has said goodbye, and may have asked that its rank be kept for so long.
    #[error("it has shut down")]
    Left(Option<Duration>),
    #[error("it has restarted, or has given up the link")]
    Reset,
    #[error("it has finished with the link")]
    Finished,
    #[error("the connection was lost: {0}")]
    Lost(String),
}

impl From<ConnectionError> for LinkError {
    fn from(error: ConnectionError) -> Self {
        // QUIC gives TLS alerts the codes 0x100 to 0x1ff.
        let is_tls = |code: quinn::TransportErrorCode| u64::from(code) >> 8 == 1;
        match error {
            ConnectionError::TransportError(error) if is_tls(error.code) => Self::OtherFleet,
            ConnectionError::ConnectionClosed(close) if is_tls(close.error_code) => {
                Self::OtherFleet
            }
            ConnectionError::ConnectionClosed(close)
                if close.error_code == quinn::TransportErrorCode::CONNECTION_REFUSED =>
            {
                Self::Full
            }
            ConnectionError::ApplicationClosed(close) => {
                let reason = printable(&String::from_utf8_lossy(&close.reason));
                match close.error_code {
                    code if code == Closing::Leaving.into() => {
                        let kept = reason.parse().ok().map(Duration::from_millis);
                        Self::Left(kept.map(|time| time.min(LONGEST_KEPT_RANK)))
                    }
                    code if code == Closing::Refused.into() => Self::Refused(reason),
                    code if code == Closing::Version.into() => Self::Version(reason),
                    _ => Self::Lost("the other end closed it".into()),
                }
            }
            ConnectionError::Reset => Self::Reset,
            other => Self::Lost(printable(&other.to_string())),
        }
    }
}

impl From<ReadError> for LinkError {
    fn from(error: ReadError) -> Self {
        match error {
            ReadError::ConnectionLost(error) => error.into(),
            other => Self::Lost(other.to_string()),
        }
    }
}

impl From<ReadExactError> for LinkError {
    fn from(error: ReadExactError) -> Self {
        match error {
            ReadExactError::FinishedEarly(_) => Self::Finished,
            ReadExactError::ReadError(error) => error.into(),
        }
    }
}

impl From<WriteError> for LinkError {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::ConnectionLost(error) => error.into(),
            other => Self::Lost(other.to_string()),
        }
    }
}
