//! With `--keep-rank-for`, a rolling restart moves no rank but for the lead's passing.

use rustix::process::Signal;

use crate::{
    harness::{Fleet, Network},
    support::items,
};

#[test]
fn a_rolling_restart_of_eight_hosts_moves_two_ranks() {
    let network = Network::new();
    let (hosts, mut fleet) = (network.hosts::<8>(), Fleet::new());
    let seeds = format!("{}:7400 {}:7400", hosts[0].ipv4(), hosts[1].ipv4());
    let flags = format!("--protocol muster --patience 2s --keep-rank-for 5min --join {seeds}");
    hosts.iter().for_each(|host| fleet.add_agent_with(host, &flags));
    let before = fleet.wait_until_ranked();
    for at in 0..hosts.len() {
        fleet.agents[at].process.signal(Signal::TERM);
        fleet.restart_agent(at, &flags);
        let now = fleet.wait_until_ranked();
        let mut pairs = items(&before).iter().zip(items(&now));
        let is_in_place = |(old, new)| old == new || [1, 8].iter().any(|rank| old == rank);
        assert!(pairs.all(is_in_place), "{before} has become {now}");
    }
}
