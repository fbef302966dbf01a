//! Fleets without a scheduler, on wildcard addresses.

use serde_json::{Value, json};

use crate::{
    harness::{Fleet, Host, Network, cut, heal},
    support::{eventually, items},
};

const PATIENCE: &str = "--patience 700ms";

/// Waits until each side, given by its size in the agents' order, holds the ranks 1..size.
#[track_caller]
fn wait_until_sides_are_ranked(fleet: &Fleet, sizes: &[usize]) {
    eventually(&format!("sides of {sizes:?} are ranked"), || {
        let said = Vec::from_iter(fleet.agents.iter().map(|agent| agent.standing()));
        let mut rest = said.iter();
        let is_ranked = |&n: &usize| {
            let side = Vec::from_iter(rest.by_ref().take(n));
            (1..=n).all(|rank| side.iter().any(|own| own["rank"] == rank && own["n"] == n))
        };
        if sizes.iter().all(is_ranked) { Ok(()) } else { Err(Value::from(said).to_string()) }
    });
}

fn leaders(fleet: &Fleet) -> usize {
    items(&fleet.agents_say("leader")).iter().filter(|&leads| leads == true).count()
}

#[test]
fn a_partition_gives_two_leaders_and_its_end_one_even_if_the_seed_is_gone() {
    let network = Network::new();
    let hosts = &network.hosts::<9>();
    let (mut fleet, seed) = (Fleet::new(), hosts[0].ipv4());
    hosts
        .iter()
        .for_each(|host| fleet.add_agent_with(host, &format!("--join {seed}:7400 {PATIENCE}")));
    wait_until_sides_are_ranked(&fleet, &[9]);
    fleet.agents.remove(0);
    wait_until_sides_are_ranked(&fleet, &[8]);

    let hosts: Vec<&Host> = hosts[1..].iter().collect();
    cut(&hosts[..5], &hosts[5..]);
    wait_until_sides_are_ranked(&fleet, &[5, 3]);
    assert_eq!(leaders(&fleet), 2);

    // At the idle pace this outlasts SWIM's memory of the dead, which is 16 patiences.
    fleet.meet(400);
    heal(&hosts);
    wait_until_sides_are_ranked(&fleet, &[8]);
    assert_eq!(leaders(&fleet), 1);
}

#[test]
fn a_brief_partition_heals_too() {
    let network = Network::new();
    let [a, b, c, d] = &network.hosts();
    let mut fleet = Fleet::new();
    for host in [a, b, c, d] {
        fleet.add_agent_with(host, &format!("--join [{}]:7400 {PATIENCE}", a.ipv6()));
    }
    wait_until_sides_are_ranked(&fleet, &[4]);

    cut(&[a, b], &[c, d]);
    wait_until_sides_are_ranked(&fleet, &[2, 2]);
    heal(&[a, b, c, d]);
    wait_until_sides_are_ranked(&fleet, &[4]);
}

#[test]
fn agents_find_each_other_by_mdns_and_follow_a_scheduler_that_comes_later() {
    let network = Network::new();
    let [scheduler, hosts @ ..] = &network.hosts::<4>();
    let mut fleet = Fleet::new();
    hosts.iter().for_each(|host| fleet.add_agent_with(host, &format!("--mdns {PATIENCE}")));
    wait_until_sides_are_ranked(&fleet, &[3]);
    assert_eq!(fleet.status()["protocol"], "census");
    fleet.recovers_from("random");

    fleet.start_scheduler(scheduler, "--mdns");
    fleet.wait_until_every_pair_meets();
    assert_eq!(fleet.status()["sampled_ms"], json!(null));
}

#[test]
fn a_fleet_recovers_through_loss_and_doctor_finds_it() {
    let network = Network::new();
    let hosts = &network.hosts::<4>();
    let (mut fleet, join) = (Fleet::new(), format!("--join {}:7400", hosts[0].ipv4()));
    hosts.iter().for_each(|host| fleet.add_agent_with(host, &format!("{join} --patience 2s")));
    wait_until_sides_are_ranked(&fleet, &[4]);
    let doctor = format!("doctor --key keys/agent.key {join} --timeout 60s");
    assert!(hosts[1].spawn(&fleet.sandbox, &doctor).finish().succeeds().contains("the agent at"));

    fleet.wait_until_ranked();
    hosts.iter().for_each(|host| host.lose_percent(20));
    fleet.recovers_from("random");
}

#[test]
fn a_newcomer_joins_a_fleet_whose_members_have_all_moved() {
    let network = Network::new();
    let [seed, a, b, newcomer] = &network.hosts();
    let mut fleet = Fleet::new();
    let join = |seed: &Host| format!("--join {}:7400 --patience 1500ms", seed.ipv4());
    [seed, a, b].iter().for_each(|host| fleet.add_agent_with(host, &join(seed)));
    fleet.wait_until_ranked();

    for host in [seed, a, b] {
        host.renumber();
        fleet.meet(30);
        fleet.wait_until_ranked();
    }

    fleet.add_agent_with(newcomer, &join(seed));
    fleet.wait_until_ranked();
    fleet.recovers_from("membership");
}
