//! Agents with `--mobile`, on a switch that passes frames only between those in range.

use serde_json::{Value, json};

use crate::{
    harness::{Fleet, Host, Lan, Network},
    support::{assert_recovered, eventually, items, only_trial},
};

fn start<'a>(hosts: impl IntoIterator<Item = &'a Host>, flags: &str) -> Fleet {
    let mut fleet = Fleet::new();
    for host in hosts {
        let log = format!("--contact-log {}.log", fleet.agents.len() + 1);
        fleet.add_agent_with(host, &format!("--mobile {log} {flags}"));
    }
    fleet
}

fn in_a_row(hosts: &[Host]) -> Vec<(&Host, &Host)> {
    hosts.iter().zip(&hosts[1..]).collect()
}

/// The agents' own ranks, if those are 1..n and each says that n.
fn ranks(fleet: &Fleet) -> Result<Vec<Value>, Value> {
    let (n, standings) = (fleet.agents.len(), fleet.agents.iter().map(|agent| agent.standing()));
    let standings = Vec::from_iter(standings);
    let is_held = |rank| standings.iter().any(|it| it["rank"] == rank && it["n"] == n);
    let ranks = standings.iter().map(|standing| standing["rank"].clone()).collect();
    if (1..=n).all(is_held) { Ok(ranks) } else { Err(standings.into()) }
}

#[track_caller]
fn wait_for_ranks(fleet: &Fleet) -> Vec<Value> {
    eventually("they are ranked", || ranks(fleet))
}

#[track_caller]
fn wait_for_neighbours(fleet: &Fleet, agent: usize, count: u64) {
    eventually(&format!("it has {count} in range"), || {
        let found = fleet.agents[agent].metric("rollcall_agent_neighbours");
        if found == count { Ok(()) } else { Err(found) }
    });
}

/// Waits until the agent has taken part in so many more meetings.
#[track_caller]
fn let_meet(fleet: &Fleet, agent: usize, count: u64) {
    let meetings = || fleet.agents[agent].metric("rollcall_agent_meetings_total");
    let goal = meetings() + count;
    eventually("it has met", || (meetings() >= goal).then_some(()).ok_or(goal));
}

#[test]
fn a_row_of_hosts_recovers_from_random_and_its_logs_say_so() {
    let network = Network::new();
    let hosts = network.hosts::<6>();
    network.set_in_range(&in_a_row(&hosts));
    let fleet = start(&hosts, "-n 6");
    wait_for_ranks(&fleet);

    let injected = fleet.operate("inject random").finish().json();
    assert_eq!(injected["targets"], json!(["agent-1", "agent-2"]));
    assert_eq!(items(&injected["unreached"]).len(), 4);
    wait_for_ranks(&fleet);

    network.set_all_in_range();
    wait_for_neighbours(&fleet, 0, 5);
    fleet.wait_until("it knows all", |status| status["confirmed"] == true && status["n"] == 6);
    assert_eq!(fleet.operate("inject wipe").finish().json()["unreached"], json!([]));
    network.set_in_range(&in_a_row(&hosts));
    wait_for_ranks(&fleet);
    let runs = eventually("the logs show both recoveries", || {
        let runs = fleet.sandbox.run("collect . --json").json()["runs"].clone();
        let has_recovered = |run: &Value| run["summary"]["recovered"] == 1;
        if items(&runs).iter().filter(|run| has_recovered(run)).count() == 2 {
            Ok(runs)
        } else {
            Err(runs)
        }
    });
    assert_recovered(only_trial(&json!({"runs": [runs[0]]})), 6);
}

#[test]
fn groups_that_never_see_each_other_are_ranked_through_one_that_travels() {
    let network = Network::new();
    let hosts @ [ferry, a, b, c, d, e, f] = &network.hosts();
    let groups = [(a, b), (c, d), (e, f)];
    network.set_in_range(&groups);
    let fleet = start(hosts, "--forget-after 1h");
    let go_round = || {
        for (stop, _) in groups {
            network.set_in_range(&[&groups[..], &[(ferry, stop)]].concat());
            wait_for_neighbours(&fleet, 0, 1);
            let_meet(&fleet, 0, 4);
            network.set_in_range(&groups);
            wait_for_neighbours(&fleet, 0, 0);
        }
        ranks(&fleet)
    };
    let logged = || Vec::from_iter(fleet.agents.iter().map(|agent| agent.process.log()));
    // The ranks can be 1..n while the first groups still lack the last one's news, and act on what
    // is out of date. The next round brings it to them.
    let ranked = eventually("they are ranked for a whole round", || {
        let first = go_round()?;
        go_round().and_then(|second| if second == first { Ok(second) } else { Err(second.into()) })
    });
    let before = logged();
    assert_eq!([go_round(), go_round()], [Ok(ranked.clone()), Ok(ranked)]);
    assert_eq!(logged(), before, "neither a rank nor a parting is logged");
}

#[test]
fn a_leader_that_leaves_for_good_is_replaced_and_knows_that_it_is_alone() {
    let network = Network::new();
    let hosts = network.hosts::<4>();
    let mut fleet = start(&hosts, "--forget-after 6s");
    let leader = wait_for_ranks(&fleet).iter().position(|rank| *rank == 1).unwrap();
    let mut rest = hosts.to_vec();
    rest.remove(leader);
    network.set_in_range(&in_a_row(&rest));
    let leader = fleet.agents.remove(leader);
    wait_for_ranks(&fleet);
    assert_eq!(leader.standing()["stale"], true);
    fleet.wait_until_agents_say("stale", json!([false, false, false]));
}

#[test]
fn link_local_addresses_of_either_family_are_enough() {
    let network = Network::new();
    let hosts @ [a, b, c, d] = &network.hosts();
    network.set_in_range(&in_a_row(hosts));
    for host in hosts {
        host.sh("ip link add name aside up type veth peer name beyond; ip link set beyond up");
        host.keep_link_local_only();
    }
    c.sh("ip address add 169.254.0.3/16 dev lan1 scope link");
    d.sh("ip address flush dev lan1; ip address add 169.254.0.4/16 dev lan1 scope link");
    let fleet = start([a, b, c, d], "-n 4");
    wait_for_ranks(&fleet);
    assert_eq!(fleet.operate("inject random").finish().json()["targets"][1], "agent-2");
    wait_for_ranks(&fleet);

    let doctor = a.spawn(&fleet.sandbox, "doctor --key keys/agent.key --mobile --json").finish();
    assert!(doctor.stdout.contains("heard from [fe80::2%"), "{}", doctor.stdout);
    assert!(doctor.stderr.contains("the same --profile, --forget-after, -n"), "{}", doctor.stderr);
}

#[test]
fn interfaces_may_come_and_go() {
    let network = Network::new();
    let [a, b, alone] = &network.hosts();
    network.set_in_range(&[]);
    b.sh("ip link delete lan1");
    let fleet = start([a, b], "");
    network.set_all_in_range();
    let doctor =
        |host: &Host| host.spawn(&fleet.sandbox, "doctor --key keys/agent.key --mobile").finish();
    doctor(a).fails(&["no other agent of this fleet was heard", "7402"]);
    assert!(doctor(alone).succeeds().contains("admits this key"));

    [a, b].iter().for_each(|host| network.plug(host, Lan::Second));
    let before = wait_for_ranks(&fleet);
    b.sh("ip link delete lan2");
    wait_for_neighbours(&fleet, 0, 0);
    network.plug(b, Lan::First);
    wait_for_neighbours(&fleet, 0, 1);
    b.renumber();
    let_meet(&fleet, 0, 10);
    assert_eq!(ranks(&fleet), Ok(before));
}

#[test]
fn agents_behind_two_nats_are_one_fleet_through_a_host_that_both_reach() {
    let network = Network::new();
    let [hub, left, right] = &network.hosts();
    let [a, b] = [left, right].map(|router| network.host_behind(router));
    let fleet = start([hub, &a, &b], &format!("-n 3 --join {}:7400", hub.ipv4()));
    wait_for_ranks(&fleet);
    wait_for_neighbours(&fleet, 1, 1);
    assert_eq!(items(&fleet.operate("inject random").finish().json()["targets"]).len(), 3);
    wait_for_ranks(&fleet);
}

#[test]
fn another_fleet_and_a_flood_of_beacons_keep_no_neighbours_apart() {
    let network = Network::new();
    let [a, b, stranger] = &network.hosts();
    let (fleet, others) = (start([a, b], ""), start([stranger], ""));
    let before = wait_for_ranks(&fleet);
    let flood = stranger.flood("224.0.0.1", 7402, "rc1-of-nobody-at-al");
    eventually("the kernel drops the flood", || (a.udp_overflows() > 0).then_some(()).ok_or(()));
    let_meet(&fleet, 0, 10);
    assert_eq!(ranks(&fleet), Ok(before));
    assert_eq!(fleet.agents[0].metric("rollcall_agent_neighbours"), 1);
    drop(flood);
    others.wait_until_agents_say("n", json!([1]));
    assert!(fleet.agents.iter().all(|agent| !agent.process.log().contains("WARN")));
}

#[test]
fn three_agents_rank_on_radios_of_9600_bits_a_second_and_fill_no_queue() {
    let network = Network::new();
    let hosts = network.hosts::<3>();
    for host in &hosts {
        host.sh("tc qdisc add dev lan1 root tbf rate 9600bit burst 1600 limit 30000");
    }
    wait_for_ranks(&start(&hosts, "--profile field"));
    for host in &hosts {
        let queue = host.sh("tc -s qdisc show dev lan1");
        assert!(queue.contains("dropped 0,"), "{queue}");
    }
}

#[test]
fn a_limit_on_sending_holds_for_an_agent_whose_neighbours_have_none() {
    let network = Network::new();
    let hosts = network.hosts::<3>();
    let mut fleet = start(&hosts[..2], "--forget-after 1h");
    fleet.add_agent_with(&hosts[2], "--mobile --forget-after 1h --send-limit 1200bit/s");
    wait_for_ranks(&fleet);
    let meetings = |agent: usize| fleet.agents[agent].metric("rollcall_agent_meetings_total");
    let before = meetings(2);
    let_meet(&fleet, 0, 200);
    assert!(meetings(2) - before < 50, "it met {} times", meetings(2) - before);
}
