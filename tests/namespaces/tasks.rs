//! The steps of `docs/guides/tasks.md`. `key_change` changes keys, and `tests/released` upgrades.

use rustix::process::Signal;
use serde_json::json;

use crate::{
    harness::{Fleet, Host, Network},
    support::eventually,
};

fn flags(hosts: &[Host], rest: &str) -> String {
    let seeds = Vec::from_iter(hosts[..3].iter().map(Host::ipv4)).join(" ");
    format!("--patience 1s --lease 3s --join {seeds} {rest}")
}

fn three_of(hosts: &[Host], flags: &str) -> Fleet {
    let mut fleet = Fleet::new();
    hosts[..3].iter().for_each(|host| fleet.add_agent_with(host, flags));
    fleet.wait_until_ranked();
    fleet.wait_for_spare_grant();
    fleet
}

fn restart(fleet: &mut Fleet, at: usize, flags: &str) {
    fleet.agents[at].process.signal(Signal::TERM);
    fleet.restart_agent(at, flags);
}

#[test]
fn a_machine_is_added_and_the_leader_retired_and_the_events_say_why_the_lead_moved() {
    let network = Network::new();
    let hosts = network.hosts::<4>();
    let flags = flags(&hosts, "--protocol muster --quorum 3");
    let mut fleet = Fleet::new();
    hosts[..3].iter().for_each(|host| fleet.add_agent_with(host, &flags));
    let (leader, mut ranks) = (fleet.wait_for_leader(), fleet.wait_until_ranked());

    fleet.add_agent_with(&hosts[3], &flags);
    ranks.as_array_mut().unwrap().push(json!(4));
    assert_eq!(fleet.wait_until_ranked(), ranks, "the newcomer takes the last rank");

    fleet.wait_for_spare_grant();
    let retired = fleet.agents.remove(leader).process;
    retired.signal(Signal::TERM);
    retired.finish().succeeds();
    assert_eq!(fleet.wait_for_leader(), 2, "the last rank fills the gap");
    eventually("the events tell why", || {
        let events = fleet.operate("events --fleet").finish().succeeds();
        let why = format!("agent-4 took the lead, after agent-{} was told to stop", leader + 1);
        if events.contains(&why) { Ok(()) } else { Err(events) }
    });
}

#[test]
fn a_quorum_grows_from_two_of_three_to_three_of_five_and_the_lead_moves_once() {
    let network = Network::new();
    let hosts = network.hosts::<5>();
    let [old, new] = [2, 3].map(|k| flags(&hosts, &format!("--protocol muster --quorum {k}")));
    let mut fleet = three_of(&hosts, &old);
    let mut runs = Vec::from([0, 1, 2].map(|at| fleet.run_job_beside(at)));
    fleet.wait_for_moves_of_job(0);

    let leader = fleet.wait_for_leader();
    for follower in (0..3).filter(|&at| at != leader) {
        restart(&mut fleet, follower, &new);
        fleet.wait_for_spare_grant();
    }
    fleet.add_agent_with(&hosts[3], &new);
    runs.push(fleet.run_job_beside(3));
    fleet.wait_for_spare_grant();
    restart(&mut fleet, leader, &new);
    fleet.add_agent_with(&hosts[4], &new);
    runs.push(fleet.run_job_beside(4));
    fleet.wait_for_spare_grant();

    assert_eq!(fleet.wait_for_moves_of_job(1).len(), 1);
    assert_eq!(fleet.status()["quorum"], 3);
}

#[test]
fn under_a_quorum_a_fleet_moves_from_census_to_muster_host_by_host_and_never_has_two_leaders() {
    let network = Network::new();
    let hosts = network.hosts::<3>();
    let mut fleet = three_of(&hosts, &flags(&hosts, "--quorum 2"));
    let _runs = [0, 1, 2].map(|at| fleet.run_job_beside(at));
    fleet.wait_for_moves_of_job(0);

    let (leader, muster) = (fleet.wait_for_leader(), flags(&hosts, "--quorum 2 --protocol muster"));
    for step in [1, 2] {
        restart(&mut fleet, (leader + step) % 3, &muster);
    }
    fleet.wait_for_moves_of_job(1);
    assert_ne!(fleet.wait_for_leader(), leader);
    restart(&mut fleet, leader, &muster);
    fleet.wait_until_ranked();
    fleet.wait_for_moves_of_job(1);
    assert_eq!(fleet.status()["protocol"], "muster");
}
