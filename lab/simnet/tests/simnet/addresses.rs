//! Any address at which a member answers is used, by agents and by the operator.

use std::time::Duration;

use rollcall_api::{Injection, Seconds};
use rollcall_daemon::Profile;
use rollcall_proto::{Fault, Seed};
use rollcall_simnet::{NatKind, Outcome, Sim, WayIn};

use crate::{
    fleets::{EVERY_MODE, Fleet, in_each},
    new_sim, seed,
};

#[test]
fn a_follower_rejoins_through_a_seed_that_has_moved() -> Outcome {
    let mut sim = new_sim();
    let hosts @ [seed, .., follower] = sim.hosts::<4>();
    sim.settings.way_in = WayIn::join([seed]);
    sim.start_all(&hosts);
    sim.expect_ranked_within(10.0)?;
    for _ in 0..3 {
        sim.change_address(seed);
        sim.run(7.0);
        sim.expect_ranked_within(10.0)?;
        sim.stop(follower);
        sim.start(follower);
        sim.expect_within(2.0, "the follower has rejoined", |sim| sim.is_ranked(&hosts))?;
    }
    Ok(())
}

#[test]
fn a_leader_that_moves_keeps_the_lead() -> Outcome {
    in_each::<4>(EVERY_MODE, |Fleet { sim, leader, api, .. }, drop_time| {
        let since = sim.now();
        sim.change_address(leader);
        sim.run(3.0 * drop_time);
        sim.expect_lead_kept(leader, since)?;
        sim.expect("status agrees", sim.status(api).is_ok_and(|status| status.ranked))
    })
}

/// The link is so young that the partner may take the next for a crossing one, and offer twice to
/// the old address. That depends on ids and timers, and so happens in about one attempt in 16.
#[test]
fn no_meeting_waits_for_an_offer_that_went_to_an_old_address() -> Outcome {
    for attempt in 0..64 {
        let mut sim = Sim::new(Seed(seed()).nth(attempt).0);
        let [scheduler, mover, partner] = sim.hosts();
        sim.settings.way_in = WayIn::Scheduler(scheduler.to_string());
        sim.settings.patience = Some(Duration::from_secs(3));
        sim.start_scheduler(scheduler);
        sim.start(mover);
        sim.run(1.0);
        sim.start(partner);
        sim.run(0.5);
        sim.freeze(mover);
        sim.change_address(mover);
        sim.run(0.6);
        sim.thaw(mover);

        sim.run(20.0);
        let meetings = || sim.status(scheduler).unwrap().counters.meetings;
        let before = meetings();
        sim.run(2.0);
        sim.expect("meetings go on", meetings() > before)?;
    }
    Ok(())
}

#[test]
fn a_host_on_two_networks_is_reached_on_either() -> Outcome {
    let mut sim = new_sim();
    let [a, b, c] = sim.hosts();
    sim.settings.way_in = WayIn::join([sim.connect(a, 1), sim.connect(b, 1)]);
    sim.start_all(&[a, b]);
    sim.expect_ranked_within(10.0)?;
    sim.settings.way_in = WayIn::join([sim.ip(a)]);
    sim.start(c);
    let (leader, since) = (sim.expect_ranked_within(5.0)?, sim.now());
    sim.expect("status agrees", sim.status(c).is_ok_and(|status| status.ranked))?;
    sim.run(5.0);
    [a, b].into_iter().for_each(|host| sim.disconnect(host, 1));
    sim.run(5.0);
    sim.expect_ranked_within(5.0)?;
    sim.expect_lead_kept(leader, since)
}

#[test]
fn a_name_that_is_loopback_here_is_not_advertised() -> Outcome {
    for has_scheduler in [false, true] {
        let mut sim = new_sim();
        let [scheduler, a, b, c] = sim.hosts();
        sim.settings.advertises_own_name = true;
        sim.settings.way_in = WayIn::join([a, b]);
        if has_scheduler {
            sim.settings.way_in = WayIn::Scheduler(scheduler.to_string());
            sim.start_scheduler(scheduler);
        }
        sim.start_all(&[a, b, c]);
        sim.expect_ranked_within(5.0)?;
        sim.expect("it says why", sim.has_warned(c, "pi-4:7400 is 127.0.1.1 here"))?;
    }
    Ok(())
}

#[test]
fn the_operator_reaches_a_member_behind_a_nat_from_every_other() -> Outcome {
    for profile in [Profile::Lan, Profile::Field] {
        let mut sim = new_sim();
        let hosts @ [seed, .., hidden] = sim.hosts::<6>();
        (sim.settings.way_in, sim.settings.profile) = (WayIn::join([seed]), profile);
        sim.put_behind_nat(hidden, NatKind::PortPerDestination);
        sim.start_all(&hosts);
        sim.expect_ranked_within(20.0)?;
        for host in hosts {
            sim.expect("status agrees", sim.status(host).is_ok_and(|status| status.ranked))?;
        }
        let injected =
            sim.inject(seed, Injection::repeatable(Fault::Wipe, Seed(1), Seconds::whole(60)));
        sim.expect("all are struck", injected.is_ok_and(|it| it.targets.len() == hosts.len()))?;
    }
    Ok(())
}

#[test]
fn agents_that_cannot_reach_each_other_say_so() -> Outcome {
    in_each::<4>(EVERY_MODE, |Fleet { sim, hosts: [.., a, b], .. }, drop_time| {
        sim.cut(&[a], &[b]);
        sim.run(10.0 * drop_time);
        let says_where =
            |host, other| sim.has_warned(host, &format!("member at {}", sim.ip(other)));
        sim.expect("both warn", says_where(a, b) && says_where(b, a))?;
        sim.expect_ranked_within(drop_time).map(drop)
    })
}
