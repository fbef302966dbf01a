//! Fleets that find each other with no address given.

use serde_json::json;

use crate::harness::{Fleet, Network};

#[test]
fn agents_find_their_own_scheduler_among_two() {
    let network = Network::new();
    let [ours, theirs, a, b, c] = &network.hosts();
    let (mut fleet, mut other) = (Fleet::new(), Fleet::new());
    other.start_scheduler(theirs, "--mdns");
    other.add_agent_with(c, "--mdns");
    fleet.add_agent_with(a, "--mdns");
    fleet.start_scheduler(ours, "--mdns");
    fleet.add_agent_with(b, "--mdns");
    fleet.add_agent_with(ours, "--mdns");
    fleet.wait_until_every_pair_meets();
    other.wait_until_ranked();
}

#[test]
fn agents_follow_their_scheduler_to_another_host() {
    let network = Network::new();
    let [first, second, agents @ ..] = &network.hosts::<5>();
    let mut fleet = Fleet::new();
    fleet.start_scheduler(first, "--mdns");
    agents.iter().for_each(|host| fleet.add_agent_with(host, "--mdns"));
    let ranks = fleet.wait_until_ranked();

    fleet.start_scheduler(second, "--mdns");

    assert_eq!(fleet.wait_until_ranked(), ranks);
}

#[test]
fn doctor_says_whether_a_scheduler_is_announced() {
    let network = Network::new();
    let [scheduler, host] = &network.hosts();
    let mut fleet = Fleet::new();
    let doctor = |fleet: &Fleet, timeout: &str| {
        let line = format!("doctor --key keys/agent.key --mdns --timeout {timeout}");
        host.spawn(&fleet.sandbox, &line).finish()
    };
    let unannounced = doctor(&fleet, "200ms");
    assert_eq!(unannounced.code, Some(1));
    assert!(unannounced.stdout.contains("start it with --mdns"), "{unannounced:?}");

    fleet.start_scheduler(scheduler, "--mdns");

    assert!(doctor(&fleet, "60s").succeeds().contains(&scheduler.ipv4()));
}

#[test]
fn agents_find_a_scheduler_that_moved_while_they_were_cut_off_and_their_clocks_jumped() {
    let network = Network::new();
    let hosts @ [scheduler, a, b] = &network.hosts();
    hosts.iter().for_each(|host| host.set_clock(1_000_000_000));
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "--mdns");
    [a, b].iter().for_each(|host| fleet.add_agent_with(host, "--mdns"));
    fleet.wait_until_ranked();

    network.isolate(&hosts.each_ref());
    hosts.iter().for_each(|host| host.set_clock(2_000_000_000));
    fleet.wait_until_agents_say("stale", json!([true, true]));
    scheduler.renumber();
    network.end_isolation(&hosts.each_ref());

    fleet.wait_until_ranked();
}
