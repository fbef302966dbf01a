//! A fleet goes from old keys to new ones, host by host, in three rounds.

use std::fs;

use rollcall_net::Key;
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Fleet, Host, Network};

/// For each round, the directory of `--key`, and that of `--also-accept`.
const ROUNDS: [(&str, Option<&str>); 3] =
    [("old", Some("new")), ("new", Some("old")), ("new", None)];

/// The old keys are those in `keys/`, which is also where the operator's is taken from.
fn fleet_with_two_sets_of_keys() -> Fleet {
    let fleet = Fleet::new();
    fleet.sandbox.run("keygen new").succeeds();
    fs::create_dir(fleet.sandbox.path("old")).unwrap();
    for file in fleet.sandbox.list("keys") {
        let [from, to] = ["keys", "old"].map(|dir| fleet.sandbox.path(&format!("{dir}/{file}")));
        fs::copy(from, to).unwrap();
    }
    fleet
}

fn key_flags(role: &str, (own, other): (&str, Option<&str>)) -> String {
    let also = other.map(|dir| format!("--also-accept {dir}/{role}.key")).unwrap_or_default();
    format!("--key {own}/{role}.key {also}")
}

fn as_status_shows(fleet: &Fleet, (own, other): (&str, Option<&str>)) -> Value {
    let id =
        |dir| Key::load_any(&fleet.sandbox.path(&format!("{dir}/agent.key"))).unwrap().fleet_id();
    json!({"uses": id(own), "also_accepts": other.map(id)})
}

/// After each restart, the fleet must be whole again, and `status` must show who has which keys.
fn change_keys(fleet: &mut Fleet, flags: &str, mut before_round: impl FnMut(&mut Fleet, usize)) {
    let n = fleet.agents.len();
    let mut shown = vec![as_status_shows(fleet, ("old", None)); n];
    for (number, round) in ROUNDS.into_iter().enumerate() {
        if round.0 == "new" {
            fleet.sandbox.write("keys/operator.key", fleet.sandbox.read("new/operator.key"));
        }
        before_round(fleet, number);
        let last = fleet.wait_for_leader();
        for at in (1..=n).map(|step| (last + step) % n) {
            fleet.agents[at].process.signal(Signal::TERM);
            fleet.restart_agent(at, &format!("{flags} {}", key_flags("agent", round)));
            shown[at] = as_status_shows(fleet, round);
            fleet.wait_until_status_shows("keys", shown.clone().into());
            fleet.wait_for_spare_grant();
        }
    }
}

/// `way_in` has to name an address of the fleet's.
fn assert_shuts_out_old_keys(fleet: &Fleet, thief: &Host, way_in: &str) {
    let line = format!("agent --key old/agent.key --supervised {way_in}");
    thief.spawn(&fleet.sandbox, &line).wait_for_log("no keys of one fleet");
    fleet.wait_until_agents_say("n", json!(vec![fleet.agents.len(); fleet.agents.len()]));
    fleet.sandbox.write("keys/operator.key", fleet.sandbox.read("old/operator.key"));
    fleet.operate("status").finish().is_refused(&["the fleet's own operator.key"]);
}

#[test]
fn five_hosts_under_a_quorum_never_have_two_leaders_nor_none_for_as_long_as_a_failover() {
    let network = Network::new();
    let (hosts, mut fleet) = (network.hosts::<5>(), fleet_with_two_sets_of_keys());
    let seeds = Vec::from_iter(hosts.iter().map(Host::ipv4)).join(" ");
    let flags = format!("--protocol muster --quorum 3 --patience 1s --lease 3s --join {seeds}");
    hosts.iter().for_each(|host| fleet.add_agent_with(host, &flags));
    fleet.wait_until_ranked();
    fleet.wait_for_spare_grant();
    let _runs = [0, 1, 2, 3, 4].map(|at| fleet.run_job_beside(at));
    fleet.wait_for_moves_of_job(0);

    change_keys(&mut fleet, &flags, |fleet, number| {
        let line = format!("status --api {} --key keys/operator.key", fleet.agents[0].http);
        let text = hosts[0].spawn(&fleet.sandbox, &line).finish().succeeds();
        let names_all = text.contains(": agent-1, agent-2, agent-3, agent-4, agent-5\n");
        assert_eq!(names_all, number > 0, "{text}");
    });
    let during_change = fleet.wait_for_moves_of_job(ROUNDS.len());
    assert_eq!(during_change.len(), ROUNDS.len(), "the lead moves once in a round");
    assert_shuts_out_old_keys(&fleet, &network.host(), &flags);

    let at = fleet.wait_for_leader();
    fleet.agents[at].process.kill();
    let failover = fleet.wait_for_moves_of_job(ROUNDS.len() + 1)[ROUNDS.len()];
    println!("no leader for {during_change:?} ms, and for {failover} ms after a crash");
    assert!(during_change.iter().all(|&gap| gap < failover));
}

#[test]
fn a_fleet_with_a_scheduler_that_it_finds_by_mdns_changes_keys() {
    let network = Network::new();
    let ([hub, a, b, thief], mut fleet) = (network.hosts(), fleet_with_two_sets_of_keys());
    let flags = "--mdns --protocol muster";
    fleet.start_scheduler(&hub, flags);
    [a, b].iter().for_each(|host| fleet.add_agent_with(host, flags));
    fleet.wait_until_ranked();
    change_keys(&mut fleet, flags, |fleet, number| {
        let round = ROUNDS[number];
        fleet.start_scheduler(&hub, &format!("{flags} {}", key_flags("scheduler", round)));
        fleet.wait_until_ranked();
        assert_eq!(fleet.status()["scheduler_keys"], as_status_shows(fleet, round));
    });
    assert_shuts_out_old_keys(&fleet, &thief, &format!("--scheduler {}:7400", hub.ipv4()));
}

#[test]
fn a_census_fleet_that_is_found_by_mdns_changes_keys() {
    let network = Network::new();
    let (hosts, mut fleet) = (network.hosts::<3>(), fleet_with_two_sets_of_keys());
    let flags = "--mdns --no-scheduler --patience 1500ms";
    hosts.iter().for_each(|host| fleet.add_agent_with(host, flags));
    fleet.wait_until_ranked();
    change_keys(&mut fleet, flags, |_, _| {});
    assert_shuts_out_old_keys(&fleet, &network.host(), &format!("--join {}", hosts[0].ipv4()));
}

#[test]
fn a_fleet_that_moves_changes_keys_and_status_knows_of_those_out_of_range() {
    let network = Network::new();
    let ([a, b, c, thief], mut fleet) = (network.hosts(), fleet_with_two_sets_of_keys());
    network.set_in_range(&[(&a, &b), (&b, &c), (&thief, &a)]);
    let flags = "--mobile -n 3";
    [&a, &b, &c].iter().for_each(|host| fleet.add_agent_with(host, flags));
    fleet.wait_until_agents_say("n", json!([3, 3, 3]));
    change_keys(&mut fleet, flags, |_, _| {});
    assert_shuts_out_old_keys(&fleet, &thief, &format!("{flags} --join {}", a.ipv4()));
}
