//! Addresses, names and the log's throttle.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{AgentName, HostPort, Throttle, parse_listen_addr};
use rollcall_proto::codec;

#[test]
fn an_address_needs_a_host_and_a_port() {
    for good in ["pi-1.local:7400", "192.0.2.1:1", "[2001:db8::1]:65535"] {
        assert_eq!(good.parse::<HostPort>().unwrap().to_string(), good);
    }
    for bad in ["", "pi", "pi:", ":7400", "pi:0", "pi:65536", "::1:7400", "http://pi:1", "a b:1"] {
        assert!(bad.parse::<HostPort>().is_err(), "{bad:?}");
    }
}

#[tokio::test]
async fn a_numeric_address_resolves_to_itself() {
    for text in ["127.0.0.1:7400", "[::1]:7400"] {
        let addr: SocketAddr = text.parse().unwrap();
        assert_eq!(HostPort::from(addr).resolve().await, Ok(vec![addr]));
    }
}

async fn resolved(text: &str) -> Option<String> {
    let addrs = text.parse::<HostPort>().expect(text).resolve().await.ok()?;
    Some(Vec::from_iter(addrs.iter().map(SocketAddr::to_string)).join(" "))
}

/// Linux gives `lo` the number 1.
#[tokio::test]
async fn a_zone_is_an_interface_by_name_or_by_number() {
    for text in ["[fe80::1%lo]:7400", "[fe80::1%1]:7400", "[FE80:0::1%lo]:7400"] {
        assert_eq!(resolved(text).await.unwrap(), "[fe80::1%1]:7400");
        assert_eq!(parse_listen_addr(text).unwrap().to_string(), "[fe80::1%1]:7400");
    }
    // The interface may yet come up, so only the attempt fails.
    assert_eq!(resolved("[fe80::1%absent0.5]:7400").await, None);
    for bad in ["[fe80::1%]:1", "[fe80::1%a b]:1", "fe80::1%lo:1", "192.0.2.1%lo:1", "[pi%lo]:1"] {
        assert!(bad.parse::<HostPort>().is_err() && parse_listen_addr(bad).is_err(), "{bad:?}");
    }
}

#[tokio::test]
async fn an_address_that_cannot_be_dialled_as_written_resolves_to_one_that_can() {
    assert_eq!(resolved("0.0.0.0:1").await.unwrap(), "127.0.0.1:1");
    assert_eq!(resolved("[::]:1").await.unwrap(), "127.0.0.1:1 [::1]:1");
    assert_eq!(resolved("[::ffff:192.0.2.1]:1").await.unwrap(), "192.0.2.1:1");
}

#[test]
fn an_address_to_listen_on_is_numeric_and_may_leave_the_port_open() {
    for good in ["0.0.0.0:0", "[::]:7400", "192.0.2.1:1", "[2001:db8::1]:0"] {
        assert_eq!(parse_listen_addr(good), Ok(good.parse().unwrap()));
    }
    for (bad, advice) in [
        ("pi:7400", "IP:PORT"),
        ("7400", "IP:PORT"),
        ("[fe80::1]:7400", "[fe80::1%eth0]:7400"),
        ("[fe80::1%absent0]:7400", "no interface \"absent0\""),
    ] {
        assert!(parse_listen_addr(bad).unwrap_err().contains(advice), "{bad:?}");
    }
}

#[test]
fn a_name_is_checked_on_the_command_line_and_on_the_wire() {
    let from_wire = |name: &str| codec::decode::<AgentName>(&codec::encode(&name));
    for good in ["pi-1", "Küche 2", "<b>", &"x".repeat(64)] {
        assert_eq!(good.parse::<AgentName>().unwrap().as_str(), good);
        assert_eq!(from_wire(good).unwrap().as_str(), good);
    }
    for bad in ["", " pi", "a,b", "a\nb", "\u{1b}[2J", "all", "leader", &"é".repeat(33)] {
        assert!(bad.parse::<AgentName>().is_err() && from_wire(bad).is_err(), "{bad:?}");
    }
}

#[test]
fn the_throttle_admits_a_line_every_ten_seconds_and_counts_the_rest() {
    let (mut throttle, start) = (Throttle::default(), Instant::now());
    let admitted =
        [0, 1, 9, 10, 19, 20, 60].map(|s| throttle.admit(start + Duration::from_secs(s)));
    assert_eq!(admitted, [Some(0), None, None, Some(2), None, Some(1), Some(0)]);
}
