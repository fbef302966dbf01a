//! Addresses, names and the log's throttle.

use std::{
    net::SocketAddr,
    time::{Duration, Instant},
};

use rollcall_net::{AgentName, HostPort, Throttle};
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
