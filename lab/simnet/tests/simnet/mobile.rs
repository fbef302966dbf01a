//! Agents that move, and meet whoever is in range.

use std::time::Duration;

use rollcall_api::Injection;
use rollcall_contacts::{Contacts, Waypoints};
use rollcall_daemon::Profile;
use rollcall_proto::{Fault, FleetSize};
use rollcall_simnet::{Comparison, Conditions, Host, NatKind, Outcome, Sim, WayIn};

use crate::{new_sim, seed};

const PROFILES: [Profile; 2] = [Profile::Lan, Profile::Field];

pub fn mobile_sim(profile: Profile) -> Sim {
    let mut sim = new_sim();
    (sim.settings.way_in, sim.settings.profile) = (WayIn::Mobile(Vec::new()), profile);
    sim
}

pub fn in_a_row(hosts: &[Host]) -> Vec<(Host, Host)> {
    hosts.iter().copied().zip(hosts[1..].iter().copied()).collect()
}

/// Ranked and at rest, each in range of its neighbours alone.
fn row<const N: usize>(profile: Profile) -> Outcome<(Sim, [Host; N])> {
    let mut sim = mobile_sim(profile);
    let hosts = sim.hosts();
    sim.set_in_range(&in_a_row(&hosts));
    sim.start_all(&hosts);
    sim.expect_recovery()?;
    Ok((sim, hosts))
}

fn ranks(sim: &Sim, hosts: &[Host]) -> Vec<Option<u16>> {
    hosts.iter().map(|&host| sim.standing(host).rank).collect()
}

fn meetings(sim: &Sim, host: Host) -> u64 {
    sim.status(host).unwrap().counters.meetings
}

#[test]
fn two_agents_meet_soon_after_they_come_into_range_however_long_they_were_apart() -> Outcome {
    for (profile, limit) in PROFILES.into_iter().zip([1.0, 5.0]) {
        let (sim, [a, b]) = row(profile)?;
        for apart in (1..60).map(|step| limit * 1.13_f64.powi(step) / 2.0).filter(|&s| s < 300.0) {
            sim.set_near((a, b), false);
            sim.run(apart);
            let before = [a, b].map(|host| meetings(&sim, host));
            sim.set_near((a, b), true);
            sim.run(limit);
            let have_met = meetings(&sim, a) > before[0] && meetings(&sim, b) > before[1];
            // After a gap of less than two beacons, they may not have noticed it.
            let has_shown = apart > 2.0 * profile.beacon_interval().as_secs_f64();
            sim.expect(&format!("they meet after {apart:.1} s apart"), have_met || !has_shown)?;
            sim.run(1.0);
        }
        sim.expect("parting is no error", !sim.has_warned(a, "") && !sim.has_warned(b, ""))?;
    }
    Ok(())
}

#[test]
fn an_agent_that_visits_each_for_two_seconds_ranks_them_all() -> Outcome {
    let mut sim = mobile_sim(Profile::Lan);
    sim.set_conditions(Conditions { loss: 0.02, ..Conditions::WIRED });
    let hosts @ [ferry, islands @ ..] = sim.hosts::<6>();
    sim.set_in_range(&[]);
    sim.start_all(&hosts);
    let go_round = || {
        for island in islands {
            sim.set_in_range(&[(ferry, island)]);
            sim.run(2.0);
            sim.set_in_range(&[]);
            sim.run(1.0);
        }
    };
    (0..4).for_each(|_| go_round());
    sim.expect("they are ranked", sim.is_ranked(&hosts))?;
    let changes = sim.changes().len();
    (0..20).for_each(|_| go_round());
    sim.expect("nothing changes", sim.changes().len() == changes)?;
    sim.expect_small_tables()
}

#[test]
fn a_restarted_agent_has_its_rank_back_long_before_it_would_be_forgotten() -> Outcome {
    for profile in PROFILES {
        let (mut sim, hosts) = row::<5>(profile)?;
        let before = ranks(&sim, &hosts);
        for host in hosts {
            sim.kill(host);
            sim.run(2.0);
            sim.start(host);
            let limit = profile.forget_after().as_secs_f64() / 10.0;
            sim.expect_within(limit, "it is back", |sim| sim.is_ranked(&hosts))?;
            sim.expect_recovery()?;
            sim.expect("all have their old ranks", ranks(&sim, &hosts) == before)?;
        }
    }
    Ok(())
}

#[test]
fn a_goodbye_is_carried_on_at_once_and_a_silence_is_waited_out() -> Outcome {
    for profile in PROFILES {
        let (mut sim, [first, rest @ .., last]) = row::<6>(profile)?;
        let forget = profile.forget_after().as_secs_f64();
        sim.stop(last);
        sim.expect_ranked_within(forget / 10.0)?;
        sim.expect_recovery()?;

        sim.unplug(first);
        sim.run(0.8 * forget);
        sim.expect("it is still counted", rest.iter().all(|&it| sim.standing(it).n == Some(5)))?;
        sim.expect_within(0.4 * forget, "it is forgotten", |sim| sim.is_ranked(&rest))?;
        sim.expect_rest_among(&rest)?;

        let before = ranks(&sim, &rest);
        sim.plug(first);
        sim.expect_recovery()?;
        sim.expect("it goes behind those who stayed", ranks(&sim, &rest) == before)?;
    }
    Ok(())
}

#[test]
fn an_agent_is_stale_once_it_has_heard_of_no_more_than_half_for_half_the_time_to_forget() -> Outcome
{
    let (sim, hosts) = row::<5>(Profile::Lan)?;
    let stale = |sim: &Sim| hosts.map(|host| sim.standing(host).stale);
    sim.set_near((hosts[1], hosts[2]), false);
    sim.run(25.0);
    sim.expect("nobody is stale yet", stale(&sim) == [false; 5])?;
    sim.run(7.0);
    sim.expect("the smaller side is", stale(&sim) == [true, true, false, false, false])?;
    sim.set_near((hosts[1], hosts[2]), true);
    sim.expect_within(3.0, "it is no more", |sim| stale(sim) == [false; 5])?;

    sim.unplug(hosts[0]);
    sim.run(120.0);
    sim.expect("one that has forgotten all others stays so", stale(&sim)[0])
}

#[test]
fn the_time_of_a_suspend_counts() -> Outcome {
    let (sim, [sleeper, rest @ ..]) = row::<4>(Profile::Lan)?;
    sim.set_in_range(&in_a_row(&rest));
    sim.suspend(sleeper, 40.0);
    sim.expect_within(1.0, "it wakes stale", |sim| sim.standing(sleeper).stale)?;
    sim.expect("it still counts the others", sim.standing(sleeper).n == Some(4))?;
    sim.suspend(sleeper, 40.0);
    sim.expect_within(1.0, "it has forgotten them", |sim| sim.standing(sleeper).n < Some(2))?;
    sim.heal();
    sim.expect_recovery().map(drop)
}

#[test]
fn every_fault_strikes_those_in_range_and_names_the_rest() -> Outcome {
    let (sim, hosts) = row::<5>(Profile::Lan)?;
    let names = |names: Vec<_>| Vec::from_iter(names.iter().map(ToString::to_string));
    for fault in [Fault::Random, Fault::Garbage, Fault::Wipe, Fault::WorstCase, Fault::Membership] {
        let injected = sim.inject(hosts[1], Injection::of(fault)).map_err(|e| sim.failure(e))?;
        assert_eq!(names(injected.targets), ["pi-1", "pi-2", "pi-3"]);
        assert_eq!(names(injected.unreached), ["pi-4", "pi-5"]);
        sim.run(Profile::Lan.forget_after().as_secs_f64());
        sim.expect_recovery()?;
    }
    Ok(())
}

#[test]
fn agents_behind_nats_are_one_fleet_through_a_partner_whatever_their_addresses() -> Outcome {
    let mut sim = mobile_sim(Profile::Lan);
    let [hub, a, b] = sim.hosts();
    sim.settings.way_in = WayIn::Mobile(vec![hub.to_string()]);
    [a, b].iter().for_each(|&host| sim.put_behind_nat(host, NatKind::PortPerDestination));
    sim.start_all(&[a, b, hub]);
    sim.expect_recovery()?;
    for host in [a, b, hub] {
        sim.change_address(host);
        sim.expect_no_change_for(120.0)?;
    }
    Ok(())
}

#[test]
fn wandering_agents_recover_about_as_fast_as_the_simulator_says() -> Outcome {
    let comparison = Comparison {
        contacts: Contacts::waypoints(Waypoints::default()),
        n: FleetSize::new(12).unwrap(),
        profile: Profile::Field,
        forget_after: Duration::from_secs(3600),
        knows_n: true,
        resolution: Duration::from_secs(1),
        least_time: Duration::ZERO,
    };
    let (mut real, mut simulated) = Default::default();
    for trial in 0..6 {
        let recoveries = comparison.run(seed(), trial)?;
        (real, simulated) = (recoveries.real + real, recoveries.simulated + simulated);
    }
    let ratio = Duration::div_duration_f64(real, simulated);
    assert!((0.3..1.5).contains(&ratio), "seed {}: {real:?} against {simulated:?}", seed());
    Ok(())
}
