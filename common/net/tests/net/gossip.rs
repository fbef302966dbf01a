//! SWIM's messages keep the bytes that both releases send, which the crate foca 2.0 laid out.

use rollcall_net::message::{AgentId, Gossip, GossipKind, Identity, Liveness, Record};

/// From member 1 in its fifth incarnation, to member 2.
const ADDRESSING: &str = "02613101000a000001fbe81c010502613202000a000002fbe81c02";
const THIRD: &str = "02613303000a000003fbe81c03";

fn member(k: u8) -> Identity {
    let (name, addr) =
        (format!("a{k}").parse().expect("a plain name"), ([10, 0, 0, k], 7400).into());
    Identity { name, id: AgentId(k.into()), addr, life: k.into() }
}

fn gossip(kind: GossipKind, news: Vec<Record>) -> Gossip {
    Gossip { from: member(1), incarnation: 5, to: member(2), kind, news }
}

fn assert_bytes(gossip: &Gossip, expected: &str) {
    let bytes = gossip.encode();
    assert_eq!(String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))), expected);
    assert_eq!(Gossip::decode(&bytes).as_ref(), Some(gossip));
}

#[test]
fn each_kind_has_its_released_bytes() {
    use GossipKind::*;
    let kinds = [
        (Ping(9), format!("001d{ADDRESSING}0009")),
        (Ack(9), format!("001d{ADDRESSING}0109")),
        (PingRequest(member(3), 9), format!("002a{ADDRESSING}02{THIRD}09")),
        (IndirectPing(member(3), 9), format!("002a{ADDRESSING}03{THIRD}09")),
        (IndirectAck(member(3), 9), format!("002a{ADDRESSING}04{THIRD}09")),
        (ForwardedAck(member(3), 9), format!("002a{ADDRESSING}05{THIRD}09")),
        (Announce, format!("001c{ADDRESSING}06")),
        (Members, format!("001c{ADDRESSING}07")),
        (News, format!("001c{ADDRESSING}08")),
        (YouAreDead, format!("001c{ADDRESSING}0a")),
    ];
    for (kind, expected) in kinds {
        assert_bytes(&gossip(kind, Vec::new()), &expected);
    }
}

#[test]
fn news_has_its_released_bytes() {
    let states = [(0, Liveness::Alive), (7, Liveness::Suspect), (u16::MAX, Liveness::Dead)];
    let news =
        states.map(|(incarnation, liveness)| Record { member: member(3), incarnation, liveness });
    let records = format!("0003000f{THIRD}0000000f{THIRD}07010011{THIRD}fbffff02");
    assert_bytes(&gossip(GossipKind::News, news.into()), &format!("001c{ADDRESSING}08{records}"));
}

#[test]
fn no_news_may_also_be_a_count_of_0() {
    let ack = gossip(GossipKind::Ack(9), Vec::new());
    assert_eq!(Gossip::decode(&[&ack.encode()[..], &[0, 0]].concat()), Some(ack));
}

#[test]
fn the_most_news_with_the_longest_names_fits_a_message() {
    let addr = "[ffff::ffff]:65535".parse().unwrap();
    let longest = Identity {
        name: "x".repeat(64).parse().unwrap(),
        id: AgentId(u64::MAX),
        addr,
        life: u32::MAX,
    };
    let record = Record { member: longest, incarnation: u16::MAX, liveness: Liveness::Dead };
    let bytes = gossip(GossipKind::News, vec![record; 2 * Gossip::NEWS_LIMIT]).encode();
    assert_eq!(Gossip::decode(&bytes).map(|it| it.news.len()), Some(Gossip::NEWS_LIMIT));
}
