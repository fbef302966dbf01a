//! foca's messages, as they are on the wire.

use std::io;

use bytes::{Buf, BufMut, Bytes};
use foca::{Header, Incarnation, Member, Message, State};
use rollcall_net::message::{AgentId, Identity};
use rollcall_proto::codec;
use serde::{Deserialize, Serialize, de::DeserializeOwned};

/// What is known or said of one member.
pub type Record = Member<SwimIdentity>;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SwimIdentity(pub Identity);

impl foca::Identity for SwimIdentity {
    type Addr = AgentId;

    fn renew(&self) -> Option<Self> {
        Some(Self(Identity { life: self.0.life.saturating_add(1), ..self.0.clone() }))
    }

    fn addr(&self) -> AgentId {
        self.0.id
    }

    fn win_addr_conflict(&self, other: &Self) -> bool {
        self.0.life > other.0.life
    }
}

/// Why a member is gone. It is written as the incarnation, which foca passes on but ignores then.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u16)]
pub enum Departure {
    /// It may be across a partition.
    Silence = 0,
    /// A new run of it has its address.
    Restart = Incarnation::MAX - 1,
    Goodbye = Incarnation::MAX,
}

impl Departure {
    /// None for a member that is not gone.
    pub fn of(record: &Record) -> Option<Self> {
        let is_written = |it: &Self| *it as Incarnation == record.incarnation();
        let certain = [Self::Restart, Self::Goodbye].into_iter().find(is_written);
        (record.state() == State::Down).then_some(certain.unwrap_or(Self::Silence))
    }

    pub fn is_certain(self) -> bool {
        self != Self::Silence
    }

    pub fn record(self, member: Identity) -> Record {
        Member::new(SwimIdentity(member), self as Incarnation, State::Down)
    }
}

pub struct Gossip {
    pub header: Header<SwimIdentity>,
    pub news: Vec<Record>,
}

impl Gossip {
    pub fn new(
        from: &Identity,
        to: &Identity,
        message: Message<SwimIdentity>,
        news: Vec<Record>,
    ) -> Self {
        let (src, dst) = (SwimIdentity(from.clone()), SwimIdentity(to.clone()));
        Self { header: Header { src, src_incarnation: 0, dst, message }, news }
    }

    pub fn decode(mut bytes: &[u8]) -> io::Result<Self> {
        let header = take(&mut bytes)?;
        let count = if bytes.is_empty() { 0 } else { bytes.try_get_u16()? };
        Ok(Self { header, news: (0..count).map(|_| take(&mut bytes)).collect::<Result<_, _>>()? })
    }

    pub fn encode(&self) -> Bytes {
        let mut bytes = Vec::new();
        _ = put(&self.header, &mut bytes);
        if !self.news.is_empty() {
            bytes.put_u16(self.news.len() as u16);
            self.news.iter().for_each(|record| _ = put(record, &mut bytes));
        }
        bytes.into()
    }
}

/// The same `message` for another member, if it is mere gossip and so may go to any.
pub fn readdress(mut message: &[u8], to: &Identity) -> Option<Bytes> {
    let header: Header<SwimIdentity> = take(&mut message).ok()?;
    let mut bytes = Vec::new();
    (header.message == Message::Gossip).then_some(())?;
    put(&Header { dst: SwimIdentity(to.clone()), ..header }, &mut bytes).ok()?;
    Some([&bytes, message].concat().into())
}

/// Each item is a length of 2 bytes and our usual encoding. It fails only if there is no room.
fn put(item: &impl Serialize, mut buffer: impl BufMut) -> io::Result<()> {
    let bytes = codec::encode(item);
    if buffer.remaining_mut() < bytes.len() + 2 {
        return Err(io::ErrorKind::WriteZero.into());
    }
    buffer.put_u16(bytes.len() as u16);
    buffer.put_slice(&bytes);
    Ok(())
}

fn take<T: DeserializeOwned>(mut buffer: impl Buf) -> io::Result<T> {
    let mut bytes = vec![0; buffer.try_get_u16()?.into()];
    buffer.try_copy_to_slice(&mut bytes)?;
    codec::decode(&bytes).map_err(io::Error::other)
}

pub struct Codec;

impl foca::Codec<SwimIdentity> for Codec {
    type Error = io::Error;

    fn encode_header(&mut self, header: &Header<SwimIdentity>, to: impl BufMut) -> io::Result<()> {
        put(header, to)
    }

    fn decode_header(&mut self, from: impl Buf) -> io::Result<Header<SwimIdentity>> {
        take(from)
    }

    fn encode_member(&mut self, record: &Record, to: impl BufMut) -> io::Result<()> {
        put(record, to)
    }

    fn decode_member(&mut self, from: impl Buf) -> io::Result<Record> {
        take(from)
    }
}
