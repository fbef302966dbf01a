//! A connection's one stream, and the frames on it.
//!
//! The dialler writes its wire version (2 bytes) and a [`Hello`]; the other end answers with an
//! empty frame, or closes the connection with a reason. A frame is a length (4 bytes) and that
//! many bytes. Numbers are big-endian. An empty frame says nothing, but must be acknowledged.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use quinn::{Connection, RecvStream, SendStream};
use rollcall_proto::codec;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Closing, LinkError, Runtime, message::Hello};

/// Two processes with different wire versions cannot talk at all. A new message needs only a new
/// [`Revision`](crate::Revision).
pub const WIRE_VERSION: u16 = 1;

const HELLO_LIMIT_BYTES: usize = 1024;

pub(crate) const EMPTY_FRAME: [u8; 4] = [0; 4];

/// Unique within the process, and greater for later links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LinkId(u64);

/// A connection on which the greeting has been made.
#[derive(Debug)]
pub struct Channel {
    pub(crate) id: LinkId,
    pub(crate) connection: Connection,
    pub(crate) send: SendStream,
    pub(crate) receive: RecvStream,
    pub(crate) runtime: Runtime,
    /// Whether we have yet to send the empty frame that tells the dialler it is accepted.
    pub(crate) owes_acceptance: bool,
}

impl Channel {
    fn new(
        connection: Connection,
        send: SendStream,
        receive: RecvStream,
        runtime: Runtime,
    ) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let id = LinkId(NEXT_ID.fetch_add(1, Relaxed));
        Self { id, connection, send, receive, runtime, owes_acceptance: false }
    }

    /// Greets the other end of `connection`, and waits to be accepted.
    pub(crate) async fn open(
        connection: Connection,
        hello: &Hello,
        runtime: Runtime,
    ) -> Result<Self, LinkError> {
        let (mut send, mut receive) = connection.open_bi().await?;
        send.write_all(&[&WIRE_VERSION.to_be_bytes(), frame(hello).as_slice()].concat()).await?;
        read_frame(&mut receive, 0).await?;
        Ok(Self::new(connection, send, receive, runtime))
    }

    /// Reads a dialler's greeting, which must be of the wire version `ours`. It does not answer
    /// yet.
    pub(crate) async fn hear(
        connection: Connection,
        ours: u16,
        runtime: Runtime,
    ) -> Result<(Self, Hello), LinkError> {
        let (send, mut receive) = connection.accept_bi().await?;
        let mut version = [0; 2];
        receive.read_exact(&mut version).await?;
        let version = u16::from_be_bytes(version);
        if version != ours {
            let reason = format!(
                "the caller speaks wire version {version} and the listener {ours}; \
                 install the same rollcall on both"
            );
            connection.close(Closing::Version.into(), reason.as_bytes());
            return Err(LinkError::Version(reason));
        }
        let hello = read_frame(&mut receive, HELLO_LIMIT_BYTES).await;
        let hello = hello
            .and_then(|body| decode(&body))
            .inspect_err(|e| close_if_violated(&connection, e))?;
        Ok((Self::new(connection, send, receive, runtime), hello))
    }
}

pub(crate) fn frame<T: Serialize>(message: &T) -> Vec<u8> {
    let mut frame = Vec::with_capacity(64);
    frame.extend(EMPTY_FRAME);
    codec::encode_onto(message, &mut frame);
    let length = (frame.len() - EMPTY_FRAME.len()) as u32;
    frame[..EMPTY_FRAME.len()].copy_from_slice(&length.to_be_bytes());
    frame
}

/// The body of the next frame. Memory is taken as bytes arrive, not as the length promises.
pub(crate) async fn read_frame(
    stream: &mut RecvStream,
    limit_bytes: usize,
) -> Result<Vec<u8>, LinkError> {
    let mut length = EMPTY_FRAME;
    stream.read_exact(&mut length).await?;
    let length = u32::from_be_bytes(length) as usize;
    if length > limit_bytes {
        let problem = format!("a message of {length} bytes passes the limit of {limit_bytes}");
        return Err(LinkError::Violation(problem));
    }
    let mut body = Vec::new();
    while body.len() < length {
        let chunk = stream.read_chunk(length - body.len(), true).await?;
        body.extend_from_slice(&chunk.ok_or(LinkError::Finished)?.bytes);
    }
    Ok(body)
}

pub(crate) fn decode<T: DeserializeOwned>(body: &[u8]) -> Result<T, LinkError> {
    codec::decode(body).map_err(|malformed| LinkError::Violation(malformed.to_string()))
}

/// Hangs up on a peer that broke the protocol, telling it how.
pub(crate) fn close_if_violated(connection: &Connection, error: &LinkError) {
    if let LinkError::Violation(problem) = error {
        connection.close(Closing::Refused.into(), problem.as_bytes());
    }
}
