//! Without a scheduler, a dead leader is found quickly, and a live one is not taken for dead.

use rollcall_daemon::Profile;
use rollcall_net::message::Control;
use rollcall_proto::{Overwrite, ProtocolName, Seed};
use rollcall_simnet::{Conditions, Host, NatKind, Outcome, Settings, Sim};

use crate::{
    fleets::{Fleet, Mode, start_fleet},
    new_sim,
};

fn idle<const N: usize>() -> Outcome<Fleet<N>> {
    let fleet = Fleet::ranked(Mode::Join, Profile::Lan)?;
    fleet.sim.run(15.0);
    Ok(fleet)
}

#[test]
fn a_killed_leader_is_replaced_sooner_than_a_silent_one() -> Outcome {
    type Fault = fn(&mut Sim, Host);
    let faults: [(Fault, f64); 2] = [(Sim::kill, 0.3), (|sim, it| sim.unplug(it), 0.6)];
    for (fault, seconds) in faults {
        let Fleet { mut sim, hosts, leader, .. } = idle::<6>()?;
        let others = Vec::from_iter(hosts.into_iter().filter(|&host| host != leader));
        fault(&mut sim, leader);
        sim.expect_within(seconds, "the others are ranked", |sim| sim.is_ranked(&others))?;
    }
    Ok(())
}

#[test]
fn the_leader_is_watched_again_after_any_corruption() -> Outcome {
    for round in 0..6 {
        let Fleet { mut sim, hosts, .. } = idle::<6>()?;
        for (host, seed) in hosts.into_iter().zip(6 * round..) {
            sim.corrupt(host, Control::Overwrite(Overwrite::Random(Seed(seed))));
            sim.corrupt(host, Control::Overwrite(Overwrite::Membership(Seed(seed))));
        }
        let leader = sim.expect_recovery()?;
        sim.kill(leader);
        sim.expect_ranked_within(0.3)?;
    }
    Ok(())
}

#[test]
fn forged_word_of_a_closed_port_drops_no_leader_that_answers() -> Outcome {
    let Fleet { sim, leader, .. } = idle::<6>()?;
    sim.forge_icmp(leader);
    sim.set_conditions(Conditions { loss: 0.05, ..Conditions::WIRED });
    sim.expect_no_change_for(300.0)
}

#[test]
fn a_leader_that_some_members_cannot_reach_stays() -> Outcome {
    for first in 0..4 {
        let Fleet { sim, hosts, leader, .. } = idle::<6>()?;
        let followers = Vec::from_iter(hosts.into_iter().filter(|&host| host != leader));
        let since = sim.now();
        sim.cut(&[leader], &followers[first..][..2]);
        sim.run(10.0);
        sim.expect_lead_kept(leader, since)?;
    }
    Ok(())
}

#[test]
fn a_leader_whose_address_changes_stays() -> Outcome {
    let Fleet { sim, leader, .. } = idle::<6>()?;
    let since = sim.now();
    for _ in 0..10 {
        sim.change_address(leader);
        sim.run(15.03);
    }
    sim.expect_lead_kept(leader, since)
}

#[test]
fn a_leader_behind_a_nat_or_a_rejecting_firewall_survives_pauses_and_is_missed_at_once() -> Outcome
{
    type Shield = fn(&Sim, Host);
    let nat: Shield = |sim, host| sim.put_behind_nat(host, NatKind::OnePort);
    for shield in [Sim::put_behind_firewall, nat] {
        let mut sim = new_sim();
        sim.settings.protocol = ProtocolName::Muster;
        let [others @ .., leader] = sim.hosts::<5>();
        start_fleet(&mut sim, Mode::Join, Profile::Lan, &others, leader);
        shield(&sim, leader);
        sim.settings.priority = 200;
        sim.start(leader);
        sim.expect_recovery()?;
        let since = sim.now();
        for _ in 0..6 {
            sim.freeze(leader);
            sim.run(0.2);
            sim.thaw(leader);
            sim.run(4.0);
        }
        sim.expect_lead_kept(leader, since)?;
        sim.run(30.0);
        sim.kill(leader);
        sim.expect_ranked_within(0.3)?;
    }
    Ok(())
}

/// With Ethernet's header, on about 20 packets a second, this is a fifth of what etcd sends with
/// timers of 30 and 300 ms.
#[test]
fn five_idle_agents_send_little_since_meetings_do_for_probes() -> Outcome {
    let muster = |settings: &mut Settings, _| settings.protocol = ProtocolName::Muster;
    let Fleet { sim, .. } = Fleet::<5>::ranked_with(Mode::Join, Profile::Lan, muster)?;
    sim.run(15.0);
    let before = sim.sent_bytes();
    sim.run(60.0);
    let sent = (sim.sent_bytes() - before) / 60 / 5;
    println!("{sent} B/s");
    sim.expect(&format!("{sent} B/s is at most 2,150"), sent <= 2150)
}
