//! One DNS question, and what a reply says to it.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use simple_dns::{CLASS, Name, Packet, PacketFlag, Question, RCODE, TYPE, rdata::RData};

/// Servers keep to 512 bytes unless asked for more, and mDNS to what fits in a frame.
pub const DATAGRAM_LIMIT_BYTES: usize = 1500;

pub struct Query {
    id: u16,
    name: String,
    kind: TYPE,
    pub bytes: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub enum Reply {
    /// Empty if the name does not exist, or has no address of that kind.
    Addresses(Vec<IpAddr>),
    /// The answer does not fit in a datagram.
    Truncated,
    /// This server cannot say.
    Failure,
}

impl Query {
    /// None if no query can carry `name`.
    pub fn new(name: &str, kind: TYPE) -> Option<Self> {
        if name.len() > 253 || !name.split('.').all(|label| (1..=63).contains(&label.len())) {
            return None;
        }
        let id = rand::random();
        let mut packet = Packet::new_query(id);
        packet.set_flags(PacketFlag::RECURSION_DESIRED);
        let question =
            Question::new(Name::new_unchecked(name), kind.into(), CLASS::IN.into(), false);
        packet.questions.push(question);
        Some(Self { id, name: name.into(), kind, bytes: packet.build_bytes_vec().ok()? })
    }

    /// None if `bytes` are no reply to this query.
    pub fn read_reply(&self, bytes: &[u8]) -> Option<Reply> {
        const RESPONSE: u8 = 0x80;
        const TRUNCATED: u8 = 0x02;
        // Read by hand, since a packet that is cut off in a record does not parse.
        let &[high, low, flags, ..] = bytes else { return None };
        if u16::from_be_bytes([high, low]) != self.id || flags & RESPONSE == 0 {
            return None;
        } else if flags & TRUNCATED != 0 {
            return Some(Reply::Truncated);
        }
        let packet = Packet::parse(bytes).ok()?;
        let is_ours = |question: &Question| {
            question.qtype == self.kind.into()
                && question.qname.to_string().eq_ignore_ascii_case(&self.name)
        };
        packet.questions.iter().all(is_ours).then(|| match packet.rcode() {
            RCODE::NoError | RCODE::NameError => Reply::Addresses(addresses(&packet)),
            _ => Reply::Failure,
        })
    }
}

/// The server has followed any alias, so the records may bear another name than we asked for.
fn addresses(packet: &Packet) -> Vec<IpAddr> {
    let ips = packet.answers.iter().filter_map(|record| match &record.rdata {
        RData::A(a) => Some(Ipv4Addr::from(a.address).into()),
        RData::AAAA(aaaa) => Some(Ipv6Addr::from(aaaa.address).into()),
        _ => None,
    });
    ips.collect()
}
