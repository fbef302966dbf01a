use rollcall_net::{Key, Subnet};

use super::*;
use crate::Rendezvous;

/// Each line is an interface's number and a subnet, with any of `floating`, `routed` and `unchosen`.
fn host(lines: &[&str]) -> OwnAddresses {
    let [key, ..] = Key::generate();
    let config = Config::new(key, "a".parse().unwrap(), Rendezvous::Mdns);
    let mut own = OwnAddresses::new(addr("[::]"), &config, Instant::now());
    set(&mut own, lines);
    own
}

fn set(own: &mut OwnAddresses, lines: &[&str]) {
    let read = |line: &&str| {
        let words = Vec::from_iter(line.split(' '));
        let Subnet { ip, prefix_len } = Subnet::parse(words[1]).unwrap();
        InterfaceAddr {
            prefix_len,
            is_floating: words.contains(&"floating"),
            is_dead_end: !words.contains(&"routed"),
            is_chosen: !words.contains(&"unchosen"),
            ..InterfaceAddr::new(ip, words[0].parse().unwrap())
        }
    };
    own.set_interfaces(&Vec::from_iter(lines.iter().map(read)), Instant::now());
}

fn addr(ip: &str) -> SocketAddr {
    format!("{ip}:7400").parse().unwrap()
}

fn facing(own: &mut OwnAddresses, remote: &str) -> Option<SocketAddr> {
    own.follow_links(|| [addr(remote)].into_iter());
    own.likeliest()
}

const CROWDED: &[&str] = &[
    "2 172.17.0.1/16",
    "3 100.64.0.1/32 routed",
    "4 192.168.1.200/24 routed",
    "4 192.168.1.3/24 routed floating",
    "2 fe80::2/64",
    "4 fe80::4/64",
    "5 fe80::5/64",
];

#[test]
fn the_hosts_own_routable_address_on_the_fleets_link_is_shown() {
    for (remote, shown) in [
        ("192.168.1.2", "192.168.1.200"),
        ("[fe80::9%4]", "192.168.1.200"),
        ("172.31.0.5", "192.168.1.200"),
        ("100.99.0.7", "100.64.0.1"),
        ("[fe80::9%5]", "[fe80::5]"),
    ] {
        let mut own = host(CROWDED);
        assert_eq!(facing(&mut own, remote), Some(addr(shown)), "to {remote}");
        assert!(own.all()[..2].contains(&addr(shown)), "to {remote}");
    }
}

#[test]
fn the_choice_yields_only_to_a_better_one_or_when_it_is_lost() {
    let mut own = host(&["2 10.0.0.1/24", "3 10.0.1.1/24", "4 fe80::1/64"]);
    assert_eq!(facing(&mut own, "[fe80::9%4]"), Some(addr("[fe80::1]")));
    assert_eq!(facing(&mut own, "10.0.1.9"), Some(addr("10.0.1.1")));
    assert_eq!(facing(&mut own, "10.0.0.9"), Some(addr("10.0.1.1")));
    set(&mut own, &["2 10.0.0.1/24"]);
    assert_eq!(own.likeliest(), Some(addr("10.0.0.1")));
}

#[test]
fn a_neighbours_beacons_show_which_subnet_of_a_link_is_shared() {
    let mut own = host(&["2 10.0.0.1/24", "2 10.0.1.1/24", "2 fe80::1/64"]);
    facing(&mut own, "[fe80::9%2]");
    for source in ["10.0.0.1", "10.0.2.9", "10.0.1.9"] {
        own.note_beacon(source.parse().unwrap());
    }
    assert_eq!(own.likeliest(), Some(addr("10.0.1.1")));
}

#[test]
fn an_address_that_members_know_is_kept_unless_a_program_could_not_rely_on_it() {
    let mut own = host(CROWDED);
    facing(&mut own, "192.168.1.2");
    for known in ["[fe80::4]", "192.168.1.3", "127.0.0.1", "172.17.0.1", "192.168.1.200"] {
        assert_eq!(own.known_at(addr(known)), Some(addr("192.168.1.200")), "{known}");
    }
    assert_eq!(own.known_at(addr("203.0.113.1")), Some(addr("203.0.113.1")), "behind a NAT");

    let mut own = host(CROWDED);
    facing(&mut own, "127.0.0.1");
    assert_eq!(own.known_at(addr("127.0.0.1")), Some(addr("127.0.0.1")), "all on one host");
}

#[test]
fn an_address_that_is_not_chosen_is_never_told() {
    let mut own = host(&["2 10.0.0.1/24 unchosen", "3 10.0.1.1/24"]);
    assert_eq!(facing(&mut own, "10.0.0.9"), Some(addr("10.0.1.1")));
    assert_eq!(own.all(), [addr("10.0.1.1")]);
    assert_eq!(own.known_at(addr("10.0.0.1")), Some(addr("10.0.1.1")));
}

#[test]
fn a_link_local_address_gets_the_readers_zone_or_is_left_out() {
    let mut own = host(CROWDED);
    let zoned = |own: &OwnAddresses, ip| own.with_zone(addr(ip), [addr("[fe80::7%2]")].into_iter());
    assert_eq!(zoned(&own, "10.0.0.1"), Some(addr("10.0.0.1")));
    assert_eq!(zoned(&own, "[fe80::7]"), Some(addr("[fe80::7%2]")));
    assert_eq!(zoned(&own, "[fe80::5]"), Some(addr("[fe80::5%5]")));
    assert_eq!(zoned(&own, "[fe80::8]"), None);
    facing(&mut own, "[fe80::9%5]");
    assert_eq!(zoned(&own, "[fe80::8]"), Some(addr("[fe80::8%5]")));
    facing(&mut own, "[fe80::9%4]");
    assert_eq!(zoned(&own, "[fe80::8]"), None);
    assert_eq!(zoned(&host(&["3 fe80::1/64"]), "[fe80::8]"), Some(addr("[fe80::8%3]")));
}
