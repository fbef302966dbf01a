//! Agents find the scheduler and each other wherever they are, with no `--advertise`.

use std::time::{Duration, Instant};

use serde_json::json;

use crate::harness::{Fleet, Lan, Network};

/// How long an agent waits for a partner that answers probes.
const MEETING_DEADLINE: Duration = Duration::from_secs(60);

#[test]
fn agents_listen_on_wildcard_addresses() {
    let network = Network::new();
    let [scheduler, a, b, c] = &network.hosts();
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "--listen 0.0.0.0:7400");
    fleet.add_agent(a, &scheduler.ipv4(), "--listen 0.0.0.0:7401");
    fleet.add_agent(b, &scheduler.ipv4(), "--listen [::]:7401");
    fleet.add_agent(c, &scheduler.ipv4(), "");
    fleet.wait_until_every_pair_meets();
}

#[test]
fn an_agent_on_two_networks_meets_those_that_cannot_dial_it() {
    let network = Network::new();
    let [scheduler, both, b, c] = &network.hosts();
    network.plug(scheduler, Lan::Second);
    network.plug(both, Lan::Second);
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "");
    fleet.add_agent(both, &scheduler.ipv4_on(Lan::Second), "");
    fleet.add_agent(b, &scheduler.ipv4(), "");
    fleet.add_agent(c, &scheduler.ipv4(), "");
    fleet.wait_until_every_pair_meets();
}

#[test]
fn a_fleet_runs_on_ipv6_alone() {
    let network = Network::new();
    let hosts @ [scheduler, a, b, c] = &network.hosts();
    let unreachable = scheduler.ipv4();
    hosts.iter().for_each(|host| host.remove_ipv4());
    c.resolve("scheduler.test", &[&unreachable, &scheduler.ipv6()]);
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "");
    fleet.add_agent(a, &scheduler.ipv6(), "");
    fleet.add_agent(b, &scheduler.ipv6(), &format!("--listen [{}]:0", b.ipv6()));
    fleet.add_agent(c, "scheduler.test", "");
    fleet.wait_until_every_pair_meets();
}

#[test]
fn a_fleet_mixes_ipv4_and_ipv6() {
    let network = Network::new();
    let [scheduler, a, b, c] = &network.hosts();
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "");
    fleet.add_agent(a, &scheduler.ipv6(), "");
    fleet.add_agent(b, &scheduler.ipv4(), "");
    fleet.add_agent(c, &scheduler.ipv4(), "--listen 0.0.0.0:0");
    fleet.wait_until_every_pair_meets();
}

#[test]
fn an_agent_on_the_schedulers_host_joins_by_loopback() {
    let network = Network::new();
    let [scheduler, b, c] = &network.hosts();
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "");
    fleet.add_agent(scheduler, "127.0.0.1", "");
    fleet.add_agent(b, &scheduler.ipv4(), "");
    fleet.add_agent(c, &scheduler.ipv6(), "");
    fleet.wait_until_every_pair_meets();
}

#[test]
fn an_agents_port_changes_while_it_runs() {
    let network = Network::new();
    let [scheduler, a, b, behind_nat] = &network.hosts();
    let mut fleet = Fleet::ranked(scheduler, &[a, b], "");
    behind_nat.map_port(7401, 20001);
    fleet.add_agent(behind_nat, &scheduler.ipv4(), "--listen [::]:7401");
    let ranks = fleet.wait_until_ranked();

    behind_nat.map_port(7401, 20002);

    fleet.wait_until_every_pair_meets();
    assert_eq!(fleet.agents_say("rank"), ranks);
}

#[test]
fn an_agents_address_changes_while_it_runs() {
    let network = Network::new();
    let [scheduler, a, b, c] = &network.hosts();
    let fleet = Fleet::ranked(scheduler, &[a, b, c], "");
    let ranks = fleet.wait_until_ranked();

    let start = Instant::now();
    a.renumber();

    fleet.wait_until_every_pair_meets();
    assert!(start.elapsed() < MEETING_DEADLINE, "a meeting waited for a word that was lost");
    assert_eq!(fleet.agents_say("rank"), ranks);
}

#[test]
fn agents_start_before_the_schedulers_name_resolves() {
    let network = Network::new();
    let [scheduler, agents @ ..] = &network.hosts::<4>();
    let mut fleet = Fleet::new();
    agents.iter().for_each(|host| fleet.add_agent(host, "scheduler.test", ""));
    fleet.agents.iter_mut().for_each(|agent| agent.process.wait_for_log("still trying"));
    assert_eq!(fleet.agents_say("n"), json!([null, null, null]));

    agents.iter().for_each(|host| host.resolve("scheduler.test", &[&scheduler.ipv4()]));
    fleet.start_scheduler(scheduler, "");

    fleet.wait_until_ranked();
}

#[test]
fn the_schedulers_address_changes_and_no_rank_does() {
    let network = Network::new();
    let [scheduler, agents @ ..] = &network.hosts::<4>();
    let publish =
        || agents.iter().for_each(|host| host.resolve("scheduler.test", &[&scheduler.ipv4()]));
    publish();
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "");
    agents.iter().for_each(|host| fleet.add_agent(host, "scheduler.test", ""));
    let ranks = fleet.wait_until_ranked();

    scheduler.renumber();
    fleet.wait_until_agents_say("stale", json!([true, true, true]));
    publish();

    fleet.wait_until_every_pair_meets();
    assert_eq!(fleet.agents_say("rank"), ranks);
}
