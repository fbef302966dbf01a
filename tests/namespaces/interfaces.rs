//! `--interface`, on a host that is on both networks.

use serde_json::json;

use crate::{
    harness::{Fleet, Host, Lan, Network},
    support::eventually,
};

/// The host that chooses, one on the first network alone, and one on the second alone.
fn hosts(network: &Network) -> [Host; 3] {
    let [both, first, second] = network.hosts();
    network.plug(&both, Lan::Second);
    network.plug(&second, Lan::Second);
    second.sh("ip link delete lan1");
    let (ipv4, ipv6) = (both.ipv4_on(Lan::Second), "fe80::1");
    both.sh(&format!("ip -6 address flush dev lan2; ip address add {ipv6}/64 dev lan2 nodad"));
    second.watch_for(&format!("meta l4proto udp ip saddr {ipv4}"));
    second.watch_for(&format!("meta l4proto udp ip6 saddr {ipv6}"));
    [both, first, second]
}

/// No packet of the agent that chooses reaches the second network, though an agent there calls out.
fn keeps_to_the_first_network(mode: &str, choice: &str) {
    let (network, mut fleet) = (Network::new(), Fleet::new());
    let [both, first, second] = &hosts(&network);
    both.watch_for("iifname lan2 meta l4proto udp");
    fleet.add_agent_with(both, &format!("{mode} {choice}"));
    fleet.add_agent_with(first, mode);
    fleet.add_agent_with(second, mode);

    fleet.wait_until_agents_say("n", json!([2, 2, 1]));
    let goal = both.watched_packets() + 2;
    eventually("the third agent has called out again", || {
        (both.watched_packets() >= goal).then_some(()).ok_or(goal)
    });

    assert_eq!(second.watched_packets(), 0);
}

#[test]
fn beacons_are_sent_and_heard_on_a_named_interface_alone() {
    keeps_to_the_first_network("--mobile", "--interface wlan0 --interface l*1");
}

#[test]
fn beacons_are_sent_and_heard_in_a_subnet_alone() {
    keeps_to_the_first_network("--mobile", "--interface 192.0.2.0/24");
}

#[test]
fn mdns_keeps_to_the_chosen_interface() {
    keeps_to_the_first_network("--mdns --patience 1500ms", "--interface lan1");
}

#[test]
fn a_chosen_interface_may_come_up_late() {
    let (network, mut fleet) = (Network::new(), Fleet::new());
    let hosts = network.hosts::<2>();
    hosts.iter().for_each(|host| fleet.add_agent_with(host, "--mobile --interface lan2"));
    fleet.agents[0].process.wait_for_log("--interface lan2 matches no address");

    hosts.iter().for_each(|host| network.plug(host, Lan::Second));

    let addrs = hosts.each_ref().map(|host| format!("{}:7400", host.ipv4_on(Lan::Second)));
    fleet.wait_until_members_are_at(&addrs);
}

#[test]
fn an_agent_is_still_reached_on_another_interface_but_tells_the_chosen_address() {
    let (network, mut fleet) = (Network::new(), Fleet::new());
    let [both, first, _] = &hosts(&network);
    let join = format!("--join {}:7400 --protocol muster --patience 1500ms", both.ipv4());
    fleet.add_agent_with(both, &format!("{join} --interface 198.51.100.0/24"));
    fleet.add_agent_with(first, &join);

    let ips = [both.ipv4_on(Lan::Second), first.ipv4()];
    fleet.wait_until_members_are_at(&ips.map(|ip| format!("{ip}:7400")));
}

#[test]
fn a_bad_choice_is_refused_wherever_it_is_given() {
    let (host, fleet) = (Network::new().host(), Fleet::new());
    fleet.sandbox.write("agent.toml", r#"interface = ["lan1", "192.0.2.0/33"]"#);
    for choice in ["--interface 192.0.2.1", "--config agent.toml"] {
        let line = format!("agent --key keys/agent.key --mobile {choice}");
        host.spawn(&fleet.sandbox, &line).finish().is_refused(&["interface", "IP/LENGTH"]);
    }
}
