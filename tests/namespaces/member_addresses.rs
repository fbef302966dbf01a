//! The addresses that `members` and hooks give are ones that a program can use.

use std::fs;

use serde_json::json;

use crate::{
    harness::{Fleet, Host, Network},
    support::{eventually, parse},
};

const MUSTER: &str = "--protocol muster --patience 1500ms";

/// Each has nine bridges at the same addresses as the others', a VPN's address that leads nowhere,
/// and two floating addresses.
fn crowded_hosts(network: &Network) -> [Host; 3] {
    let hosts = network.hosts();
    for (host, number) in hosts.iter().zip(1..) {
        host.sh(&format!(
            "for n in $(seq 17 25); do
                 ip link add name br$n up type bridge; ip address add 172.$n.0.1/16 dev br$n
             done
             ip link add name vpn up type bridge; ip address add 100.64.0.{number}/32 dev vpn
             ip -6 address flush dev lan1; ip address add fe80::{number}/64 dev lan1 nodad
             ip address add 192.0.2.1{number}/24 dev lan1; ip address add 10.0.0.{number}/32 dev lan1"
        ));
    }
    hosts
}

fn gives_the_hosts_own(mut fleet: Fleet, hosts: &[Host; 3], flags: &str) {
    let flags = format!("{flags} --listen [::]:7401");
    hosts.iter().for_each(|host| fleet.add_agent_with(host, &flags));
    fleet.wait_until_members_are_at(&hosts.each_ref().map(|host| format!("{}:7401", host.ipv4())));
}

#[test]
fn agents_that_find_each_other_by_mdns_give_their_own_address_on_the_lan() {
    let network = Network::new();
    gives_the_hosts_own(Fleet::new(), &crowded_hosts(&network), &format!("--mdns {MUSTER}"));
}

#[test]
fn so_do_those_that_join_through_a_floating_or_link_local_address() {
    for seed in ["192.0.2.11", "[fe80::1%lan1]"] {
        let (network, flags) = (Network::new(), format!("--join {seed}:7401 {MUSTER}"));
        gives_the_hosts_own(Fleet::new(), &crowded_hosts(&network), &flags);
    }
}

#[test]
fn so_do_those_of_a_scheduler_on_one_of_their_hosts() {
    let (network, mut fleet) = (Network::new(), Fleet::new());
    let hosts = crowded_hosts(&network);
    fleet.start_scheduler(&hosts[0], "--mdns --protocol muster");
    gives_the_hosts_own(fleet, &hosts, "--mdns --patience 5s");
}

#[test]
fn so_do_mobile_ones() {
    let network = Network::new();
    gives_the_hosts_own(Fleet::new(), &crowded_hosts(&network), "--mobile");
}

#[test]
fn a_link_local_address_has_the_zone_of_the_host_that_reads_it() {
    let (network, mut fleet) = (Network::new(), Fleet::new());
    let hosts = network.hosts::<2>();
    fleet.sandbox.write("hook", r#"echo "$ROLLCALL_LEADER_IP" >"$ROLLCALL_NAME.ip""#);
    fleet.sandbox.write("agent.toml", "on-change = '/bin/sh hook'\nfollow-leader = true");
    for (host, priority) in hosts.iter().zip([200, 100]) {
        host.keep_link_local_only();
        host.sh(
            "ip link add name docker0 up type bridge; ip address add 172.17.0.1/16 dev docker0",
        );
        fleet.add_agent_with(host, &format!("--mobile --config agent.toml --priority {priority}"));
    }

    for ((host, agent), number) in hosts.iter().zip(&fleet.agents).zip(1..) {
        let zone = &parse(&host.sh("ip -json link show dev lan1"))[0]["ifindex"];
        let addrs = json!([1, 2].map(|number| format!("[fe80::{number}%{zone}]:7400")));
        eventually("members and hook give the zone", || {
            let told = fs::read_to_string(fleet.sandbox.path(&format!("agent-{number}.ip")));
            let seen = (agent.member_addresses(), told.unwrap_or_default());
            if seen == (addrs.clone(), format!("fe80::1%{zone}\n")) { Ok(()) } else { Err(seen) }
        });
    }
}
