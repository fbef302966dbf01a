//! Links that lose packets, or carry only small ones.

use crate::harness::{Fleet, Host, Network};

/// A ranked fleet of four, on whose every path a fifth of the packets is lost each way.
fn lossy_fleet(network: &Network, protocol: &str) -> (Fleet, [Host; 5]) {
    let hosts = network.hosts::<5>();
    let [scheduler, agents @ ..] = hosts.each_ref();
    hosts.iter().for_each(|host| host.lose_percent(20));
    (Fleet::ranked(scheduler, &agents, &format!("-n 4 --rate max --protocol {protocol}")), hosts)
}

fn recovers_through_loss(protocol: &str) {
    let network = Network::new();
    let (fleet, hosts) = lossy_fleet(&network, protocol);
    fleet.recovers_from("all-leaders");
    fleet.meet(50);
    assert!(hosts.iter().all(|host| host.lost_packets() > 0));
}

#[test]
fn n_state_recovers_through_loss() {
    recovers_through_loss("n-state");
}

#[test]
fn optimal_silent_recovers_through_loss() {
    recovers_through_loss("optimal-silent");
}

#[test]
fn census_recovers_through_loss() {
    recovers_through_loss("census");
}

#[test]
fn sublinear_recovers_through_loss() {
    recovers_through_loss("sublinear");
}

#[test]
fn loss_tears_no_meeting_of_a_ranked_sublinear_fleet() {
    let network = Network::new();
    let (fleet, hosts) = lossy_fleet(&network, "sublinear");
    let (ranks, before) = (fleet.wait_until_ranked(), fleet.status());

    let after = fleet.meet(300);

    assert_eq!(after["torn"], before["torn"], "{after}");
    assert_eq!(after["confirmed"], true, "{after}");
    assert_eq!(fleet.agents_say("rank"), ranks);
    assert!(hosts.iter().map(Host::lost_packets).sum::<u64>() > 100);
}

/// States of several packets each cross the network, over IPv6, whose header is the longer.
fn carries_large_states(network: &Network, hobble: impl Fn(&Host)) {
    let hosts: [Host; 7] = network.hosts();
    hosts.iter().for_each(hobble);
    let [scheduler, agents @ ..] = &hosts;
    let mut fleet = Fleet::new();
    fleet.start_scheduler(
        scheduler,
        "-n 6 --rate max --protocol sublinear --depth 4 --patience 30s",
    );
    agents.iter().for_each(|host| fleet.add_agent(host, &scheduler.ipv6(), ""));
    fleet.wait_until_ranked();

    fleet.recovers_from("all-leaders");

    assert_eq!(fleet.meet(300)["torn"], 0);
    let full = agents.each_ref().map(Host::full_packets);
    assert!(full.iter().all(|&packets| packets > 50), "the states are too small to tell: {full:?}");
}

#[test]
fn large_states_pass_a_path_mtu_of_1280() {
    let network = Network::new();
    carries_large_states(&network, |host| network.limit_mtu(host, 1280));
}

#[test]
fn large_states_pass_a_card_without_segmentation_offload() {
    carries_large_states(&Network::new(), Host::disable_offload);
}

#[test]
fn neighbours_that_answer_no_arp_do_not_cut_an_agent_off_from_its_scheduler() {
    let network = Network::new();
    let [scheduler, agents @ ..] = &network.hosts::<10>();
    let agents = agents.each_ref();
    network.isolate(&agents);
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "--rate 20 --patience 1s");
    agents.iter().for_each(|host| fleet.add_agent(host, &scheduler.ipv4(), ""));

    fleet.agents.iter_mut().for_each(|it| it.process.wait_for_log("cannot reach the member"));

    let log = fleet.scheduler().process.log();
    assert!(!log.contains("unreachable"), "{log}");
    network.end_isolation(&agents);
    fleet.wait_until_ranked();
}
