//! The static build's resolver, against servers of its own on loopback.

use std::{
    fs,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::{Arc, Mutex},
    time::Duration,
};

use rand::{RngExt, SeedableRng, rngs::StdRng};
use simple_dns::{
    CLASS, Name, Packet, PacketFlag, QTYPE, RCODE, ResourceRecord, TYPE, rdata::RData,
};
use tempfile::TempDir;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, UdpSocket},
    task::JoinSet,
    time::timeout,
};

use super::{Resolver, dns::Dns, hosts::short_ipv4, query::Query};

/// Shorter than the timeout of `PATIENT`, so a look-up that waits for that fails its test.
const DEADLINE: Duration = Duration::from_secs(25);
const PATIENT: &str = "nameserver 127.0.0.1\noptions timeout:30\n";

/// What the server knows. None is silence.
fn zone(name: &str, is_ipv4: bool) -> Option<Result<Vec<String>, RCODE>> {
    Some(Ok(match (name, is_ipv4) {
        ("pi.fleet.test", true) => vec!["192.0.2.1".into()],
        ("pi.fleet.test", false) => vec!["2001:db8::1".into()],
        ("old-router.test" | "site.local" | "a.cluster.local", true) => vec!["192.0.2.2".into()],
        ("many.test", true) => (1..=100).map(|host| format!("192.0.2.{host}")).collect(),
        ("old-router.test" | "slow.test" | "pi.local", _) => return None,
        ("pi.broken.test", _) => return Some(Err(RCODE::ServerFailure)),
        _ => return Some(Err(RCODE::NameError)),
    }))
}

fn neighbour(name: &str, _: bool) -> Option<Result<Vec<String>, RCODE>> {
    ["pi.local", "a.cluster.local"].contains(&name).then(|| Ok(vec!["192.0.2.9".into()]))
}

type Zone = fn(&str, bool) -> Option<Result<Vec<String>, RCODE>>;
type Asked = Arc<Mutex<Vec<String>>>;

fn answer(zone: Zone, query: &[u8], asked: &Asked) -> Option<Vec<u8>> {
    let query = Packet::parse(query).unwrap();
    let question = query.questions[0].clone();
    let name = question.qname.to_string();
    asked.lock().unwrap().push(name.clone());
    let mut reply = Packet::new_reply(query.id());
    match zone(&name, question.qtype == QTYPE::TYPE(TYPE::A))? {
        Err(code) => *reply.rcode_mut() = code,
        Ok(ips) => {
            let target = Name::new_unchecked("target.test");
            let record = |name, data| ResourceRecord::new(name, CLASS::IN, 30, data);
            reply.answers.push(record(question.qname.clone(), RData::CNAME(target.clone().into())));
            reply.answers.extend(ips.iter().map(|ip| match ip.parse().unwrap() {
                IpAddr::V4(ip) => record(target.clone(), RData::A(ip.into())),
                IpAddr::V6(ip) => record(target.clone(), RData::AAAA(ip.into())),
            }));
        }
    }
    reply.questions.push(question);
    reply.set_flags(PacketFlag::RECURSION_AVAILABLE);
    reply.build_bytes_vec_compressed().ok()
}

/// Before each reply it sends rubbish, and a reply to another query.
async fn serve_udp(socket: UdpSocket, zone: Zone, asked: Asked) {
    let mut buffer = [0; 512];
    while let Ok((length, from)) = socket.recv_from(&mut buffer).await {
        let Some(mut reply) = answer(zone, &buffer[..length], &asked) else { continue };
        if reply.len() > 512 {
            reply.truncate(512);
            reply[2] |= 0x02;
        }
        let other = Packet::new_reply(!u16::from_be_bytes([reply[0], reply[1]]));
        for datagram in [vec![0xff; 2], other.build_bytes_vec().unwrap(), reply] {
            _ = socket.send_to(&datagram, from).await;
        }
    }
}

async fn serve_tcp(listener: TcpListener, asked: Asked) {
    while let Ok((mut stream, _)) = listener.accept().await {
        let mut query = vec![0; stream.read_u16().await.unwrap().into()];
        stream.read_exact(&mut query).await.unwrap();
        let reply = answer(zone, &query, &asked).unwrap();
        stream.write_u16(reply.len() as u16).await.unwrap();
        stream.write_all(&reply).await.unwrap();
    }
}

struct Site {
    resolver: Resolver,
    /// The names that DNS was asked for.
    asked: Asked,
    _servers: JoinSet<()>,
    _files: TempDir,
}

impl Site {
    async fn new(resolv_conf: &str) -> Self {
        let (udp, tcp) = loop {
            let udp = UdpSocket::bind("127.0.0.1:0").await.unwrap();
            if let Ok(tcp) = TcpListener::bind(udp.local_addr().unwrap()).await {
                break (udp, tcp);
            }
        };
        let (group, files) =
            (UdpSocket::bind("127.0.0.1:0").await.unwrap(), TempDir::new().unwrap());
        let resolver = Resolver {
            hosts: files.path().join("hosts"),
            resolv_conf: files.path().join("resolv.conf"),
            dns_port: udp.local_addr().unwrap().port(),
            multicast_group: group.local_addr().unwrap(),
        };
        fs::write(&resolver.resolv_conf, resolv_conf).unwrap();
        let (asked, mut servers) = (Asked::default(), JoinSet::new());
        servers.spawn(serve_udp(udp, zone, asked.clone()));
        servers.spawn(serve_tcp(tcp, asked.clone()));
        servers.spawn(serve_udp(group, neighbour, Asked::default()));
        Self { resolver, asked, _servers: servers, _files: files }
    }

    async fn resolve(&self, name: &str) -> Vec<String> {
        let addrs = timeout(DEADLINE, self.resolver.resolve(name, 7)).await.expect(name);
        addrs.iter().map(SocketAddr::to_string).collect()
    }
}

#[tokio::test]
async fn the_hosts_file_comes_first_and_is_read_anew() {
    let site = Site::new(PATIENT).await;
    assert_eq!(site.resolve("localhost").await, ["127.0.0.1:7", "[::1]:7"]);
    let hosts =
        b"# caf\xe9 pi\nrubbish pi\nfe80::1%3 pi\n192.0.2.7\tother  PI # x\r\n192.0.2.7 pi\n\
                  192.0.2.8 pi.fleet.test # pi";
    fs::write(&site.resolver.hosts, hosts).unwrap();
    assert_eq!(site.resolve("Pi").await, ["192.0.2.7:7", "[fe80::1%3]:7"]);
    assert_eq!(site.resolve("pi.fleet.test.").await, ["192.0.2.8:7"]);
    assert!(site.asked.lock().unwrap().is_empty());
}

#[tokio::test]
async fn a_name_is_found_under_a_later_search_domain_with_both_kinds_of_address() {
    let site = Site::new(&format!("{PATIENT}search empty.test broken.test fleet.test\n")).await;
    assert_eq!(site.resolve("pi").await, ["192.0.2.1:7", "[2001:db8::1]:7"]);
    assert!(site.resolve("pi.").await.is_empty());
    assert!(site.resolve("nobody").await.is_empty());
}

#[test]
fn the_dots_in_a_name_decide_what_is_tried_first() {
    for (conf, host, name, order) in [
        ("search a b.", "h", "pi", "pi.a pi.b pi"),
        ("search a b", "h", "pi.x", "pi.x pi.x.a pi.x.b"),
        ("search a\noptions ndots:5 unheard-of", "h", "pi.x", "pi.x.a pi.x"),
        ("search a\ndomain b", "h", "pi", "pi.b pi"),
        ("search a", "h", "pi.", "pi"),
        ("search .", "h.site", "pi", "pi"),
        ("", "h.site", "pi", "pi.site pi"),
    ] {
        assert_eq!(Dns::new(conf.as_bytes(), host, 53).candidates(name).join(" "), order, "{conf}");
    }
}

#[tokio::test]
async fn a_silent_server_gives_way_to_the_next() {
    let site = Site::new("nameserver 127.0.0.2\nnameserver 127.0.0.1\noptions timeout:1").await;
    let _silent = UdpSocket::bind(("127.0.0.2", site.resolver.dns_port)).await.unwrap();
    assert_eq!(site.resolve("pi.fleet.test").await[0], "192.0.2.1:7");
}

#[tokio::test]
async fn a_slow_name_holds_up_no_other_and_nor_does_a_slow_kind_of_address() {
    let site = Site::new(PATIENT).await;
    tokio::select! {
        biased;
        found = site.resolve("slow.test") => panic!("{found:?}"),
        found = site.resolve("old-router.test") => assert_eq!(found, ["192.0.2.2:7"]),
    }
}

#[tokio::test]
async fn an_answer_that_does_not_fit_in_a_datagram_comes_whole() {
    assert_eq!(Site::new(PATIENT).await.resolve("many.test").await.len(), 100);
}

#[tokio::test]
async fn a_local_name_is_asked_of_the_neighbours_and_of_dns_at_once() {
    let site = Site::new(PATIENT).await;
    assert_eq!(site.resolve("pi.local").await, ["192.0.2.9:7"]);
    assert_eq!(site.resolve("site.local").await, ["192.0.2.2:7"]);
    assert_eq!(site.resolve("a.cluster.local").await, ["192.0.2.2:7"]);
}

#[tokio::test]
async fn a_name_that_no_query_can_carry_is_not_sent() {
    let site = Site::new(PATIENT).await;
    for name in ["x".repeat(64), "x.".repeat(200), "a..b".into(), ".".into()] {
        assert!(site.resolve(&name).await.is_empty());
    }
    assert!(site.asked.lock().unwrap().is_empty());
}

#[test]
fn the_older_forms_of_an_ipv4_address_mean_what_they_do_to_the_c_library() {
    for text in ["127.1", "127.0.1", "2130706433", "0x7f.1", "0177.000.000.001"] {
        assert_eq!(short_ipv4(text), Some(Ipv4Addr::LOCALHOST), "{text}");
    }
    for text in ["pi", "1.2.3.4.5", "256.1", "1.2.3.256", "1.", "08", "0x"] {
        assert_eq!(short_ipv4(text), None, "{text}");
    }
}

#[test]
fn no_damaged_reply_panics() {
    let query = Query::new("pi.fleet.test", TYPE::A).unwrap();
    let whole = answer(zone, &query.bytes, &Asked::default()).unwrap();
    let (mut rng, mut unread) = (StdRng::seed_from_u64(1), 0);
    for _ in 0..200_000 {
        let mut reply = whole.clone();
        for _ in 0..rng.random_range(1..4) {
            // Small numbers are the lengths, and the types of record that have a parser.
            let limit = if rng.random() { 66 } else { 255 };
            reply[rng.random_range(2..whole.len())] = rng.random_range(0..=limit);
        }
        reply.truncate(rng.random_range(0..4 * whole.len()));
        unread += usize::from(query.read_reply(&reply).is_none());
    }
    assert!((1..200_000).contains(&unread), "{unread}");
}
