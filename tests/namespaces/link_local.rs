//! Hosts that have IPv6 link-local addresses and no others, each with a second link beside.

use crate::harness::{Fleet, Host, Lan, Network};

/// The second link makes an address without its zone ambiguous.
fn link_local_hosts<const N: usize>(network: &Network) -> [Host; N] {
    let hosts = network.hosts();
    for host in &hosts {
        host.sh("ip link add name aside up type veth peer name beyond; ip link set beyond up");
        host.keep_link_local_only();
    }
    hosts
}

#[test]
fn agents_join_through_a_link_local_seed() {
    let network = Network::new();
    let [seed, a, b, c] = &link_local_hosts(&network);
    let mut fleet = Fleet::new();
    let join = format!("--join [{}]:7400 --patience 1500ms", seed.link_local(Lan::First));
    [seed, a, b].iter().for_each(|host| fleet.add_agent_with(host, &join));
    fleet.add_agent_with(c, &format!("{join} --listen [{}]:7400", c.link_local(Lan::First)));
    fleet.wait_until_ranked();
    fleet.recovers_from("random");
}

#[test]
fn agents_follow_a_link_local_scheduler() {
    let network = Network::new();
    let [scheduler, agents @ ..] = &link_local_hosts::<4>(&network);
    let mut fleet = Fleet::new();
    fleet.start_scheduler(scheduler, "");
    agents.iter().for_each(|host| fleet.add_agent(host, &scheduler.link_local(Lan::First), ""));
    fleet.wait_until_every_pair_meets();
}

#[test]
fn agents_find_each_other_by_mdns() {
    let network = Network::new();
    let (hosts, mut fleet) = (link_local_hosts::<3>(&network), Fleet::new());
    hosts.iter().for_each(|host| fleet.add_agent_with(host, "--mdns --patience 1500ms"));
    fleet.wait_until_ranked();
}
