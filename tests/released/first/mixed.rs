//! Fleets of the first release and this binary, as they are while a fleet is upgraded host by host.

use rustix::process::Signal;
use serde_json::Value;

use crate::{
    operator::operate,
    support::{Daemon, Fleet, Hub, LOOPBACK, assert_recovered, seed},
    version::Version::{self, First, New},
};

const PROTOCOLS: [&str; 4] = ["n-state", "optimal-silent", "sublinear", "census"];
const BOTH: [Version; 2] = [First, New];
const MIXED: [Version; 4] = [First, New, First, New];

/// Patient, so that a loaded machine does not look like a dead agent.
const PACE: &str = "--rate 100 --patience 3s";

fn start_scheduler(fleet: &mut Fleet, version: Version, protocol: &str) {
    fleet.scheduler.process.kill();
    let line = format!(
        "scheduler --key keys/scheduler.key --listen {} --http 127.0.0.1:0 {PACE} \
         --protocol {protocol} --seed {}",
        fleet.scheduler.addr,
        seed()
    );
    fleet.scheduler = version.start(&fleet.sandbox, &line);
}

fn start_agent(fleet: &Fleet<impl Hub>, version: Version, name: &str, addresses: &str) -> Daemon {
    let way_in = fleet.scheduler.way_in(&fleet.agents);
    let line =
        format!("agent --key keys/agent.key --allow-faults --name {name} {addresses} {way_in}");
    version.start(&fleet.sandbox, &line)
}

fn populate(fleet: &mut Fleet<impl Hub>, versions: &[Version]) {
    for (at, &version) in versions.iter().enumerate() {
        let agent = start_agent(fleet, version, &format!("agent-{}", at + 1), LOOPBACK);
        fleet.agents.push(agent);
    }
    fleet.wait_until_ranked();
}

/// Stops the oldest agent as systemd would, and starts `version` under its name and address.
fn replace_oldest(fleet: &mut Fleet<impl Hub>, version: Version) {
    let name = fleet.agents[0].standing()["name"].as_str().unwrap().to_owned();
    let Daemon { process, addr, .. } = fleet.agents.remove(0);
    process.signal(Signal::TERM);
    process.finish().succeeds();
    let agent = start_agent(fleet, version, &name, &format!("--listen {addr} --http 127.0.0.1:0"));
    fleet.agents.push(agent);
    fleet.wait_until_ranked();
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn either_scheduler_ranks_both_kinds_of_agent_under_every_protocol() {
    for (scheduler, protocol) in BOTH.into_iter().flat_map(|it| PROTOCOLS.map(|p| (it, p))) {
        let mut fleet = Fleet::without_agents("");
        start_scheduler(&mut fleet, scheduler, protocol);
        populate(&mut fleet, &MIXED);
        operate(&fleet, &fleet.scheduler, BOTH);
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_fleet_is_upgraded_with_its_scheduler_first_or_last() {
    for first_scheduler in BOTH {
        let mut fleet = Fleet::without_agents("");
        start_scheduler(&mut fleet, First, "optimal-silent");
        populate(&mut fleet, &[First; 3]);
        start_scheduler(&mut fleet, first_scheduler, "optimal-silent");
        fleet.wait_until_ranked();
        (0..3).for_each(|_| replace_oldest(&mut fleet, New));
        operate(&fleet, &fleet.scheduler, BOTH);
        start_scheduler(&mut fleet, New, "optimal-silent");
        fleet.wait_until_ranked();
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn both_kinds_of_agent_rank_themselves_and_serve_the_api_under_every_protocol() {
    for protocol in PROTOCOLS {
        let mut fleet = Fleet::without_scheduler(&format!("{PACE} --protocol {protocol}"));
        populate(&mut fleet, &MIXED);
        fleet.agents[..2].iter().for_each(|server| operate(&fleet, server, BOTH));
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_fleet_without_a_scheduler_is_upgraded_host_by_host_and_taken_back() {
    let mut fleet = Fleet::without_scheduler(PACE);
    populate(&mut fleet, &[First; 4]);
    for version in [New, First] {
        (0..4).for_each(|_| replace_oldest(&mut fleet, version));
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_mixed_fleet_without_a_scheduler_outlives_a_killed_agent_of_either_kind() {
    let mut fleet = Fleet::without_scheduler(PACE);
    populate(&mut fleet, &MIXED);
    for _ in BOTH {
        fleet.kill(0);
        fleet.wait_until_ranked();
    }
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_released_agent_is_named_when_it_cannot_take_a_new_fault() {
    fn check(mut fleet: Fleet<impl Hub>) {
        populate(&mut fleet, &[New, First, New]);
        let refused = fleet.run("inject membership --agents agent-2");
        assert_ne!(refused.code, Some(0));
        assert!(refused.stderr.contains("older rollcall"), "{refused:?}");
        assert_recovered(&fleet.trial("membership --agents agent-3"), 3);
    }
    check(Fleet::without_agents(""));
    check(Fleet::without_scheduler(PACE));
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_released_agent_is_told_that_it_cannot_run_muster() {
    let mut fleet = Fleet::without_agents("--protocol muster");
    start_agent(&fleet, First, "old", LOOPBACK).process.wait_for_log("upgrade the agent");
    fleet.scheduler.process.wait_for_log("upgrade the agent");

    let start = |version: Version, flags: &str| {
        version.start(&fleet.sandbox, &format!("agent --key keys/agent.key {LOOPBACK} {flags}"))
    };
    let old = start(First, "--name old --no-scheduler");
    let mut new = start(New, &format!("--name new --protocol muster --join {}", old.addr));
    new.process.wait_for_log("upgrade");
    assert_eq!(new.standing()["rank"], Value::Null, "it must not lead a rival fleet");
    let mut caller = start(First, &format!("--name caller --join {}", new.addr));
    caller.process.wait_for_log("the listener (muster)");
}

#[test]
#[ignore = "needs the released binary; .ci/run asks for it"]
fn a_released_agent_meets_at_depth_log_and_holds_its_fleet_to_the_size_that_it_can_run() {
    let mut fleet = Fleet::without_agents("--protocol sublinear --depth log");
    populate(&mut fleet, &MIXED);
    assert_recovered(&fleet.trial("clone-leader"), MIXED.len());

    let fleet = Fleet::without_agents("-n 19 --protocol sublinear --depth log");
    start_agent(&fleet, First, "old", LOOPBACK).process.wait_for_log("upgrade the agent");

    // So slow that no large tree comes about.
    let mut fleet = Fleet::without_agents("--protocol sublinear --depth log --rate 0.01");
    for (number, version) in [First].into_iter().chain([New; 17]).enumerate() {
        fleet.agents.push(start_agent(&fleet, version, &format!("a{number}"), LOOPBACK));
        fleet.scheduler.process.wait_for_log(&format!("joined agent=\"a{number}\""));
    }
    start_agent(&fleet, New, "last", LOOPBACK).process.wait_for_log("a0 cannot run this --depth");
}
