//! Fleets in which an agent has links to some members only, and agents that are overloaded.

use std::time::Duration;

use rollcall_daemon::Profile;
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, ProtocolName, Seed};
use rollcall_simnet::{Conditions, Outcome, Sim};

use crate::{
    fleets::{Fleet, Mode},
    new_sim,
};

/// Just large enough that not all are neighbours.
const N: usize = 40;

fn at_rest(protocol: ProtocolName) -> Outcome<Sim> {
    let mut sim = new_sim();
    sim.start_large_fleet(N, protocol)?;
    sim.run(15.0);
    Ok(sim)
}

#[test]
fn an_idle_agent_sends_no_more_in_a_larger_fleet_and_shakes_no_hands() -> Outcome {
    let idle = |n| {
        let mut sim = new_sim();
        sim.start_large_fleet(n, ProtocolName::Muster)?;
        sim.run(15.0);
        sim.cost_of(|sim| sim.expect_no_change_for(20.0))
    };
    let (small, large) = (idle(16)?, idle(64)?);
    assert!(large.bytes < 1.1 * small.bytes && large.dials == 0.0, "{small:?}, {large:?}");
    Ok(())
}

#[test]
fn a_dead_leader_is_forgotten_at_once() -> Outcome {
    let mut sim = at_rest(ProtocolName::Muster)?;
    let (leader, follower) = (sim.leaders()[0], |sim: &Sim| sim.agents()[0]);
    let name = sim.members(follower(&sim)).unwrap().leader.unwrap();
    sim.kill(leader);
    let has_shrunk = |sim: &Sim| sim.standing(follower(sim)).n == Some(N as u16 - 1);
    sim.expect_within(0.3, "an agent knows of the death", has_shrunk)?;
    let members = sim.members(follower(&sim)).unwrap().members;
    sim.expect("it holds just the live", members.len() == N - 1)?;
    sim.expect("it has forgotten the leader", members.iter().all(|it| it.name != name))
}

#[test]
fn census_outlives_deaths_and_corrupted_states_and_members() -> Outcome {
    outlives_deaths_and_corruption(at_rest(ProtocolName::Census)?)
}

#[test]
fn muster_outlives_deaths_and_corrupted_states_and_members() -> Outcome {
    outlives_deaths_and_corruption(at_rest(ProtocolName::Muster)?)
}

fn outlives_deaths_and_corruption(mut sim: Sim) -> Outcome {
    let (leader, hosts) = (sim.leaders()[0], sim.agents());
    sim.kill(leader);
    sim.run_until_ranked(&sim.agents(), 1.0)?;
    hosts[5..15].iter().for_each(|&host| sim.kill(host));
    sim.run_until_ranked(&sim.agents(), 10.0)?;
    hosts[5..15].iter().for_each(|&host| sim.start(host));
    sim.run_until_ranked(&sim.agents(), 10.0)?;
    for fault in [Overwrite::Random, Overwrite::Membership] {
        for (host, seed) in sim.agents().into_iter().zip(0..) {
            sim.corrupt(host, Control::Overwrite(fault(Seed(seed))));
        }
        sim.run(2.0);
        sim.run_until_ranked(&sim.agents(), 45.0)?;
    }
    sim.run(10.0);
    sim.run_until_ranked(&sim.agents(), 30.0)?;
    sim.expect_no_change_for(5.0)?;
    sim.expect_small_tables()
}

#[test]
fn the_larger_side_of_a_partition_keeps_its_leader() -> Outcome {
    [ProtocolName::Census, ProtocolName::Muster].into_iter().try_for_each(|protocol| {
        let sim = at_rest(protocol)?;
        let hosts = sim.agents();
        let (minority, majority) = hosts.split_at(6);
        sim.cut(minority, majority);
        sim.run_until_ranked(majority, 20.0)?;
        sim.run_until_ranked(minority, 20.0)?;
        sim.run(3.0);
        let (since, leader) =
            (sim.now(), sim.leaders().into_iter().find(|it| majority.contains(it)));
        sim.heal();
        sim.run_until_ranked(&hosts, 30.0)?;
        sim.run(3.0);
        sim.expect_lead_kept(leader.unwrap(), since)
    })
}

/// All stand still in turns, for ever longer, as they do on a machine that is running out of CPU.
#[test]
fn agents_that_are_late_themselves_drop_nobody_and_are_quick_again_afterwards() -> Outcome {
    let Fleet { mut sim, hosts, leader, .. } = Fleet::<6>::ranked(Mode::Join, Profile::Lan)?;
    for seconds in [0.1, 0.2, 0.4, 0.8, 1.6, 1.6, 1.6] {
        for half in hosts.chunks(3) {
            half.iter().for_each(|&host| sim.freeze(host));
            sim.run(seconds);
            half.iter().for_each(|&host| sim.thaw(host));
            sim.run(0.01);
        }
    }
    sim.expect("nobody is dropped", hosts.iter().all(|&host| !sim.has_warned(host, "dropped")))?;

    sim.run(30.0);
    sim.kill(leader);
    sim.run_until_ranked(&sim.agents(), 0.3)
}

#[test]
fn a_network_that_grows_slower_than_the_patience_drops_nobody() -> Outcome {
    let Fleet { sim, hosts, .. } = Fleet::<6>::ranked(Mode::Join, Profile::Lan)?;
    for ms in [30, 60, 120, 250, 500] {
        sim.set_conditions(Conditions { delay: Duration::from_millis(ms), ..Conditions::WIRED });
        sim.run(10.0);
    }
    sim.expect("nobody is dropped", hosts.iter().all(|&host| !sim.has_warned(host, "dropped")))
}
