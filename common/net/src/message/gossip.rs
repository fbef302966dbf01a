//! SWIM's messages (Das, Gupta and Motivala, 2002), by which agents agree on who is a member.
//!
//! A message is a header, and then any news: a count of 2 bytes, and so many records. The header
//! and each record are a length of 2 bytes and our usual encoding. Numbers are big-endian.

use std::net::SocketAddr;

use bytes::{Buf, BufMut, Bytes};
use rollcall_proto::codec;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{AgentAddr, AgentId};
use crate::AgentName;

/// A member, as the others know it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub name: AgentName,
    pub id: AgentId,
    pub addr: SocketAddr,
    /// Raised to come back after being declared dead, or to correct the address.
    pub life: u32,
}

impl Identity {
    pub fn agent_addr(&self) -> AgentAddr {
        AgentAddr { id: self.id, addr: self.addr }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gossip {
    pub from: Identity,
    /// The sender's. See [`Record::incarnation`].
    pub incarnation: u16,
    /// The receiver, as the sender knows it.
    pub to: Identity,
    pub kind: GossipKind,
    #[serde(skip)]
    pub news: Vec<Record>,
}

/// A probe carries a number, which its answer repeats.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum GossipKind {
    Ping(u8),
    Ack(u8),
    /// To a helper: probe this member for the sender.
    PingRequest(Identity, u8),
    /// From the helper to the member, with who has asked for the probe.
    IndirectPing(Identity, u8),
    /// From the member to the helper, with who has asked for the probe.
    IndirectAck(Identity, u8),
    /// From the helper: this member has answered.
    ForwardedAck(Identity, u8),
    /// Asks for [`Self::Members`]. It carries no news.
    Announce,
    /// Its news is every member that the sender knows.
    Members,
    News,
    /// No release sends this. It keeps the number of the next variant.
    Unused,
    /// The sender holds the receiver for dead, so the receiver must take a new life.
    YouAreDead,
}

/// What is known or said of one member.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    pub member: Identity,
    /// The member raises this to refute a suspicion. In the record of a death, it says instead how
    /// the member went.
    pub incarnation: u16,
    pub liveness: Liveness,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Liveness {
    Alive,
    Suspect,
    Dead,
}

impl Gossip {
    /// The most records in one message. So many, with the longest names, fit the limit on bytes.
    pub const NEWS_LIMIT: usize = 1024;
    const LIMIT_BYTES: usize = 128 * Self::NEWS_LIMIT;

    pub fn encode(&self) -> Bytes {
        let mut bytes = Vec::new();
        put(self, &mut bytes);
        let news = &self.news[..self.news.len().min(Self::NEWS_LIMIT)];
        if !news.is_empty() {
            bytes.put_u16(news.len() as u16);
        }
        for record in news {
            put(record, &mut bytes);
        }
        bytes.into()
    }

    /// None if the bytes are malformed, or too many.
    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        if bytes.len() > Self::LIMIT_BYTES {
            return None;
        }
        let header: Self = take(&mut bytes)?;
        let count = if bytes.is_empty() { 0 } else { bytes.try_get_u16().ok()? };
        let news = (0..count).map(|_| take(&mut bytes)).collect::<Option<_>>()?;
        Some(Self { news, ..header })
    }
}

fn put(item: &impl Serialize, bytes: &mut Vec<u8>) {
    let encoded = codec::encode(item);
    bytes.put_u16(encoded.len() as u16);
    bytes.put_slice(&encoded);
}

fn take<T: DeserializeOwned>(bytes: &mut &[u8]) -> Option<T> {
    let length = usize::from(bytes.try_get_u16().ok()?);
    codec::decode(bytes.split_off(..length)?).ok()
}
