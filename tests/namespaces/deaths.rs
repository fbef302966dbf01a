//! A closed port as evidence of a death, between hosts with the kernel's defaults.

use std::{thread::sleep, time::Duration};

use rustix::process::Signal;
use serde_json::json;

use crate::{
    harness::{Fleet, Host, Network},
    support::eventually,
};

/// Silence is borne for longer than a test waits, so only a closed port can have a leader dropped.
const PATIENT: &str = "--patience 100s";

/// The last host's agent leads. It dials the others, as one behind a firewall must.
fn led_by_the_last(hosts: &[Host], seed: &str, patience: &str) -> Fleet {
    let mut fleet = Fleet::new();
    for (host, priority) in hosts.iter().zip(1..) {
        let flags = format!("--protocol muster {patience}");
        fleet.add_agent_with(host, &format!("--join {seed}:7400 {flags} --priority {priority}"));
    }
    let leaders = Vec::from_iter((1..=hosts.len()).map(|number| number == hosts.len()));
    fleet.wait_until_agents_say("n", json!(vec![hosts.len(); hosts.len()]));
    fleet.wait_until_agents_say("leader", json!(leaders));
    fleet
}

fn kill_the_leader(mut fleet: Fleet) {
    drop(fleet.agents.pop());
    fleet.wait_until_agents_say("n", json!([2, 2]));
}

#[test]
fn a_killed_leader_is_dropped_on_the_word_of_its_host() {
    let network = Network::new();
    let hosts = network.hosts::<3>();
    kill_the_leader(led_by_the_last(&hosts, &hosts[0].ipv4(), PATIENT));
}

#[test]
fn a_killed_leader_is_dropped_over_ipv6_too() {
    let network = Network::new();
    let hosts = network.hosts::<3>();
    hosts.iter().for_each(Host::remove_ipv4);
    kill_the_leader(led_by_the_last(&hosts, &format!("[{}]", hosts[0].ipv6()), PATIENT));
}

#[test]
fn a_killed_leader_is_dropped_behind_a_firewall_that_rejects_new_flows() {
    let network = Network::new();
    let hosts @ [seed, _, guarded] = &network.hosts();
    guarded.reject_new_flows();
    kill_the_leader(led_by_the_last(hosts, &seed.ipv4(), PATIENT));
}

#[test]
fn a_leader_that_pauses_behind_such_a_firewall_keeps_the_lead() {
    let network = Network::new();
    let hosts @ [seed, _, guarded] = &network.hosts();
    guarded.reject_new_flows();
    let fleet = led_by_the_last(hosts, &seed.ipv4(), "--patience 32s");
    let leader = &fleet.agents[2].process;

    // Its watchers probe every 2 s, so the pause is long enough for them to notice.
    leader.signal(Signal::STOP);
    sleep(Duration::from_secs(8));
    leader.signal(Signal::CONT);

    assert_eq!(fleet.agents_say("leader"), json!([false, false, true]));
    assert!(fleet.agents.iter().all(|agent| !agent.process.log().contains("dropped")));
}

#[test]
fn a_full_queue_and_a_seed_that_answers_no_arp_are_mere_loss() {
    let network = Network::new();
    let [seed, narrow, absent] = &network.hosts();
    let seeds = format!("--join {}:7400 {}:7400 --patience 5s", seed.ipv4(), absent.ipv4());
    absent.remove_ipv4();
    narrow.sh("tc qdisc add dev lan1 root tbf rate 100kbit burst 1500 limit 1500");
    let mut fleet = Fleet::new();
    [seed, narrow].iter().for_each(|host| fleet.add_agent_with(host, &seeds));
    let flood = narrow.flood("224.0.0.1", 9, "filler");

    eventually("packets have been lost in both ways", || {
        let counts = ["UdpSndbufErrors", "IcmpInDestUnreachs"].map(|it| narrow.kernel_count(it));
        if counts.contains(&0) { Err(counts) } else { Ok(()) }
    });
    drop(flood);

    fleet.wait_until_ranked();
}
