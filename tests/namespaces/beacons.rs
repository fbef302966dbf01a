//! Beacons reach a link whatever its addresses are. IPv6 is off, since it would hide a failure.

use serde_json::json;

use crate::harness::{Fleet, Host, Lan, Network};

/// Two hosts that have no address yet. `prepare` is given each with its number, and they must meet.
fn meet_after(prepare: impl Fn(&Network, &Host, u8)) {
    let (network, mut fleet) = (Network::new(), Fleet::new());
    for (host, number) in network.hosts::<2>().iter().zip(1..) {
        host.disable_ipv6();
        host.remove_ipv4();
        host.sh("echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter");
        prepare(&network, host, number);
        fleet.add_agent_with(host, "--mobile");
    }
    fleet.wait_until_agents_say("n", json!([2, 2]));
}

#[test]
fn one_address_may_be_on_several_links() {
    meet_after(|_, host, number| {
        host.sh(&format!(
            "ip link add name aside up type veth peer name beyond; ip link set beyond up
             for link in aside lan1 beyond; do ip address add 192.0.2.{number}/32 dev $link; done
             ip route add 192.0.2.{} dev lan1",
            3 - number
        ));
    });
}

#[test]
fn the_shared_subnet_may_be_a_links_third() {
    meet_after(|_, host, number| {
        host.sh(&format!(
            "for subnet in 10.1.{number} 10.2.{number} 192.0.2; do
                 ip address add $subnet.{number}/24 dev lan1
             done"
        ));
    });
}

#[test]
fn the_shared_link_may_come_after_forty_others() {
    meet_after(|network, host, number| {
        host.sh(&format!(
            "for n in $(seq 40); do
                 echo link add name br$n up type bridge; echo address add 10.{number}.$n.1/24 dev br$n
             done | ip -batch -"
        ));
        let (lan, ip) = (Lan::Second, host.ipv4_on(Lan::Second));
        network.plug_bare(host, lan);
        host.sh(&format!("ip address add {ip}/24 dev lan2"));
    });
}
